"""The memory that reading a long table takes, beside the size of its file.

    python -m benchmarks.long_table_memory [--subjects 40000] [--features 400] [--layout plain]

The layouts are "plain" (two covariates, and six decimals), "narrow" (no covariate, and three
decimals), "wide" (ten short covariates and a column of lifetimes) and "written" (as
`write_cohorts` writes it). The memory is the peak of a process of its own, less what it held once
the package was imported. The exit status is 1 if that is more than 8 times the file's size.
"""

import argparse
import csv
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cells_memory import apart
from strand_r import StrandWarning, read_cohorts

MOST = 8
DECIMALS = {"plain": 6, "narrow": 3, "wide": 6, "written": 17}
SUBJECTS_AT_ONCE = 1000


def write(path, n_subjects, n_features, layout):
    rng = np.random.default_rng(0)
    for start in range(0, n_subjects, SUBJECTS_AT_ONCE):
        who = np.arange(start, min(start + SUBJECTS_AT_ONCE, n_subjects)).repeat(n_features)
        table = pd.DataFrame({"subject": 1_000_000 + who})
        if layout != "narrow":
            table["sex"], table["age"] = np.array(["F", "M"])[who % 2], 40 + who % 300 / 10
        table["dim"], table["birth"] = rng.integers(2, size=len(who)), rng.random(len(who))
        table["death"] = table["birth"] + 0.01 + rng.random(len(who))
        if layout == "wide":
            table = table.assign(**{f"c{i}": who // i % 3 for i in range(1, 9)})
            table["persistence"] = table["death"] - table["birth"]
        if layout == "written":
            table = table.assign(max_filtration=np.nan, strand_format=2, strand_n_regions=200)
        table.round(DECIMALS[layout]).to_csv(
            path,
            mode="a",
            header=start == 0,
            index=False,
            quoting=csv.QUOTE_NONNUMERIC if layout == "written" else csv.QUOTE_MINIMAL,
        )


def peak():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def read(path, n_features):
    warnings.simplefilter("ignore", StrandWarning)
    before, start, size = peak(), time.process_time(), path.stat().st_size
    diagrams = read_cohorts(path)["diagram"]
    used, found = peak() - before, sum(len(d[0]) + len(d[1]) for d in diagrams)
    print(
        f"{len(diagrams):,} subjects, {found:,} features, {size / 1e6:,.0f} MB: "
        f"{time.process_time() - start:.0f} s, {used / 2**30:.2f} GiB, {used / size:.1f} times"
    )
    sys.exit(found != n_features or used > MOST * size)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--subjects", type=int, default=40_000)
    parser.add_argument("--features", type=int, default=400)
    parser.add_argument("--layout", choices=DECIMALS, default="plain")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "features.csv")
        met = apart(write, path, given.subjects, given.features, given.layout)
        met = met and apart(read, path, given.subjects * given.features)
    print(f"{'met   ' if met else 'MISSED'} at most {MOST} times the file's size")
    sys.exit(not met)


if __name__ == "__main__":
    main()
