"""Trees in the SWC format: a line for each node, with seven numbers."""

import re
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations import tree
from strand_r.filtrations.tree import COLUMNS, OPTIONAL, column_places, places_or_order
from strand_r.readers.content import Reading
from strand_r.readers.tables.numbers import Numbers, is_missing, is_value, no_number
from strand_r.readers.tables.rows import Row, split_rows, text_rows

_COMMENT = re.compile(r'"?#(?!N/A|[A-Z/0]+[!?])(.*)')  # A spreadsheet's #REF! is a bad value.
_LINES_SURVEYED = 200
_LONGEST_HEADER = 20
_IDS = ("id", "parent")


def read_swc(text: str, reading: Reading) -> pd.DataFrame:
    """SWC's columns, from where a header or a comment puts them, or else the first seven."""
    lines = _COMMENT.sub("", text).split("\n")
    filled = list(islice((i for i, line in enumerate(lines) if line.strip()), _LINES_SURVEYED))
    rows, delimiter = split_rows("\n".join(lines[: max(filled, default=0) + 1]))
    n_titles = next((i for i, row in enumerate(rows) if sum(map(is_value, row.cells)) >= 3), None)
    if n_titles is None:
        raise InputError("the tree has no nodes.")
    first = rows[n_titles]
    comments = _COMMENT.findall("\n".join(text.split("\n", first.line)[: first.line - 1]))
    places = _places(rows[:n_titles], comments, len(first.cells))
    with suppress(ValueError):  # The quick way, for numbers with decimal points.
        layout: Any = {"delimiter": delimiter.strip(" ") or None, "usecols": [*places.values()]}
        values = np.loadtxt(lines[first.line - 1 :], comments=None, ndmin=2, **layout)
        table = pd.DataFrame(values, columns=list(places)).reindex(columns=COLUMNS)
        if reading.decimal != "," and table["id"].abs().max() < tree.WHOLE_IN_A_FLOAT:
            return table
    nodes = list(text_rows("\n".join(lines), delimiter))[n_titles:]
    return _from_rows(nodes, places, Numbers(nodes, delimiter, reading.decimal))


def _places(titles: list[Row], comments: list[str], width: int) -> dict[str, int]:
    """A comment counts as a header only if it has a word for each column."""
    for row in reversed(titles):
        names = [cell.lower() for cell in row.cells]
        if column_places(names) or {"x", "y", "z"} <= set(names):
            is_indexed = width == len(names) + 1 and names[0]  # by R's write.table
            return places_or_order(["", *names] if is_indexed else names)
    for comment in reversed(comments):
        names = re.findall(r'[^\s,;#"]+', comment.rpartition(":")[2])
        if len(names) == width <= _LONGEST_HEADER and (places := column_places(names)):
            return places
    return places_or_order([])


def _from_rows(rows: list[Row], places: dict[str, int], numbers: Numbers) -> pd.DataFrame:
    width = max(places.values()) + 1
    columns: dict[str, list[Any]] = {name: [] for name in places}
    for line, cells in rows:
        if len(cells) < width:
            raise InputError(
                f"line {line} has {len(cells)} values, but needs {width}: {listing(places)}."
            )
        for name, place in places.items():
            columns[name].append(_value(name, cells[place], line, numbers))
    exact = {name: pd.Series(columns[name], dtype=object) for name in _IDS}
    return pd.DataFrame(columns | exact).reindex(columns=COLUMNS)


def _value(name: str, cell: str, line: int, numbers: Numbers) -> Any:
    if name in _IDS and re.fullmatch(r"-?[0-9]{1,30}", cell):
        return int(cell)
    if name == "type" and cell[:1].isalpha():
        return float(cell.lower() == "soma")
    if is_missing(cell) and name not in (*OPTIONAL, "parent"):
        raise no_number(f"line {line}", cell, name)
    return numbers.read(cell, line, name)
