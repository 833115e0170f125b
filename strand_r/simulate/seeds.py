"""The simulators' `seed` argument."""

import numpy as np

from strand_r._checks import check_whole

Seed = int | np.random.Generator


def generator(seed: Seed) -> np.random.Generator:
    """A generator from a seed; a generator is passed through, so that draws can be chained."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(check_whole("seed", seed))
