"""The picture of one sample's longest-lived features."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from strand_r import InputError
from strand_r.report import plot_features
from tests.report.drawn import caption, marked, one, texts

QUADRANGLE = np.array([[0, 0], [3, 0], [3.1, 2], [0, 2.2]])


def drawn(figure, gid):
    return [line.get_xydata().tolist() for line in marked(figure, gid)]


def test_the_longest_loop_of_a_file_is_drawn_at_its_edges(tmp_path):
    points = np.vstack([QUADRANGLE / 2 + 20, QUADRANGLE])
    table = pd.DataFrame(points, columns=["x", "y"]).assign(type=["$a$"] * 5 + ["b"] * 3)
    table.to_csv(tmp_path / "points.csv", index=False)
    figure = plot_features(tmp_path / "points.csv", labels="type", n_features=1)
    assert drawn(figure, "birth") == [[[3.1, 2], [0, 2.2]]]
    assert drawn(figure, "death") == [[[0, 0], [3.1, 2]]]
    loop = [np.hypot(3.1, 0.2), np.hypot(3.1, 2)]
    np.testing.assert_allclose(drawn(figure, "longest"), [[loop]], rtol=1e-6)
    assert texts(figure, "rank") == ["1"] * 3 and texts(figure, "key-0") == ["type: $a$"]
    assert "1 of 2 features in H1" in caption(figure)
    figure.savefig(tmp_path / "features.png")


def test_a_loops_cycle_is_drawn_round_from_its_birth_edge():
    points = np.vstack([QUADRANGLE / 2 + 20, QUADRANGLE])
    figure = plot_features(points, n_features=1, locations="cycles")
    assert drawn(figure, "cycle") == [QUADRANGLE[[2, 1, 0, 3]].tolist()]
    assert drawn(plot_features(points), "cycle") == []
    distances = np.linalg.norm(QUADRANGLE[:, np.newaxis] - QUADRANGLE, axis=2)
    figure = plot_features(
        pd.DataFrame(distances, columns=list("ABCD")), "distance", locations="cycles"
    )
    assert "carried by (1) C, B, A, D." in caption(figure)


def test_pixels_are_placed_by_column_and_row():
    image = np.arange(20.0).reshape(4, 5) / 100
    image[0, 3], image[2, 0] = 9, 5
    figure = plot_features(image, "image", dim=0, n_features=2, filtration="superlevel")
    assert drawn(figure, "birth") == [[[3, 0]], [[0, 2]]]
    assert np.array_equal(one(figure, "sample").get_array(), image)


def test_a_volumes_mask_is_seen_along_its_shortest_side_in_its_own_place():
    mask = np.zeros((9, 20, 30), bool)
    mask[3:6, 5:8, 20:23] = mask[4, 12, 26] = True
    figure = plot_features(mask, "mask", dim=0, voxel_size=(1, 2, 1))
    assert drawn(figure, "birth")[1] == [[26, 12]]
    assert list(one(figure, "sample").get_extent()) == [19.5, 26.5, 12.5, 4.5]
    assert figure.axes[0].get_aspect() == 2 and "thickness along axis 0" in caption(figure)


def test_a_trees_branch_is_traced_from_its_tip():
    tree = [[1, 1, 0, 0, 0, 1, -1], [2, 3, 0, 3, 0, 1, 1], [3, 3, 0, 9, 0, 1, 2]]
    figure = plot_features([*tree, [4, 3, 4, 3, 0, 1, 2]], "tree")
    assert drawn(figure, "branch") == [[[0, 9], [0, 3], [0, 0]], [[4, 3], [0, 3]]]


def test_regions_are_named_and_ties_owned_up_to():
    gaps = np.linalg.norm(QUADRANGLE[:, np.newaxis] - QUADRANGLE, axis=2)
    text = caption(plot_features(pd.DataFrame(gaps, columns=list("abcd")), "distance"))
    assert "(1) c and d" in text and "Equal values" not in text
    assert "other places possible for 1." in caption(plot_features(nx.cycle_graph(4), "graph"))


def test_a_sample_with_no_features_is_still_shown():
    figure = plot_features([[0, 0], [1, 1]])
    assert len(one(figure, "sample").get_xydata()) == 2 and "0 of 0" in caption(figure)
    with pytest.raises(InputError, match="goes up to H0"):
        plot_features(QUADRANGLE, max_dim=0)
    with pytest.raises(InputError, match="nothing to draw"):
        plot_features([])
