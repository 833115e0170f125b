"""Power and sample size. The Python side of `r_scripts/R/planning.R`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strand_r import rbridge
from strand_r._docstrings import documented
from strand_r._literals import Primary
from strand_r.errors import InputError
from strand_r.inference.crossing import r_result
from strand_r.inference.results import AspectResults

Pilot = AspectResults | None


@documented
def power(hr: ArrayLike, n_features: ArrayLike, alpha: float = 0.05) -> Any:
    """The paper's power for two equal groups of independent features.

    Features of one subject are seldom independent, so this is an upper bound: plan a study with
    `sample_size`.

    Parameters
    ----------
    hr, n_features : float or array
        The hazard ratio, and the number of features in both groups together. Arrays are broadcast.

    Returns
    -------
    float or array

    >>> round(strand_r.power(1.5, 200), 2)
    0.82
    """
    return _broadcast("feature_power", {"hr": hr, "n_features": n_features}, alpha=alpha)


@documented
def sample_size(
    pilot: Pilot = None,
    hr: ArrayLike | None = None,
    dim: int | None = None,
    power: ArrayLike = 0.8,
    *,
    term: str | None = None,
    alpha: float = 0.05,
    estimate: ArrayLike | None = None,
    sd: float | None = None,
    primary: Primary | None = None,
    allocation: float | None = None,
    subjects_per_group: ArrayLike | None = None,
) -> pd.DataFrame:
    """How many subjects a study needs to detect an effect in the primary outcome.

    Parameters
    ----------
    power : float or array
        The chance of detecting the effect.
    sd, primary : float, str
        Without a pilot: the standard deviation between subjects, and the outcome, by default the
        hazard. Where the effect is a ratio, `sd` is that of the outcome's natural logarithm.
    allocation : float
        How many subjects the other group has for each in the reference. With it, a regression on
        a factor plans for two groups too, and agrees with the comparison.
    subjects_per_group : int or array
        Given in place of the effect, it asks for the smallest effect that so many can detect.

    Returns
    -------
    DataFrame
        A row for each effect and `power`. `subjects_per_group`, or for a coefficient `subjects`,
        counts those that the column `counted` describes, and `subjects_in_all` counts everyone. A
        pilot of the hazard adds what the paper's formula gives for independent features
        (`n_features`, `naive_...`) and the `design_effect` that lies between the two.

    >>> strand_r.sample_size(estimate=1.1, sd=0.2, primary="total")["subjects_per_group"].tolist()
    [71]
    """
    given: dict[str, Any] = locals() | {"pilot": _pilot(pilot), "subjects": subjects_per_group}
    del given["subjects_per_group"]
    for name in ("hr", "estimate", "power", "subjects"):
        given[name] = None if given[name] is None else np.ravel(given[name]).tolist()
    table: pd.DataFrame = rbridge.call("strand_sample_size", **given)
    counts = [name for name in table if "subjects" in name or name == "n_features"]
    return table.astype({name: np.int64 for name in counts if (table[name] % 1 == 0).all()})


@documented
def subject_power(
    pilot: Pilot = None,
    hr: ArrayLike | None = None,
    dim: int | None = None,
    subjects_per_group: ArrayLike | None = None,
    *,
    term: str | None = None,
    alpha: float = 0.05,
    estimate: ArrayLike | None = None,
    sd: float | None = None,
    primary: Primary | None = None,
    allocation: float | None = None,
) -> Any:
    """The power of a study, as `sample_size` reckons it. Arrays are broadcast.

    Parameters
    ----------
    subjects_per_group : int or array
        The size of the study. In a plan for a regression's coefficient it counts all the subjects.
    sd, primary, allocation
        As in `sample_size`.

    Returns
    -------
    float or array

    >>> power = strand_r.subject_power(estimate=1.1, sd=0.2, primary="total", subjects_per_group=71)
    >>> round(power, 1)
    0.8
    """
    given: dict[str, Any] = locals() | {"pilot": _pilot(pilot), "subjects": subjects_per_group}
    del given["subjects_per_group"]
    arrays = {x: given.pop(x) for x in ("hr", "estimate", "subjects") if given[x] is not None}
    if "subjects" not in arrays:
        raise InputError("give the size of the study as subjects_per_group.")
    return _broadcast("strand_power", arrays, **given)


def _pilot(pilot: Any) -> Any:
    if not isinstance(pilot, AspectResults):  # R refuses all but None, by this name.
        return None if pilot is None else type(pilot).__name__
    fit = r_result(pilot, "effects", "primary_effects")
    fit.value["primary_values"] = pilot.primary_values[["dim", "value"]]
    fit.value["features"] = pilot.features.groupby(["dim", "event"], as_index=False)["weight"].sum()
    return fit


def _broadcast(function: str, arrays: dict[str, Any], **arguments: Any) -> Any:
    alike = np.broadcast_arrays(*arrays.values())
    flat = {name: values.ravel().tolist() for name, values in zip(arrays, alike, strict=True)}
    result = rbridge.call(function, **flat, **arguments).reshape(alike[0].shape)
    return float(result) if result.ndim == 0 else result
