"""The rows below a header as columns of numbers or of text, read a block of rows at a time.

A column that must hold numbers becomes floats at once. Any other keeps each distinct text once,
and a small code for each cell. So a table takes little more memory than its file.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._spreadsheet import unescape
from strand_r.diagrams import archive
from strand_r.errors import InputError
from strand_r.readers.content import Reading
from strand_r.readers.tables.headers import Found, column_name, holds_features
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers, is_missing, is_number
from strand_r.readers.tables.rows import Row

# What a column is known to hold. Labels are numbers only if they stay apart as numbers.
Known = Literal["verbatim", "text", "label", "number"]

_ROWS_SURVEYED = 1000
_CELLS_AT_ONCE = 20_000
_GAPS = frozenset(("", "NA"))
ALWAYS_TEXT = ("subject", "file", *archive.TEXTS)
_LABELS = ("group", "site")  # Here NA is a name even when the other names are numbers.
_ROW_NAMES = ("", "unnamed: 0", "...1", "x")
_CODE = re.compile(r"0\d+(\.\d+)?|\d{16,}", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}", re.ASCII)


class TextTable:
    """The `headers` are known at once, and the cells after `read`. Row names have no header."""

    def __init__(self, found: Found, reading: Reading, missing: Missing | None) -> None:
        self._rest = _data_rows(found.rows, found.header)
        self._head = list(islice(self._rest, _ROWS_SURVEYED))
        self.headers = _header_names(found.header, self._head)
        self._has_row_names = len(self.headers) > len(found.header.cells)
        self._surveyed = _by_column(self._head, len(self.headers))
        self.counts_rows = _counts_rows(self.headers[0], self._surveyed[0])
        self._numbers = Numbers(self._head, found.delimiter, reading.decimal)
        self._missing = missing
        # Each column's distinct texts, with their codes. Of numbers, only one and the gaps.
        self.texts: dict[int, dict[str, int]] = {}

    def read(
        self,
        known: Mapping[int, Known | None],
        needless: Callable[[list[Sequence[str]]], Iterable[int]] = lambda _: (),
    ) -> dict[int, Callable[[], pd.Series]]:
        """What gives each of the `known` columns, once, indexed by line of the file.

        `needless` sees each block's columns, and gives the places of any that can be dropped.
        """
        parts: dict[int, list[Any]] = {place: [] for place in known}
        self.texts, line_parts = {place: {} for place in known}, []
        for block in self._blocks():
            columns = _by_column(block, len(self.headers))
            line_parts.append(lines := np.array([row.line for row in block], dtype=np.int64))
            for place, texts in self.texts.items():
                cells = columns[place]
                if known[place] == "number":
                    parts[place].append(self._typed(place, "number", cells, lines).to_numpy())
                    texts |= dict.fromkeys(
                        [*_GAPS.intersection(cells), *islice(filter(None, cells), 1)], 0
                    )
                    continue
                for text in dict.fromkeys(cells):
                    texts.setdefault(text, len(texts))
                smallest = np.min_scalar_type(len(texts))
                parts[place].append(
                    np.fromiter(map(texts.__getitem__, cells), smallest, len(cells))
                )
            for place in list(needless(columns)):
                del parts[place], self.texts[place]
        index = pd.Index(np.concatenate(line_parts), name="line", copy=False)

        def load(place: int) -> pd.Series:
            values, texts = np.concatenate(parts.pop(place)), list(self.texts[place])
            if known[place] == "number":
                return pd.Series(values, index, copy=False)
            first = np.maximum.accumulate(values).searchsorted(np.arange(len(texts)))
            distinct = self._typed(place, known[place], texts, index[first])
            return pd.Series(distinct.array.take(values), index, distinct.dtype, copy=False)

        return {place: partial(load, place) for place in parts}

    def gaps_are_blank(self) -> bool:
        """Whether the table shows that it writes a missing value as a blank, and not as NA."""
        columns = [texts.keys() for texts in self.texts.values()]
        numeric = [c for c in columns if c - _GAPS and all(map(is_number, c))]
        if any("NA" in cells for cells in numeric):
            return False
        return any("" in cells for cells in numeric) or any(cells >= _GAPS for cells in columns)

    def _blocks(self) -> Iterator[list[Row]]:
        yield self._head
        width = len(self.headers)
        while block := list(islice(self._rest, max(_CELLS_AT_ONCE // width, 200))):
            if self._has_row_names and (short := [r for r in block if len(r.cells) < width]):
                raise InputError(
                    f"line {short[0].line} has {len(short[0].cells)} cells, but the rows above "
                    f"have {width}. Check that the file is complete."
                )
            yield block

    def _typed(
        self, place: int, known: Known | None, cells: Sequence[str], lines: Any
    ) -> pd.Series:
        """The cells show the type, unless it is `known`."""
        name, is_verbatim = column_name(self.headers[place]), known in ("verbatim", "number")
        if self._missing and (absent := self._missing.among(name, cells, is_verbatim)):
            cells = tuple("" if cell in absent else cell for cell in cells)
        if known == "number":
            return _measured(name, cells, lines, self._numbers.within(self._surveyed[place]))
        if known in ("verbatim", "text"):
            return _text(cells, lines)
        return _inferred(name, cells, lines, self._numbers, known == "label" or name in _LABELS)


def as_frame(
    found: Found, reading: Reading, *, keep_case: bool = False, missing: Missing | None = None
) -> pd.DataFrame:
    """The whole table with its columns typed, indexed by line of the file."""
    table = TextTable(found, reading, missing)
    roles = list(map(column_name, table.headers))
    names = list(table.headers) if keep_case or archive.FORMAT in table.headers else list(roles)
    measured = (
        ("max_filtration", "birth", "death") if holds_features(roles) else ("max_filtration",)
    )
    known: dict[int, Known | None] = {
        place: "verbatim" if place in found.known_text else "number" if role in measured else None
        for place, role in enumerate(roles)
        if place or not table.counts_rows
    }
    columns: dict[str, pd.Series] = {}
    for place, load in table.read(known).items():
        if not names[place] and not any(table.texts[place]):
            continue
        is_id = not columns and "subject" not in roles
        name = names[place] or ("subject" if is_id else f"column_{place + 1}")
        if name in columns:
            raise InputError(f"two columns are called {name!r}. Rename or remove one.")
        table.headers[place] = name
        columns[name] = load()
    if missing and "site" in columns:
        missing.gaps_are_blank = table.gaps_are_blank()
    return pd.DataFrame(columns, copy=False)


def _data_rows(rows: Iterable[Row], header: Row) -> Iterator[Row]:
    """The rows without comments, and without the header again where two files were joined."""
    rows = iter(rows)
    first = list(islice(rows, 2))
    for row in rows if _continue_header(first, header) else chain(first, rows):
        cells = row.cells
        is_comment = cells[0].startswith("#") and not any(cells[1:]) and len(header.cells) > 1
        if not is_comment and cells != header.cells:
            yield row


def _continue_header(rows: list[Row], header: Row) -> bool:
    """Below the header, TCGA's clinical tables give the columns' other names and their codes."""
    if len(rows) < 2 or not any(cell.startswith("CDE_ID:") for cell in rows[1].cells):
        return False
    return any(set(rows[0].cells) & set(header.cells))


def _header_names(header: Row, rows: list[Row]) -> list[str]:
    """A name for each column. R's write.table gives its row names no cell, and they get ""."""
    names = [unescape(" ".join(name.split())) for name in header.cells]
    if rows and names[0] and all(len(r.cells) == len(names) + 1 for r in rows):
        first, last = ([row.cells[end] for row in rows] for end in (0, -1))
        if any(last) and len(set(first)) == len(rows) and _could_be_row_names(first, names):
            names.insert(0, "")
    return names


