"""What `terms=` saves, and how often the tests of a primary aspect find what is not there.

python -m benchmarks.primary speed
python -m benchmarks.primary level [--primary ASPECT] [--runs N]
"""

import argparse
import os
import warnings

import numpy as np
import pandas as pd

import strand_r

# No test of 199 permutations rejects at this level, so no interval is searched for.
NO_INTERVALS = {"n_permutations": 199, "confidence_level": 0.999, "aspects": False}


def cpu_seconds(cohorts, **options):
    """R runs in this process or in one that has ended, and both are counted."""
    before = sum(os.times()[:4])
    strand_r.regress(cohorts, "group + age + motion", strata="site", **options)
    return sum(os.times()[:4]) - before


def speed():
    cohorts = strand_r.simulate.multisite(150)
    rng = np.random.default_rng(0)
    cohorts = cohorts.assign(age=rng.uniform(8, 30, 300), motion=rng.lognormal(size=300))
    cpu_seconds(cohorts, n_permutations=0, aspects=False)  # This starts R.
    every = cpu_seconds(cohorts)
    print(f"all three terms: {every:.1f} s")
    for term in ("group", "age"):
        one = cpu_seconds(cohorts, terms=term)
        print(f"terms={term!r}: {one:.1f} s, {every / one:.1f} times as fast")


def study(rng, groups, shift=0.0, n=48):
    """Three sites that differ, and subjects that differ more. Age acts on everyone alike, and
    `shift` on the second group at every site.
    """
    table = pd.DataFrame({"site": np.arange(n) * 3 // n, "group": np.resize([*groups], n)})
    table["age"] = rng.normal(size=n)
    level = 0.3 * table["site"] + 0.2 * table["age"] + shift * (table["group"] == "b")

    def pairs(level):
        times = rng.exponential(np.exp(level), 1 + rng.poisson(12 * np.exp(level)))
        return np.c_[0 * times, times]

    own = level + rng.normal(0, 0.3, n)
    return table.assign(diagram=[strand_r.Diagram({0: pairs(x), 1: pairs(x)}) for x in own])


def smallest_p_values(rng, primary):
    options = {"primary": primary, "strata": "site", **NO_INTERVALS}
    pairs = strand_r.compare(study(rng, "abbc"), n_bootstrap=0, **options)
    sites = strand_r.compare(study(rng, "ab", shift=0.5), n_bootstrap=0, dims=1, **options)
    slopes = strand_r.regress(study(rng, "ab"), "group * age", terms="group:age", dims=1, **options)
    return {
        "three pairs in two dimensions": pairs.tidy()["p_adjusted"].min(),
        "heterogeneity of one common effect": sites.heterogeneity["p_value"].item(),
        "interaction": slopes.tidy()["p_adjusted"].item(),
        "groups at three ages": slopes.contrasts["p_adjusted"].min(),
    }


def level(primary, runs):
    rng = np.random.default_rng(0)
    found = pd.DataFrame([smallest_p_values(rng, primary) for _ in range(runs)])
    print(f"{primary}: rejections at 5% in {runs} runs", (found <= 0.05).sum(), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "level"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--primary", default="total")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=strand_r.StrandWarning):
        speed() if arguments.what == "speed" else level(arguments.primary, arguments.runs)
