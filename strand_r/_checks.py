"""Checks of one argument. Each error names the argument, what it takes and what it got."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from strand_r.errors import InputError


def one_or_several(value: Any) -> list[Any]:
    """An argument that takes one value or several, as a list. A text is one value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | Integral | np.bool_ | None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_whole(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    end = "up" if most == math.inf else f"to {most:,}"
    raise InputError(f"{name} must be a whole number from {least} {end}, not {value!r}.")


def check_positive(name: str, value: object) -> float:
    if not 0 < (number := _number(value)) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return number


def check_limit(name: str, value: object) -> float:
    """A limit on size, which infinity lifts."""
    if not (number := _number(value)) > 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")
    return number


def check_fraction(name: str, value: object) -> float:
    """From 0 to 1, both included."""
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}."
        )


def _number(value: object) -> float:
    """NaN, which fails every comparison, for anything but a number."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
