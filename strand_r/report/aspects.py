"""The whole diagram in words and in a table."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from strand_r._wording import counted, features_in
from strand_r.inference.results import AspectResults
from strand_r.report import labels, tables
from strand_r.report.labels import alpha_of, listed, plain
from strand_r.report.numbers import format_amount, format_p, format_ratio, p_equals
from strand_r.report.sections import Table
from strand_r.report.tables import Row, cell
from strand_r.report.verdict import BORDERLINE

NAMES = {
    "hazard": "Hazard",
    "count": "Count",
    "mean": "Mean lifetime",
    "total": "Total lifetime",
    "longest": "Longest lifetime",
    "five_longest": "Five longest lifetimes",
    "spread": "Spread of lifetimes",
    "birth": "Mean birth",
    "weighted_birth": "Weighted birth",
    "birth_spread": "Spread of births",
    "correlation": "Birth-lifetime correlation",
    "last_deaths": "Five last deaths",
}
_CLAUSES = {
    "count": "there are {size} times as many {many}",
    "mean": "the average {one} lasts {size} times as long",
    "total": "the total lifetime of {many} is {size} times as large",
    "longest": "the longest {one} lasts {size} times as long",
    "five_longest": "the five longest {many} last {size} times as long",
    "spread": "the lifetimes of {many} are {size} times as spread out",
    "birth": "{many} are born {size} {later}",
    "weighted_birth": "long-lived {many} are born {size} {later}",
    "birth_spread": "the births of {many} are {size} times as spread out",
    "correlation": "the correlation of birth and lifetime among {many} is {size} {higher}",
    "last_deaths": "the last five {many} die {size} {later}",
}
# Aspects that tell much the same story. A verdict names the first of each kind that differs.
_KINDS = (
    ("count",),
    ("longest", "five_longest", "last_deaths"),
    ("mean", "total"),
    ("birth", "weighted_birth"),
    ("spread",),
    ("birth_spread",),
    ("correlation",),
)
_MOST_NAMED = 2
METHOD = (
    "The whole diagram was tested through aspects that were fixed in advance: in each dimension "
    "the log-rank score, the number of features, five summaries of their lifetimes, four of "
    "their births and one of their deaths. Each was regressed on the same terms (counts by a "
    "quasi-Poisson model{mixed}) "
    "and tested under the same rearrangements, with the Westfall-Young max-T correction over "
    "aspects and dimensions."
)


def differing(result: AspectResults, term: str) -> pd.DataFrame:
    """The rows of `aspect_tests`, other than the hazard's, in which a term clearly matters."""
    tests = result.aspect_tests
    clear = (tests["term"] == term) & (tests["p_adjusted"] <= alpha_of(result))
    return tests[clear & (tests["aspect"] != "hazard")]


def whole_diagram(
    result: AspectResults,
    term: str,
    where: Callable[[Row], str] | None,
    lead: str = "Whole diagram",
) -> Iterator[str]:
    """The verdict's paragraph on one term, if it was tested.

    `where` places a row of `aspect_effects` in a sentence, as "in case" or "for each unit of age".
    Without it the aspects are only named, as suits a spline or an interaction.
    """
    tests = result.aspect_tests[result.aspect_tests["term"] == term].dropna(subset="p_adjusted")
    if (tests["aspect"] == "hazard").all():
        return
    alpha, best = alpha_of(result), tests.loc[tests["p_adjusted"].idxmin()]
    p, found = p_equals(best["p_adjusted"]), differing(result, term)
    if len(found):
        clauses = _clauses(result, tests, found, where)
        text = f"{lead} ({p}): {', and '.join(clauses)}."
        text += "".join(_against_the_hazard(result, found))
    elif best["p_adjusted"] <= alpha:
        text = f"{lead} ({p}): the hazard differs, and no other aspect clearly does."
    elif (tests["p_value"][tests["aspect"] == "hazard"] <= alpha).any():
        text = f"{lead}: once all {len(tests)} aspects are allowed for, none clearly differs ({p})."
    else:
        text = f"{lead}: no aspect clearly differs ({p})."
    if (1 + best["exact"]) / (best["n_permutations"] + (not best["exact"])) > alpha:
        text += " With so few arrangements, it could hardly have been significant."
    elif not best["settled"]:
        text += f" {BORDERLINE}"
    yield text


