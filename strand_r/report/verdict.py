"""Parts of a verdict that questions share."""

import re
from collections.abc import Iterator

from strand_r.inference.effect_notes import siblings
from strand_r.inference.results import ModelResults
from strand_r.report.labels import alpha_of, listed
from strand_r.report.numbers import p_equals
from strand_r.report.tables import Row

BORDERLINE = "This is borderline: another seed could change the decision."
SHAPES = {"monotone": "drifts one way", "non-monotone": "rises and falls"}
COULD_REJECT = "could have been significant (see the warnings)."


def reservations(result: ModelResults, test: Row) -> Iterator[str]:
    """What must be added to the p-value of a row of `tests`."""
    alpha = alpha_of(result)
    if test["p_floor"] > alpha:
        yield f"No result of this permutation test {COULD_REJECT}"
    elif not test["settled"]:
        yield BORDERLINE
    if test["p_value"] <= alpha < test["p_adjusted"]:
        yield (
            "This does not hold once all the dimensions tested are allowed for "
            f"(adjusted {p_equals(test['p_adjusted'])})."
        )


def parts_of(term: str) -> set[str]:
    """The variables of a term. A colon inside backticks joins nothing."""
    return set(re.findall(r"(?:`(?:[^`\\]|\\.)*`|[^:`])+", term))


def factor_of(result: ModelResults, part: str) -> str | None:
    """R's name for the factor that a part of a term is."""
    design = result.design
    names = (name for name in design.covariates if name in design.levels)
    return next((name for name in names if design.spelled(name) == part), None)


def conditions_of(result: ModelResults, term: str) -> str:
    """A term inside an interaction is tested where its partners are at their reference."""
    own = parts_of(term)
    wider = [parts for x in result.tests["term"].unique() if own < (parts := parts_of(x))]
    conditions = [
        f"{part} is {result.design.levels[name][0] if (name := factor_of(result, part)) else 0}"
        for part in sorted(set[str]().union(*wider) - own)
    ]
    others = siblings(term, result.design)
    beyond = f" beyond {listed(others)}" if others else ""
    return beyond + (f" where {listed(conditions)}" if conditions else "")
