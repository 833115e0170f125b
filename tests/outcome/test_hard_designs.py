"""Designs that invite a confident wrong answer about an outcome."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from strand_r import Diagram
from tests.outcome.patients import fit, in_r, patients

BRIEF = {"n_repeats": 0, "aspects": False, "dims": 1}


def with_loops(rng, longer, **columns):
    """Patients whose loops' log lifetimes rise with `longer`."""
    lives = [rng.weibull(2, 15 + rng.poisson(5)) * np.exp(0.3 * x) for x in longer]
    diagrams = pd.Series([Diagram({1: np.c_[0 * x, x]}) for x in lives], dtype=object)
    age = rng.normal(size=len(longer))
    return pd.DataFrame({"patient": range(len(age)), "age": age, **columns, "diagram": diagrams})


def codes(result):
    return set(result.checks["check"])


@pytest.mark.parametrize(
    ("terms", "options"), [("late", {}), ("1", {"strata": "late"}), ("late * arm", {})]
)
def test_a_drug_that_works_only_in_late_stage_is_not_put_to_topology(terms, options, tmp_path):
    rng = np.random.default_rng(0)
    late, arm = np.arange(240) % 2, np.arange(240) // 2 % 2
    y = rng.normal(size=240) - 2 * arm * late
    frame = with_loops(rng, 2 * late + rng.normal(size=240), late=late, arm=arm, y=y)
    asked = BRIEF | {"modifier": "arm", "topology": "mean"}
    assert fit(frame, "y ~ 1", **asked).modifier_tests["p_value"].iloc[-1] == 0.01
    result = fit(frame, f"y ~ {terms}", **asked | options)
    assert result.modifier_tests["p_value"].iloc[-1] > 0.1
    code = 'out$change <- coef(summary(lm(y ~ arm * (late + z$h1_mean), p)))["arm:z$h1_mean", 1:2]'
    expected = in_r(tmp_path, frame, code, z=result.scores)["change"]
    assert result.modifier_effects[["coef", "se"]].iloc[2].tolist() == approx(expected)


def test_a_modifier_that_cannot_be_tested_says_why():
    frame = patients(60, images=1, size=8).assign(arm=np.arange(60) % 2)
    result = fit(frame.assign(y=frame["arm"]), "y ~ age", modifier="arm", **BRIEF)
    assert result.modifier_tests["p_value"].isna().all() and "untested_modifier" in codes(result)


def drifting(delayed=False):
    """Topology drifts with the year of entry, and affects no event. Later patients are followed for
    less time or, if `delayed`, come under observation later.
    """
    rng = np.random.default_rng(0)
    year = np.arange(200) % 4
    entry = delayed * (year + rng.random(200))
    event, end = entry + rng.exponential(3, 200), 8 if delayed else 4 - year - rng.random(200) / 2
    columns = {"months": np.minimum(event, end), "status": (event <= end) * rng.integers(1, 3, 200)}
    return with_loops(rng, year + rng.normal(size=200), year=year, entry=entry, **columns)


@pytest.mark.parametrize(("start", "process"), [("", "censoring"), ("entry, ", "entry")])
def test_fine_and_gray_are_given_the_cause_specific_ratio_if_topology_drifts(
    start, process, tmp_path
):
    frame = drifting(delayed=bool(start))
    result = fit(frame, f"Surv({start}months, status) ~ age", cause=1, topology="mean", **BRIEF)
    said = result.checks.set_index("check").loc["dependent_censoring"]
    code = f"""
    fit <- coxph(Surv({start}months, status == 1) ~ age + z$h1_mean, p)
    out$ratio <- summary(fit)$conf.int[2, -2]
    """
    expected = "{:.2f} ({:.2f} to {:.2f})".format(
        *in_r(tmp_path, frame, code, z=result.scores)["ratio"]
    )
    assert said["severity"] == "warning" and f"time of {process}" in said["message"]
    assert expected in said["message"]


def test_one_end_of_follow_up_for_all_is_no_dependent_censoring():
    frame = patients(120, scale=1.5, images=1, size=12).assign(died=1)
    ended = frame["months"] < 15
    frame = frame.assign(
        months=frame["months"].clip(upper=15), status=ended * (1 + frame.index % 2)
    )
    result = fit(frame, "Surv(months, status) ~ age", cause=1, **BRIEF)
    assert result.tests["p_value"].iloc[-1] == 0.01 and "dependent_censoring" not in codes(result)


def test_with_fifteen_events_every_aspects_interval_ends(tmp_path):
    frame = patients(40, images=1, size=12)
    frame["died"] *= frame["died"].cumsum() <= 15
    result = fit(frame, "Surv(months, died) ~ age", dims=1, n_repeats=0)
    rows = result.aspect_effects.set_index("aspect")
    assert np.isfinite(rows[["standardised_low", "standardised_high"]]).all(axis=None)
    assert ((rows["conf_low"] > 1) | (rows["conf_high"] < 1)).equals(rows["p_value"] <= 0.05)
    names = ["mean", "total", "longest", "five_longest", "spread"]
    code = """
    out$var <- sapply(z, function(x) coxph(Surv(months, died) ~ age + scale(log(x)), p)$var[2, 2])
    """
    margin = 1.959964 * np.sqrt(in_r(tmp_path, frame, code, z=result.aspect_values[names])["var"])
    ends = rows.loc[names, ["standardised_low", "standardised_high"]]
    reach = ends.sub(rows["standardised"][names], axis=0).abs().max(axis=1)
    assert approx(2) in (reach / margin).tolist() and "wide_intervals" in codes(result)


def test_an_interval_without_an_end_says_why():
    frame = patients(30, images=1, size=12)
    counts = frame["diagram"].map(lambda diagram: len(diagram[1]))
    result = fit(frame.assign(y=counts > counts.median()), "y ~ 1", dims=1, n_repeats=0)
    assert result.aspect_effects.set_index("aspect")["conf_high"]["count"] == np.inf
    assert "h1_count" in result.checks.set_index("check")["message"]["open_intervals"]


def test_a_numeric_outcomes_intervals_allow_for_few_subjects_bearing_the_variance(tmp_path):
    result = fit(patients(60, images=1, size=8), "marker ~ age", dims=1, aspects=False)
    others = patients(50, images=1, size=8, seed=1)
    code = """
    error <- (p$marker - z$expected)^2
    total <- (p$marker - mean(p$marker))^2
    squares <- ((error - total * sum(error) / sum(total)) / sum(total))^2
    reach <- qt(0.975, sum(squares)^2 / sum(squares^2)) * sqrt(sum(squares))
    out$ends <- 1 - sum(error) / sum(total) + c(-1, 1) * reach
    """
    expected = in_r(tmp_path, others, code, z=result.predict(others))["ends"]
    found = result.model.validate(others).accuracy.set_index(["model", "measure"])
    ends = found.loc[("with topology", "r_squared"), ["conf_low", "conf_high"]]
    assert ends.tolist() == approx(expected)


@pytest.mark.parametrize(("primary", "severity"), [("count", "warning"), ("birth", "note")])
def test_an_outlier_is_a_warning_only_if_the_primary_result_rests_on_it(primary, severity):
    frame = patients(40, images=1, size=12)
    frame.at[0, "diagram"] = Diagram({1: np.tile(frame["diagram"][0][1], (300, 1))})
    checks = fit(frame, "marker ~ age", dims=1, n_repeats=0, primary=primary).checks
    assert checks.set_index("check")["severity"]["outlying_subjects"] == severity
