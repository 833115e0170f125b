"""The level, the power and the cost of `prognosis`.

python -m benchmarks.prognosis [--only level again power speed cells] [--smoke]

level  Topology goes with a clinical covariate, and has nothing more to say about the outcome.
again  The row of `level` that rejects most often, with new seeds and more runs.
power  Beside a kernel score test on Wasserstein distances.
speed  On 2,000 patients, beside `compare` on the same diagrams.
cells  The two real tables of cells.

Finished runs are kept, so an interrupted command resumes.
"""

import time
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import strand_r
from benchmarks.data import data_folder
from benchmarks.evidence import runs, tables
from strand_r import rbridge

PERMUTATIONS = 199  # A permutation test has its level with any number.
SIZES = (40, 80, 200)
EVENT_SHARE = 0.375  # 15 events among 40 patients.


def draw_outcome(rng, family, predictor):
    """For survival, follow-up is uniform, and as long as gives the share of events on average."""
    n = len(predictor)
    if family == "binary":
        return {"y": (rng.random(n) < expit(predictor - predictor.mean() - 0.6)).astype(float)}
    if family == "numeric":
        return {"y": predictor + rng.exponential(size=n)}
    event, end = rng.exponential(np.exp(-predictor)), rng.random(n)
    end *= np.quantile(event / end, rng.binomial(n, EVENT_SHARE) / n)
    return {"time": np.minimum(event, end), "event": (event <= end).astype(int)}


def draw_lifetimes(rng, age, n_images, sparse):
    """Counts and lifetimes rise with age, and vary between patients. In the `sparse` design there
    are few features, many empty diagrams, and skewed differences that grow with age.
    """
    n, parts = len(age), []

    def own():
        return rng.exponential(size=n) * np.exp(0.4 * age) if sparse else rng.normal(size=n)

    for dim in (0, 1):
        rate = (1.5 if sparse else 15) * np.exp(0.3 * age + np.minimum(0.3 * own(), 4))
        unit = np.repeat(np.arange(n), rng.poisson(rate * n_images))
        scale = np.exp(0.25 * age + 0.25 * own())
        lifetimes = scale[unit] * rng.weibull(2.5 - dim, len(unit))
        parts.append(pd.DataFrame({"dim": dim, "unit": unit + 1, "time": lifetimes}))
    return pd.concat(parts, ignore_index=True).assign(event=1, weight=1.0)


def null_trial(rng, family, design, n):
    """Calls R directly, which spares the fits and plots that the test does not need."""
    age, stage = rng.normal(size=n), rng.permutation(np.arange(n) % 2) + 1
    n_images = rng.integers(1, 6, n)
    subjects = pd.DataFrame({"unit": np.arange(n) + 1, "stratum": 1, "x1": age, "f2_": stage})
    outcome = draw_outcome(rng, family, 0.7 * age + 0.5 * stage)
    settings = {"family": family, "formula": "x1 + f2_", "dims": (0, 1), "ties": "efron"}
    settings |= {"n_components": "auto", "n_permutations": PERMUTATIONS, "level": 0.95}
    settings |= {"n_folds": 5, "n_repeats": int(design == "ordinary"), "n_groups": 2}
    answer = rbridge.call(
        "prognosis_conclusions",
        features=draw_lifetimes(rng, age, n_images, design == "sparse"),
        subjects=subjects.assign(n_diagrams=n_images, **outcome),
        settings=settings | {"seed": runs.draw_seed(rng)},
    )
    gain = answer["performance"]["gain"][1] if settings["n_repeats"] else np.nan
    events = sum(outcome["event"]) if family == "survival" else np.nan
    columns = ["dim", "p_value", "p_adjusted", "p_chisq", "p_count", "p_curves"]
    return answer["tests"][columns].assign(gain=gain, events=float(events))


