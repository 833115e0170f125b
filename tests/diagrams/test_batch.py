import io
import subprocess
import sys
import typing

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from strand_r import (
    DiagramTransformer,
    InputError,
    StrandVectorizer,
    StrandWarning,
    compute_diagrams,
    read_cohorts,
)
from strand_r._progress import progress
from strand_r.filtrations import batch, rips
from strand_r.filtrations.settings import FiltrationOptions
from tests.diagrams.shapes import SQUARE, circle

CLOUDS = list(np.random.default_rng(0).normal(size=(6, 20, 4)))


@pytest.fixture
def computed(monkeypatch):
    """The samples that reach the Rips engine in this process."""
    seen, real = [], rips.compute
    monkeypatch.setattr(rips, "compute", lambda *a: seen.append(a[0]) or real(*a))
    return seen


@pytest.fixture
def manifest(tmp_path):
    for number, cloud in enumerate(CLOUDS):
        np.savetxt(tmp_path / f"{number}.txt", np.column_stack([cloud, np.zeros(20)]))
    (tmp_path / "all.csv").write_text("file\n" + "".join(f"{n}.txt\n" for n in range(6)))
    return tmp_path / "all.csv"


def test_workers_give_the_same_diagrams_and_warnings_and_never_start_r(manifest):
    with pytest.warns(StrandWarning, match="constant signal.*subject 5"):
        cohorts = read_cohorts(manifest, "timeseries", n_jobs=2)
    assert list(cohorts["diagram"]) == compute_diagrams(CLOUDS, "timeseries")
    probe = joblib.delayed(lambda: set(sys.modules))
    loaded = set().union(*joblib.Parallel(2, max_nbytes=None)(probe() for _ in range(20)))
    assert "strand_r.filtrations.rips" in loaded
    assert "rpy2" not in loaded


def test_the_same_call_runs_on_a_dask_cluster(manifest, computed):
    from distributed import Client

    cluster = Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1")
    with cluster as client, joblib.parallel_config(backend="dask"):
        with pytest.warns(StrandWarning, match="constant signal"):
            cohorts = read_cohorts(manifest, "timeseries")
        (loaded,) = client.run(lambda: list(sys.modules)).values()
    assert computed == []
    assert {"strand_r.readers.samples.files", "strand_r.filtrations.rips"} <= set(loaded)
    assert "rpy2" not in loaded
    assert list(cohorts["diagram"]) == compute_diagrams(CLOUDS, "timeseries")


def test_an_engine_with_its_own_joblib_calls_keeps_them_from_the_cluster():
    """On Dask they would never return. A back end that counts its tasks shows that at once."""

    class Counting(joblib.parallel.ThreadingBackend):
        n_asked = 0

        def configure(self, *arguments, **options):
            Counting.n_asked += 1
            return super().configure(*arguments, **options)

    with joblib.parallel_config(backend=Counting(), n_jobs=1):
        found = compute_diagrams(CLOUDS, "timeseries", engine="gudhi")
    assert Counting.n_asked == 2  # to check the samples, and to compute them
    assert found == compute_diagrams(CLOUDS, "timeseries", engine="gudhi")


def test_all_faults_are_reported_before_any_computing(manifest, computed):
    (manifest.parent / "1.txt").unlink()
    (manifest.parent / "3.txt").write_text("1 2\n3 x4\n")
    (manifest.parent / "5.txt").write_bytes(b"\x1f\x8b\x08 cut short")
    with pytest.raises(InputError, match="3 of 6 samples") as caught:
        read_cohorts(manifest, "points")
    _, absent, mistyped, damaged = str(caught.value).splitlines()
    assert "1.txt" in absent and "no such file" in absent
    assert "3.txt" in mistyped and "line 2 has 'x4'" in mistyped
    assert "5.txt" in damaged and "damaged" in damaged
    assert computed == []


def test_samples_too_large_to_hold_are_read_again(manifest, monkeypatch):
    monkeypatch.setattr(batch, "_BYTES_HELD", 0)
    assert list(read_cohorts(manifest, "points")["diagram"]) == compute_diagrams(CLOUDS, "points")


