"""Cases small enough to work out on paper."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from tests.studies import NO_RESAMPLING, from_lifetimes, quietly


def test_three_deaths():
    # a dies at 1 and 3, b at 2. The likelihood 1 / (2 + r) * r / (1 + r) peaks at r = sqrt(2).
    result = quietly(from_lifetimes(a=[[1, 3]], b=[[2]]))
    r = math.sqrt(2)
    information = 2 * r / (2 + r) ** 2 + r / (1 + r) ** 2
    assert result.cox["hr"].item() == approx(r)
    assert result.cox["se"].item() == approx(information**-0.5)
    # b is expected to take 1/3 of the first death and 1/2 of the second.
    assert result.groups["observed"].tolist() == [2, 1]
    assert result.groups["expected"].tolist() == approx([13 / 6, 5 / 6])
    assert result.logrank["chisq"].item() == approx((1 / 6) ** 2 / (2 / 9 + 1 / 4))
    assert result.cox["hr_oe"].item() == approx((6 / 5) / (12 / 13))


def test_curve_medians_and_moments():
    result = quietly(from_lifetimes(a=[[1, 2], [3, 4]], b=[[1.5, 5], [6]]), **NO_RESAMPLING)
    curve = result.curves[result.curves["group"] == "a"]
    survival = np.array([3, 2, 1, 0]) / 4
    assert curve["n_risk"].tolist() == [4, 3, 2, 1]
    assert curve["survival"].tolist() == approx(survival)
    assert curve["std_err"].tolist()[:3] == approx(np.sqrt(survival * (1 - survival) / 4)[:3])
    assert curve["cumhaz"].tolist() == approx(np.cumsum([1 / 4, 1 / 3, 1 / 2, 1]))
    a = result.groups.iloc[0]
    assert (a["median"], a["median_paper"], a["mean"]) == (2.5, 2, 2.5)
    assert a["sd"] == approx(math.sqrt(1.25))
    assert result.moments["moment"].tolist()[:4] == approx([2.5, 7.5, 25, 88.5])
    row = result.summary.iloc[0]
    assert row["delta_median"] == row["delta_median_adjusted"] == 2 - 5
    assert [row["delta_mean"], row["delta_mean_adjusted"]] == approx([2.5 - 12.5 / 3] * 2)


def test_the_median_of_a_curve_that_ends_at_one_half_is_the_printed_one():
    cohorts = from_lifetimes(a=[[1, 2, np.inf, np.inf]], b=[[1, 2, 3]])
    result = quietly(cohorts, essential="censor", max_filtration=10)
    assert result.groups["median"][0] == 2  # print(survfit) says 2; quantile() says 6.
    assert result.groups["mean"][0] == approx((1 + 2 + 10 + 10) / 4)
    assert any("ends at 0.5" in note for note in result.notes)


def test_weighting_by_diagram_averages_the_diagrams_curves():
    cohorts = from_lifetimes(a=[[1], [2, 3, 4]], b=[[1, 2], [3]])
    curves = quietly(cohorts, weighting="diagram", **NO_RESAMPLING).curves
    assert curves["survival"].tolist()[:4] == approx([1 / 2, 1 / 3, 1 / 6, 0])


def test_late_entry_on_the_death_axis():
    cohorts = {"a": [[[0, 2], [0, 4], [2, 3]]], "b": [[[0, 1], [0, 5]]]}
    curves = quietly(cohorts, time="death").curves
    assert curves["n_risk"].tolist()[:3] == [2, 2, 1]  # Born at 2, it is not at risk at 2.
    assert curves["survival"].tolist()[:3] == approx([1 / 2, 1 / 4, 0])


@pytest.mark.parametrize("essential", ["drop", "censor"])
def test_standardising_reverses_a_confounded_difference(essential):
    # Within each site b lasts 1 longer, but b is mostly at the site where all is short.
    rows = [("a", "x", 1)] + [("b", "x", 2)] * 3 + [("a", "y", 11)] * 6 + [("b", "y", 12)] * 2
    rows += [("a", "z", 50)]
    frame = pd.DataFrame(rows, columns=["group", "site", "length"])
    frame["diagram"] = [strand_r.Diagram({0: [[0, t]]}, 50) for t in frame["length"]]
    if essential == "censor":  # Censored before any death, these change only the sites' weights.
        frame["diagram"] = [
            strand_r.Diagram({0: [[0, t], [49.5, np.inf]]}, 50) for t in frame["length"]
        ]
    result = quietly(frame, strata="site", essential=essential, **NO_RESAMPLING)
    # The weights are 1 / (1/1 + 1/3) and 1 / (1/6 + 1/2), so x counts for 1/3 and y for 2/3.
    assert result.strata["weight"].tolist()[::2] == approx([1 / 3, 2 / 3, 0])
    row = result.summary.iloc[0]
    assert row["delta_median"] == 11 - 2
    assert [row["delta_median_adjusted"], row["delta_mean_adjusted"]] == approx([-1, -1])
    difference = result.difference.set_index("time")["difference"]
    assert difference.to_dict() == approx({2: 0, 11: 2 / 3, 12: 0})
    assert any("12 of 13 subjects lie in strata" in note for note in result.notes)


def test_curves_for_drawing():
    result = quietly(from_lifetimes(a=[[1, 2], [3, 4]], b=[[1.5, 5], [6]]), **NO_RESAMPLING)
    own = result.diagram_curves[result.diagram_curves["diagram"] == 3]
    assert own[["time", "survival"]].to_numpy() == approx(np.array([[1.5, 0.5], [5, 0]]))
    pooled = result.stratum_curves[result.stratum_curves["group"] == "a"]
    assert pooled["survival"].tolist() == approx([0.75, 0.5, 0.25, 0])


@pytest.mark.parametrize(
    ("options", "own_cut_off", "times", "events"),
    [
        ({"essential": "drop"}, 8, [2, 5], [1, 1]),
        ({"essential": "censor"}, 8, [2, 5, 7], [1, 1, 0]),
        ({"essential": "cap"}, 8, [2, 5, 7], [1, 1, 1]),
        ({"essential": "cap"}, None, [2, 5, 5], [1, 1, 1]),
        ({"essential": "censor", "max_filtration": 9}, None, [2, 5, 8], [1, 1, 0]),
        ({"essential": "censor", "max_filtration": 6}, None, [2, 5, 5], [1, 0, 0]),
        ({"essential": "censor", "max_filtration": 9}, 8, [2, 5, 7], [1, 1, 0]),
        ({"essential": "censor", "max_filtration": 4}, 8, [2, 3, 3], [1, 0, 0]),
    ],
)
def test_features_that_never_died(options, own_cut_off, times, events):
    diagram = strand_r.Diagram({1: [[0, 2], [1, 6], [1, np.inf]]}, own_cut_off)
    features = quietly({"a": [diagram], "b": [diagram]}, **options).features
    assert features["time"].tolist() == times * 2
    assert features["event"].tolist() == events * 2
