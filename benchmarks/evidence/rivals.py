"""Size, power and time of the log-rank, omnibus and rival tests, all on the same data.

python -m benchmarks.evidence.rivals [--full] [--only PART ...]
"""

import time

import pandas as pd

from benchmarks.evidence import scenarios
from benchmarks.evidence.runs import draw_seed, repeat, run_parts
from benchmarks.evidence.scans import matrices_of, read_atlas, shared_sites
from benchmarks.evidence.tables import ALPHA, rejected, share, show
from strand_r import baselines, compare

# Runs of each scenario, of our tests alone with no difference, and of each size of subsample.
RUNS = {"smoke": (1, 2, 1), "default": (200, 1000, 100), "full": (2000, 10_000, 1000)}
SUBSAMPLES = {"smoke": (4,), "default": (10, 20, 40), "full": (10, 20, 40)}
N_PERMUTATIONS = 999
NAMES = {
    "logrank": "log-rank",
    "omnibus": "omnibus",
    "wasserstein": "Wasserstein",
    "mmd_sliced": "MMD sliced",
    "mmd_scale_space": "MMD scale-space",
    "betti": "Betti",
}


def ours(cohorts, **options):
    """One call gives both of our tests, so both are charged all of its time."""
    start = time.process_time()
    result = compare(cohorts, omnibus=True, n_bootstrap=0, **options)
    seconds = time.process_time() - start
    driver = result.omnibus.loc[result.omnibus["driver"], "part"].item()
    return [
        {"test": "logrank", "p": result.logrank["p_permutation"].item(), "seconds": seconds},
        {"test": "omnibus", "p": result.p_omnibus, "seconds": seconds, "driver": driver},
    ]


def every_test(rng, cohorts, strata=None, matrices=None):
    options = {"strata": strata, "dims": 1, "n_permutations": N_PERMUTATIONS}
    rows = ours(cohorts, seed=draw_seed(rng), **options)
    for test in baselines.TESTS:
        start = time.process_time()
        table = baselines.rival_tests(
            cohorts, tests=test, matrices=matrices, seed=draw_seed(rng), **options
        )
        seconds = time.process_time() - start
        rows.append({"test": test, "p": table["p_permutation"].item(), "seconds": seconds})
    return pd.DataFrame(rows)


def power_row(label, runs, null=False):
    p = runs.pivot(index="run", columns="test", values="p")
    hits = (p <= ALPHA).astype(int)
    lead = 100 * (hits["omnibus"] - hits[hits[list(baselines.TESTS)].mean().idxmax()])
    drivers = runs.loc[(runs["test"] == "omnibus") & (runs["p"] <= ALPHA), "driver"]
    shares = drivers.value_counts(normalize=True).head(1)
    return {
        "scenario": label,
        **{name: rejected(p[test]) for test, name in NAMES.items()},
        "omnibus minus best rival": "" if null else f"{lead.mean():+.1f} ± {1.96 * lead.sem():.1f}",
        "usual driver": "" if null else "".join(f"{k}, {v:.0%}" for k, v in shares.items()),
    }


def simulated(args):
    def trial(rng, scenario):
        return every_test(rng, scenarios.study(rng, scenario))

    cells = [{"scenario": name} for name in scenarios.SCENARIOS]
    every = repeat(args, "rivals", cells, RUNS[args.size][0], trial)
    rows = [
        power_row(name, runs, null=not scenarios.SCENARIOS[name])
        for name, runs in every.groupby("scenario", sort=False)
    ]
    show(args, "rivals", f"Rejections at 5%, {RUNS[args.size][0]} runs", rows)
    seconds = every.groupby("test")["seconds"].median()
    times = {name: f"{seconds[test]:.2f}" for test, name in NAMES.items()}
    show(args, "rival_times", "Median CPU seconds for one study", [times])


def subsamples(args):
    pool, matrices = shared_sites(read_atlas(args, "CC200")), matrices_of(args, "CC200", 1)

    def trial(rng, n_per_group):
        return every_test(rng, scenarios.subsample(rng, pool, n_per_group), "site", matrices)

    cells = [{"n_per_group": n} for n in SUBSAMPLES[args.size]]
    every = repeat(args, "subsamples", cells, RUNS[args.size][2], trial)
    rows = [power_row(f"ABIDE, {n} a side", runs) for n, runs in every.groupby("n_per_group")]
    show(args, "subsamples", f"Rejections at 5% in CC200 H1, {RUNS[args.size][2]} runs", rows)


def size(args):
    def trial(rng):
        cohorts = scenarios.study(rng, "no difference")
        return pd.DataFrame(ours(cohorts, n_permutations=N_PERMUTATIONS, seed=draw_seed(rng)))

    every = repeat(args, "size", [{}], RUNS[args.size][1], trial)
    rows = [
        {"test": NAMES[test], "runs": len(runs), "size": share(runs["p"] <= ALPHA)}
        for test, runs in every.groupby("test")
    ]
    show(args, "size", "Rejections at 5% with no difference", rows)


def main(argv=None):
    run_parts(__doc__, argv, simulated, subsamples, size)


if __name__ == "__main__":
    main()
