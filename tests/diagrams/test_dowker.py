"""The Dowker diagram of two sets of points, against brute force and closed forms."""

import re
import warnings
from itertools import combinations

import gudhi
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from strand_r import (
    DiagramTransformer,
    InputError,
    StrandVectorizer,
    StrandWarning,
    compute_diagrams,
)
from strand_r.filtrations import dowker
from tests.diagrams.shapes import assert_pairs, circle

# The kinds alternate round a regular hexagon of side 1. Opposite corners are 2 apart.
FIRST, SECOND = circle(6)[::2], circle(6)[1::2]
TABLE = pd.DataFrame(np.vstack([circle(6), [[np.nan, 0]]]), columns=["x", "y"])
TABLE["type"] = [6.0, 2, 6, 2, 6, 2, 3]


def one(sample, **options):
    return compute_diagrams([sample], "pair", **options)[0]


def brute_force(first, second, cut):
    """The definition, with every vertex, edge and triangle of the first set."""
    distances, tree = cdist(first, second), gudhi.SimplexTree()
    for size in (1, 2, 3):
        for simplex in combinations(range(len(first)), size):
            if (entry := distances[list(simplex)].max(axis=0).min()) <= (cut or np.inf):
                tree.insert(simplex, entry)
    tree.compute_persistence(2, 1e-12, persistence_dim_max=True)
    return [tree.persistence_intervals_in_dimension(dim) for dim in (0, 1)]


@pytest.mark.filterwarnings("ignore:.*nowhere within")
@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("on_grid", [False, True])  # A grid has ties and repeated points.
@pytest.mark.parametrize("cut", [None, 3])
def test_it_equals_brute_force_whichever_set_comes_first(width, on_grid, cut):
    rng, n_loops = np.random.default_rng(width), 0
    for _ in range(5):
        first, second = (rng.uniform(0, 6, (n, width)) for n in rng.integers(8, 28, 2))
        if on_grid:
            first, second = first.round(), second.round()
        diagram = one((first, second), max_filtration=cut)
        located = one((first, second), max_filtration=cut, locations=True)
        assert diagram == one((second, first), max_filtration=cut) == located
        for dim, expected in enumerate(brute_force(first, second, cut)):
            assert_pairs(diagram[dim], expected, 1e-12)
        assert_pairs(one((first, second), max_filtration=cut, max_dim=0)[0], diagram[0])
        near = cdist(first, second) <= (cut or np.inf)
        assert diagram.sizes == {
            "n_first": len(first),
            "n_second": len(second),
            "n_out_of_reach": (~near.any(axis=0)).sum() + (~near.any(axis=1)).sum(),
        }
        n_loops += len(diagram[1])
    assert (n_loops > 0) == (width > 1)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e3, 1e7)])
def test_the_hexagons_loop_is_in_the_users_units_and_outlives_a_cut_off(scale, shift):
    sample = FIRST * scale + shift, SECOND * scale + shift
    whole, cut = one(sample), one(sample, max_filtration=scale)
    assert_pairs(whole[0], [[scale, np.inf]])
    assert_pairs(whole[1], [[scale, 2 * scale]])  # The flag complex would have no loop.
    assert_pairs(cut[1], [[scale, np.inf]])
    assert (cut.max_filtration, cut.sizes["n_out_of_reach"]) == (scale, 0)


def test_small_batches_give_the_same_diagram(monkeypatch):
    sample = np.random.default_rng(0).random((2, 30, 2))
    expected = one(sample)
    monkeypatch.setattr(dowker, "_SIMPLICES_AT_ONCE", 100)
    assert one(sample) == expected


def test_a_location_is_the_two_points_whose_distance_is_the_birth_or_death():
    first, second = np.random.default_rng(1).random((2, 40, 2))
    points = np.vstack([first, second])
    diagram = one({"tumour": first, "immune": second}, locations=True)
    for dim in (0, 1):
        table = diagram.locations(dim).query("death < inf")
        assert len(table) > 3 and not table["tied"].any()
        for end in ("birth", "death"):
            a, b = np.array(table[f"{end}_positions"].tolist()).T
            np.testing.assert_allclose(np.linalg.norm(points[a] - points[b], axis=1), table[end])
            assert set(table[f"{end}_cell"]) == {("tumour", "immune")}
    assert one((FIRST, SECOND), locations=True).tied(1).all()


def test_a_table_gives_the_kinds_by_their_labels_and_ignores_the_others():
    diagram = one(TABLE, labels="type", pair=(6, "2"), locations=True)
    assert diagram == one((FIRST, SECOND))
    assert (diagram.part, diagram.recipe) == ("6 with 2", "pair by dowker")
    assert diagram.regions == (6, 6, 6, 2, 2, 2)
    assert diagram.where.regions.positions().tolist() == [0, 2, 4, 1, 3, 5]


