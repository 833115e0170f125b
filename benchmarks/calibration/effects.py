"""python -m benchmarks.calibration.effects [--runs N] [--designs NAME ...] [--jobs N]

How often the tests of `effects` and `tests` reject, and their intervals cover. Prints a Markdown
table. Finished batches are kept, so a second run resumes; empty the output folder after changing
a method. The runs call the engine alone, without curves or a bootstrap.
"""

import argparse
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.calibration.exposures import DESIGNS
from benchmarks.data import OUTPUT
from benchmarks.engine import tables_of
from strand_r._files import replacing

ALPHA = 0.05
BATCH = 10
N_PERMUTATIONS = 199


def engine(cohorts, design, seed):
    """A row for each dim: the design's coefficient, and as `p_term` the test of its whole term."""
    given = design.options | {"n_permutations": N_PERMUTATIONS, "seed": seed}
    tables = tables_of(cohorts, design.formula, design.term, **given)
    effects = tables["effects"][tables["effects"]["coefficient"] == design.coefficient]
    columns = ["hr", "conf_low", "conf_high", "p_value", "df_subject"]
    return effects[columns].assign(p_term=tables["tests"]["p_value"].to_numpy())


def runs(name, hr, number, n_runs):
    rng = np.random.default_rng([zlib.crc32(f"{name}, {hr}".encode()), number])
    design = DESIGNS[name]
    return engine(design.cohorts(hr, rng, n_runs), design, int(rng.integers(2**31)))


def batch(name, hr, number, n_runs, folder):
    path = folder / f"{name}, {hr}, {number}, {n_runs}.csv"
    if not path.exists():
        results = runs(name, hr, number, n_runs)
        with replacing(path) as draft:
            results.to_csv(draft, index=False)
    return pd.read_csv(path).assign(design=name, truth=hr)


def table(results):
    header = ["design", "runs", "term", "coefficient", "cover 1.5", "cover 3", "power"]
    lines = ["| " + " | ".join(header) + " |", "|---|" + "--:|" * (len(header) - 1)]
    covers = (results["conf_low"] <= results["truth"]) & (results["truth"] <= results["conf_high"])
    for name, rows in results.assign(covers=covers).groupby("design", sort=False):
        null, moderate, strong = (rows[rows["truth"] == hr] for hr in (1, 1.5, 3))
        events = [null["p_term"] <= ALPHA, null["p_value"] <= ALPHA]
        events += [moderate["covers"], strong["covers"], moderate["p_value"] <= ALPHA]
        cells = [f"{100 * event.mean():.1f}" if len(event) else "" for event in events]
        lines.append("| " + " | ".join([name, str(len(null)), *cells]) + " |")
    excludes = (results["conf_low"] > 1) | (results["conf_high"] < 1)
    unbounded = (results["conf_low"] == 0) | np.isinf(results["conf_high"])
    return "\n".join(
        [
            *lines,
            "",
            f"Of {len(results):,} runs, {results['p_value'].isna().sum():,} gave no test, "
            f"{unbounded.sum():,} an unbounded interval, and in "
            f"{(excludes != (results['p_value'] <= ALPHA)).sum():,} test and interval disagreed.",
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=OUTPUT / "effects")
    options = parser.parse_args()
    tasks = [
        delayed(batch)(name, hr, first, min(BATCH, options.runs - first), options.out)
        for name in options.designs
        for hr in DESIGNS[name].ratios
        for first in range(0, options.runs, BATCH)
    ]
    print(table(pd.concat(Parallel(options.jobs)(tasks), ignore_index=True)))


if __name__ == "__main__":
    main()
