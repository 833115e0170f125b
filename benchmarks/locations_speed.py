"""CC200 from files to diagrams, without locations, with them, and with cycles too.

    python -m benchmarks.locations_speed [--repeats 2]

Times are this process's CPU time on one core, and the three ways take turns. The exit status is 1
if the diagrams differ or a target is missed.
"""

import argparse
import statistics
import sys
import time
import warnings

from benchmarks.data import data_folder
from strand_r import StrandWarning, read_cohorts

TARGETS = {True: 1.3, "cycles": 3.0}


def timed(manifest, locations):
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StrandWarning)  # Some subjects have constant regions.
        cohorts = read_cohorts(manifest, kind="timeseries", locations=locations, progress=False)
    return time.process_time() - start, list(cohorts["diagram"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    manifest = data_folder() / "abide" / "cc200.csv"
    if not manifest.is_file():
        sys.exit(f"There is no {manifest}. Set STRAND_DATA.")

    ratios = {way: [] for way in TARGETS}
    for repeat in range(arguments.repeats):
        runs = {way: timed(manifest, way) for way in [False, *TARGETS][:: (-1) ** repeat]}
        plain_seconds, plain = runs[False]
        print(f"{len(plain)} scans: {plain_seconds:.1f} s without locations")
        for way, own in ratios.items():
            seconds, located = runs[way]
            if plain != located:
                sys.exit("Locations change the diagrams.")
            own.append(seconds / plain_seconds)
            print(f"  locations={way!r}: {seconds:.1f} s, ratio {own[-1]:.2f}")
    tied = [flag for diagram in located for dim in diagram.dims for flag in diagram.tied(dim)]
    sizes = [size for diagram in located for size in diagram.where.cycles.sizes.tolist()]
    print(f"Tied: {sum(tied):,} of {len(tied):,} features.")
    print(f"{len(sizes):,} cycles pass through a median of {statistics.median(sizes):g} regions.")
    medians = {way: statistics.median(own) for way, own in ratios.items()}
    for way, target in TARGETS.items():
        print(f"locations={way!r}: median ratio {medians[way]:.2f} (target at most {target}).")
    sys.exit(any(medians[way] > target for way, target in TARGETS.items()))


if __name__ == "__main__":
    main()
