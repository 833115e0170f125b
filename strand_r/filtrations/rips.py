"""The Vietoris-Rips filtration, by ripser or GUDHI."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._extras import require
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import Locations
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.matrices import as_distances
from strand_r.filtrations.points import as_points, is_euclidean, measure_for, resolution
from strand_r.filtrations.settings import Prepared, Settings

_BYTES_PER_ENTRY = 24  # the matrix, and its copies on the way to the engine
_BYTES_PER_EDGE = 120
_BYTES_TO_LOCATE_AN_EDGE = 130
_BYTES_PER_SIMPLEX = 40
_LARGEST_DENSE = 2000  # Past this, a cloud with a cut-off keeps only the pairs within it.
_ROWS_SAMPLED = 100
_ENTRIES_AT_ONCE = 4_000_000
_SMALLEST_TO_STOP_EARLY = 80
_MARGIN_FOR_DEATHS = 1.1
_WITNESSES = 24
# The floats from 1 upwards have consecutive bit patterns. So float32 can hold a billion ranks
# that way, where it would run out of whole numbers at 17 million.
_ONE = int(np.float32(1).view(np.int32))
_ROUNDING = 1e-12  # Lengths are scaled to about 1, and those this close are equal.


def prepare(sample: Any, settings: Settings, wanted: Sequence[int] = ()) -> Prepared:
    """Check a sample and the size of its job. Gives points for points, else distances."""
    if not settings.is_cloud:
        matrix = as_distances(sample, settings, wanted)
        _check_size(len(matrix.data), matrix.data.__getitem__, settings)
        return matrix
    cloud = as_points(sample, settings)
    if len(points := cloud.data):
        measure = measure_for(points, settings)
        _check_size(len(points), lambda rows: measure(points[rows], points), settings)
    return cloud


def compute(prepared: Floats, settings: Settings) -> Diagram:
    """The diagram of what `prepare` gave."""
    cut, size = settings.max_filtration, len(prepared)
    if size < 2:
        return pairing.of_one_place(size, settings)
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
    where = None
    for threshold in _thresholds(rounded, top, last, settings.engine):
        if settings.locations:
            found, where = _located(distances / unit, top, threshold, blur, settings)
        else:
            found = _run(rounded, top, threshold, settings.engine)
        if np.isfinite(found[-1]).all():
            break
    pairs: dict[int, Any] = {dim: [] for dim in range(settings.max_dim + 1)}
    for dim, rows in enumerate(found):
        births, deaths = rows.astype(np.float32).astype(float).T
        # Equal distances, blurred by the rounding of coordinates, can differ in float32 too.
        noise = blur + is_blurred * np.spacing(births.astype(np.float32)).astype(float)
        deaths = np.where(deaths - births > noise, deaths, births)
        pairs[dim] = unit * np.column_stack([births, deaths])
    return Diagram(pairs, cut, where=where)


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


def _thresholds(distances: Any, max_dim: int, threshold: float, engine: str) -> Iterator[float]:
    """Where to try stopping. The last always serves, and an earlier one if no loop outlives it."""
    if engine == "ripser" and isinstance(distances, np.ndarray):
        # Past this radius one point neighbours all the others, and nothing more can happen.
        threshold = min(threshold, float(distances.max(axis=1).min()))
        if max_dim == 1 and len(distances) >= _SMALLEST_TO_STOP_EARLY:
            # Noisy loops die soon after the last is born, long before the costly late edges.
            early = _MARGIN_FOR_DEATHS * _last_birth_bound(distances)
            if early * _MARGIN_FOR_DEATHS < threshold:
                yield early
    yield threshold


def _last_birth_bound(distances: NDArray[Any]) -> float:
    """The longest edge with no closer point among the nearest neighbours of either end.

    If some point is closer to both ends of an edge than they are to each other, the edge arrives
    with a triangle that fills its loop at once. So if the filtration is run past the longest other
    edge, and no loop is then alive, its H0 and H1 are complete.
    """
    size = len(distances)
    count = min(_WITNESSES, size)
    filled = np.zeros((size, size), dtype=bool)
    for witness in np.argpartition(distances, count - 1, axis=1)[:, :count].T:
        to_witness = distances[np.arange(size), witness]
        filled |= np.maximum(distances[witness], to_witness[:, np.newaxis]) < distances
    return float(distances[~(filled | filled.T)].max())


def _run(distances: Any, max_dim: int, threshold: float, engine: str) -> list[Floats]:
    """The (birth, death) rows of each dimension."""
    found = (_by_gudhi if engine == "gudhi" else _by_ripser)(distances, max_dim, threshold)
    return [np.asarray(rows, dtype=np.float64).reshape(-1, 2) for rows in found]


def _by_ripser(distances: Any, max_dim: int, threshold: float) -> list[Any]:
    if isinstance(distances, np.ndarray):
        # ripser's Python wrapper imports scikit-learn, which costs each worker over a second,
        # and builds index grids four times the size of the matrix. Its compiled core needs neither.
        with suppress(ImportError):
            from pyRipser import doRipsFiltrationDM

            upper = distances[~np.tri(len(distances), dtype=bool)]
            found = doRipsFiltrationDM(upper, max_dim, threshold, 2, False)
            return found["births_and_deaths_by_dim"]
    from ripser import ripser

    return ripser(distances, maxdim=max_dim, thresh=threshold, distance_matrix=True)["dgms"]


def _by_gudhi(distances: Any, max_dim: int, threshold: float) -> list[Any]:
    module = require("gudhi.sklearn.rips_persistence", 'engine="gudhi"')
    dense = isinstance(distances, np.ndarray)
    engine = module.RipsPersistence(
        homology_dimensions=list(range(max_dim + 1)),
        threshold=threshold,
        input_type="full distance matrix" if dense else "distance coo_matrix",
        homology_coeff_field=2,  # as ripser
        n_jobs=1,
    )
    return engine.fit_transform([distances])[0]


def _located(
    distances: Any, max_dim: int, threshold: float, blur: float, settings: Settings
) -> tuple[list[Floats], Locations]:
    """The features of these float64 distances, and where they are."""
    size, dense = distances.shape[0], isinstance(distances, np.ndarray)
    if dense:
        edges = np.argwhere(np.triu(distances.astype(np.float32) <= threshold, k=1))
        lengths = distances[tuple(edges.T)]
    else:
        within = distances.data.astype(np.float32) <= threshold
        edges = np.column_stack([distances.row, distances.col])[within]
        lengths = distances.data[within]
    first, second = edges.T

    def engine(ranks: Floats) -> list[Floats]:
        if dense:
            matrix = np.full((size, size), _as_length(len(ranks) + 1))
            matrix[first, second] = matrix[second, first] = _as_length(ranks)
            np.fill_diagonal(matrix, 0)
        else:
            matrix = type(distances)((_as_length(ranks), (first, second)), shape=(size, size))
        found = _run(matrix, max_dim, float(_as_length(len(ranks))), settings.engine)
        return list(map(_as_rank, found))

    marks = pairing.marks_of_edges(edges, lengths.astype(np.float32), size)
    places = pairing.drawn_order(marks, settings.seed)
    found, where = pairing.located(
        engine, lengths, places, settings, edges, blur=blur + _ROUNDING, lengths=lengths
    )
    return found, pairing.born_together(where, places, np.arange(size))


def _as_length(ranks: Any) -> Any:
    return np.asarray(ranks + _ONE, dtype=np.int32).view(np.float32)


def _as_rank(lengths: Floats) -> Floats:
    is_edge = np.isfinite(lengths) & (lengths > 0)
    return np.where(is_edge, lengths.astype(np.float32).view(np.int32) - _ONE, np.inf)
