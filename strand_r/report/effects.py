"""What the words, tables and plots of any model of lifetimes ask of an effect."""

from typing import Any

from strand_r.inference.design import Design

# A standard error this large, across a column's span, marks an infinite estimate, as R's
# `infinite_se` does.
INFINITE_SE = 50


def is_infinite(row: dict[Any, Any]) -> bool:
    return bool(row["se"] * row.get("span", 1) >= INFINITE_SE)


def exchanged(scheme: str, design: Design) -> str:
    """What a scheme of `r_scripts/R/engine_exchanges.R` does, as a clause."""
    if scheme == "within":
        return "each subject's own diagrams were exchanged with each other"
    if scheme == "signs":
        return "the sign of each subject's whole score was changed at random"
    within = f" within each level of {design.variables['stratum']}" if design.stratified else ""
    return f"whole subjects were exchanged{within}"


def siblings(term: str, design: Design) -> list[str]:
    """The other terms that are made of the same columns, as I(age^2) is for age."""
    columns = design.term_columns()
    return [x for x, own in columns.items() if x != term and set(own) == set(columns[term])]
