"""Tables with named columns, as people save them: manifests and tables of features."""

import csv
import io
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming
from strand_r._wording import listing
from strand_r.diagrams import archive
from strand_r.diagrams.forms import DIM_NAMES
from strand_r.errors import InputError
from strand_r.readers.content import Reading, as_path, decode, read_bytes
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers, is_number
from strand_r.readers.tables.rows import DELIMITERS, Row, is_workbook, sheets, text_rows
from strand_r.readers.tables.text_columns import (
    by_column,
    counts_rows,
    data_rows,
    header_names,
    typed_column,
)

Recognise = Callable[[Collection[str]], bool]

_ROWS_ABOVE_HEADER = 50
_CHARACTERS_SURVEYED = 200_000
_SPELLED_OUT = {
    name.replace("_", " "): name for name in ("max_filtration", "homology_dimension", "diagram_id")
}


class Found(NamedTuple):
    """A table's header and the rows below it. Any `rest` of them is yet to be read."""

    header: Row
    rows: list[Row]
    delimiter: str
    known_text: frozenset[int] = frozenset()
    rest: Iterable[Row] = ()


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


def find_table(
    content: bytes, reading: Reading, recognise: Recognise | None, most: int | None = None
) -> Found | None:
    """The table whose lower-case column names `recognise` accepts, below any title.

    Rows past the first `most` are left for later.
    """
    if not is_workbook(content):
        return find_in_text(decode(content, reading), recognise, most)
    tables = {}
    for name, rows in sheets(content, reading).items():
        remaining = _below_comments(iter(rows), recognise)
        if header := _header(remaining, recognise):
            tables[name] = _found(header, remaining, "", recognise, most)
    if len(tables) > 1:
        raise InputError(
            f"the sheets {listing(tables)} each hold such a table. Name one with variable=."
        )
    return next(iter(tables.values()), None)


def find_in_text(text: str, recognise: Recognise | None, most: int | None = None) -> Found | None:
    """As `find_table`. The delimiter is the one that cuts the header into the most names."""
    ranks = {}
    for delimiter in DELIMITERS if recognise else (",", "\t", ";"):
        with suppress(InputError):
            rows = _below_comments(text_rows(text[:_CHARACTERS_SURVEYED], delimiter), recognise)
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
    rows = _below_comments(text_rows(text, delimiter), recognise)
    header = _header(rows, recognise, delimiter)
    if header and delimiter == "," and archive.FORMAT in header.cells and header.line == 1:
        return _as_written(text) or Found(header, list(rows), delimiter)
    return header and _found(header, rows, delimiter, recognise, most)


def _found(
    header: Row, rest: Iterator[Row], delimiter: str, recognise: Recognise | None, most: int | None
) -> Found:
    """A line above the table, such as "File, study.csv", can look like a short header."""
    rows = list(islice(rest, most))
    remaining = iter(rows)
    later = _header(remaining, recognise, delimiter) if recognise else None
    if later and sum(map(bool, later.cells)) > sum(map(bool, header.cells)):
        return Found(later, list(remaining), delimiter, rest=rest)
    return Found(header, rows, delimiter, rest=rest)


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
    found: Found, reading: Reading, *, keep_case: bool = False, missing: Missing | None = None
) -> pd.DataFrame:
    """The table with its columns typed, indexed by line of the file."""
    rows = list(data_rows(found.rows, found.header))
    names = header_names(found.header, rows)
    columns = by_column(rows, len(names))
    if not keep_case and archive.FORMAT not in names:
        names = list(map(column_name, names))
    numbers = Numbers(rows, found.delimiter, reading.decimal)
    lines = pd.Index([row.line for row in rows], name="line", dtype=np.int64)
    measured = ["max_filtration"]
    measured += ["birth", "death"] * holds_features([name.lower() for name in names])
    table: dict[str, Any] = {}
    for position, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if (position == 0 and counts_rows(name, cells)) or (not name and not any(cells)):
            continue
        if not name:
            is_id = not table and "subject" not in map(str.lower, names)
            name = "subject" if is_id else f"column_{position + 1}"
        if name in table:
            raise InputError(f"two columns are called {name!r}. Rename or remove one.")
        known: Any = "number" if name.lower() in measured else None
        known = "verbatim" if position in found.known_text else known
        table[name] = typed_column(name, cells, lines, numbers, missing, known)
    return pd.DataFrame(table, index=lines)


def gaps_are_blank(found: Found) -> bool:
    """Whether the table shows that it writes a missing value as a blank, and not as NA."""
    rows = (row.cells for row in data_rows(found.rows, found.header))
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


def _below_comments(rows: Iterator[Row], recognise: Recognise | None) -> Iterator[Row]:
    """Rows that start with # are the header only if none follows. cBioPortal writes four."""
    comments: list[Row] = []
    for row in rows:
        if not row.cells[0].startswith("#"):
            if recognise is None:
                wide = [own for own in comments if len(own.cells) >= len(row.cells)]
                comments = wide if wide == comments[-1:] else []
            elif recognise([cell.lower() for cell in row.cells]):
                comments = []
            return chain(comments, [row], rows)
        comments.append(row)
    return iter(comments)
