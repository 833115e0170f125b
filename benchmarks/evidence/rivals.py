"""Power of the log-rank, whole-diagram and rival tests, all on the same data.

python -m benchmarks.evidence.rivals [--full] [--only at_hand unseen]
"""

import re
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.engine import NO_INTERVALS, tables_of
from benchmarks.evidence import held_out, scenarios
from benchmarks.evidence.runs import draw_seed, generator, repeat, run_parts
from benchmarks.evidence.scans import kept, read_atlas
from benchmarks.evidence.tables import ALPHA, show
from strand_r import baselines

# Runs of each scenario, and the subjects a side in the pool from which they are drawn.
SIZES = {"smoke": (1, 5), "default": (200, 60), "full": (2000, 200)}
N_PERMUTATIONS = 399
NAMES = {
    "logrank": "log-rank",
    "whole": "whole diagram",
    "wasserstein": "Wasserstein",
    "mmd_sliced": "MMD sliced",
    "mmd_scale_space": "MMD scale-space",
    "betti": "Betti",
}
SCENARIOS = scenarios.SCENARIOS | held_out.SCENARIOS
AT_HAND = (*scenarios.SCENARIOS, "CC200 at NYU, H0", "CC200 at NYU, H1")


def pool_of(args, name):
    """The cohorts from which a scenario's studies are drawn, and the dimension to test."""
    if name not in SCENARIOS:
        scans = read_atlas(args, "CC200")
        return scans[scans["site"] == "NYU"][["group", "diagram"]], int(name[-1])
    rng, groups = generator("pool", name), np.repeat(["control", "case"], SIZES[args.size][1])
    diagrams = [SCENARIOS[name](rng, group == "case") for group in groups]
    return pd.DataFrame({"group": groups, "diagram": pd.Series(diagrams, dtype=object)}), 1


def every_test(rng, pool, dim, matrices):
    n = min(scenarios.N_PER_GROUP, *pool["group"].value_counts())
    cohorts = pool.groupby("group").sample(n, random_state=rng).reset_index(drop=True)
    options = {"dims": dim, "n_permutations": N_PERMUTATIONS, "seed": draw_seed(rng)}
    ours = tables_of(cohorts, "group", "group", with_aspects=True, **NO_INTERVALS, **options)
    rivals = baselines.rival_tests(cohorts, matrices=matrices, **options)
    p = dict(zip(rivals["test"], rivals["p_permutation"], strict=True))
    p["logrank"], p["whole"] = (
        ours["tests"]["p_value"].item(),
        ours["aspect_tests"]["p_adjusted"].min(),
    )
    return pd.DataFrame([p])


def power(args, title, names):
    rates = {}
    for name in names:
        pool, dim = pool_of(args, name)
        file = re.sub(r"\W+", "_", name)
        measure = partial(baselines.pairwise_matrices, pool, dims=dim, n_jobs=args.jobs)
        matrices = kept(args.out / f"{file}_matrices.pickle", measure)
        trial = partial(every_test, pool=pool, dim=dim, matrices=matrices)
        runs = repeat(args, f"rivals_{file}", [{}], SIZES[args.size][0], trial)
        rates[name] = 100 * (runs[list(NAMES)] <= ALPHA).mean()
    table = pd.DataFrame(rates).T.rename(columns=NAMES)
    table.loc["mean of the differences"] = table.drop("no difference", errors="ignore").mean()
    rows = table.map("{:.0f}".format).reset_index(names="scenario").to_dict("records")
    show(args, title, f"Rejections at 5%, {SIZES[args.size][0]} runs", rows)


def at_hand(args):
    power(args, "rivals", AT_HAND)


def unseen(args):
    power(args, "rivals_unseen", held_out.SCENARIOS)


def main(argv=None):
    run_parts(__doc__, argv, at_hand, unseen)


if __name__ == "__main__":
    main()
