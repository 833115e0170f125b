"""What is decided, on which number, and what is said of it."""

import re
from dataclasses import replace

import numpy as np
import pytest

import strand_r
from strand_r.inference import notes
from strand_r.questions.compare.sections import ComparisonReport
from strand_r.questions.regress.sections import _CLEARLY
from strand_r.report import estimates
from strand_r.report.findings import Finding, conclusion
from strand_r.report.numbers import format_p, p_equals
from tests.report.drawn import texts
from tests.studies import ROOT, fit_quietly, from_lifetimes, quietly

FEW = {"n_bootstrap": 0, "n_permutations": 199, "aspects": False}


def cohorts(n=12, size=30, **scales):
    rng = np.random.default_rng(1)
    return from_lifetimes(**{k: rng.exponential(scale, (n, size)) for k, scale in scales.items()})


def with_p(result, p_value, p_adjusted):
    rows = result.primary_effects.assign(p_value=p_value, p_adjusted=p_adjusted)
    return replace(result, primary_effects=rows)


def test_the_decision_rests_on_the_adjusted_p_value_alone(result_of):
    result = with_p(result_of("strata"), 0.011, [0.076, 0.05])
    unclear, clear, *rest = result.verdict
    assert "no clear" in unclear and "sooner" not in unclear and "sooner" in clear
    assert re.findall(r"p = ([\d.]+\d)", result.conclusion) == ["0.076", "0.050"]
    assert rest and all(text.startswith("Secondary. ") for text in rest)
    assert "0.011" not in str(result)


