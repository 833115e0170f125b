"""Time series: a row for each time, and a column for each region."""

from typing import Any

import numpy as np

from strand_r._arrays import refuse_where
from strand_r.errors import InputError
from strand_r.filtrations.layout import checked_table, oriented
from strand_r.filtrations.matrices import kept_regions, to_distances
from strand_r.filtrations.prepared import Prepared, column_regions, only
from strand_r.filtrations.settings import Settings

_BYTES_PER_ENTRY = 24


def from_series(sample: Any, settings: Settings) -> Prepared:
    """Distances between the regions that have a signal, by Pearson's correlation."""
    sample, settings = oriented(sample, settings)
    series = checked_table(sample, settings, "a row for each time and a column for each region")
    if len(series) < 3:
        raise InputError(f"correlations need at least 3 time points (rows), not {len(series)}.")
    empty = np.isnan(series).all(axis=0)
    advice = "Remove that time point, or leave the region out with columns=."
    if settings.transpose is None and np.isnan(series).all(axis=1).any():
        advice += " If the rows are regions, pass transpose=True."
    refuse_where(~np.isfinite(series) & ~empty, series, "the time series", advice)
    spread = np.ptp(series, axis=0)
    constant = spread <= 4 * np.finfo(float).eps * np.abs(series).max(axis=0)
    kept = kept_regions(constant | empty, settings, n_empty=int(empty.sum()))
    size = int(kept.sum())
    settings.refuse_if_larger(
        _BYTES_PER_ENTRY * size**2,
        f"correlating {size:,} regions",
        "Check that rows are time points, choose fewer regions with columns=",
    )
    scaled = series[:, kept] / spread[kept]  # Squares of very large or small units would overflow.
    distances = to_distances(np.atleast_2d(np.corrcoef(scaled, rowvar=False)), settings)
    regions = only(column_regions(sample, np.shape(sample)[1], settings), kept)
    sizes = {"n_regions_lost": len(kept) - size, "n_timepoints": len(series)}
    return Prepared(distances, sizes, regions)
