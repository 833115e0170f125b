"""A model's terms and coefficients in words. Names are R's generated ones, such as f2_ or x1."""

import re
from collections.abc import Iterable, Iterator
from itertools import product

from strand_r.inference.design import Design
from strand_r.report.labels import listed

# No spline or polynomial of a formula has more columns.
_MOST_COLUMNS = 60


def coefficients(design: Design) -> Iterator[str]:
    """Every name that R could give one."""

    def columns(part: str) -> list[str]:
        n = _MOST_COLUMNS if is_curve(part) else len(design.levels.get(part, ()))
        return [part, *(f"{part}{number}" for number in range(1, n + 1))]

    for term in design.term_labels:
        yield from map(":".join, product(*map(columns, term.split(":"))))


def change(design: Design, part: str) -> str:
    """What one part of a coefficient sets against what, to follow "die sooner"."""
    if not (level := re.fullmatch(r"(f\d+_)(\d+)", part)):
        return f"as {design.spelled(part)} rises"
    levels = design.levels[level[1]]
    return f"with {design.variables[level[1]]} {levels[int(level[2]) - 1]} than with {levels[0]}"


def siblings(design: Design, term: str) -> list[str]:
    """The other terms that are made of the same columns, as I(age^2) is for age."""
    columns = design.term_columns()
    return [x for x, own in columns.items() if x != term and set(own) == set(columns[term])]


def exchanged(scheme: str, design: Design) -> str:
    """What a scheme of `r_scripts/R/engine_exchanges.R` does, as a clause."""
    if scheme == "within":
        return "each subject's own diagrams were exchanged with each other"
    if scheme == "signs":
        return "the sign of each subject's whole score was changed at random"
    within = f" within each level of {design.variables['stratum']}" if design.stratified else ""
    return f"whole subjects were exchanged{within}"


def parts_of(design: Design, term: str) -> list[str]:
    """What a term multiplies together, in R's names."""
    return next((x.split(":") for x in design.term_labels if design.spelled(x) == term), [])


def partners_of(design: Design, term: str) -> list[str]:
    """What a term is multiplied by in wider terms, in R's names."""
    own = set(parts_of(design, term))
    wider = [parts for x in design.term_labels if own < (parts := set(x.split(":")))]
    return sorted(set[str]().union(*wider) - own, key=design.spelled)


def is_curve(code: str) -> bool:
    """Whether a term, or a part of one, holds a spline or a polynomial."""
    return any(part.startswith(("ns(", "poly(")) for part in code.split(":"))


def has_curve(design: Design, term: str) -> bool:
    return any(map(is_curve, parts_of(design, term)))


def conditions_of(design: Design, term: str) -> str:
    """A term inside an interaction is tested where its partners are at their reference."""
    conditions = [_zero_of(design, part) for part in partners_of(design, term)]
    others = siblings(design, term)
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
