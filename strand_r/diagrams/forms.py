"""The in-memory forms in which other libraries hold a diagram."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import as_floats, as_pandas
from strand_r._docstrings import documented
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram, check_dim
from strand_r.errors import InputError

DIM_NAMES = ("dim", "dimension", "homology_dimension")
_HIGHEST_USUAL_DIM = 3
_numbers = partial(as_floats, advice="")


@documented
def as_diagram(
    value: Any, *, max_filtration: float | None = None, name: str | None = None
) -> Diagram:
    """Turn another library's form of a persistence diagram into a `Diagram`.

    Parameters
    ----------
    value
        ripser's dict or list of arrays; GUDHI's list of `(dim, (birth, death))`, or its four such
        lists of extended persistence; giotto's (n, 3) array; a `{dim: array}` dict; a data frame
        with `birth`, `death` and optionally `dim`; or one (n, 2) array, which is dimension 0.
    max_filtration
        Where the filtration stopped, as in `Diagram.cut_at`.
    name
        What an error calls the diagram.

    Returns
    -------
    Diagram

    >>> strand_r.as_diagram([(0, (0.0, 1.5)), (1, (0.5, 2.0)), (1, (1.0, 1.2))])
    Diagram(H0: 1, H1: 2)
    """
    with naming(name):
        return _convert(value).cut_at(max_filtration)


def from_rows(dims: NDArray[Any], pairs: NDArray[Any]) -> Diagram:
    """Make a diagram from (n, 2) pairs and the dimension of each."""
    return Diagram({check_dim(dim): pairs[dims == dim] for dim in np.unique(dims).tolist()})


def gather(dims: NDArray[Any], pairs: NDArray[Any], cuts: Any, **known: Any) -> Diagram:
    """One diagram from its rows of a long table, blank ones included, and all else `known`."""
    stated = [] if cuts is None else np.unique(cuts[~np.isnan(cuts)]).tolist()
    if len(stated) > 1:
        raise InputError(f"one diagram has several values of max_filtration: {listing(stated)}.")
    filled = ~np.isnan(pairs).all(axis=1)
    held = np.unique(dims[filled | ~np.isnan(dims)]).tolist()
    by_dim = {check_dim(dim): pairs[filled & (dims == dim)] for dim in held}
    return Diagram(by_dim, *stated, **known)


def dimensions(column: pd.Series) -> NDArray[np.float64]:
    """A column of homology dimensions, written as 1 or as "H1", with NaN where it is blank."""
    codes, labels = pd.factorize(column)
    values = []
    for label in labels:
        text = str(label).strip().upper()
        try:
            values.append(np.nan if text in ("", "NA") else float(text.lstrip("H_")))
        except ValueError:
            raise InputError(
                f"the column {column.name} holds {label!r}, which is no homology dimension."
            ) from None
    return np.array([*values, np.nan])[codes]


def _convert(value: Any) -> Diagram:
    if isinstance(value, Diagram):
        return value
    if isinstance(value := as_pandas(value), pd.DataFrame):
        return _from_frame(value)
    if isinstance(value, Mapping):
        return _convert(value["dgms"]) if "dgms" in value else Diagram(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return _from_array(value)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return _from_sequence(list(value))
    if isinstance(value, str):
        raise InputError(f"found the text {value!r}, not a diagram. Use read_diagram for a file.")
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        raise InputError("the diagram is missing. Pass [] for a diagram with no features.")
    raise InputError(f"cannot read a {type(value).__name__} as a persistence diagram.")


def _from_frame(frame: pd.DataFrame) -> Diagram:
    columns = {str(column).strip().lower(): column for column in frame.columns}
    if "birth" not in columns or "death" not in columns:
        if frame.empty:
            return Diagram()
        raise InputError(
            f"a diagram's data frame needs the columns birth and death, but has {list(frame)}."
        )
    if "subject" in columns and frame[columns["subject"]].nunique() > 1:
        raise InputError("this data frame holds several subjects, so it is not one diagram.")
    pairs = _numbers(frame[[columns["birth"], columns["death"]]])
    name = next((columns[name] for name in DIM_NAMES if name in columns), None)
    dims = np.zeros(len(frame)) if name is None else dimensions(frame[name])
    cuts = _numbers(frame[columns["max_filtration"]]) if "max_filtration" in columns else None
    return gather(dims, pairs, cuts)


def _is_gudhi_list(items: Any) -> bool:
    """Whether it lists (dim, (birth, death))."""
    return isinstance(items, list | tuple) and all(
        isinstance(x, list | tuple) and len(x) == 2 and np.isscalar(x[0]) and not np.isscalar(x[1])
        for x in items
    )


def _from_sequence(items: list[Any]) -> Diagram:
    if all(type(item) is np.ndarray and item.ndim == 2 and item.dtype == float for item in items):
        return Diagram(dict(enumerate(items)))  # The commonest form needs nothing below.
    if _is_gudhi_list(items):
        return from_rows(_numbers([i[0] for i in items]), _numbers([i[1] for i in items]))
    if len(items) == 4 and all(map(_is_gudhi_list, items)) and any(items):
        # GUDHI's ordinary, relative and two extended parts. Some pairs run downwards.
        found = [pair for part in items for pair in part]
        return from_rows(_numbers([i[0] for i in found]), np.sort(_numbers([i[1] for i in found])))
    arrays = [_numbers(item) for item in items]
    if all(array.ndim == 2 or array.size == 0 for array in arrays):
        return Diagram(dict(enumerate(arrays)))
    return _from_array(_numbers(items))


def _from_array(array: NDArray[Any]) -> Diagram:
    rows = _numbers(array)
    if rows.size == 0:
        return Diagram()
    if rows.ndim != 2 or rows.shape[1] not in (2, 3):
        raise InputError(
            f"one diagram is an (n, 2) or (n, 3) array, but this has shape {rows.shape}."
        )
    if rows.shape[1] == 2:
        return Diagram({0: rows})
    dim_last = could_be_dims(rows[:, 2], rows[:, :2])
    if could_be_dims(rows[:, 0], rows[:, 1:]) and not (
        dim_last and rows[:, 2].max() <= _HIGHEST_USUAL_DIM
    ):
        raise InputError(
            "an (n, 3) array is read as giotto's (birth, death, dim), but this one "
            f"{'may have' if dim_last else 'has'} the dimension first. Name its columns: "
            'pd.DataFrame(array, columns=["dim", "birth", "death"]).'
        )
    return from_rows(rows[:, 2], rows[:, :2])


def could_be_dims(dims: NDArray[np.float64], pairs: NDArray[np.float64]) -> bool:
    """Whether a column could hold the dimensions of these pairs."""
    whole = np.isfinite(dims) & (dims >= 0) & (dims == np.round(dims))
    return bool(whole.all() and (pairs[:, 0] <= pairs[:, 1]).all())


def negated_if_superlevel(frame: pd.DataFrame) -> pd.DataFrame:
    """TDA heads such a diagram Death, Birth. Negated, it is an ordinary one with its lifetimes."""
    columns = [name for name in frame if str(name).lower() in ("birth", "death")]
    if [str(name).lower() for name in columns] != ["death", "birth"]:
        return frame
    death, birth = (frame[name] for name in columns)
    if {death.dtype.kind, birth.dtype.kind} - set("if"):
        return frame
    if (death > birth).any() or not (death < birth).any():
        return frame
    note(
        "Death precedes Birth in the header and in every row, as in a superlevel diagram from R's "
        "TDA, so both were negated. Lifetimes are unchanged"
    )
    return frame.assign(**{name: 0.0 - frame[name] for name in columns})
