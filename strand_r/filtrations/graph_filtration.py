"""Persistence of a function on a graph's nodes. An edge enters with the later of its ends."""

import math
from functools import partial
from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r._extras import require
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import Locations
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.graph import Graph, as_graph
from strand_r.filtrations.layout import named_regions
from strand_r.filtrations.settings import Prepared, Settings

_ROUNDS = 3
_ROUNDING = 1e-12
_NODES_AT_ONCE = 64


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The graph, with no attribute but the one to filter by."""
    graph, name = as_graph(sample), settings.filtration
    attributes = {} if name in ("degree", "hks") else {name: _attribute(graph, name)}
    regions = named_regions(range(graph.n_nodes), graph.names) if settings.locations else None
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
    engine: pairing.Engine = partial(_extended, graph, settings.extended == "parts")
    if not settings.extended:  # Edges are cells too, which follow the nodes.
        engine = partial(_sublevel, graph)
        values = np.append(values, values[graph.edges].max(axis=1))
    if settings.locations:
        found, where = _located(engine, graph, values, settings)
    else:
        found, where = engine(values), None
    if settings.extended != "parts":
        found = found[: settings.max_dim + 1]
    return Diagram(dict(enumerate(found)), largest, where=where).cut_at(settings.max_filtration)


def _located(
    engine: pairing.Engine, graph: Graph, values: Floats, settings: Settings
) -> tuple[list[Floats], Locations]:
    size, edges = graph.n_nodes, graph.edges
    marks = pairing.fingerprints(values[:size].astype(np.float32))
    for _ in range(_ROUNDS):  # Nodes of equal value are told apart by their neighbours'.
        around = np.bincount(edges.ravel(), marks[edges[:, ::-1]].ravel(), size)
        marks = pairing.fingerprints(marks + pairing.fingerprints(around))
    places = pairing.drawn_order(marks, settings.seed)
    if settings.extended:
        return pairing.located(engine, values, places, settings)
    cells = np.vstack([np.column_stack([np.arange(size), np.full(size, -1)]), edges])
    # Of the edges that enter with one node, the one from the lowest neighbour comes first.
    stage = np.append(np.full(size, -np.inf), values[edges].min(axis=1))
    steps = np.ones(len(cells))
    return pairing.located(engine, values, places, settings, cells, stage=stage, lengths=steps)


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


def _sublevel(graph: Graph, values: Floats) -> list[Floats]:
    """Union-find: an edge either ends the younger of two components or closes a cycle."""
    heights = values[graph.n_nodes :]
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


def _extended(graph: Graph, apart: bool, values: Floats) -> list[Floats]:
    """H0 and H1, or `apart` their ordinary H0, extended H1, extended H0 and relative H1."""
    gudhi = require("gudhi", "extended persistence")
    # GUDHI rescales the values and rounds them on the way. Ranks survive that exactly.
    levels, ranks = np.unique(values, return_inverse=True)
    if len(levels) < 2:
        return [np.empty((0, 2))] * (4 if apart else 2)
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
    return parts if apart else [np.vstack(parts[0::2]), np.vstack(parts[1::2])]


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
    # Symmetric nodes differ by rounding alone, which would make features out of nothing.
    ordered = np.sort(signature)
    firsts = ordered[np.diff(ordered, prepend=-np.inf) > _ROUNDING]
    return firsts[firsts.searchsorted(signature, side="right") - 1]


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
