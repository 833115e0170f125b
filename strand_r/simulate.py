"""Seeded synthetic data: the paper's shapes, and multi-site cohorts with a known effect.

The paper is Murris, Stolz and Borgwardt, "From Persistence to Survival".
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr

from strand_r._arrays import Floats
from strand_r._checks import check_choice, check_fraction, check_positive, check_whole
from strand_r._docstrings import documented
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError

__all__ = ["klein_bottle", "multisite", "sphere", "torus"]

# The leading coordinates of n points; the others are zero.
_SPHERE_NOISES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "cube": lambda rng, n: rng.uniform(-1, 1, (n, 3)),
    "plane": lambda rng, n: rng.uniform(-3, 3, (n, 2)),
    "line": lambda rng, n: rng.uniform(-50, 50, (n, 1)),
    "laplace": lambda rng, n: rng.laplace(4, 0.5, (n, 1)).clip(-50, 50),
}
# The Weibull lifetimes of a control at an average site, in H0 and H1.
_SCALES = (0.4, 0.12)
_SHAPES = (2.5, 1.4)
Seed = int | np.random.Generator


@documented
def torus(n_points: int = 1000, signal: float = 1.0, *, seed: Seed = 0) -> Floats:
    """Draw a noisy cloud on the flat torus (cos a, sin a, cos b, sin b), with uniform angles.

    A noise point is a point of the torus times a radius from U(0, 2).

    Parameters
    ----------
    n_points
        The number of points.
    signal
        The chance that a point is drawn from the shape, and not from its noise.
    seed
        A whole number or a NumPy generator.

    Returns
    -------
    numpy.ndarray
        A row of four coordinates for each point.

    >>> strand_r.simulate.torus(200, signal=0.9).shape
    (200, 4)
    """
    rng, noisy = _choose_noise(n_points, signal, seed)
    a, b = rng.uniform(0, 2 * np.pi, (2, n_points))
    radius = np.where(noisy, rng.uniform(0, 2, n_points), 1.0)
    return radius[:, None] * np.column_stack([np.cos(a), np.sin(a), np.cos(b), np.sin(b)])


@documented
def klein_bottle(n_points: int = 1000, signal: float = 1.0, *, seed: Seed = 0) -> Floats:
    """Draw a noisy cloud on a Klein bottle with r = 3 and C = 2, with uniform angles.

    A point is ((r cos b + C) cos a, (r cos b + C) sin a, r sin b cos(a/2), r sin b sin(a/2)).
    A noise point has its own r from U(2, 4) and C from U(1, 3).

    Parameters
    ----------
    n_points, signal, seed
        As in `torus`.

    Returns
    -------
    numpy.ndarray
        A row of four coordinates for each point.

    >>> strand_r.simulate.klein_bottle(200, signal=0.9).shape
    (200, 4)
    """
    rng, noisy = _choose_noise(n_points, signal, seed)
    a, b = rng.uniform(0, 2 * np.pi, (2, n_points))
    r = np.where(noisy, rng.uniform(2, 4, n_points), 3.0)
    c = np.where(noisy, rng.uniform(1, 3, n_points), 2.0)
    ring, twist = r * np.cos(b) + c, r * np.sin(b)
    return np.column_stack(
        [ring * np.cos(a), ring * np.sin(a), twist * np.cos(a / 2), twist * np.sin(a / 2)]
    )


@documented
def sphere(
    n_points: int = 1000,
    signal: float = 1.0,
    *,
    noise: Literal["cube", "plane", "line", "laplace"] = "cube",
    seed: Seed = 0,
) -> Floats:
    """Draw a noisy cloud that is uniform on the unit sphere.

    Parameters
    ----------
    n_points, signal, seed
        As in `torus`.
    noise
        "cube" (uniform in [-1, 1]^3), "plane" (uniform in [-3, 3]^2 x {0}), "line" (U(-50, 50) on
        the x-axis) or "laplace" (Laplace(4, 0.5) on the x-axis, clipped to +-50).

    Returns
    -------
    numpy.ndarray
        A row of three coordinates for each point.

    >>> strand_r.simulate.sphere(200, signal=0.9, noise="plane").shape
    (200, 3)
    """
    check_choice("noise", noise, tuple(_SPHERE_NOISES))
    rng, noisy = _choose_noise(n_points, signal, seed)
    points = rng.standard_normal((n_points, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    leading = _SPHERE_NOISES[noise](rng, int(noisy.sum()))
    points[noisy] = np.pad(leading, [(0, 0), (0, 3 - leading.shape[1])])
    return points


def _choose_noise(
    n_points: int, signal: float, seed: Seed
) -> tuple[np.random.Generator, NDArray[np.bool_]]:
    rng = _generator(seed)
    draws = rng.random(check_whole("n_points", n_points))
    return rng, draws >= check_fraction("signal", signal)


def _generator(seed: Seed) -> np.random.Generator:
    """A generator from a seed; a generator is passed through, so that draws can be chained."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(check_whole("seed", seed))