def level(args):
    kinds = [("survival", "ordinary"), ("survival", "sparse")]
    kinds += [("binary", "ordinary"), ("numeric", "ordinary")]
    rows = []
    for family, design in kinds:
        studies = [{"family": family, "design": design, "n": n} for n in SIZES]
        n_runs = 2 if args.size == "smoke" else 1000
        results = runs.repeat(args, f"prognosis_{family}_{design}", studies, n_runs, null_trial)
        for n, own in results.groupby("n"):
            whole, gain = own[own["dim"] == "all"], own["gain"][own["dim"] == "all"]
            rates = {f"H{dim}": own["p_value"][own["dim"] == str(dim)] for dim in (0, 1)}
            rates |= {"counts": whole["p_count"], "curves": whole["p_curves"]}
            rates |= {"chi-square": whole["p_chisq"]}
            rows.append(
                {"outcome": family, "design": design, "patients": n}
                | {"events": f"{whole['events'].mean():.0f}".replace("nan", "")}
                | {"all": tables.rejected(whole["p_value"])}
                | {name: f"{100 * (p <= tables.ALPHA).mean():.1f}" for name, p in rates.items()}
                | {"gain (SE)": f"{gain.mean():.3f} ({gain.sem():.3f})" * bool(gain.notna().any())}
            )
    tables.show(args, "prognosis_level", f"Rejections in percent of {n_runs:,} runs", rows)


def again(args):
    study = {"family": "survival", "design": "ordinary", "n": 80}
    n_runs = 2 if args.size == "smoke" else 3000
    results = runs.repeat(args, "prognosis_again", [study], n_runs, null_trial)
    row = {dim: tables.rejected(own) for dim, own in results.groupby("dim")["p_value"]}
    tables.show(args, "prognosis_again", f"Rejections in percent of {n_runs:,} new runs", [row])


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
    cohorts = cohorts.assign(**draw_outcome(rng, "survival", predictor.to_numpy()))
    result = strand_r.prognosis(
        cohorts,
        "Surv(time, event) ~ age",
        n_permutations=PERMUTATIONS,
        n_repeats=0,
        seed=runs.draw_seed(rng),
    )
    curve, residuals = result.coefficient_curves, result.subjects["residual"].to_numpy()
    return result.tests.tail(1)[["p_value", "p_count", "p_curves"]].assign(
        p_kernel=kernel_p_value(rng, distances[np.ix_(drawn, drawn)], residuals),
        band=bool(((curve["lower"] > 0) | (curve["upper"] < 0)).any()),
    )


def power(args):
    n_runs, n, pool_size = (2, 30, 32) if args.size == "smoke" else (300, 80, 200)
    studies = [{"change": change, "n": n, "pool_size": pool_size} for change in CHANGES]
    results = runs.repeat(args, "prognosis_power", studies, n_runs, power_trial)
    names = {"prognosis": "p_value", "kernel test": "p_kernel"}
    names |= {"its count": "p_count", "its curves": "p_curves"}
    rows = [
        {"change": change}
        | {title: f"{100 * (own[x] <= tables.ALPHA).mean():.0f}" for title, x in names.items()}
        | {"band excludes 0": f"{100 * own['band'].mean():.0f}"}
        for change, own in results.groupby("change", sort=False)
    ]
    tables.show(args, "prognosis_power", f"Rejections in percent of {n_runs} runs", rows)


def speed(args):
    n, rows = 60 if args.size == "smoke" else 2000, []
    rbridge.describe_route()  # Starts R, which neither should be charged for.
    for n_features in (50, 500)[: 1 if args.size == "smoke" else 2]:
        cohorts = strand_r.simulate.multisite(n // 2, n_features=n_features)
        predictor = (cohorts["age"] - cohorts["age"].mean()) / 20 + (cohorts["group"] == "case")
        outcome = draw_outcome(runs.generator("speed"), "survival", predictor.to_numpy())
        cohorts = cohorts.assign(**outcome)
        start = time.process_time()
        strand_r.compare(cohorts)
        middle = time.process_time()
        result = strand_r.prognosis(cohorts, "Surv(time, event) ~ age + site")
        seconds = {"compare": middle - start, "prognosis": time.process_time() - middle}
        rows.append(
            {"patients": f"{n:,}", "features": f"{len(result.features):,}"}
            | {name: f"{value:.1f}" for name, value in seconds.items()}
            | {"its permutations": f"{result.tests['n_permutations'].max():,}"}
        )
    tables.show(args, "prognosis_speed", "Processor seconds, with every default", rows)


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
        rows.append(
            {"file": name, "cells": chosen, "patients": len(result.subjects)}
            | {"events": result.n_events}
            | {f"p, {title}": tables.p_text(p) for title, p in p_values.items()}
            | {"concordance": "{:.3f} to {:.3f}".format(*measured), "seconds": f"{seconds:.0f}"}
        )
    tables.show(args, "prognosis_cells", "From the file to the result", rows)


def main(argv=None):
    runs.run_parts(__doc__, argv, level, again, power, speed, cells)


if __name__ == "__main__":
    main()
