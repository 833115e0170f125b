"""Which rows of a result a figure draws, and checks of the options that choose them."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from strand_r._checks import one_or_several
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.results import ModelResults

Dims = int | Iterable[int] | None
Limits = tuple[float, float] | None


def choose(name: str, wanted: Any, known: Iterable[Any]) -> list[Any]:
    """Each of `known` once for None; else the one value, or the list, that was asked for."""
    known = list(dict.fromkeys(known))
    if wanted is None:
        return known
    values = [wanted] if isinstance(wanted, tuple) and wanted in known else one_or_several(wanted)
    if not values or any(not isinstance(x, Hashable) or x not in known for x in values):
        raise InputError(f"{name} must be among {known}, not {wanted!r}.")
    return [known[known.index(value)] for value in values]


def choose_one(name: str, wanted: Any, known: Iterable[Any]) -> Any:
    """By default the first."""
    known = choose(name, None, known)
    if wanted is not None and (not isinstance(wanted, Hashable) or wanted not in known):
        raise InputError(f"{name} must be one of {listing(map(repr, known), 20)}, not {wanted!r}.")
    return known[0 if wanted is None else known.index(wanted)]


def choose_dims(result: ModelResults, dims: Dims) -> list[int]:
    return choose("dims", dims, result.tests["dim"])


def in_dims(result: ModelResults, table: pd.DataFrame, dims: Dims) -> pd.DataFrame:
    return table[table["dim"].isin(choose_dims(result, dims))]


def rows_of(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    for column, value in values.items():
        table = table[table[column].isin([value])]
    return table


def check_limits(xlim: Any) -> Limits:
    if xlim is None:
        return None
    try:
        low, high = map(float, xlim)
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(xlim, str) or not -np.inf < low < high < np.inf:
        raise InputError(f"xlim must be two finite numbers, the smaller first, not {xlim!r}.")
    return low, high
