"""The tables of Stata, SAS, SPSS and Parquet."""

import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._extras import require
from strand_r.readers.content import Reading, parsing, read_bytes, suffix_of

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
    """The table in a file with one of `SUFFIXES`, with its value labels apart."""
    suffix = suffix_of(path)
    if suffix == ".dta":
        frame, labels = _from_stata(content)
    elif suffix in _READSTAT:
        frame, labels = _from_readstat(path, content, reading)
    else:
        frame, labels = _from_parquet(content, reading), {}
    frame.attrs[VALUE_LABELS] = labels
    return frame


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
