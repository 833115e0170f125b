"""The power that studies planned by `sample_size` for 80% really have.

python -m benchmarks.planned_power [--pilots N] [--runs N]

Each pilot is simulated with no effect and gives a size. Studies of that size are then simulated
with the planned hazard ratio, and the permutation test is counted.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import strand_r
from benchmarks.copula import STUDIES, simulate
from benchmarks.engine import NO_INTERVALS, in_r

LOADINGS = (0.45, 0.45)
SCENARIOS = [("plain", 1.5), ("plain", 1.3), ("cluster", 1.5), ("paired", 1.3), ("censor", 0.7)]
TERMS = [("age + sex", "sexM", 1.4), ("age + sex", "age", 1.06), ("age * sex", "age:sexM", 1.12)]


def achieved_power(design, hr, n_pilots, n_runs, pilot_size):
    """The median planned size, and the share of all planned studies that reject."""
    study, rng = STUDIES[design], np.random.default_rng(0)

    def compare(n, hr, runs, n_permutations):
        cohorts = simulate(study, ((n, n), LOADINGS), hr, rng, runs)
        counts = {"n_bootstrap": 0, "n_permutations": n_permutations, "aspects": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", strand_r.StrandWarning)
            return strand_r.compare(cohorts, **counts, **study.options)

    pilots = compare(pilot_size, 1, n_pilots, 0)
    sizes = [strand_r.sample_size(pilots, hr, i)["subjects_per_group"][0] for i in range(n_pilots)]
    p = [compare(n, hr, n_runs, 399).summary["p_permutation"] for n in sizes]
    return np.median(sizes), np.mean(np.array(p) <= 0.05)


def achieved_for_a_term(formula, term, hr, n_pilots, n_runs, pilot_size, most_visits=3):
    """The same for `regress`, in children with one visit or more. Each run is a dimension."""
    rng = np.random.default_rng(0)

    def regress(n, hr, runs, n_permutations):
        table = children(rng, n).query(f"visit < {most_visits}").reset_index(drop=True)
        boy, age = (table["sex"] == "M").to_numpy(), table["age"].to_numpy()
        exposure = {"age": age, "sexM": boy, "age:sexM": (age - 12) * boy}[term]
        # A Gaussian copula ties a child's lifetimes together, and leaves the ratio as it is.
        normal = 0.35 * rng.normal(size=(n, runs, 1))[table["child"]]
        normal = normal + np.sqrt(1 - 0.35**2) * rng.normal(size=(len(table), runs, 12))
        times = -stats.norm.logsf(normal) / hr ** (exposure - exposure.mean())[:, None, None]
        diagrams = [
            strand_r.Diagram({run: np.c_[0 * x, x] for run, x in enumerate(own)}) for own in times
        ]
        cohorts = table.assign(diagram=pd.Series(diagrams, dtype=object))
        if n_permutations:
            return engine_p_values(cohorts, formula, term, n_permutations)
        with warnings.catch_warnings(action="ignore"):
            return strand_r.regress(
                cohorts, formula, cluster="child", n_permutations=0, aspects=False
            )

    pilots = (regress(pilot_size, 1, 1, 0) for _ in range(n_pilots))
    sizes = [strand_r.sample_size(pilot, hr, 0, term=term)["subjects"][0] for pilot in pilots]
    return np.median(sizes), np.mean(np.array([regress(n, hr, n_runs, 199) for n in sizes]) <= 0.05)


def children(rng, n):
    """One to three yearly visits of each child, who has a level of their own."""
    child = np.repeat(np.arange(n), rng.integers(1, 4, n))
    table = pd.DataFrame({"child": child, "sex": np.take(["F", "M"], child % 2)})
    table["visit"] = table.groupby("child").cumcount()
    table["age"] = rng.uniform(7, 15, n)[child] + table["visit"]
    return table.assign(level=rng.normal(0, 0.3, n)[child])


def engine_p_values(cohorts, formula, coefficient, n_permutations):
    """Those of `regress`, without its other tests and what only describes."""
    given = NO_INTERVALS | {"aspects": False, "cluster": "child", "n_permutations": n_permutations}
    return in_r("test_term", cohorts, formula, given, term=coefficient)["effects"]["p_value"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pilots", type=int, default=25)
    parser.add_argument("--runs", type=int, default=20, help="studies for each pilot")
    parser.add_argument("--pilot-size", type=int, default=30, help="subjects a group")
    parser.add_argument("--only-terms", action="store_true", help="leave out the comparisons")
    options = parser.parse_args()
    print("| visits | formula | term | HR | median subjects | power |\n|---|---|---|--:|--:|--:|")
    for visits, (formula, term, hr) in product((3, 1), TERMS):
        counts = (2 * options.pilots, options.runs, 2 * options.pilot_size)
        size, power = achieved_for_a_term(formula, term, hr, *counts, visits)
        row = f"{visits} | {formula} | {term} | {hr} | {size:.0f} | {100 * power:.1f}"
        print(f"| {row} |", flush=True)
    if options.only_terms:
        return
    print("\n| design | HR | median subjects a group | power |\n|---|--:|--:|--:|")
    for design, hr in SCENARIOS:
        size, power = achieved_power(design, hr, options.pilots, options.runs, options.pilot_size)
        print(f"| {design} | {hr} | {size:.0f} | {100 * power:.1f} |", flush=True)


if __name__ == "__main__":
    main()
