"""What `terms=` saves: python -m benchmarks.terms_speed"""

import os

import numpy as np

import strand_r


def cpu_seconds(cohorts, **options):
    """R runs in this process or in one that has ended, and both are counted."""
    before = sum(os.times()[:4])
    strand_r.regress(cohorts, "group + age + motion", strata="site", **options)
    return sum(os.times()[:4]) - before


def main():
    cohorts = strand_r.simulate.multisite(150)
    rng = np.random.default_rng(0)
    cohorts = cohorts.assign(age=rng.uniform(8, 30, 300), motion=rng.lognormal(size=300))
    cpu_seconds(cohorts, n_permutations=0, aspects=False)  # This starts R.
    every = cpu_seconds(cohorts)
    print(f"all three terms: {every:.1f} s")
    for term in ("group", "age"):
        one = cpu_seconds(cohorts, terms=term)
        print(f"terms={term!r}: {one:.1f} s, {every / one:.1f} times as fast")


if __name__ == "__main__":
    main()
