"""Trees in the SWC format: a line for each node, with seven numbers."""

import re

import numpy as np

from strand_r._arrays import Floats
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.tree import COLUMNS
from strand_r.readers.content import Reading
from strand_r.readers.matrix import split_rows
from strand_r.readers.numbers import Numbers, is_missing, is_number, is_value


def read_swc(text: str, reading: Reading) -> Floats:
    """The seven columns. Comments, a title or header, and any further columns are passed over."""
    rows, delimiter = split_rows(re.sub(r'"?#(?!N/A).*', "", text))
    width = len(COLUMNS)
    while rows and sum(map(is_value, rows[0].cells)) < 3:
        names = [cell.lower() for cell in rows.pop(0).cells]
        if {"x", "y", "z"} <= set(names) and names[2:5] != ["x", "y", "z"]:
            raise InputError(f"SWC's columns are {listing(COLUMNS)}, not {listing(names)}.")
    numbers, table = Numbers(rows, delimiter, reading.decimal), []
    for line, cells in rows:
        if len(cells) < width:
            raise InputError(
                f"line {line} has {len(cells)} values, but SWC has {width}: {listing(COLUMNS)}."
            )
        for name, cell in zip(COLUMNS, cells, strict=False):
            if not is_number(cell) or (is_missing(cell) and name not in ("type", "radius")):
                raise InputError(f"line {line} has {cell[:40]!r} for {name}, which is no number.")
        table.append([numbers.read(cell, line) for cell in cells[:width]])
    return np.array(table).reshape(-1, width)
