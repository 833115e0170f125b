"""One file that holds the samples or diagrams of many subjects."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.filtrations.settings import GRIDS, MATRICES
from strand_r.readers.binary import arrays, r_objects
from strand_r.readers.content import File, choose

POSITION = "stack_position"
ADVICE = (
    "this looks like a stack of several subjects. Give the table a row for each subject, in the "
    "stack's order, and name this file on every row or with read_cohorts(table, stack=)."
)

_NUMBERED = re.compile(r"(.*?)(?:\[\[(\d+)\]\]|\{(\d+)\})|arr_(\d+)")


def members(file: File, rows: pd.DataFrame, kind: str) -> list[Any] | None:
    """What the file holds for each of these rows of a table. None if it is no stack."""
    is_of_r, axis = file.suffix in r_objects.SUFFIXES, file.reading.stack_axis
    if not is_of_r and file.suffix not in (".npy", ".npz", ".mat"):
        return None
    held: dict[str, Any]
    if is_of_r and kind == "diagram":
        held, slices = r_objects.r_diagrams(file.content), {}
    else:
        held = arrays.named_arrays(file, cells=True) or {}
        slices = r_objects.r_slices(file.content) if is_of_r else {}
    if (variable := file.reading.variable) is not None and _within(held, variable):
        held, slices = _within(held, variable), _within(slices, variable)
    if POSITION not in rows and (named := _by_name(held | slices, rows)):
        return named
    alone, explicit = len(held) == 1, axis is not None or POSITION in rows
    if stacked := {k: v for k, v in held.items() if _is_stack(v, kind, len(rows), alone, explicit)}:
        array: Any = choose(stacked, None, "stacks")
        count = None if POSITION in rows else len(rows)
        items = list(np.moveaxis(array, _axis(array, kind, count, axis), 0))
    else:
        items = _in_order(held, rows, file.suffix, kind)
    return _for_rows(items, rows) if items else None


def _within(held: Mapping[str, Any], variable: str) -> dict[str, Any]:
    return {name: item for name, item in held.items() if variable in (name, _list_of(name))}


def _by_name(held: Mapping[str, Any], rows: pd.DataFrame) -> list[Any]:
    """The items whose names are in `subject`, or else in another column that tells rows apart."""
    bare = {name: re.sub(r".*[$.]", "", name) for name in held}  # without the list's or struct's
    items = dict(held)
    if len(set(bare.values())) == len(bare):
        items = {bare[name]: item for name, item in held.items()} | items
    for column in sorted(rows, key=lambda name: name != "subject"):
        names = rows[column]
        if len(held) > 1 and names.is_unique and names.isin(items).any():
            if not (found := names.isin(items)).all():
                raise InputError(
                    f"the file has nothing for {column} {listing(names[~found])}. It holds "
                    f"{listing(held)}."
                )
            return [items[name] for name in names]
    return []


def _list_of(name: str) -> str | None:
    """The name of the list that this is an element of."""
    numbered = _NUMBERED.fullmatch(name)
    return (numbered[1] or "") if numbered else name.rpartition("$")[0] or None


def _is_stack(value: Any, kind: str, n_rows: int, alone: bool, explicit: bool) -> bool:
    if not isinstance(value, np.ndarray):
        return False
    if kind in MATRICES and value.ndim == 2:  # a flattened matrix for each subject
        return alone and n_rows in value.shape and 1 < min(value.shape) < max(value.shape) - 1
    if kind in GRIDS and value.ndim == 3:  # It may as well be one volume.
        return explicit or n_rows in (value.shape[0], value.shape[-1])
    if kind == "signal" and value.ndim == 2:  # It may as well be one signal's channels.
        return explicit or (alone and n_rows in value.shape)
    return value.ndim == 3 + (kind in GRIDS)


def _axis(array: NDArray[Any], kind: str, count: int | None, stated: int | None) -> int:
    """The axis of subjects: NumPy users put it first, and MATLAB and R users last."""
    if stated is not None:
        if not -array.ndim <= stated < array.ndim:
            raise InputError(f"stack_axis is {stated}, but the stack has shape {array.shape}.")
        return stated
    axes = [0, array.ndim - 1]
    if kind in MATRICES and array.ndim == 3:
        axes = [a for a in axes if len(set(np.delete(array.shape, a))) == 1]
        axes = [a for a in axes if _is_symmetric(np.take(array, 0, axis=a))] or axes
    elif kind == "diagram":
        axes = [a for a in axes if array.shape[a] == count] or axes
        axes = [a for a in axes if np.delete(array.shape, a)[-1] <= 4] or axes
    if len(axes) > 1 and count is not None:
        axes = [a for a in axes if array.shape[a] == count]
    if len(axes) != 1:
        raise InputError(
            f"the stack has shape {array.shape}, which does not show where its "
            f"{'subjects' if count is None else counted(count, 'subject')} are. Give the table a "
            "row for each, and pass stack_axis=0 if they come first or stack_axis=-1 if last."
        )
    return axes[0]


def _is_symmetric(matrix: NDArray[Any]) -> bool:
    return matrix.dtype.kind in "biuf" and np.allclose(matrix, matrix.T, atol=1e-6, equal_nan=True)


def _in_order(held: Mapping[str, Any], rows: pd.DataFrame, suffix: str, kind: str) -> list[Any]:
    """The elements of the file's list, whose names are not in the table."""
    if len(held) < 2 or (suffix == ".npz" and kind == "diagram"):  # one diagram's dimensions
        return []
    numbered = {name: found for name in held if (found := _NUMBERED.fullmatch(name))}
    if len(lists := sorted({str(_list_of(name)) for name in numbered})) > 1:
        raise InputError(f"the file holds the lists {listing(lists)}. Name one with variable=.")
    for expected, (name, found) in enumerate(numbered.items(), 1):
        if int(found[2] or found[3] or int(found[4]) + 1) != expected:
            raise InputError(f"the list has nothing that can be read before {name}.")
    if numbered:
        return [held[name] for name in numbered]
    if suffix != ".rds" and len({_list_of(name) for name in held} - {None}) != 1:
        return []
    if POSITION not in rows:
        note(
            "The names in a stack are not in the table, so the two were paired in order. To pair "
            f"them otherwise, use its names as subjects or add a {POSITION} column",
            f"the first row with {next(iter(held))}",
        )
    return [item for name, item in held.items() if suffix == ".rds" or _list_of(name)]


def _for_rows(items: list[Any], rows: pd.DataFrame) -> list[Any]:
    if POSITION not in rows:
        if len(items) != len(rows):
            raise InputError(
                f"the stack holds {counted(len(items), 'subject')}, but the table has "
                f"{counted(len(rows), 'row')} for it. Give each a row, in the stack's order, or "
                f"add a {POSITION} column that counts from 1."
            )
        return items
    positions = rows[POSITION]
    bad = ~positions.isin(range(1, len(items) + 1)) | positions.duplicated()
    if bad.any():
        raise InputError(
            f"{rows.index.name} {bad.idxmax()} has the {POSITION} {positions[bad].iloc[0]}. Each "
            f"must be a different whole number from 1 to {len(items)}."
        )
    return [items[int(position) - 1] for position in positions]
