"""Kaplan-Meier curves, numbers at risk and deaths on a grid, as R's `survfit` gives them.

Two tolerances are at work. Like R, we merge times that are nearly equal. And a time within
rounding error of a grid point counts as on it, or else adding 0.1 to a diagram of whole numbers
would move its features from one side of a grid point to the other.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r.diagrams.lifetimes import Axis, Lifetimes

Indices = NDArray[np.intp]
# The times of non-empty diagrams end to end, then each one's start, size, rounding and reach.
_Runs = tuple[Floats, Indices, Indices, Floats, Floats]
Quantity = Literal["survival", "at_risk", "events"]

_EPS = float(np.finfo(np.float64).eps)
_R_TOLERANCE = _EPS**0.5
_ROUNDING = 8 * _EPS
# R's tolerance is never under 1.5e-8, which would merge all of a diagram in very small units.
_TINY_LIFETIME = 1e-3


def evaluate(
    batch: Lifetimes, axis: Axis, n_points: int, grid: Floats | None, quantity: Quantity
) -> Floats:
    """Each diagram's curve along `axis`, as a (diagrams, n_points) array.

    `grid` never falls, or is None for equal steps over each diagram's own range. "events" are
    those at or before each time and after the one before. A diagram with no features gives zeros.
    """
    values = np.zeros((len(batch.sizes), n_points))
    rows = np.flatnonzero(batch.sizes)
    if len(rows) and axis != "death":
        filled = batch._replace(sizes=batch.sizes[rows])
        values[rows], pending = _by_counting(filled, axis, n_points, grid, quantity)
        rows = rows[pending]
    for row, end in zip(rows, np.cumsum(batch.sizes)[rows], strict=True):
        span = slice(end - batch.sizes[row], end)
        one = Lifetimes(batch.birth[span], batch.death[span], batch.event[span], batch.sizes[[row]])
        values[row] = _by_product_limit(one, axis, n_points, grid, quantity)
    return values


def _merge_tolerance(lifetime: Floats) -> Floats:
    return _R_TOLERANCE * np.where(lifetime < _TINY_LIFETIME, lifetime, np.maximum(lifetime, 1))


def _merge_near_ties(times: Floats, tolerance: float) -> Floats:
    """Move each run of times that lie within `tolerance` of the next to the run's first."""
    ordered = np.sort(times)
    gaps = ordered[1:] - ordered[:-1]
    if not ((gaps > 0) & (gaps <= tolerance)).any():
        return times
    firsts = ordered[np.append(True, gaps > tolerance)]
    return firsts[firsts.searchsorted(times, side="right") - 1]


def _by_product_limit(
    one: Lifetimes, axis: Axis, n_points: int, grid: Floats | None, quantity: Quantity
) -> Floats:
    """One diagram's curve, whatever its censoring, truncation and ties."""
    low, high = one.span(axis) if grid is None else grid[[0, -1]]
    rounding = _ROUNDING * (np.abs(one.birth).max() + max(-low, high))
    tolerance = max(float(_merge_tolerance((one.death - one.birth).mean())), rounding)
    if axis == "death":
        times = _merge_near_ties(np.concatenate([one.birth, one.death]), tolerance)
        entry, leave = times.reshape(2, -1)
    else:
        times = leave = _merge_near_ties(one.times(axis), tolerance)
        entry = np.full(len(leave), -np.inf)
    if grid is None:
        grid = np.linspace(times.min(), times.max(), n_points)

    # At risk means entry < t <= leave, which a feature of length zero on the death axis never is.
    ever_at_risk = entry < leave
    if not ever_at_risk.any():
        return np.zeros(n_points)
    seen = ever_at_risk if axis == "birth" else ever_at_risk & one.event
    events = np.sort(leave[seen])
    entry, leave = np.sort(entry), np.sort(leave)

    def at_risk(time: Floats) -> Indices:
        return entry.searchsorted(time) - leave.searchsorted(time)

    if quantity == "at_risk":
        return at_risk(grid - rounding).astype(np.float64)
    dead = events.searchsorted(grid + rounding, side="right")
    if quantity == "events":
        return np.diff(dead, prepend=0).astype(np.float64)
    # Taking tied events one at a time telescopes to the usual factor, 1 - deaths / at risk.
    tied_before = np.arange(len(events)) - events.searchsorted(events)
    survival = np.append(1.0, np.cumprod(1 - 1 / (at_risk(events) - tied_before)))
    return survival[dead]


