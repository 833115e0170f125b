"""Table 1: who was analysed, and how many of them bear on an estimate."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._wording import counted
from strand_r.errors import InputError, RError
from strand_r.inference.cohorts import find_column
from strand_r.inference.design import Design
from strand_r.inference.results import BaseResults
from strand_r.report.labels import listed, plain, sentences
from strand_r.report.numbers import format_amount
from strand_r.report.sections import Table

# A variable with more levels, such as matched sets, is counted and not listed.
_MOST_LEVELS = 25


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


def further_columns(result: BaseResults, cohorts: Any) -> pd.DataFrame:
    """The columns of `describe=` that the analysis did not use, in the rows of the design."""
    if cohorts is None:
        return pd.DataFrame()
    if not isinstance(cohorts, pd.DataFrame) or cohorts.columns.has_duplicates:
        raise InputError(
            "describe takes the cohorts, or some of their columns once each, such as "
            'cohorts[["age", "sex"]].'
        )
    design, settings = result.design, result.provenance["settings"]
    units = result.diagrams.drop_duplicates("diagram")["unit"].to_numpy()
    incomplete = list(result.provenance.get("incomplete_rows", ()))
    if len(cohorts) == len(units) + len(incomplete):
        cohorts = cohorts.iloc[np.delete(np.arange(len(cohorts)), incomplete)]
    if len(cohorts) not in (len(units), len(design.table)):
        raise InputError(
            f"describe has {counted(len(cohorts), 'row')}, and needs one for each of the "
            f"{counted(len(units), 'diagram')} analysed, in their order."
        )
    identifiers = ("diagram", "subject", "file", settings["cluster"], *settings.get("nested", ()))
    cohorts = cohorts.drop(columns=[find_column(cohorts, x) for x in identifiers], errors="ignore")
    for column, values in cohorts.items():
        if not all(isinstance(value, Hashable) for value in values):
            raise InputError(f"the column {column!r} of describe must hold labels or numbers.")
    if len(cohorts) > len(design.table):
        cohorts = _by_subject(cohorts, units)
    used = {name: find_column(cohorts, column) for name, column in design.variables.items()}
    for name, column in used.items():
        if column in cohorts and name in design.table:
            own, given = _values(design, name).tolist(), cohorts[column].tolist()
            if cohorts[column].isna().any() or own != given:
                raise InputError(
                    f"the column {column!r} of describe is not the one that was analysed. Pass "
                    "the same rows, in the same order."
                )
    further = cohorts.drop(columns=list(used.values()), errors="ignore")
    return further.infer_objects().reset_index(drop=True)


def _by_subject(frame: pd.DataFrame, units: Any) -> pd.DataFrame:
    """The design of a prognosis has a row for each subject. Their measurements are averaged."""
    rows, each = frame[~pd.Index(units).duplicated()].copy(), frame.groupby(units)
    for name in frame.columns[each.nunique(dropna=False).max() > 1]:
        if rows[name].dtype.kind not in "iuf":
            raise InputError(f"the column {name!r} of describe varies within a subject. Omit it.")
        rows[name] = each[name].mean().to_numpy()
    return rows


def table_one(
    design: Design, extra: pd.DataFrame, estimated: Sequence[Bearing] = (), by: str | None = None
) -> Table:
    """The subjects, described by the design's variables, the `extra` columns and the strata.

    Each of `estimated` gets a row, and each level of `by`, a column of the design, a column.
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
    for name, values in extra.items():
        variables.setdefault(str(name), values.set_axis(table.index))
    for name, values in variables.items():
        lines += _described(name, values, columns)
    strata = plain(design.variables["stratum"])
    if design.stratified:
        described = _described(strata, _values(design, "stratum"), columns)
        lines += [line._replace(values=None) for line in described]
    balance = _balance(design, by, lines)
    footnote = {
        f"Subjects are compared within each level of {strata}, so they bear on an estimate only "
        "where its variable varies within their level.": estimated,
        "Q1 and Q3 are the quartiles.": any(map(_is_measured, variables.values())),
        "A subject with several diagrams counts once wherever they have one, with the mean of "
        "their measurements.": repeated,
        "SMD, standardised mean difference from the first group (of several, the largest). Beyond "
        "0.1 it is commonly read as an imbalance.": not balance.empty,
        f"Like the analysis, the second averages over levels of {strata}.": balance.shape[1] > 1,
    }
    caption = f"Subjects by {plain(design.variables[by])}" if by else "Subjects"
    total = "All subjects" if "All" in names else "All"
    header = tuple(map(plain, ("Characteristic", *names, total, *balance)))
    balance = balance.reindex(range(len(lines)), fill_value="")
    rows = tuple((plain(x.label), *x.cells, *balance.loc[i]) for i, x in enumerate(lines))
    indented = tuple(i for i, line in enumerate(lines) if line.indented)
    return Table(caption, header, rows, 1, sentences(footnote), crossed=True, indented=indented)


def _balance(design: Design, by: str | None, lines: list[Line]) -> pd.DataFrame:
    """Columns of standardised differences, by the positions of the lines that have them."""
    compared = {i: x.values.to_numpy(float) for i, x in enumerate(lines) if x.values is not None}
    if not (by and compared):
        return pd.DataFrame()
    table = design.table
    codes = {"group": table[by], "stratum": table["stratum"], "subject": design.subjects}
    try:
        found = rbridge.call("covariate_balance", values=list(compared.values()), **codes)
    except RError:  # A stored result must still be reported without R.
        return pd.DataFrame({"SMD": "needs R"}, list(compared))
    headings = {"SMD": "pooled"}
    if design.stratified:
        headings = {"SMD, pooled": "pooled", f"SMD within {design.variables['stratum']}": "within"}
    numbers = pd.DataFrame({x: list(found[name]) for x, name in headings.items()}, list(compared))
    return numbers.map(format_amount, size=1)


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
            label = int(label) if isinstance(label, float) and label.is_integer() else label
            known = mask.astype(float).where(values.notna())
            yield Line(str(label), _shares(mask, columns), known, indented=True)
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
