"""Kaplan-Meier curves and numbers at risk on equally spaced grids, as R's `survfit` gives them.

Two tolerances are at work. Like R, we merge times that are nearly equal. And a time within
rounding error of a grid point counts as on it, or else adding 0.1 to a diagram of whole numbers
would move its features from one side of a grid point to the other.
"""

import numpy as np
from numpy.typing import NDArray

from strand_r.vectorize.batch import Axis, Batch, Floats

_EPS = float(np.finfo(np.float64).eps)
_R_TOLERANCE = _EPS**0.5
_ROUNDING = 8 * _EPS
# R's tolerance is never under 1.5e-8, which would merge all of a diagram in very small units.
_TINY_LIFETIME = 1e-3


def evaluate(batch: Batch, axis: Axis, n_points: int, grid: Floats | None, counts: bool) -> Floats:
    """Each diagram's curve along `axis`, as a (diagrams, n_points) array.

    `grid` is equally spaced, or None for each diagram's own range. With `counts`, the values are
    numbers at risk. A diagram with no features gives zeros.
    """
    values = np.zeros((len(batch.sizes), n_points))
    rows = np.flatnonzero(batch.sizes)
    sizes = batch.sizes[rows]
    starts = np.cumsum(sizes) - sizes
    pending = np.ones(len(rows), dtype=bool)
    if len(rows) and axis != "death":
        values[rows], pending = _by_counting(batch, axis, starts, sizes, n_points, grid, counts)
    for row, start, size in zip(rows[pending], starts[pending], sizes[pending], strict=True):
        own = slice(start, start + size)
        one = Batch(batch.birth[own], batch.death[own], batch.event[own], batch.sizes[[row]])
        values[row] = _by_product_limit(one, axis, n_points, grid, counts)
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
    one: Batch, axis: Axis, n_points: int, grid: Floats | None, counts: bool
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

    def at_risk(time: Floats) -> NDArray[np.intp]:
        return entry.searchsorted(time) - leave.searchsorted(time)

    if counts:
        return at_risk(grid - rounding).astype(np.float64)
    # Taking tied events one at a time telescopes to the usual factor, 1 - deaths / at risk.
    tied_before = np.arange(len(events)) - events.searchsorted(events)
    survival = np.append(1.0, np.cumprod(1 - 1 / (at_risk(events) - tied_before)))
    return survival[events.searchsorted(grid + rounding, side="right")]


def _by_counting(
    batch: Batch,
    axis: Axis,
    starts: NDArray[np.intp],
    sizes: NDArray[np.intp],
    n_points: int,
    grid: Floats | None,
    counts: bool,
) -> tuple[Floats, NDArray[np.bool_]]:
    """The curves of all non-empty diagrams at once, and which of them need the product limit.

    Without censoring the curve is the fraction of times past each grid point, which takes no
    sorting. Merging near-equal times changes that only where one is very close to a grid point.
    """
    times = batch.times(axis)
    persistence = times if axis == "persistence" else batch.times("persistence")
    if grid is None:
        low, high = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    else:
        low, high = np.full(len(sizes), grid[0]), np.full(len(sizes), grid[-1])
    largest_birth = np.maximum.reduceat(np.abs(batch.birth), starts)
    rounding = _ROUNDING * (largest_birth + np.maximum(-low, high))
    reach = _merge_tolerance(np.add.reduceat(persistence, starts) / sizes) + 2 * rounding
    step = (high - low) / (n_points - 1)
    crowded = step <= 2 * reach
    flat = step == 0  # Every grid point is the same time, as for the births in H0 of Rips.
    pending = crowded & ~flat
    step[crowded] = np.where(reach > 0, 4 * reach, 1.0)[crowded]
    if axis == "persistence" and not counts and not batch.event.all():
        pending |= ~np.logical_and.reduceat(batch.event, starts)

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

    # How many grid points each feature is counted at.
    reached = np.floor(position) + 1 if counts else np.ceil(position, out=position)
    if flat.any():
        reached[np.repeat(flat, sizes) & (reached > 0)] = n_points
    if grid is not None:
        reached.clip(0, n_points, out=reached)
    cells = np.repeat(np.arange(len(sizes)) * (n_points + 1), sizes)
    cells += reached.astype(np.intp)
    leaving = np.bincount(cells, minlength=len(sizes) * (n_points + 1)).reshape(len(sizes), -1)
    remaining = sizes[:, None] - leaving[:, :-1].cumsum(axis=1)
    return remaining / (1.0 if counts else sizes[:, None]), pending
