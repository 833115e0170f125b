"""The power and the cost of `prognosis`.

python -m benchmarks.prognosis [--only power speed cells] [--smoke]

power  Beside a kernel score test on Wasserstein distances.
speed  On 2,000 patients, with and without the aspects and the measures at two times.
cells  The two real tables of cells.

Finished runs are kept, so an interrupted command resumes.
"""

import time
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import strand_r
from benchmarks.data import data_folder
from benchmarks.engine import NO_INTERVALS
from benchmarks.evidence import runs, tables
from strand_r import rbridge

PERMUTATIONS = 199  # A permutation test has its level with any number.
EVENT_SHARE = 0.375  # 30 events among 80 patients.
SURVIVAL = "Surv(time, event)"


def draw_outcome(rng, predictor):
    """Follow-up is uniform, and as long as gives the share of events on average."""
    n = len(predictor)
    event, end = rng.exponential(np.exp(-predictor)), rng.random(n)
    end *= np.quantile(event / end, rng.binomial(n, EVENT_SHARE) / n)
    return {"time": np.minimum(event, end), "event": (event <= end).astype(int)}


CHANGES = ("none", "scale", "count", "longest", "births")


@cache
def pool(change, size):
    """Patients of two kinds whose loops differ in one way, and all Wasserstein distances."""
    rng = runs.generator("pool", change)
    kind, diagrams = np.arange(size) % 2, []
    for changed in kind:
        how = change if changed else "none"
        count = rng.poisson(50 * rng.lognormal(0, 0.15) * (1.5 if how == "count" else 1))
        lifetimes = np.sort(rng.weibull(1.5, count)) * rng.lognormal(0, 0.15)
        lifetimes *= 1.5 if how == "scale" else 1
        lifetimes[-3:] *= 2 if how == "longest" else 1
        births = rng.uniform(0, 2, count) + 0.5 * (how == "births")
        diagrams.append(strand_r.Diagram({1: np.c_[births, births + lifetimes]}))
    cohorts = pd.DataFrame({"kind": kind, "diagram": pd.Series(diagrams, dtype=object)})
    matrices = strand_r.baselines.pairwise_matrices(cohorts, tests="wasserstein")
    return cohorts, matrices.values["wasserstein", 1]


def kernel_p_value(rng, distances, residuals):
    """The score test M'KM, with M the clinical model's martingale residuals, which are permuted.

    K is Gower's centred matrix of the distances, with its eigenvalues made positive.
    """
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    arranged = rng.permuted(np.tile(residuals, (PERMUTATIONS, 1)), axis=1)
    statistics = (np.vstack([residuals, arranged]) @ vectors) ** 2 @ np.abs(values)
    return np.mean(statistics >= statistics[0])


def power_trial(rng, change, n, pool_size):
    patients, distances = pool(change, pool_size)
    drawn = rng.choice(pool_size, n, replace=False)
    cohorts = patients.iloc[drawn].assign(age=rng.normal(size=n))
    predictor = 0.7 * cohorts["age"] + np.log(3) * cohorts["kind"]
    cohorts = cohorts.assign(**draw_outcome(rng, predictor.to_numpy()))
    result = strand_r.prognosis(
        cohorts,
        "Surv(time, event) ~ age",
        n_permutations=PERMUTATIONS,
        n_repeats=0,
        seed=runs.draw_seed(rng),
        **NO_INTERVALS,
    )
    residuals = result.subjects["residual"].to_numpy()
    return result.tests.tail(1)[["p_value", "p_count", "p_curves"]].assign(
        p_kernel=kernel_p_value(rng, distances[np.ix_(drawn, drawn)], residuals),
        p_whole=result.aspect_tests["p_adjusted"].min(),
    )


