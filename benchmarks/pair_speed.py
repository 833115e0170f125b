"""The time and memory of one Dowker diagram, and how soon a sample with no cut-off is refused.

    python -m benchmarks.pair_speed [--points 3000] [--neighbours 30]

The points of both kinds are uniform on a square. The cut-off gives each about so many neighbours of
the other kind. Times are CPU times. Memory is the process's peak, and its rise over the imports.
"""

import argparse
import resource
import time

import numpy as np

import strand_r


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=3000)
    parser.add_argument("--neighbours", type=float, default=30)
    args = parser.parse_args()
    first, second = np.random.default_rng(0).uniform(0, 1000, (2, args.points, 2))
    cut = 1000 * np.sqrt(args.neighbours / (np.pi * args.points))
    strand_r.compute_diagrams([(first[:5], second[:5])], "pair")  # loads the libraries

    before, start = peak_mb(), time.process_time()
    [diagram] = strand_r.compute_diagrams([(first, second)], "pair", max_filtration=cut)
    seconds, peak = time.process_time() - start, peak_mb()
    print(
        f"{diagram}: {seconds:.2f} s, {peak:.0f} MB at the peak, {peak - before:.0f} MB of it new"
    )

    start = time.process_time()
    try:
        outcome = strand_r.compute_diagrams([(first, second)], "pair")
    except strand_r.InputError as error:
        outcome = error
    print(f"With no cut-off, after {time.process_time() - start:.2f} s: {outcome}")


if __name__ == "__main__":
    main()
