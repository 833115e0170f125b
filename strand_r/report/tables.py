"""Tables for display, each declared by its rows and its headings."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from strand_r.report.estimates import NAMES, Row, records
from strand_r.report.labels import dimension, plain
from strand_r.report.numbers import format_amount, format_estimate, format_p
from strand_r.report.sections import Table

# Under each heading goes a column of the rows, or a function of a row.
Columns = Mapping[str, str | Callable[[Row], Any]]


def build(
    caption: str, rows: pd.DataFrame, names: Columns, numbers: Columns, footnote: str = ""
) -> Table:
    """The `names` say what a row is about, after any dimension. The `numbers` follow."""
    names = {"Dimension": "dim", **names} if "dim" in rows else names
    columns = [partial(_name, x) for x in names.values()]
    columns += [partial(_number, x) for x in numbers.values()]
    cells = tuple(tuple(plain(show(row)) for show in columns) for row in records(rows))
    return Table(caption, (*names, *numbers), cells, len(names), footnote)


def _name(column: Any, row: Row) -> Any:
    if column == "dim":
        return dimension(row["dim"])
    if column == "aspect":
        return NAMES[row["aspect"]]
    return column(row) if callable(column) else row[column]


def _number(column: Any, row: Row) -> Any:
    """The name of its column says what kind of number it is."""
    if callable(column):
        return column(row)
    value, kind = row[column], column.partition("_")[0]
    if isinstance(value, str):
        return value
    if kind in ("p", "q"):
        return format_p(value)
    if kind in ("n", "df", "observed", "expected") and not math.isnan(value):
        return f"{value:,.0f}" if value == round(value) else f"{value:,.1f}"
    return format_amount(value, size=1 if column in ("statistic", "chisq", "design_effect") else 0)


def estimate_columns(
    level: str, rows: pd.DataFrame, ratio: str = ""
) -> dict[str, Callable[[Row], str]]:
    """A column for the ratios, which `ratio` can name, and one for the differences."""
    ratio = ratio or ("HR" if (rows["aspect"] == "hazard").all() else "Ratio")
    interval = f" ({level} CI)".replace("( ", "(") if rows["conf_low"].notna().any() else ""

    def show(scale: str, row: Row) -> str:
        return format_estimate(row) if row["scale"] == scale else ""

    names = {"ratio": ratio, "difference": "Difference"}
    return {names[x] + interval: partial(show, x) for x in names if x in set(rows["scale"])}


def measure_of(rows: pd.DataFrame) -> str:
    """What a prognosis calls its ratios or, if it has none, its differences."""
    names = rows.sort_values("scale", ascending=False).get("measure", pd.Series()).dropna()
    return str(names.iloc[0]) if len(names) else ""


def ranks(rows: pd.DataFrame) -> tuple[tuple[float, ...], ...]:
    """What puts the clearest row first."""
    keys = rows.reindex(columns=["p_adjusted", "p_value", "statistic"]).astype(float)
    keys["statistic"] = -keys["statistic"].abs()
    return tuple(keys.fillna(math.inf).itertuples(index=False, name=None))
