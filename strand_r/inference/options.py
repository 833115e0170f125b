"""The options of `compare`, checked."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from strand_r._checks import check_choice, check_probability, check_whole, one_or_several
from strand_r.diagrams.diagram import check_cut_off, check_dim
from strand_r.diagrams.lifetimes import ESSENTIAL
from strand_r.errors import InputError

MOST_REPLICATES = 1_000_000

_CHOICES = {
    "essential": ESSENTIAL,
    "weighting": ("feature", "diagram"),
    "time": ("persistence", "death"),
    "ties": ("efron", "breslow"),
    "p_adjust": ("bonferroni", "holm"),
    "omnibus": (False, True),
}


@dataclass(frozen=True)
class Options:
    """See `compare` for the meaning of each."""

    group: Hashable
    strata: tuple[Hashable, ...]
    reference: Hashable
    dims: tuple[int, ...] | None
    adjust: tuple[Hashable, ...]
    cluster: Hashable
    essential: str
    max_filtration: float | None
    weighting: str
    time: str
    ties: str
    n_bootstrap: int
    n_permutations: int
    confidence_level: float
    seed: int
    p_adjust: str
    margin: tuple[float, float]
    omnibus: bool
    max_features: int


def check_options(**given: Any) -> Options:
    """Bring each option into its one form, or say what is wrong with it."""
    if isinstance(given["ties"], str) and given["ties"] == "exact":
        raise InputError(
            'ties="exact" has no subject-level analysis: the exact likelihood has neither a robust '
            'variance nor case weights in R. Use ties="efron", which is close to it.'
        )
    for name, choices in _CHOICES.items():
        check_choice(name, given[name], choices)
    for name in ("group", "cluster", "reference"):
        if not isinstance(given[name], Hashable):
            raise InputError(f"{name} takes one name, not a {type(given[name]).__name__}.")
    for name in ("n_bootstrap", "n_permutations"):
        given[name] = check_whole(name, given[name], most=MOST_REPLICATES)
    for name in ("seed", "max_features"):
        given[name] = check_whole(name, given[name], most=2**31 - 1)
    if given["omnibus"] and given["n_permutations"] == 0:
        raise InputError("omnibus=True is a permutation test, so n_permutations cannot be 0.")
    given.update(
        strata=column_names("strata", given["strata"]),
        adjust=column_names("adjust", given["adjust"]),
        dims=_dims(given["dims"]),
        max_filtration=check_cut_off(given["max_filtration"]),
        confidence_level=check_probability("confidence_level", given["confidence_level"]),
        margin=_margin(given["margin"]),
        omnibus=bool(given["omnibus"]),
    )
    return Options(**given)


def column_names(option: str, value: Any) -> tuple[Hashable, ...]:
    """None, one column name or several, as a tuple."""
    if value is None:
        return ()
    names = one_or_several(value)
    if not all(isinstance(name, Hashable) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{option} takes a column name or a list of different column names.")
    return tuple(names)


def _dims(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    checked = tuple(sorted(set(map(check_dim, one_or_several(value)))))
    if not checked:
        raise InputError("dims is empty. Name at least one dimension, or pass None for all.")
    return checked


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
