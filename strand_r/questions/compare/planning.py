"""Power and sample size."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from strand_r._checks import check_probability
from strand_r.errors import InputError
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.regress.planning import Plan, plan_of
from strand_r.questions.regress.results import RegressionResults


def power(hr: ArrayLike, n_features: ArrayLike, alpha: float = 0.05) -> Any:
    """The paper's power for two equal groups that hold `n_features` independent features in all.

    Features of one subject are seldom independent, so this is an upper bound: plan a study with
    `sample_size`. Arrays are broadcast.
    """
    critical = stats.norm.isf(check_probability("alpha", alpha) / 2)
    signal = np.abs(np.log(_positive("hr", hr))) * np.sqrt(_positive("n_features", n_features)) / 2
    result = stats.norm.sf(critical - signal)
    return float(result) if result.ndim == 0 else result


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
    alpha = check_probability("alpha", alpha)
    if (plan := _plan_of(pilot, dim, term)) is not None:
        return plan.table(_targets(hr, power, alpha), alpha)
    per_subject, design_effect, paired = _from_pilot(pilot, dim)
    critical = stats.norm.isf(alpha / 2)
    rows = []
    for ratio, target in _targets(hr, power, alpha):
        features = (2 * (critical + stats.norm.ppf(target)) / math.log(ratio)) ** 2
        naive = features / 2 / per_subject
        effect = abs(math.log(ratio)) * math.sqrt(per_subject / 2 / design_effect)
        subjects = max(math.floor(naive * design_effect), 2)
        while _t_test_power(effect, subjects, paired, alpha) < target:
            subjects += 1 + subjects // 10**6
        # With fewer, even the most extreme arrangement is not rare enough to reject.
        while 2 / _arrangements(min(subjects, 500), paired) >= alpha:
            subjects += 1
        rows.append((ratio, target, subjects, math.ceil(naive), math.ceil(features)))
    columns = ["hr", "power", "subjects_per_group", "naive_subjects_per_group", "n_features"]
    table = pd.DataFrame(rows, columns=columns)
    table.insert(0, "dim", dim)
    return table.assign(alpha=alpha, features_per_subject=per_subject, design_effect=design_effect)


def _targets(hr: ArrayLike, power: ArrayLike, alpha: float) -> Iterator[tuple[float, float]]:
    for ratio in _positive("hr", hr).ravel().tolist():
        if ratio == 1:
            raise InputError("hr=1 is no effect, and no study has the power to detect it.")
        for target in np.ravel(np.asarray(power, dtype=object)).tolist():
            if check_probability("power", target) <= alpha:
                raise InputError(f"power must exceed alpha ({alpha}), not {target!r}.")
            yield ratio, target


def _plan_of(pilot: Any, dim: int, term: str | None) -> Plan | None:
    """Checks the pilot. None if it is a comparison."""
    if not isinstance(pilot, ComparisonResults | RegressionResults):
        raise InputError(
            f"pilot must be a result of compare or regress, not a {type(pilot).__name__}."
        )
    dims = pilot.provenance["settings"]["dims"]
    if dim not in dims:
        raise InputError(f"dim={dim!r} is not among the pilot's dimensions {list(dims)}.")
    if isinstance(pilot, RegressionResults):
        return plan_of(pilot, dim, term)
    if term is not None:
        raise InputError("term= is for a pilot from regress. A comparison plans for its groups.")
    return None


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
    plan, alpha = _plan_of(pilot, dim, term), check_probability("alpha", alpha)
    subjects = _positive("subjects_per_group", subjects_per_group)
    if (subjects < 2).any():
        raise InputError("subjects_per_group must be at least 2.")
    if plan is not None:
        result = plan.power(_positive("hr", hr), subjects, alpha)
    else:
        per_subject, design_effect, paired = _from_pilot(pilot, dim)
        effect = np.abs(np.log(_positive("hr", hr))) * math.sqrt(per_subject / 2 / design_effect)
        result = _t_test_power(effect, subjects, paired, alpha)
    return float(result) if result.ndim == 0 else result


def _t_test_power(effect: Any, subjects: Any, paired: bool, alpha: float) -> Any:
    df = (subjects - 1) * (1 if paired else 2)
    return stats.nct.sf(stats.t.isf(alpha / 2, df), df, effect * np.sqrt(subjects))


def _arrangements(subjects: int, paired: bool) -> int:
    return 2**subjects if paired else math.comb(2 * subjects, subjects)


def _from_pilot(pilot: Any, dim: int) -> tuple[float, float, bool]:
    """Deaths for each subject and group, the design effect, and whether subjects span groups."""
    pairs = pilot.summary[pilot.summary["dim"] == dim].dropna(subset="design_effect")
    if not (pairs["design_effect"] > 1e-12).any():
        raise InputError(
            f"the pilot has no design effect in H{dim}. It needs at least two subjects with "
            "features in each group, and they must differ."
        )
    groups = pilot.groups[pilot.groups["dim"] == dim]
    design_effect = ((pairs["robust_se_corrected"] / pairs["se"]) ** 2).mean()
    paired = groups["n_subjects"].sum() > 1.5 * pilot.design.table["unit"].max()
    return groups["observed"].sum() / groups["n_subjects"].sum(), design_effect, bool(paired)


def _positive(name: str, value: ArrayLike) -> NDArray[np.float64]:
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not (np.isfinite(numbers) & (numbers > 0)).all():
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return numbers
