"""Designs for the tests of `effects`, each with one coefficient whose truth is known.

As in `copula.py`, a Gaussian copula ties a subject's lifetimes together, and the Cox model holds
exactly for the pooled features. A numeric exposure has a standard deviation near 1/2, as a binary
one has, so that a ratio means as much for both.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

import strand_r
from benchmarks.copula import SIZES, STUDIES, simulate


@dataclass(frozen=True)
class Design:
    """`cohorts(hr, rng, n_runs)` gives `coefficient` the ratio `hr`, in each of n_runs dims."""

    cohorts: Callable
    formula: str
    term: str
    coefficient: str
    options: dict = field(default_factory=dict)
    ratios: tuple = (1, 1.5, 3)


def _with_diagrams(table, log_rate, loading, rng, n_runs, spread=0.0, tie=0.0):
    """`spread` is that of the log sizes, and `tie` their correlation with the subject's effect."""
    n = len(table)
    subject = pd.factorize(table["subject"])[0]
    effect = 0.8 * rng.standard_normal((n, n_runs))[subject] + 0.6 * rng.standard_normal(
        (n, n_runs)
    )
    sizes = rng.poisson(15, (n, n_runs)) + 1
    if spread:
        noise = np.sqrt(1 - tie**2) * rng.standard_normal((n, n_runs))
        sizes = np.ceil(15 * np.exp(spread * (tie * effect + noise))).astype(int)
        effect -= spread * tie  # Weighted by size, the subjects' effects are again standard normal.
    loading, rate = np.broadcast_to(loading, n), np.exp(np.asarray(log_rate, dtype=float))

    def pairs(i, run):
        own = np.sqrt(1 - loading[i] ** 2) * rng.standard_normal(sizes[i, run])
        death = -special.log_ndtr(loading[i] * effect[i, run] + own) / rate[i]
        return np.column_stack([np.zeros(len(death)), death])

    diagrams = [strand_r.Diagram({run: pairs(i, run) for run in range(n_runs)}) for i in range(n)]
    return table.assign(diagram=pd.Series(diagrams, dtype=object))


def _groups(counts, loadings, **sizes):
    def cohorts(hr, rng, n_runs):
        group = np.repeat(np.arange(len(counts)), counts)
        table = pd.DataFrame({"subject": np.arange(len(group)), "group": pd.Categorical(group)})
        log_rate = np.log(hr) * (group == group[-1])
        return _with_diagrams(table, log_rate, np.take(loadings, group), rng, n_runs, **sizes)

    return Design(cohorts, "group", "group", f"group{len(counts) - 1}")


def _exposure(n, draw, loading, formula="x", coefficient="x", ratios=(1, 1.5, 3)):
    def cohorts(hr, rng, n_runs):
        x = draw(rng, n)
        table = pd.DataFrame({"subject": np.arange(n), "x": x / 2})
        return _with_diagrams(table, np.log(hr) * table["x"], loading(x), rng, n_runs)

    return Design(cohorts, formula, formula, coefficient, ratios=ratios)


def _interaction(hr, rng, n_runs):
    male = np.repeat([0, 1], [20, 12])
    x = rng.normal(0, 0.5, len(male))
    table = pd.DataFrame({"subject": range(32), "x": x, "sex": np.take(["F", "M"], male)})
    log_rate = 0.3 * x + 0.2 * male + np.log(hr) * x * male
    return _with_diagrams(table, log_rate, np.take([0.3, 0.6], male), rng, n_runs)


def _visits(n, effect_of):
    """One to four visits, with an age that varies between and within subjects, and two coils."""

    def cohorts(hr, rng, n_runs):
        visits = rng.integers(1, 5, n)
        subject = np.repeat(np.arange(n), visits)
        visit = np.concatenate([np.arange(k) for k in visits])
        age = rng.normal(0, 0.42, n)[subject] + 0.25 * visit
        male, coil = subject % 2, rng.integers(2, size=len(subject))
        table = pd.DataFrame(
            {"subject": subject, "age": age, "sex": np.take(["F", "M"], male), "coil": coil}
        )
        effects = {"age": 0.2, "sex": 0.2} | {effect_of: np.log(hr)}
        log_rate = effects["age"] * age + effects["sex"] * male + 0.3 * coil
        return _with_diagrams(table, log_rate, 0.45, rng, n_runs)

    options = {"cluster": "subject", "strata": "coil"}
    return Design(cohorts, "age + sex", effect_of, effect_of.replace("sex", "sexM"), options)


