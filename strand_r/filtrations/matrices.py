"""Checked distance matrices from distances, weights, correlations and time series.

The Rips engines trust their input, and give wrong diagrams or run out of memory when it is not a
symmetric, non-negative matrix with a zero diagonal.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats, positions, refuse_where
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations import evidence, graph
from strand_r.filtrations.layout import checked_table, named_regions, oriented, row_names
from strand_r.filtrations.points import farthest_points
from strand_r.filtrations.settings import Prepared, Settings

# Differences this small, beside the largest entry, come from float32 or from printing six digits.
_ROUNDING = 1e-5
_NOISE = 1e-9  # What pipelines write for a correlation with a region that had no signal
_CONSTANT = "Regions with a constant signal have no correlations and were dropped"
_UNCOVERED = "Regions with no distances were dropped"
_FILL_IN = "Fill it in, or leave that region out with columns=."
_WEIGHTS = 'For strengths of connection, such as counts of streamlines, pass weights="1/w"'
_BYTES_PER_ENTRY = 24
_SCRUBBED = "Volumes with no value in any region were dropped as scrubbed"

# The distances between the regions that are kept, which those are, all regions, and any sizes.
_Read = tuple[Floats, NDArray[np.bool_], Regions, dict[str, int]]


def as_distances(sample: Any, settings: Settings, wanted: Sequence[int] = ()) -> Prepared:
    """The distances between a sample's usable regions, or between those at `wanted` positions."""
    read = {"distance": _of_distances, "correlation": _of_correlations, "timeseries": _of_series}
    named = replace(settings, locations=True) if wanted else settings
    distances, kept, listed, sizes = read[settings.kind](sample, named)
    used = np.flatnonzero(kept)
    if wanted:
        among = np.flatnonzero(np.isin(listed.positions(used), wanted))
        distances, used = distances[np.ix_(among, among)], used[among]
    if settings.kind != "distance" or wanted or not kept.all():
        sizes["n_regions_lost"] = len(wanted or kept) - len(used)
    if settings.subsample is not None and settings.subsample < len(used):
        among = farthest_points(distances.__getitem__, len(used), settings.subsample, settings.seed)
        distances, used = distances[np.ix_(among, among)], used[among]
    sizes["n_points" if settings.kind == "distance" else "n_regions"] = len(used)
    return Prepared(distances, sizes, listed.among(used) if settings.locations else None, listed)


def _column_regions(sample: Any, width: int, settings: Settings) -> Regions:
    """The chosen ones of `width` columns, with their names if locations are asked for."""
    chosen = positions(sample, width, settings.columns or range(width))
    header = list(getattr(sample, "columns", ()))
    if settings.kind != "timeseries" and header == list(range(width)):
        header = row_names(sample) or header  # A matrix may name only its rows.
    regions = named_regions(chosen, header if settings.locations and len(header) == width else None)
    return regions if width - 1 in chosen or not width else replace(regions, width=width)


def _of_distances(sample: Any, settings: Settings) -> _Read:
    """Distances, or weights to turn into them: square, triangular, flattened or as edges."""
    what = "the matrix of weights" if settings.weights else "the distance matrix"
    matrix, regions = _square(sample, settings, what)
    kept = _kept_regions(evidence.uncovered(matrix), settings)
    matrix[~kept, :] = matrix[:, ~kept] = 0
    if settings.weights:
        np.fill_diagonal(matrix, 0)
    refuse_where(np.isnan(matrix), matrix, what, _FILL_IN)
    largest = np.abs(matrix[np.isfinite(matrix)]).max(initial=0)
    slack = _ROUNDING * largest
    if largest <= 1 + _ROUNDING and np.allclose(np.diag(matrix)[kept], 1):
        signed = unit = ' For correlations, pass kind="correlation".'
    else:
        signed, unit = "", f" {_WEIGHTS}."
    advice = f"A {'weight' if settings.weights else 'distance'} cannot be negative.{signed}"
    refuse_where(matrix < -slack, matrix, what, advice)
    refuse_where(np.diag(np.diag(matrix) > slack), matrix, what, f"Its diagonal must be 0.{unit}")
    matrix = _tidy(_symmetric(matrix, slack, what))
    if settings.weights:
        matrix = _from_weights(matrix, settings, what)
    matrix = matrix[np.ix_(kept, kept)]
    if settings.weights is None and evidence.look_like_weights(matrix):
        note(
            "Matrices were read as distances, where small values and zeros join first, but look "
            f"like weights. {_WEIGHTS}; for distances, weights=False"
        )
    return matrix, kept, regions, {}


def _from_weights(weights: Floats, settings: Settings, what: str) -> Floats:
    """Strong connections become short distances, and pairs of weight 0 never join."""
    refuse_where(np.isinf(weights), weights, what, "A weight must be finite.")
    if settings.weights in ("1-w", "-log(w)"):
        advice = f'weights="{settings.weights}" needs weights up to 1. Use "1/w" or "1-w/max".'
        refuse_where(weights > 1 + _ROUNDING, weights, what, advice)
    joined = weights > 0
    w, distances = weights[joined], np.full(weights.shape, np.inf)
    if settings.weights == "1/w":
        distances[joined] = 1 / w
    elif settings.weights == "-log(w)":
        distances[joined] = -np.log(w)
    else:
        distances[joined] = 1 - (w if settings.weights == "1-w" else w / w.max(initial=0))
    return _tidy(distances)


