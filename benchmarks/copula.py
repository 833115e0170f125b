"""Cohorts whose subjects differ, with a known truth, for each design of `compare`.

Lifetimes are exponential, and a Gaussian copula ties those of one subject together. The Cox model
therefore holds exactly for the pooled features, whatever the spread between subjects.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize, special

import strand_r

SITE_RATES = np.array([0.6, 1.0, 1.6])
MOTION_EFFECT = 0.3
SEX_EFFECT = 0.2
CUT_OFF = 2.5

# Subjects in the reference and the other group, and the subject's loading in each.
SIZES = {
    "8 + 8": ((8, 8), (0.45, 0.45)),
    "40 + 40": ((40, 40), (0.45, 0.45)),
    "30 + 10": ((30, 10), (0.3, 0.6)),
}


@dataclass(frozen=True)
class Study:
    options: dict = field(default_factory=dict)
    paired: bool = False
    n_groups: int = 2
    n_features: int = 15

    def uses(self, option):
        return option in self.options


STUDIES = {
    "plain": Study(),
    "many features": Study(n_features=100),
    "strata": Study({"strata": "site"}),
    "adjust": Study({"adjust": ["motion", "sex"]}),
    "cluster": Study({"cluster": "subject"}),
    "paired": Study({"cluster": "subject"}, paired=True),
    "censor": Study({"essential": "censor"}),
    "cap": Study({"essential": "cap"}),
    "weighting": Study({"weighting": "diagram"}),
    "death": Study({"time": "death"}),
    "three groups": Study({"p_adjust": "holm"}, n_groups=3),
    "combined": Study(
        {
            "strata": "site",
            "adjust": "motion",
            "cluster": "subject",
            "essential": "censor",
            "weighting": "diagram",
            "ties": "breslow",
        }
    ),
}


def simulate(study, size, hr, rng, n_runs=1):
    """Cohorts in which group 1 has `hr` times the hazard of the others.

    Each dimension is an independent run on the same subjects, which spreads the cost of a call.
    """
    counts, loadings = SIZES[size] if isinstance(size, str) else size
    shared = rng.standard_normal((max(counts), n_runs))
    rows = []
    for group in range(study.n_groups):
        side = group % 2
        # Sites are mixed unevenly, and motion is one standard deviation higher in group 1.
        sites = np.searchsorted([0.25, 0.5] if side else [0.5, 0.75], _midpoints(counts[side]))
        sexes = rng.permutation(counts[side]) % 2
        for i in range(counts[side]):
            row = {
                "subject": i if study.paired else len(rows),
                "group": group,
                "site": sites[i],
                "motion": rng.normal(side),
                "sex": "FM"[sexes[i]],
            }
            rate = (hr if group == 1 else 1) * _rate(study, sites[i], row["motion"], sexes[i])
            subject = shared[i] if study.paired else rng.standard_normal(n_runs)
            repeated = study.uses("cluster") and not study.paired
            for _ in range(rng.integers(1, 4) if repeated else 1):
                own = 0.8 * subject + 0.6 * rng.standard_normal(n_runs)
                pairs = [_pairs(study, rate, loadings[side], z, rng, few=repeated) for z in own]
                cut_off = CUT_OFF if study.uses("essential") else None
                rows.append(row | {"diagram": strand_r.Diagram(dict(enumerate(pairs)), cut_off)})
    return pd.DataFrame(rows)


def true_differences(study, sites, horizon, times):
    """The median, mean and curve differences of groups 0 and 1 when hr is 1.

    Curves are not adjusted for covariates, so motion makes them truly differ. `sites` is the
    mix of strata, and means are restricted to `horizon`.
    """
    if not study.uses("adjust"):
        return 0.0, 0.0, np.zeros(len(times))
    motion, weight = np.polynomial.hermite_e.hermegauss(15)
    site, node, sex = np.indices((len(sites), len(motion), 2)).reshape(3, -1)
    mass = sites[site] * weight[node] / weight.sum() / 2
    summaries = []
    for side in (0, 1):
        rates = _rate(study, site, motion[node] + side, sex)

        def curve(t, rates=rates):
            return np.exp(-np.multiply.outer(t, rates)) @ mass

        median = optimize.brentq(lambda t, curve=curve: curve(t) - 0.5, 0, 100)
        summaries.append((median, mass @ (-np.expm1(-horizon * rates) / rates), curve(times)))
    (median0, mean0, curve0), (median1, mean1, curve1) = summaries
    return median0 - median1, mean0 - mean1, curve1 - curve0


def _midpoints(n):
    return (np.arange(n) + 0.5) / n


def _rate(study, site, motion, sex):
    adjust = study.options.get("adjust", ())
    effect = MOTION_EFFECT * motion * ("motion" in adjust) + SEX_EFFECT * sex * ("sex" in adjust)
    return np.exp(effect) * (SITE_RATES[site] if study.uses("strata") else 1)


def _pairs(study, rate, loading, effect, rng, few):
    n = rng.integers(4, 31) if study.uses("weighting") else rng.poisson(study.n_features) + 1
    n = (n + 1) // 2 if few else n
    latent = loading * effect + np.sqrt(1 - loading**2) * rng.standard_normal(n)
    # Many features are born at once, so that the early risk sets on the death axis are not tiny.
    birth = np.maximum(rng.uniform(-0.5, 1, n), 0)
    death = birth - special.log_ndtr(latent) / rate
    if study.uses("essential"):
        death[death > CUT_OFF] = np.inf
    return np.column_stack([birth, death])
