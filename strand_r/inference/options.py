"""The options that the questions share, checked."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from strand_r._checks import (
    check_choice,
    check_positive,
    check_probability,
    check_whole,
    one_or_several,
)
from strand_r._literals import Missing, PAdjust, Ties, Time, Weighting
from strand_r.diagrams.diagram import check_cut_off, check_dim
from strand_r.diagrams.lifetimes import ESSENTIAL
from strand_r.errors import InputError
from strand_r.inference.cohorts import column_names

MOST_REPLICATES = 1_000_000
# The first look of n_permutations="auto", as in r_scripts/R/engine_resampler.R.
FEWEST_PERMUTATIONS = 9_999

_CHOICES = {
    "essential": ESSENTIAL,
    "weighting": get_args(Weighting),
    "time": get_args(Time),
    "ties": get_args(Ties),
    "missing": get_args(Missing),
    "p_adjust": get_args(PAdjust),
    "progress": (None, False, True),
    "omnibus": (False, True),
    "relative": (False, True),
}


@dataclass(frozen=True)
class SharedOptions:
    """See `compare` for the meaning of each.

    Of several columns given as `cluster`, the first stays there. The rest are `nested` in it, and
    the last of them names the `people`.
    """

    strata: tuple[Hashable, ...]
    dims: tuple[int, ...] | None
    cluster: Hashable
    essential: str
    max_filtration: float | None
    weighting: str
    time: str
    ties: str
    missing: str
    n_permutations: int | str
    confidence_level: float
    seed: int
    max_features: int
    progress: bool | None
    nested: tuple[Hashable, ...] = field(default=(), kw_only=True)
    people: Hashable = field(default=None, kw_only=True)


@dataclass(frozen=True)
class FormulaOptions(SharedOptions):
    """The options of a question with a formula. `reference` maps a column to its first level."""

    formula: str
    reference: dict[Hashable, Any] = field(default_factory=dict, kw_only=True)


def significance(confidence_level: float) -> float:
    return round(1 - confidence_level, 12)


def check_formula_options(**given: Any) -> FormulaOptions:
    """For a question in which the unit is the person."""
    options = FormulaOptions(**check_shared(given))
    if options.nested:
        raise InputError(
            "cluster takes one name here, that of the subject: each unit has one outcome."
        )
    return options


def check_shared(given: dict[str, Any]) -> dict[str, Any]:
    """`by` is left out: it splits the cohorts before any analysis, and is checked there."""
    given = {name: value for name, value in given.items() if name != "by"}
    if isinstance(given["ties"], str) and given["ties"] == "exact":
        raise InputError(
            'ties="exact" has no subject-level analysis: the exact likelihood has neither a robust '
            'variance nor case weights in R. Use ties="efron", which is close to it.'
        )
    for name in _CHOICES.keys() & given.keys():
        check_choice(name, given[name], _CHOICES[name])
    has_formula = "formula" in given
    for name in ("group",) if has_formula else ("group", "reference"):
        if not isinstance(given.get(name), Hashable):
            raise InputError(f"{name} takes one name, not a {type(given[name]).__name__}.")
    for name in ("seed", "max_features"):
        given[name] = check_whole(name, given[name], most=2**31 - 1)
    if has_formula:
        given["reference"] = _references(given.get("reference"))
    cluster, *nested = column_names("cluster", given["cluster"]) or (None,)
    return given | {
        "cluster": cluster,
        "nested": tuple(nested),
        "people": nested[-1] if nested else None,
        "n_permutations": _permutations(given["n_permutations"]),
        "strata": column_names("strata", given["strata"]),
        "dims": _dims(given["dims"]),
        "max_filtration": check_cut_off(given["max_filtration"]),
        "confidence_level": check_probability("confidence_level", given["confidence_level"]),
    }


def _references(value: Any) -> dict[Hashable, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(x, Hashable) for x in value.values()):
        raise InputError(
            'with a formula, reference takes a dict from column to level, such as {"sex": "F"}, '
            f"not {value!r}."
        )
    return dict(value)


def _permutations(value: Any) -> int | str:
    if not isinstance(value, str):
        return check_whole("n_permutations", value, most=MOST_REPLICATES)
    if value != "auto":
        raise InputError(f'n_permutations must be "auto" or a whole number, not {value!r}.')
    return value


def check_horizon(value: Any) -> float | dict[int, float] | None:
    if isinstance(value, Mapping):
        return {check_dim(dim): check_positive("horizon", own) for dim, own in value.items()}
    return None if value is None else check_positive("horizon", value)


def horizons(horizon: float | dict[int, float] | None, dims: Iterable[int]) -> tuple[float, ...]:
    """A checked `horizon` as one for each dimension analysed; NaN where there is none."""
    dims = list(dims)
    given = horizon if isinstance(horizon, dict) else dict.fromkeys(dims, horizon)
    if set(given) - set(dims):
        raise InputError(
            f"horizon names the dimensions {sorted(given)}, but those analysed are {dims}."
        )
    return tuple(given.get(dim) or np.nan for dim in dims)


def _dims(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    checked = tuple(sorted(set(map(check_dim, one_or_several(value)))))
    if not checked:
        raise InputError("dims is empty. Name at least one dimension, or pass None for all.")
    return checked
