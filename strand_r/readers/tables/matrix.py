"""Tables of numbers in text or Excel files, with or without a header and row names."""

import re
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import Floats, Unreadable
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.content import File, choose
from strand_r.readers.tables.headers import ROW_NAMES
from strand_r.readers.tables.numbers import Numbers, is_missing, is_number, is_value
from strand_r.readers.tables.preamble import (
    are_damaged,
    could_be_numbered,
    has_number,
    split_header,
)
from strand_r.readers.tables.rows import Row, sheets, split_rows

_COUNTERS = ("id", "index", "row", "time", "timepoint", "frame", "volume", "tr", "point", "node")
# A spreadsheet error such as #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r"(?m)^[ \t\"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|sep=.$).*")


def read_matrix(
    file: File, *, square: bool = False, by_column: bool = False, names_in_comment: bool = True
) -> Any:
    """An array, or a data frame if the columns or rows have names.

    `square` allows a lone triangle. With `by_column`, only some columns may be wanted, so a cell
    that is no number is an error only once it is used.
    """
    decimal = file.reading.decimal
    if file.is_workbook:
        found = {name: rows for name, rows in sheets(file).items() if any(map(has_number, rows))}
        rows = choose(found, None, "sheets with numbers") if found else []
        return _from_rows(rows, "", decimal, square, by_column)
    lines = file.text.split("\n")
    if comments := [line for line in lines if _COMMENT.match(line)]:
        lines = ["" if _COMMENT.match(line) else line for line in lines]
    table = _plain(lines) if decimal != "," else None
    if table is None:
        table = _from_rows(*split_rows("\n".join(lines), keep_na=True), decimal, square, by_column)
    if comments and names_in_comment and isinstance(table, np.ndarray):
        names = re.findall(r'[^\s#%,;"]+', comments[-1])
        if len(names) == table.shape[1]:
            return pd.DataFrame(table, columns=names, copy=False)
    return table


def _plain(lines: list[str]) -> Floats | None:
    """The quick way for a file that holds nothing but numbers with decimal points."""
    first = next((line for line in lines if line.strip()), "")
    delimiter = "," if "," in first else None
    if not first or could_be_numbered([cell.strip() for cell in first.split(delimiter)]):
        return None
    if "\t" in first and first.split("\t") != first.split():  # Blank cells are missing values.
        return None
    try:
        return np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def _from_rows(
    rows: list[Row], delimiter: str, decimal: str | None, square: bool, by_column: bool
) -> Any:
    if not rows:
        return np.empty((0, 0))
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if not square or margin > 1 or delimiter == "":
        rows = [Row(line, cells[margin:]) for line, cells in rows]
    names, rows = split_header(rows, delimiter, square)
    names, labels, rows = _without_row_names(names, rows, square or by_column)
    numbers = Numbers(rows, delimiter, decimal)
    if square and (triangle := _triangle(rows, numbers)) is not None:
        return triangle
    width = max(len(names or ()), *(row.width for row in rows))
    if square and labels and not names and all(len(row.cells) == len(rows) for row in rows):
        width = len(rows)  # The last region may be blank.
    for row in rows:
        if len(row.cells) < width or (names and row.width > len(names)):
            expected = len(names) if names else width
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but others have {expected}. "
                "Check that the file is complete, and that its rows are of one length."
            )
    text = [i for i in range(len(names or ())) if _are_labels([row.cells[i] for row in rows])]
    if names and text:
        note("Columns of text were left out", listing((names[i] for i in text), 4))
    kept = [i for i in range(width) if i not in text]
    table = np.array([_values([x[i] for i in kept], line, numbers, by_column) for line, x in rows])
    if names is None and labels is None:
        return table
    return pd.DataFrame(table, labels, [names[i] for i in kept] if names else None)


def _without_row_names(
    names: list[str] | None, rows: list[Row], may_be_blank: bool
) -> tuple[list[str] | None, list[str] | None, list[Row]]:
    """The names of the other columns, the rows' names if they are text, and the rest of each."""
    while names and not names[-1]:
        names = names[:-1]
    first = [row.cells[0] for row in rows]
    if names and all(row.width == len(names) + 1 for row in rows):  # R's write.table
        if any(is_value(cell) and not cell.isdecimal() for cell in first):  # or else a title
            note("A first column that the header does not name was left out", listing(names, 4))
        names = ["", *names]
    name = names[0].lower() if names else None
    labels = first if _are_labels(first) and not are_damaged(first) else None
    if name not in ROW_NAMES and labels is None:
        if name not in _COUNTERS or len(set(first)) < len(first):
            return names, None, rows
        note("A first column that counts the rows was left out", names[0] if names else "")
    rest = [Row(line, cells[1:]) for line, cells in rows]
    if not may_be_blank and (blank := [row.line for row in rest if not any(row.cells)]):
        raise InputError(f"line {blank[0]} holds no numbers.")
    return names and names[1:], labels, rest


def _triangle(rows: list[Row], numbers: Numbers) -> Floats | None:
    """Rows that lengthen or shorten, as Ripser reads them, with or without the diagonal."""
    widths, growing = [row.width for row in rows], list(range(1, len(rows) + 1))
    if len(rows) < 2 or growing not in (widths, widths[::-1]):
        return None
    values = [_values(row.cells[: row.width], row.line, numbers) for row in rows]
    # An upper triangle, turned half a circle, is a lower one.
    turn = slice(None, None, 1 if widths == growing else -1)
    values = [row[turn] for row in values[turn]]
    ends = {round(row[-1], 5) for row in values if not np.isnan(row[-1])}
    shift = 0 if ends in ({0}, {1}, set()) else 1
    matrix = np.full((len(rows) + shift,) * 2, np.nan)
    for position, row in enumerate(values):
        matrix[position + shift, : len(row)] = row
    return matrix[turn, turn]


def _are_labels(cells: list[str]) -> bool:
    return not any(map(is_value, cells)) and not all(map(is_missing, cells))


def _values(cells: list[str], line: int, numbers: Numbers, by_column: bool = False) -> Any:
    """With `by_column`, a cell that is no number raises its error only once it is used."""
    if (plain := numbers.read_plain(cells)) is not None:
        return plain
    values: list[Any] = []
    for cell in cells:
        try:
            values.append(numbers.read(cell, line, "a value"))
        except InputError as error:
            if not by_column or is_number(cell):
                raise
            values.append(Unreadable(f"{error} Mend it, or leave that column out with columns=."))
    return values
