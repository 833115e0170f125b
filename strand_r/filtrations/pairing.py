"""Which cells give birth to each feature and end it, whatever the engine, and each loop's cycle.

An engine reports values only. Given each cell's rank in place of its value, it finds the same
features, and each value that it reports names one cell. Cells of equal value are ranked in an
order drawn for the sample, so that no numbering of the regions is favoured.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles, Locations
from strand_r.diagrams.regions import Regions
from strand_r.filtrations.settings import Settings

Ints = NDArray[np.intp]
# From a value for each cell to each dimension's (birth, death) rows, with inf for no cell.
Engine = Callable[[Any], list[Floats]]
# For each vertex its edges in their order of entry, as (rank, other end, length).
_Neighbours = list[list[tuple[int, int, float]]]

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_STEP = 1e-12  # Lengths are about 1 or less. Of two equal paths, the one with fewer edges wins.


def intervals(cells: Any, max_dim: int, **options: Any) -> list[Floats]:
    """Each dimension's (birth, death) rows in a complex of GUDHI's."""
    cells.compute_persistence(homology_coeff_field=2, **options)
    return [cells.persistence_intervals_in_dimension(d).reshape(-1, 2) for d in range(max_dim + 1)]


def fingerprints(values: NDArray[Any]) -> Floats:
    """Scrambled whole numbers, equal for equal values, and so small that their sums are exact."""
    bits = (np.asarray(values, dtype=np.float64) + 0.0).view(np.uint64)
    return (((bits ^ (bits >> np.uint64(29))) * _SCRAMBLE) >> np.uint64(40)).astype(np.float64)


def marks_of_edges(edges: Ints, lengths: NDArray[Any], size: int) -> NDArray[Any]:
    """What tells vertices apart: the lengths of their edges."""
    return np.bincount(edges.ravel(), np.repeat(fingerprints(lengths), 2), size)


def drawn_order(marks: NDArray[Any], seed: int) -> Ints:
    """A place for each region in a random order, which the sample's content and `seed` draw.

    `marks` tell regions apart by their data, so that a region keeps its place however it is
    numbered. Every order is equally likely, also among regions with equal marks.
    """
    random = np.random.default_rng([seed, int(fingerprints(marks).sum())])
    places = np.empty(len(marks), dtype=np.intp)
    places[np.argsort(marks, kind="stable")] = random.permutation(len(marks))
    return places


def located(
    engine: Engine,
    values: Floats,
    places: Ints,
    settings: Settings,
    cells: Ints | None = None,
    *,
    stage: NDArray[Any] | None = None,
    blur: float = 0.0,
    lengths: Floats | None = None,
) -> tuple[list[Floats], Locations]:
    """Each dimension's features, and where they are. One with no cell of birth is there from 0.

    `cells` has a row of vertices for each value, padded with -1. By default each is one vertex.
    Cells enter by their `values`, then by `stage`, then by their vertices' drawn `places`. Values
    within `blur` of each other are a tie, which rounding has settled. Cycles need `lengths`.
    """
    cells = np.arange(len(values))[:, np.newaxis] if cells is None else cells
    stage = np.zeros(len(values), np.int8) if stage is None else stage
    order = np.argsort(values)
    if has_ties := (np.diff(values[order]) <= blur).any():
        by_last_vertex = np.sort(np.append(places, -1)[cells], axis=1).T
        order = np.lexsort((*by_last_vertex, stage, values))
    found = _ends(engine, order)
    if has_ties:
        tied = _tied(engine, found, order, values, stage, blur)
    else:
        tied = [np.zeros(len(ends), bool) for ends in found]
    pairs = [np.where(ends < 0, [0, np.inf], np.append(values, 0)[ends]) for ends in found]
    vertices = np.pad(cells.astype(np.int32), ((0, 1), (0, 0)), constant_values=-1)
    of_dims = {d: Cells(vertices[x[:, 0]], vertices[x[:, 1]], tied[d]) for d, x in enumerate(found)}
    where = _numbered(len(places), of_dims, settings)
    if where.cycles and len(found) > 1 and settings.max_dim:
        assert lengths is not None
        births = np.where(pairs[1][:, 1] > pairs[1][:, 0], found[1][:, 0], -1)
        where = replace(where, cycles=_cycles(cells, lengths, values, order, births, places, blur))
    return pairs, where


def _numbered(size: int, cells: dict[int, Cells], settings: Settings) -> Locations:
    """The regions are numbered as the filtration had them. The batch puts in the sample's own."""
    cycles = NO_CYCLES if settings.locations == "cycles" else None
    return Locations(Regions.at("points", np.arange(size)), cells, cycles=cycles)


def _ranks(order: Ints) -> Ints:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _ends(engine: Engine, order: Ints) -> list[Ints]:
    """Each feature's cells of birth and death, or -1 for none, in the order of death."""
    cells = np.append(order, -1)
    found = (rows[np.argsort(rows[:, 1], kind="stable")] for rows in engine(_ranks(order) * 1.0))
    return [cells[np.where(np.isfinite(rows), rows, -1).astype(np.intp)] for rows in found]


