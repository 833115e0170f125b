"""The design of a formula: its columns as codes, and the checks that its terms must pass."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._wording import listing
from strand_r.errors import InputError, RError
from strand_r.inference import formula
from strand_r.inference.cohorts import column_of, find_column, sample_name
from strand_r.inference.design import Coder, Design, first_aliased
from strand_r.inference.formula import Column, Node, Operation
from strand_r.inference.knots import coinciding_knots
from strand_r.inference.options import FormulaOptions

MOST_COEFFICIENTS = 60


def build_formula_design(
    frame: pd.DataFrame, node: Node | None, options: FormulaOptions
) -> tuple[Design, pd.DataFrame]:
    """The design, and the `term` and `coefficient` of each of R's columns, if any."""
    coder = Coder(frame, options)
    coder.add_strata()
    references = _references(frame, node, options)
    if node is None:
        return coder.design("1"), pd.DataFrame(columns=["term", "coefficient"])
    names: dict[Column, str] = {}
    for column in dict.fromkeys(formula.columns(node)):
        values = column_of(frame, column.name, "formula")
        names[column] = coder.add_variable(
            column.name, values, column.as_factor, references.get(values.name)
        )
        if values.nunique() < 2:
            raise InputError(f"{column.name!r} is the same for every diagram. Leave it out.")
    design = coder.design(formula.written(node, names.__getitem__))
    for column, name in names.items():
        if name not in design.levels and find_column(frame, column.name) in references:
            raise InputError(
                f"{column.name!r} enters the formula as a number, so it has no reference level. "
                f"Write factor({column.name}), or centre it with I()."
            )
    _check_width(_count_coefficients(node, design, names))
    for variable in formula.variables(node):
        if isinstance(variable, Operation):
            _check_call(frame, design, variable, names)
    try:
        columns = _checked_terms(frame, design, options)
    except InputError as error:
        raise InputError(next(coinciding_knots(node, design), str(error))) from None
    return replace(design, term_labels=tuple(columns["term"].unique())), columns


def _references(frame: pd.DataFrame, node: Node | None, options: FormulaOptions) -> dict[Any, Any]:
    used = [] if node is None else [find_column(frame, x.name) for x in formula.columns(node)]
    for name in options.reference:
        if find_column(frame, name) not in used:
            known = listing(map(repr, dict.fromkeys(used)), 20) or "none"
            raise InputError(
                f"reference names {name!r}, which is not among the formula's variables ({known})."
            )
    return {find_column(frame, name): level for name, level in options.reference.items()}


def _terms(node: Node) -> list[frozenset[Node]]:
    """The variables of each term, as R expands the formula."""
    if not isinstance(node, Operation) or node.head not in ("(", "+", "*", ":"):
        return [frozenset([node])]
    sides = [_terms(operand) for operand in node.operands]
    alone = [term for side in sides for term in side] * (node.head != ":")
    crossed = [a | b for a in sides[0] for b in sides[-1]] if node.head in "*:" else []
    return sorted(dict.fromkeys(alone + crossed), key=len)


def _count_coefficients(node: Node, design: Design, names: dict[Column, str]) -> int:
    """Without making the columns. A factor loses a level if an earlier term holds the rest."""

    def width(variable: Node, contrasted: bool) -> int:
        if isinstance(variable, Column) and names[variable] in design.levels:
            return len(design.levels[names[variable]]) - contrasted
        if not isinstance(variable, Operation) or variable.head not in ("ns", "poly"):
            return 1
        options = dict(variable.options)
        if "knots" in options:
            return int(np.size(options["knots"])) + 1
        return int(next((options[x] for x in ("", "df", "degree") if x in options), 1))

    terms = _terms(node)
    return sum(
        math.prod(width(x, any(term - {x} <= y for y in [frozenset(), *terms[:i]])) for x in term)
        for i, term in enumerate(terms)
    )


def _check_width(n_coefficients: int) -> None:
    if n_coefficients > MOST_COEFFICIENTS:
        raise InputError(
            f"the formula has {n_coefficients:,} coefficients, and at most {MOST_COEFFICIENTS} can "
            "be fitted. Pass a factor with many levels as strata=, or the subject as cluster=."
        )


def _check_call(
    frame: pd.DataFrame, design: Design, call: Operation, names: dict[Column, str]
) -> None:
    shown = design.spelled(formula.written(call, names.__getitem__))
    for column in formula.columns(call):
        if names[column] in design.levels:
            raise InputError(f"{shown} needs numbers, but {column.name!r} holds labels.")
    values = formula.evaluated(call, lambda column: design.table[names[column]].to_numpy())
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        given = {c.name: design.table[names[c]].iloc[row] for c in formula.columns(call)}
        where = " and ".join(f"{name} is {value:g}" for name, value in given.items())
        raise InputError(f"{sample_name(frame, row)}: {shown} has no finite value where {where}.")


def _checked_terms(frame: pd.DataFrame, design: Design, options: FormulaOptions) -> pd.DataFrame:
    """R's columns. Each must add something to the strata and those before."""
    try:
        model = rbridge.call(
            "model_columns", diagrams=design.table, settings={"formula": design.formula}
        )
    except RError as error:
        if not str(error).startswith("R failed: "):
            raise
        cause = design.spelled(str(error).removeprefix("R failed: "))
        raise InputError(f"R cannot make the columns of {options.formula!r}: {cause}.") from None
    columns = model["columns"]
    values = model["values"]["value"].to_numpy().reshape(len(columns), -1).T
    if not np.isfinite(values).all():
        name = columns["term"].iloc[int(np.argmin(np.isfinite(values).all(axis=0)))]
        raise InputError(f"the term {design.spelled(name)} has values that are not finite.")
    aliased = first_aliased(values, design.table["stratum"].to_numpy())
    if aliased is not None:
        term, coefficient = map(design.spelled, columns.iloc[aliased])
        strata = {find_column(frame, name) for name in options.strata}
        advice = "Leave it out."
        if find_column(frame, term) in strata:
            advice = "It is given as strata too, so use it once."
        elif ":" in term:
            advice = "Give its main effects too, and merge levels that never occur together."
        part = f" (its coefficient {coefficient})" * (coefficient != term)
        raise InputError(
            f"the term {term}{part} is determined by the strata or the terms before it, so its "
            f"effect cannot be told from theirs. {advice}"
        )
    return columns
