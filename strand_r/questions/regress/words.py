"""What only a regression has to say, in its findings and in its methods."""

from collections.abc import Iterator

import pandas as pd

from strand_r.inference.results import stacked
from strand_r.questions.regress.contrasts import named_contrasts
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import methods, models, terms
from strand_r.report.estimates import Row, as_estimates, measure, primary_rows
from strand_r.report.figures.selection import rows_of
from strand_r.report.findings import Said
from strand_r.report.labels import alpha_of, dimension, listed
from strand_r.report.numbers import format_estimate, p_equals

# The level at which R warns of it: `within_between_level`.
_CLEARLY = 0.02


def tested_columns(result: RegressionResults) -> list[str]:
    columns = result.design.term_columns()
    tested = {x for term in result.primary_tests["term"] for x in columns[term]}
    return [name for name in result.design.covariates if name in tested]


def findings(result: RegressionResults) -> list[Said]:
    far = terms.extrapolations(result.design, result.primary_tests["term"])
    return [*models.findings(result, _remarks), *far]


def _remarks(result: RegressionResults, row: Row) -> Iterator[str]:
    is_clear = row["p_adjusted"] <= alpha_of(result)
    partners = [*map(result.design.spelled, terms.partners_of(result.design, row["term"]))]
    if is_clear and partners and not _is_modified(result, row):
        yield f"No interaction shows that this effect depends on {listed(partners)}."
    yield from _blend(result, row)
    for test in rows_of(result.ph, dim=row["dim"], term=row["term"]).to_dict("records"):
        yield from models.over_time(result, row, test["regime"], test["p_subject"])


def differing_parts(result: RegressionResults) -> pd.DataFrame:
    """The effects within and between subjects, in any outcome where they differ."""
    parts = stacked([result.within_between, result.aspect_within_between])
    return as_estimates(parts).dropna(subset="conf_low")


def _blend(result: RegressionResults, row: Row) -> Iterator[str]:
    is_clear, parts = row["p_adjusted"] <= alpha_of(result), differing_parts(result)
    parts = rows_of(parts, **{key: row[key] for key in ("dim", "coefficient", "aspect")})
    if len(parts) == 3:
        within, between, difference = parts.to_dict("records")
        if (differ := difference["p_adjusted"] <= _CLEARLY) or is_clear:
            yield (
                f"This {'mixes' if differ else 'may mix'} two effects that differ (secondary test, "
                f"{p_equals(difference['p_value'])}): {measure(row['aspect'])} "
                f"{format_estimate(within)} within subjects, and "
                f"{format_estimate(between)} between them."
            )


def _is_modified(result: RegressionResults, row: Row) -> bool:
    """Whether an interaction that holds the row's term is clear."""
    rows = rows_of(primary_rows(result), dim=row["dim"], aspect=row["aspect"])
    own = set(terms.parts_of(result.design, row["term"]))
    clear = rows["term"][rows["p_adjusted"] <= alpha_of(result)]
    return any(own < set(terms.parts_of(result.design, term)) for term in clear)


def secondary(result: RegressionResults) -> Iterator[Said]:
    yield from _contrasts(result)
    yield from models.whole_diagram(result, _blend)


def _contrasts(result: RegressionResults) -> Iterator[str]:
    """Those that were asked for or find something. They are given as numbers, since a difference
    between subgroups is claimed only from the test of their interaction.
    """
    table = named_contrasts(result).dropna(subset="p_adjusted")
    for _, rows in table.groupby(["dim", "family", "contrast"], sort=False):
        first, *others = records = rows.to_dict("records")
        is_asked = result.contrast_codes["asked"].iloc[int(first["contrast_id"]) - 1]
        if is_asked or rows["p_adjusted"].min() <= alpha_of(result):
            numbers = "; ".join(
                f"{format_estimate(row)}{f' at {at}' if (at := row['at']) else ''}, "
                f"adjusted {p_equals(row['p_adjusted'])}"
                for row in records
            )
            caveat = (
                " Only the test of the interaction says whether these differ." if others else ""
            )
            yield (
                f"For {dimension(first['dim'], capital=False)}, the {measure(first['aspect'])} of "
                f"{first['variable']} ({first['contrast']}) is {numbers}.{caveat}"
            )


def statements(result: RegressionResults) -> Iterator[methods.Statement]:
    own = _own_methods(result)
    return methods.of_model(result, tested_columns(result), own, result.ph["p_subject"])


def _own_methods(result: RegressionResults) -> Iterator[str]:
    if result.primary_tests["term"].nunique() > 1:
        yield "Each term was a family of its own, with no adjustment for the other terms' tests."
    if result.contrasts["p_value"].notna().any():
        yield "Each contrast was tested as a coefficient of the model rewritten to show it."
    if result.within_between["p_value"].notna().any():
        yield (
            "Where a variable varied both within and between subjects, its subject means were "
            "added to the model to test whether the two effects differed (Mundlak's test)."
        )
