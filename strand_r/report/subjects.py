"""Table 1: who was analysed, and how many of them bear on an estimate."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._wording import counted
from strand_r.errors import InputError, RError
from strand_r.inference.cohorts import find_column
from strand_r.inference.design import Design
from strand_r.inference.results import BaseResults
from strand_r.report.labels import listed, plain, sentences, strata_name
from strand_r.report.numbers import format_amount
from strand_r.report.sections import Table

# A variable with more levels, such as matched sets, is counted and not listed.
_MOST_LEVELS = 25
_NO_CHARACTERISTICS = ("diagram", "subject", "file")
_MOST_COLUMNS = 6
AnyResults = TypeVar("AnyResults", bound=BaseResults)


class Line(NamedTuple):
    """A row of the table, with the diagrams' `values` if the groups can be compared in them."""

    label: str
    cells: list[str]
    values: pd.Series | None = None
    indented: bool = False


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
    table, units = design.table, design.subjects
    names = design.levels[by] if by else []
    columns = [*(units[table[by] == code] for code in range(1, len(names) + 1)), units]
    repeated = units.nunique() < len(units)
    lines = [Line("Subjects", [f"{own.nunique():,}" for own in columns])]
    if design.people is not None:
        counts = [f"{table['unit'][own.index].nunique():,}" for own in columns]
        lines.append(Line("Independent units", counts))
    if repeated:
        lines.append(Line("Diagrams", [f"{len(own):,}" for own in columns]))
    for own in estimated:
        whose = f" for {listed(own.names)}" if len(estimated) > 1 else ""
        lines.append(Line(f"Bearing on the estimate{whose}, n (%)", _shares(own.mask, columns)))
    variables = {design.variables[x]: _values(design, x) for x in design.covariates if x != by}
    for frame in (extra, design.further if isinstance(design, Described) else None):
        for name, values in () if frame is None else frame.items():
            variables.setdefault(str(name), values.set_axis(table.index))
    for name, values in variables.items():
        lines += _described(plain(name), values, columns)
    strata = plain(design.variables["stratum"])
    if design.stratified:
        described = _described(strata, _values(design, "stratum"), columns)
        lines += [line._replace(values=None) for line in described]
    balance = _balance(design, by, lines) if by else {}
    footnote = {
        f"Subjects are compared within each level of {strata}, so they bear on an estimate only "
        "where its variable varies within their level.": estimated,
        "Q1 and Q3 are the quartiles.": any(map(_is_measured, variables.values())),
        "A subject with several diagrams counts once wherever they have one, with the mean of "
        "their measurements.": repeated,
        "SMD, standardised mean difference from the first group (of several, the largest). Beyond "
        "0.1 it is commonly read as an imbalance.": balance,
        f"Like the analysis, the second averages over the levels of {strata}.": len(balance) > 1,
    }
    return Table(
        f"Subjects by {plain(design.variables[by])}" if by else "Subjects",
        ("Characteristic", *map(plain, names), "All", *balance),
        tuple(
            (x.label, *x.cells, *(own.get(i, "") for own in balance.values()))
            for i, x in enumerate(lines)
        ),
        n_labels=1,
        footnote=sentences(footnote),
        crossed=True,
        indented=tuple(i for i, line in enumerate(lines) if line.indented),
    )


def _balance(design: Design, by: str, lines: list[Line]) -> dict[str, dict[int, str]]:
    """Columns of standardised differences, each from a line's position to its cell."""
    values = {
        i: line.values.to_numpy(float) for i, line in enumerate(lines) if line.values is not None
    }
    if not values:
        return {}
    codes = {
        "group": design.table[by],
        "stratum": design.table["stratum"],
        "subject": design.subjects,
    }
    try:
        found = rbridge.call("covariate_balance", values=list(values.values()), **codes)
    except RError:  # A stored result must still be reported without R.
        return {"SMD": dict.fromkeys(values, "needs R")}
    within = f"SMD within {plain(design.variables['stratum'])}"
    headings = (
        {"pooled": "SMD, pooled", "within": within} if design.stratified else {"pooled": "SMD"}
    )
    return {
        heading: {i: format_amount(x, size=1) for i, x in zip(values, found[name], strict=True)}
        for name, heading in headings.items()
    }


def of_model(result: BaseResults, tested: Sequence[str]) -> Table:
    """Split by the first factor among the `tested` columns, unless it is too wide for a page."""
    design = result.design
    factors = [x for x in tested if x in design.levels][:1]
    fits = [x for x in factors if x == "group" or len(design.levels[x]) <= _MOST_COLUMNS]
    return table_one(design, by=next(iter(fits), None), estimated=bearing(design, tested))


def bearing(design: Design, estimated: Sequence[str]) -> list[Bearing]:
    """With strata, who bears on each of these columns, once for the columns that share them."""
    found: dict[bytes, tuple[list[str], pd.Series]] = {}
    for name in estimated if design.stratified else ():
        mask = design.table.groupby("stratum")[name].transform("nunique") > 1
        names, _ = found.setdefault(mask.to_numpy().tobytes(), ([], mask))
        names.append(plain(design.variables[name]))
    return [Bearing(names, names, mask) for names, mask in found.values()]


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
        quartiles = [_quartiles(values, own) for own in columns]
        yield Line(f"{name}, median (Q1 to Q3)", quartiles, values.astype(float))
    elif values.nunique() > _MOST_LEVELS:
        yield Line(f"{name}, levels", [f"{values[own.index].nunique():,}" for own in columns])
    else:
        yield Line(f"{name}, n (%)", [""] * len(columns))
        levels = values.astype("category").cat.remove_unused_categories().cat
        for code, label in enumerate(levels.categories):
            mask = levels.codes == code
            is_whole = isinstance(label, float) and label.is_integer()
            known = mask.astype(float).where(values.notna())
            yield Line(
                plain(int(label) if is_whole else label), _shares(mask, columns), known, True
            )
    if values.isna().any():
        yield Line("missing, n (%)", _shares(values.isna(), columns), indented=True)


def _shares(mask: pd.Series, columns: list[pd.Series]) -> list[str]:
    def share(units: pd.Series) -> str:
        n = units[mask[units.index]].nunique()
        share = n / units.nunique()
        return f"{n:,} ({'<1%' if share < 0.005 else f'{share:.0%}'})" if n else "0"

    return list(map(share, columns))


def _quartiles(values: pd.Series, units: pd.Series) -> str:
    means = values[units.index].astype(float).groupby(units).mean()
    return format_amount(*means.quantile([0.5, 0.25, 0.75]))


def of_design(result: BaseResults) -> dict[str, str]:
    """Lines for the head of a report."""
    settings = result.provenance["settings"]
    lines = {}
    if settings["strata"]:
        n_levels = counted(len(result.design.levels["stratum"]), "level")
        lines["Strata"] = f"{strata_name(result)} ({n_levels})"
    if settings.get("adjust"):
        lines["Adjusted for"] = listed(settings["adjust"])
    if settings["cluster"] is not None:
        lines["Unit"] = plain(settings["cluster"])
    return lines


def size(result: BaseResults) -> dict[str, str]:
    n_subjects, n_diagrams = (int(n) for n in result.diagrams[["unit", "diagram"]].max())
    units = ""
    if result.design.people is not None:
        units = f" in {counted(n_subjects, 'independent unit')}"
        n_subjects = max(result.design.people)
    diagrams = f", {counted(n_diagrams, 'diagram')}" if n_diagrams != n_subjects else ""
    return {"Study": counted(n_subjects, "subject") + units + diagrams}
