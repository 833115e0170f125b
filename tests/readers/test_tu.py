import shutil

import numpy as np
import pytest

from strand_r import InputError, compute_diagrams, read_tu

PARTS = {
    "A": "1, 2\n2, 1\n2, 3\n3, 1\n5, 6\n",
    "graph_indicator": "1\n1\n1\n2\n3\n3\n",
    "graph_labels": "1\n-1\n1\n",
    "node_labels": "0\n1\n2\n3\n4\n5\n",
    "node_attributes": "0, 0.5\n" * 5 + "0, 1.5\n",
}


def write(folder, **changes):
    folder.mkdir()
    for part, text in (PARTS | changes).items():
        if text is not None:
            (folder / f"TOY_{part}.txt").write_text(text)
    return folder


def test_a_folder_and_a_zip(tmp_path):
    folder = write(tmp_path / "TOY")
    for path in (folder, shutil.make_archive(tmp_path / "toy", "zip", tmp_path, "TOY")):
        graphs, labels = read_tu(path)
        assert labels.tolist() == [1, -1, 1]
        assert [g.n_nodes for g in graphs] == [3, 1, 2]
        assert [g.edges.tolist() for g in graphs] == [[[0, 1], [0, 2], [1, 2]], [], [[0, 1]]]
        for attribute, largest in (("label", [2, 3, 5]), ("attribute_1", [0.5, 0.5, 1.5])):
            diagrams = compute_diagrams(graphs, "graph", filtration=attribute)
            assert [diagram.max_filtration for diagram in diagrams] == largest


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": None}, "found none"),
        ({"graph_labels": None}, "needs its"),
        ({"graph_labels": "1\n"}, "from 1 to 1"),
        ({"A": "1, 7\n"}, "from 1 to 6"),
        ({"A": "1, 2\n3, 4\n"}, "line 2 of A joins"),
        ({"A": "1, x\n"}, "A: .*damaged"),
        ({"node_labels": "1\n"}, "1 rows for 6 nodes"),
    ],
)
def test_sets_that_do_not_add_up(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read_tu(write(tmp_path / "TOY", **change))


def test_mutag_has_its_published_size_and_obeys_eulers_formula(data):
    graphs, labels = read_tu(data / "tu" / "MUTAG.zip")
    assert np.unique(labels, return_counts=True)[1].tolist() == [63, 125]
    assert (sum(g.n_nodes for g in graphs), sum(len(g.edges) for g in graphs)) == (3371, 3721)
    for graph, diagram in zip(graphs, compute_diagrams(graphs, "graph"), strict=True):
        assert np.isinf(diagram[0]).sum() - len(diagram[1]) == graph.n_nodes - len(graph.edges)
