"""Which rows of a result a figure draws, and checks of the options that choose them."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.results import ModelResults

Dims = int | Iterable[int] | None
Limits = tuple[float, float] | None


def choose(name: str, wanted: Any, known: Sequence[Any]) -> list[Any]:
    """All of `known` for None; else the one value, or the list of them, that was asked for."""
    if wanted is None:
        return list(known)
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    values = [wanted] if single or (isinstance(wanted, tuple) and wanted in known) else list(wanted)
    if not values or any(not isinstance(x, Hashable) or x not in known for x in values):
        raise InputError(f"{name} must be among {list(known)}, not {wanted!r}.")
    return [known[known.index(value)] for value in values]


def choose_one(name: str, wanted: Any, known: Sequence[Any]) -> Any:
    """By default the first."""
    if wanted is not None and (not isinstance(wanted, Hashable) or wanted not in known):
        raise InputError(f"{name} must be one of {listing(map(repr, known), 20)}, not {wanted!r}.")
    return known[0 if wanted is None else known.index(wanted)]


def choose_dims(result: ModelResults, dims: Dims) -> list[int]:
    return choose("dims", dims, result.tests["dim"].unique().tolist())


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


def time_range(result: ModelResults, dim: int) -> tuple[float, float]:
    """From where the curves start to the last time observed."""
    features = rows_of(result.features, dim=dim)
    if features.empty:
        return 0.0, 1.0
    origin = float(features["start"].min()) if "start" in features else 0.0
    end = float(features["time"].max())
    return origin, end if end > origin else origin + 1
