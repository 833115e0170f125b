"""The power that studies planned by `sample_size` for 80% really have.

python -m benchmarks.planned_power [--pilots N] [--runs N]

Each pilot is simulated with no effect and gives a size. Studies of that size are then simulated
with the planned hazard ratio, and the permutation test is counted.
"""

import argparse
import warnings

import numpy as np

import strand_r
from benchmarks.calibration.cohorts import STUDIES, simulate

LOADINGS = (0.45, 0.45)
SCENARIOS = [("plain", 1.5), ("plain", 1.3), ("cluster", 1.5), ("paired", 1.3), ("censor", 0.7)]


def achieved_power(design, hr, n_pilots, n_runs, pilot_size):
    """The median planned size, and the share of all planned studies that reject."""
    study, rng = STUDIES[design], np.random.default_rng(0)

    def compare(n, hr, runs, n_permutations):
        cohorts = simulate(study, ((n, n), LOADINGS), hr, rng, runs)
        counts = {"n_bootstrap": 0, "n_permutations": n_permutations}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", strand_r.StrandWarning)
            return strand_r.compare(cohorts, **counts, **study.options)

    pilots = compare(pilot_size, 1, n_pilots, 0)
    sizes = [strand_r.sample_size(pilots, hr, i)["subjects_per_group"][0] for i in range(n_pilots)]
    p = [compare(n, hr, n_runs, 399).summary["p_permutation"] for n in sizes]
    return np.median(sizes), np.mean(np.array(p) <= 0.05)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pilots", type=int, default=25)
    parser.add_argument("--runs", type=int, default=20, help="studies for each pilot")
    parser.add_argument("--pilot-size", type=int, default=30, help="subjects a group")
    options = parser.parse_args()
    print("| design | HR | median subjects a group | power |\n|---|--:|--:|--:|")
    for design, hr in SCENARIOS:
        size, power = achieved_power(design, hr, options.pilots, options.runs, options.pilot_size)
        print(f"| {design} | {hr} | {size:.0f} | {100 * power:.1f} |", flush=True)


if __name__ == "__main__":
    main()
