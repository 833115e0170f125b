"""Rerun the paper's simulations, and print its numbers beside ours.

    python -m benchmarks.evidence.paper [--full] [--only PART ...]

A rate is a percentage with Wilson's 95% interval. The pooled test is the paper's log-rank test.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

import strand_r
from benchmarks.evidence import paper_trials as trials
from benchmarks.evidence.runs import repeat, run_parts
from benchmarks.evidence.tables import ALPHA, rejected, share, show


class Size(NamedTuple):
    null_runs: int
    null_points: int
    lifetime_runs: int
    agreement_runs: int
    power_runs: int
    signals: list[float]
    clouds: int
    cloud_points: int


SIZES = {
    "smoke": Size(2, 20, 1, 2, 1, [0.3, 0.7], 1, 40),
    "default": Size(200, 50, 500, 60, 100, [0.1, 0.3, 0.5, 0.7, 0.9], 2, 1000),
    "full": Size(1000, 300, 5000, 500, 1000, np.linspace(0, 1, 50).tolist(), 10, 1000),
}

# The paper's percentages, in H0 and H1 where there are two.
PAPER_NULL = {"torus": (2.5, 7.5), "Klein bottle": (0, 1.5), "sphere, cube": (2.5, 2.5)}
PAPER_LIFETIMES = {"Exponential(1)": 6.2, "Weibull(2)": 6.2, "LogNormal(0, 1)": 4.4}
PAPER_POWER = {  # (clouds a side, points a cloud)
    (1, 30): (80, 32),
    (1, 50): (100, 67),
    (1, 100): (100, 78),
    (1, 150): (100, 81),
    (2, 100): (100, 91),
    (3, 100): (100, 98),
    (5, 100): (100, 100),
    (10, 100): (100, 100),
}
PAPER_HR = {0.67: 100, 0.8: "", 0.9: "", 1.0: "", 1.1: "", 1.25: "", 1.5: 100}
HR_FEATURES = 250


def null_runs(args):
    size = SIZES[args.size]
    cells = [{"shape": shape, "n_points": size.null_points} for shape in PAPER_NULL]
    return repeat(args, "null_shapes", cells, size.null_runs, trials.same_shape)


def type_one(args):
    size = SIZES[args.size]
    rows = [
        {
            "data": f"{shape}, H{dim}",
            "runs": len(runs),
            "pooled": rejected(runs["p_logrank"]),
            "paper": PAPER_NULL[shape][dim],
            "subject-level": rejected(runs["p_permutation"]),
        }
        for (shape, dim), runs in null_runs(args).groupby(["shape", "dim"], sort=False)
    ]
    cells = [{"law": law} for law in PAPER_LIFETIMES]
    independent = repeat(args, "null_lifetimes", cells, size.lifetime_runs, trials.same_law)
    rows += [
        {
            "data": law,
            "runs": len(runs),
            "pooled": rejected(runs["p_logrank"]),
            "paper": PAPER_LIFETIMES[law],
            "subject-level": "",
        }
        for law, runs in independent.groupby("law", sort=False)
    ]
    show(args, "type_one", "Type I error at 5%", rows)


def agreement(args):
    size = SIZES[args.size]
    cells = [{"shape": shape, "n_points": size.null_points} for shape in PAPER_NULL]
    settings = {
        "equal": null_runs(args),
        "different": repeat(args, "agreement", cells, size.agreement_runs, trials.other_signal),
    }
    rows = []
    for setting, every in settings.items():
        for shape, runs in every.dropna().groupby("shape", sort=False):
            pooled, permuted = runs["p_logrank"], runs["p_permutation_paper"]
            rows.append(
                {
                    "signal in the groups": setting,
                    "shape": shape,
                    "tests": len(runs),
                    "same decision": share((pooled <= ALPHA) == (permuted <= ALPHA)),
                    "paper": "99 or more",
                    "Spearman": f"{spearmanr(pooled, permuted).statistic:.3f}",
                    "paper's": "0.99 or more",
                }
            )
    show(args, "agreement", "The pooled p-value against the paper's permutation p-value", rows)


def power(args):
    size = SIZES[args.size]
    cells = [{"n_clouds": clouds, "n_points": points} for clouds, points in PAPER_POWER]
    every = repeat(args, "power", cells, size.power_runs, trials.torus_against_noise)
    rows = []
    for (clouds, points), runs in every.groupby(["n_clouds", "n_points"]):
        row = {"clouds a side": clouds, "points": points}
        for dim, own in runs.groupby("dim"):
            row[f"H{dim} pooled"] = rejected(own["p_logrank"])
            row[f"H{dim} paper"] = PAPER_POWER[clouds, points][dim]
        loops = runs.loc[runs["dim"] == 1, "p_permutation"]
        rows.append(row | {"H1 subject-level": rejected(loops) if clouds > 1 else ""})
    show(args, "power", f"Power, torus against its noise, {size.power_runs} runs", rows)


def hazard_ratio(args):
    size = SIZES[args.size]
    cells = [{"hr": hr, "n_features": HR_FEATURES} for hr in PAPER_HR]
    every = repeat(args, "hazard_ratio", cells, size.power_runs, trials.known_ratio)
    rows = [
        {
            "HR": hr,
            "pooled": rejected(runs["p_logrank"]),
            "formula": f"{100 * strand_r.power(hr, 2 * HR_FEATURES):.1f}",
            "paper": PAPER_HR[hr],
        }
        for hr, runs in every.groupby("hr")
    ]
    show(args, "hazard_ratio", f"Power against the hazard ratio, {size.power_runs} runs", rows)


def signal(args):
    size = SIZES[args.size]
    cells = [
        {"shape": shape, "signal": level, "n_points": size.cloud_points}
        for shape in trials.SHAPES
        for level in size.signals
    ]
    every = repeat(args, "signal", cells, size.clouds, trials.signal_against_noise)
    rows = []
    for (shape, dim), runs in every.groupby(["shape", "dim"], sort=False):
        runs = runs.dropna()
        row = {"shape": shape, "dim": f"H{dim}", "clouds with features in both": len(runs)}
        trend = runs.groupby("signal")["delta_median"].mean()
        if len(trend) < 2:
            found = ["", "", ""]
        else:
            found = [
                rejected(runs["p_logrank"]),
                f"{trend.iloc[0]:.2g} to {trend.iloc[-1]:.2g}",
                f"{spearmanr(runs['signal'], runs['delta_median']).statistic:.2f}",
            ]
        names = ["p < 0.05", "median difference, least to most signal", "its Spearman with signal"]
        rows.append(row | dict(zip(names, found, strict=True)))
    title = "Signal against noise (paper: nearly always p < 0.05, and a falling difference)"
    show(args, "signal", title, rows)


def main(argv=None):
    run_parts(__doc__, argv, type_one, agreement, power, hazard_ratio, signal)


if __name__ == "__main__":
    main()
