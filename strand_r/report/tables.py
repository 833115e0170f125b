"""A result's figures as tables of plain text, which every format then escapes in its own way."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.inference.results import Results
from strand_r.report import labels
from strand_r.report.labels import plain
from strand_r.report.numbers import INFINITE_SE, MISSING, format_amount, format_p, format_ratio

Row = dict[Any, Any]

_OMNIBUS_PARTS = {
    "logrank": "Lifetimes overall",
    "early": "Short lifetimes",
    "late": "Long lifetimes",
    "count": "Number of features",
    "birth": "Times of birth",
}
_REGIMES = {"proportional": "no clear change", "monotone": "drifts", "non-monotone": "turns"}


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns name a row; the rest are numbers."""

    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    n_labels: int
    footnote: str = ""


def _table(
    caption: str,
    rows: pd.DataFrame | Iterable[Row],
    columns: dict[str, Callable[[Row], str]],
    footnote: str = "",
    n_labels: int = 2,
) -> Table:
    records = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    cells = tuple(tuple(show(row) for show in columns.values()) for row in records)
    return Table(caption, tuple(columns), cells, n_labels, footnote)


def _dim(row: Row) -> str:
    return f"H{row['dim']}"


def _cell(column: str, show: Callable[[Any], str]) -> Callable[[Row], str]:
    return lambda row: show(row[column])


def _interval(column: str, show: Callable[..., str]) -> Callable[[Row], str]:
    """An estimate with its limits; blank in a row that has no such estimate."""
    names = (column, f"{column}_low", f"{column}_high")
    return lambda row: show(*(row[name] for name in names)) if column in row else ""


def _count(n: float) -> str:
    if math.isnan(n):
        return MISSING
    return f"{n:,.0f}" if n == round(n) else f"{n:,.1f}"


def _fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: MISSING if math.isnan(value) else f"{value:z,.{decimals}f}"


def hazard_ratio(row: Row) -> str:
    """A pair's ratio and interval. For an infinite estimate R's last iterate is not shown."""
    if not math.isnan(row["hr"]) and row["se"] >= INFINITE_SE:
        return "infinite" if row["hr"] > 1 else "0"
    return format_ratio(row["hr"], row["hr_low"], row["hr_high"])


def _comparisons(result: Results, caption: str, pairs: pd.DataFrame, brief: bool) -> Table:
    n_groups = len(labels.group_labels(result))
    suffix = "_adjusted" if n_groups > 2 else ""
    rows: list[Row] = []
    for test in result.logrank.to_dict("records"):
        if suffix:
            overall = {f"{name}{suffix}": test[name] for name in ("p_permutation", "p_logrank")}
            rows.append({"dim": test["dim"]} | overall)
        rows += pairs[pairs["dim"] == test["dim"]].to_dict("records")

    median = labels.with_level(result, "Median difference", pairs["delta_median_adjusted_low"])
    columns = {
        "Dim": _dim,
        "Comparison": lambda row: labels.versus(row) if "group" in row else "All groups",
        labels.with_level(result, "HR", pairs["hr_low"]): lambda r: (
            hazard_ratio(r) if "hr" in r else ""
        ),
        "Permutation p": _cell(f"p_permutation{suffix}", format_p),
        median: _interval("delta_median_adjusted", format_amount),
        f"Pooled {labels.pooled_test(result)} p": _cell(f"p_logrank{suffix}", format_p),
    }
    footnote = [
        "HR, hazard ratio: above 1, features of the first group die sooner.",
        "Intervals and the permutation test take the subject as the unit; the pooled test counts "
        "features as independent.",
    ]
    if brief:
        del columns[median]
    else:
        standardised = f", standardised over {labels.strata_name(result)}"
        footnote.append(
            f"Median difference: {labels.time_name(result)} in the second group minus the first"
            f"{standardised * labels.is_stratified(result)}"
            f"{', not adjusted for covariates' * bool(result.design.covariates)}."
        )
    if suffix:
        method = result.provenance["settings"]["p_adjust"].capitalize()
        footnote.append(
            f"The p-values of pairs have {method}'s correction over all pairs; intervals have none."
        )
    return _table(caption, rows, columns, " ".join(footnote))


def summary(result: Results, brief: bool = False) -> Table:
    pairs = result.pairwise[result.pairwise["reference"] == labels.group_labels(result)[0]]
    return _comparisons(result, "Comparison of groups", pairs, brief)


def pairwise(result: Results) -> Table:
    return _comparisons(result, "Every pair of groups", result.pairwise, brief=False)


def groups(result: Results) -> Table:
    columns = {
        "Dim": _dim,
        "Group": _cell("group", plain),
        "Features": _cell("n_features", _count),
        "Observed deaths": _cell("observed", _count),
        "Expected deaths": _cell("expected", _fixed(1)),
        "Median": _cell("median", format_amount),
        "Mean": _cell("mean", format_amount),
        "SD": _cell("sd", format_amount),
    }
    footnote = "Expected deaths are those under no difference between groups."
    if labels.is_stratified(result):
        footnote += f" Medians and means are pooled over {labels.strata_name(result)}."
    if result.groups["n_censored"].any():
        footnote += " Means and SDs are restricted to the last time observed."
    if result.provenance["settings"]["weighting"] == "diagram":
        footnote += " Deaths are weighted."
    return _table(
        f"{labels.time_name(result).capitalize()} by group", result.groups, columns, footnote
    )


