"""Tables of numbers in text or Excel files, with or without a header and row names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import filterfalse, islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import Floats, Unreadable
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.content import Reading
from strand_r.readers.tables.numbers import Numbers, is_missing, is_number, is_value
from strand_r.readers.tables.preamble import has_number, without_preamble
from strand_r.readers.tables.rows import Row, delimiter_of, sheets, text_rows

_ROWS_SURVEYED = 30
_ROW_NAMES = ("", "unnamed: 0", "...1")
_COUNTERS = ("id", "index", "row", "time", "timepoint", "frame", "volume", "tr", "point", "node")
# A spreadsheet error such as #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r"(?m)^[ \t\"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|sep=.$).*")
_BAD_VALUE = re.compile(r"^#|\d[.,]\d+$")


def matrix_from_text(
    text: str,
    reading: Reading,
    *,
    square: bool = False,
    names_in_comment: bool = True,
    by_column: bool = False,
) -> Any:
    """An array, or a data frame if the columns or rows have names.

    `square` allows a lone triangle. With `by_column`, only some columns may be wanted, so a cell
    that is no number is an error only once it is used.
    """
    lines = text.split("\n")
    comments = [line for line in lines if _COMMENT.match(line)]
    if comments:
        lines = ["" if _COMMENT.match(line) else line for line in lines]
    table = _plain(lines) if reading.decimal != "," else None
    if table is None:
        rows, delimiter = split_rows("\n".join(lines))
        table = _from_rows(rows, delimiter, reading, square, by_column)
    if comments and names_in_comment and isinstance(table, np.ndarray):
        names = re.findall(r'[^\s#%,;"]+', comments[-1])
        if len(names) == table.shape[1]:
            return pd.DataFrame(table, columns=names, copy=False)
    return table


def matrix_from_workbook(
    content: bytes, reading: Reading, *, square: bool = False, by_column: bool = False
) -> Any:
    """The same, from the one sheet that holds numbers."""
    found = {
        name: rows for name, rows in sheets(content, reading).items() if any(map(has_number, rows))
    }
    if len(found) > 1:
        raise InputError(f"the sheets {listing(found)} hold numbers. Name one with variable=.")
    return _from_rows(next(iter(found.values()), []), "", reading, square, by_column)


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows, and their delimiter."""
    delimiter = delimiter_of(text)
    return list(text_rows(text, delimiter)), delimiter


def _plain(lines: list[str]) -> Floats | None:
    """The quick way for a file that holds nothing but numbers with decimal points."""
    first = next((line for line in lines if line.strip()), "")
    delimiter = "," if "," in first else None
    if not first or _could_be_numbered([cell.strip() for cell in first.split(delimiter)]):
        return None
    if "\t" in first and first.split("\t") != first.split():  # Blank cells are missing values.
        return None
    try:
        return np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def _could_be_numbered(cells: Sequence[str]) -> bool:
    whole = len(cells) > 1 and all(re.fullmatch(r"\d{1,9}", cell) for cell in cells)
    return whole and all(int(a) < int(b) for a, b in pairwise(cells))


def _is_numbered_header(row: Row, below: list[Row], delimiter: str, square: bool) -> bool:
    """Whether a row such as 0, 1, 2 names the columns, as pandas does, or is data."""
    cells = row.cells[: row.width]
    if not below or not _could_be_numbered(cells[1:] if not cells[0] else cells):
        return False
    if square or not cells[0]:
        return not cells[0] or len(below) == len(cells)
    whole = [[bool(re.fullmatch(r"-?\d+", cell)) for cell in r.cells if cell] for r in below]
    counts = cells == [str(i) for i in range(len(cells))]
    if len(cells) <= 3:
        header = counts and delimiter != " " and not any(map(any, whole))
    else:
        header = not any(map(all, whole)) or (counts and len(below) == len(cells))
    if header and (len(cells) <= 3 or not counts):
        note("A first row of column numbers was read as a header", listing(cells, 4))
    return header


