"""Power and sample size. The Python side of `r_scripts/R/planning.R`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strand_r import rbridge
from strand_r.errors import InputError
from strand_r.inference.crossing import r_result
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.regress.results import RegressionResults


def power(hr: ArrayLike, n_features: ArrayLike, alpha: float = 0.05) -> Any:
    """The paper's power for two equal groups that hold `n_features` independent features in all.

    Features of one subject are seldom independent, so this is an upper bound: plan a study with
    `sample_size`. Arrays are broadcast.
    """
    return _broadcast("feature_power", {"hr": hr, "n_features": n_features}, alpha=alpha)


def sample_size(
    pilot: ComparisonResults | RegressionResults,
    hr: ArrayLike,
    dim: int,
    power: ArrayLike = 0.8,
    *,
    term: str | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """How many subjects each of two equal groups needs, if they vary as the pilot's do.

    The paper's formula gives a number of independent features. Multiplied by the pilot's design
    effect and divided by its features for each subject, that is a number of subjects, which is
    then raised to suit a t test. In a paired pilot every subject serves in both groups.

    A pilot from `regress` plans for one `term` or coefficient, by default the first, in a study
    with the pilot's mix of variables and visits. Its variance falls as one over the subjects.

    Returns
    -------
    A row for each `hr` and `power`: `subjects_per_group`, `naive_subjects_per_group` (the formula
    with no design effect), `n_features` (the formula's own answer), `features_per_subject` (deaths
    seen, for each subject and group) and `design_effect` (corrected for the pilot's size).
    For a regression: `subjects` in all, `naive_subjects` and `design_effect`.
    """
    targets = {"hr": np.ravel(hr).tolist(), "power": np.ravel(power).tolist()}
    table: pd.DataFrame = rbridge.call(
        "strand_sample_size", pilot=_pilot(pilot), dim=dim, **targets, term=term, alpha=alpha
    )
    counts = [name for name in table if "subjects" in name or name == "n_features"]
    return table.astype(dict.fromkeys(counts, np.int64))


def subject_power(
    pilot: ComparisonResults | RegressionResults,
    hr: ArrayLike,
    dim: int,
    subjects_per_group: ArrayLike,
    *,
    term: str | None = None,
    alpha: float = 0.05,
) -> Any:
    """The power of a study of two equal groups, as `sample_size` reckons it.

    A regression has no groups, so there `subjects_per_group` counts all the subjects.
    """
    arrays = {"hr": hr, "subjects": subjects_per_group}
    return _broadcast("strand_power", arrays, pilot=_pilot(pilot), dim=dim, term=term, alpha=alpha)


def _pilot(pilot: Any) -> Any:
    if isinstance(pilot, ComparisonResults):
        return r_result(pilot, "summary", "groups")
    if isinstance(pilot, RegressionResults):
        return r_result(pilot, "effects")
    raise InputError(f"pilot must be a result of compare or regress, not a {type(pilot).__name__}.")


def _broadcast(function: str, arrays: dict[str, Any], **arguments: Any) -> Any:
    alike = np.broadcast_arrays(*arrays.values())
    flat = {name: values.ravel().tolist() for name, values in zip(arrays, alike, strict=True)}
    result = rbridge.call(function, **flat, **arguments).reshape(alike[0].shape)
    return float(result) if result.ndim == 0 else result