def _by_column(rows: list[Row], width: int) -> list[Sequence[str]]:
    """The cells of each column. A short row ends in blanks."""
    table = [row.cells for row in rows]
    if set(map(len, table)) != {width}:
        for row in rows:
            if any(row.cells[width:]):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} cells, but the header has {width}. Put "
                    "quotes around any value that holds the delimiter, such as a decimal comma."
                )
        table = [cells + [""] * (width - len(cells)) for cells in table]
    return [*islice(zip(*table, strict=False), width)] if table else [()] * width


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
    if (plain := numbers.read_plain([cell or "nan" for cell in cells])) is not None:
        return pd.Series(plain, index=lines)
    values = []
    for cell, line in zip(cells, lines, strict=True):
        if not is_number(cell):
            advice = " Write Inf for a feature that never died." if name == "death" else ""
            raise InputError(f"line {line} has {cell!r} for {name}, which is no number.{advice}")
        values.append(numbers.read(cell, line))
    return pd.Series(values, index=lines, dtype=np.float64)


def _inferred(
    name: str, cells: Sequence[str], lines: pd.Index, numbers: Numbers, is_label: bool
) -> pd.Series:
    """A column of numbers if that loses nothing, and otherwise of text."""
    first_line = dict(zip(reversed(cells), reversed(lines.tolist()), strict=True))
    words = [cell for cell in first_line if not is_number(cell)]
    if name not in ALWAYS_TEXT and 0 < 4 * len(words) <= len(first_line) - len(words):
        note(
            f"The column {name!r} was read as text, because line {first_line[words[-1]]} has "
            f"{words[-1]!r} among its numbers. If that means missing, list it in na_values="
        )
    if words or _is_text(name, first_line):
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