def test_subsample_keeps_so_many_of_each_kind():
    sizes = one((circle(50), circle(7, 2)), subsample=10).sizes
    assert (sizes["n_first"], sizes["n_second"]) == (10, 7)


@pytest.mark.parametrize("locations", [False, True])
@pytest.mark.parametrize("sample", [(FIRST, []), (np.empty((0, 2)), SECOND), ([], [])])
def test_a_sample_that_lacks_a_kind_is_empty_with_a_warning(sample, locations):
    with pytest.warns(StrandWarning, match="lack one of the two kinds.*sample 0"):
        diagram = one(sample, locations=locations)
    assert (diagram.dims, len(diagram[0]), len(diagram[1])) == ((0, 1), 0, 0)
    assert list(diagram.sizes.values()) == [*map(len, sample), sum(map(len, sample))]


def test_a_cut_off_in_other_units_is_pointed_out():
    with pytest.warns(StrandWarning, match="nowhere within.*1e\\+03 apart"):
        assert len(one((FIRST * 1000, SECOND * 1000), max_filtration=1.5)[0]) == 0


def test_large_samples_are_refused_with_one_cut_off_that_works_for_all(monkeypatch):
    rng = np.random.default_rng(0)
    samples = [rng.uniform(0, side, (2, 500, 2)) for side in (2000, 1000)] + [(FIRST, SECOND)]
    with monkeypatch.context() as patch, pytest.raises(InputError, match="sample 0, sample 1") as e:
        patch.delattr(dowker, "compute")
        compute_diagrams(samples, "pair")
    [cut] = map(float, re.findall(r"max_filtration=([\d.]+)", str(e.value)))
    assert 10 < 500 * np.pi * (cut / 1000) ** 2 < 40  # neighbours in the denser sample
    assert all(len(d[1]) for d in compute_diagrams(samples, "pair", max_filtration=cut))


def test_a_cut_off_that_needs_too_much_memory_gets_a_smaller_one():
    sample = np.random.default_rng(0).random((2, 300, 2))
    with pytest.raises(InputError, match="max_memory_gb") as error:
        one(sample, max_filtration=0.5, max_memory_gb=0.001)
    cut = float(re.search(r"max_filtration=([\d.]+)", str(error.value))[1])
    assert len(one(sample, max_filtration=cut, max_memory_gb=0.001)[1])
    with pytest.raises(InputError, match="points that repeat"):
        one(np.zeros((2, 1000, 2)))


def test_the_cache_tells_where_one_set_ends_and_keeps_the_counts(tmp_path, monkeypatch):
    points = np.random.default_rng(0).random((20, 2))
    samples = [np.split(points, [n]) for n in (8, 12)]
    expected = compute_diagrams(samples, "pair")
    assert compute_diagrams(samples, "pair", cache=tmp_path, n_jobs=2) == expected
    assert compute_diagrams(samples, "pair", cache=tmp_path, max_filtration=0.2) != expected
    monkeypatch.delattr(dowker, "compute")
    stored = compute_diagrams(samples, "pair", cache=tmp_path)
    assert stored == expected and [d.sizes["n_first"] for d in stored] == [8, 12]


def test_a_pipeline_takes_pairs():
    step = DiagramTransformer("pair", labels="type", pair=(6, 2), max_filtration=1.5)
    vectors = StrandVectorizer(counts=True, essential="censor")
    pipeline = clone(make_pipeline(step, vectors)).set_output(transform="pandas")
    with warnings.catch_warnings(action="ignore"):
        table = pipeline.fit_transform([TABLE, TABLE[1:]])
    assert table["H1_total"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("sample", "options", "words"),
    [
        (FIRST, {}, "list of one"),
        (FIRST[:2], {}, "list of one"),
        ((FIRST, SECOND, FIRST), {}, "two sets"),
        (TABLE, {}, "labels="),
        (TABLE, {"labels": "type"}, "Pass both"),
        (TABLE, {"labels": "kind", "pair": (6, 2)}, "column named 'kind'"),
        (TABLE, {"labels": "type", "pair": (6, 3)}, "among the 3 points.*NaN"),
        (TABLE, {"labels": "type", "pair": (6, 6.0)}, "both kinds"),
        (TABLE, {"labels": "type", "pair": "62"}, "two kinds"),
        (TABLE, {"labels": "type", "pair": [(6, 2), (3, 4)]}, "split=True"),
        ((FIRST, np.eye(3)), {}, "2 and 3 coordinates"),
        ((FIRST, SECOND), {"max_dim": 2}, "at most 1"),
        ((FIRST, SECOND), {"locations": "cycles"}, "locations=True"),
        ((FIRST, SECOND), {"metric": "cosine"}, "applies only"),
    ],
)
def test_what_is_no_pair_is_refused(sample, options, words):
    with pytest.raises(InputError, match=words):
        one(sample, **options)
