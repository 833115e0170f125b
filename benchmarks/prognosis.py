"""The level, the power and the cost of `prognosis`.

python -m benchmarks.prognosis [--only level gain power speed cells] [--smoke]

level  Topology goes with a clinical covariate, and has nothing more to say about the outcome.
gain   How often the intervals of the gain cover what the fitted models gain in new patients.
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
from scipy.special import expit

import strand_r
from benchmarks.data import data_folder
from benchmarks.engine import NO_INTERVALS
from benchmarks.evidence import runs, tables
from strand_r import rbridge

PERMUTATIONS = 199  # A permutation test has its level with any number.
EVENT_SHARE = 0.375  # 15 events among 40 patients.
SURVIVAL = "Surv(time, event)"
# Each design's left-hand side, its options, and its numbers of patients.
DESIGNS = {
    "survival": (SURVIVAL, {}, (40, 200)),
    "sparse": (SURVIVAL, {}, (80,)),
    "binary": ("y", {}, (40, 200)),
    "numeric": ("y", {}, (80,)),
    "unequal variances": ("y", {}, (40, 80, 200)),
    "competing risks": (SURVIVAL, {"cause": 1}, (40, 120)),
    "delayed entry": ("Surv(entry, time, event)", {}, (40, 120)),
    "modifier": (SURVIVAL, {"modifier": "arm", "aspects": False}, (80, 200)),
}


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


def competing_outcome(rng, predictor):
    """Fine and Gray's own design, in which their model is true, with uniform censoring."""
    n, risk = len(predictor), np.exp(predictor - predictor.mean())
    ever = 1 - 0.45**risk
    first = rng.random(n) < ever
    own = -np.log(1 - (1 - (1 - rng.random(n) * ever) ** (1 / risk)) / 0.55)
    event, end = np.where(first, own, rng.exponential(size=n)), rng.uniform(0, 3, n)
    return {"time": np.minimum(event, end), "event": (event <= end) * (2 - first)}


def draw_diagrams(rng, age, spread, sparse=False):
    """Counts and lifetimes rise with age, and vary between patients by `spread`. In the `sparse`
    design there are few features, many empty diagrams, and skewed differences that grow with age.
    Also returns what each patient's loops have of their own.
    """
    own = rng.normal(size=(4, len(age))) * spread
    if sparse:
        own = rng.exponential(size=own.shape) * np.exp(0.4 * age)
    rates = (3 if sparse else 20) * np.exp(0.3 * age + np.minimum(0.3 * own[:2], 4))
    scales, diagrams = np.exp(0.25 * age + 0.25 * own[2:]), []
    for counts, scale in zip(rng.poisson(rates).T, scales.T, strict=True):
        births = [np.zeros(counts[0]), rng.uniform(size=counts[1])]
        lives = [scale[dim] * rng.weibull(2.5 - dim, counts[dim]) for dim in (0, 1)]
        pairs = {dim: np.c_[births[dim], births[dim] + lives[dim]] for dim in (0, 1)}
        diagrams.append(strand_r.Diagram(pairs))
    return pd.Series(diagrams, dtype=object), own[3]


def null_trial(rng, design, n):
    """With a modifier, topology and the treatment each have an effect, but no joint one."""
    age, late = rng.normal(size=n), rng.permutation(np.arange(n) % 3 == 0)
    spread = 1 + late * (design == "unequal variances")
    diagrams, own = draw_diagrams(rng, age, spread, design == "sparse")
    cohorts = pd.DataFrame({"age": age, "late": late, "arm": np.arange(n) % 2, "diagram": diagrams})
    predictor = 0.7 * age + 0.5 * late
    if design == "unequal variances":
        outcome = {"y": predictor + spread * rng.normal(size=n)}
    elif design == "competing risks":
        outcome = competing_outcome(rng, predictor)
    else:
        more = 0.5 * (own - cohorts["arm"].to_numpy()) * (design == "modifier")
        outcome = draw_outcome(rng, design, predictor + more)
    if design == "delayed entry":  # A constant hazard has no memory. The older enter later.
        entry = np.median(outcome["time"]) * rng.uniform(0, 2, n) * expit(age)
        outcome |= {"entry": entry, "time": entry + outcome["time"]}
    left, options, _ = DESIGNS[design]
    options = options | {"n_permutations": PERMUTATIONS, "seed": runs.draw_seed(rng)}
    result = strand_r.prognosis(
        cohorts.assign(**outcome), f"{left} ~ age + late", n_repeats=0, **NO_INTERVALS, **options
    )
    tests = result.modifier_tests if design == "modifier" else result.tests
    found = tests.tail(1).reindex(columns=["p_value", "p_count", "p_curves"])
    return found.assign(p_whole=result.aspect_tests["p_adjusted"].min(), events=result.n_events)


def level(args):
    n_runs, rows = 2 if args.size == "smoke" else 1000, []
    names = {
        "model": "p_value",
        "whole diagram": "p_whole",
        "count": "p_count",
        "curves": "p_curves",
    }
    for design, (*_, sizes) in DESIGNS.items():
        studies = [{"design": design, "n": n} for n in sizes]
        results = runs.repeat(args, f"prognosis {design}", studies, n_runs, null_trial)
        for n, own in results.groupby("n"):
            row = {"design": design, "patients": n, "events": f"{own['events'].mean():.0f}"}
            rates = {title: 100 * (own[x] <= tables.ALPHA).mean() for title, x in names.items()}
            known = {title: bool(own[x].notna().any()) for title, x in names.items()}
            rows.append(row | {title: f"{rates[title]:.1f}" * known[title] for title in names})
    tables.show(args, "prognosis_level", f"Rejections in percent of {n_runs:,} runs", rows)