def _noise(hr, rng, n_runs):
    """A covariate of pure noise, beside groups that differ."""
    group = np.repeat([0, 1], 20)
    table = pd.DataFrame({"subject": range(40), "group": group, "noise": rng.normal(0, 0.5, 40)})
    return _with_diagrams(
        table, np.log(1.5) * group + np.log(hr) * table["noise"], 0.45, rng, n_runs
    )


def _sites(hr, rng, n_runs):
    """One ratio at six small sites. The test of group:site is that of `heterogeneity`."""
    site, group = np.repeat(range(6), 10), np.tile(np.repeat([0, 1], [7, 3]), 6)
    table = pd.DataFrame({"subject": range(60), "group": group, "site": pd.Categorical(site)})
    return _with_diagrams(table, 0.4 * group + 0.2 * site, np.take([0.3, 0.6], group), rng, n_runs)


def _of_compare(name, size):
    study = STUDIES[name]
    options = {key: x for key, x in study.options.items() if key != "adjust"}
    formula = " + ".join(["factor(group)", *np.atleast_1d(study.options.get("adjust", []))])
    # Capping adds the same hazard to both groups, so no ratio but 1 stays constant.
    ratios = (1,) if name == "cap" else (1, 1.5, 3)

    def cohorts(hr, rng, n_runs):
        return simulate(study, size, hr, rng, n_runs)

    return Design(cohorts, formula, "factor(group)", "factor(group)1", options, ratios)


def _normal(rng, n):
    return rng.standard_normal(n)


def _exponential(rng, n):
    return rng.exponential(size=n)


def _with_rank(x):
    return 0.2 - 0.5 * np.expm1(-x)


DESIGNS = {
    "three groups, 30 + 10 + 6": _groups((30, 10, 6), (0.3, 0.45, 0.6)),
    "three groups, 30 + 12 + 8": _groups((30, 12, 8), (0.3, 0.45, 0.6)),
    "three groups, 8 each": _groups((8, 8, 8), (0.3, 0.45, 0.6)),
    "four groups, 30 + 20 + 12 + 8": _groups((30, 20, 12, 8), (0.3, 0.4, 0.5, 0.6)),
    "log-normal sizes, 12 + 12": _groups((12, 12), (0.45, 0.45), spread=1),
    "sizes tied to lifetimes, 12 + 12": _groups((12, 12), (0.45, 0.45), spread=1, tie=0.7),
    "normal exposure, 20": _exposure(20, _normal, lambda x: 0.15 + 0.55 * special.ndtr(x)),
    "skewed exposure, 40": _exposure(40, _exponential, _with_rank),
    "long-tailed exposure, 40": _exposure(
        40, lambda rng, n: rng.lognormal(0, 0.8, n), lambda x: np.minimum(0.2 + 0.15 * x, 0.8)
    ),
    "spline of a skewed exposure, 40": _exposure(
        40, _exponential, _with_rank, "ns(x, 3)", "ns(x, 3)2", ratios=(1,)
    ),
    "interaction, 20 + 12": Design(_interaction, "x * sex", "x:sex", "x:sexM"),
    "age over visits, 16": _visits(16, "age"),
    "age over visits, 40": _visits(40, "age"),
    "sex over visits, 8 + 8": _visits(16, "sex"),
    "noise covariate, 20 + 20": Design(_noise, "factor(group) + noise", "noise", "noise"),
    "heterogeneity, six sites of 7 + 3": Design(
        _sites, "group + group:site", "group:site", "group:site1", {"strata": "site"}, (1,)
    ),
} | {
    f"{name}, {size}": _of_compare(name, size)
    for name in STUDIES
    if name not in ("many features", "three groups", "combined")
    for size in SIZES
}
