"""Tables whose columns have types: those of Stata, SAS, SPSS, Parquet and R."""

import io
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.content import Reading, parsing, read_bytes, suffix_of
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.text_columns import ALWAYS_TEXT

# suffix: (what it is, pyreadstat's reader)
_READSTAT = {
    ".sav": ("an SPSS file", "read_sav"),
    ".zsav": ("an SPSS file", "read_sav"),
    ".por": ("an SPSS portable file", "read_por"),
    ".sas7bdat": ("a SAS file", "read_sas7bdat"),
    ".xpt": ("a SAS transport file", "read_xport"),
}
PARQUET = (".parquet", ".pq")
SUFFIXES = (".dta", *PARQUET, *_READSTAT)
# A reader puts each column's dict from code to label under this name in a frame's `attrs`.
VALUE_LABELS = "strand_value_labels"


def read_typed(path: Path, content: bytes, reading: Reading) -> pd.DataFrame:
    """The table in a file with one of `SUFFIXES`, for `tidy`."""
    suffix = suffix_of(path)
    if suffix == ".dta":
        frame, labels = _from_stata(content)
    elif suffix in _READSTAT:
        frame, labels = _from_readstat(path, content, reading)
    else:
        frame, labels = _from_parquet(content, reading), {}
    frame.attrs[VALUE_LABELS] = labels
    return frame


def tidy(frame: pd.DataFrame, missing: Missing, *, of_subjects: bool) -> pd.DataFrame:
    """The frame with the names, types and missing values that a table of text would get.

    Value labels replace their codes. In a table `of_subjects`, row names can name the subjects.
    """
    labels = frame.attrs.pop(VALUE_LABELS, {})  # or pandas would copy them all with each column
    frame = with_named_index(frame)
    names = [column_name(str(name)) for name in frame]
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


def parquet_columns(content: bytes, reading: Reading) -> list[tuple[str, Callable[[], pd.Series]]]:
    """Each column's name, and what reads it."""
    parquet = require("pyarrow.parquet", "a Parquet file, unless it is saved as CSV,")
    arrow = require("pyarrow", "a Parquet file")
    with parsing("a Parquet file", content):
        file = parquet.ParquetFile(arrow.BufferReader(content), pre_buffer=False)
        names = file.schema_arrow.names
    reading.check_size(8 * file.metadata.num_rows)

    def read(place: int) -> pd.Series:
        with parsing("a Parquet file"):
            frame = file.read([names[place]], use_threads=False).to_pandas(use_threads=False)
        frame = frame if frame.shape[1] else frame.reset_index()  # pandas' index
        return frame.iloc[:, names[:place].count(names[place])]

    kept = [place for place, name in enumerate(names) if not name.startswith("__index_level_")]
    return [(names[place], partial(read, place)) for place in kept]


def _from_stata(content: bytes) -> tuple[pd.DataFrame, dict[str, Any]]:
    with parsing("a Stata file", content), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its guess at an old file's encoding
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            frame = reader.read(convert_categoricals=False)
            sets = reader.value_labels()
            # pandas' own conversion refuses two codes with one label, and it has no public way
            # to say which set of labels is a column's.
            names = dict(zip(frame, getattr(reader, "_lbllist", frame), strict=True))
    return frame, {column: sets[name] for column, name in names.items() if name in sets}


def _from_readstat(path: Path, content: bytes, reading: Reading) -> tuple[pd.DataFrame, Any]:
    what, reader = _READSTAT[suffix_of(path)]
    pyreadstat = require("pyreadstat", f"{what}, unless it is saved as CSV,")
    options = {"encoding": reading.encoding} if reading.encoding and reader != "read_por" else {}
    with tempfile.TemporaryDirectory() as folder, parsing(what):
        copy = Path(folder, "table")  # The file itself may be compressed.
        copy.write_bytes(content)
        frame, about = getattr(pyreadstat, reader)(str(copy), **options)
        labels = dict(about.variable_value_labels)
        catalogs = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        if reader == "read_sas7bdat" and (catalog := next(filter(Path.exists, catalogs), None)):
            copy.write_bytes(read_bytes(catalog, reading))
            sets = pyreadstat.read_sas7bcat(str(copy), **options)[1].value_labels
            labels = {c: sets[name] for c, name in about.variable_to_label.items() if name in sets}
    return frame, labels


def _from_parquet(content: bytes, reading: Reading) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "a Parquet file, unless it is saved as CSV,")
    with parsing("a Parquet file", content):
        about = parquet.read_metadata(io.BytesIO(content))
        reading.check_size(8 * about.num_rows * about.num_columns)
        return pd.read_parquet(io.BytesIO(content), engine="pyarrow")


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