def _clauses(
    result: AspectResults,
    tests: pd.DataFrame,
    found: pd.DataFrame,
    where: Callable[[Row], str] | None,
) -> list[str]:
    firsts = []
    for kind in _KINDS:
        own = found[found["aspect"].isin(kind)]
        if len(own):
            first = own[own["aspect"] == next(x for x in kind if x in set(own["aspect"]))]
            row = first.loc[first["statistic"].idxmax()].to_dict()
            firsts.append((own["statistic"].max(), row))
    named = [row for _, row in sorted(firsts, key=lambda x: -x[0])[:_MOST_NAMED]]
    clauses = [_clause(result, row, where) for row in named]
    if len(named) == 1 and "count" in set(tests["aspect"]) - set(found["aspect"]):
        clauses.append("counts do not clearly differ")
    if more := len(found) - len(named):
        clauses[-1] += f"; {counted(more, 'more aspect')} differ{'s' * (more == 1)} too"
    return clauses


def _effects(result: AspectResults, test: Row) -> pd.DataFrame:
    effects = result.aspect_effects
    same = [effects[name] == test[name] for name in ("dim", "term", "aspect")]
    return effects[same[0] & same[1] & same[2]].dropna(subset="statistic")


def _clause(result: AspectResults, test: Row, where: Callable[[Row], str] | None) -> str:
    dim = int(test["dim"])
    many = features_in(dim) if dim < 3 else labels.dimension(dim, capital=False)
    effects = _effects(result, test)
    effects = effects[effects["p_value"] <= alpha_of(result)]
    if where is None or effects.empty:
        return f"the {NAMES[test['aspect']].lower()} of {many} differs"
    row = effects.loc[effects["statistic"].idxmax()].to_dict()
    value, ends = row["estimate"], (row["conf_low"], row["conf_high"])
    if row["scale"] == "ratio" and value in (0, math.inf):
        return f"there are {'no ' * (value == 0)}{many} {where(row)}" + ", against none" * (
            value > 0
        )
    if row["scale"] == "ratio":
        shown = format_ratio(value, *ends)
    else:
        shown = _amount(*((value, *ends) if value > 0 else (-value, -ends[1], -ends[0])))
    size, _, interval = shown.partition(" ")
    clause = _CLAUSES[row["aspect"]].format(
        size=size,
        many=many,
        one=features_in(dim)[:-1],
        later="later" if value > 0 else "earlier",
        higher="higher" if value > 0 else "lower",
    )
    return f"{clause} {where(row)} {interval}"


def _against_the_hazard(result: AspectResults, found: pd.DataFrame) -> Iterator[str]:
    """A hazard ratio above 1 says that lifetimes are shorter, and a ratio of lifetimes longer."""
    for test in found[found["aspect"].isin(["longest", "five_longest", "mean"])].to_dict("records"):
        hazards = _effects(result, test | {"aspect": "hazard"})
        both = _effects(result, test).merge(hazards, on="coefficient", suffixes=("", "_hr"))
        both = both[both[["p_value", "p_value_hr"]].max(axis=1) <= alpha_of(result)]
        if ((both["estimate"] > 1) == (both["estimate_hr"] > 1)).any():
            yield (
                " The hazard ratio points the other way because it counts every feature alike, so "
                "the many short-lived ones outweigh the few long-lived."
            )
            return


def _amount(value: float, low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"{value:.3g} ({low:.3g} to {high:.3g})".replace("inf", "infinity")
    return format_amount(value, low, high)


def effect(row: Row) -> str:
    show = format_ratio if row["scale"] == "ratio" else _amount
    return show(row["estimate"], row["conf_low"], row["conf_high"])


def aspects(result: AspectResults, terms: list[str] | None = None) -> Table:
    rows = result.aspect_effects
    rows = rows if terms is None else rows[rows["term"].isin(terms)]
    columns = {
        "Dimension": tables.dim,
        "Coefficient": cell("coefficient", plain),
        "Aspect": cell("aspect", NAMES.__getitem__),
        labels.with_level(result, "Effect", rows["conf_low"]): effect,
        "In SDs": cell("standardised", tables.fixed(2)),
        "Permutation p": cell("p_value", format_p),
        "Adjusted p": cell("p_adjusted", format_p),
    }
    footnote = (
        "Counts, lifetimes and spreads have ratios, and the rest differences, for one unit or "
        "against the reference level. SD, the standard deviation "
        "between subjects given the model. Adjusted p allows for all of a coefficient's aspects "
        "and dimensions; the intervals do not. Aspects that do not vary are left out."
    )
    if rows["coefficient"].nunique() == 1:
        del columns["Coefficient"]
        footnote = f"Effects of {listed(rows['coefficient'].unique())}. {footnote}"
    return tables.build("Aspects of the whole diagram", rows, columns, footnote, len(columns) - 4)


def methods(result: AspectResults) -> Iterator[str]:
    if result.aspect_tests["p_adjusted"].notna().any():
        several = result.design.table["unit"].duplicated().any()
        mixed = "; a subject's diagrams shared one correlation, as in a mixed model"
        yield METHOD.format(mixed=mixed * bool(several))
