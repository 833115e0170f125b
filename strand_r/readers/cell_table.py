"""A table with a row for each cell, from a file or a frame, with the columns that it must have."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from strand_r._frames import as_pandas
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers import arrays, r_objects, typed_tables
from strand_r.readers.content import Reading, as_path, read_bytes, suffix_of
from strand_r.readers.missing import Missing
from strand_r.readers.table import as_frame, column_name, find_table


def load_table(
    source: Any,
    reading: Reading,
    missing: Missing,
    *,
    ids: Sequence[str] = (),
    numbers: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> pd.DataFrame:
    """The table, with names in lower case. The `ids` are text, and the `numbers` floats."""
    needed = [*ids, *numbers, *labels]
    if isinstance(source := as_pandas(source), pd.DataFrame):
        table = _from_frame(source, missing)
    else:
        table = _from_file(source, reading, missing, ids, numbers, labels)
    _require(needed, table.columns)
    if table.empty:
        raise InputError("the table has a header but no rows.")
    table = missing.without_codes(table)
    for name in ids:
        table[name] = typed_tables.as_text(table[name])
    for name in numbers:
        values = pd.to_numeric(table[name].astype(object), errors="coerce").astype(float)
        if (bad := values.isna() & table[name].notna()).any():
            raise InputError(
                f"{table.index.name} {bad.idxmax()} has {table[name][bad].iloc[0]!r} for {name}, "
                "which is no number."
            )
        table[name] = values
    return table


def _from_file(
    source: Any,
    reading: Reading,
    missing: Missing,
    ids: Sequence[str],
    numbers: Sequence[str],
    labels: Sequence[str],
) -> pd.DataFrame:
    needed = [*ids, *numbers, *labels]

    def is_header(names: Collection[Any]) -> bool:
        return set(needed) <= {column_name(str(name)) for name in names}

    path = as_path(source)
    content, suffix = read_bytes(path, reading), suffix_of(path)
    if suffix in r_objects.SUFFIXES:
        frames = r_objects.r_frames(content)
        if reading.variable is None:
            frames = {name: f for name, f in frames.items() if is_header(f.columns)} or frames
        return _from_frame(arrays.choose(frames, reading.variable, "data frames"), missing)
    if suffix in typed_tables.SUFFIXES:
        return _from_frame(typed_tables.read_typed(path, content, reading), missing)
    found = find_table(content, reading, is_header)
    if found is None:
        # A header is the first row to hold one of the names, or else the first of all.
        found = find_table(content, reading, lambda names: not set(needed).isdisjoint(names))
        if (found := found or find_table(content, reading, None)) is None:
            raise InputError("the file is empty.")
        _require(needed, list(map(column_name, found.header.cells)))
    # Where no coordinates are named, an x that runs 1, 2, 3 is one, and not R's row numbers.
    numeric = numbers or {"x"} - set(labels)
    table = as_frame(found, reading, missing=missing, text=ids, numeric=numeric, labels=labels)
    if "subject" not in map(column_name, found.header.cells):  # They were the cells' row names.
        table = table.drop(columns="subject", errors="ignore")
    return table


def _from_frame(frame: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    return typed_tables.tidy(frame, missing, of_subjects=False)


def _require(needed: Sequence[str], names: Collection[str]) -> None:
    if absent := [name for name in needed if name not in names]:
        raise InputError(
            f"there is no column {' or '.join(map(repr, absent))}. The columns are "
            f"{listing(names, 30)[:600]}."
        )
