"""The noisy shapes of Murris, Stolz and Borgwardt, "From Persistence to Survival"."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from strand_r._checks import check_choice, check_fraction, check_whole
from strand_r._docstrings import documented

Points = NDArray[np.float64]

# The leading coordinates of n points; the others are zero.
_SPHERE_NOISES: dict[str, Callable[[np.random.Generator, int], Points]] = {
    "cube": lambda rng, n: rng.uniform(-1, 1, (n, 3)),
    "plane": lambda rng, n: rng.uniform(-3, 3, (n, 2)),
    "line": lambda rng, n: rng.uniform(-50, 50, (n, 1)),
    "laplace": lambda rng, n: rng.laplace(4, 0.5, (n, 1)).clip(-50, 50),
}
Seed = int | np.random.Generator


@documented
def torus(n_points: int = 1000, signal: float = 1.0, *, seed: Seed = 0) -> Points:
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
def klein_bottle(n_points: int = 1000, signal: float = 1.0, *, seed: Seed = 0) -> Points:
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
) -> Points:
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
    rng = generator(seed)
    draws = rng.random(check_whole("n_points", n_points))
    return rng, draws >= check_fraction("signal", signal)


def generator(seed: Seed) -> np.random.Generator:
    """A generator from a seed; a generator is passed through, so that draws can be chained."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(check_whole("seed", seed))
