"""python -m benchmarks.calibration.curves [--runs N] [--designs NAME ...] [--jobs N]

How often the curves, bootstrap intervals and checks of proportional hazards of `compare` err.
Prints a Markdown table. Finished batches are kept, so a second run resumes; empty the output
folder after changing a method.
"""

import argparse
import zlib
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.calibration.cohorts import SIZES, STUDIES
from benchmarks.calibration.errors import INTERVALS, TESTS, errors
from benchmarks.data import OUTPUT
from strand_r._files import replacing

BATCH = 25


def batch(design, size, number, n_runs, n_replicates, folder):
    path = folder / f"{design}, {size}, {number}, {n_runs}, {n_replicates}.csv"
    if not path.exists():
        seed = [zlib.crc32(f"{design}, {size}".encode()), number]
        results = errors(STUDIES[design], size, seed, n_runs, n_replicates)
        with replacing(path) as draft:
            results.to_csv(draft, index=False)
    return pd.read_csv(path).assign(design=design, size=size)


def table(results):
    """Rejection rates of the tests and coverage of the intervals, in percent."""
    header = ["design", "subjects", "runs", *TESTS, *INTERVALS]
    lines = ["| " + " | ".join(header) + " |", "|---|---|" + "--:|" * (len(header) - 2)]
    for (design, size), rows in results.groupby(["design", "size"], sort=False):
        rates = pd.concat([rows[TESTS].mean(), 1 - rows[INTERVALS].mean()])
        cells = ["" if pd.isna(rate) else f"{100 * rate:.1f}" for rate in rates]
        lines.append("| " + " | ".join([design, size, str(len(rows)), *cells]) + " |")
    missing = results.drop(columns="PH at 1.5").isna().any(axis="columns").sum()
    return "\n".join([*lines, "", f"Runs in which some test or interval was not given: {missing}."])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=199)
    parser.add_argument("--designs", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=OUTPUT / "calibration")
    options = parser.parse_args()
    tasks = [
        delayed(batch)(
            design, size, first, min(BATCH, options.runs - first), options.replicates, options.out
        )
        for first in range(0, options.runs, BATCH)
        for design in options.designs
        for size in options.sizes
    ]
    print(table(pd.concat(Parallel(options.jobs)(tasks))))


if __name__ == "__main__":
    main()
