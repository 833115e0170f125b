"""The benchmark runs and resumes, and its shortcuts give what GUDHI and scikit-learn give."""

import json

import networkx as nx
import numpy as np
import pytest
from gudhi import representations as gudhi
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.classification import datasets, methods, report, rivals, run, tuning
from benchmarks.classification.__main__ import main
from strand_r import Diagram
from strand_r.diagrams.lifetimes import lifetimes
from strand_r.filtrations.graph import as_graph


@pytest.fixture
def mutag(data, monkeypatch, tmp_path):
    monkeypatch.setenv("STRAND_DATA", str(data))
    return methods.Problem("MUTAG", "degree", tmp_path)


def test_the_command_runs_and_resumes(mutag, tmp_path, capsys):
    line = "--sets MUTAG --families paper --classifiers svm --methods recipe"
    arguments = ["--out", str(tmp_path), *line.split()]
    main(arguments)
    (result,) = (tmp_path / "results").iterdir()
    written = result.read_text()
    accuracies = [fold["accuracy"] for fold in json.loads(written)["folds"]]
    assert len(accuracies) == 10
    assert np.mean(accuracies) > 0.8  # The larger class is 66%.

    main([*arguments, "betti"])
    assert result.read_text() == written  # It holds its own running time, so it was not redone.
    table = capsys.readouterr().out
    assert f"| STRAND, recipe | {100 * np.mean(accuracies):.1f} |" in table
    assert "| Betti curve |" in table


def test_every_method_predicts_without_the_test_labels(mutag):
    train, test = run.outer_folds(mutag.labels)[0]
    mutag.labels[test] = -1
    for family, method, classifier in run.cells("MUTAG"):
        if family == "degree":
            outcome = run.predict(mutag, method, classifier, train, test)
            assert len(outcome.predicted) == len(test)
            assert set(outcome.predicted) <= {0, 1}
            assert outcome.inner_accuracy > 0.55, (method, classifier)


def test_the_variant_is_chosen_by_inner_accuracy_and_not_by_the_test_fold(tmp_path):
    for method, inner, accuracy in (("S-25", 0.6, 0.9), ("F-25", 0.7, 0.5)):
        fold = {"set": "x", "family": "paper", "classifier": "svm", "fold": 0}
        fold |= {"method": method, "inner": inner, "accuracy": accuracy}
        (tmp_path / f"{method}.json").write_text(json.dumps({"folds": [fold]}))
    assert report.read_folds(tmp_path).set_index("method").loc["tuned", "accuracy"] == 0.5


@pytest.mark.parametrize("cut_off", [None, 6])
def test_rivals_get_the_features_that_strand_gets(cut_off):
    diagram = Diagram({0: [[0, 5]], 1: [[1, 2], [2, np.inf], [5, np.inf]]}, cut_off)
    birth, death, *_ = lifetimes([diagram], 1, "cap")
    assert_array_equal(rivals.finite_pairs(diagram, 1), np.c_[birth, death])


@pytest.mark.parametrize(("whole_numbers", "tolerance"), [(True, 1e-6), (False, 0.05)])
def test_kernels_equal_gudhis(whole_numbers, tolerance):
    rng = np.random.default_rng(0)
    arrays = [rng.uniform(0, 4, (size, 2)).cumsum(axis=1) for size in (1, 5, 20, 40, 40)]
    arrays = [np.floor(a) for a in arrays] if whole_numbers else arrays
    expected = gudhi.SlicedWassersteinDistance(num_directions=10).fit_transform(arrays)
    assert_allclose(rivals.sliced_wasserstein(arrays), expected, rtol=tolerance)
    for bandwidth, gram in zip((1, 10), rivals.scale_space(arrays, (1, 10)), strict=True):
        expected = gudhi.PersistenceScaleSpaceKernel(bandwidth).fit_transform(arrays)
        assert_allclose(gram, expected, atol=tolerance * expected.mean())


def test_the_perslay_layer_sums_tents():
    tents = rivals.perslay([np.array([[0.0, 49], [10, 14]]), np.empty((0, 2))])
    assert tents[0, [0, 10, 12, 14, 49]].tolist() == [0, 10, 14, 14, 0]
    assert not tents[1].any()


def test_the_svm_equals_a_grid_search_on_the_repeated_samples():
    points, labels = make_classification(60, 5, flip_y=0.1, random_state=0)
    row = np.random.default_rng(0).integers(60, size=180)
    X, y = points[row], labels[row]
    y[::9] = 1 - y[::9]
    train, test = np.arange(120), np.arange(120, 180)
    distances = cdist(points, points, "sqeuclidean")
    kernels = [methods.Kernel({"gamma": gamma}, distances, gamma, row) for gamma in (0.01, 0.1)]
    outcome = tuning.svm(kernels, train, y[train], test)

    grid = [{"gamma": [gamma], "C": tuning.COSTS} for gamma in (0.01, 0.1)]
    search = GridSearchCV(SVC(), grid, cv=tuning.inner_splits(y[train], full=False))
    search.fit(X[train], y[train])
    assert outcome.setting == search.best_params_
    assert outcome.inner_accuracy == pytest.approx(search.best_score_)
    assert_array_equal(outcome.predicted, search.predict(X[test]))


def test_a_large_set_is_tuned_on_one_split():
    ((fit, held),) = tuning.inner_splits(np.arange(3699) % 2, full=False)
    assert (len(fit), len(held), len(np.intersect1d(fit, held))) == (1000, 1500, 0)


def test_a_tree_read_to_a_depth_equals_one_grown_to_it():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(2000, 1)).astype(np.float32), rng.integers(3, size=2000)
    votes = tuning.votes_by_depth(DecisionTreeClassifier().fit(X, y), X)
    for depth, cast in zip(tuning.DEPTHS, votes, strict=True):
        assert_allclose(cast, DecisionTreeClassifier(max_depth=depth).fit(X, y).predict_proba(X))
    assert not np.allclose(votes[0], votes[2])


def test_the_forest_agrees_with_scikit_learns():
    X, y = make_classification(500, 8, n_informative=4, random_state=0)
    X, train, test = X.astype(np.float32), np.arange(300), np.arange(300, 500)
    outcome = tuning.forest(X, train, y[train], test, sizes=(200,))
    model = RandomForestClassifier(200, oob_score=True, random_state=1).fit(X[train], y[train])
    assert np.mean(outcome.predicted == model.predict(X[test])) > 0.96
    assert outcome.inner_accuracy == pytest.approx(model.oob_score_, abs=0.03)


def test_nodes_within_two_steps():
    graph = nx.gnp_random_graph(30, 0.06, seed=0)
    expected = [len(nx.ego_graph(graph, node, radius=2)) for node in graph]
    assert datasets.nodes_within_two_steps(as_graph(graph)).tolist() == expected


def test_swiss_cheese_has_its_holes():
    points, centres, radii = datasets.swiss_cheese(np.random.default_rng(0), 20, 5000)
    assert (points.shape, len(radii)) == ((5000, 3), 20)
    assert (cdist(points, centres) > radii).all()
    assert ((points >= 0) & (points <= 5)).all()
