"""The simplices at which the features of an alpha filtration are born and die."""

from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles
from strand_r.filtrations import pairing
from strand_r.filtrations.cycles import shortest_cycles
from strand_r.filtrations.settings import Settings


def located(
    tree: Any, points: Floats, blur: float, settings: Settings
) -> tuple[list[Floats], list[Cells], Cycles]:
    """Each dimension's features in GUDHI's tree of these points, and their cells and cycles."""
    width = settings.max_dim + 2
    listed = list(tree.get_skeleton(width - 1))
    values = np.array([value for _, value in listed])
    simplices = np.array([simplex + [-1] * (width - len(simplex)) for simplex, _ in listed])
    dims = (simplices >= 0).sum(axis=1) - 1
    del listed

    # The triangulation holds one of the points that coincide. The draw chooses it afresh.
    _, spot, copies = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    spot = spot.ravel()
    lengths = np.repeat(pairing.fingerprints(values[dims == 1].astype(np.float32)), 2)
    marks = np.bincount(spot[simplices[dims == 1, :2].ravel()], lengths, len(copies))
    places = pairing.drawn_order(marks[spot], settings.seed)
    chosen = np.lexsort((places, spot))[np.cumsum(copies) - copies]
    simplices = np.append(chosen[spot], -1)[simplices]

    def engine(ranks: pairing.Ints) -> list[Floats]:
        ranked = type(tree)()
        for dim in range(dims.max() + 1):
            ranked.insert_batch(simplices[dims == dim, : dim + 1].T, ranks[dims == dim] * 1.0)
        ranked.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
        found = [
            ranked.persistence_intervals_in_dimension(dim).reshape(-1, 2)
            for dim in range(width - 1)
        ]
        found[0][:, 0] = np.inf  # The points are born together.
        return found

    draw = pairing.drawn_cells(simplices, places)
    found = pairing.pair_cells(engine, values, draw, stage=dims, blur=blur)
    ascending = np.sort(np.where(simplices < 0, len(points), simplices), axis=1)
    cells = [paired.cells(np.where(simplices < 0, -1, ascending)) for paired in found]
    is_copy = np.append(copies[spot] > 1, False)
    cells = [
        c._replace(tied=c.tied | is_copy[np.hstack([c.births, c.deaths])].any(axis=1))
        for c in cells
    ]
    cells[0] = pairing.with_first_vertices(cells[0], places, simplices[dims == 0, 0])
    cycles = NO_CYCLES
    if settings.locations == "cycles" and settings.max_dim > 0:
        own, births = np.flatnonzero(dims == 1), found[1].lasting_births(values)
        edges, order = ascending[own, :2], pairing.entry_order(values[own], draw[own])
        lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
        births = np.where(births < 0, -1, own.searchsorted(births))
        cycles = shortest_cycles(edges, lengths, values[own], order, births, places, blur)
    return [paired.values(values) for paired in found], cells, cycles