def _split_header(
    rows: list[Row], delimiter: str, square: bool
) -> tuple[list[str] | None, list[Row]]:
    """Take off the title and the header."""
    usual = Counter(row.width for row in rows[-_ROWS_SURVEYED:]).most_common(1)[0][0]
    names = None
    for start, row in enumerate(islice(rows, _ROWS_SURVEYED)):
        width, has_words = row.width, not all(map(is_number, row.cells))
        below = rows[start + 1 :]
        if names and _is_units(row):
            continue
        if names and usual == 1 and _BAD_VALUE.search(row.cells[0]):
            return names, rows[start:]  # A column's damaged first value is no second header.
        if below and _is_uncovered(row, below, names, square):
            return names, rows[start:]
        if not has_number(row) and has_words:
            filled = sum(map(bool, row.cells))
            names = row.cells if filled >= usual - 1 and (filled > 1 or usual == 1) else None
        elif names is None and _is_numbered_header(row, below, delimiter, square):
            return row.cells, below
        elif has_words and below and all(map(is_number, below[0].cells)) and width != usual:
            continue  # a title with a number in it
        elif has_words and below and _is_named_corner(row):
            return row.cells, below
        else:
            return names, rows[start:]
    raise InputError("the file holds no rows of numbers.")


def _is_uncovered(row: Row, below: list[Row], names: list[str] | None, square: bool) -> bool:
    """A region's name with missing values, which is data though it holds no number."""
    label, *values = row.cells
    if len(row.cells) != len(below[0].cells) or not values or not all(map(is_missing, values)):
        return False
    # With blanks for values it looks like a title, unless the matrix lacks just this row.
    lacking = square and len(values) == len(below) + 1 and not is_number(below[0].cells[0])
    return not is_number(label) and (all(values) or lacking or label in (names or ())[:2])


def _is_units(row: Row) -> bool:
    """A row below the header such as mm, mm, mm or (s), (mV)."""
    filled = [cell for cell in row.cells if cell]
    if any(is_number(cell) and cell != "-" for cell in filled):
        return False
    return len(set(filled)) < len(filled) or all(cell[0] in "([-" for cell in filled)


def _is_named_corner(row: Row) -> bool:
    """A header such as region, 1, 2, 3."""
    counts = [[str(i + first) for i in range(len(row.cells) - 1)] for first in (0, 1)]
    return len(row.cells) > 4 and row.cells[1:] in counts


def _from_rows(
    rows: list[Row], delimiter: str, reading: Reading, square: bool, by_column: bool
) -> Any:
    if not rows:
        return np.empty((0, 0))
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if not square or margin > 1 or delimiter == "":
        rows = [Row(line, cells[margin:]) for line, cells in rows]
    names, rows = _split_header(without_preamble(rows, delimiter), delimiter, square)
    names, labels, rows = _without_row_names(names, rows, square or by_column)
    numbers = Numbers(rows, delimiter, reading.decimal)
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
    kept = list(range(width))
    if names is not None:
        kept = [i for i in kept if not _are_labels([row.cells[i] for row in rows])]
        if len(kept) < width:
            text = [name for i, name in enumerate(names) if i not in kept]
            note("Columns of text were left out", listing(text, 4))
    table = np.array([_values([x[i] for i in kept], line, numbers, by_column) for line, x in rows])
    if names is None and labels is None:
        return table
    return pd.DataFrame(table, labels, names and [names[i] for i in kept])


def _without_row_names(
    names: list[str] | None, rows: list[Row], may_be_blank: bool
) -> tuple[list[str] | None, list[str] | None, list[Row]]:
    """The names of the other columns, the rows' names if they are text, and the rest of each."""
    while names and not names[-1]:
        names = names[:-1]
    first = [row.cells[0] for row in rows]
    if names and all(row.width == len(names) + 1 for row in rows):  # R's write.table
        names = ["", *names]
    name = names[0].lower() if names else None
    labelled = name in _ROW_NAMES or _are_labels(first)
    if not labelled and name in _COUNTERS and len(set(first)) == len(first):
        note("A first column that counts the rows was left out", names[0] if names else "")
        labelled = True
    if not labelled:
        return names, None, rows
    rest = [Row(line, cells[1:]) for line, cells in rows]
    if not may_be_blank and not all(any(row.cells) for row in rest):
        line = next(row.line for row in rest if not any(row.cells))
        raise InputError(f"line {line} holds no numbers.")
    return names and names[1:], first if _are_labels(first) else None, rest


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
    faults = {
        cell: f"line {line} has {cell[:40]!r} where a number should be."
        for cell in filterfalse(is_number, cells)
    }
    if faults and not by_column:
        raise InputError(next(iter(faults.values())))
    advice = " Mend it, or leave that column out with columns=."
    return [Unreadable(faults[x] + advice) if x in faults else numbers.read(x, line) for x in cells]
