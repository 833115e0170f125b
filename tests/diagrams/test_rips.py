import sys

import numpy as np
import pandas as pd
import pytest
from ripser import ripser
from scipy.sparse import csr_matrix
from scipy.spatial.distance import pdist, squareform

from strand_r import InputError, StrandWarning, compute_diagrams
from tests.diagrams.shapes import SQUARE, assert_pairs, circle, count_longer, sphere

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
ENGINES = pytest.mark.parametrize("engine", ["ripser", "gudhi"])
CLOUD = np.random.default_rng(0).normal(size=(40, 3))
DISTANCES = squareform(pdist(CLOUD))
SERIES = np.random.default_rng(1).normal(size=(25, 30))
R = np.corrcoef(SERIES.T)


def one(sample, kind, **options):
    return compute_diagrams([sample], kind, **options)[0]


def assert_as_ripser(diagram, distances, **options):
    distances = np.maximum((distances + distances.T) / 2, 0)
    np.fill_diagonal(distances, 0)
    for dim, expected in enumerate(ripser(distances, distance_matrix=True, **options)["dgms"]):
        assert_pairs(diagram[dim], expected)


def changed(matrix, row, column, value):
    matrix = matrix.copy()
    matrix[row, column] = value
    return matrix


@ENGINES
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 1e8), (1e-60, 0), (1e60, 0)])
def test_a_square_anywhere_and_in_any_units(engine, scale, shift):
    diagram = one(SQUARE * scale + shift, "points", engine=engine)
    assert_pairs(diagram[0], [[0, scale]] * 3 + [[0, INF]])
    assert_pairs(diagram[1], [[scale, scale * np.sqrt(2)]])
    assert diagram.max_filtration is None


def test_circle_and_sphere():
    assert_pairs(one(circle(30), "points")[1], [[2 * np.sin(np.pi / 30), np.sqrt(3)]])
    diagram = one(sphere(70), "points", max_dim=2, subsample=40)
    assert [count_longer(diagram[dim], 0.5) for dim in (1, 2)] == [0, 1]


@ENGINES
@pytest.mark.parametrize("cut", [None, 1.1])
def test_engines_agree_with_ripser_called_directly(engine, cut):
    diagram = one(CLOUD, "points", engine=engine, max_dim=2, max_filtration=cut)
    assert_as_ripser(diagram, DISTANCES, maxdim=2, thresh=cut or INF)
    assert diagram.max_filtration == cut