def _of_correlations(sample: Any, settings: Settings) -> _Read:
    """Correlations, or their Fisher's z: square, triangular, flattened or as edges."""
    what = "the correlation matrix"
    matrix, regions = _square(sample, settings, what)
    # A region without coverage is written as missing throughout, or as zero with itself too.
    blank = ~np.nan_to_num(matrix).any(axis=1) & np.nan_to_num(np.diag(matrix)).any()
    kept = _kept_regions(evidence.uncovered(matrix) | blank | _unrelated(matrix), settings)
    matrix[~kept, :] = matrix[:, ~kept] = 0
    if settings.fisher_z:
        matrix = np.tanh(matrix)
        np.fill_diagonal(matrix, 1)
    diagonal = np.diag(matrix)
    hollow = len(matrix) and (np.isnan(diagonal) | (diagonal == 0)).all()
    if hollow:
        np.fill_diagonal(matrix, 1)
    refuse_where(np.isnan(matrix), matrix, what, _FILL_IN)
    advice = "Correlations lie between -1 and 1. Pass fisher_z=True for z, or scale a covariance."
    refuse_where(np.abs(matrix) > 1 + _ROUNDING, matrix, what, advice)
    wrong = kept & (np.abs(np.diag(matrix) - 1) > _ROUNDING)
    refuse_where(np.diag(wrong), matrix, what, "Its diagonal must be 1. Scale a covariance first.")
    matrix = _symmetric(matrix, _ROUNDING, what)
    matrix = matrix[np.ix_(kept, kept)]
    if settings.fisher_z is None and hollow:
        note(
            "Correlation matrices with an empty or zero diagonal were read as r, as if it held 1. "
            "Fisher's z is often stored so: pass fisher_z=True for z, or fisher_z=False for r"
        )
    elif settings.fisher_z is None and len(matrix) and evidence.look_like_fisher_z(matrix):
        note(
            "Matrices were read as r, but are possible correlations only after tanh. Pass "
            "fisher_z=True if they hold Fisher's z, or fisher_z=False for r"
        )
    return _to_distances(matrix, settings), kept, regions, {}


def _unrelated(matrix: Floats) -> NDArray[np.bool_]:
    """Among correlations that are otherwise never 0, a row of zeros is no measurement.

    In a matrix that was thresholded it is one: that of a region with no strong connection.
    """
    related = ((np.abs(matrix) > _NOISE) & ~np.eye(len(matrix), dtype=bool)).sum(axis=1)
    others = related[related > 0]
    return (related == 0) & (len(others) > 3 and others.mean() > 0.9 * (len(others) - 1))


def _kept_regions(lost: NDArray[np.bool_], settings: Settings, more: str = "") -> NDArray[np.bool_]:
    """The regions that are not lost, with a remark on those that are."""
    distances = settings.kind == "distance"
    if lost.all() and len(lost):
        what = "distances" if distances else "correlations"
        raise InputError(f"every region is constant or missing, so there are no {what}.")
    if names := list(compress(settings.columns or range(len(lost)), lost)):
        which = f"{'columns' if len(names) > 1 else 'column'} {listing(names, 4)}{more}"
        note(_UNCOVERED if distances else _CONSTANT, which, len(names))
    return ~lost


def _square(sample: Any, settings: Settings, what: str) -> tuple[Floats, Regions]:
    """A square copy of the chosen regions, with a lone triangle mirrored."""
    entries = math.prod(getattr(sample, "shape", ()))
    settings.refuse_if_larger(
        graph.BYTES_TO_CHECK_AN_ENTRY * entries,
        f"checking {what}, with its {entries:,} entries,",
        "Pass fewer rows and columns, or subsample= the points that it was measured from",
    )
    sample = _aligned(graph.as_matrix(sample, settings))
    matrix = as_floats(sample)
    if matrix.ndim == 1 or (matrix.ndim == 2 and min(matrix.shape) == 1 < matrix.size):
        matrix = evidence.unflatten(matrix.ravel(), settings)
    if matrix.ndim == 2 and len(matrix) < matrix.shape[1]:
        # In a file, the row of a region without coverage can be blank, and so be no row at all.
        present = np.asarray(~np.isnan(matrix).all(axis=0))
        if present.sum() == len(matrix):
            rows, matrix = matrix, np.full((len(present),) * 2, np.nan)
            matrix[present] = rows
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{what} must be square, but has shape {matrix.shape}. {_why(matrix)}")
    matrix = _mirrored(matrix, diagonal=settings.kind == "correlation")
    regions = _column_regions(sample, len(matrix), settings)
    chosen = regions.positions()
    return matrix[np.ix_(chosen, chosen)] if settings.columns else matrix, regions


