"""The time and memory from a biobank's long table on disk to a `regress` result for one term.

python -m benchmarks.biobank [--subjects N] [--dims N]

Each subject has 400 features. Run it under `ulimit -v`.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import strand_r
from benchmarks.compare_scale import peak_gib

N_FEATURES = 400


def write_table(path, n_subjects, n_dims):
    """A thousand subjects at a time, so that writing does not set the peak."""
    rng = np.random.default_rng(0)
    for first in range(0, n_subjects, 1000):
        subject = np.arange(first, min(first + 1000, n_subjects))
        age = rng.normal(55, 8, len(subject)).round(1)
        rate = np.exp(0.01 * (age - 55) + rng.normal(0, 0.3, len(subject)))
        rows = pd.DataFrame({"subject": subject, "site": subject % 10, "age": age})
        rows = rows.loc[rows.index.repeat(N_FEATURES)]
        birth = rng.random(len(rows))
        death = birth + rng.exponential(1 / rate.repeat(N_FEATURES))
        rows = rows.assign(dim=np.arange(len(rows)) % n_dims, birth=birth, death=death)
        rows.to_csv(path, mode="a", header=first == 0, index=False, float_format="%.9g")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=40_000)
    parser.add_argument("--dims", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "features.csv")
        write_table(path, options.subjects, options.dims)
        start = time.process_time()
        cohorts = strand_r.read_cohorts(path)
        print(f"Read {path.stat().st_size / 2**20:,.0f} MiB with a peak of {peak_gib():.1f} GiB.")
    result = strand_r.regress(cohorts, "age", strata="site")
    seconds = time.process_time() - start
    print(result.effects[["dim", "hr", "conf_low", "conf_high", "p_value"]])
    print(f"| {len(result.features):,} | {options.dims} | {seconds:.0f} | {peak_gib():.1f} |")


if __name__ == "__main__":
    main()
