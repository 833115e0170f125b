"""Diagrams in text: Ripser's output, tables with a header, and bare columns of numbers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import Floats, as_floats
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import (
    could_be_dims,
    from_rows,
    negated_if_superlevel,
)
from strand_r.errors import InputError
from strand_r.readers.content import Reading
from strand_r.readers.studies import stacks
from strand_r.readers.studies.long_table import diagram_from_long
from strand_r.readers.tables.headers import Found, holds_features
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.text_columns import as_frame
from strand_r.readers.tables.typed import tidy

_RIPSER_HEADING = re.compile(r"persistence intervals in dim (\d{1,3}):")
_RIPSER_INTERVAL = re.compile(r"\[([^,]+),([^,)]*)\)")
_UNNAMED = re.compile(r"[VX]?\d+")
_CUBICAL_RIPSER_WIDTH = 9  # dim, birth, death, and where each of the two happened


def is_ripser(text: str) -> bool:
    """Whether this is what the Ripser program prints."""
    return _RIPSER_HEADING.search(text) is not None


def from_ripser(text: str) -> Diagram:
    """Ripser's output. Whatever precedes the first heading is its preamble."""
    pairs: dict[int, list[tuple[float, float]]] = {}
    rows = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := _RIPSER_HEADING.search(line):
            if int(heading[1]) in pairs:
                raise InputError(f"line {number} starts a second diagram. Keep one in each file.")
            rows = pairs[int(heading[1])] = []
        elif rows is not None and line and not line.startswith("#"):
            interval = _RIPSER_INTERVAL.match(line)
            try:
                birth, death = interval.groups() if interval else ("", "")
                rows.append((float(birth), float(death.strip() or "inf")))
            except ValueError:
                raise InputError(
                    f"line {number} has {line[:40]!r} where Ripser prints [birth,death)."
                ) from None
    return Diagram(pairs)


def from_table(found: Found | pd.DataFrame, reading: Reading) -> Diagram | Floats:
    """A table with named columns. Without a column of dimensions it gives bare pairs."""
    if isinstance(found, Found):
        frame = as_frame(found, reading).rename(columns=str.lower)
        if "subject" not in map(str.lower, found.header.cells):  # They were row names.
            frame = frame.drop(columns="subject", errors="ignore")
    else:
        frame = tidy(found, Missing(), of_subjects=False)
    if not holds_features(frame.columns):
        raise InputError(f"a diagram needs the columns birth and death, not {listing(frame)}.")
    frame = negated_if_superlevel(frame)
    if "subject" in frame and frame["subject"].nunique() > 1:
        raise InputError("the table holds several subjects' diagrams. Use read_cohorts.")
    return diagram_from_long(frame)


def from_columns(table: Any, format: str | None) -> Diagram | Floats:
    """Unnamed columns: birth and death, perhaps with a dimension before or after them."""
    if isinstance(table, pd.DataFrame) and not all(_UNNAMED.fullmatch(str(n)) for n in table):
        raise InputError(
            f"a diagram's columns are birth, death and dim, but these are {listing(table)}. "
            "Rename them, or pass kind= if the file holds a sample and not a diagram."
        )
    rows = as_floats(table).copy()
    if rows.size == 0:
        return np.empty((0, 2))
    if rows.shape in ((2,), (3,)):
        rows = rows[np.newaxis]
    if rows.ndim == 3:
        raise InputError(f"with the shape {rows.shape}, {stacks.ADVICE}")
    if rows.ndim != 2 or rows.shape[1] not in (2, 3, 4, _CUBICAL_RIPSER_WIDTH):
        raise InputError(
            f"a diagram has 2 to 4 columns, but the shape here is {rows.shape}. "
            "If the file holds a sample and not a diagram, pass kind=."
        )
    if rows.shape[1] == 2:
        return rows
    if rows.shape[1] == 3 and _layout(rows, format) == "giotto":
        return from_rows(rows[:, 2], rows[:, :2])
    rows = rows[:, 1:] if rows.shape[1] == 4 else rows
    return from_rows(rows[:, 0], rows[:, 1:3])


def _layout(rows: Floats, format: str | None) -> str:
    if format in ("gudhi", "giotto"):
        return format
    first, last = could_be_dims(rows[:, 0], rows[:, 1:]), could_be_dims(rows[:, 2], rows[:, :2])
    if first and last:
        raise InputError(
            "the dimension could be in the first column or in the last. Add a header, or pass "
            'format="gudhi" (dim, birth, death) or format="giotto" (birth, death, dim).'
        )
    if not first and not last:
        raise InputError(
            "these three columns are neither dim, birth, death nor birth, death, dim, with no "
            "death before its birth. If the file holds a sample and not a diagram, pass kind=."
        )
    return "gudhi" if first else "giotto"