@pytest.mark.parametrize("seed", range(10))
def test_stopping_early_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    blob = rng.random((90, 2))
    clouds = [
        blob,
        circle(90) + rng.normal(0, 0.05, (90, 2)),  # a loop that outlives all births
        np.vstack([blob / 10, blob[:20] + 3, 9 * SQUARE]),  # a loop born long after the rest die
        rng.integers(0, 12, (100, 2)),  # ties and duplicates
    ]
    no_metric = squareform(rng.integers(1, 60, 90 * 89 // 2).astype(float))
    for distances in [*(squareform(pdist(cloud)) for cloud in clouds), no_metric]:
        assert_as_ripser(one(distances, "distance"), distances)


def test_engines_agree_on_real_scans(data):
    scans = [np.loadtxt(file) for file in sorted((data / "abide" / "cc200").iterdir())[-2:]]
    assert compute_diagrams(scans, "timeseries") == compute_diagrams(
        scans, "timeseries", engine="gudhi"
    )


def test_ripsers_public_function_stands_in_for_its_core(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyRipser", None)
    assert_as_ripser(one(CLOUD, "points"), DISTANCES)


@pytest.mark.parametrize(
    "metric", ["cityblock", "cosine", "chebyshev", "seuclidean", "mahalanobis"]
)
def test_metrics(metric):
    assert_as_ripser(one(CLOUD, "points", metric=metric), squareform(pdist(CLOUD, metric)))


def test_metrics_with_parameters_and_functions():
    cubic = one(CLOUD, "points", metric="minkowski", metric_params={"p": 3})
    assert_as_ripser(cubic, squareform(pdist(CLOUD, "minkowski", p=3)))
    own = one(CLOUD, "points", metric=lambda a, b: np.abs(a - b).sum())
    assert_as_ripser(own, squareform(pdist(CLOUD, "cityblock")))


@pytest.mark.parametrize(
    ("name", "distances"),
    [("1-r", 1 - R), ("1-|r|", 1 - np.abs(R)), ("sqrt(2(1-r))", np.sqrt(2 * (1 - R).clip(0)))],
)
@pytest.mark.parametrize(("kind", "sample"), [("timeseries", SERIES), ("correlation", R)])
def test_correlation_distances(name, distances, kind, sample):
    assert_as_ripser(one(sample, kind, correlation_distance=name), distances)


def test_columns_by_position_name_or_mask():
    frame = pd.DataFrame(SERIES).add_prefix("ROI").assign(label="x")
    for sample, kind, columns in [
        (SERIES, "timeseries", range(12)),
        (SERIES, "timeseries", np.arange(30) < 12),
        (frame, "timeseries", [f"roi{i}" for i in range(12)]),
        (R, "correlation", range(12)),
    ]:
        assert_as_ripser(one(sample, kind, columns=columns), 1 - R[:12, :12])


@ENGINES
@pytest.mark.parametrize(
    "matrix",
    [
        np.triu(DISTANCES),
        np.tril(DISTANCES),
        np.where(np.tri(40, k=-1), DISTANCES, np.nan),
        pdist(CLOUD),
        DISTANCES + np.random.default_rng(2).normal(0, 1e-13, DISTANCES.shape),
    ],
    ids=["upper", "lower", "lower with NaN", "condensed", "rounding noise"],
)
def test_triangles_are_mirrored_and_noise_is_mended(matrix, engine):
    before = matrix.copy()
    assert_as_ripser(one(matrix, "distance", engine=engine), DISTANCES)
    np.testing.assert_array_equal(matrix, before)


def test_correlations_as_a_triangle_or_with_a_zero_diagonal():
    assert_as_ripser(one(np.tril(R), "correlation"), 1 - R)
    with pytest.warns(StrandWarning, match="zero diagonal"):
        assert_as_ripser(one(R - np.diag(np.diag(R)), "correlation"), 1 - R)


@pytest.mark.parametrize(
    ("kind", "sample", "message"),
    [
        ("distance", changed(DISTANCES, 4, 17, np.nan), "NaN at row 4, column 17"),
        ("distance", changed(DISTANCES, 1, 2, -1), "-1 at row 1, column 2.*negative"),
        ("distance", changed(DISTANCES, 3, 3, 0.5), "row 3, column 3.*diagonal"),
        ("distance", changed(DISTANCES, 1, 2, 9), "symmetric"),
        ("distance", CLOUD, "square"),
        ("distance", csr_matrix(DISTANCES), "zero or infinite"),
        ("correlation", np.cov(SERIES.T) * 9, "between -1 and 1"),
        ("correlation", R / 2, "diagonal must be 1"),
        ("correlation", changed(R, 2, 5, np.nan), "NaN at row 2, column 5"),
        ("timeseries", changed(SERIES, 6, 1, INF), "inf at row 6, column 1"),
        ("timeseries", SERIES[:2], "at least 3"),
        ("timeseries", np.ones((9, 4)), "every region is constant"),
        ("points", changed(CLOUD, 7, 0, np.nan), "NaN at row 7, column 0"),
        ("points", np.ma.masked_greater(CLOUD, 1), "NaN at row"),
        ("points", [[0, 1], [2]], "one length"),
        ("points", CLOUD * 1e-200, "Rescale"),
        ("timeseries", pd.DataFrame({"at": pd.date_range("2020", periods=4), "a": 1}), "dates"),
        ("distance", np.broadcast_to(0.0, (50_000, 50_000)), "past the limit"),
        ("points", "cloud.csv", "read_cohorts"),
    ],
)
def test_bad_samples_are_refused_by_name(kind, sample, message):
    with pytest.raises(InputError, match=f"sample 50031: .*{message}"):
        compute_diagrams({"50031": sample}, kind)


@pytest.mark.parametrize("kind", ["timeseries", "correlation"])
def test_constant_regions_are_dropped_with_one_warning_that_says_whose(kind):
    if kind == "timeseries":
        whole, flawed = SERIES, np.insert(SERIES, 3, 0.1, axis=1)
    else:
        whole, flawed = R, np.insert(np.insert(R, 3, np.nan, axis=0), 3, np.nan, axis=1)
    with pytest.warns(StrandWarning) as caught:
        diagrams = compute_diagrams({"a": flawed, "b": whole, "c": flawed}, kind)
    assert len(caught) == 1
    assert "sample a (column 3), sample c (column 3)." in str(caught[0].message)
    assert_as_ripser(diagrams[0], 1 - R)


def test_wide_and_square_clouds_give_no_warning():
    for cloud in (SERIES, SERIES[:, :25]):
        assert_as_ripser(one(cloud, "points"), squareform(pdist(cloud)))


@ENGINES
def test_tiny_clouds_duplicates_and_pairs_that_never_join(engine):
    def h0(sample, kind="points"):
        return one(sample, kind, engine=engine, max_dim=2)[0]

    assert_pairs(h0(np.empty((0, 2))), [])
    assert_pairs(h0([[1, 2]]), [[0, INF]])
    assert_pairs(h0([[0, 0], [3, 4]]), [[0, 5], [0, INF]])
    assert_pairs(h0(np.ones((5, 2))), [[0, INF]])
    assert_pairs(h0(np.vstack([SQUARE, SQUARE])), [[0, 1]] * 3 + [[0, INF]])
    assert_pairs(
        h0([[0, 1, INF], [1, 0, INF], [INF, INF, 0]], "distance"), [[0, 1]] + [[0, INF]] * 2
    )


@pytest.mark.parametrize(("engine", "metric"), [("ripser", "euclidean"), ("gudhi", "cityblock")])
def test_a_large_cloud_with_a_cut_off_is_exact_even_with_duplicates(engine, metric):
    cloud = np.random.default_rng(3).random((2100, 2))
    doubled = np.vstack([cloud, cloud[:50]])
    diagram = one(doubled, "points", max_filtration=0.03, engine=engine, metric=metric)
    assert_as_ripser(diagram, squareform(pdist(cloud, metric)), thresh=0.03)


def test_subsampling_is_seeded_and_reaches_every_cluster():
    noise = np.random.default_rng(4).normal(0, 0.01, (303, 2))
    cloud = noise + np.repeat(10 * SQUARE, [300, 1, 1, 1], axis=0)
    first, again, other = (one(cloud, "points", subsample=4, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert_pairs(first[1], [[10, 10 * np.sqrt(2)]], rtol=0.01)
    assert_pairs(one(squareform(pdist(cloud)), "distance", subsample=4)[0], first[0])


@pytest.mark.parametrize(
    ("size", "options"),
    [(50_000, {}), (5_000, {"max_dim": 2}), (50_000, {"max_filtration": 1.0})],
)
def test_jobs_that_cannot_fit_are_refused(size, options):
    cloud = np.random.default_rng(5).random((size, 3))
    with pytest.raises(InputError, match=r"subsample=.*max_filtration=.*alpha.*max_memory_gb"):
        one(cloud, "points", **options)


def test_the_advice_for_a_large_job_works():
    ring = circle(50_000)
    assert count_longer(one(ring, "points", subsample=60)[1], 1) == 1
    assert_pairs(one(ring, "points", max_filtration=3e-4)[1], [[2 * np.pi / 50_000, INF]])
    with pytest.raises(InputError, match="past the limit"):
        one(CLOUD, "points", max_memory_gb=1e-6)
    assert_as_ripser(one(CLOUD, "points", max_memory_gb=1e-3), DISTANCES)


def test_a_dimension_that_would_end_the_process_is_refused():
    with pytest.raises(InputError, match="beyond ripser"):
        one(circle(3000), "points", max_dim=6, max_filtration=0.003)
