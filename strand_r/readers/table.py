"""Tables with named columns, as people save them: manifests and tables of features."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._spreadsheet import unescape
from strand_r._wording import listing
from strand_r.diagrams.forms import DIM_NAMES
from strand_r.errors import InputError
from strand_r.readers import archive
from strand_r.readers.content import Reading, as_path, decode, read_bytes
from strand_r.readers.missing import Missing
from strand_r.readers.numbers import Numbers, is_missing, is_number
from strand_r.readers.rows import DELIMITERS, Row, is_workbook, sheets, text_rows

Recognise = Callable[[Collection[str]], bool]

_ROWS_ABOVE_HEADER = 50
_CHARACTERS_SURVEYED = 200_000
ALWAYS_TEXT = ("subject", "file")
_LABELS = ("group", "site")  # Here NA is a name even when the other names are numbers.
_ROW_NAMES = ("", "unnamed: 0", "...1", "x")
_SPELLED_OUT = {
    name.replace("_", " "): name for name in ("max_filtration", "homology_dimension", "diagram_id")
}
_CODE = re.compile(r"0\d+(\.\d+)?|\d{16,}", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}", re.ASCII)


class Found(NamedTuple):
    """A table's header and the rows below it."""

    header: Row
    rows: list[Row]
    delimiter: str
    known_text: frozenset[int] = frozenset()


def holds_features(names: Collection[str]) -> bool:
    """Whether lower-case column names are those of features. Subjects are born and die too."""
    is_manifest = "file" in names and not any(name in names for name in DIM_NAMES)
    return "birth" in names and "death" in names and not is_manifest


def read_table(path: StrPath, reading: Reading | None = None) -> pd.DataFrame:
    """Any table whose first row is its header, such as one that `write_csv` wrote."""
    reading, file = reading or Reading(), as_path(path)
    with naming(file):
        found = find_table(read_bytes(file, reading), reading, None)
        if found is None:
            raise InputError("the file is empty.")
        return as_frame(found, reading, keep_case=True).reset_index(drop=True)


def find_table(content: bytes, reading: Reading, recognise: Recognise | None) -> Found | None:
    """The table whose lower-case column names `recognise` accepts, below any title."""
    if not is_workbook(content):
        return find_in_text(decode(content, reading), recognise)
    tables = {}
    for name, rows in sheets(content, reading).items():
        remaining = iter(rows)
        if header := _header(remaining, recognise):
            tables[name] = _found(header, list(remaining), "", recognise)
    if len(tables) > 1:
        raise InputError(
            f"the sheets {listing(tables)} each hold such a table. Name one with variable=."
        )
    return next(iter(tables.values()), None)


def find_in_text(text: str, recognise: Recognise | None) -> Found | None:
    """As `find_table`. The delimiter is the one that cuts the header into the most names."""
    ranks = {}
    for delimiter in DELIMITERS if recognise else (",", "\t", ";"):
        with suppress(InputError):
            rows = text_rows(text[:_CHARACTERS_SURVEYED], delimiter)
            header = _header(rows, recognise, delimiter)
            if header and (delimiter != " " or _fits(header, rows)):
                # With one column there is no telling, and a comma is the likeliest.
                width = len(header.cells)
                ranks[delimiter] = (
                    width > 1,
                    delimiter != " ",
                    width,
                    -header.line,
                    delimiter == ",",
                )
    if not ranks:
        return None
    delimiter = max(ranks, key=ranks.__getitem__)
    rows = text_rows(text, delimiter)
    header = _header(rows, recognise, delimiter)
    if header and delimiter == "," and archive.FORMAT in header.cells and header.line == 1:
        return _as_written(text) or Found(header, list(rows), delimiter)
    return header and _found(header, list(rows), delimiter, recognise)


def _found(header: Row, rows: list[Row], delimiter: str, recognise: Recognise | None) -> Found:
    """A line above the table, such as "File, study.csv", can look like a short header."""
    remaining = iter(rows)
    later = _header(remaining, recognise, delimiter) if recognise else None
    if later and sum(map(bool, later.cells)) > sum(map(bool, header.cells)):
        return Found(later, list(remaining), delimiter)
    return Found(header, rows, delimiter)


