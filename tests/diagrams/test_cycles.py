"""Each loop's shortest cycle, on shapes worked out on paper and against SciPy's Dijkstra."""

import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from strand_r import InputError, compute_diagrams, read_cells

# A house: walls 0-1 and 3-4, a roof 1-2-3, and a floor 0-4 that is the longest edge. The chimney 5
# lies outside the wall 0-1, on a longer way round, and 6 hangs from the roof.
HOUSE = np.array([[0, 0], [0, 2], [1.4, 3.7], [3, 2.1], [3, 0], [-0.9, 1], [1.4, 4.5]])


def of(sample, kind="points", **options):
    return compute_diagrams([sample], kind, locations="cycles", **options)[0]


def cycles(diagram):
    return diagram.locations(1)["cycle"].tolist()


def polygon(n):
    angles = 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])


def matrix(size, lengths):
    """Pairs that are not listed never join."""
    distances = np.where(np.eye(size), 0, np.inf)
    for (first, second), length in lengths.items():
        distances[first, second] = distances[second, first] = length
    return distances


@pytest.mark.parametrize("options", [{}, {"engine": "gudhi"}, {"max_filtration": 3.0001}])
def test_the_house_in_rips(options):
    assert cycles(of(HOUSE, **options)) == [(0, 1, 2, 3, 4)]


def test_the_house_in_alpha():
    """The beam 1-3 is a little longer than the floor, and enters only with a triangle."""
    table = of(HOUSE, filtration="alpha").locations(1)
    assert table["cycle"][table["persistence"].idxmax()] == (0, 1, 2, 3, 4)


def test_the_path_is_the_shortest_by_length_among_the_edges_there_are_at_birth():
    few, many = (
        {(0, 1): 3, (1, 2): 3.1, (2, 3): 3.2},
        {(0, 4): 1, (4, 5): 1.1, (5, 6): 1.2, (6, 3): 1.3},
    )
    late = {(0, 7): 0.1, (7, 3): 4.2}  # the shortest way of all, but it comes after the edge 0-3
    found = of(matrix(8, few | many | late | {(0, 3): 4}), "distance").locations(1)
    assert dict(zip(found["birth_cell"], found["cycle"], strict=True)) == {
        (2, 3): (2, 1, 0, 4, 5, 6, 3),
        (0, 3): (0, 4, 5, 6, 3),
    }


def test_an_equal_edge_is_used_only_if_there_is_no_other_way():
    """The edges 0-1 and 2-3 tie. Either would make a short cut for the other."""
    sides = {(1, 2): 0.1, (0, 3): 0.2, (0, 1): 5, (2, 3): 5}
    detour = {(0, 4): 4, (4, 5): 4.1, (5, 1): 4.2}
    for seed in range(4):
        found = of(matrix(6, sides | detour), "distance", seed=seed)
        assert sorted(cycles(found)) == [(0, 4, 5, 1), (2, 1, 5, 4, 0, 3)]
        [square] = cycles(of(matrix(4, sides), "distance", seed=seed))
        assert square in [(0, 3, 2, 1), (2, 1, 0, 3)]


@pytest.mark.parametrize("filtration", ["rips", "alpha"])
@pytest.mark.parametrize("n", [4, 7])
def test_a_regular_polygon_whose_points_come_twice(filtration, n):
    [cycle] = cycles(of(np.vstack([polygon(n)] * 2), filtration=filtration))
    assert len(cycle) == n and set(np.diff(cycle) % n) in ({1}, {n - 1})


def test_a_graphs_cycles_have_the_fewest_edges():
    """A triangle and a square share the edge 1-2. The nodes enter in the order of their names."""
    graph = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 1), (4, 5)])
    nx.set_node_attributes(graph, {node: node for node in graph}, "height")
    assert cycles(of(graph, "graph", filtration="height")) == [(1, 0, 2), (3, 2, 1, 4)]


def test_equal_paths_favour_no_numbering():
    """Two ways of equal length, through 2 or through 3, close the edge 0-1."""
    ways = {(0, 4): 1, (4, 2): 1, (4, 3): 1, (2, 5): 1, (3, 5): 1, (5, 1): 1, (2, 3): 1, (0, 1): 2}
    seen = Counter(cycles(of(matrix(6, ways), "distance", seed=seed))[0] for seed in range(100))
    assert set(seen) == {(0, 4, 2, 5, 1), (0, 4, 3, 5, 1)} and min(seen.values()) >= 35


