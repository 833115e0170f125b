"""`locate` for each level of `by`."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from strand_r.inference.levels import Floats, Tests, listing_key, model_tests, reference_set
from strand_r.questions.locate.results import RegionResults
from strand_r.report import labels
from strand_r.report.by_levels import Across


def _tests(result: RegionResults) -> Iterator[Tests]:
    yield from model_tests(result)
    rows, test = result.regions.dropna(subset="p_adjusted"), result.family.iloc[0]
    if len(rows):
        observed = rows["statistic"].abs()
        key = (test["exchange"], listing_key(result) if test["exact"] else None)
        maxima = reference_set(observed.max(), result.maxima["statistic"], test["exact"])
        sets: dict[Hashable, Floats] = {key: maxima}
        yield Tests("regions", rows.index, "regions", observed, rows["p_adjusted"], sets, True)


def _finish(levels: list[RegionResults], sets: pd.DataFrame) -> list[RegionResults]:
    """The q-values and the threshold cover the levels too."""
    from scipy.stats import false_discovery_control  # It is slow to load.

    p = pd.concat([own.regions["p_value"] for own in levels], keys=range(len(levels)))
    if p.isna().all():
        return levels
    q = p.copy()
    q[p.notna()] = false_discovery_control(p.dropna())
    threshold = _threshold(sets[sets["table"] == "regions"], labels.alpha_of(levels[0]))
    return [
        replace(
            own,
            regions=own.regions.assign(q_value=q[number]),
            family=own.family.assign(threshold=threshold),
        )
        for number, own in enumerate(levels)
    ]


def _threshold(sets: pd.DataFrame, alpha: float) -> float:
    """The largest of the rearrangements' maxima whose own adjusted p-value is not significant."""
    maxima = [
        np.sort(pd.concat(_each(own), axis="columns", join="inner").max(axis="columns"))
        for _, own in sets.groupby("series")
    ]
    values = np.concatenate(maxima)
    p = sum(1 - np.searchsorted(own, values * (1 - 1e-9)) / len(own) for own in maxima)
    passes = np.asarray(p) <= alpha + 1e-12
    return values[~passes].max() * (1 + 1e-9) if passes.any() else np.inf


def _each(sets: pd.DataFrame) -> list[pd.Series]:
    return [own.reset_index(drop=True) for _, own in sets.groupby("set")["statistic"]]


ACROSS = Across(_tests, _finish, by_level=("regions", "names"))