@documented
def multisite(
    n_per_group: int = 40,
    *,
    hr: float | Sequence[float] = 1.5,
    n_sites: int = 4,
    n_features: int = 50,
    correlation: float = 0.08,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Simulate a case-control study of H0 and H1 diagrams at several sites.

    Sites differ in how long features last, and the sites with the longest lifetimes recruit the
    most cases, so an analysis that ignores the site is biased. Within a site, lifetimes are
    Weibull. One subject's are tied by a Gaussian copula, which leaves that distribution as it
    is: `hr` is the true value of what `compare(cohorts, strata="site")` estimates.

    Parameters
    ----------
    n_per_group
        The number of controls, and of cases.
    hr
        The hazard ratio of cases to controls within a site: one number, or one each for H0 and H1.
    n_sites
        The number of sites. From the first to the last, the share of cases rises from about 30%
        to 70% and lifetimes grow by 27%.
    n_features
        The mean of each diagram's Poisson number of finite features, in each dimension.
    correlation
        How much subjects differ: the correlation between the normal scores of two lifetimes in
        one subject and dimension. At 0 features are independent, as the pooled test assumes.
    seed
        A whole number or a NumPy generator.

    Returns
    -------
    pandas.DataFrame
        Cohorts with the columns `subject`, `group` ("control", the reference, or "case"), `site`,
        `age` (which has no effect) and `diagram`. As in a Rips filtration, components are born at 0
        and one never dies.

    >>> cohorts = strand_r.simulate.multisite(20, hr=2, n_sites=2)
    >>> cohorts.groupby("site")["group"].value_counts(sort=False).tolist()
    [14, 6, 6, 14]
    """
    n_per_group = check_whole("n_per_group", n_per_group, least=1)
    n_sites = check_whole("n_sites", n_sites, least=1)
    n_features = check_whole("n_features", n_features)
    correlation = check_fraction("correlation", correlation)
    ratios = _hazard_ratios(hr)
    rng = _generator(seed)

    position = np.linspace(-1, 1, n_sites) if n_sites > 1 else np.zeros(1)
    case = np.repeat([0, 1], n_per_group)
    site = np.concatenate([_allocate(n_per_group, 1 + lean * position) for lean in (-0.4, 0.4)])
    diagrams = []
    for is_case, stretch in zip(case, np.exp(0.12 * position[site]), strict=True):
        components, loops = (
            stretch * scale * (_hazards(rng, n_features, correlation) / ratio**is_case) ** (1 / k)
            for scale, k, ratio in zip(_SCALES, _SHAPES, ratios, strict=True)
        )
        h0 = np.column_stack([np.zeros(len(components) + 1), np.append(components, np.inf)])
        births = stretch * rng.gamma(16, 0.03, len(loops))
        diagrams.append(Diagram({0: h0, 1: np.column_stack([births, births + loops])}))
    return pd.DataFrame(
        {
            "subject": [f"s{number:03}" for number in range(1, len(case) + 1)],
            "group": pd.Categorical.from_codes(case, ["control", "case"]),
            "site": [f"site {number:0{len(str(n_sites))}}" for number in site + 1],
            "age": rng.uniform(20, 70, len(case)).round(1),
            "diagram": pd.Series(diagrams, dtype=object),
        }
    )


def _hazard_ratios(hr: float | Sequence[float]) -> list[float]:
    ratios = list(hr) if isinstance(hr, Sequence | np.ndarray) else [hr, hr]
    if isinstance(hr, str) or len(ratios) != 2:
        raise InputError(f"hr must be one number, or one each for H0 and H1, not {hr!r}.")
    return [check_positive("hr", ratio) for ratio in ratios]


def _allocate(n: int, weights: Floats) -> NDArray[np.intp]:
    """The sites of n subjects, as nearly in proportion to `weights` as whole numbers allow."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(n) + 0.5) / n)


def _hazards(rng: np.random.Generator, mean_count: int, correlation: float) -> Floats:
    """One subject's cumulative hazards at death: each is Exponential(1), whatever `correlation`."""
    shared, separate = rng.standard_normal(), rng.standard_normal(rng.poisson(mean_count))
    return -log_ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * separate)
