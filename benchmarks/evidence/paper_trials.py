"""One run of each of the paper's simulations: a row of p-values for each dimension."""

from functools import partial

import numpy as np

from benchmarks.evidence.runs import draw_seed
from strand_r import Diagram, compare, compute_diagrams, simulate

SHAPES = {
    "torus": simulate.torus,
    "Klein bottle": simulate.klein_bottle,
    **{
        f"sphere, {noise}": partial(simulate.sphere, noise=noise)
        for noise in ("cube", "plane", "line", "laplace")
    },
}
LAWS = {
    "Exponential(1)": lambda rng, n: rng.exponential(1, n),
    "Weibull(2)": lambda rng, n: rng.weibull(2, n),
    "LogNormal(0, 1)": lambda rng, n: rng.lognormal(0, 1, n),
}
P_VALUES = ["dim", "p_logrank", "p_permutation", "p_permutation_paper"]


def same_shape(rng, shape, n_points):
    return _two_signals(rng, shape, (0.5, 0.5), 10, n_points)


def other_signal(rng, shape, n_points):
    return _two_signals(rng, shape, (0.5, rng.uniform()), 10, n_points)


def torus_against_noise(rng, n_clouds, n_points):
    return _two_signals(rng, "torus", (1, 0), n_clouds, n_points)


def same_law(rng, law):
    return _two_samples(LAWS[law](rng, 100), LAWS[law](rng, 100))


def known_ratio(rng, hr, n_features):
    return _two_samples(rng.exponential(1, n_features), rng.exponential(1 / hr, n_features))


def signal_against_noise(rng, shape, signal, n_points):
    """A cloud's signal points give one diagram, and its noise points the other."""
    n_signal = int(rng.binomial(n_points, signal))
    clouds = [SHAPES[shape](n_signal, 1, seed=rng), SHAPES[shape](n_points - n_signal, 0, seed=rng)]
    clean, noise = compute_diagrams(clouds, "points", filtration="alpha", max_dim=2)
    result = compare({"signal": [clean], "noise": [noise]}, n_bootstrap=0, n_permutations=0)
    return result.summary[["dim", "p_logrank", "delta_median"]]


def _two_signals(rng, shape, signals, n_clouds, n_points):
    cohorts = {
        group: compute_diagrams(
            [SHAPES[shape](n_points, signal, seed=rng) for _ in range(n_clouds)], "points"
        )
        for group, signal in zip("ab", signals, strict=True)
    }
    return compare(cohorts, n_bootstrap=0, seed=draw_seed(rng)).summary[P_VALUES]


def _two_samples(*lifetimes):
    cohorts = {
        group: [Diagram({0: np.column_stack([np.zeros(len(own)), own])})]
        for group, own in zip("ab", lifetimes, strict=True)
    }
    return compare(cohorts, n_bootstrap=0, n_permutations=0).summary[["dim", "p_logrank"]]
