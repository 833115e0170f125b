"""What only a comparison of groups has to say, in its findings and in its methods."""

from collections.abc import Iterator

import pandas as pd

from strand_r._wording import counted, dimension
from strand_r.questions.compare.results import (
    ComparisonResults,
)
from strand_r.report import labels, methods, models
from strand_r.report.estimates import ASPECTS, Row
from strand_r.report.figures.selection import rows_of
from strand_r.report.findings import Said
from strand_r.report.numbers import p_equals


def findings(result: ComparisonResults) -> list[Said]:
    return [*models.findings(result, _remarks), *_between_strata(result)]


def _of_pair(table: pd.DataFrame, pair: Row) -> pd.DataFrame:
    return rows_of(table, **{key: pair[key] for key in ("dim", "group", "reference")})


def _remarks(result: ComparisonResults, row: Row) -> Iterator[str]:
    low, high = result.provenance["settings"]["margin"]
    if row["aspect"] == "hazard" and low < row["conf_low"] and row["conf_high"] < high:
        yield f"The ratio is negligible: its whole interval lies between {low:.3g} and {high:.3g}."
    for pair in _of_pair(result.pairwise, row).to_dict("records"):
        if pair["p_ph_subject_adjusted"] <= labels.alpha_of(result):
            yield from models.over_time(result, row, pair["regime"], pair["p_ph_subject"])


def _between_strata(result: ComparisonResults) -> Iterator[str]:
    for test in result.heterogeneity.to_dict("records"):
        if test["p_adjusted"] <= labels.alpha_of(result):
            yield (
                f"For {dimension(test['dim'], capital=False)}, the effect on the "
                f"{ASPECTS[test['aspect']].name} differs between the levels of "
                f"{labels.strata_name(result)} (secondary test, adjusted "
                f"{p_equals(test['p_adjusted'])}), so one estimate is only their average."
            )


def secondary(result: ComparisonResults) -> Iterator[Said]:
    yield from models.whole_diagram(result)
    for pair in result.summary.to_dict("records"):
        lead = f"For {dimension(pair['dim'], capital=False)},"
        if sides := list(_where_curves_differ(result, pair)):
            yield f"{lead} the curve of {pair['group']} lies clearly {', and '.join(sides)}."
        if pair["delta_median"] * pair["delta_median_adjusted"] < 0:
            yield f"{lead} the pooled medians point the other way from the standardised ones."


def _where_curves_differ(result: ComparisonResults, pair: Row) -> Iterator[str]:
    """From the first clear time to the last. "most" and "some" own up to gaps between them."""
    if result.design.covariates:  # The curves are not adjusted, so they support no conclusion.
        return
    curve = _of_pair(result.difference, pair)
    axis = "lifetimes" if labels.time_name(result) == "persistence" else "death times"
    for side, clear in (("above", curve["lower"] > 0), ("below", curve["upper"] < 0)):
        if clear.any():
            first, last = curve["time"][clear].agg(["min", "max"])
            share = clear[curve["time"].between(first, last)].mean()
            how_many = "" if share == 1 else "most " if share > 0.5 else "some "
            where = f"{how_many}{axis} from {first:.3g} to {last:.3g}"
            if f"{first:.3g}" == f"{last:.3g}":
                where = f"{axis} near {first:.3g}"
            yield f"{side} that of {pair['reference']} for {where}"


def statements(result: ComparisonResults) -> Iterator[methods.Statement]:
    return methods.of_model(
        result, ["group"], _own_methods(result), result.pairwise["p_ph_subject"]
    )


def _own_methods(result: ComparisonResults) -> Iterator[str]:
    if not result.heterogeneity.empty:
        yield "Heterogeneity was tested as the interaction of group and stratum."
    yield "Survival curves were estimated by the Kaplan-Meier method."
    if labels.is_stratified(result) and not result.difference.empty:
        yield "They were standardised over the strata with all groups (Mantel-Haenszel weights)."
    if result.pairwise["delta_mean_adjusted_low"].notna().any():
        samples = counted(result.provenance["settings"]["n_bootstrap"], "bootstrap sample")
        is_paired = (result.design.table.groupby("unit")["group"].nunique() > 1).any()
        yield (
            f"Differences in curves, medians and means have intervals from {samples} of "
            f"subjects{'' if is_paired else ' within groups'}, widened for small samples."
        )
