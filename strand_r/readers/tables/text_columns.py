"""The rows below a header as columns of numbers or of text, read a block of rows at a time.

A column that must hold numbers becomes floats at once. Any other keeps each distinct text once,
and a small code for each cell. So a table takes little more memory than its file.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._spreadsheet import unescape
from strand_r.diagrams import archive
from strand_r.errors import InputError
from strand_r.filtrations.layout import names_images, names_people
from strand_r.readers.tables.headers import ROW_NAMES, Found, column_name, holds_features
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers, is_missing, is_number
from strand_r.readers.tables.rows import Row

# What a column is known to hold. Ids are the texts that tell a table's samples apart. Labels are
# numbers only if they stay apart as numbers.
Known = Literal["verbatim", "id", "label", "number"] | None
# From the number of samples, or 0, to a column. It is None if the column `is_too_varied`.
Load = Callable[[int], pd.Series | None]

_ROWS_SURVEYED, _CELLS_AT_ONCE = 1000, 20_000
_SPELLINGS_FOR_A_SAMPLE, _ALWAYS_HELD = 10, 1000
_GAPS = frozenset(("", "NA"))
ALWAYS_TEXT = ("subject", "file", *archive.TEXTS)
_LABELS = ("group", "site")  # Here NA is a name even when the other names are numbers.
_CODE = re.compile(r"0\d+(\.\d+)?|\d{16,}", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}", re.ASCII)


class TextTable:
    """The `headers` are known at once, and the cells can be read once. Row names have no header."""

    def __init__(self, found: Found, decimal: str | None, missing: Missing) -> None:
        self._found, self._missing = found, missing
        self._rest = _data_rows(found.rows, found.header)
        self._head = list(islice(self._rest, _ROWS_SURVEYED))
        self._numbers = Numbers(self._head, found.delimiter, decimal)
        self.headers = _header_names(found.header, self._head)
        self.counts_rows = _counts_rows(self.headers[0], [row.cells[0] for row in self._head])

    def frame(self, *, as_spelled: bool = False) -> pd.DataFrame:
        """The whole table, with its names in lower case. Row names can name the subjects."""
        roles = list(map(column_name, self.headers))
        as_spelled = as_spelled or archive.FORMAT in self.headers
        measured = ["max_filtration", *(("birth", "death") if holds_features(roles) else ())]
        known: dict[int, Known] = {
            place: "number" if roles[place] in measured else None
            for place in range(self.counts_rows, len(roles))
        }
        known |= {place: "verbatim" for place in known if place in self._found.known_text}
        columns: dict[str, Any] = {}
        for place, load in self.read(known).items():
            if not columns and not roles[place] and "subject" not in roles:
                self.headers[place] = "subject"
            name = self.headers[place] if as_spelled else column_name(self.headers[place])
            if name in columns:
                raise InputError(f"two columns are called {name!r}. Rename or remove one.")
            columns[name] = load(0)
        return pd.DataFrame(columns, copy=False)

    def read(self, known: Mapping[int, Known]) -> dict[int, Load]:
        """What loads each of these columns, indexed by line of the file.

        A column with no name gets one, such as column_3, or is left out if it is empty too.
        """
        parts: dict[int, list[Any]] = {place: [] for place in known}
        # Each column's distinct texts, with their codes. Of numbers, only one and the gaps.
        texts: dict[int, dict[str, int]] = {place: {} for place in known}
        ids = [place for place in known if known[place] == "id"]
        samples, lines = set[tuple[str, ...]](), []
        surveyed = _by_column(self._head, len(self.headers))
        for block in self._blocks():
            columns = _by_column(block, len(self.headers))
            lines.append(np.array([row.line for row in block], dtype=np.int64))
            samples.update(zip(*(columns[place] for place in ids), strict=True))
            for place, seen in list(texts.items()):
                cells, name = columns[place], column_name(self.headers[place])
                if known[place] == "number":
                    numbers = self._numbers.within(surveyed[place])
                    present = self._present(name, cells, verbatim=True)
                    parts[place].append(_floats(name, present, lines[-1], numbers))
                    shown = [*_GAPS.intersection(cells), *islice(filter(None, cells), 1)]
                    seen |= dict.fromkeys(shown, 0)
                    continue
                for text in dict.fromkeys(cells):
                    seen.setdefault(text, len(seen))
                smallest = np.min_scalar_type(len(seen))
                parts[place].append(np.fromiter(map(seen.__getitem__, cells), smallest, len(cells)))
                if known[place] is None and is_too_varied(name, len(seen), len(samples)):
                    del parts[place], texts[place]
        index = pd.Index(np.concatenate(lines), name="line", copy=False)
        if "site" in map(column_name, self.headers) and not ids:
            self._missing.gaps_are_blank = _gaps_are_blank([x.keys() for x in texts.values()])

        def load(place: int, _: int) -> pd.Series | None:
            if place not in parts:
                return None
            values, name = np.concatenate(parts.pop(place)), column_name(self.headers[place])
            if known[place] != "number":
                first = np.maximum.accumulate(values).searchsorted(np.arange(len(texts[place])))
                distinct = self._typed(name, known[place], list(texts[place]), index[first])
                values = distinct.array.take(values)
            return self._missing.masked(pd.Series(values, index, values.dtype, name, copy=False))

        empty = [place for place in texts if not self.headers[place] and not any(texts[place])]
        self.headers = [name or f"column_{x + 1}" for x, name in enumerate(self.headers)]
        return {place: partial(load, place) for place in known if place not in empty}

    def _blocks(self) -> Iterator[list[Row]]:
        yield self._head
        width = len(self.headers)
        has_row_names = width > len(self._found.header.cells)
        while block := list(islice(self._rest, max(_CELLS_AT_ONCE // width, 200))):
            if has_row_names and (short := [row for row in block if len(row.cells) < width]):
                raise InputError(
                    f"line {short[0].line} has {len(short[0].cells)} cells, but the rows above "
                    f"have {width}. Check that the file is complete."
                )
            yield block

    def _present(self, name: str, cells: Sequence[str], verbatim: bool) -> Sequence[str]:
        """The cells, with blanks for the missing ones."""
        absent = self._missing.among(name, cells, verbatim)
        return ["" if cell in absent else cell for cell in cells] if absent else cells

    def _typed(self, name: str, known: Known, texts: list[str], lines: pd.Index) -> pd.Series:
        """A column's distinct texts: as numbers if that loses nothing, unless they are `known`."""
        cells = self._present(name, texts, known == "verbatim")
        as_text = pd.Series([unescape(cell) or None for cell in cells])
        if known in ("verbatim", "id") or name in ALWAYS_TEXT:
            return as_text
        words = [place for place, cell in enumerate(cells) if not is_number(cell)]
        if 0 < 4 * len(words) <= len(set(cells)) - len(words):
            note(
                f"The column {name!r} was read as text, because line {lines[words[0]]} has "
                f"{cells[words[0]]!r} among its numbers. If that means missing, list it in "
                "na_values="
            )
        if words or _are_names(name, cells):
            return as_text
        values = pd.Series(_floats(name, cells, lines, self._numbers.within(reversed(cells))))
        would_merge = not values.dropna().is_unique or (values == np.inf).any()  # 1.1, 1.10; Inf
        if would_merge and (known == "label" or name in _LABELS):
            return as_text
        return values.astype(np.int64) if all(map(_WHOLE.fullmatch, cells)) else values


