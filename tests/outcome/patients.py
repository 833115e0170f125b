"""Simulated patients, and the same data for plain R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import strand_r
from tests.studies import ask, rscript

ORACLE = Path(__file__).with_name("oracle.R")
QUICK = {"n_permutations": 99, "n_repeats": 1}
CUT_OFF = 2.5


def patients(n=70, *, scale=0.0, count=0.0, images=3, size=20, seed=0):
    """A row for each image. `scale` and `count` are log hazard ratios for one standard deviation
    of the loops' lifetimes and of their number. Times are whole months, so that some are tied.
    """
    rng = np.random.default_rng(seed)
    age, (longer, more) = rng.normal(60, 10, n).round(1), rng.normal(size=(2, n))
    stage = rng.permutation(np.resize(["I", "II", "III"], n))
    risk = 0.04 * (age - 60) + 0.4 * (stage == "III") + scale * longer + count * more
    death, end = rng.exponential(25 * np.exp(-risk)), rng.uniform(20, 80, n)
    table = pd.DataFrame(
        {
            "patient": [f"p{i}" for i in range(n)],
            "age": age,
            "stage": stage,
            "site": rng.permutation(np.resize(["north", "south"], n)),
            "months": np.ceil(np.minimum(death, end)),
            "died": (death <= end).astype(int),
            "response": np.where(risk + rng.logistic(size=n) > 0, "yes", "no"),
            "marker": risk + rng.normal(size=n),
        }
    )
    rows = np.repeat(np.arange(n), rng.integers(1, images + 1, n))

    def diagram(i):
        pairs = {}
        for dim in (0, 1):
            k = rng.poisson(size * np.exp(0.4 * dim * more[i]))
            birth = rng.uniform(0, 0.5 * dim, k)
            pairs[dim] = np.c_[birth, birth + rng.weibull(2, k) * np.exp(0.3 * dim * longer[i])]
        return strand_r.Diagram(pairs)

    cohorts = table.iloc[rows].reset_index(drop=True)
    return cohorts.assign(diagram=pd.Series(map(diagram, rows), dtype=object))


def designed(cohorts):
    """With a competing event, delayed entry, a treatment, dates, and the event as R writes it."""
    number = cohorts["patient"].str[1:].astype(int)
    status = cohorts["died"] * (1 + (number % 3 == 0))
    diagnosed = pd.Timestamp("2015-01-01") + pd.to_timedelta(7 * number, "D")
    return cohorts.assign(
        status=status,
        fate=np.take(["alive", "relapse", "death"], status),
        entry=np.floor(cohorts["months"] * (number % 4) / 8),
        arm=np.where(number % 2, "drug", "placebo"),
        diagnosed=diagnosed,
        seen=(diagnosed + pd.to_timedelta(30 * cohorts["months"], "D")).dt.strftime("%Y-%m-%d"),
        flag=np.where(cohorts["died"], "TRUE", "FALSE"),
    )


def fit(cohorts, formula="Surv(months, died) ~ age + stage", **options):
    return ask("prognosis", cohorts, formula=formula, **{"cluster": "patient", **QUICK, **options})


def in_r(folder, cohorts, code, cut_off=np.inf, **tables):
    """Runs `code` after the oracle. It fills the list `out` with numbers, which are returned."""
    rows = [
        (patient, image, dim, min(death, cut_off) - birth, int(death < cut_off))
        for image, (patient, diagram) in enumerate(cohorts[["patient", "diagram"]].to_numpy())
        for dim in diagram.dims
        for birth, death in diagram[dim]
    ]
    table = cohorts.assign(images=cohorts.groupby("patient")["age"].transform("size"))
    tables["p"] = table.drop(columns="diagram").drop_duplicates("patient")
    tables["f"] = pd.DataFrame(rows, columns=["patient", "image", "dim", "life", "seen"])
    lines = [f'source("{ORACLE}")', "out <- list()"]
    for name, own in tables.items():
        own.to_csv(folder / f"{name}.csv", index=False)
        lines.append(f'{name} <- read.csv("{folder / name}.csv", stringsAsFactors = FALSE)')
    lines += [code, 'for (x in names(out)) cat(x, sprintf("%.17g", unlist(out[[x]])), "\\n")']
    said = rscript("\n".join(lines))
    printed = (line.replace("NA", "NaN").split() for line in said.splitlines())
    return {name: np.array([json.loads(x) for x in values], float) for name, *values in printed}
