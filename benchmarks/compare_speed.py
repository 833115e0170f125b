"""`compare` on CC200's diagrams against the loop that a statistician would write in R.

python -m benchmarks.compare_speed [--replicates N]

Both are timed in one run, in processor time. The loop is timed for a few replicates, after one to
warm up, and scaled to 1,000. The first call of `compare` includes starting R.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import strand_r
from benchmarks.data import data_folder

LOOP = """
library(survival)
features <- read.csv(commandArgs(TRUE)[1])[c("dim", "time", "event", "group", "stratum", "unit")]
n <- as.integer(commandArgs(TRUE)[2])
model <- Surv(time, event) ~ factor(group) + strata(stratum)
seconds <- sapply(split(features, features$dim), function(d) {
  rows <- split(seq_len(nrow(d)), d$unit)
  first <- d[sapply(rows, `[`, 1), ]
  replicate_once <- function() {
    drawn <- unlist(lapply(split(seq_along(rows), first$group), sample, replace = TRUE))
    coxph(model, d[unlist(rows[drawn]), ])
    shuffled <- ave(first$group, first$stratum, FUN = function(g) g[sample.int(length(g))])
    d$group <- shuffled[match(d$unit, first$unit)]
    survdiff(model, d)
  }
  replicate_once()
  sum(system.time(for (i in seq_len(n)) replicate_once())[1:2])
})
cat(sum(seconds) / n * 1000)
"""


def measure(cohorts, n_replicates):
    """Seconds for a first call of `compare`, for a later one, and for the loop."""
    seconds = []
    for _ in range(2):
        start = time.process_time()
        result = strand_r.compare(cohorts, strata="site")
        seconds.append(time.process_time() - start)
    with tempfile.TemporaryDirectory() as folder:
        result.export_r(folder)
        Path(folder, "loop.R").write_text(LOOP)
        command = ["Rscript", "loop.R", "features.csv", str(n_replicates)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return *seconds, float(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    replicates = parser.parse_args().replicates
    manifest = data_folder() / "abide" / "cc200.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        cohorts = strand_r.read_cohorts(manifest, kind="timeseries", n_jobs=-1)
    first, later, loop = measure(cohorts, replicates)
    print(f"loop                 {loop:7.1f} s")
    print(f"compare, first call  {first:7.1f} s  {loop / first:4.0f} times as fast")
    print(f"compare, later call  {later:7.1f} s  {loop / later:4.0f} times as fast")


if __name__ == "__main__":
    main()
