"""The edges at which the features of a Rips filtration are born and die."""

from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles
from strand_r.filtrations import pairing, rips_engines
from strand_r.filtrations.cycles import shortest_cycles
from strand_r.filtrations.settings import Settings

# The floats from 1 upwards have consecutive bit patterns. So float32 can hold a billion ranks
# that way, where it would run out of whole numbers at 17 million.
_ONE = int(np.float32(1).view(np.int32))
_ROUNDING = 1e-12  # Lengths are scaled to about 1, and those this close are equal.


def located(
    distances: Any, max_dim: int, threshold: float, blur: float, settings: Settings
) -> tuple[list[Floats], list[Cells], Cycles]:
    """What `rips_engines.run` gives for these float64 distances, and the cells and cycles."""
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
        return list(map(_as_rank, rips_engines.run(matrix, max_dim, float(last), settings.engine)))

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
