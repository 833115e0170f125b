import gudhi
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.sparse import csgraph

from strand_r import InputError, StrandWarning, compute_diagrams
from strand_r.filtrations.graph import as_graph
from strand_r.filtrations.graph_filtration import heat_kernel_signature
from tests.diagrams.shapes import assert_pairs

INF = np.inf
KITE = [(0, 1), (1, 2), (2, 0), (2, 3)]  # degrees 2, 2, 3, 1


def one(graph, **options):
    return compute_diagrams([graph], "graph", **options)[0]


def with_heights(graph, heights):
    nx.set_node_attributes(graph, dict(zip(graph, heights, strict=True)), "height")
    return graph


def simplex_tree(graph):
    height, tree = nx.get_node_attributes(graph, "height"), gudhi.SimplexTree()
    for simplex in [*([node] for node in graph), *graph.edges]:
        tree.insert(list(simplex), max(height[node] for node in simplex))
    return tree


@pytest.mark.parametrize(
    "form",
    [
        KITE,
        [*KITE, (1, 0), (3, 3)],
        [(f"n{u}", f"n{v}") for u, v in KITE],
        np.array(KITE) + 100,
        pd.DataFrame(KITE, columns=["Source", "Target"]).assign(kind="bond"),
        nx.Graph(KITE),
        nx.MultiDiGraph(KITE + KITE),
        nx.to_numpy_array(nx.Graph(KITE)),
        np.triu(nx.to_numpy_array(nx.Graph(KITE))).astype(bool),
        nx.to_scipy_sparse_array(nx.Graph(KITE)),
    ],
)
def test_every_form_of_a_graph(form):
    diagram = one(form)
    assert_pairs(diagram[0], [[1, INF], [2, 3]])
    assert_pairs(diagram[1], [[3, INF]])
    assert diagram.max_filtration == 3


def test_two_edges_are_not_a_matrix():
    assert_pairs(one([(0, 1), (1, 2)])[0], [[1, INF], [1, 2]])


@pytest.mark.parametrize(
    "graph",
    [
        [(u, v, 0.1 * (u + 1)) for u, v in KITE],
        nx.Graph([(u, v, {"weight": u + 1}) for u, v in KITE]),
    ],
)
def test_weights_are_not_ignored_silently(graph):
    with pytest.warns(StrandWarning, match="weights"):
        assert one(graph) == one(KITE)


@pytest.mark.parametrize("filtration", ["degree", "hks"])
@pytest.mark.parametrize(
    ("graph", "components", "cycles"),
    [
        (nx.empty_graph(0), 0, 0),
        (nx.empty_graph(3), 3, 0),
        (nx.cycle_graph(7), 1, 1),
        (nx.petersen_graph(), 1, 6),
        (nx.disjoint_union(nx.cycle_graph(4), nx.complete_graph(4)), 2, 4),
    ],
)
def test_regular_empty_and_disconnected_graphs(graph, components, cycles, filtration):
    diagram = one(graph, filtration=filtration)
    assert np.isinf(diagram[0][:, 1]).tolist() == [True] * components
    assert np.isinf(diagram[1][:, 1]).tolist() == [True] * cycles
    extended = one(graph, filtration=filtration, extended=True)
    assert len(extended[0]) == len(extended[1]) == 0


def test_extended_persistence_of_a_loop_with_two_branches():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (2, 6), (3, 7)])
    graph = with_heights(graph, [0, 1, 2, 3, 4, 6, 0.5, 5])
    parts = one(graph, filtration="height", extended="parts")
    assert [parts[dim].tolist() for dim in parts.dims] == [[[0.5, 2]], [[1, 4]], [[0, 6]], [[3, 5]]]
    joined = one(graph, filtration="height", extended=True)
    assert_pairs(joined[0], [[0.5, 2], [0, 6]])
    assert_pairs(joined[1], [[1, 4], [3, 5]])


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_gudhi_called_directly(seed):
    heights = np.random.default_rng(seed).integers(-5, 6, 30) / 4
    graph = with_heights(nx.gnm_random_graph(30, 36, seed=seed), heights)
    expected = simplex_tree(graph).persistence(persistence_dim_max=True)
    tree = simplex_tree(graph)
    tree.extend_filtration()
    ends = [(d, np.sort(p).round(9)) for part in tree.extended_persistence() for d, p in part]
    plain, extended = (one(graph, filtration="height", extended=e) for e in (False, True))
    for dim in (0, 1):
        assert_pairs(plain[dim], [pair for d, pair in expected if d == dim])
        assert_pairs(extended[dim], [pair for d, pair in ends if d == dim and pair[0] < pair[1]])


@pytest.mark.parametrize("size", [30, 700])
@pytest.mark.parametrize("time", [0.1, 10])
def test_heat_kernel_is_the_diagonal_of_the_matrix_exponential(size, time):
    graph = nx.gnm_random_graph(size, size, seed=0)
    laplacian = csgraph.laplacian(nx.to_numpy_array(graph), normed=True)
    found = heat_kernel_signature(as_graph(graph), time)
    np.testing.assert_allclose(found, np.diag(expm(-time * laplacian)), atol=1e-10)


def test_the_heat_kernel_of_one_edge():
    diagram = one([(0, 1)], filtration="hks", hks_time=0.5)
    assert_pairs(diagram[0], [[(1 + np.exp(-1)) / 2, INF]])


def test_a_cut_off():
    diagram = one(KITE, max_filtration=2)
    assert_pairs(diagram[0], [[1, INF], [2, INF]])
    assert (len(diagram[1]), diagram.max_filtration) == (0, 2)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph(KITE), "no attribute 'height'"),
        (with_heights(nx.Graph(KITE), [1, None, 2, 3]), "missing.*position 1"),
        (with_heights(nx.Graph(KITE), "abcd"), "one number for each node"),
        (np.where(np.eye(4, k=1), np.nan, 0), "NaN at row 0, column 1"),
        (np.ones((3, 5)), "shape"),
        ([(0.5, 1.5), (2.5, 1.0), (3, 4)], "fractions"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(InputError, match=f"sample 0: .*{message}"):
        one(graph, filtration="height")
