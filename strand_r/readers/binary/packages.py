"""The tables of Stata, SAS, SPSS, Parquet and AnnData."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.content import File, Reading, parsing, read_bytes

# suffix: (what it is, pyreadstat's reader)
_READSTAT = {
    ".sav": ("an SPSS file", "read_sav"),
    ".zsav": ("an SPSS file", "read_sav"),
    ".por": ("an SPSS portable file", "read_por"),
    ".sas7bdat": ("a SAS file", "read_sas7bdat"),
    ".xpt": ("a SAS transport file", "read_xport"),
}
_ANNDATA = f"{formats.HDF5} of AnnData"
_MOST_AXES = 3  # A wider matrix in obsm holds components or markers.
H5AD, PARQUET = ".h5ad", (".parquet", ".pq")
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


@contextmanager
def open_h5ad(file: File) -> Iterator[Loaders]:
    """The columns of `obs`, and those of obsm["spatial"] as `spatial.1` and so on. Never `X`."""
    h5py = require("h5py", "an AnnData file")
    # Most of such a file is X, so the limit on size applies to each column instead.
    is_plain = file.path.suffix.lower() == H5AD and file.path.is_file()
    with parsing(_ANNDATA):
        root = h5py.File(file.path if is_plain else io.BytesIO(file.content), "r")
    with root:
        with parsing(_ANNDATA):
            columns = [
                (name, partial(_column, load)) for name, load in _of_cells(root, file.reading)
            ]
        yield columns


def _column(load: Callable[[], Any]) -> pd.Series:
    with parsing(_ANNDATA):
        return pd.Series(load())


def _of_cells(root: Any, reading: Reading) -> Iterator[tuple[str, Any]]:
    """Before AnnData 0.7, obs and obsm were each one array of records."""
    if "obs" not in root:
        raise InputError("the file is HDF5, but has no obs, as AnnData does. Save it as CSV.")
    obs, obsm = root["obs"], root.get("obsm", {})
    if _is_array(obs):
        yield from ((x, partial(_field, obs, x, reading)) for x in obs.dtype.names if x != "index")
    else:
        index = obs.attrs.get("_index", "_index")
        names = dict.fromkeys([index, *obs.attrs.get("column-order", ())])
        yield from ((x, partial(_values, obs[x], reading)) for x in names if x != "_index")
    for key in obsm.dtype.names if _is_array(obsm) else obsm:
        if not _is_array(item := obsm[key]):
            if len(names := item.attrs.get("column-order", ())) <= _MOST_AXES:
                yield from ((f"{key}.{x}", partial(_values, item[x], reading)) for x in names)
        elif item.ndim == 2 and item.shape[1] <= _MOST_AXES:
            for axis in range(item.shape[1]):
                yield f"{key}.{axis + 1}", partial(_array, item, reading, np.s_[:, axis])


def _is_array(item: Any) -> bool:
    return hasattr(item, "dtype")


def _field(records: Any, name: str, reading: Reading) -> Any:
    values = _array(records, reading, name)
    levels = records.file.get(f"uns/{name}_categories")
    return values if levels is None else pd.Categorical.from_codes(values, _array(levels, reading))


def _values(item: Any, reading: Reading) -> Any:
    if _is_array(item):
        values = _array(item, reading)
        if "categories" not in item.attrs:
            return values
        # AnnData 0.7 keeps a reference to the categories.
        levels = _array(item.file[item.attrs["categories"]], reading)
        return pd.Categorical.from_codes(values, levels)
    if "codes" in item:
        levels = _values(item["categories"], reading)
        return pd.Categorical.from_codes(_array(item["codes"], reading), levels)
    nullable = pd.Series(pd.array(_array(item["values"], reading)))
    return nullable.mask(_array(item["mask"], reading))


def _array(item: Any, reading: Reading, part: Any = ...) -> Any:
    reading.check_size(8 * len(item))
    values = item[part]
    if values.dtype.kind not in "OS":
        return values
    codes, texts = pd.factorize(values.astype(object))
    return np.array([text.decode(errors="replace") for text in texts], dtype=object)[codes]
