import math

import numpy as np
import pytest
from pytest import approx

import strand_r
from tests.studies import NO_RESAMPLING, fit_quietly, from_lifetimes, long_study, quietly, run


@pytest.fixture(scope="module")
def pilot():
    return quietly(strand_r.simulate.multisite(20, hr=1, n_sites=1), **NO_RESAMPLING)


def test_power_is_the_papers_formula():
    # |log HR| sqrt(n) / 2 equals the critical value, or exceeds it by the 80% quantile.
    assert strand_r.power(math.exp(1.959964 / 5), 100) == approx(0.5, abs=1e-6)
    assert strand_r.power(math.exp(-(2.575829 + 0.841621) / 5), 100, 0.01) == approx(0.8, abs=1e-6)
    assert strand_r.power([1, 1.5, 1 / 1.5], 4000).tolist() == approx([0.025, 1, 1])


def test_sample_size_is_that_of_rs_t_test(pilot):
    plan = strand_r.sample_size(pilot, [1.2, 1.5], dim=1, power=[0.8, 0.9])
    features = pilot.groups["n_features"][2:].sum() / 40
    assert plan["features_per_subject"].tolist() == approx([features] * 4)
    assert plan["design_effect"][0] == approx(pilot.summary["design_effect"][1] * 20 / 19, rel=0.03)
    assert plan["n_features"][2] == 191  # Schoenfeld's number of events for 1.5 and 80%.
    assert plan["naive_subjects_per_group"][2] == math.ceil(191 / 2 / features)

    sd = math.sqrt(plan["design_effect"][0] / features)
    calls = [
        f"power.t.test(delta=log({r.hr}), sd={sd}, power={r.power})$n" for r in plan.itertuples()
    ]
    expected = run("Rscript", "-e", f"cat(ceiling(c({', '.join(calls)})))").stdout.split()
    assert plan["subjects_per_group"].tolist() == list(map(int, expected))
    n = plan["subjects_per_group"][0]
    below, above = strand_r.subject_power(pilot, 1.2, 1, [n - 1, n])
    assert below < 0.8 <= above


def test_even_a_huge_effect_needs_enough_subjects_to_permute(pilot):
    assert strand_r.sample_size(pilot, 100, 0)["subjects_per_group"].item() == 4
    paired = quietly(long_study(), cluster="pair", **NO_RESAMPLING)
    assert strand_r.sample_size(paired, 100, 0)["subjects_per_group"].item() == 6


@pytest.mark.slow
def test_a_planned_study_has_about_the_planned_power():
    from benchmarks.planned_power import achieved_power

    assert 0.7 < achieved_power("plain", hr=1.5, n_pilots=2, n_runs=75, pilot_size=150)[1] < 0.92


def test_bad_plans(pilot):
    single = quietly(from_lifetimes(a=[[1, 3]], b=[[2]]))
    for call, message in [
        (lambda: strand_r.power(-1, 10), "hr must be"),
        (lambda: strand_r.power(2, np.nan), "n_features must be"),
        (lambda: strand_r.power(2, 10, alpha=5), "alpha must be"),
        (lambda: strand_r.sample_size(pilot, 1, 0), "no effect"),
        (lambda: strand_r.sample_size(pilot, 2, 0, power=80), "power must be"),
        (lambda: strand_r.sample_size(pilot, 2, 5), "dim=5"),
        (lambda: strand_r.sample_size(pilot.summary, 2, 0), "result of compare"),
        (lambda: strand_r.sample_size(pilot, 2, 0, term="age"), "pilot from regress"),
        (lambda: strand_r.sample_size(single, 2, 0), "no design effect"),
    ]:
        with pytest.raises(strand_r.InputError, match=message):
            call()


def test_a_regression_on_the_groups_plans_as_their_comparison_does(pilot):
    cohorts = strand_r.simulate.multisite(20, hr=1, n_sites=1)
    fit = fit_quietly(cohorts, "group", n_permutations=0)
    plan = strand_r.sample_size(fit, [1.15, 1.3], 1)
    per_group = strand_r.sample_size(pilot, [1.15, 1.3], 1)["subjects_per_group"]
    assert plan["subjects"].tolist() == approx(2 * per_group, rel=0.06)
    n = plan["subjects"][0]
    below, above = strand_r.subject_power(fit, 1.15, 1, [n - 1, n], term="groupcase")
    assert below < 0.8 <= above
    strand_r.report.plot_power(fit, 1.2, 1, naive=True)


def test_a_plan_is_for_one_coefficient_in_its_own_units():
    cohorts = strand_r.simulate.multisite(20, n_sites=3)
    years, decades = (
        fit_quietly(cohorts, f"site + {age}", n_permutations=0) for age in ("age", "I(age / 10)")
    )
    yearly = strand_r.sample_size(years, 1.01, 1, term="age")["subjects"].item()
    assert strand_r.sample_size(decades, 1.01**10, 1, term="I(age/10)")["subjects"][0] == yearly
    for term, message in ((None, "several coefficients"), ("sex", "not in the pilot")):
        with pytest.raises(strand_r.InputError, match=message):
            strand_r.sample_size(years, 1.2, 1, term=term)
