"""The cells of an AnnData file: its `obs`, and the coordinates in its `obsm`. `X` is never read."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.content import Reading, parsing, read_bytes

SUFFIX = ".h5ad"

_WHAT = f"{formats.HDF5} of AnnData"
_MOST_AXES = 3  # A wider matrix in obsm holds components or markers.

Loaders = list[tuple[str, Callable[[], pd.Series]]]


@contextmanager
def open_h5ad(path: Path, reading: Reading) -> Iterator[Loaders]:
    """Each column's name, and what reads it. Those of obsm["spatial"] are `spatial.1` and so on."""
    h5py = require("h5py", "an AnnData file")
    # Most of such a file is X, so the limit on size applies to each column instead.
    is_plain = path.suffix.lower() == SUFFIX and path.is_file()
    source = path if is_plain else io.BytesIO(read_bytes(path, reading))
    with parsing(_WHAT):
        file = h5py.File(source, "r")
    with file:
        with parsing(_WHAT):
            if "obs" not in file:
                raise InputError(
                    "the file is HDF5, but has no obs, as AnnData does. Save it as CSV."
                )
            found = list(_of_frame(file["obs"], "", reading))
            for name, item in _members(file.get("obsm", {})):
                found += _of_matrix(item, f"{name}.", reading)
        yield [(name, partial(_column, load)) for name, load in found]


def _column(load: Callable[[], Any]) -> pd.Series:
    with parsing(_WHAT):
        return pd.Series(load())


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Before AnnData 0.7, a group was one array of records."""
    return ((name, group[name]) for name in (group.dtype.names if _is_array(group) else group))


def _of_frame(frame: Any, prefix: str, reading: Reading) -> Iterator[tuple[str, Any]]:
    if _is_array(frame):
        for name in frame.dtype.names:
            if name != "index":
                yield prefix + name, partial(_field, frame, name, reading)
        return
    index = frame.attrs.get("_index", "_index")
    for name in dict.fromkeys([index, *frame.attrs.get("column-order", ())]):
        if name != "_index":
            yield prefix + name, partial(_values, frame[name], reading)


def _of_matrix(item: Any, prefix: str, reading: Reading) -> Iterator[tuple[str, Any]]:
    if _is_array(item):
        if item.ndim == 2 and item.shape[1] <= _MOST_AXES:
            for axis in range(item.shape[1]):
                yield f"{prefix}{axis + 1}", partial(_array, item, reading, np.s_[:, axis])
    elif 0 < len(names := item.attrs.get("column-order", ())) <= _MOST_AXES:
        for name in names:
            yield prefix + name, partial(_values, item[name], reading)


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
