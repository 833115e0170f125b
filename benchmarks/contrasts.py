"""How often contrasts, and the test of effects within and between subjects, find what is not there.

python -m benchmarks.contrasts [--runs N] [--only NAME ...]

Each run calls the R behind `Regression.contrast` or `within_between`, with 199 permutations and
without the intervals, on which no p-value depends.
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd

import strand_r
from benchmarks.data import data_folder
from benchmarks.engine import in_r

# No test of 199 permutations rejects at this level, so no interval is searched for.
NO_INTERVALS = {"n_permutations": 199, "confidence_level": 0.999, "aspects": False}


def with_diagrams(rng, table, log_hazard, n_features=15):
    times = rng.exponential(size=(len(table), n_features)) / np.exp(np.c_[log_hazard])
    diagrams = [strand_r.Diagram({1: np.c_[np.zeros(n_features), own]}) for own in times]
    return table.assign(diagram=pd.Series(diagrams, table.index, dtype=object))


def children(rng, n=40):
    """One to three yearly visits of each child, who has a level of their own."""
    child = np.repeat(np.arange(n), rng.integers(1, 4, n))
    table = pd.DataFrame({"child": child, "sex": np.take(["F", "M"], child % 2)})
    table["visit"] = table.groupby("child").cumcount()
    table["age"] = rng.uniform(7, 15, n)[child] + table["visit"]
    return table.assign(level=rng.normal(0, 0.3, n)[child])


@functools.cache
def abide():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        manifest = data_folder() / "abide" / "aal.csv"
        return strand_r.read_cohorts(manifest, kind="timeseries", columns=range(90))


def shuffled_abide(rng):
    """Three arms drawn at random: the loops of every pair at two ages."""
    cohorts = abide().assign(arm=lambda x: rng.permutation(np.resize([*"abc"], len(x))))
    asked = ("arm", {"age": [11, 22]}, "pairwise")
    return cohorts, "arm * age", {"strata": "site", "dims": 1}, asked


def sexes_along_a_spline(rng):
    table = children(rng)
    cohorts = with_diagrams(rng, table, table["level"] + 0.02 * (table["age"] - 12) ** 2)
    asked = ("sex", {"age": [9, 12, 15]}, None)
    return cohorts, "ns(age, df = 2) * sex", {"cluster": "child"}, asked


def slopes_by_sex(rng):
    table = children(rng)
    cohorts = with_diagrams(rng, table, table["level"] + 0.5 * (table["sex"] == "M"))
    return cohorts, "age * sex", {"cluster": "child"}, ("age", {"sex": ["F", "M"]}, None)


def arms_by_day(rng):
    """Four arms of six mice on five days, with a tenth of the images missing."""
    table = pd.DataFrame({"mouse": np.repeat(np.arange(24), 5), "day": np.tile(np.arange(5), 24)})
    table = table.assign(arm=np.take([*"abcd"], table["mouse"] % 4))[rng.random(120) > 0.1]
    cohorts = with_diagrams(rng, table, rng.normal(0, 0.3, 24)[table["mouse"]] + 0.1 * table["day"])
    return cohorts, "arm * day", {"cluster": "mouse"}, ("arm", {"day": [0, 2, 4]}, None)


def same_within_and_between(rng):
    table = children(rng)
    cohorts = with_diagrams(rng, table, table["level"] + 0.1 * table["age"])
    return cohorts, "age", {"cluster": "child"}, None


def frail_subjects_return(rng):
    """Nobody changes, but those with short-lived features have more visits."""
    table = children(rng, 60)
    n_visits = table.groupby("child")["visit"].transform("size")
    cohorts = with_diagrams(rng, table, table["level"] / 2 + 0.3 * n_visits, 30)
    return cohorts, "visit", {"cluster": "child"}, None


DESIGNS = {
    design.__name__: design
    for design in (
        *(sexes_along_a_spline, slopes_by_sex, arms_by_day),
        *(same_within_and_between, frail_subjects_return, shuffled_abide),
    )
}


def smallest_p(cohorts, formula, given, asked):
    """The smallest adjusted p-value of the contrasts `asked`, or else of the difference."""
    more = dict(zip(("variable", "at", "values"), asked or (), strict=False))
    table = in_r("test_contrasts", cohorts, formula, NO_INTERVALS | given, **more)
    if asked is None:
        return 1 if table is None else table.query("part == 'difference'")["p_adjusted"].min()
    return table["p_adjusted"].min()


def p_values(design, n_runs):
    rng = np.random.default_rng(0)
    studies = (DESIGNS[design](rng) for _ in range(n_runs))
    return np.array(
        [smallest_p(x, f, o | {"seed": i}, a) for i, (x, f, o, a) in enumerate(studies)]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=DESIGNS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", strand_r.StrandWarning)  # An age may lie just outside a study.
    print("| design | adjusted p at most 0.05 | at most 0.02 |\n|---|--:|--:|")
    for design in options.only:
        p = p_values(design, options.runs)
        print(f"| {design} | {np.mean(p <= 0.05):.1%} | {np.mean(p <= 0.02):.1%} |", flush=True)


if __name__ == "__main__":
    main()
