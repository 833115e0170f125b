"""The questions on CC200's diagrams, against the loops that a statistician would write.

python -m benchmarks.compare_speed [--replicates N]

All are timed in one run, in processor time. Each loop is timed for a few replicates, after one to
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

LOOPS = """
library(survival)
features <- read.csv("features.csv")
n <- as.integer(commandArgs(TRUE)[1])
groups <- Surv(time, event) ~ factor(f2_) + strata(stratum)
terms <- Surv(time, event) ~ x1 + factor(f2_) + x3 + strata(stratum)
timed <- function(once) {
  once()
  sum(system.time(for (i in seq_len(n)) once())[1:2]) / n * 1000
}
seconds <- sapply(split(features, features$dim), function(whole) {
  d <- whole[c("time", "event", "f2_", "stratum", "unit")]
  rows <- split(seq_len(nrow(d)), d$unit)
  first <- d[sapply(rows, `[`, 1), ]
  c(timed(function() {
    drawn <- unlist(lapply(split(seq_along(rows), first$f2_), sample, replace = TRUE))
    coxph(groups, d[unlist(rows[drawn]), ])
    shuffled <- ave(first$f2_, first$stratum, FUN = function(g) g[sample.int(length(g))])
    d$f2_ <- shuffled[match(d$unit, first$unit)]
    survdiff(groups, d)
  }), timed(function() coxph(terms, whole)))
})
cat(rowSums(seconds))
"""


def measure(cohorts, n_replicates):
    """Seconds for each call and each loop. The last result's data serve the loops.

    Age and group nearly coincide, and together give a p-value that takes many more permutations.
    """
    calls = {
        "first": lambda: strand_r.compare(cohorts, strata="site"),
        "locate": lambda: strand_r.locate(cohorts, strata="site", n_permutations=9999),
        "compare": lambda: strand_r.compare(cohorts, strata="site"),
        "adjusted": lambda: strand_r.compare(cohorts, strata="site", adjust=["mean_fd", "sex"]),
        "regress": lambda: strand_r.regress(cohorts, "age + sex + mean_fd", strata="site"),
        "borderline": lambda: strand_r.regress(cohorts, "age + group + mean_fd", strata="site"),
    }
    seconds = {}
    for name, call in calls.items():
        start = time.process_time()
        result = call()
        seconds[name] = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        result.export_r(folder)
        Path(folder, "loops.R").write_text(LOOPS)
        command = ["Rscript", "loops.R", str(n_replicates)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    seconds["loop"], seconds["fits"] = map(float, done.stdout.split())
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    replicates = parser.parse_args().replicates
    manifest = data_folder() / "abide" / "cc200.csv"
    warnings.simplefilter("ignore", strand_r.StrandWarning)
    cohorts = strand_r.read_cohorts(manifest, kind="timeseries", locations=True, n_jobs=-1)
    s = measure(cohorts, replicates)
    for label, name, ratio in (
        ("the loop", "loop", ""),
        ("compare", "compare", f"{s['loop'] / s['compare']:.0f} times as fast as the loop"),
        ("compare, first call", "first", f"{s['loop'] / s['first']:.0f} times as fast as the loop"),
        (
            "compare, two covariates",
            "adjusted",
            f"{s['adjusted'] / s['compare']:.1f} times as long",
        ),
        ("locate", "locate", f"{s['locate'] / s['compare']:.1f} times as long"),
        ("1,000 coxph fits a dimension", "fits", ""),
        (
            "regress, three terms",
            "regress",
            f"{s['fits'] / s['regress']:.0f} times as fast as those",
        ),
        (
            "regress, three terms, one borderline",
            "borderline",
            f"{s['fits'] / s['borderline']:.0f} times as fast as those",
        ),
    ):
        print(f"| {label} | {s[name]:.1f} | {ratio} |")


if __name__ == "__main__":
    main()
