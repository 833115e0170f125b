"""Simulated runs of `compare`: which of its secondary tests and intervals erred."""

import warnings

import numpy as np
import pandas as pd

import strand_r
from benchmarks.copula import simulate, true_differences

ALPHA = 0.05
TRUE_HR = 1.5
TESTS = ["pooled test", "test", "cox.zph", "PH", "PH at 1.5", "band"]
INTERVALS = ["HR", "median", "mean", "HR by period"]


def errors(study, size, seed, n_runs, n_replicates):
    """A row for each run, and for each test or interval: 1 if it erred, NaN if it was not given."""
    rng = np.random.default_rng(seed)

    def compare(hr, n):
        cohorts = simulate(study, size, hr, rng, n_runs)
        counts = {"n_bootstrap": n, "n_permutations": n, "seed": int(rng.integers(2**31))}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", strand_r.StrandWarning)
            return strand_r.compare(cohorts, aspects=False, **counts, **study.options)

    null = compare(1, n_replicates)
    summary = _of_group_1(null.summary)
    table = pd.DataFrame([_curve_errors(study, null, row) for row in summary.itertuples()])
    table["pooled test"] = _rejects(null.logrank["p_logrank"])
    table["test"] = _rejects(null.logrank["p_permutation"])
    table["cox.zph"] = _rejects(summary["p_ph"])
    table["PH"] = _rejects(summary["p_ph_subject"])
    table["HR"] = _misses(summary["hr_low"], summary["hr_high"], 1)
    # Capping adds the same hazard to both groups, so no ratio but 1 stays constant.
    table["PH at 1.5"] = np.nan
    if study.options.get("essential") != "cap":
        table["PH at 1.5"] = _rejects(_of_group_1(compare(TRUE_HR, 0).summary)["p_ph_subject"])
    return table[TESTS + INTERVALS]


def _of_group_1(table, dim=None):
    rows = table["group"].to_numpy() == 1
    return table[rows if dim is None else rows & (table["dim"].to_numpy() == dim)]


def _curve_errors(study, result, row):
    band, periods = _of_group_1(result.difference, row.dim), _of_group_1(result.bands, row.dim)
    median, mean, curve = true_differences(
        study,
        sites=_of_group_1(result.strata, row.dim)["weight"].to_numpy(),
        horizon=result.curves["time"].to_numpy()[result.curves["dim"].to_numpy() == row.dim].max(),
        times=band["time"].to_numpy(),
    )
    return {
        "band": _misses(band["lower"], band["upper"], curve).max(),
        "median": _misses(row.delta_median_adjusted_low, row.delta_median_adjusted_high, median),
        "mean": _misses(row.delta_mean_adjusted_low, row.delta_mean_adjusted_high, mean),
        "HR by period": _misses(periods["hr_low"], periods["hr_high"], 1).mean(),
    }


def _rejects(p):
    return np.where(np.isnan(p), np.nan, p <= ALPHA)


def _misses(low, high, truth):
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    return np.where(np.isnan(low), np.nan, (low > truth) | (high < truth))[()]
