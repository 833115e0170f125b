"""Parts of a verdict that questions share."""

from collections.abc import Iterator

from strand_r.inference.results import ModelResults
from strand_r.report.labels import alpha_of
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
