"""Time series: a row for each time, and a column for each region."""

from typing import Any

import numpy as np

from strand_r._arrays import refuse_where
from strand_r._remarks import note
from strand_r.errors import InputError
from strand_r.filtrations.layout import checked_table, oriented
from strand_r.filtrations.matrices import kept_regions, to_distances
from strand_r.filtrations.prepared import Prepared, column_regions, only
from strand_r.filtrations.settings import Settings

_BYTES_PER_ENTRY = 24
_SCRUBBED = "Volumes with no value in any region were dropped as scrubbed"


def from_series(sample: Any, settings: Settings) -> Prepared:
    """Distances between the regions that have a signal, by Pearson's correlation."""
    sample, settings = oriented(sample, settings)
    series = checked_table(sample, settings, "a row for each time and a column for each region")
    empty, scrubbed = (
        np.isnan(series).all(axis=0),
        np.isnan(series).all(axis=1) & ~np.isnan(series).all(),
    )
    usable = np.flatnonzero(~scrubbed)[: settings.timepoints]
    faulty = ~np.isfinite(series) & ~empty & np.isin(np.arange(len(series)), usable)[:, np.newaxis]
    advice = "Remove that time point, or leave the region out with columns=."
    refuse_where(faulty, series, "the time series", advice)
    if count := int(scrubbed.sum()):
        hint = (
            ". If the rows are regions, pass transpose=True" if settings.transpose is None else ""
        )
        note(f"{_SCRUBBED}{hint}", f"{count} of {len(series)}", count)
    if len(usable) < (settings.timepoints or 0):
        raise InputError(
            f"timepoints is {settings.timepoints}, but the series has {len(usable)} usable "
            'volumes. Leave this sample out, or pass timepoints="shortest".'
        )
    if len(series := series[usable]) < 3:
        raise InputError(f"correlations need at least 3 time points (rows), not {len(series)}.")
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
    regions = column_regions(sample, np.shape(sample)[1], settings)
    sizes = {"n_regions_lost": len(kept) - size, "n_timepoints": len(series)}
    return Prepared(distances, sizes, only(regions, kept), regions)
