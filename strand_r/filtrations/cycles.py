"""Each loop's shortest cycle: its birth edge, closed by the shortest path over earlier edges."""

import math
from heapq import heappop, heappush

import numpy as np

from strand_r._arrays import Floats
from strand_r.diagrams.locations import Cycles
from strand_r.filtrations.pairing import Ints, ranks_of

# For each vertex its edges in their order of entry, as (rank, other end, length).
_Neighbours = list[list[tuple[int, int, float]]]

_STEP = 1e-12  # Lengths are about 1 or less. Of two equal paths, the one with fewer edges wins.


def shortest_cycles(
    edges: Ints,
    lengths: Floats,
    values: Floats,
    order: Ints,
    births: Ints,
    places: Ints,
    blur: float = 0.0,
) -> Cycles:
    """A cycle for each of the edges `births`, from its first end round to its second.

    Edges enter at their `values`, in this `order`. A path keeps to those that enter more than
    `blur` sooner. Where a tie leaves no such path, it takes any that come earlier in the order.
    Among equal paths the vertices' drawn `places` decide. A birth of -1 gets no vertices.
    """
    wanted = births[births >= 0]
    ranks = ranks_of(order)
    used = order[: ranks[wanted].max(initial=0)]
    neighbours: _Neighbours = [[] for _ in range(len(places))]
    listed = zip(places[edges[used]].tolist(), (lengths[used] + _STEP).tolist(), strict=True)
    for rank, ((first, second), length) in enumerate(listed):
        neighbours[first].append((rank, second, length))
        neighbours[second].append((rank, first, length))

    vertices, sizes = [], np.zeros(len(births), np.int32)
    strictly = values[order].searchsorted(values[wanted] - blur).tolist()
    loops = zip(places[edges[wanted]].tolist(), strictly, ranks[wanted].tolist(), strict=True)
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
