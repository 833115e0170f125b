"""Worked examples, awkward input, and life inside scikit-learn."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

from strand_r import Diagram, DiagramTransformer, InputError, StrandVectorizer, StrandWarning

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
STEPS = [[0, 1], [0, 2], [1, 4], [3, 7]]  # Persistence 1, 2, 3, 4.


def row(diagram, **options):
    return StrandVectorizer(**{"n_points": 4, **options}).fit_transform([diagram])[0]


@pytest.fixture
def cohorts():
    rng = np.random.default_rng(0)
    groups = ["short", "long"] * 15
    diagrams = [
        Diagram({1: np.c_[np.zeros(40), rng.exponential(1 if group == "short" else 4, 40)]})
        for group in groups
    ]
    frame = {"group": groups, "age": rng.normal(size=30), "diagram": diagrams}
    return pd.DataFrame(frame, index=[f"s{i}" for i in range(30)])


def test_the_defaults_are_the_papers():
    lives = np.random.default_rng(0).exponential(size=(2, 50))
    diagram = [np.c_[np.zeros(50), life] for life in lives]
    expected = [(p > t).mean() for p in lives for t in np.linspace(p.min(), p.max(), 25)]
    assert_allclose(StrandVectorizer().fit_transform([diagram])[0], expected)


def test_worked_example_of_each_variant():
    assert_allclose(row(STEPS), [3 / 4, 2 / 4, 1 / 4, 0])
    assert_allclose(row(STEPS, variant="F")[4:], [2 / 4, 1 / 4, 1 / 4, 0])
    # Two are at risk at each of the deaths at 1, 2 and 4.
    expected = [1, 1 / 2, 1 / 4, 1 / 4, 1 / 8, 1 / 8, 1 / 8, 0]
    assert_allclose(row(STEPS, variant="B", n_points=8), expected)
    assert_array_equal(row(STEPS, counts=True), [4, 3, 2, 1, 4])
    assert_array_equal(
        row(STEPS, variant="B", n_points=8, counts=True), [0, 2, 2, 1, 2, 1, 1, 1, 4]
    )


def test_features_that_never_died():
    diagram = Diagram({0: [[0, 1], [2, INF], [0, 3], [0, 4]]}, max_filtration=4)
    assert_allclose(row(diagram, essential="drop"), [2 / 3, 2 / 3, 1 / 3, 0])
    assert_allclose(row(diagram, essential="cap"), [3 / 4, 2 / 4, 1 / 4, 0])
    assert_allclose(row(diagram, essential="censor"), [3 / 4, 3 / 4, 3 / 8, 0])


def test_max_filtration_marks_deaths_at_the_cut_off_as_unfinished():
    giotto = np.array([[0, 1, 0], [0, 2, 0], [0, 4, 0]], dtype=float)
    assert_allclose(row(giotto, essential="censor", max_filtration=4), [2 / 3, 1 / 3, 1 / 3, 1 / 3])


def test_a_capped_feature_of_length_zero_counts():
    diagram = Diagram({1: [[3, INF], [0, INF]]}, max_filtration=3)
    assert_allclose(row(diagram, essential="cap"), [1 / 2, 1 / 2, 1 / 2, 0])
    assert_array_equal(row(diagram, essential="cap", counts=True), [2, 1, 1, 1, 2])
    only = Diagram({1: [[3, INF]]}, max_filtration=3)
    assert_array_equal(row(only, essential="cap", counts=True, variant="B"), [0, 0, 0, 0, 1])


@pytest.mark.parametrize(
    ("diagram", "options", "expected"),
    [
        ([], {}, [0, 0, 0, 0]),
        ([], {"variant": "B", "normalization": "global", "counts": True}, [0, 0, 0, 0, 0]),
        ([[1, 4]], {}, [0, 0, 0, 0]),
        ([[1, 4]], {"variant": "B"}, [1, 1, 1, 0]),
        ([[1, 4]], {"counts": True}, [1, 1, 1, 1, 1]),
        ([[0.1, 0.4], [0.2, 0.5], [0.6, 0.9]], {}, [0, 0, 0, 0]),
        ([[0.1, 0.4], [0.2, 0.5], [0.6, 0.9]], {"counts": True}, [3, 3, 3, 3, 3]),
        ([[0.1, 0.4], [0.6, 0.9]], {"normalization": "global", "counts": True}, [2, 2, 2, 2, 2]),
    ],
)
def test_empty_single_and_constant_diagrams(diagram, options, expected):
    assert_array_equal(row(diagram, **options), expected)


def test_the_global_grid_is_learned_in_fit_alone():
    vectorizer = StrandVectorizer(n_points=4, normalization="global").fit([STEPS, []])
    values = vectorizer.transform([[[0, 100]], [[0, 0.5]], [[0, 2], [0, 1.5e300]], []])
    assert_array_equal(vectorizer.grid_[0, "persistence"], [1, 2, 3, 4])
    assert_array_equal(values, [[1, 1, 1, 1], [0, 0, 0, 0], [1, 0.5, 0.5, 0.5], [0, 0, 0, 0]])


def test_a_quantile_grid_is_moved_neither_by_ties_nor_by_one_long_lifetime():
    lifetimes = [1] * 50 + [2, 3, 4, 5, 6, 1000]
    diagram = [[0, lifetime] for lifetime in lifetimes]
    vectorizer = StrandVectorizer("S", 4, "quantile", counts=True, events=True).fit([diagram, []])
    assert vectorizer.grid_[0, "persistence"].tolist() == [1, 3, 5, 1000]
    table = vectorizer.set_output(transform="pandas").transform([diagram, [[0, 2], [0, 2000]], []])
    assert table.filter(regex=r"persistence_\d").to_numpy().tolist() == [
        [56, 5, 3, 1],
        [2, 1, 1, 1],
        [0, 0, 0, 0],
    ]
    assert table.filter(like="H0_persistence_events_").to_numpy().tolist() == [
        [50, 2, 2, 2],
        [0, 1, 0, 0],
        [0, 0, 0, 0],
    ]
    assert table["H0_total"].tolist() == [56, 2, 0]


@pytest.mark.parametrize("unit", [1, 0.1, 1000])
def test_a_quantile_grid_keeps_crowded_times_apart_in_any_units(unit):
    times = unit * np.random.default_rng(0).exponential(0.002, 100_000)
    diagrams = [np.c_[np.zeros(1000), own] for own in np.split(times, 100)]
    grid = StrandVectorizer("S", 5, "quantile").fit(diagrams).grid_[0, "persistence"]
    assert_allclose(grid, np.quantile(times, [0, 0.25, 0.5, 0.75, 1]), rtol=1e-12)


def test_a_quantile_grid_reaches_the_last_death_that_it_was_fitted_on():
    diagrams = [[[0, 1], [0, 2], [0, last]] for last in (3, 3 + 1e-9)]
    vectors = StrandVectorizer("S", 3, "quantile", events=True).fit_transform(diagrams)
    assert vectors[:, 3:].sum(axis=1).tolist() == [3, 3]


@pytest.mark.parametrize("variant", "SFB")
@pytest.mark.parametrize("fitted_on", [[], [[0, 2]], [[1, 1]]])
def test_a_quantile_grid_from_hardly_any_times_gives_finite_rows(variant, fitted_on):
    vectorizer = StrandVectorizer(variant, 3, "quantile", events=True).fit([fitted_on])
    assert np.isfinite(vectorizer.transform([fitted_on, STEPS, []])).all()


def test_a_global_grid_of_one_time_still_separates_shorter_from_longer():
    vectorizer = StrandVectorizer(n_points=3, normalization="global").fit([[[0, 2]]])
    assert_array_equal(vectorizer.transform([STEPS]), [[0.5, 0.5, 0.5]])
    vectorizer.set_params(counts=True).fit([[[0, 2]]])
    assert_array_equal(vectorizer.transform([STEPS]), [[3, 3, 3, 4]])


def test_the_width_never_changes():
    vectorizer = StrandVectorizer(n_points=4).fit([{0: STEPS}, {2: STEPS}])
    assert vectorizer.dims_ == (0, 2)
    assert vectorizer.transform([]).shape == (0, 8)
    assert_array_equal(
        vectorizer.transform([{2: STEPS, 1: []}]), [[0, 0, 0, 0, 0.75, 0.5, 0.25, 0]]
    )
    with pytest.warns(StrandWarning, match="H1 is left out"):
        assert_array_equal(vectorizer.transform([{1: STEPS}]), np.zeros((1, 8)))


def test_dims_choose_and_order_the_columns():
    diagram = {0: [[0, 1]], 1: STEPS, 2: [[0, 1], [0, 2]]}
    vectorizer = StrandVectorizer("F", 2, counts=True, dims=[2, 1]).set_output(transform="pandas")
    table = vectorizer.fit([diagram]).transform([diagram])
    parts = ["persistence_0", "persistence_1", "birth_0", "birth_1", "total"]
    assert list(table) == [f"H{dim}_{part}" for dim in (2, 1) for part in parts]
    assert table.iloc[0].tolist() == [2, 1, 2, 2, 2, 4, 1, 4, 1, 4]
    assert_array_equal(row(diagram, dims=1), row(STEPS))


def test_warnings_of_columns_that_can_only_be_zero():
    with pytest.warns(StrandWarning, match='H1 ever died.*essential="cap"'):
        row({0: STEPS, 1: [[2, INF]]})
    with pytest.warns(StrandWarning, match="no diagram holds H3"):
        row(STEPS, dims=[0, 3])


def test_every_form_of_input_gives_the_same_rows():
    pairs = np.array(STEPS, dtype=float)
    giotto = np.c_[np.vstack([pairs, [2, 2]]), np.zeros(5)]
    forms = [pairs, [pairs], {"dgms": [pairs]}, [(0, tuple(p)) for p in STEPS], giotto]
    forms += [pd.DataFrame(STEPS, columns=["birth", "death"]), Diagram({0: pairs})]
    column = pd.Series([Diagram({0: pairs})] * 7, name="rips").to_frame()
    for X in (forms, iter(forms), column, column.to_numpy(), np.stack([giotto] * 7)):
        assert_allclose(StrandVectorizer(n_points=4).fit_transform(X), [[0.75, 0.5, 0.25, 0]] * 7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "s"}, "variant must be one of 'S', 'F', 'B'"),
        ({"normalization": None}, "normalization must be"),
        ({"essential": "keep"}, "essential must be"),
        ({"n_points": 1}, "n_points must be"),
        ({"n_points": 2.5}, "n_points must be"),
        ({"counts": "no"}, "counts must be"),
        ({"events": "yes"}, "events must be"),
        ({"dims": []}, "at least one dimension"),
        ({"dims": [0, 0]}, "each once"),
        ({"dims": "H1"}, "whole number from 0 up, not 'H1'"),
        ({"max_filtration": "big"}, "^max_filtration must be"),
    ],
)
def test_bad_options_fail_in_fit(options, message):
    vectorizer = StrandVectorizer(**options)
    with pytest.raises(InputError, match=message):
        vectorizer.fit([STEPS])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([], "at least one diagram"),
        (Diagram({0: STEPS}), r"Pass \[diagram\]"),
        (np.array(STEPS), r"Pass \[diagram\]"),
        (pd.DataFrame(STEPS, columns=["birth", "death"]), "one column named diagram"),
        ([STEPS, [[2, 1]]], "diagram 1: H0 has birth 2"),
        (pd.Series({"ann": STEPS, "bo": None}), "diagram bo: the diagram is missing"),
        ([STEPS] * 200 + [[[0, INF]]], "diagram 200: .*where the filtration stopped"),
    ],
)
def test_bad_input_names_its_cause(X, message):
    with pytest.raises(InputError, match=message):
        StrandVectorizer(essential="censor").fit_transform(X)


def test_transform_needs_a_fit_with_the_same_options():
    with pytest.raises(NotFittedError):
        StrandVectorizer().transform([STEPS])
    with pytest.raises(NotFittedError):
        StrandVectorizer().get_feature_names_out()
    with pytest.raises(InputError, match="changed since fit"):
        StrandVectorizer().fit([STEPS]).set_params(n_points=9).transform([STEPS])


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
        estimator_checks.check_estimator_tags_renamed,
        estimator_checks.check_mixin_order,
        estimator_checks.check_valid_tag_types,
    ],
)
@pytest.mark.parametrize("kind", [StrandVectorizer, DiagramTransformer])
def test_scikit_learns_checks_that_need_no_matrix(check, kind):
    check(kind.__name__, kind())


def test_clone_and_pickle(cohorts):
    vectorizer = StrandVectorizer("F", 7, "global", dims=[1]).fit(cohorts[:10])
    expected = vectorizer.transform(cohorts)
    assert_array_equal(pickle.loads(pickle.dumps(vectorizer)).transform(cohorts), expected)
    assert not hasattr(clone(vectorizer), "grid_")
    assert_array_equal(clone(vectorizer).fit(cohorts[:10]).transform(cohorts), expected)


def test_grid_search_finds_that_scale_needs_a_global_range(cohorts):
    grid = {"strandvectorizer__normalization": ["local", "global"]}
    search = GridSearchCV(make_pipeline(StrandVectorizer(), SVC()), grid, cv=3, error_score="raise")
    for X in (cohorts, cohorts["diagram"], list(cohorts["diagram"])):
        search.fit(X, cohorts["group"])
        assert search.best_params_ == {"strandvectorizer__normalization": "global"}
        assert search.best_score_ > 0.9


@pytest.mark.parametrize("selector", ["diagram", ["diagram"]])
def test_column_transformer_keeps_names_and_index(cohorts, selector):
    steps = [("shape", StrandVectorizer(n_points=2), selector), ("as_is", "passthrough", ["age"])]
    columns = ColumnTransformer(steps).set_output(transform="pandas")
    table = columns.fit_transform(cohorts)
    names = ["shape__H1_persistence_0", "shape__H1_persistence_1", "as_is__age"]
    assert list(table) == list(columns.get_feature_names_out()) == names
    assert table.index.equals(cohorts.index)
    assert_allclose(table, np.c_[np.tile([39 / 40, 0], (30, 1)), cohorts["age"]])
    pd.testing.assert_frame_equal(columns.transform(cohorts[5:9]), table[5:9])


def test_it_needs_no_r():
    code = (
        "import sys; sys.modules['rpy2'] = None; import strand_r;"
        "print(strand_r.StrandVectorizer(n_points=2).fit_transform([[[0, 1], [0, 2]]]).tolist())"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[[0.5, 0.0]]"
