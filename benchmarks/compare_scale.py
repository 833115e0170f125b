"""How the time and memory of `compare`, with its defaults, grow with the number of features.

python -m benchmarks.compare_scale [--diagrams N] [--features N]

Each size runs in a process of its own. Run it under `ulimit -v`. The last line times Ctrl-C
during the resampling of the largest study.
"""

import argparse
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import strand_r


def study(n_diagrams, n_features):
    per_dimension = round(n_features / n_diagrams / 2)
    return strand_r.simulate.multisite(n_diagrams // 2, n_features=per_dimension, n_sites=10)


def peak_gib():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def measure(n_diagrams, n_features, strata):
    """Processor seconds, and the peak memory before and after, with R already warm."""
    for _ in range(2):
        strand_r.compare(study(40, 2000), strata=strata, n_bootstrap=50)
    before = peak_gib()
    cohorts = study(n_diagrams, n_features)
    start = time.process_time()
    strand_r.compare(cohorts, strata=strata)
    return time.process_time() - start, before, peak_gib()


def interrupt(n_diagrams, n_features, after):
    """Seconds from a Ctrl-C, sent `after` processor seconds into the call, to its return."""
    cohorts = study(n_diagrams, n_features)
    expected = strand_r.compare(study(40, 2000)).summary
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    sent = []

    def send(due):
        while time.process_time() < due:
            time.sleep(0.1)
        sent.append(time.monotonic())
        subprocess.run(["kill", f"-{signal.SIGINT.value}", str(os.getpid())], check=True)

    threading.Thread(target=send, args=[time.process_time() + after]).start()
    try:
        strand_r.compare(cohorts, n_bootstrap=1_000_000)
    except KeyboardInterrupt:
        waited = time.monotonic() - sent[0]
    return waited, strand_r.compare(study(40, 2000)).summary.equals(expected)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--diagrams", type=int, default=2000)
    parser.add_argument("--features", type=int, default=2_000_000)
    options = parser.parse_args()
    print("| strata | features | seconds | peak GiB | time ratio | ratio of added memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for strata in (None, "site"):
        sizes = (options.features // 10, options.features)
        small, large = (apart(measure, options.diagrams, n, strata) for n in sizes)
        growth = (large[2] - large[1]) / max(small[2] - small[1], 1e-6)
        name = strata or "none"
        print(f"| {name} | {sizes[0]:,} | {small[0]:.1f} | {small[2]:.2f} | | |")
        ratios = f"{large[0] / small[0]:.1f} | {growth:.1f}"
        print(f"| {name} | {sizes[1]:,} | {large[0]:.1f} | {large[2]:.2f} | {ratios} |", flush=True)
    waited, usable = apart(interrupt, options.diagrams, options.features, large[0] / 3)
    print(f"\nCtrl-C returned after {waited:.2f} s. The next call gave the usual result: {usable}.")


if __name__ == "__main__":
    main()
