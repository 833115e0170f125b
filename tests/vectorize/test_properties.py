"""Seeded properties of the vectors."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from strand_r import Diagram, StrandVectorizer
from strand_r.diagrams.lifetimes import lifetimes

NORMALIZATIONS = ["local", "global", "quantile"]
SETTINGS = [
    pytest.param(
        {"variant": v, "normalization": n, "counts": c, "essential": e}, id=f"{v}-{n}-{c}-{e}"
    )
    for v, n, c, e in itertools.product(
        "SFB", NORMALIZATIONS, [False, True], ["drop", "censor", "cap"]
    )
]


def random_tables(seed, count=30):
    """Whole numbers, whose times land on grid points, and reals; some empty, some unfinished."""
    rng = np.random.default_rng(seed)
    tables = []
    for i in range(count):
        birth = rng.uniform(0, 12, rng.choice([0, 1, 2, 5, 40]))
        rows = np.c_[birth, birth + rng.exponential(6, len(birth))]
        if i % 3:
            rows = np.c_[np.floor(rows[:, 0]), np.ceil(rows[:, 1])]
        rows[rows[:, 1] > 24, 1] = np.inf
        tables.append(rows)
    return [*tables, np.array([[0.0, 24], [12, 13]]), np.array([[0.0, 2], [1, 3], [7, 9]])]


def vectors(tables, settings, shift=0.0, unit=1.0):
    diagrams = [Diagram({0: (rows + shift) * unit}, (24 + shift) * unit) for rows in tables]
    return StrandVectorizer(**settings).fit_transform(diagrams)


@pytest.mark.parametrize("settings", SETTINGS)
def test_values_are_in_range_and_curves_never_rise(settings):
    tables = random_tables(0)
    values = vectors(tables, settings)
    top = values[:, -1:] if settings["counts"] else 1
    assert ((values >= 0) & (values <= top)).all()
    # The number at risk on the death axis is no survival curve: it rises at each birth.
    if not (settings["variant"] == "B" and settings["counts"]):
        curves = (values[:, :-1] if settings["counts"] else values).reshape(len(tables), -1, 25)
        assert (np.diff(curves) <= 0).all()


@pytest.mark.parametrize("settings", SETTINGS)
def test_order_of_features_and_of_diagrams_does_not_matter(settings):
    rng = np.random.default_rng(1)
    tables = random_tables(1)
    order = rng.permutation(len(tables))
    shuffled = [rng.permutation(tables[i]) for i in order]
    np.testing.assert_array_equal(vectors(shuffled, settings), vectors(tables, settings)[order])


@pytest.mark.parametrize("settings", SETTINGS)
def test_shifts_and_units_do_not_matter(settings):
    tables, settings = random_tables(2), {**settings, "events": True}
    expected = vectors(tables, settings)
    for shift, unit in [(0.1, 1), (-100.3, 1), (1e6 + 0.7, 1), (0, 0.1), (0.3, 1e-10), (0, 1e9)]:
        np.testing.assert_allclose(vectors(tables, settings, shift, unit), expected, atol=1e-12)


@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_a_row_does_not_depend_on_the_other_diagrams(normalization):
    diagrams = [Diagram({0: rows}, 24) for rows in random_tables(3, count=300)]
    vectorizer = StrandVectorizer("F", normalization=normalization, essential="censor")
    together = vectorizer.fit_transform(diagrams)
    apart = np.vstack([vectorizer.transform([diagram]) for diagram in diagrams])
    np.testing.assert_array_equal(together, apart)


@pytest.mark.parametrize("essential", ["drop", "censor", "cap"])
def test_the_features_are_those_that_compare_analyses(essential):
    diagrams = [Diagram({0: rows}, 24) for rows in random_tables(4, count=200)]
    vectorizer = StrandVectorizer(counts=True, essential=essential)
    totals = [len(lifetimes([diagram], 0, essential).birth) for diagram in diagrams]
    assert vectorizer.fit_transform(diagrams)[:, -1].tolist() == totals


def stability_bound(a, b):
    """The paper's bound, from an optimal matching with the L-infinity ground metric."""
    n, m = len(a), len(b)
    life_a, life_b = np.diff(a)[:, 0], np.diff(b)[:, 0]
    cost = np.zeros((n + m, n + m))
    cost[:n, :m] = cdist(a, b, "chebyshev")
    cost[:n, m:] = life_a[:, None] / 2
    cost[n:, :m] = life_b / 2
    i, j = linear_sum_assignment(cost)
    w1 = cost[i, j].sum()
    to_diagonal = np.r_[life_a[i[(i < n) & (j >= m)]], life_b[j[(i >= n) & (j < m)]]]
    paired = (i < n) & (j < m)
    gaps = np.abs(life_a[i[paired]] - life_b[j[paired]])
    c, e = to_diagonal.min(initial=np.inf), gaps[gaps > 0].min(initial=np.inf)
    return 4 * w1 / (c * max(n, m)) + 2 * w1 / (e * min(n, m))


def test_the_stability_bound_holds_on_a_fixed_grid():
    rng = np.random.default_rng(5)
    vectorizer = StrandVectorizer(n_points=100, normalization="global").fit([[[0, 0.1], [0, 12]]])
    informative = 0
    for _ in range(200):
        birth = rng.integers(0, 64, 60) / 8
        a = np.c_[birth, birth + rng.integers(8, 80, 60) / 8]
        b = a[rng.integers(0, 3) :].copy()
        b[: rng.integers(0, 4), 1] += rng.integers(1, 9) / 8
        change = np.abs(np.diff(vectorizer.transform([a, b]), axis=0)).max()
        bound = stability_bound(a, b)
        assert change <= bound + 1e-12
        informative += change > 0 and bound < 0.5
    assert informative > 100


def test_the_stability_bound_does_not_cover_local_ranges():
    a = np.c_[np.zeros(200), np.linspace(1, 2, 200)]
    b = np.vstack([a, [0, 50]])
    change = np.abs(np.diff(StrandVectorizer().fit_transform([a, b]), axis=0)).max()
    assert stability_bound(a, b) < 0.01
    assert change > 0.9
