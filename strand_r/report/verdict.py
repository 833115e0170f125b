"""Parts of a verdict that questions share."""

import re
from collections.abc import Iterable, Iterator

from strand_r.inference.design import Design
from strand_r.inference.results import ModelResults
from strand_r.report.effects import siblings
from strand_r.report.labels import alpha_of, everything_tested, listed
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
            f"This does not hold once {everything_tested(result)} are allowed for "
            f"(adjusted {p_equals(test['p_adjusted'])})."
        )


def parts_of(design: Design, term: str) -> list[str]:
    """What a term multiplies together, in R's names."""
    return next((x.split(":") for x in design.term_labels if design.spelled(x) == term), [])


def partners_of(design: Design, term: str) -> list[str]:
    """What a term is multiplied by in wider terms, in R's names."""
    own = set(parts_of(design, term))
    wider = [parts for x in design.term_labels if own < (parts := set(x.split(":")))]
    return sorted(set[str]().union(*wider) - own, key=design.spelled)


def is_curve(part: str) -> bool:
    return part.startswith(("ns(", "poly("))


def conditions_of(result: ModelResults, term: str) -> str:
    """A term inside an interaction is tested where its partners are at their reference."""
    conditions = [_zero_of(result.design, part) for part in partners_of(result.design, term)]
    others = siblings(term, result.design)
    beyond = f" beyond {listed(others)}" if others else ""
    return beyond + (f" where {listed(conditions)}" if conditions else "")


def extrapolations(design: Design, terms: Iterable[str]) -> Iterator[str]:
    """A paragraph for each partner of these terms whose 0 lies outside the study."""
    for part in sorted({part for term in terms for part in partners_of(design, term)}):
        logged = re.fullmatch(r"log(?:2|10)?\((\w+)\)", part)
        column, zero = (logged[1], 1) if logged else (part, 0)
        if column not in design.table or column in design.levels:
            continue
        name, (low, high) = design.spelled(column), design.table[column].agg(["min", "max"])
        if not low <= zero <= high:
            yield (
                f"An effect where {design.spelled(part)} is 0 is an extrapolation, as {name} runs "
                f"from {low:.3g} to {high:.3g}. For one within the study, "
                f"{f'divide {name} by its median' if logged else f'centre {name}'} and fit again."
            )


def _zero_of(design: Design, part: str) -> str:
    """A spline is 0 at its lower boundary knot, and an orthogonal polynomial on average."""
    if part in design.levels:
        return f"{design.spelled(part)} is {design.levels[part][0]}"
    if not is_curve(part):
        return f"{design.spelled(part)} is 0"
    inner = re.split(r", (?![^()]*\))", part[part.index("(") + 1 : -1])[0]
    if part.startswith("poly("):
        return f"{design.spelled(inner)} is {'0' if 'raw = TRUE' in part else 'averaged over'}"
    if boundary := re.search(r"Boundary.knots = c\(([^,]+),", part):
        return f"{design.spelled(inner)} is {boundary[1]}"
    lowest = f", {design.table[inner].min():.4g}" if inner in design.table else ""
    return f"{design.spelled(inner)} is at its lowest{lowest}"