def _fits(header: Row, rows: Iterator[Row]) -> bool:
    """Whether words between spaces are a header, and not a sentence that has those words."""
    below = next((row for row in rows if not row.cells[0].startswith("#")), header)
    return len(below.cells) - len(header.cells) in (0, 1)


def _as_written(text: str) -> Found | None:
    """A table as this package wrote it, where just the text is in quotes and none needs tidying."""
    reader = csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC, strict=True)
    try:
        typed = [cells for cells in reader if cells]
    except (ValueError, csv.Error):  # It has been saved again since.
        return None
    quoted = frozenset(
        i for cells in typed[1:] for i, c in enumerate(cells) if c and isinstance(c, str)
    )
    if archive.FORMAT not in typed[0] or typed[0].index(archive.FORMAT) in quoted:
        return None
    reader = csv.reader(io.StringIO(text))
    header, *rows = (Row(reader.line_num, cells) for cells in reader if any(cells))
    return Found(header, rows, ",", quoted)


def column_name(header: str) -> str:
    """What a column is called once it is read."""
    name = " ".join(header.lower().split())
    return _SPELLED_OUT.get(name, name)


def as_frame(
    found: Found,
    reading: Reading,
    *,
    keep_case: bool = False,
    missing: Missing | None = None,
    text: Collection[str] = (),
    numeric: Collection[str] = (),
    labels: Collection[str] = (),
) -> pd.DataFrame:
    """The table with its columns typed, indexed by line of the file.

    The cells show each column's type, unless it is named in `text` or `numeric`. The `labels`
    are numbers only if that keeps them all apart.
    """
    names = [" ".join(name.split()) for name in found.header.cells]
    rows = [row for row in found.rows if not _is_aside(row, found.header)]
    # R's write.table gives its row names no header cell.
    if rows and names[0] and all(len(r.cells) == len(names) + 1 for r in rows):
        first, last = ([row.cells[end] for row in rows] for end in (0, -1))
        if any(last) and len(set(first)) == len(rows) and _could_be_row_names(first, names):
            names.insert(0, "")
    for row in rows:
        if any(row.cells[len(names) :]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {len(names)}. Put "
                "quotes around any value that holds the delimiter, such as a decimal comma."
            )
    padded = (cells + [""] * (len(names) - len(cells)) for _, cells in rows)
    columns = list(zip(*padded, strict=False))[: len(names)] or [()] * len(names)
    if not keep_case and archive.FORMAT not in names:
        names = list(map(column_name, names))
    numbers = Numbers(rows, found.delimiter, reading.decimal)
    lines = pd.Index([row.line for row in rows], name="line", dtype=np.int64)
    measured = ["max_filtration", *numeric]
    measured += ["birth", "death"] * holds_features([name.lower() for name in names])
    table: dict[str, Any] = {}
    for position, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if position == 0 and name not in (*text, *numeric) and _counts_rows(name, cells):
            continue
        if not name and not any(cells):
            continue
        if not name:
            is_id = not table and "subject" not in map(str.lower, names)
            name = "subject" if is_id else f"column_{position + 1}"
        if (name := unescape(name)) in table:
            raise InputError(f"two columns are called {name!r}. Rename or remove one.")
        verbatim = position in found.known_text
        if missing and (absent := missing.among(name, cells, verbatim or name.lower() in measured)):
            cells = tuple("" if cell in absent else cell for cell in cells)
        if verbatim or name in text:
            table[name] = _text(cells, lines)
        elif name.lower() in measured:
            table[name] = _measured(name, cells, lines, numbers)
        else:
            table[name] = _inferred(
                name, cells, lines, numbers, name.lower() in (*_LABELS, *labels)
            )
    return pd.DataFrame(table, index=lines)


