"""The flat list of vectors that both routes carry to and from R."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Vectors = dict[str, NDArray[Any]]
Tick = Callable[[int], object]

# R's name for each type of vector, and how it is laid out in memory.
STORAGE = {"double": np.float64, "integer": np.int32, "logical": np.int32}
_TYPES = {"f": "double", "i": "integer", "b": "logical", "U": "character", "O": "character"}


def r_type(values: NDArray[Any]) -> str:
    return _TYPES[values.dtype.kind]


def stored(values: NDArray[Any]) -> NDArray[Any]:
    """A numeric or logical vector in R's layout."""
    return np.ascontiguousarray(values, dtype=STORAGE[r_type(values)])


def from_stored(buffer: Any, kind: str) -> NDArray[Any]:
    """Copy R's memory into the usual NumPy type."""
    values = np.frombuffer(buffer, dtype=STORAGE[kind])
    if kind == "double":
        return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN.
    return values.astype(bool if kind == "logical" else np.int64)


def flatten(arguments: Mapping[str, Any]) -> Vectors:
    """Name each column of each frame or dict "argument/column"."""
    return {
        f"{name}/{column}": np.atleast_1d(np.asarray(values))
        for name, argument in arguments.items()
        for column, values in argument.items()
    }


def to_tables(reply: Vectors) -> dict[str, pd.DataFrame]:
    """A column of text arrives as positions among its "table/column/distinct" strings."""
    columns: dict[str, Vectors] = {}
    for key, values in reply.items():
        if not key.endswith("/distinct"):
            table, column = key.split("/")
            strings = reply.get(f"{key}/distinct")
            columns.setdefault(table, {})[column] = values if strings is None else strings[values]
    return {table: pd.DataFrame(values, copy=False) for table, values in columns.items()}
