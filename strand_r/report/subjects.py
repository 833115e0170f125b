"""Table 1: who was analysed, and how many of them bear on an estimate."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.inference.cohorts import find_column
from strand_r.inference.design import Design
from strand_r.inference.results import BaseResults
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import format_amount
from strand_r.report.sections import Table

# A variable with more levels, such as matched sets, is counted and not listed.
_MOST_LEVELS = 25
_NO_CHARACTERISTICS = ("diagram", "subject", "file")
Line = tuple[str, ...]
AnyResults = TypeVar("AnyResults", bound=BaseResults)


class Bearing(NamedTuple):
    """The rows of a design that bear on the estimates for `names`: those whose stratum holds
    different values of what is `varying`.
    """

    names: list[str]
    varying: list[str]
    mask: pd.Series


@dataclass(frozen=True, eq=False)
class Described(Design):
    """A design with further columns for Table 1, which no analysis used."""

    further: pd.DataFrame = field(default_factory=pd.DataFrame)


def analysed_rows(result: BaseResults, cohorts: Any, n_analysed: int) -> Any:
    """The whole cohorts lose the rows that missing="drop" left out. Anything else is unchanged."""
    left_out = result.provenance.get("incomplete_rows", ())
    if isinstance(cohorts, pd.DataFrame) and len(cohorts) == n_analysed + len(left_out):
        return cohorts.iloc[np.delete(np.arange(len(cohorts)), np.array(left_out, dtype=int))]
    return cohorts


def described(result: AnyResults, cohorts: pd.DataFrame | None) -> AnyResults:
    """The result, with the columns of `cohorts` that it did not use added to its Table 1."""
    if cohorts is None:
        return result
    design = result.design
    cohorts = analysed_rows(result, cohorts, len(design.table))
    if not isinstance(cohorts, pd.DataFrame) or cohorts.columns.has_duplicates:
        raise InputError(
            "describe takes the cohorts, or some of their columns once each, such as "
            'cohorts[["age", "sex"]].'
        )
    if len(cohorts) != len(design.table):
        raise InputError(
            f"describe has {counted(len(cohorts), 'row')}, and needs one for each of the "
            f"{counted(len(design.table), 'diagram')} analysed, in their order."
        )
    used = {name: find_column(cohorts, column) for name, column in design.variables.items()}
    for name, column in used.items():
        if column in cohorts and name in design.table:
            own, given = _values(design, name).tolist(), cohorts[column].tolist()
            if cohorts[column].isna().any() or own != given:
                raise InputError(
                    f"the column {column!r} of describe is not the one that was analysed. Pass "
                    "the same rows, in the same order."
                )
    settings = result.provenance["settings"]
    units = (settings.get("cluster"), *settings.get("nested", ()))
    left_out = [*used.values(), *(find_column(cohorts, x) for x in (*_NO_CHARACTERISTICS, *units))]
    further = cohorts.drop(columns=left_out, errors="ignore")
    for column, values in further.items():
        if not all(isinstance(value, Hashable) for value in values):
            raise InputError(f"the column {column!r} of describe must hold labels or numbers.")
    return replace(result, design=Described(**vars(design), further=further.infer_objects()))


def table_one(
    design: Design,
    *,
    by: str | None = None,
    estimated: Sequence[Bearing] = (),
    extra: pd.DataFrame | None = None,
) -> Table:
    """The subjects, described by each variable of the design and by their strata.

    Each level of `by`, a column of `design.table`, gets a column, and each of `estimated` a row.
    `extra` has a row for each row of `design.table`, and further columns to describe.
    """
    table = design.table
    units = design.subjects
    parts = {"All": np.ones(len(table), dtype=bool)}
    header = ["All"]
    if by is not None:
        codes = range(1, len(design.levels[by]) + 1)
        parts = {str(code): (table[by] == code).to_numpy() for code in codes} | parts
        header = [*map(plain, design.levels[by]), *header]
    columns = [units[own] for own in parts.values()]

    repeated = units.nunique() < len(units)
    rows: list[Line] = [("Subjects", *(f"{own.nunique():,}" for own in columns))]
    if design.people is not None:
        counts = (table["unit"][own].nunique() for own in parts.values())
        rows.append(("Independent units", *(f"{n:,}" for n in counts)))
    rows += [("Diagrams", *(f"{len(own):,}" for own in columns))] * repeated
    for names, _, mask in estimated:
        whose = f" for {listed(names)}" * (len(estimated) > 1)
        rows.append((f"Bearing on the estimate{whose}, n (%)", *_shares(mask, columns)))

    variables = [
        (design.variables[name], _values(design, name)) for name in design.covariates if name != by
    ]
    for frame in (extra, design.further if isinstance(design, Described) else None):
        if frame is not None:
            known = dict(variables)
            variables += [
                (str(name), own.set_axis(table.index))
                for name, own in frame.items()
                if str(name) not in known
            ]
    if design.stratified:
        variables.append((design.variables["stratum"], _values(design, "stratum")))
    indented: list[int] = []
    for name, values in variables:
        first, *rest = _described(plain(name), values, columns)
        indented += range(len(rows) + 1, len(rows) + 1 + len(rest))
        rows += [first, *rest]

    footnote = []
    if estimated:
        varying = [name for own in estimated for name in own.varying]
        what = varying[0] if len(varying) == 1 else "its variable"
        footnote.append(
            f"Subjects are compared within each level of {plain(design.variables['stratum'])}, so "
            f"they bear on an estimate only where {what} varies within their level."
        )
    if any(_is_measured(values) for _, values in variables):
        footnote.append("Q1 and Q3 are the quartiles.")
    if repeated:
        footnote.append(
            "A subject with several diagrams counts once wherever they have one, with the mean of "
            "their measurements."
        )
    return Table(
        "Subjects" + (f" by {plain(design.variables[by])}" if by else ""),
        ("Characteristic", *header),
        tuple(rows),
        n_labels=1,
        footnote=" ".join(footnote),
        crossed=True,
        indented=tuple(indented),
    )


def bearing(design: Design, estimated: Sequence[str]) -> list[Bearing]:
    """With strata, who bears on each of these columns, once for the columns that share them."""
    found: dict[bytes, tuple[list[str], pd.Series]] = {}
    for name in estimated if design.stratified else ():
        mask = design.table.groupby("stratum")[name].transform("nunique") > 1
        names, _ = found.setdefault(mask.to_numpy().tobytes(), ([], mask))
        names.append(plain(design.variables[name]))
    return [Bearing(names, names, mask) for names, mask in found.values()]


def bearing_sentences(design: Design, estimated: Sequence[Bearing]) -> Iterator[str]:
    """For a methods paragraph: how many subjects bear on each estimate."""
    table, strata = design.table, plain(design.variables["stratum"])
    for names, varying, mask in estimated:
        what = f"the estimate{'s' * (len(names) > 1)} for {listed(names)}"
        everyone = counted(design.subjects.nunique(), "subject")
        if mask.all():
            yield f"All {everyone} bore on {what}."
        else:
            yield (
                f"Of the {everyone}, {design.subjects[mask].nunique():,} bore on {what}: those in "
                f"the {table['stratum'][mask].nunique():,} of {table['stratum'].nunique():,} "
                f"levels of {strata} within which {'they' if varying[1:] else varying[0]} varied."
            )


def _values(design: Design, name: str) -> pd.Series:
    codes = design.table[name]
    if name not in design.levels:
        return codes
    labels = pd.Index(design.levels[name], dtype=object, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes - 1, labels), codes.index)


def _is_measured(values: pd.Series) -> bool:
    """Numbers, unless they are only the 0 and 1 of a yes or no."""
    return values.dtype.kind in "iuf" and not values.dropna().isin([0, 1]).all()


def _described(name: str, values: pd.Series, columns: list[pd.Series]) -> Iterator[Line]:
    """A variable's row, then those that belong under it."""
    if _is_measured(values):
        yield f"{name}, median (Q1 to Q3)", *(_quartiles(values, own) for own in columns)
    elif values.nunique() > _MOST_LEVELS:
        yield f"{name}, levels", *(f"{values[own.index].nunique():,}" for own in columns)
    else:
        yield f"{name}, n (%)", *[""] * len(columns)
        levels = values.astype("category").cat.remove_unused_categories().cat
        for code, label in enumerate(levels.categories):
            yield _level(label), *_shares(levels.codes == code, columns)
    if values.isna().any():
        yield "missing, n (%)", *_shares(values.isna(), columns)


def _level(label: Any) -> str:
    return plain(int(label) if isinstance(label, float) and label.is_integer() else label)


def _shares(mask: pd.Series, columns: list[pd.Series]) -> Iterator[str]:
    for units in columns:
        n = units[mask[units.index]].nunique()
        share = n / units.nunique()
        yield f"{n:,} ({'<1%' if share < 0.005 else f'{share:.0%}'})" if n else "0"


def _quartiles(values: pd.Series, units: pd.Series) -> str:
    means = values[units.index].astype(float).groupby(units).mean()
    return format_amount(*means.quantile([0.5, 0.25, 0.75]))
