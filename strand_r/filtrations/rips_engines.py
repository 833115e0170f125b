"""The two programs that compute Rips persistence, and the edges at which features begin and end."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._extras import require
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles
from strand_r.filtrations import pairing
from strand_r.filtrations.cycles import shortest_cycles
from strand_r.filtrations.settings import Settings

_SMALLEST_TO_STOP_EARLY = 80
_MARGIN_FOR_DEATHS = 1.1
_WITNESSES = 24
# The floats from 1 upwards have consecutive bit patterns. So float32 can hold a billion ranks
# that way, where it would run out of whole numbers at 17 million.
_ONE = int(np.float32(1).view(np.int32))
_ROUNDING = 1e-12  # Lengths are scaled to about 1, and those this close are equal.


def thresholds(distances: Any, max_dim: int, threshold: float, engine: str) -> Iterator[float]:
    """Where to try stopping. The last always serves, and an earlier one if no loop outlives it."""
    if engine == "ripser" and isinstance(distances, np.ndarray):
        # Past this radius one point neighbours all the others, and nothing more can happen.
        threshold = min(threshold, float(distances.max(axis=1).min()))
        if max_dim == 1 and len(distances) >= _SMALLEST_TO_STOP_EARLY:
            # Noisy loops die soon after the last is born, long before the costly late edges.
            early = _MARGIN_FOR_DEATHS * last_birth_bound(distances)
            if early * _MARGIN_FOR_DEATHS < threshold:
                yield early
    yield threshold


def run(distances: Any, max_dim: int, threshold: float, engine: str) -> list[Floats]:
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


def last_birth_bound(distances: NDArray[Any]) -> float:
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


def located(
    distances: Any, max_dim: int, threshold: float, blur: float, settings: Settings
) -> tuple[list[Floats], list[Cells], Cycles]:
    """What `run` gives for these float64 distances, and the cells and cycles."""
    size, dense = distances.shape[0], isinstance(distances, np.ndarray)
    if dense:
        first, second = np.nonzero(np.triu(distances.astype(np.float32) <= threshold, k=1))
        lengths = distances[first, second]
    else:
        within = distances.data.astype(np.float32) <= threshold
        first, second, lengths = (
            distances.row[within],
            distances.col[within],
            distances.data[within],
        )
    edges, rounded = np.column_stack([first, second]), lengths.astype(np.float32)
    marks = np.bincount(edges.ravel(), np.repeat(pairing.fingerprints(rounded), 2), size)
    places = pairing.drawn_order(marks, settings.seed)

    def engine(ranks: pairing.Ints) -> list[Floats]:
        last = _as_length(len(ranks))
        if dense:
            matrix = np.full((size, size), _as_length(len(ranks) + 1))
            matrix[first, second] = matrix[second, first] = _as_length(ranks)
            np.fill_diagonal(matrix, 0)
        else:
            matrix = type(distances)((_as_length(ranks), (first, second)), shape=(size, size))
        return list(map(_as_rank, run(matrix, max_dim, float(last), settings.engine)))

    draw = pairing.drawn_cells(edges, places)
    found = pairing.pair_cells(engine, lengths, draw, blur=blur + _ROUNDING)
    cells = [paired.cells(edges) for paired in found]
    cells[0] = pairing.with_first_vertices(cells[0], places, np.arange(size))
    cycles = NO_CYCLES
    if settings.locations == "cycles" and max_dim > 0:
        order, births = pairing.entry_order(lengths, draw), found[1].lasting_births(rounded)
        cycles = shortest_cycles(edges, lengths, lengths, order, births, places, blur + _ROUNDING)
    return [paired.values(rounded) for paired in found], cells, cycles


def _as_length(ranks: Any) -> Any:
    return np.asarray(ranks + _ONE, dtype=np.int32).view(np.float32)


def _as_rank(lengths: Floats) -> Floats:
    is_edge = np.isfinite(lengths) & (lengths > 0)
    return np.where(is_edge, lengths.astype(np.float32).view(np.int32) - _ONE, np.inf)
