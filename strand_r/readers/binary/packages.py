"""The tables of Stata, SAS, SPSS and Parquet."""

import io
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._extras import require
from strand_r.readers.content import File, parsing, read_bytes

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
# Each column's name, and what reads it.
Loaders = Sequence[tuple[str, Callable[[], pd.Series]]]


def read_typed(file: File) -> pd.DataFrame:
    """The table in a file with one of `SUFFIXES`, with its value labels apart."""
    if file.suffix in PARQUET:
        about = _open_parquet(file).metadata
        file.reading.check_size(8 * about.num_rows * about.num_columns)
        with parsing("a Parquet file"):
            return pd.read_parquet(io.BytesIO(file.content), engine="pyarrow")
    frame, labels = _from_stata(file.content) if file.suffix == ".dta" else _from_readstat(file)
    frame.attrs[VALUE_LABELS] = labels
    return frame


def _open_parquet(file: File) -> Any:
    parquet = require("pyarrow.parquet", "a Parquet file, unless it is saved as CSV,")
    buffer = require("pyarrow", "a Parquet file").BufferReader(file.content)
    with parsing("a Parquet file", file.content):
        return parquet.ParquetFile(buffer, pre_buffer=False)


def parquet_columns(file: File) -> Loaders:
    parquet = _open_parquet(file)
    file.reading.check_size(8 * parquet.metadata.num_rows)
    names = parquet.schema_arrow.names

    def read(place: int) -> pd.Series:
        with parsing("a Parquet file"):
            frame = parquet.read([names[place]], use_threads=False).to_pandas(use_threads=False)
        frame = frame if frame.shape[1] else frame.reset_index()  # pandas' index
        return frame.iloc[:, names[:place].count(names[place])]

    kept = [place for place, name in enumerate(names) if not name.startswith("__index_level_")]
    return [(names[place], partial(read, place)) for place in kept]


def _from_stata(content: bytes) -> tuple[pd.DataFrame, dict[str, Any]]:
    with (
        parsing("a Stata file", content),
        warnings.catch_warnings(action="ignore"),  # about its guess at an old file's encoding
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        # pandas' own conversion refuses two codes with one label, and it has no public way to say
        # which set of labels is a column's.
        names = dict(zip(frame, getattr(reader, "_lbllist", frame), strict=True))
    return frame, {column: sets[name] for column, name in names.items() if name in sets}


def _from_readstat(file: File) -> tuple[pd.DataFrame, Any]:
    (what, reader), path, reading = _READSTAT[file.suffix], file.path, file.reading
    pyreadstat = require("pyreadstat", f"{what}, unless it is saved as CSV,")
    options = {"encoding": reading.encoding} if reading.encoding and reader != "read_por" else {}
    with tempfile.TemporaryDirectory() as folder, parsing(what):
        copy = Path(folder, "table")  # The file itself may be compressed.
        copy.write_bytes(file.content)
        frame, about = getattr(pyreadstat, reader)(str(copy), **options)
        labels = dict(about.variable_value_labels)
        catalogs = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        if reader == "read_sas7bdat" and (catalog := next(filter(Path.exists, catalogs), None)):
            copy.write_bytes(read_bytes(catalog, reading))
            sets = pyreadstat.read_sas7bcat(str(copy), **options)[1].value_labels
            labels = {c: sets[name] for c, name in about.variable_to_label.items() if name in sets}
    return frame, labels
