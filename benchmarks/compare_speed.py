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
from functools import partial
from pathlib import Path

import strand_r
from benchmarks.data import data_folder
from benchmarks.engine import tables_of

LOOPS = """
library(survival)
invisible(loadNamespace("coin"))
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
with_coin <- sum(sapply(split(features, features$dim), function(d) {
  subjects <- d[!duplicated(d$unit), c("f2_", "stratum")]
  subjects[] <- lapply(subjects, factor)
  null <- coxph(Surv(time, event) ~ strata(stratum), d)
  subjects$score <- c(rowsum(residuals(null), d$unit, reorder = FALSE))
  draws <- coin::approximate(1e5)
  test <- quote(coin::independence_test(score ~ f2_ | stratum, subjects, distribution = draws))
  sum(system.time(eval(test))[1:2])
}))
cat(rowSums(seconds), with_coin)
"""


def measure(cohorts, n_replicates):
    """Seconds for each call and each loop. The last result's data serve the loops.

    Age and group nearly coincide, and together give a p-value that takes many more permutations.
    """
    compare, regress = (
        partial(f, cohorts, strata="site") for f in (strand_r.compare, strand_r.regress)
    )
    calls = {
        "first": compare,
        "locate": lambda: strand_r.locate(cohorts, strata="site", n_permutations=9999),
        "compare": compare,
        "hazard": partial(compare, aspects=False),
        "adjusted": partial(compare, adjust=["mean_fd", "sex"]),
        "permutations": lambda: tables_of(
            cohorts, "group", "group", strata="site", n_permutations=10**5
        ),
        "regress": partial(regress, "age + sex + mean_fd"),
        "borderline hazard": partial(regress, "age + group + mean_fd", aspects=False),
        "borderline": partial(regress, "age + group + mean_fd"),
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
    seconds["loop"], seconds["fits"], seconds["coin"] = map(float, done.stdout.split())
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    replicates = parser.parse_args().replicates
    manifest = data_folder() / "abide" / "cc200.csv"
    warnings.simplefilter("ignore", strand_r.StrandWarning)
    cohorts = strand_r.read_cohorts(manifest, kind="timeseries", locations=True, n_jobs=-1)
    s = measure(cohorts, replicates)
    for label, name, rival in (
        ("the loop", "loop", None),
        ("compare", "compare", "loop"),
        ("compare, first call", "first", "loop"),
        ("compare, no aspects", "hazard", "loop"),
        ("compare, two covariates", "adjusted", "loop"),
        ("locate", "locate", "loop"),
        ("1,000 coxph fits a dimension", "fits", None),
        ("regress, three terms", "regress", "fits"),
        ("regress, one term borderline", "borderline", "fits"),
        ("the same, no aspects", "borderline hazard", "fits"),
        ("coin, 100,000 permutations", "coin", None),
        ("our test and interval, 100,000 permutations", "permutations", "coin"),
    ):
        ratio = f"{s[rival] / s[name]:.3g} times as fast" if rival else ""
        print(f"| {label} | {s[name]:.1f} | {ratio} |")


if __name__ == "__main__":
    main()
