"""The simulators draw from the distributions that they state."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from strand_r import InputError, compute_diagrams, simulate
from tests.studies import NO_RESAMPLING, quietly

SHAPES = [simulate.torus, simulate.klein_bottle, simulate.sphere]


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 0.001


def uniform(low, high):
    return stats.uniform(low, high - low)


def lifetimes(diagram, dim):
    lengths = np.diff(diagram[dim]).ravel()
    return lengths[np.isfinite(lengths)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_seed_fixes_the_cloud_and_a_generator_moves_on(shape):
    assert_array_equal(shape(20, 0.5, seed=1), shape(20, 0.5, seed=1))
    assert not np.array_equal(shape(20, seed=1), shape(20, seed=2))
    rng = np.random.default_rng(1)
    assert_array_equal(shape(20, seed=rng), shape(20, seed=1))
    assert not np.array_equal(shape(20, seed=rng), shape(20, seed=1))
    assert shape(0).shape == (0, shape().shape[1])


def test_the_torus_and_its_noise():
    clean, noise = simulate.torus(2000), simulate.torus(2000, 0)
    for x, y in (clean.T[:2], clean.T[2:]):
        assert_allclose(np.hypot(x, y), 1)
        assert follows(np.arctan2(y, x), uniform(-np.pi, np.pi))
    assert_allclose(norm(noise[:, :2], axis=1), norm(noise[:, 2:], axis=1))
    assert follows(norm(noise[:, :2], axis=1), uniform(0, 2))


def test_the_klein_bottle_and_its_noise():
    x, y, z, w = simulate.klein_bottle(2000).T
    a = 2 * np.arctan(w / z)
    ring = x * np.cos(a) + y * np.sin(a)
    assert_allclose(x * np.sin(a), y * np.cos(a), atol=1e-9)
    assert_allclose((ring - 2) ** 2 + z**2 + w**2, 9)
    assert follows(a, uniform(-np.pi, np.pi))

    x, y, z, w = simulate.klein_bottle(200_000, 0).T
    # E r^2 = 28 / 3 and E C^2 = 13 / 3, against 9 and 4 without noise.
    assert np.mean(z**2 + w**2) == pytest.approx(14 / 3, abs=0.04)
    assert np.mean(x**2 + y**2) == pytest.approx(14 / 3 + 13 / 3, abs=0.08)


def test_the_sphere_is_uniform():
    points = simulate.sphere(2000)
    assert_allclose(norm(points, axis=1), 1)
    assert all(follows(height, uniform(-1, 1)) for height in points.T)  # Archimedes


@pytest.mark.parametrize(
    ("noise", "law", "width"),
    [
        ("cube", uniform(-1, 1), 3),
        ("plane", uniform(-3, 3), 2),
        ("line", uniform(-50, 50), 1),
        ("laplace", stats.laplace(4, 0.5), 1),
    ],
)
def test_the_noises_of_the_sphere(noise, law, width):
    points = simulate.sphere(2000, 0, noise=noise)
    assert all(follows(axis, law) for axis in points.T[:width])
    assert not points[:, width:].any()


@pytest.mark.parametrize(("shape", "radius"), [(simulate.torus, 2**0.5), (simulate.sphere, 1)])
def test_signal_is_the_probability_of_a_point_on_the_shape(shape, radius):
    on_shape = np.isclose(norm(shape(5000, 0.3), axis=1), radius, rtol=1e-12)
    assert on_shape.mean() == pytest.approx(0.3, abs=0.02)


def test_the_torus_has_two_lasting_loops():
    (diagram,) = compute_diagrams([simulate.torus(200)], "points")
    assert (lifetimes(diagram, 1) > 0.9).sum() == 2


def test_the_study_has_its_layout_and_is_seeded():
    cohorts = simulate.multisite()
    assert list(cohorts) == ["subject", "group", "site", "age", "diagram"]
    assert cohorts["subject"].is_unique
    assert list(cohorts["group"].value_counts(sort=False).items()) == [
        ("control", 40),
        ("case", 40),
    ]
    cases = (cohorts["group"] == "case").groupby(cohorts["site"]).mean()
    assert cases.tolist() == [0.3, 0.45, 0.55, 0.7]
    assert all(d.dims == (0, 1) and np.isinf(d[0]).sum() == 1 for d in cohorts["diagram"])
    pd.testing.assert_frame_equal(cohorts, simulate.multisite())
    assert cohorts["diagram"][0] != simulate.multisite(seed=1)["diagram"][0]


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_one_feature_of_each_subject_is_weibull_with_the_stated_ratio(correlation):
    cohorts = simulate.multisite(1500, hr=(1, 2), n_sites=1, n_features=15, correlation=correlation)
    for group, ratio in (("control", 1), ("case", 2)):
        diagrams = cohorts.loc[cohorts["group"] == group, "diagram"]
        first, second = np.transpose([lifetimes(d, 1)[:2] for d in diagrams])
        law = stats.weibull_min(1.4, scale=0.12 / ratio ** (1 / 1.4))
        assert follows(first, law)
        assert follows([lifetimes(d, 0)[0] for d in diagrams], stats.weibull_min(2.5, scale=0.4))
        normal = stats.norm.ppf(law.cdf([first, second]))
        assert np.corrcoef(normal)[0, 1] == pytest.approx(correlation, abs=0.07)


def test_the_stratified_model_recovers_the_ratio_and_the_pooled_one_does_not():
    cohorts = simulate.multisite(1000, hr=2, n_features=8, correlation=0.1)
    stratified = quietly(cohorts, strata="site", dims=0, **NO_RESAMPLING).cox.iloc[0]
    pooled = quietly(cohorts, dims=0, **NO_RESAMPLING).cox.iloc[0]
    assert abs(stratified["coef"] - np.log(2)) < 3 * stratified["robust_se"]
    assert pooled["coef"] < np.log(2) - 3 * pooled["robust_se"]


@pytest.mark.parametrize(
    ("simulator", "name", "value"),
    [
        (simulate.torus, "n_points", 2.5),
        (simulate.torus, "signal", 1.1),
        (simulate.klein_bottle, "signal", float("nan")),
        (simulate.sphere, "noise", "ball"),
        (simulate.sphere, "seed", None),
        (simulate.multisite, "n_per_group", 0),
        (simulate.multisite, "n_sites", 0),
        (simulate.multisite, "n_features", -1),
        (simulate.multisite, "correlation", -0.1),
        (simulate.multisite, "hr", 0),
        (simulate.multisite, "hr", (1, 2, 3)),
        (simulate.multisite, "hr", "12"),
    ],
)
def test_a_bad_argument_is_named(simulator, name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        simulator(**{name: value})
