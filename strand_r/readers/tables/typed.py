"""Opening a table of any format, and tidying those whose columns have types of their own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.binary import packages, r_objects
from strand_r.readers.binary.packages import VALUE_LABELS
from strand_r.readers.content import Reading, choose, suffix_of
from strand_r.readers.tables.headers import Found, Recognise, column_name, find_table
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.text_columns import ALWAYS_TEXT


def tidy(frame: pd.DataFrame, missing: Missing, *, of_subjects: bool) -> pd.DataFrame:
    """The frame with the names, types and missing values that a table of text would get.

    Value labels replace their codes. In a table `of_subjects`, row names can name the subjects.
    """
    labels = frame.attrs.pop(VALUE_LABELS, {})  # or pandas would copy them all with each column
    frame = with_named_index(frame)
    names = [column_name(name) for name in frame]
    if of_subjects and len(frame) and isinstance(frame.index[0], str) and "subject" not in names:
        frame, names = frame.reset_index(), ["subject", *names]
    table = {}
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if name in table:
            raise InputError(f"two columns are called {name!r}. Rename or remove one.")
        table[name] = tidy_column(name, column, missing, labels.get(column.name))
    return pd.DataFrame(table, index=pd.RangeIndex(1, len(frame) + 1, name="row"))


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with the levels of its index that have names as columns."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def tidy_column(
    name: str, column: pd.Series, missing: Missing, meanings: Mapping[Any, str] | None
) -> pd.Series:
    """As `tidy`, for one column and any value labels."""
    if meanings is not None:
        column = _labelled(missing.masked(column), meanings)
    return _plain(name, column.set_axis(pd.RangeIndex(1, len(column) + 1, name="row")), missing)


def as_text(column: pd.Series) -> pd.Series:
    """A column's values as labels, with 2.0 as "2"."""
    codes, values = pd.factorize(column)
    return _spread(list(map(_text, values)), codes, column.index).rename(column.name)


def _spread(labels: Sequence[str | None], codes: Any, index: pd.Index) -> pd.Series:
    """Each row's label, which is missing for the code -1."""
    distinct = pd.Series([*labels, None])
    return pd.Series(distinct.array.take(codes), index, dtype=distinct.dtype, copy=False)


def _labelled(column: pd.Series, meanings: Mapping[Any, str]) -> pd.Series:
    """Labels, in the order of their codes. A measurement with a few labelled codes stays one."""
    seen = sorted(column.dropna().unique().tolist())
    labelled = [code for code in seen if code in meanings]
    if labelled and (labelled == seen or column.dtype.kind not in "iuf"):
        names = {code: meanings.get(code, code) for code in seen}
        levels = list(dict.fromkeys(names.values()))
        return pd.Series(pd.Categorical(column.map(names), levels), index=column.index)
    if labelled:
        note(
            f"The column {column.name!r} was kept as numbers, because only some have labels: "
            f"{listing((f'{code:g} is {meanings[code]!r}' for code in labelled), 4)}. List any "
            "that mean missing in na_values=, or label the rest"
        )
    return column


def _plain(name: str, column: pd.Series, missing: Missing) -> pd.Series:
    if name not in ALWAYS_TEXT and _are_boxed_numbers(column):
        column = column.dropna().astype(float).reindex(column.index)
    kind = column.dtype.kind
    if name not in ALWAYS_TEXT and kind in "iufb":
        if isinstance(column.dtype, np.dtype) and kind in "fb":
            return column
        whole = bool if kind == "b" else np.int64
        return column.astype(np.float64 if kind == "f" or column.hasnans else whole)
    try:
        codes, values = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    except TypeError:
        raise InputError(f"the column {name!r} holds lists or tables. Remove it.") from None
    texts = list(map(_text, values))
    absent = missing.among(name, texts) | {""}
    labels = [None if text in absent else text for text in texts]
    cells = _spread(labels, codes, column.index)
    if isinstance(column.dtype, pd.CategoricalDtype) and name not in ALWAYS_TEXT:
        levels = [label for label in dict.fromkeys(labels) if label is not None]
        return pd.Series(pd.Categorical(cells, levels), index=column.index)
    return cells


def _are_boxed_numbers(column: pd.Series) -> bool:
    """Such as a database's decimals. Those too long for a float are ids."""
    numeric = ("decimal", "integer", "floating", "mixed-integer-float")
    if column.dtype != object or pd.api.types.infer_dtype(column) not in numeric:
        return False
    values = column.dropna().astype(float).abs()
    return not (np.isfinite(values) & (values >= 1e15)).any()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def as_numbers(column: pd.Series, advice: str = "") -> pd.Series:
    """The column as floats, or an error that names the first value that is no number."""
    try:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        at = (pd.to_numeric(column, errors="coerce").isna() & column.notna()).argmax()
        raise InputError(
            f"{column.index.name or 'row'} {column.index[at]} has {column.iloc[at]!r} for "
            f"{column.name}, which is no number.{advice}"
        ) from None
    return pd.Series(values, column.index, name=column.name, copy=False)


def open_table(
    path: Path, content: bytes, reading: Reading, *recognisers: Recognise
) -> pd.DataFrame | Found | None:
    """A frame if the file stores types, and otherwise the rows of text that are to be typed.

    The `recognisers` tell, in turn, which line is the header, and which sheet or R frame is meant.
    """
    if suffix_of(path) in packages.SUFFIXES:
        return packages.read_typed(path, content, reading)
    if suffix_of(path) not in r_objects.SUFFIXES:
        return find_table(content, reading, *recognisers)
    frames = r_objects.r_frames(content)
    if reading.variable in frames:
        return frames[reading.variable]
    for recognise in recognisers:
        names = {key: list(map(column_name, frame)) for key, frame in frames.items()}
        if meant := {key: frames[key] for key in frames if not recognise or recognise(names[key])}:
            return choose(meant, None, "data frames")
    return None
