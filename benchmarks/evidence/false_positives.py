"""How often the pooled and the subject-level test find a difference where there is none.

    python -m benchmarks.evidence.false_positives [--full]

First as simulated subjects grow less alike, then on ABIDE with its labels shuffled within sites.
Draws false_positives.png.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.evidence.runs import draw_seed, parse, repeat
from benchmarks.evidence.scans import ATLASES, read_atlas, shared_sites, shuffle_within_sites
from benchmarks.evidence.tables import ALPHA, interval, rejected, show
from strand_r import compare, simulate

CORRELATIONS = (0, 0.01, 0.025, 0.05, 0.1, 0.2)
# Simulated studies, each of which gives two independent tests, and shuffles of each atlas.
RUNS = {"smoke": (1, 2), "default": (200, 200), "full": (2500, 1000)}
TESTS = {
    "p_logrank": ("pooled log-rank test", "#D55E00", "s"),
    "p_permutation": ("subject-level test", "#0072B2", "o"),
}


def p_values(rng, cohorts):
    result = compare(cohorts, strata="site", n_bootstrap=0, n_permutations=199, seed=draw_seed(rng))
    return result.summary[["dim", *TESTS]]


def simulated(rng, correlation):
    return p_values(rng, simulate.multisite(20, hr=1, correlation=correlation, seed=rng))


def draw(by_correlation, by_atlas, path):
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(5, 4))
    places = np.arange(len(by_atlas))
    for offset, (column, (label, colour, marker)) in zip((-0.18, 0.18), TESTS.items(), strict=True):
        rate, error = _rates(by_correlation, column)
        left.errorbar(list(by_correlation), rate, error, color=colour, marker=marker, label=label)
        rate, error = _rates(by_atlas, column)
        right.bar(places + offset, rate, 0.34, yerr=error, color=colour, ecolor="0.25")
    for axes in (left, right):
        promised = axes.axhline(ALPHA, color="0.2", linestyle="--", linewidth=0.9)
        axes.spines[["top", "right"]].set_visible(False)
    left.legend(
        [*left.containers, promised],
        [*(label for label, _, _ in TESTS.values()), "the promised 5%"],
        frameon=False,
        loc="upper left",
    )
    left.set(
        title="Simulated subjects, less and less alike",
        xlabel="correlation of lifetimes within a subject",
        ylabel="false positives",
        xticks=np.linspace(0, max(CORRELATIONS), 5),
        ylim=(0, 0.85),
    )
    left.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    right.set_title("ABIDE, labels shuffled within sites")
    right.set_xticks(places, [f"{atlas}\nH{dim}" for atlas, dim in by_atlas])
    figure.savefig(path, dpi=150)


def _rates(cells, column):
    rate, low, high = np.transpose([interval(runs[column] <= ALPHA) for runs in cells.values()])
    return rate, np.abs([rate - low, high - rate])


def main(argv=None):
    args = parse(__doc__, argv)
    n_studies, n_shuffles = RUNS[args.size]
    pools = {atlas: shared_sites(read_atlas(args, atlas)) for atlas in ATLASES}

    def shuffled(rng, atlas):
        return p_values(rng, shuffle_within_sites(rng, pools[atlas]))

    cells = [{"correlation": value} for value in CORRELATIONS]
    studies = repeat(args, "unlike_subjects", cells, n_studies, simulated)
    shuffles = repeat(args, "shuffled", [{"atlas": name} for name in pools], n_shuffles, shuffled)
    by_correlation = dict(list(studies.groupby("correlation")))
    by_atlas = dict(list(shuffles.groupby(["atlas", "dim"])))
    named = {f"simulated, correlation {value:g}": runs for value, runs in by_correlation.items()}
    named |= {f"shuffled {atlas} H{dim}": runs for (atlas, dim), runs in by_atlas.items()}
    rows = [
        {"data": name, "tests": len(runs)}
        | {label: rejected(runs[column]) for column, (label, _, _) in TESTS.items()}
        for name, runs in named.items()
    ]
    show(args, "false_positives", "False positives at 5%", rows)
    draw(by_correlation, by_atlas, args.out / "false_positives.png")


if __name__ == "__main__":
    main()