def test_an_interrupted_run_resumes(tmp_path, computed, monkeypatch):
    counting = rips.compute

    def interrupted(*arguments):
        if len(computed) == 4:
            raise KeyboardInterrupt
        return counting(*arguments)

    monkeypatch.setattr(rips, "compute", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compute_diagrams(CLOUDS, "points", cache=tmp_path)
    monkeypatch.setattr(rips, "compute", counting)
    resumed = compute_diagrams(CLOUDS, "points", cache=tmp_path)
    assert len(computed) == len(list(tmp_path.iterdir())) == 6
    assert resumed == compute_diagrams(CLOUDS, "points")


def test_the_cache_follows_content_and_settings(manifest, computed):
    def newly_computed(**options):
        computed.clear()
        with pytest.warns(StrandWarning, match="constant signal"):
            read_cohorts(manifest, "timeseries", cache=manifest.parent / "cache", **options)
        return len(computed)

    assert [newly_computed(), newly_computed(), newly_computed(max_memory_gb=1)] == [6, 0, 0]
    next((manifest.parent / "cache").iterdir()).write_bytes(b"damaged")
    assert newly_computed() == 1
    np.savetxt(manifest.parent / "2.txt", CLOUDS[2][:15])
    assert newly_computed() == 1
    assert newly_computed(max_dim=0) == 6


def test_the_cache_serves_other_processes(tmp_path, computed):
    script = (
        "import strand_r, sys; strand_r.compute_diagrams([[[0, 0], [3, 4]]], 'points', "
        "metric='euclidean', filtration='rips', cache=sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    (diagram,) = compute_diagrams([np.array([[0.0, 0], [3, 4]])], "points", cache=tmp_path)
    assert computed == []
    assert diagram[0].tolist() == [[0, 5], [0, np.inf]]


def test_the_cache_tells_graphs_apart(tmp_path):
    graphs = [[(0, 1), (1, 2), (2, 0)], [(0, 1), (1, 2), (2, 3)]]
    for _ in range(2):
        assert [len(d[1]) for d in compute_diagrams(graphs, "graph", cache=tmp_path)] == [1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "cloud"}, "kind must be one of"),
        ({"kind": "distance", "filtration": "alpha"}, "filtration for"),
        ({"filtration": "alpha", "metric": "cosine"}, "metric applies only"),
        ({"correlation_distance": "1-|r|"}, "applies only to correlations"),
        ({"extended": True}, "applies only to graphs"),
        ({"metric": "manhatan"}, "cannot be used"),
        ({"max_dim": -1}, "max_dim must be"),
        ({"max_filtration": -1}, "is a distance"),
        ({"columns": 90}, r"range\(90\)"),
        ({"columns": [0, 5]}, "column 5"),
        ({"columns": ["x"]}, "no names"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"metric": max, "cache": "unused"}, "cannot tell when"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        compute_diagrams([SQUARE], **{"kind": "points"} | options)


def test_a_polars_frame_is_read_by_the_names_of_its_columns():
    frame = pytest.importorskip("polars").DataFrame
    kite = frame({"kind": list("wxyz"), "source": [0, 1, 2, 2], "target": [1, 2, 0, 3]})
    assert compute_diagrams([kite], "graph")[0][1].tolist() == [[3, np.inf]]
    edges = frame({"weight": [5, 6, 7], "source": [0, 1, 2], "target": [1, 2, 0]})
    assert compute_diagrams([edges], "distance")[0][0][:, 1].tolist() == [5, 6, np.inf]
    points = frame({"type": ["T", "B"], "x": [0, 3], "y": [0, 4]})
    assert compute_diagrams([points], "points", columns=["x", "y"])[0][0][0].tolist() == [0, 5]
    with pytest.raises(InputError, match="list of one"):
        compute_diagrams(points, "points")


def test_one_sample_is_not_taken_for_a_list():
    with pytest.raises(InputError, match="list of one"):
        compute_diagrams(SQUARE, "points")


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [
        ("gudhi", {"filtration": "alpha"}, "gudhi"),
        ("gudhi.sklearn.rips_persistence", {"engine": "gudhi"}, "gudhi"),
        ("flooder.core", {"filtration": "flood"}, "flood"),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'"{extra}" extra.*pip install "\.\[{extra}\]"'):
        compute_diagrams([SQUARE], "points", **options)


def test_the_bar_shows_when_asked_and_stays_out_of_logs(capsys):
    compute_diagrams(CLOUDS, "points", progress=True)
    assert "Diagrams" in capsys.readouterr().err
    assert progress(total=1, description="work").disable


def test_the_bar_shows_in_a_terminal(monkeypatch):
    monkeypatch.setattr(
        sys, "stderr", type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    )
    with progress(total=1, description="work") as bar:
        assert not bar.disable


def test_raw_samples_go_through_a_pipeline():
    rng = np.random.default_rng(0)
    rings = [circle(20 + n) + rng.normal(0, 0.03, (20 + n, 2)) for n in range(6)]
    blobs = [rng.uniform(-0.5, 0.5, (20 + n, 2)) for n in range(6)]
    pipeline = make_pipeline(
        DiagramTransformer("points"), StrandVectorizer(normalization="global"), SVC()
    )
    search = GridSearchCV(pipeline, {"diagramtransformer__max_dim": [0, 1]}, cv=2)
    assert search.fit(rings + blobs, [0] * 6 + [1] * 6).best_score_ == 1


def test_the_transformer_has_every_option_of_the_function():
    transformer = clone(DiagramTransformer("timeseries", columns=range(3)))
    assert {*transformer.get_params(), "regions"} == {"kind", *compute_diagrams.__kwdefaults__}
    expected = compute_diagrams([cloud[:, :3] for cloud in CLOUDS], "timeseries")
    assert transformer.set_output(transform="pandas").fit_transform(CLOUDS) == expected
    with pytest.raises(InputError, match="kind must be"):
        DiagramTransformer("cloud").fit(CLOUDS)


def test_the_readers_are_typed_with_every_option_of_the_function():
    options = typing.get_type_hints(compute_diagrams)
    for name in ("samples", "kind", "n_jobs", "cache", "progress", "return"):
        del options[name]
    assert typing.get_type_hints(FiltrationOptions) == options


@pytest.mark.parametrize("kind", ["timeseries", "correlation"])
def test_unequal_numbers_of_regions_are_warned_of(kind, recwarn):
    rng = np.random.default_rng(0)
    series = {name: rng.normal(size=(30, n)) for name, n in zip("abc", (9, 6, 9), strict=True)}
    samples = series if kind == "timeseries" else {k: np.corrcoef(v.T) for k, v in series.items()}
    compute_diagrams(samples, kind, columns=range(6))
    compute_diagrams(samples, kind, subsample=5)
    assert ["timepoints=" in str(w.message) for w in recwarn] == [True] * (kind == "timeseries")
    with pytest.warns(StrandWarning, match="regions: 6 in sample b; 9 in sample a, sample c"):
        compute_diagrams(samples, kind)


def test_a_constant_region_is_warned_of_once():
    series = np.random.default_rng(0).normal(size=(2, 30, 6))
    series[0, :, 2] = 1
    with pytest.warns(StrandWarning, match="constant") as caught:
        compute_diagrams(series, "timeseries")
    assert len(caught) == 1


@pytest.mark.parametrize("column", ["cloud", ["cloud"]])
def test_rows_keep_their_labels_in_a_pipeline(column):
    table = pd.DataFrame({"size": [9, 5, 7]}, index=[2, 0, 1])
    table["cloud"] = [circle(n) for n in table["size"]]
    steps = make_pipeline(DiagramTransformer(max_dim=0), StrandVectorizer(n_points=2, counts=True))
    both = make_column_transformer((steps, column), ("passthrough", ["size"]))
    found = both.set_output(transform="pandas").fit_transform(table)
    assert found.index.tolist() == [2, 0, 1]
    assert found.iloc[:, -2:].to_numpy().tolist() == [[8, 9], [4, 5], [6, 7]]
    assert steps.fit(table[column]).get_feature_names_out()[-1] == "H0_total"
