"""The options of `compare`, checked."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strand_r._checks import check_choice, check_whole
from strand_r.errors import InputError
from strand_r.inference.options import (
    MOST_REPLICATES,
    SharedOptions,
    check_horizon,
    check_shared,
    column_names,
)


@dataclass(frozen=True)
class Options(SharedOptions):
    """The options of `compare`."""

    group: Hashable
    reference: Hashable
    adjust: tuple[Hashable, ...]
    n_bootstrap: int
    p_adjust: str
    margin: tuple[float, float]
    omnibus: bool
    aspects: bool
    horizon: float | dict[int, float] | None


def check_options(**given: Any) -> Options:
    """Bring each option of `compare` into its one form, or say what is wrong with it."""
    given = check_shared(given)
    check_choice("aspects", given["aspects"], (False, True))
    if given["omnibus"] and given["n_permutations"] == 0:
        raise InputError("omnibus=True is a permutation test, so n_permutations cannot be 0.")
    given.update(
        n_bootstrap=check_whole("n_bootstrap", given["n_bootstrap"], most=MOST_REPLICATES),
        adjust=column_names("adjust", given["adjust"]),
        margin=_margin(given["margin"]),
        omnibus=bool(given["omnibus"]),
        aspects=bool(given["aspects"]),
        horizon=check_horizon(given["horizon"]),
    )
    return Options(**given)


def _margin(value: Any) -> tuple[float, float]:
    try:
        low, high = (1 / float(value), float(value)) if np.ndim(value) == 0 else map(float, value)
    except (TypeError, ValueError, ZeroDivisionError):
        low = high = np.nan
    if not 0 < low < 1 < high < np.inf:
        raise InputError(
            "margin must be a hazard ratio above 1, such as 1.1, or a pair around 1, such as "
            f"(0.9, 1.2), not {value!r}."
        )
    return low, high
