"""Numbers as people write them: decimal commas, thousands separators, Inf and NA."""

import copy
import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from strand_r._arrays import Floats
from strand_r.errors import InputError
from strand_r.readers.tables.missing import MAYBE_OF_PORTALS, OF_PORTALS
from strand_r.readers.tables.rows import Row

MISSING = frozenset(("", "na", "n/a", "nan", "#n/a", "<na>", "null", "none", ".", "-"))
MISSING |= {*OF_PORTALS, *MAYBE_OF_PORTALS}

_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)")
_GROUP = r"[+-]?[1-9]\d{0,2}"
_DECIMAL = {
    mark: re.compile(
        # One sign parts all the thousands, so the comma of 1 234,567 is the decimal mark.
        rf"([+-]?\d+|{_GROUP}([{other} '\u2019\u202f])\d{{3}}(\2\d{{3}})*|[+-]?(?=\{mark}\d))"
        rf"(\{mark}\d*)?(e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_EITHER = re.compile(rf"{_GROUP}[.,]\d{{3}}", re.ASCII)
# The true minus sign, and the full-width forms that East Asian keyboards type.
_TYPOGRAPHIC = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}
_ROWS_SURVEYED = 100


class Numbers:
    """Reads the cells of one file. The rest of the file settles what 1,234 means."""

    def __init__(self, rows: Sequence[Row], delimiter: str, decimal: str | None) -> None:
        self._stated = decimal
        self._delimiter = delimiter
        step = max(1, len(rows) // _ROWS_SURVEYED)
        self._marks = _marks(cell for row in rows[::step] for cell in row.cells[:20])

    def within(self, column: Iterable[str]) -> "Numbers":
        """The reader for one column, whose own numbers are the better evidence."""
        narrowed = copy.copy(self)
        narrowed._marks = _marks(islice(column, _ROWS_SURVEYED)) or self._marks
        return narrowed

    def read_plain(self, cells: Sequence[str]) -> Floats | None:
        """The quick way for cells that are all numbers with decimal points. Otherwise None."""
        joined = "".join(cells)
        if self._stated == "," or self._marks == {","} or "_" in joined or not joined.isascii():
            return None
        try:
            return np.array([cell or "nan" for cell in cells], dtype=np.float64)
        except ValueError:
            return None

    def read(self, cell: str, line: int, column: str) -> float:
        """The value of a cell. A missing one is NaN."""
        if not is_number(cell):
            raise no_number(f"line {line}", cell[:40], column)
        text = _plain(cell)
        if text in MISSING:
            return math.nan
        if _INFINITE.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        if _EITHER.fullmatch(text):
            mark = self._mark_of(text, line)
        else:
            mark = "." if _DECIMAL["."].fullmatch(text) else ","
        return float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))

    def _mark_of(self, text: str, line: int) -> str:
        if self._stated:
            return self._stated
        if "." in text and self._marks != {","}:
            return "."
        if "," in text:
            if self._marks == {","} or (not self._marks and self._delimiter == ";"):
                return ","
            if self._marks == {"."} and self._delimiter == ",":
                return "."
        raise InputError(
            f"line {line} has {text}, which could be a decimal or be in thousands. "
            'Say which the decimal mark is, with decimal="." or decimal=",".'
        )


def no_number(where: str, value: object, column: object) -> InputError:
    advice = " Write Inf for a feature that never died." if column == "death" else ""
    return InputError(f"{where} has {value!r} for {column}, which is no number.{advice}")


def is_number(cell: str) -> bool:
    """Whether the cell is a number, or says that one is missing."""
    text = _plain(cell)
    return bool(
        _DECIMAL["."].fullmatch(text)
        or text in MISSING
        or _INFINITE.fullmatch(text)
        or _DECIMAL[","].fullmatch(text)
    )


def is_missing(cell: str) -> bool:
    """Whether the cell, in a column of numbers, says that there is none."""
    return cell.lower() in MISSING


def is_value(cell: str) -> bool:
    """Whether the cell is a number that is not missing."""
    return is_number(cell) and not is_missing(cell)


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHIC)).lower()


def _marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    marks = set()
    for text in map(_plain, cells):
        for mark, pattern in _DECIMAL.items():
            if mark in text and pattern.fullmatch(text) and not _EITHER.fullmatch(text):
                marks.add(mark)
    return marks
