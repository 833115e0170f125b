"""A table of cells in text, read a block of rows at a time.

Coordinates become floats at once. Any other column keeps each distinct text once, and a small
code for each cell, for as long as it may yet describe the samples.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r.errors import InputError
from strand_r.readers.cells.columns import Column, Wanted, is_too_varied
from strand_r.readers.content import Reading
from strand_r.readers.tables.headers import Found, column_name, find_table
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers
from strand_r.readers.tables.rows import Row
from strand_r.readers.tables.text_columns import (
    by_column,
    counts_rows,
    data_rows,
    header_names,
    typed_column,
)

_ROWS_SURVEYED = 1000
_CELLS_AT_ONCE = 50_000

Typed = Callable[[Sequence[str], pd.Index], pd.Series]


class _Coded:
    """A column's distinct texts in order of appearance, and which of them each cell holds."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}
        self.blocks: list[NDArray[np.unsignedinteger]] = []

    def add(self, cells: Sequence[str]) -> None:
        for text in dict.fromkeys(cells):
            self.texts.setdefault(text, len(self.texts))
        smallest = np.min_scalar_type(len(self.texts))
        self.blocks.append(np.fromiter(map(self.texts.__getitem__, cells), smallest, len(cells)))

    def load(self, typed: Typed, lines: pd.Index, _: int | None) -> pd.Series:
        codes = np.concatenate(self.blocks)
        first = np.maximum.accumulate(codes).searchsorted(np.arange(len(self.texts)))
        values = typed(list(self.texts), lines[first])
        return pd.Series(values.array.take(codes), lines, dtype=values.dtype, copy=False)


def text_columns(
    content: bytes, reading: Reading, missing: Missing, wanted: Wanted
) -> tuple[list[Column], dict[str, list[int]]]:
    """The columns, and the places of the wanted ones. Those of row names have no header."""
    found = _find(content, reading, wanted)
    head = list(data_rows(found.rows, found.header))
    headers = header_names(found.header, head)
    surveyed = by_column(head, len(headers))
    has_row_numbers = counts_rows(headers[0], surveyed[0])
    places = wanted.places(headers, has_row_numbers)
    if not head:
        raise InputError("the table has a header but no rows.")

    def placed(names: Sequence[str]) -> list[int]:
        return [place for name in names for place in places[column_name(name)]]

    ids, labels, needed = placed(wanted.ids), placed(wanted.labels), placed(list(places))
    numbers = Numbers(head, found.delimiter, reading.decimal)
    floats: dict[int, list[NDArray[np.float64]]] = {i: [] for i in placed(wanted.numbers)}
    marks = {i: numbers.within(surveyed[i]) for i in floats}
    # Where no coordinates are named, an x that runs 1, 2, 3 is one, and not R's row numbers.
    is_row_number = has_row_numbers and (wanted.numbers or headers[0].lower() != "x")
    skipped = {0} - set(needed) if is_row_number or not headers[0] else set()
    coded = {i: _Coded() for i in range(len(headers)) if i not in floats and i not in skipped}

    def typed(place: int, cells: Sequence[str], lines: pd.Index) -> pd.Series:
        return typed_column(
            column_name(headers[place]),
            cells,
            lines,
            marks.get(place, numbers),
            missing,
            "text" if place in ids else "number" if place in floats else None,
            is_label=place in labels,
        )

    samples: set[tuple[str, ...]] = set()
    line_blocks = []
    for block in _blocks(found, head, len(headers)):
        cells, lines = by_column(block, len(headers)), pd.Index([row.line for row in block])
        line_blocks.append(lines.to_numpy())
        samples.update(zip(*(cells[i] for i in ids), strict=True))
        for place, parts in floats.items():
            parts.append(typed(place, cells[place], lines).to_numpy())
        for place, column in list(coded.items()):
            column.add(cells[place])
            count = len(samples) or None
            if place not in needed and is_too_varied(headers[place], len(column.texts), count):
                del coded[place]
    lines = pd.Index(np.concatenate(line_blocks), name="line")

    def as_column(place: int) -> Column:
        header = headers[place] or f"column_{place + 1}"
        if place in floats:
            return Column(header, lambda _: pd.Series(np.concatenate(floats.pop(place)), lines))
        if place not in coded:
            return Column("" if place in skipped else header, lambda _: None)
        is_empty = not headers[place] and not any(coded[place].texts)
        load = partial(coded[place].load, partial(typed, place), lines)
        return Column("" if is_empty else header, load)

    return list(map(as_column, range(len(headers)))), places


def _find(content: bytes, reading: Reading, wanted: Wanted) -> Found:
    """The header holds all the names. Failing that, the error should quote the likeliest row."""
    names = set(map(column_name, wanted.spelled))
    for recognise in (wanted.are_in, lambda header: not names.isdisjoint(header), None):
        if found := find_table(content, reading, recognise, _ROWS_SURVEYED):
            return found
    raise InputError("the file is empty.")


def _blocks(found: Found, head: list[Row], width: int) -> Iterator[list[Row]]:
    yield head
    rest, has_row_names = data_rows(found.rest, found.header), width > len(found.header.cells)
    while block := list(islice(rest, max(_CELLS_AT_ONCE // width, 200))):
        if has_row_names and (short := next((r for r in block if len(r.cells) < width), None)):
            raise InputError(
                f"line {short.line} has {len(short.cells)} cells, but the rows above have {width}. "
                "Check that the file is complete."
            )
        yield block
