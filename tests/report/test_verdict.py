import re
from dataclasses import replace

import numpy as np
import pytest

import strand_r
from strand_r.questions.compare import tables
from tests.studies import from_lifetimes, quietly

FEW = {"n_bootstrap": 200, "n_permutations": 199}


def cohorts(n=12, size=30, **scales):
    rng = np.random.default_rng(1)
    return from_lifetimes(**{k: rng.exponential(scale, (n, size)) for k, scale in scales.items()})


def test_the_direction_follows_the_reference():
    study = cohorts(a=1, b=0.5)
    assert "Features die sooner in b than in a" in quietly(study, **FEW).verdict[0]
    assert "Features last longer in a than in b" in quietly(study, reference="b", **FEW).verdict[0]


def test_a_difference_runs_the_way_that_the_ratio_does():
    result = quietly(cohorts(a=1, b=0.5), **FEW)
    assert result.summary["hr"].item() > 1 and result.summary["delta_median"].item() > 0
    [(_, comparison, *differences)] = tables.differences(result).rows
    assert comparison == "b vs a"
    for shown in differences:
        value, low, high = map(float, re.findall(r"-?[\d.]+", shown))
        assert low < value < high < 0


def test_a_drifting_ratio_leads_with_the_groups_median_minus_the_references():
    longer = np.random.default_rng(0).weibull(3, (12, 30)) * 2
    [verdict] = quietly(cohorts(a=1) | from_lifetimes(b=longer), **FEW).verdict
    assert re.match(
        r"Components \(H0\): Median persistence in b minus that in a is [01]\.", verdict
    )


@pytest.mark.parametrize(
    ("clear", "said"),
    [
        ("01110", "for lifetimes from 2 to 4."),
        ("10111", "for most lifetimes from 1 to 5."),
        ("10001", "for some lifetimes from 1 to 5."),
        ("00100", "for lifetimes near 3."),
    ],
)
def test_where_the_curves_differ_is_one_range(result_of, clear, said):
    result = result_of("plain")
    band = result.difference[:5].assign(
        time=[1, 2, 3, 4, 5], lower=-2, upper=[1 - 2 * int(x) for x in clear]
    )
    assert f"clearly below that of control {said}" in replace(result, difference=band).verdict[0]


def test_an_effect_inside_the_margin_is_negligible():
    study = cohorts(n=30, size=300, a=1, b=1 / 1.08)
    strict, lenient = (quietly(study, margin=margin, **FEW) for margin in (1.05, (0.9, 1.2)))
    assert "negligible" not in strict.verdict[0] and not strict.summary["negligible"].item()
    assert "detectable but negligible" in lenient.verdict[0]
    assert "between 0.9 and 1.2" in lenient.verdict[0]


def test_a_pooled_test_driven_by_one_subject_is_called_out():
    study = cohorts(a=1, b=1)
    study["b"][0] = np.c_[np.zeros(200), np.linspace(3, 9, 200)]
    result = quietly(study, **FEW)
    assert result.summary["p_logrank"].item() < 1e-6
    assert "o clear" in result.verdict[0] and "overstates the evidence" in result.verdict[0]


def test_with_several_groups_only_pairs_that_survive_correction_are_named():
    overall, *pairs = quietly(cohorts(a=1, b=1, c=0.4), **FEW).verdict
    assert "The groups differ" in overall and "2 of 3 pairs differ after Bonferroni" in overall
    assert ["in c than in a" in pairs[0], "in c than in b" in pairs[1]] == [True, True]


def test_without_resampling_there_is_no_conclusion():
    result = quietly(strand_r.simulate.multisite(), n_bootstrap=0, n_permutations=0)
    assert all("No conclusion about subjects (no resampling)" in text for text in result.verdict)


def test_with_several_groups_crossing_hazards_are_not_hidden():
    study = cohorts(a=1, c=1) | from_lifetimes(
        b=np.random.default_rng(0).weibull(4, (12, 30)) * 1.3
    )
    assert sum("No one hazard ratio fits" in text for text in quietly(study, **FEW).verdict) >= 1


def test_an_infinite_ratio_is_called_so_even_for_lone_subjects():
    result = quietly(from_lifetimes(a=[[101, 102, 103]], b=[[1, 2, 3]]))
    assert result.verdict[0].endswith("b against a gives HR infinite.")


def test_resampling_that_gave_no_interval_is_not_said_to_be_off():
    times = np.arange(1, 13).reshape(4, 3)
    result = quietly(from_lifetimes(a=times + 100, b=times), n_bootstrap=50, n_permutations=0)
    assert "No conclusion about subjects (no interval and no permutation test)" in result.verdict[0]
