"""The rival tests against their definitions, written out separately."""

import pickle
import sys
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from strand_r import Diagram, InputError, StrandWarning, simulate
from strand_r.baselines import TESTS, matrices, pairwise_matrices, rival_tests


def study(groups, sites=None, seed=0):
    rng = np.random.default_rng(seed)

    def pairs(group):
        births = rng.uniform(size=rng.integers(2, 7))
        return np.column_stack([births, births + rng.exponential(1 + (group == "b"), len(births))])

    diagrams = [Diagram({0: pairs(group), 1: pairs(group)}) for group in groups]
    return pd.DataFrame(
        {"group": list(groups), "site": list(sites or "x" * len(groups)), "diagram": diagrams}
    )


def on_diagonal(points):
    return np.repeat(points.mean(axis=1, keepdims=True), 2, axis=1)


def wasserstein(x, y):
    left, right = np.vstack([x, on_diagonal(y)]), np.vstack([y, on_diagonal(x)])
    cost = np.abs(left[:, None] - right).max(axis=2, initial=0)
    cost[len(x) :, len(y) :] = 0
    return cost[linear_sum_assignment(cost)].sum()


def sliced(x, y):
    left, right = np.vstack([x, on_diagonal(y)]), np.vstack([y, on_diagonal(x)])
    # Asked for ten directions, GUDHI leaves out the last.
    lines = [(np.cos(angle), np.sin(angle)) for angle in np.pi * (np.arange(9) / 10 - 0.5)]
    return np.mean([np.abs(np.sort(left @ line) - np.sort(right @ line)).sum() for line in lines])


def scale_space(x, y, h=0.7):
    def bump(p, q):
        return np.exp(-((p - q) ** 2).sum() / (2 * h**2)) / (h * np.sqrt(2 * np.pi))

    return sum(bump(p, q) - bump(p, q[::-1]) for p in x for q in y)


def betti(x, y):
    return sum(max(0, min(p[1], q[1]) - max(p[0], q[0])) for p in x for q in y)


DEFINITIONS = dict(zip(TESTS, (wasserstein, sliced, scale_space, betti), strict=True))


def matrix_of(cohorts, test, dim):
    points = [diagram[dim] for diagram in cohorts["diagram"]]
    return np.array([[DEFINITIONS[test](x, y) for y in points] for x in points])


def evidence(test, matrix, groups, sites):
    if test == "wasserstein":
        members = [np.flatnonzero(groups == group) for group in set(groups)]
        return -sum(np.mean([matrix[pair] for pair in combinations(rows, 2)]) for rows in members)
    gram = np.exp(-matrix / 2) if test == "mmd_sliced" else matrix

    def projection(*factors):
        columns = np.hstack([factor[:, None] == np.unique(factor) for factor in factors]) * 1.0
        return columns @ np.linalg.pinv(columns, 1e-10)

    return np.trace((projection(sites, groups) - projection(sites)) @ gram)


@pytest.mark.parametrize("test", TESTS)
def test_each_matrix_follows_its_definition_with_empty_diagrams_too(test):
    cohorts = study("aaabbb")
    cohorts.loc[[1, 4], "diagram"] = pd.Series([Diagram({1: []})] * 2, index=[1, 4])
    computed = pairwise_matrices(cohorts, tests=test, scale_space_bandwidth=0.7)
    assert_allclose(computed.values[test, 1], matrix_of(cohorts, test, 1), atol=1e-9)


@pytest.mark.parametrize(
    ("groups", "sites"),
    [("aaabbb", "xxxxxx"), ("abbaabba", "xyxyxyyx"), ("abcabcab", "xxxyyyyy")],
)
def test_exact_p_values_follow_their_definitions(groups, sites):
    cohorts = study(groups, sites)
    table = rival_tests(cohorts, strata="site", sliced_bandwidth=2, scale_space_bandwidth=0.7)

    groups, sites = np.array(list(groups)), np.array(list(sites))
    labellings = []
    for orders in product(*(set(permutations(groups[sites == s])) for s in np.unique(sites))):
        labellings.append(groups.copy())
        labellings[-1][np.argsort(sites, kind="stable")] = np.concatenate(orders)
    assert table["exact"].all()
    assert (table["n_permutations"] == len(labellings)).all()
    for test, rows in table.groupby("test"):
        both = [matrix_of(cohorts, test, dim) for dim in (0, 1)]
        observed, *null = [
            np.array([evidence(test, matrix, labels, sites) for matrix in both])
            for labels in [groups, *labellings]
        ]
        p, *null_p = [(np.array(null) >= own - 1e-9).mean(axis=0) for own in [observed, *null]]
        assert_allclose(rows["statistic"], np.abs(observed))
        assert_allclose(rows["p_permutation"], p)
        assert_allclose(rows["p_adjusted"], [np.mean(np.min(null_p, axis=1) <= x) for x in p])