@pytest.mark.parametrize("name", ["strata", "total", "eight"])
def test_the_table_and_the_figures_print_the_p_values_of_tidy(result_of, name):
    result = result_of(name)
    expected = list(map(format_p, result.tidy()["p_adjusted"]))
    rows = result.to_markdown(table="primary").split("\n\n")[1].splitlines()[2:]
    assert [row.split("|")[-2].strip() for row in rows] == expected
    assert texts(result.plot_forest(all_pairs=True), "p") == expected
    assert p_equals(result.tidy()["p_adjusted"].min()) in result.conclusion
    key = texts(result.plot(), "figure-1")
    assert (
        key[1::2] == expected[:: len(expected) // len(key[::2])]
        if name != "total"
        else len(key) == 2
    )
    assert texts(result.plot_aspects(), "p").count("primary") == len(result.logrank)


def test_an_aspect_that_is_primary_leads(result_of):
    result = result_of("total")
    row = result.tidy().iloc[1]
    assert row["conf_high"] < 1 and row["p_adjusted"] <= 0.05
    assert "total lifetime is smaller in case than in control" in result.verdict[1]
    assert f"{row['estimate']:.2f} (95% CI {row['conf_low']:.2f}" in result.verdict[1]
    assert "HR" not in result.conclusion


def test_the_direction_follows_the_reference():
    study = cohorts(a=1, b=0.5)
    assert "die sooner in b than in a" in quietly(study, **FEW).conclusion
    assert "last longer in a than in b" in quietly(study, reference="b", **FEW).conclusion


def test_a_difference_runs_the_way_that_the_ratio_does(result_of):
    result = result_of("strata")
    assert result.summary["hr"][1] > 1 and result.summary["delta_median"][1] > 0
    _, comparison, *differences = ComparisonReport(result).differences().rows[1]
    assert comparison == "case vs control"
    for shown in differences:
        value, low, high = map(float, re.findall(r"-?[\d.]+", shown))
        assert low < value < high < 0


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
    assert f"clearly below that of control {said}" in replace(result, difference=band).verdict[3]


def test_an_effect_inside_the_margin_is_negligible():
    study = cohorts(n=30, size=300, a=1, b=1 / 1.08)
    strict, lenient = (quietly(study, margin=margin, **FEW) for margin in (1.05, (0.9, 1.2)))
    assert "negligible" not in strict.conclusion and not strict.summary["negligible"].item()
    assert "negligible" in lenient.conclusion and "between 0.9 and 1.2" in lenient.conclusion


def test_a_pooled_test_driven_by_one_subject_decides_nothing():
    study = cohorts(a=1, b=1)
    study["b"][0] = np.c_[np.zeros(200), np.linspace(3, 9, 200)]
    result = quietly(study, **FEW)
    assert result.summary["p_logrank"].item() < 1e-6 and "no clear" in result.conclusion
    assert "count features as independent" in str(result)
    # That subject is the first of the second group.
    assert texts(result.plot_subjects(), "name").count(str(result.diagrams["subject"][12])) == 1


def test_of_several_groups_each_pair_is_decided_once():
    verdict = quietly(cohorts(a=1, b=1, c=0.4), **FEW).verdict
    claims = [re.findall(r"sooner in (\w) than in (\w)", text) for text in verdict]
    assert claims == [[], [("c", "a")], [("c", "b")]]


def test_crossing_hazards_are_not_hidden():
    study = cohorts(a=1, c=1) | from_lifetimes(
        b=np.random.default_rng(0).weibull(4, (12, 30)) * 1.3
    )
    assert "only an average" in quietly(study, **FEW).conclusion


@pytest.mark.parametrize("name", ["unsampled", "lone"])
def test_without_a_test_there_is_no_conclusion(result_of, name):
    assert result_of(name).conclusion.count("no conclusion") == 2
    assert "no clear" not in result_of(name).conclusion


def test_an_infinite_ratio_is_called_so_even_for_lone_subjects():
    result = quietly(from_lifetimes(a=[[101, 102, 103]], b=[[1, 2, 3]]))
    assert result.conclusion.endswith("HR infinite.")


def test_of_many_findings_the_clear_are_worded_and_the_rest_counted():
    p_values = [0.5, 0.004, np.nan, 0.2, 0.001, 0.003, 0.04, 0.002, 1]
    said = conclusion([Finding((f"x{p}",), "effect", "yes", p) for p in p_values], 0.05)
    assert re.findall(r"For x([\d.]+),", said) == ["0.001", "0.002", "0.003", "0.004"]
    assert re.findall(r"(\d) (?:more |other )?test", said) == ["1", "3", "1"]
    assert "smallest adjusted p = 0.200" in said


@pytest.mark.parametrize("in_women_alone", [False, True])
def test_subgroups_are_set_apart_only_by_their_interaction(in_women_alone):
    def study(hr):
        cohorts = strand_r.simulate.multisite(40, hr=hr, n_features=20, seed=0)
        return cohorts.assign(sex=["female", "male"] * 40)

    frame = study(2.5 if in_women_alone else 1.25)
    if in_women_alone:
        frame["diagram"] = frame["diagram"].where(frame["sex"] == "female", study(1)["diagram"])
    result = fit_quietly(frame, "group * sex", dims=1, n_permutations=199, aspects=False)
    group, _, interaction, contrasts = result.verdict
    assert (result.tidy()["p_adjusted"] <= 0.05).tolist()[::2] == [True, in_women_alone]
    assert "where sex is female" in group and ("No interaction" in group) != in_women_alone
    way = "for group case vs control is lower with sex male than with female"
    assert (way if in_women_alone else "no clear interaction") in interaction
    assert "interaction" in contrasts and not re.search("sooner|longer|no clear", contrasts)


def test_a_factor_says_which_level_and_which_way():
    frame = quietly(cohorts(a=1, b=1, c=0.4), **FEW).cohorts
    first, second = fit_quietly(frame, "group", n_permutations=199, aspects=False).verdict
    assert "no clear effect of group b vs a" in first
    assert "die sooner with group c than with a" in second


def test_the_constants_that_report_a_stored_result_without_r_are_rs_own():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "r_scripts" / "R").glob("*.R"))
    assert f"\ninfinite_se <- {estimates.INFINITE_SE}\n" in source
    assert f"\nwithin_between_level <- {_CLEARLY}\n" in source
    gravest = re.search(r"gravest_checks <- c\((.*?)\)", source, re.DOTALL)[1]
    assert re.findall(r"\w+", gravest) == notes._GRAVEST.split()