def power(args):
    n_runs, n, pool_size = (2, 30, 32) if args.size == "smoke" else (500, 80, 200)
    studies = [{"change": change, "n": n, "pool_size": pool_size} for change in CHANGES]
    results = runs.repeat(args, "prognosis_power", studies, n_runs, power_trial)
    names = {"whole diagram": "p_whole", "kernel test": "p_kernel", "the model": "p_value"}
    names |= {"its count": "p_count", "its curves": "p_curves"}
    rows = [
        {"change": change}
        | {title: f"{100 * (own[x] <= tables.ALPHA).mean():.0f}" for title, x in names.items()}
        for change, own in results.groupby("change", sort=False)
    ]
    tables.show(args, "prognosis_power", f"Rejections in percent of {n_runs} runs", rows)


def speed(args):
    n, rows = 60 if args.size == "smoke" else 2000, []
    rbridge.describe_route()  # Starts R, which neither should be charged for.
    for n_features in (50, 500)[: 1 if args.size == "smoke" else 2]:
        cohorts = strand_r.simulate.multisite(n // 2, n_features=n_features)
        predictor = (cohorts["age"] - cohorts["age"].mean()) / 20 + (cohorts["group"] == "case")
        outcome = draw_outcome(runs.generator("speed"), predictor.to_numpy())
        cohorts = cohorts.assign(**outcome)
        seconds, times = {}, cohorts["time"].quantile([0.3, 0.6]).tolist()
        for name, options in {"no aspects": {"aspects": False}, "all": {"times": times}}.items():
            start = time.process_time()
            result = strand_r.prognosis(cohorts, f"{SURVIVAL} ~ age + site", **options)
            seconds[name] = time.process_time() - start
        rows.append(
            {"patients": f"{n:,}", "features": f"{len(result.features):,}"}
            | {name: f"{value:.1f}" for name, value in seconds.items()}
            | {"its permutations": f"{result.tests['n_permutations'].max():,}"}
        )
    tables.show(args, "prognosis_speed", "Processor seconds", rows)


# Each file's columns, the value that marks its immune cells, and its clinical model.
CELLS = {
    "tnbc.rda": (
        {"sample": "SampleID", "cell_type": "Group"},
        2,
        "Surv(`Survival_days_capped*`, 1 - Censored) ~ AGE_AT_DX",
    ),
    "lung_df.rda": (
        {"sample": "patientImage_id", "subject": "patient_id", "cell_type": "immune"},
        "immune",
        "Surv(survival_days, survival_status) ~ age + stage",
    ),
}


def cells(args):
    studies, rows = list(product(CELLS.items(), ("immune", "all"))), []
    for (name, (columns, immune, formula)), chosen in studies[: 1 if args.size == "smoke" else 4]:
        start, select = time.process_time(), immune if chosen == "immune" else None
        path = data_folder() / "cells" / name
        cohorts = strand_r.read_cells(path, coordinates=["x", "y"], select=select, **columns)
        result = strand_r.prognosis(cohorts, formula)
        seconds = time.process_time() - start
        print(f"\n== {name}, {chosen} cells ==\n\n{result}")
        tests, measured = result.tests.set_index("dim"), result.performance["estimate"]
        p_values = {"all": tests["p_value"]["all"]}
        p_values |= {f"H{dim}": tests["p_value"].loc[dim] for dim in (0, 1)}
        p_values |= {part: tests[f"p_{part}"]["all"] for part in ("count", "curves")}
        p_values["whole diagram"] = result.aspect_tests["p_adjusted"].min()
        rows.append(
            {"file": name, "cells": chosen, "patients": len(result.subjects)}
            | {"events": result.n_events}
            | {f"p, {title}": tables.p_text(p) for title, p in p_values.items()}
            | {"concordance": "{:.3f} to {:.3f}".format(*measured), "seconds": f"{seconds:.0f}"}
        )
    tables.show(args, "prognosis_cells", "From the file to the result", rows)


def main(argv=None):
    runs.run_parts(__doc__, argv, power, speed, cells)


if __name__ == "__main__":
    main()
