"""Persistence of a function on a graph's nodes. An edge enters with the later of its ends."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._extras import require
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.cycles import shortest_cycles
from strand_r.filtrations.graph import Graph, as_graph
from strand_r.filtrations.prepared import Prepared, named_regions, of_sweep
from strand_r.filtrations.settings import Settings

_ROUNDS = 3
_ROUNDING = 1e-12
_NODES_AT_ONCE = 64


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The graph, with no attribute but the one to filter by."""
    graph, name = as_graph(sample), settings.filtration
    attributes = {} if name in ("degree", "hks") else {name: _attribute(graph, name)}
    regions = None
    if settings.locations:
        regions = named_regions(range(graph.n_nodes), graph.names)
    if graph.attributes or attributes or graph.names is not None:
        graph = Graph(graph.n_nodes, graph.edges, attributes)
    return Prepared(graph, {"n_nodes": int(graph.n_nodes)}, regions)


def compute(graph: Graph, settings: Settings) -> Diagram:
    """The diagram, whose `max_filtration` is the graph's largest value."""
    if settings.filtration == "degree":
        values = graph.degrees().astype(np.float64)
    elif settings.filtration == "hks":
        values = heat_kernel_signature(graph, settings.hks_time)
    else:
        values = graph.attributes[settings.filtration]
    largest = float(values.max()) if len(values) else None
    cycles = NO_CYCLES
    if settings.locations:
        found, cells, cycles = _located(graph, values, settings)
    elif settings.extended:
        found, cells = _extended(graph, values, settings), []
    else:
        found, cells = _sublevel(graph, values, values[graph.edges].max(axis=1)), []
    return of_sweep(found, cells, graph.n_nodes, largest, settings, cycles)


def _located(
    graph: Graph, values: Floats, settings: Settings
) -> tuple[list[Floats], list[Cells], Cycles]:
    """The features and their cells: nodes and edges, or in extended persistence nodes alone."""
    size, edges = graph.n_nodes, graph.edges
    marks = pairing.fingerprints(values.astype(np.float32))
    for _ in range(_ROUNDS):  # Nodes of equal value are told apart by their neighbours'.
        around = np.bincount(edges.ravel(), marks[edges[:, ::-1]].ravel(), size)
        marks = pairing.fingerprints(marks + pairing.fingerprints(around))
    places, cells = pairing.drawn_order(marks, settings.seed), np.arange(size)[:, np.newaxis]
    cycles = NO_CYCLES
    if settings.extended:
        found = pairing.pair_cells(
            lambda ranks: _extended(graph, ranks.astype(np.float64), settings), values, places
        )
    else:
        # Of the edges that enter with one node, the one from the lowest neighbour comes first.
        lower = np.unique(values, return_inverse=True)[1][edges].min(axis=1)
        cells = np.vstack([np.pad(cells, ((0, 0), (0, 1)), constant_values=-1), edges])
        values = np.append(values, values[edges].max(axis=1))
        draw = pairing.drawn_cells(cells, places)
        found = pairing.pair_cells(
            lambda ranks: _sublevel(graph, ranks[:size], ranks[size:]),
            values,
            draw,
            stage=np.append(np.full(size, -1), lower),
        )
        if settings.locations == "cycles" and settings.max_dim > 0:
            heights, births = values[size:], found[1].ends[:, 0] - size
            order = pairing.entry_order(heights, draw[size:], lower)
            cycles = shortest_cycles(edges, np.ones(len(edges)), heights, order, births, places)
    located = [paired.cells(cells) for paired in found]
    return [paired.values(values) for paired in found], located, cycles


def _attribute(graph: Graph, name: str) -> Floats:
    if graph.n_nodes == 0:
        return np.empty(0)
    if name not in graph.attributes:
        choices = listing([repr(choice) for choice in ("degree", "hks", *graph.attributes)])
        raise InputError(f"the nodes have no attribute {name!r}. filtration can be {choices}.")
    try:
        values = np.asarray(graph.attributes[name], dtype=np.float64).reshape(graph.n_nodes)
    except (TypeError, ValueError):
        raise InputError(f"the attribute {name!r} must be one number for each node.") from None
    if not np.isfinite(values).all():
        raise InputError(
            f"the attribute {name!r} is missing or infinite at the node in position "
            f"{np.argmin(np.isfinite(values))}. Give every node a value."
        )
    return values