def subjects(result: Results) -> Table:
    """Group by stratum."""
    names = labels.group_labels(result)
    first = result.groups["dim"].iloc[0]

    def cells(rows: pd.DataFrame) -> Iterable[str]:
        for n, diagrams in zip(rows["n_subjects"], rows["n_diagrams"], strict=True):
            yield f"{n:,}" if n == diagrams else f"{n:,} ({diagrams:,})"

    rows = []
    if labels.is_stratified(result):
        strata = result.strata[result.strata["dim"] == first]
        for start in range(0, len(strata), len(names)):
            own = strata.iloc[start : start + len(names)]
            rows.append((plain(own["stratum"].iloc[0]), *cells(own)))
    totals = result.groups[result.groups["dim"] == first]
    rows.append(("Total", *cells(totals)))
    repeated = (totals["n_subjects"] != totals["n_diagrams"]).any()
    return Table(
        "Subjects by group" + f" and {labels.strata_name(result)}" * labels.is_stratified(result),
        (labels.strata_name(result), *map(plain, names)),
        tuple(rows),
        n_labels=1,
        footnote="Numbers of diagrams, where they differ, are in brackets." if repeated else "",
    )


def features(result: Results) -> Table:
    """What was kept and what was left out."""
    fate = {"drop": "dropped", "censor": "censored", "cap": "capped"}
    essential = f"Never died ({fate[result.provenance['settings']['essential']]})"
    columns = {
        "Dim": _dim,
        "Group": _cell("group", plain),
        "Diagrams": _cell("n_diagrams", _count),
        "Empty diagrams": _cell("n_empty", _count),
        "Features analysed": _cell("n_features", _count),
        essential: _cell("n_essential", _count),
    }
    rows = result.groups.copy()
    diagrams = result.diagrams
    codes = result.design.table["group"].to_numpy()[diagrams["diagram"] - 1]
    for name, title in (
        ("n_after_cut_off", "Born after the cut-off (dropped)"),
        ("n_too_short", "Too short (dropped)"),
    ):
        if diagrams[name].any():
            rows[name] = diagrams[name].groupby([diagrams["dim"], codes]).sum().to_numpy()
            columns[title] = _cell(name, _count)
    return _table("Features analysed and left out", rows, columns)


def cox(result: Results) -> Table:
    columns = {
        "Dim": _dim,
        "Term": _cell("term", plain),
        "Coefficient": _cell("coef", format_amount),
        "HR": _cell("hr", format_ratio),
        "Model SE": _cell("se", format_amount),
        "Robust SE": _cell("robust_se", format_amount),
    }
    footnote = "The model SE counts features as independent; the robust SE clusters by subject."
    return _table("Cox model", result.cox, columns, footnote)


def diagnostics(result: Results) -> Table:
    columns = {
        "Dim": _dim,
        "Comparison": labels.versus,
        "Subject-level PH p": _cell("p_ph_subject", format_p),
        "HR over time": _cell("regime", lambda regime: _REGIMES.get(regime, MISSING)),
        "Pooled PH p (cox.zph)": _cell("p_ph", format_p),
        "Design effect": _cell("design_effect", _fixed(2)),
    }
    footnote = (
        "PH, proportional hazards: a small p says that the HR changes over time. The design effect "
        "is the robust variance over the model's; above 1, counting features as independent "
        "overstates the evidence."
    )
    return _table("Proportional hazards and clustering", result.summary, columns, footnote)


def bands(result: Results) -> Table:
    columns = {
        "Dim": _dim,
        "Comparison": labels.versus,
        labels.time_name(result).capitalize(): lambda r: f"{r['start']:.3g} to {r['stop']:.3g}",
        "Deaths": _cell("n_event", _count),
        labels.with_level(result, "HR", result.bands["hr_low"]): _interval("hr", format_ratio),
    }
    footnote = "Intervals take the subject as the unit."
    return _table(
        f"Hazard ratio by band of {labels.time_name(result)}", result.bands, columns, footnote, 3
    )


def omnibus(result: Results) -> Table:
    columns = {
        "Dim": _dim,
        "Kind of difference": _cell("part", _OMNIBUS_PARTS.__getitem__),
        "Permutation p": _cell("p", format_p),
        "Adjusted p": _cell("p_adjusted", format_p),
    }
    footnote = "The omnibus p-value is the smallest adjusted p."
    return _table("Omnibus test", result.omnibus, columns, footnote)


BY_NAME: dict[str, Callable[[Results], Table]] = {
    build.__name__: build
    for build in (summary, pairwise, groups, subjects, features, cox, diagnostics, bands, omnibus)
}


def named(result: Results, name: str) -> Table:
    if not isinstance(name, str) or name not in BY_NAME:
        raise InputError(f"table must be one of {', '.join(BY_NAME)}, not {name!r}.")
    table = BY_NAME[name](result)
    if not table.rows:
        advice = "Pass omnibus=True to compare." if name == "omnibus" else "See its notes."
        raise InputError(f"this result has no {name} table. {advice}")
    return table
