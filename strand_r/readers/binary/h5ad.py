"""The cells of an AnnData file: its `obs`, and the coordinates in its `obsm`. `X` is never read."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.binary.packages import Loaders
from strand_r.readers.content import File, Reading, parsing

SUFFIX = ".h5ad"

_WHAT = f"{formats.HDF5} of AnnData"
_MOST_AXES = 3  # A wider matrix in obsm holds components or markers.


@contextmanager
def open_h5ad(file: File) -> Iterator[Loaders]:
    """The columns. Those of obsm["spatial"] are `spatial.1` and so on."""
    h5py = require("h5py", "an AnnData file")
    # Most of such a file is X, so the limit on size applies to each column instead.
    is_plain = file.path.suffix.lower() == SUFFIX and file.path.is_file()
    with parsing(_WHAT):
        root = h5py.File(file.path if is_plain else io.BytesIO(file.content), "r")
    with root:
        with parsing(_WHAT):
            columns = [
                (name, partial(_column, load)) for name, load in _columns(root, file.reading)
            ]
        yield columns


def _column(load: Callable[[], Any]) -> pd.Series:
    with parsing(_WHAT):
        return pd.Series(load())


def _columns(root: Any, reading: Reading) -> Iterator[tuple[str, Any]]:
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