HORIZON = 0.6


def gain_cohort(rng, n, effect):
    """The event's own time is kept, so that a large cohort needs no weights for censoring."""
    age = rng.normal(size=n)
    diagrams, own = draw_diagrams(rng, 0 * age, 1)
    event, end = rng.exponential(np.exp(-0.6 * age - effect * own)), rng.uniform(0, 1.6, n)
    columns = {"time": np.minimum(event, end), "event": event <= end, "y": event <= HORIZON}
    return pd.DataFrame({"age": age, "diagram": diagrams, **columns})


@cache
def population(effect, n):
    """New patients: their lifetimes, padded with 0, and random pairs that can be compared."""
    rng = runs.generator("population", effect)
    cohorts = gain_cohort(rng, n, effect)
    lives = np.zeros((2, n, max(len(d[dim]) for d in cohorts["diagram"] for dim in (0, 1))))
    for (row, diagram), dim in product(enumerate(cohorts["diagram"]), (0, 1)):
        lives[dim, row, : len(diagram[dim])] = diagram[dim] @ [-1, 1]
    first, second = rng.integers(n, size=(2, 60 * n))
    time, event, y = (cohorts[name].to_numpy() for name in ("time", "event", "y"))
    sooner, cases = event[first] & (time[first] < time[second]), y[first] & ~y[second]
    return cohorts, lives, [(first[own], second[own]) for own in (sooner, cases)]


def true_measures(result, effect, size):
    """Each model's concordance, AUC and Brier score in the population, without the package."""
    cohorts, lives, pairs = population(effect, size)
    columns = {"(Intercept)": 1, "age": cohorts["age"].to_numpy()}
    for dim in (0, 1):
        count = (lives[dim] > 0).sum(axis=1)
        columns[f"h{dim}_count"] = np.log2(1 + count)
        own = result.loadings[result.loadings["dim"] == dim]
        grid = own["time"][own["score"] == 1]
        curves = np.array([(lives[dim] > time).sum(axis=1) for time in grid]).T / count[
            :, None
        ].clip(1)
        for score, rows in own.groupby("score"):
            columns[f"h{dim}_score{score}"] = (curves - rows["centre"].to_numpy()) @ rows["loading"]
    for model in result.model.contents["models"].values():
        own = pd.DataFrame(model["coefficients"]).itertuples()
        predictor = sum(x.coef * (columns[x.name] - x.centre) for x in own)
        risk, baseline = expit(predictor), model["baseline"]
        if baseline["time"]:
            hazard = [0, *baseline["cumhaz"]][np.searchsorted(baseline["time"], HORIZON, "right")]
            risk = 1 - np.exp(-hazard * np.exp(predictor))
        ranked = [np.mean(predictor[first] > predictor[second]) for first, second in pairs]
        yield np.array([*ranked, np.mean((cohorts["y"] - risk) ** 2)])


def gain_trial(rng, outcome, n, effect, size):
    options = {"n_permutations": 0, "aspects": False, "seed": runs.draw_seed(rng)}
    left, times = (SURVIVAL, HORIZON) if outcome == "survival" else ("y", None)
    result = strand_r.prognosis(
        gain_cohort(rng, n, effect), f"{left} ~ age", times=times, **options
    )
    clinical, full = true_measures(result, effect, size)
    truth = {"with topology": full, "gain": full - clinical}
    rows = result.accuracy[result.accuracy["model"].isin(truth)]
    places = {"concordance": 0, "auc": 1, "brier": 2}
    rows = rows[rows["measure"].isin(places)].drop(columns="time")
    return rows.assign(truth=[truth[x.model][places[x.measure]] for x in rows.itertuples()])


def gain(args):
    n_runs, size = (2, 200) if args.size == "smoke" else (1000, 6000)
    designs = [("survival", 60, 0), ("survival", 200, 0.6), ("binary", 100, 0.6)]
    studies = [{"outcome": x, "n": n, "effect": b, "size": size} for x, n, b in designs]
    results = runs.repeat(args, "prognosis_gain", studies, n_runs, gain_trial)
    results["covers"] = results["truth"].between(results["conf_low"], results["conf_high"])
    rows = []
    for (outcome, n, effect, measure), own in results.groupby(
        ["outcome", "n", "effect", "measure"], sort=False
    ):
        covers, gains = 100 * own.groupby("model")["covers"].mean(), own[own["model"] == "gain"]
        rows.append(
            {"outcome": outcome, "patients": n, "effect": effect, "measure": measure}
            | {
                "true gain": f"{gains['truth'].mean():.3f}",
                "estimated": f"{gains['estimate'].mean():.3f}",
            }
            | {f"covers, {name}": f"{covers[name]:.1f}" for name in ("gain", "with topology")}
        )
    tables.show(args, "prognosis_gain", f"Coverage in percent of {n_runs:,} runs", rows)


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
        outcome = draw_outcome(runs.generator("speed"), "survival", predictor.to_numpy())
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
    runs.run_parts(__doc__, argv, level, gain, power, speed, cells)


if __name__ == "__main__":
    main()
