"""The Vietoris-Rips filtration, by ripser or GUDHI."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import NO_CYCLES, Cells
from strand_r.errors import InputError
from strand_r.filtrations import matrices, rips_engines
from strand_r.filtrations.points import (
    as_points,
    farthest_points,
    is_euclidean,
    measure_for,
    resolution,
)
from strand_r.filtrations.prepared import Prepared, of_cloud, of_one_place, only
from strand_r.filtrations.rips_engines import located
from strand_r.filtrations.settings import Settings

_BYTES_PER_ENTRY = 24  # the matrix, and its copies on the way to the engine
_BYTES_PER_EDGE = 120
_BYTES_TO_LOCATE_AN_EDGE = 130
_BYTES_PER_SIMPLEX = 40
_LARGEST_DENSE = 2000  # Past this, a cloud with a cut-off keeps only the pairs within it.
_ROWS_SAMPLED = 100
_ENTRIES_AT_ONCE = 4_000_000
_TO_DISTANCES = {
    "timeseries": matrices.from_series,
    "correlation": matrices.from_correlations,
    "distance": matrices.from_distances,
}


def prepare(sample: Any, settings: Settings, wanted: Sequence[int] = ()) -> Prepared:
    """Check a sample and the size of its job. Gives points for points, else distances.

    `wanted` has the positions of the only regions to keep, if not all.
    """
    if settings.is_cloud:
        cloud = as_points(sample, settings)
        if len(points := cloud.data):
            measure = measure_for(points, settings)
            _check_size(len(points), lambda rows: measure(points[rows], points), settings)
        return cloud
    located = replace(settings, locations=True) if wanted else settings
    distances, sizes, regions, listed, *_ = _TO_DISTANCES[settings.kind](sample, located)
    if wanted and regions is not None:
        among = np.isin(regions.positions(), wanted)
        distances = distances[np.ix_(among, among)]
        regions = only(regions, among) if settings.locations else None
        sizes["n_regions_lost"] = len(wanted) - len(distances)
    if settings.subsample is not None and settings.subsample < len(distances):
        kept = farthest_points(
            distances.__getitem__, len(distances), settings.subsample, settings.seed
        )
        distances, regions = distances[np.ix_(kept, kept)], only(regions, kept)
    _check_size(len(distances), distances.__getitem__, settings)
    rows = "n_points" if settings.kind == "distance" else "n_regions"
    return Prepared(distances, sizes | {rows: len(distances)}, regions, listed)


def compute(prepared: Floats, settings: Settings) -> Diagram:
    """The diagram of what `prepare` gave."""
    cut, size = settings.max_filtration, len(prepared)
    if size < 2:
        return of_one_place(size, settings)
    distances: Any = prepared
    if _keeps_near_pairs(size, settings):
        distances = _near_pairs(prepared, settings)
    elif settings.is_cloud:
        distances = measure_for(prepared, settings)(prepared, prepared)
        np.fill_diagonal(distances, 0)

    # The engines work in float32. A power of two brings any units into its range, exactly.
    values = distances if isinstance(distances, np.ndarray) else distances.data
    unit = 2.0 ** (math.frexp(values.max(where=np.isfinite(values), initial=0))[1] - 1)
    # Pairs at an infinite distance never join, and every finite one is now below 2.
    last = float(np.float32(min(4.0, math.inf if cut is None else cut / unit)))
    rounded, top = (distances / unit).astype(np.float32), min(settings.max_dim, size - 2)
    is_blurred = settings.is_cloud and is_euclidean(settings)
    blur = resolution(prepared) / unit if is_blurred else 0.0
    cells: list[Cells] = []
    cycles = NO_CYCLES
    for threshold in rips_engines.thresholds(rounded, top, last, settings.engine):
        if settings.locations:
            found, cells, cycles = located(distances / unit, top, threshold, blur, settings)
        else:
            found = rips_engines.run(rounded, top, threshold, settings.engine)
        if np.isfinite(found[-1]).all():
            break
    # Equal distances, blurred by the rounding of coordinates, can differ in float32 too.
    kept = [
        deaths - births > blur + is_blurred * np.spacing(births.astype(np.float32)).astype(float)
        for births, deaths in (rows.T for rows in found)
    ]
    return of_cloud([rows * unit for rows in found], cells, kept, size, settings, cycles)


def _keeps_near_pairs(size: int, settings: Settings) -> bool:
    has_cut_off = settings.max_filtration is not None
    return settings.is_cloud and has_cut_off and size > _LARGEST_DENSE


def _near_pairs(points: Floats, settings: Settings) -> Any:
    """Every pair within the cut-off, as a sparse matrix whose stored zeros are duplicates."""
    from scipy.sparse import coo_matrix
    from scipy.spatial import KDTree

    size = len(points)
    reach = (settings.max_filtration or 0) * (1 + 1e-7)  # The engine applies the cut-off itself.
    if is_euclidean(settings):
        first, second = KDTree(points).query_pairs(reach, output_type="ndarray").T
        lengths = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    else:
        measure, step = measure_for(points, settings), max(1, _ENTRIES_AT_ONCE // size)
        parts = []
        for start in range(0, size, step):
            block = measure(points[start : start + step], points[start:])
            rows, columns = np.nonzero(np.triu(block <= reach, k=1))
            parts.append((rows + start, columns + start, block[rows, columns]))
        first, second, lengths = map(np.concatenate, zip(*parts, strict=True))
    return coo_matrix((lengths, (first, second)), shape=(size, size))


def _check_size(size: int, rows_of: Callable[[Any], Floats], settings: Settings) -> None:
    """Estimate the memory from the number of neighbours of some evenly spread points."""
    if size == 0:
        return
    cut = settings.max_filtration
    count = 1 if cut is None else min(size, _ROWS_SAMPLED)
    rows = np.linspace(0, size - 1, count).astype(int)
    step = max(1, _ENTRIES_AT_ONCE // size)
    reach = math.inf if cut is None else cut
    within = [(rows_of(rows[i : i + step]) <= reach).sum(axis=1) for i in range(0, count, step)]
    neighbours = np.maximum(np.concatenate(within) - 1, 0).tolist()
    edges, *higher = (
        size / count * sum(math.comb(n, dim) for n in neighbours) / (dim + 1)
        for dim in range(1, max(settings.max_dim, 1) + 1)
    )
    entries = 0 if _keeps_near_pairs(size, settings) else size**2
    job = f"the Rips filtration of {size:,} points up to H{settings.max_dim}"
    advice = "Keep fewer points with subsample=, cut it off sooner with max_filtration="
    if settings.max_dim > 1:
        advice += ", lower max_dim"
    if settings.is_cloud:
        advice += ', use filtration="alpha" for points in two or three dimensions'
    each_edge = _BYTES_PER_EDGE + _BYTES_TO_LOCATE_AN_EDGE * bool(settings.locations)
    settings.refuse_if_larger(
        _BYTES_PER_ENTRY * entries + each_edge * edges + _BYTES_PER_SIMPLEX * sum(higher),
        job,
        advice,
    )
    # ripser numbers simplices with 55 bits, and ends the whole process if they run out.
    largest = math.comb(size, min(settings.max_dim + 2, size // 2))
    if settings.engine == "ripser" and largest >= 2**55:
        raise InputError(f'{job} is beyond ripser. Lower max_dim, or pass engine="gudhi".')
