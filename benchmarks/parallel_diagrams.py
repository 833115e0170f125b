"""CC200 from files to diagrams: `read_cohorts` on several cores against a plain loop over ripser.

    python -m benchmarks.parallel_diagrams [--jobs 2] [--repeats 3]

Every timing of `read_cohorts` includes starting its workers. The exit status is 1 if the diagrams
differ or the target is missed.
"""

import argparse
import csv
import os
import statistics
import sys
import time
import warnings

import numpy as np
from joblib.externals.loky import get_reusable_executor
from ripser import ripser

from benchmarks.data import data_folder
from strand_r import StrandWarning, read_cohorts

TARGET = 1.6


def plain_loop(manifest):
    diagrams = []
    with manifest.open(newline="") as table:
        for row in csv.DictReader(table):
            series = np.loadtxt(manifest.parent / row["file"])
            distances = 1 - np.corrcoef(series[:, np.ptp(series, axis=0) > 0], rowvar=False)
            np.fill_diagonal(distances, 0)
            diagrams.append(ripser(distances, distance_matrix=True)["dgms"])
    return diagrams


def in_parallel(manifest, jobs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StrandWarning)  # Some subjects have constant regions.
        return read_cohorts(manifest, kind="timeseries", n_jobs=jobs, progress=False)["diagram"]


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def agree(expected, found):
    return all(
        theirs[dim].shape == ours[dim].shape
        and np.allclose(np.sort(theirs[dim], axis=0), np.sort(ours[dim], axis=0), rtol=1e-6, atol=0)
        for theirs, ours in zip(expected, found, strict=True)
        for dim in (0, 1)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    manifest = data_folder() / "abide" / "cc200.csv"
    if not manifest.is_file():
        sys.exit(f"There is no {manifest}. Set STRAND_DATA.")
    for file in (manifest.parent / "cc200").iterdir():
        file.read_bytes()  # so that neither side pays for a cold disk

    ratios = []
    for _ in range(arguments.repeats):
        loop_seconds, expected = timed(plain_loop, manifest)
        seconds, found = timed(in_parallel, manifest, arguments.jobs)
        get_reusable_executor().shutdown(wait=True)
        if not agree(expected, found):
            sys.exit("The two ways give different diagrams.")
        ratios.append(loop_seconds / seconds)
        print(
            f"{len(found)} subjects: plain loop {loop_seconds:.1f} s, read_cohorts with "
            f"{arguments.jobs} workers {seconds:.1f} s, ratio {ratios[-1]:.2f}"
        )
    ratio = statistics.median(ratios)
    print(f"Median ratio {ratio:.2f} on {os.cpu_count()} cores (target {TARGET}).")
    sys.exit(0 if ratio >= TARGET else 1)


if __name__ == "__main__":
    main()