def _aligned(sample: Any) -> Any:
    """A frame whose rows and columns have the same names, with its rows in the columns' order."""
    if not hasattr(sample, "iloc") or sample.ndim != 2:
        return sample
    named = sample.index.is_unique and all(isinstance(name, str) for name in sample.index)
    same = len(sample) == sample.shape[1] and set(sample.index) == set(sample.columns)
    return sample.loc[sample.columns] if named and same else sample


def _why(table: Floats) -> str:
    """Advice on a table that is not square. Part of a matrix must not be taken for raw data."""
    if table.ndim != 2:
        return "A sample is one matrix."
    if table.shape[1] <= 4 and (table[:, :2] == np.round(table[:, :2])).all():
        return "An edge list has three columns: two nodes and their value."
    incomplete = "Check that no row or column is missing, and that none holds ids."
    if min(table.shape) > 3 and abs(len(table) - table.shape[1]) <= 2:
        return incomplete
    for rest in (table, table[1:], table[:, 1:], table[1:, 1:]):
        block = rest[: min(rest.shape), : min(rest.shape)]
        mirrored = np.isclose(block, block.T, atol=1e-4) | ~(np.abs(block * block.T) > 0)
        if len(block) > 2 and mirrored.all():
            return incomplete
    return 'For raw data, pass kind="points" or kind="timeseries".'


def _mirrored(matrix: Floats, diagonal: float) -> Floats:
    below = np.tri(len(matrix), k=-1, dtype=bool)
    for given in (matrix, matrix.T):
        absent = given[below]
        if np.isnan(absent).all() or (not absent.any() and not np.isnan(given.T[below]).all()):
            full = np.where(below, given.T, given)
            if np.isnan(np.diag(full)).all():
                np.fill_diagonal(full, diagonal)
            if np.nan_to_num(full[below]).any() or given is not matrix or np.isnan(absent).all():
                return full
    return matrix.copy()


def _symmetric(matrix: Floats, slack: float, what: str) -> Floats:
    with np.errstate(invalid="ignore"):  # inf - inf
        unequal = np.abs(matrix - matrix.T) > slack
    advice = "The entry across the diagonal differs. Make it symmetric, as with (m + m.T) / 2."
    refuse_where(unequal, matrix, what, advice)
    return matrix / 2 + matrix.T / 2


def _to_distances(correlations: Floats, settings: Settings) -> Floats:
    """Distances by the rule that `correlation_distance` names."""
    r = np.clip((correlations + correlations.T) / 2, -1, 1)
    r[np.abs(r) > 1 - 1e-14] = np.sign(r[np.abs(r) > 1 - 1e-14])  # Copies of a region coincide.
    if settings.correlation_distance == "1-|r|":
        return _tidy(1 - np.abs(r))
    return _tidy(1 - r if settings.correlation_distance == "1-r" else np.sqrt(2 * (1 - r)))


def _tidy(distances: Floats) -> Floats:
    np.fill_diagonal(distances, 0)
    return np.maximum(distances, 0, out=distances)


def _of_series(sample: Any, settings: Settings) -> _Read:
    """Distances between the regions that have a signal, by Pearson's correlation."""
    sample, settings = oriented(sample, settings)
    series = checked_table(sample, settings, "a row for each time and a column for each region")
    empty = np.isnan(series).all(axis=0)
    scrubbed = np.isnan(series).all(axis=1) & ~empty.all()
    length = None if settings.timepoints == "shortest" else settings.timepoints
    usable = np.flatnonzero(~scrubbed)[:length]
    faulty = ~np.isfinite(series) & ~empty & np.isin(np.arange(len(series)), usable)[:, np.newaxis]
    advice = "Remove that time point, or leave the region out with columns=."
    refuse_where(faulty, series, "the time series", advice)
    if count := int(scrubbed.sum()):
        hint = (
            ". If the rows are regions, pass transpose=True" if settings.transpose is None else ""
        )
        note(f"{_SCRUBBED}{hint}", f"{count} of {len(series)}", count)
    if len(usable) < (length or 0):
        raise InputError(
            f"timepoints is {length}, but the series has {len(usable)} usable "
            'volumes. Leave this sample out, or pass timepoints="shortest".'
        )
    if len(series := series[usable]) < 3:
        raise InputError(f"correlations need at least 3 time points (rows), not {len(series)}.")
    spread = np.ptp(series, axis=0)
    constant = spread <= 4 * np.finfo(float).eps * np.abs(series).max(axis=0)
    blank = f"; {empty.sum()} without any value" if empty.any() else ""
    kept = _kept_regions(constant | empty, settings, blank)
    size = int(kept.sum())
    settings.refuse_if_larger(
        _BYTES_PER_ENTRY * size**2,
        f"correlating {size:,} regions",
        "Check that rows are time points, choose fewer regions with columns=",
    )
    scaled = series[:, kept] / spread[kept]  # Squares of very large or small units would overflow.
    distances = _to_distances(np.atleast_2d(np.corrcoef(scaled, rowvar=False)), settings)
    regions = _column_regions(sample, np.shape(sample)[1], settings)
    return distances, kept, regions, {"n_timepoints": len(series)}