def test_the_statistics_of_one_bar_a_diagram():
    cohorts = {"a": [[(0, 10)], [(0, 11)]], "b": [[(0, 13)], [(0, 15)]]}
    table = rival_tests(cohorts, tests=["wasserstein", "betti"])
    # The mean Betti curves differ by 1/2 on (10, 11) and (13, 15), and by 1 on (11, 13).
    assert_allclose(table["statistic"], [1 + 2, 2 * 2 / 4 * (3 / 4 + 2)])
    assert_allclose(table["p_permutation"], 2 / 6)


def test_random_permutations_are_seeded_stay_in_strata_and_approach_the_exact_test():
    cohorts = study("aaaaabbbbbaaabb", "xxxxxxxxxxyyyyy")
    options = {"strata": "site", "matrices": pairwise_matrices(cohorts)}
    exact = rival_tests(cohorts, n_permutations=2520, **options)
    random = rival_tests(cohorts, n_permutations=2519, **options)
    assert exact["exact"].all()
    assert not random["exact"].any()
    assert_allclose(random["p_permutation"], exact["p_permutation"], atol=0.035)
    assert random.equals(rival_tests(cohorts, n_permutations=2519, **options))
    assert not random.equals(rival_tests(cohorts, n_permutations=2519, seed=1, **options))


def test_a_site_effect_misleads_only_without_strata_and_p_is_never_zero():
    cohorts = study("a" * 11 + "b" + "a" + "b" * 11, "x" * 12 + "y" * 12)
    cohorts["diagram"] = [[(0, 1 if site == "x" else 3)] for site in cohorts["site"]]
    assert_allclose(rival_tests(cohorts, n_permutations=99)["p_permutation"], 1 / 100)
    assert_allclose(rival_tests(cohorts, n_permutations=99, strata="site")["p_permutation"], 1)


def test_strata_with_one_group_are_counted_and_add_nothing():
    cohorts = study("aaabbbaa", "xxxxxxyy")
    table = rival_tests(cohorts, strata="site")
    assert (table[["n_diagrams", "n_idle"]] == [6, 2]).all(axis=None)
    assert table.drop(columns="n_idle").equals(rival_tests(cohorts[:6]).drop(columns="n_idle"))


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_units_and_origin_do_not_matter(scale, shift):
    cohorts = study("aaaabbbb")
    moved = cohorts.assign(diagram=[{1: d[1] * scale + shift} for d in cohorts["diagram"]])
    expected = rival_tests(cohorts, dims=1)["p_permutation"]
    assert_allclose(rival_tests(moved)["p_permutation"], expected)


def test_the_default_bandwidths_are_medians():
    cohorts = study("aaabbb")
    bandwidth = rival_tests(cohorts, dims=1).set_index("test")["bandwidth"]
    distances = matrix_of(cohorts, "mmd_sliced", 1)[np.triu_indices(6, 1)]
    lifetimes = np.concatenate([np.diff(diagram[1]) for diagram in cohorts["diagram"]])
    assert bandwidth["mmd_sliced"] == pytest.approx(np.median(distances))
    assert bandwidth["mmd_scale_space"] == pytest.approx(np.median(lifetimes))


def test_essential_features_are_counted_and_dropped_or_capped():
    def cohorts(*last):
        return {"a": [[(0, 1)], [(0, 2)]], "b": [[(0, 1), *last], [(0, 3), *last]]}

    for essential, same in (("drop", cohorts()), ("cap", cohorts((1, 5)))):
        table = rival_tests(cohorts((1, np.inf)), essential=essential, max_filtration=5)
        assert (table["n_essential"] == 2).all()
        assert_allclose(table["statistic"], rival_tests(same)["statistic"])


