"""How much faster two workers make `by=` and `sensitivity`, on the clock. It needs two idle cores.

python -m benchmarks.parallel_questions

The workers are stopped before each run, so the time to start them and their R is counted.
"""

import time
import warnings
from functools import partial

import pandas as pd
from joblib.externals.loky import get_reusable_executor

import strand_r


def seconds_and_table(call, n_jobs):
    get_reusable_executor().shutdown()
    start = time.perf_counter()
    table = call(n_jobs=n_jobs)
    return time.perf_counter() - start, getattr(table, "effects", table)


def main():
    warnings.simplefilter("ignore", strand_r.StrandWarning)
    studies = [
        strand_r.simulate.multisite(150, n_features=200, n_sites=14, seed=i) for i in range(14)
    ]
    levels = pd.concat([x.assign(network=i) for i, x in enumerate(studies)], ignore_index=True)
    strand_r.compare(studies[0], n_permutations=0, n_bootstrap=0)  # Starts this process's R.
    calls = {
        "`compare`, 14 levels": partial(strand_r.compare, levels, by="network", strata="site"),
        "`sensitivity`, 14 sites": partial(strand_r.sensitivity, studies[0], strata="site"),
    }
    for name, call in calls.items():
        (one, expected), (two, found) = (seconds_and_table(call, n) for n in (1, 2))
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
        print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} |")


if __name__ == "__main__":
    main()
