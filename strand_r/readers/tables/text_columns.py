"""The rows below a header as columns of numbers or of text."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Literal

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._spreadsheet import unescape
from strand_r.errors import InputError
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers, is_missing, is_number
from strand_r.readers.tables.rows import Row

ALWAYS_TEXT = ("subject", "file")
_LABELS = ("group", "site")  # Here NA is a name even when the other names are numbers.
_ROW_NAMES = ("", "unnamed: 0", "...1", "x")
_CODE = re.compile(r"0\d+(\.\d+)?|\d{16,}", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,15}", re.ASCII)


def data_rows(rows: Iterable[Row], header: Row) -> Iterator[Row]:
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


def header_names(header: Row, rows: list[Row]) -> list[str]:
    """A name for each column. R's write.table gives its row names no cell, and they get ""."""
    names = [unescape(" ".join(name.split())) for name in header.cells]
    if rows and names[0] and all(len(r.cells) == len(names) + 1 for r in rows):
        first, last = ([row.cells[end] for row in rows] for end in (0, -1))
        if any(last) and len(set(first)) == len(rows) and _could_be_row_names(first, names):
            names.insert(0, "")
    return names


def by_column(rows: list[Row], width: int) -> list[tuple[str, ...]]:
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
    return list(zip(*table, strict=False))[:width] or [()] * width


def typed_column(
    name: str,
    cells: Sequence[str],
    lines: pd.Index,
    numbers: Numbers,
    missing: Missing | None,
    known: Literal["verbatim", "text", "number"] | None = None,
    *,
    is_label: bool = False,
) -> pd.Series:
    """The cells show the type, unless it is `known`. Labels are numbers only if they stay apart."""
    if missing and (absent := missing.among(name, cells, known in ("verbatim", "number"))):
        cells = tuple("" if cell in absent else cell for cell in cells)
    if known == "number":
        return _measured(name, cells, lines, numbers)
    if known is not None:
        return _text(cells, lines)
    return _inferred(name, cells, lines, numbers, is_label or name.lower() in _LABELS)


def _could_be_row_names(cells: list[str], names: list[str]) -> bool:
    """Otherwise the extra cell may be the second half of a number with a decimal comma."""
    counts = cells == [str(number) for number in range(1, len(cells) + 1)]
    return counts or names[0].lower() != "subject"


def counts_rows(name: str, cells: Sequence[str]) -> bool:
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
