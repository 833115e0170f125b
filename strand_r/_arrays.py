"""Samples as checked arrays of numbers, and other libraries' data frames as pandas'."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError

Floats = NDArray[np.float64]

_CHOOSE_COLUMNS = " If it has columns of labels, choose the numeric ones with columns=."


class Unreadable:
    """A cell of a file that is no number. Using it raises the error that says where it is."""

    def __init__(self, message: str) -> None:
        self._message = message

    def __float__(self) -> float:
        raise InputError(self._message)


def as_floats(sample: Any, advice: str = _CHOOSE_COLUMNS) -> Floats:
    """The sample as float64 of any shape. Masked and missing entries become NaN."""
    if isinstance(sample, str | PurePath):
        raise InputError(f"found the text {str(sample)!r}, not data. read_cohorts reads files.")
    if sample is None:
        raise InputError("the sample is missing.")
    if hasattr(sample, "toarray"):
        raise InputError(
            "a sparse matrix does not say whether an absent entry is zero or infinite. "
            "Pass a dense array, with inf for pairs that never join."
        )
    try:
        if np.iscomplexobj(sample):
            raise TypeError("these are complex")
        if isinstance(sample, np.ma.MaskedArray):
            return np.ma.filled(sample.astype(np.float64), np.nan)
        if hasattr(sample, "iloc"):
            dtypes = sample.dtypes if sample.ndim == 2 else [sample.dtype]
            if any(dtype.kind in "mM" for dtype in dtypes):
                raise TypeError("these include dates")
            return sample.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.asarray(sample, dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the data must hold real numbers in rows of one length: {error}.{advice}"
        ) from None


def as_table(sample: Any, columns: Sequence[int | str] | None, layout: str) -> Floats:
    """The chosen columns of a two-dimensional sample. `layout` says what its rows are."""
    cells = getattr(sample, "iloc", sample if isinstance(sample, np.ndarray) else None)
    if columns is not None and cells is not None and sample.ndim == 2:
        return as_floats(cells[:, positions(sample, sample.shape[1], columns)])
    table = as_floats(sample)
    if table.shape == (0,):
        return table.reshape(0, 1)
    if table.ndim != 2 or table.shape[1] == 0:
        raise InputError(
            f"expected a table with {layout}, but the shape is {table.shape}. "
            "For a single sample, pass a list of one: [sample]."
        )
    return table if columns is None else table[:, positions(sample, table.shape[1], columns)]


def positions(sample: Any, width: int, columns: Sequence[int | str]) -> list[int]:
    """Where the chosen columns are. Names are matched exactly, or else in any case or quotes."""
    names = [str(name).strip() for name in getattr(sample, "columns", ())]
    folded = [name.casefold().strip("'") for name in names]
    found = []
    for column in columns:
        if isinstance(column, int):
            if column >= width:
                raise InputError(
                    f"columns asks for column {column}, counting from 0, but there are {width}."
                )
            found.append(column)
        elif names.count(column) == 1:
            found.append(names.index(column))
        elif folded.count(column.casefold()) == 1:
            found.append(folded.index(column.casefold()))
        else:
            has = f"the columns are {listing(names)}" if names else "the columns have no names"
            raise InputError(f"columns asks for one column named {column!r}, but {has}.")
    return found


def refuse_where(bad: NDArray[np.bool_], values: Floats, what: str, advice: str) -> None:
    """Raise if any entry of a table is marked bad, naming the first."""
    if bad.any():
        row, column = np.unravel_index(np.argmax(bad), bad.shape)
        value = values[row, column]
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        raise InputError(f"{what} has {shown} at row {row}, column {column}. {advice}")


def as_pandas(value: Any) -> Any:
    """A polars frame as a pandas one, without pyarrow. Anything else is returned as it is."""
    if type(value).__module__.partition(".")[0] != "polars" or not hasattr(value, "lazy"):
        return value
    import pandas as pd  # Workers that need no pandas start sooner.

    frame = value.collect() if hasattr(value, "collect") else value
    columns: dict[str, Any] = {}
    for series in frame.get_columns():
        levels = getattr(series.dtype, "categories", None)
        if type(series.dtype).__name__ == "Enum" and levels is not None:
            columns[series.name] = pd.Categorical(series.to_list(), levels.to_list())
        elif series.dtype.is_numeric():
            columns[series.name] = series.to_numpy()
        else:
            columns[series.name] = pd.Series(series.to_list())
    return pd.DataFrame(columns)


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """A copy that cannot be made writable again, since it lies over bytes."""
    return np.ndarray(values.shape, values.dtype, values.tobytes())


def rows_of_each(owner: NDArray[Any], count: int = 0) -> list[NDArray[np.intp]]:
    """For each number from 0, the rows in which `owner` has it."""
    ends = np.cumsum(np.bincount(owner, minlength=count))
    return np.split(np.argsort(owner, kind="stable"), ends[:-1])