def is_too_varied(name: str, n_values: int, n_samples: int) -> bool:
    """Whether a column has so many values that it can only describe single cells."""
    if not n_samples or n_values <= _ALWAYS_HELD + _SPELLINGS_FOR_A_SAMPLE * n_samples:
        return False
    return not names_images(name) and not names_people(name)


def _gaps_are_blank(columns: list[Set[str]]) -> bool:
    """Whether these distinct texts show that a missing value is written as a blank, not as NA."""
    numeric = [cells for cells in columns if cells - _GAPS and all(map(is_number, cells))]
    if any("NA" in cells for cells in numeric):
        return False
    return any("" in cells for cells in numeric) or any(cells >= _GAPS for cells in columns)


def _data_rows(rows: Iterable[Row], header: Row) -> Iterator[Row]:
    """The rows without comments, and without the header again where two files were joined."""
    rows = iter(rows)
    first = list(islice(rows, 2))
    # Below the header, TCGA's clinical tables give the columns' other names and their codes.
    has_codes = len(first) == 2 and any(cell.startswith("CDE_ID:") for cell in first[1].cells)
    if has_codes and any(set(first[0].cells) & set(header.cells)):
        first = []
    for row in chain(first, rows):
        cells = row.cells
        is_comment = cells[0].startswith("#") and not any(cells[1:]) and len(header.cells) > 1
        if not is_comment and cells != header.cells:
            yield row


def _header_names(header: Row, rows: list[Row]) -> list[str]:
    """A name for each column. R's write.table gives its row names no cell, and they get ""."""
    names = [unescape(" ".join(name.split())) for name in header.cells]
    if rows and names[0] and all(len(r.cells) == len(names) + 1 for r in rows):
        first, last = ([row.cells[end] for row in rows] for end in (0, -1))
        # The extra cell may also be the second half of a number with a decimal comma.
        could_be_names = _count_from_one(first) or names[0].lower() != "subject"
        if any(last) and len(set(first)) == len(rows) and could_be_names:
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


def _count_from_one(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(1, len(cells) + 1)]


def _counts_rows(name: str, cells: list[str]) -> bool:
    """Whether this is the column of row numbers that R and pandas write."""
    if name.lower() == "x":
        return _count_from_one(cells)
    are_numbers = all(_WHOLE.fullmatch(cell) and not _CODE.fullmatch(cell) for cell in cells)
    return name.lower() in ROW_NAMES and are_numbers


def _floats(name: str, cells: Sequence[str], lines: Iterable[int], numbers: Numbers) -> Any:
    if (plain := numbers.read_plain(cells)) is not None:
        return plain
    return np.array([numbers.read(x, line, name) for x, line in zip(cells, lines, strict=True)])


def _are_names(column: str, cells: Sequence[str]) -> bool:
    """Whether cells that could all be read as numbers are codes, or names such as NA."""
    absent = [is_missing(cell) for cell in cells if cell]
    return any(map(_CODE.fullmatch, cells)) or (any(absent) and (column in _LABELS or all(absent)))
