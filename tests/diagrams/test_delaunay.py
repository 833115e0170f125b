import importlib.util
import os

import gudhi
import numpy as np
import pytest

from strand_r import InputError, compute_diagrams
from tests.diagrams.shapes import SQUARE, assert_pairs, circle, count_longer, sphere


def alpha(points, **options):
    return compute_diagrams([points], "points", filtration="alpha", **options)[0]


@pytest.fixture
def flood():
    if importlib.util.find_spec("flooder") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("flooder is not installed")
    shared = {"filtration": "flood", "points_per_edge": 8}
    return lambda points, **options: compute_diagrams([points], "points", **shared, **options)[0]


def test_alpha_is_in_radii():
    diagram = alpha(4 * SQUARE)
    assert_pairs(diagram[0], [[0, 2]] * 3 + [[0, np.inf]])
    assert_pairs(diagram[1], [[2, np.sqrt(8)]])
    assert_pairs(alpha(circle(50, 3))[1], [[3 * np.sin(np.pi / 50), 3]])


def test_alpha_finds_a_spheres_void():
    diagram = alpha(2 * sphere(300), max_dim=2)
    assert [count_longer(diagram[dim], 1) for dim in (0, 1, 2)] == [1, 0, 1]
    assert diagram[2].max() == pytest.approx(2)


def test_alpha_agrees_with_gudhi_called_directly():
    points = np.random.default_rng(0).random((200, 3))
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    tree.compute_persistence()
    diagram = alpha(points, max_dim=2)
    for dim in (0, 1, 2):
        assert_pairs(diagram[dim], np.sqrt(tree.persistence_intervals_in_dimension(dim)))


def test_alpha_with_a_cut_off_and_with_few_points():
    cut = alpha(SQUARE, max_filtration=0.6)
    assert (cut[1].tolist(), cut.max_filtration) == ([[0.5, np.inf]], 0.6)
    assert alpha(np.ones((3, 2)))[0].tolist() == [[0, np.inf]]
    assert_pairs(alpha([[0, 0, 0], [0, 0, 2], [0, 0, 2]])[0], [[0, 1], [0, np.inf]])
    assert len(alpha(np.empty((0, 3)))[0]) == 0


def test_alpha_in_many_dimensions_is_refused():
    with pytest.raises(InputError, match=r'50 dimensions.*filtration="rips"'):
        alpha(np.random.default_rng(0).random((100, 50)))


def test_flood_finds_a_spheres_void_and_a_flat_circles_loop(flood):
    ball = flood(sphere(3000), landmarks=60, max_dim=2)
    assert [count_longer(ball[dim], 0.5) for dim in (0, 1, 2)] == [1, 0, 1]
    ring = flood(np.pad(circle(500), ((0, 0), (0, 1))), landmarks=30, max_dim=2)
    assert [count_longer(ring[dim], 0.5) for dim in (0, 1, 2)] == [1, 1, 0]


@pytest.mark.parametrize("max_dim", [1, 2])
def test_flood_agrees_with_flooder_called_directly(flood, max_dim):
    points = np.random.default_rng(0).random((40, 3))
    diagram = flood(points, landmarks=40, max_dim=max_dim)

    import flooder
    import torch

    cloud = torch.tensor(points, dtype=torch.float32)
    tree = flooder.flood_complex(
        cloud, cloud, points_per_edge=8, use_triton=False, return_simplex_tree=True
    )
    tree.compute_persistence(homology_coeff_field=2)
    for dim in range(max_dim + 1):
        lengths = [
            np.diff(p).ravel() for p in (diagram[dim], tree.persistence_intervals_in_dimension(dim))
        ]
        ours, theirs = (np.sort(length[length > 1e-4]) for length in lengths)
        assert len(theirs) > 0
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