def test_a_dimension_without_features_gives_no_evidence():
    assert (rival_tests(study("aabb"), dims=2)["p_permutation"] == 1).all()


def test_each_pair_is_measured_once_and_matrices_serve_any_subset(monkeypatch):
    cohorts = study("aaaabbbb")
    subset = cohorts.iloc[[6, 0, 5, 2, 7]]
    expected = rival_tests(subset, dims=1, scale_space_bandwidth=1)
    measured, measure_row = [], matrices._measure_row

    def counting(measure, first, others):
        measured.extend(others)
        return measure_row(measure, first, others)

    monkeypatch.setattr(matrices, "_measure_row", counting)
    pool = pickle.loads(pickle.dumps(pairwise_matrices(cohorts, dims=1, scale_space_bandwidth=1)))
    pd.testing.assert_frame_equal(rival_tests(subset, dims=1, matrices=pool), expected)
    assert len(measured) == 2 * 28 + 2 * 36  # Kernels have a diagonal, and distances none.


def test_workers_give_the_same_table():
    cohorts = study("aaabbb")
    pd.testing.assert_frame_equal(rival_tests(cohorts, n_jobs=2), rival_tests(cohorts))


def test_every_test_finds_a_large_effect_in_a_multisite_study():
    cohorts = simulate.multisite(10, hr=4, n_sites=2, n_features=20, correlation=0.02)
    assert (rival_tests(cohorts, strata="site")["p_adjusted"] < 0.05).all()


def test_strata_tell_apart_the_diagrams_of_a_long_frame():
    rows = [(i, centre, "ab"[i % 2], 1 + i + centre) for i in range(4) for centre in (0, 1)]
    frame = pd.DataFrame(rows, columns=["subject", "centre", "group", "death"])
    with pytest.warns(StrandWarning, match="several diagrams"):
        table = rival_tests(frame.assign(dim=0, birth=0), strata="centre", tests="betti")
    assert table[["n_diagrams", "n_permutations"]].to_numpy().tolist() == [[8, 6 * 6]]


@pytest.mark.parametrize("column", ["subject", "Subject"])
def test_repeated_subjects_are_warned_about(column):
    with pytest.warns(StrandWarning, match="several diagrams"):
        rival_tests(study("aabb").assign(**{column: [1, 1, 2, 3]}), tests="betti")


@pytest.mark.parametrize(("module", "package"), [("gudhi", "gudhi"), ("ot", "pot")])
def test_a_missing_extra_is_named_and_betti_needs_none(monkeypatch, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f'"gudhi" extra.*pip install {package}'):
        rival_tests(study("aabb"))
    assert len(rival_tests(study("aabb"), tests="betti")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": "bottleneck"}, "tests must name"),
        ({"tests": []}, "tests must name"),
        ({"essential": "censor"}, "no notion of censoring"),
        ({"n_permutations": 0}, "cannot be 0"),
        ({"n_permutations": "auto"}, "a number of permutations"),
        ({"sliced_bandwidth": 0}, "sliced_bandwidth must"),
        ({"scale_space_bandwidth": "wide"}, "scale_space_bandwidth must"),
        ({"n_jobs": 0}, "n_jobs must"),
        ({"group": "arm"}, "'arm' is not one of"),
        ({"strata": "site"}, "group 'a' has one diagram"),
        ({"matrices": np.eye(4)}, "must come from pairwise_matrices"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        rival_tests(study("aabb", "yxxx"), **options)


@pytest.mark.parametrize(
    ("seed", "options", "message"),
    [
        (1, {}, "lack 4 of these 4 diagrams"),
        (0, {"dims": 0}, "lack betti in H0"),
        (0, {"essential": "cap"}, "essential='drop'"),
        (0, {"scale_space_bandwidth": 9}, "another scale_space_bandwidth"),
    ],
)
def test_matrices_of_something_else_are_refused(seed, options, message):
    pool = pairwise_matrices(study("aabb"), tests="betti", dims=1)
    with pytest.raises(InputError, match=message):
        rival_tests(study("aabb", seed=seed), tests="betti", matrices=pool, **{"dims": 1} | options)
