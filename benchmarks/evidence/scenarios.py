"""Small studies in which the cases differ from the controls in exactly one way.

Subjects differ from each other in all four ways. Each effect is a little over one standard
deviation of its estimate from one subject, so that a test told where to look has a power of
about 85% with 12 a side.
"""

import numpy as np

from strand_r import Diagram

N_PER_GROUP = 12
SCENARIOS = {
    "no difference": {},
    "scale": {"scale": 1.25},
    "crossing hazards": {"shape": 1.3},
    "count alone": {"count": 1.3},
    "births alone": {"shift": 0.035},
}


def subject(rng, scale=1.0, shape=1.0, count=1.0, shift=0.0):
    """About 30 loops with Weibull lifetimes. `shape` leaves the median lifetime as it is."""
    own_scale, own_shape, own_count = np.exp(rng.normal(0, 0.1, 3))
    n = rng.poisson(30 * count * own_count)
    births = rng.normal(0.5 + shift + rng.normal(0, 0.02), 0.1, n)
    unit_median = rng.exponential(1 / np.log(2), n) ** (1 / (1.5 * shape * own_shape))
    return Diagram({1: np.column_stack([births, births + 0.1 * scale * own_scale * unit_median])})


def study(rng, scenario):
    return {
        "control": [subject(rng) for _ in range(N_PER_GROUP)],
        "case": [subject(rng, **SCENARIOS[scenario]) for _ in range(N_PER_GROUP)],
    }


def subsample(rng, pool, n_per_group):
    """Pairs of a child and an adult from one site, so that every subject counts in the test."""
    shuffled = pool.iloc[rng.permutation(len(pool))]
    ranked = shuffled.assign(pair=shuffled.groupby(["site", "group"]).cumcount())
    pairs = ranked.groupby(["site", "pair"]).size().loc[lambda size: size == 2].index
    chosen = pairs[rng.choice(len(pairs), n_per_group, replace=False)]
    return shuffled[ranked.set_index(["site", "pair"]).index.isin(chosen)]
