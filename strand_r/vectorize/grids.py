"""The times at which every diagram is read, from one dimension's batches of features."""

from collections.abc import Iterable, Sequence

import numpy as np

from strand_r.vectorize.batch import Axis, Batch, Floats
from strand_r.vectorize.curves import distinct_times


def even_grids(batches: Iterable[Batch], axes: Sequence[Axis], n_points: int) -> list[Floats]:
    """For each axis, equal steps from the first time to the last."""
    spans = np.array([[batch.span(axis) for axis in axes] for batch in batches])
    return [
        np.linspace(lows.min(), highs.max(), n_points)
        if np.isfinite(lows).any()
        else np.zeros(n_points)
        for lows, highs in spans.transpose(1, 2, 0)
    ]


def quantile_grids(batches: Iterable[Batch], axes: Sequence[Axis], n_points: int) -> list[Floats]:
    """For each axis, quantiles of the distinct times, so that ties waste no grid points."""
    pooled = Batch(*map(np.concatenate, zip(*batches, strict=True)))
    return [_quantiles(distinct_times(pooled, axis), n_points) for axis in axes]


def _quantiles(rising: Floats, n_points: int) -> Floats:
    """R's default rule, in whole numbers so that a quantile which falls on a time equals it."""
    if not len(rising):
        return np.zeros(n_points)
    below, part = np.divmod(np.arange(n_points) * (len(rising) - 1), n_points - 1)
    gaps = rising[below + (part > 0)] - rising[below]
    return np.asarray(rising[below] + gaps * (part / (n_points - 1)))