def _by_counting(
    batch: Lifetimes, axis: Axis, n_points: int, grid: Floats | None, quantity: Quantity
) -> tuple[Floats, NDArray[np.bool_]]:
    """The curves of all non-empty diagrams at once, and which of them need the product limit.

    Without censoring the curve is the fraction of times past each grid point, which takes no
    sorting. Merging near-equal times changes that only where one is very close to a grid point.
    """
    times, sizes, starts = batch.times(axis), batch.sizes, np.cumsum(batch.sizes) - batch.sizes
    persistence = times if axis == "persistence" else batch.times("persistence")
    if grid is None:
        low, high = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    else:
        low, high = grid[:1], grid[-1:]
    largest_birth = np.maximum.reduceat(np.abs(batch.birth), starts)
    # A time within `rounding` of a grid point is on it, and within `reach` may be merged past it.
    rounding = _ROUNDING * (largest_birth + np.maximum(-low, high))
    reach = _merge_tolerance(np.add.reduceat(persistence, starts) / sizes) + 2 * rounding
    runs = times, starts, sizes, rounding, reach
    inclusive = quantity == "at_risk"
    if grid is None:
        reached, pending = _reached_on_own_range(runs, low, high, n_points, inclusive)
    else:
        reached, pending = _reached_on_grid(runs, grid, inclusive)
    if axis == "persistence" and not inclusive and not batch.event.all():
        pending |= ~np.logical_and.reduceat(batch.event, starts)

    cells = np.repeat(np.arange(len(sizes)) * (n_points + 1), sizes)
    cells += reached
    leaving = np.bincount(cells, minlength=len(sizes) * (n_points + 1))
    leaving = leaving.reshape(len(sizes), -1)[:, :-1]
    if quantity == "events":
        return leaving.astype(np.float64), pending
    remaining = sizes[:, None] - leaving.cumsum(axis=1)
    return remaining / (1.0 if inclusive else sizes[:, None]), pending


def _reached_on_grid(
    runs: _Runs, grid: Floats, inclusive: bool
) -> tuple[Indices, NDArray[np.bool_]]:
    """How many grid points lie before each time, or if `inclusive` at or before it.

    Also, for each diagram, whether merging near-equal times might change that.
    """
    times, starts, sizes, rounding, reach = runs
    reach = np.repeat(reach, sizes)
    reached = grid.searchsorted(times - reach)
    near = np.flatnonzero(np.append(grid, np.inf)[reached] <= times + reach)
    owner = starts.searchsorted(near, side="right") - 1
    times, reach, slack = times[near], reach[near], rounding[owner] / 2
    before, through = grid.searchsorted(times - slack), grid.searchsorted(times + slack, "right")
    unsure = (before != reached[near]) | (through != grid.searchsorted(times + reach, "right"))
    if inclusive:
        reached[near] = through
    return reached, np.bincount(owner[unsure], minlength=len(sizes)) > 0


def _reached_on_own_range(
    runs: _Runs, low: Floats, high: Floats, n_points: int, inclusive: bool
) -> tuple[Indices, NDArray[np.bool_]]:
    """The same where each diagram has its own equally spaced grid, which takes no search."""
    times, starts, sizes, rounding, reach = runs
    step = (high - low) / (n_points - 1)
    crowded = step <= 2 * reach
    flat = step == 0  # Every grid point is the same time, as for the births in H0 of Rips.
    pending = crowded & ~flat
    step[crowded] = np.where(reach > 0, 4 * reach, 1.0)[crowded]

    # Working in place matters here: fresh arrays would cost as much as the arithmetic.
    position = np.repeat(low, sizes)
    np.subtract(times, position, out=position)
    position /= np.repeat(step, sizes)
    miss = np.rint(position)
    np.abs(np.subtract(miss, position, out=miss), out=miss)
    near = np.flatnonzero(miss <= np.repeat(reach / step, sizes))
    owner = starts.searchsorted(near, side="right") - 1
    pending[owner[miss[near] > (rounding / step / 2)[owner]]] = True
    position[near] = np.rint(position[near])

    reached = np.floor(position) + 1 if inclusive else np.ceil(position, out=position)
    if inclusive and flat.any():
        reached[np.repeat(flat, sizes)] = n_points
    return reached.astype(np.intp), pending


def even_grid(batches: Iterable[Lifetimes], axis: Axis, n_points: int) -> Floats:
    """Equal steps from the first time to the last."""
    lows, highs = zip(*(batch.span(axis) for batch in batches), strict=True)
    low, high = min(lows), max(highs)
    return np.linspace(low, high, n_points) if low <= high else np.zeros(n_points)


def quantile_grid(batches: Iterable[Lifetimes], axis: Axis, n_points: int) -> Floats:
    """Quantiles of the distinct times, so that ties waste no grid points.

    The rule is R's default, in whole numbers so that a quantile which falls on a time equals it.
    """
    batch = Lifetimes(*map(np.concatenate, zip(*batches, strict=True)))
    times = np.sort(np.append(batch.birth, batch.death) if axis == "death" else batch.times(axis))
    if not len(times):
        return np.zeros(n_points)
    # Among millions of pooled times, R's wider tolerance would merge whole ranges.
    rounding = _ROUNDING * (np.abs(batch.birth).max() + np.abs(times).max())
    rising = times[np.append(np.diff(times) > rounding, True)]
    below, part = np.divmod(np.arange(n_points) * (len(rising) - 1), n_points - 1)
    gaps = rising[below + (part > 0)] - rising[below]
    return np.asarray(rising[below] + gaps * (part / (n_points - 1)))