@pytest.mark.parametrize(("size", "width", "cut"), [(90, 6, None), (2100, 2, 0.03)])
def test_scipy_finds_the_same_cycles(size, width, cut):
    points = np.random.default_rng(0).random((size, width))
    found, distances = of(points, max_filtration=cut), cdist(points, points)
    table = found.locations(1)
    assert len(table) > 40
    for (first, second), cycle in table[["birth_cell", "cycle"]][:: len(table) // 20].to_numpy():
        shorter = np.where(distances < distances[first, second], distances, 0)
        before, path = dijkstra(shorter, indices=second, return_predecessors=True)[1], [first]
        while path[-1] != second:
            path.append(before[path[-1]])
        assert cycle == tuple(path)
    [plain] = compute_diagrams([points], "points", locations=True, max_filtration=cut)
    pd.testing.assert_frame_equal(table.iloc[:, :-2], plain.locations(1))


def test_alpha_against_gudhis_complex():
    import gudhi

    points = np.random.default_rng(0).random((150, 3))
    entry = np.full((150, 150), np.inf)
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    for simplex, value in tree.get_skeleton(1):
        entry[simplex[0], simplex[-1]] = entry[simplex[-1], simplex[0]] = value
    found, distances = cycles(of(points, filtration="alpha", max_dim=2)), cdist(points, points)
    assert len(found) > 100
    for cycle in found:
        earlier = np.where(entry < entry[cycle[0], cycle[-1]], distances, 0)
        length = earlier[cycle[:-1], cycle[1:]]
        assert length.all()
        assert length.sum() == pytest.approx(dijkstra(earlier, indices=cycle[0])[cycle[-1]])


def test_cycles_follow_names_columns_cuts_and_pickles():
    points = np.vstack([HOUSE[:5], 2 * HOUSE[:5] + 50, [[200, 0]]])[::-1]
    table = pd.DataFrame(cdist(points, points), columns=list("abcdefghijk"))
    found = of(table, "distance", columns=range(1, 11))
    assert cycles(found) == [tuple("ghijk"), tuple("bcdef")]
    assert found.locations(1)["cycle_positions"][0] == (6, 7, 8, 9, 10)
    assert found.anchors(1, "cycle").tolist() == [[5, 6, 7, 8, 9], [0, 1, 2, 3, 4]]
    assert found.anchors(0, "cycle").tolist() == found.anchors(0).tolist()
    assert set(found.locations(0)["cycle"]) == {()}
    assert cycles(pickle.loads(pickle.dumps(found.cut_at(3.2)))) == [tuple("ghijk")]


def test_cells_are_named_by_type_and_numbered_by_row():
    cells = pd.DataFrame(HOUSE[::-1], columns=["x", "y"]).assign(image=1, type=list("TTBTBBT"))
    options = {"sample": "image", "coordinates": ["x", "y"], "cell_type": "type"}
    [found] = read_cells(cells, filtration="rips", locations="cycles", **options)["diagram"]
    [loop] = found.locations(1)[["cycle", "cycle_positions"]].to_numpy().tolist()
    assert loop == [tuple("BTBBT"), (2, 3, 4, 5, 6)]


@pytest.mark.parametrize(
    ("sample", "kind", "options"),
    [
        ([], "points", {}),
        ([[0, 0], [1, 1]], "points", {}),
        ([[0, 0], [1, 1], [2, 2]], "points", {"filtration": "alpha"}),
        (HOUSE, "points", {"max_dim": 0}),
        (nx.cycle_graph(4), "graph", {"max_dim": 0}),
        (nx.empty_graph(2), "graph", {}),
    ],
)
def test_a_sample_without_loops_has_no_cycle_to_lack(sample, kind, options):
    found = of(sample, kind, **options)
    assert found.has_cycles and cycles(found) == [] and found.anchors(1, "cycle").shape == (0, 1)


@pytest.mark.parametrize(
    ("kind", "options", "named"),
    [
        ("image", {}, 'kind="image"'),
        ("mask", {}, 'kind="mask"'),
        ("tree", {}, 'kind="tree"'),
        ("graph", {"extended": True}, "extended persistence"),
        ("points", {"filtration": "flood"}, 'filtration="flood"'),
    ],
)
def test_the_other_filtrations_are_refused_by_name(kind, options, named):
    with pytest.raises(InputError, match=f"{named} has no locations"):
        of(HOUSE, kind, **options)


def test_plain_locations_say_how_to_get_cycles():
    [found] = compute_diagrams([HOUSE], "points", locations=True)
    assert not found.has_cycles and "cycle" not in found.locations(1)
    with pytest.raises(InputError, match='locations="cycles"'):
        found.anchors(1, "cycle")
