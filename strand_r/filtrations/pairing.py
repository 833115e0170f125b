"""Which cells give birth to each feature and end it, whatever the engine.

An engine reports values only. Given each cell's rank in place of its value, it finds the same
features, and each value that it reports names one cell. Cells of equal value are ranked in an
order drawn for the sample, so that no numbering of the regions is favoured.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r.diagrams.locations import Cells

Ints = NDArray[np.intp]
# From each cell's rank to each dimension's (birth, death) ranks, with inf where there is no cell.
Engine = Callable[[Ints], Sequence[Floats]]

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Paired(NamedTuple):
    """One dimension's features: the indices of their (birth, death) cells, with -1 for none."""

    ends: Ints
    tied: NDArray[np.bool_]

    def values(self, values: NDArray[Any]) -> Floats:
        """The births and deaths. A feature with no cell of birth is there from 0."""
        return np.where(self.ends < 0, [0, np.inf], np.append(values, 0)[self.ends])

    def lasting_births(self, values: NDArray[Any]) -> Ints:
        """Each feature's cell of birth, or -1 if it dies at the value at which it is born."""
        births, deaths = self.values(values).T
        return np.where(deaths > births, self.ends[:, 0], -1)

    def cells(self, vertices: NDArray[Any]) -> Cells:
        """The locations, given a row of vertices for each cell."""
        births, deaths = np.full((2, len(self.ends), vertices.shape[1]), -1, np.int32)
        for found, ends in zip((births, deaths), self.ends.T, strict=True):
            found[ends >= 0] = vertices[ends[ends >= 0]]
        return Cells(births, deaths, self.tied)


def fingerprints(values: NDArray[Any]) -> Floats:
    """Scrambled whole numbers, equal for equal values, and so small that their sums are exact."""
    bits = (np.asarray(values, dtype=np.float64) + 0.0).view(np.uint64)
    return (((bits ^ (bits >> np.uint64(29))) * _SCRAMBLE) >> np.uint64(40)).astype(np.float64)


def drawn_order(marks: NDArray[Any], seed: int) -> Ints:
    """A place for each region in a random order, which the sample's content and `seed` draw.

    `marks` tell regions apart by their data, so that a region keeps its place however it is
    numbered. Every order is equally likely, also among regions with equal marks.
    """
    random = np.random.default_rng([seed, int(fingerprints(marks).sum())])
    places = np.empty(len(marks), dtype=np.intp)
    places[np.argsort(marks, kind="stable")] = random.permutation(len(marks))
    return places


def drawn_cells(vertices: NDArray[Any], places: Ints) -> Ints:
    """The order of cells that an order of their vertices gives: by the last, then the next."""
    keys = np.sort(np.append(places, -1)[vertices], axis=1)
    if keys.shape[1] == 2:
        return keys[:, 1] * (len(places) + 1) + keys[:, 0]
    return ranks_of(np.lexsort(keys.T))


def entry_order(values: NDArray[Any], draw: Ints, stage: NDArray[Any] | None = None) -> Ints:
    """The cells in the order in which `pair_cells` lets them enter."""
    return np.lexsort((draw, values) if stage is None else (draw, stage, values))


def pair_cells(
    engine: Engine,
    values: NDArray[Any],
    draw: Ints,
    *,
    stage: NDArray[Any] | None = None,
    blur: float = 0.0,
) -> list[Paired]:
    """Each dimension's features. Cells enter by `values`, then by `stage`, then by `draw`.

    Values within `blur` of each other are a tie, which rounding has settled. Where a feature has
    a cell in a tie, the engine runs again with every tie in the opposite order. A feature that
    then moves is tied, and so are others with its birth and death, which could take its place.
    """
    stage = np.zeros(len(values), np.int8) if stage is None else stage
    order = np.argsort(values)
    if (np.diff(values[order]) > blur).all():
        return [Paired(ends, np.zeros(len(ends), bool)) for ends in _run(engine, order)]
    order = entry_order(values, draw, stage)
    ranks, found = ranks_of(order), _run(engine, order)
    levels = np.cumsum(np.diff(values[order], prepend=-np.inf) > blur)[ranks]
    opposite = np.lexsort((-ranks, stage, levels))
    rivals = (np.diff(levels[opposite]) == 0) & (np.diff(stage[opposite]) == 0)
    in_tie = np.zeros(len(values) + 1, bool)  # The last entry answers for "no cell".
    in_tie[opposite[1:][rivals]] = in_tie[opposite[:-1][rivals]] = True

    levels, base = np.append(levels, 0), len(values) + 2
    lasting = [(ends[:, 1] < 0) | (np.diff(levels[ends])[:, 0] != 0) for ends in found]
    if not any(in_tie[ends[kept]].any() for ends, kept in zip(found, lasting, strict=True)):
        return [Paired(ends, np.zeros(len(ends), bool)) for ends in found]
    paired = []
    for ends, others in zip(found, _run(engine, opposite), strict=True):
        moved = ~np.isin(ends @ [base, 1], others @ [base, 1])
        bars = levels[ends] @ [base, 1]
        paired.append(Paired(ends, np.isin(bars, bars[moved])))
    return paired


def with_first_vertices(cells: Cells, places: Ints, present: Ints) -> Cells:
    """H0 of vertices that are born together: of two components, the later in the order ends.

    `cells` has every edge that joins two components, in the order of their entry.
    """
    parent, place = list(range(len(places))), places.tolist()
    died, ended = cells.deaths[:, 0] >= 0, []
    for u, v in cells.deaths[died, :2].tolist():
        elder, younger = sorted((root(parent, u), root(parent, v)), key=place.__getitem__)
        parent[younger] = elder
        ended.append(younger)
    births = np.empty((len(died), 1), np.int32)
    births[died, 0] = ended
    births[~died, 0] = sorted(set(present.tolist()) - set(ended), key=place.__getitem__)
    return cells._replace(births=births)


def root(parent: list[int], node: int) -> int:
    """The root of a node in a union-find forest, whose paths it shortens."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


def ranks_of(order: Ints) -> Ints:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _run(engine: Engine, order: Ints) -> list[Ints]:
    """The cells of each feature, in the order of death."""
    cells = np.append(order, -1)
    found = (rows[np.argsort(rows[:, 1], kind="stable")] for rows in engine(ranks_of(order)))
    return [cells[np.where(np.isfinite(rows), rows, -1).astype(np.intp)] for rows in found]