def _tied(
    engine: Engine, found: list[Ints], order: Ints, values: Floats, stage: NDArray[Any], blur: float
) -> list[NDArray[np.bool_]]:
    """Where a feature has a cell in a tie, the engine runs again with every tie reversed.

    A feature that then moves is tied, and so are others with its birth and death, which could
    take its place.
    """
    ranks = _ranks(order)
    levels = np.cumsum(np.diff(values[order], prepend=-np.inf) > blur)[ranks]
    opposite = np.lexsort((-ranks, stage, levels))
    rivals = (np.diff(levels[opposite]) == 0) & (stage[opposite[1:]] == stage[opposite[:-1]])
    in_tie = np.zeros(len(values) + 1, bool)  # The last entry answers for "no cell".
    in_tie[opposite[1:][rivals]] = in_tie[opposite[:-1][rivals]] = True

    levels, base, every = np.append(levels, 0), len(values) + 2, np.vstack(found)
    is_lasting = (every[:, 1] < 0) | (levels[every[:, 0]] != levels[every[:, 1]])
    reversed_ties = _ends(engine, opposite) if in_tie[every[is_lasting]].any() else found
    tied = []
    for ends, others in zip(found, reversed_ties, strict=True):
        moved = ~np.isin(ends @ [base, 1], others @ [base, 1])
        bars = levels[ends] @ [base, 1]
        tied.append(np.isin(bars, bars[moved]))
    return tied


def born_together(where: Locations, places: Ints, present: Ints) -> Locations:
    """The `present` vertices enter at once. Of two components, the later in the order ends.

    H0 has every edge that joins two components, in the order of their entry.
    """
    parent, place = list(range(len(places))), places.tolist()
    died, ended = where[0].deaths[:, 0] >= 0, []
    for u, v in where[0].deaths[died, :2].tolist():
        elder, younger = sorted((root(parent, u), root(parent, v)), key=place.__getitem__)
        parent[younger] = elder
        ended.append(younger)
    births = np.empty((len(died), 1), np.int32)
    births[died, 0] = ended
    births[~died, 0] = sorted(set(present.tolist()) - set(ended), key=place.__getitem__)
    cells = {**where.cells, 0: where[0]._replace(births=births)}
    return replace(where, cells=cells, born_together=True)


def root(parent: list[int], node: int) -> int:
    """The root of a node in a union-find forest, whose paths it shortens."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def of_one_place(size: int, settings: Settings) -> Diagram:
    """The diagram of no points, or of points that all coincide."""
    first = np.argsort(drawn_order(np.zeros(size), settings.seed))[:1, np.newaxis]
    cells = Cells(first.astype(np.int32), np.full(first.shape, -1), np.full(len(first), size > 1))
    where = replace(_numbered(size, {0: cells}, settings), born_together=True)
    pairs = {dim: [] if dim else [(0, np.inf)] * len(first) for dim in range(settings.max_dim + 1)}
    return Diagram(pairs, settings.max_filtration, where=where if settings.locations else None)


def _cycles(
    cells: Ints,
    lengths: Floats,
    values: Floats,
    order: Ints,
    births: Ints,
    places: Ints,
    blur: float,
) -> Cycles:
    """Each of the edges `births`, closed by the shortest path from its first end to its second.

    A path keeps to the edges that enter more than `blur` sooner. Where a tie leaves no such path,
    it takes any that come earlier in the `order`. Among equal paths the vertices' `places` decide.
    A birth of -1 gets no vertices.
    """
    wanted = births[births >= 0]
    ranks = _ranks(order)
    used = order[: ranks[wanted].max(initial=0)]
    used = used[(cells[used] >= 0).sum(axis=1) == 2]
    neighbours: _Neighbours = [[] for _ in range(len(places))]
    edges = (ranks[used], *places[cells[used, :2]].T, lengths[used] + _STEP)
    for rank, first, second, length in zip(*(column.tolist() for column in edges), strict=True):
        neighbours[first].append((rank, second, length))
        neighbours[second].append((rank, first, length))

    vertices, sizes = [], np.zeros(len(births), np.int32)
    strictly = values[order].searchsorted(values[wanted] - blur).tolist()
    loops = zip(places[cells[wanted, :2]].tolist(), strictly, ranks[wanted].tolist(), strict=True)
    for row, (ends, strict, rank) in zip(np.flatnonzero(births >= 0), loops, strict=True):
        start, goal = sorted(ends)
        path = _path(neighbours, start, goal, strict) or _path(neighbours, start, goal, rank)
        vertices += path if start == ends[0] else path[::-1]
        sizes[row] = len(path)
    return Cycles(np.argsort(places)[vertices].astype(np.int32), sizes)


def _path(neighbours: _Neighbours, start: int, goal: int, limit: int) -> list[int]:
    """Dijkstra's search from both ends, over the edges of rank below `limit`. Empty if it fails.

    SciPy's visits the whole graph for every loop. This stops where the two searches meet.
    """
    reached = ({start: 0.0}, {goal: 0.0})
    before: tuple[dict[int, int], ...] = ({}, {})
    queues = ([(0.0, start)], [(0.0, goal)])
    best, meeting = math.inf, None
    while queues[0] and queues[1] and queues[0][0][0] + queues[1][0][0] < best:
        side = len(queues[1]) < len(queues[0])
        near, far, queue, previous = reached[side], reached[not side], queues[side], before[side]
        distance, vertex = heappop(queue)
        if distance > near[vertex]:
            continue
        for rank, neighbour, length in neighbours[vertex]:
            if rank >= limit:
                break
            if (further := distance + length) < near.get(neighbour, best):
                near[neighbour], previous[neighbour] = further, vertex
                heappush(queue, (further, neighbour))
                if neighbour in far and further + far[neighbour] < best:
                    best, meeting = further + far[neighbour], neighbour
    if meeting is None:
        return []
    halves = [meeting], [meeting]
    for half, previous in zip(halves, before, strict=True):
        while half[-1] in previous:
            half.append(previous[half[-1]])
    return halves[0][::-1] + halves[1][1:]