def _sublevel(graph: Graph, values: NDArray[Any], heights: NDArray[Any]) -> list[Floats]:
    """Union-find: an edge either ends the younger of two components or closes a cycle."""
    order = np.argsort(heights, kind="stable")
    births, parent = values.tolist(), list(range(graph.n_nodes))
    components, cycles = [], []
    for (u, v), height in zip(graph.edges[order].tolist(), heights[order].tolist(), strict=True):
        u, v = pairing.root(parent, u), pairing.root(parent, v)
        if u == v:
            cycles.append((height, np.inf))
        else:
            elder, younger = (u, v) if births[u] <= births[v] else (v, u)
            parent[younger] = elder
            components.append((births[younger], height))
    components += [(births[node], np.inf) for node, root in enumerate(parent) if node == root]
    return [np.array(rows, np.float64).reshape(-1, 2) for rows in (components, cycles)]


def _extended(graph: Graph, values: Floats, settings: Settings) -> list[Floats]:
    """Extended persistence, in its four parts or in H0 and H1."""
    rising, cycles, components, falling = parts = _parts(graph, values)
    if settings.extended == "parts":
        return parts
    return [np.vstack([rising, components]), np.vstack([cycles, falling])]


def _parts(graph: Graph, values: Floats) -> list[Floats]:
    """Ordinary H0, extended H1, extended H0 and relative H1, each as (lower, higher) values."""
    gudhi = require("gudhi", "extended persistence")
    # GUDHI rescales the values and rounds them on the way. Ranks survive that exactly.
    levels, ranks = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return [np.empty((0, 2))] * 4
    tree = gudhi.SimplexTree()
    tree.insert_batch(np.arange(graph.n_nodes)[np.newaxis], ranks.astype(np.float64))
    if len(graph.edges):
        tree.insert_batch(graph.edges.T, ranks[graph.edges].max(axis=1).astype(np.float64))
    tree.extend_filtration()
    ordinary, relative, upward, downward = tree.extended_persistence(homology_coeff_field=2)
    essential = upward + downward
    parts = []
    for found, wanted in ((ordinary, 0), (essential, 1), (essential, 0), (relative, 1)):
        ends = np.array([pair for dim, pair in found if dim == wanted]).reshape(-1, 2)
        parts.append(levels[np.sort(np.rint(ends).astype(int), axis=1)])
    return parts


def heat_kernel_signature(graph: Graph, time: float) -> Floats:
    """The diagonal of exp(-time L), for the normalised Laplacian L. It is 1 at a lone node."""
    size, degrees = graph.n_nodes, graph.degrees()
    if size == 0:
        return np.empty(0)
    first, second = graph.edges.T
    weights = 1 / np.sqrt(degrees[first] * degrees[second])
    n_terms = math.ceil(10 + 9 * math.sqrt(time / 2))  # Later terms are below 1e-16.
    # Diagonalising costs size^3, and the series n_terms x entries x size.
    if size**2 < 3 * n_terms * (2 * len(first) + 3 * size):
        walk = np.zeros((size, size))
        walk[first, second] = walk[second, first] = weights
        eigenvalues, vectors = np.linalg.eigh(walk)
        signature = vectors**2 @ np.exp(time * (np.minimum(eigenvalues, 1) - 1))
    else:
        from scipy.sparse import csr_matrix

        upper = csr_matrix((weights, (first, second)), shape=(size, size))
        signature = _by_chebyshev_series(upper + upper.T, time, n_terms)
    signature[degrees == 0] = 1
    return _with_ties_restored(signature)


def _by_chebyshev_series(walk: Any, time: float, n_terms: int) -> Floats:
    """With L = I - walk, the diagonal is the squared column lengths of exp(-time L / 2)."""
    from scipy.special import ive

    size = walk.shape[0]
    coefficients = 2 * ive(np.arange(n_terms), time / 2)
    twice = 2 * walk
    signature = np.empty(size)
    for start in range(0, size, _NODES_AT_ONCE):
        previous = np.eye(size, min(_NODES_AT_ONCE, size - start), k=-start)
        current = walk @ previous
        total = coefficients[0] / 2 * previous + coefficients[1] * current
        for coefficient in coefficients[2:]:
            previous, current = current, twice @ current - previous
            total += coefficient * current
        signature[start : start + _NODES_AT_ONCE] = np.einsum("ij,ij->j", total, total)
    return signature


def _with_ties_restored(values: Floats) -> Floats:
    """Symmetric nodes differ by rounding alone, which would make features out of nothing."""
    order = np.argsort(values)
    ordered = values[order]
    starts = np.diff(ordered, prepend=-np.inf) > _ROUNDING
    values[order] = ordered[starts][np.cumsum(starts) - 1]
    return values