def gaps_are_blank(found: Found) -> bool:
    """Whether the table shows that it writes a missing value as a blank, and not as NA."""
    rows = (row.cells for row in found.rows if not _is_aside(row, found.header))
    columns = [set(cells) for cells in zip_longest(*rows, fillvalue="")]
    numeric = [c for c in columns if c - {"", "NA"} and all(map(is_number, c))]
    if any("NA" in cells for cells in numeric):
        return False
    return any("" in cells for cells in numeric) or any({"", "NA"} <= cells for cells in columns)


def _header(rows: Iterator[Row], recognise: Recognise | None, delimiter: str = "") -> Row | None:
    for row in islice(rows, _ROWS_ABOVE_HEADER):
        if recognise is None:
            return row
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if row.cells[0] == "#" and delimiter == " ":
            del cells[0]
        if recognise([cell.lower() for cell in cells]):
            return Row(row.line, cells)
    return None


def _is_aside(row: Row, header: Row) -> bool:
    """A comment, or the header again where two files were joined."""
    comment = row.cells[0].startswith("#") and not any(row.cells[1:]) and len(header.cells) > 1
    return comment or row.cells == header.cells


def _could_be_row_names(cells: list[str], names: list[str]) -> bool:
    """Otherwise the extra cell may be the second half of a number with a decimal comma."""
    counts = cells == [str(number) for number in range(1, len(cells) + 1)]
    return counts or names[0].lower() != "subject"


def _counts_rows(name: str, cells: Sequence[str]) -> bool:
    """Whether this is the column of row numbers that R and pandas write."""
    if name.lower() not in _ROW_NAMES or not all(map(_WHOLE.fullmatch, cells)):
        return False
    if any(map(_CODE.fullmatch, cells)):
        return False
    return name.lower() != "x" or list(cells) == [str(i + 1) for i in range(len(cells))]


def _measured(name: str, cells: Sequence[str], lines: pd.Index, numbers: Numbers) -> pd.Series:
    """A column that must hold numbers."""
    numbers = numbers.within(cells)
    if (plain := numbers.read_plain([cell or "nan" for cell in cells])) is not None:
        return pd.Series(plain, index=lines)
    values = []
    for cell, line in zip(cells, lines, strict=True):
        if not is_number(cell):
            advice = " Write Inf for a feature that never died." * (name.lower() == "death")
            raise InputError(f"line {line} has {cell!r} for {name}, which is no number.{advice}")
        values.append(numbers.read(cell, line))
    return pd.Series(values, index=lines, dtype=np.float64)


def _inferred(
    name: str, cells: Sequence[str], lines: pd.Index, numbers: Numbers, is_label: bool
) -> pd.Series:
    """A column of numbers if that loses nothing, and otherwise of text."""
    role = name.lower()
    first_line = dict(zip(reversed(cells), reversed(lines.tolist()), strict=True))
    words = [cell for cell in first_line if not is_number(cell)]
    if role not in ALWAYS_TEXT and 0 < 4 * len(words) <= len(first_line) - len(words):
        note(
            f"The column {name!r} was read as text, because line {first_line[words[-1]]} has "
            f"{words[-1]!r} among its numbers. If that means missing, list it in na_values="
        )
    if words or _is_text(role, first_line):
        return _text(cells, lines)
    numbers = numbers.within(first_line)
    value = {cell: numbers.read(cell, line) for cell, line in first_line.items()}
    stated = [number for number in value.values() if not np.isnan(number)]
    if is_label and (len(set(stated)) < len(stated) or np.inf in stated):  # 1.1 and 1.10; Inf
        return _text(cells, lines)
    dtype = np.int64 if all(map(_WHOLE.fullmatch, value)) else np.float64
    return pd.Series([value[cell] for cell in cells], index=lines, dtype=dtype)


def _text(cells: Sequence[str], lines: pd.Index) -> pd.Series:
    return pd.Series([unescape(cell) or None for cell in cells], index=lines)


def _is_text(role: str, cells: Collection[str]) -> bool:
    """Whether cells that could all be read as numbers are names."""
    named = [cell for cell in cells if cell and is_missing(cell)]
    if role in ALWAYS_TEXT or any(map(_CODE.fullmatch, cells)):
        return True
    return bool(named) and (role in _LABELS or len(named) == sum(map(bool, cells)))
