"""Competing risks, delayed entry, modifiers, topology= and aspects, against other packages."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from strand_r import Diagram, InputError
from tests.outcome.patients import designed, fit, in_r, patients
from tests.studies import needs_r

UNTESTED = {"n_permutations": 0, "n_repeats": 0, "aspects": False}
COX = "Surv(months, died) ~ age"


def untied(cohorts):
    number = cohorts["patient"].str[1:].astype(int)
    return cohorts.assign(months=cohorts["months"] + number / 1000)


@pytest.fixture(scope="module")
def cohorts():
    return untied(designed(patients(90, scale=0.7, images=1, size=10)))


def coefficients(result):
    return result.effects.query("model == 'with topology'")


def test_fine_and_gray_equal_cmprsk(cohorts, tmp_path):
    needs_r("cmprsk")
    result = fit(cohorts, "Surv(months, status) ~ age", cause=1, dims=1, n_permutations=0)
    group = result.risks.query("model == 'with topology'")[["risk_group"]]
    code = """
    x <- cbind(p$age, as.matrix(z))
    crr <- cmprsk::crr(p$months, p$status, x, gtol = 1e-12, maxiter = 50)
    out$coef <- crr$coef
    out$se <- sqrt(diag(crr$var))
    curves <- predict(crr, x[1:3, ])
    out$risk <- curves[findInterval(30, curves[, 1]), -1]
    incidence <- cmprsk::cuminc(p$months, p$status, g$risk_group)
    out$high <- cmprsk::timepoints(incidence, 30)$est["2 1", ]
    """
    expected = in_r(tmp_path, cohorts, code, z=result.scores, g=group)
    assert coefficients(result)["coef"].tolist() == approx(expected["coef"], abs=1e-6)
    # cmprsk also allows for having estimated the censoring weights, and survival does not.
    assert coefficients(result)["se"].tolist() == approx(expected["se"], rel=0.02)
    predicted = result.predict(cohorts.head(3), times=30)
    assert predicted["incidence_30"].tolist() == approx(expected["risk"], abs=1e-6)
    curve = result.risk_curves.query("model == 'with topology' and risk_group == 2 and time <= 30")
    assert 1 - curve["survival"].iloc[-1] == approx(expected["high"][0], abs=1e-9)
    assert "Fine-Gray" in result.methods and "competing_events" not in set(result.checks["check"])


def test_a_third_status_warns_and_both_pieces_of_advice_are_safe(cohorts):
    careless = fit(cohorts, "Surv(months, status == 1) ~ age", **UNTESTED)
    assert "cause=" in careless.checks.set_index("check")["message"]["competing_events"]
    followed = fit(cohorts, "Surv(months, status) ~ age", cause=1, **UNTESTED)
    observed = ((cohorts["status"] == 1) & (cohorts["months"] <= 19)).mean()
    assert followed.predict(cohorts, times=19)["incidence_19"].mean() == approx(observed, abs=0.015)
    specific = fit(cohorts, "Surv(months, status) ~ age", cause=1, censored=[0, 2], **UNTESTED)
    pd.testing.assert_frame_equal(specific.effects, careless.effects)
    assert "competing_events" not in set(specific.checks["check"])


def test_another_name_for_the_event_warns_until_both_are_listed(cohorts):
    fate = cohorts.assign(fate=np.take(["Alive", "Dead", "Deceased"], cohorts["status"]))
    careless = fit(fate, "Surv(months, fate == 'Dead') ~ age", **UNTESTED)
    assert "fate %in% c(" in careless.checks.set_index("check")["message"]["competing_events"]
    followed = fit(fate, "Surv(months, fate %in% c('Dead', 'Deceased')) ~ age", **UNTESTED)
    assert "competing_events" not in set(followed.checks["check"])


def test_delayed_entry_is_that_of_coxph(cohorts, tmp_path):
    result = fit(cohorts, "Surv(entry, months, died) ~ age", dims=1, strata="site", n_repeats=0)
    code = """
    p$z <- as.matrix(z)
    small <- coxph(Surv(entry, months, died) ~ age + strata(site), p)
    out$coef <- coef(update(small, . ~ . + z))
    out$score <- update(small, . ~ . + z, init = c(coef(small), 0 * p$z[1, ]), iter.max = 0)$score
    """
    expected = in_r(tmp_path, cohorts, code, z=result.scores)
    assert coefficients(result)["coef"].tolist() == approx(expected["coef"], abs=1e-8)
    assert result.tests["statistic"].iloc[-1] == approx(expected["score"][0], rel=1e-6)
    with pytest.raises(InputError, match=r"subject p0: follow-up ends at .* not after its entry"):
        fit(cohorts.assign(entry=cohorts["months"]), "Surv(entry, months, died) ~ age")


def test_a_modifier_is_found_only_where_the_treatment_depends_on_topology():
    cohorts = designed(patients(160, scale=0.8, images=1, size=15))
    options = {"modifier": "arm", "topology": "mean", "dims": 1, "n_repeats": 0}
    prognostic = fit(cohorts, COX, reference={"arm": "placebo"}, **options)
    assert "no clear interaction of topology with arm" in prognostic.verdict[1]
    assert prognostic.tests["p_value"].iloc[-1] == 0.01

    longer = prognostic.scores["h1_mean"] * (cohorts["arm"] == "drug")
    helped = cohorts.assign(months=cohorts["months"] * np.exp(1.2 * longer))
    predictive = fit(helped, COX, reference={"arm": "placebo"}, **options)
    assert "Topology changes the effect of arm" in predictive.verdict[1]
    low, high, change = predictive.modifier_effects["estimate"]
    assert low > 1 > high and change == approx(np.sqrt(high / low))


def test_the_count_alone_is_the_test_that_the_default_gives_beside_its_own(cohorts):
    both, alone = fit(cohorts, COX), fit(cohorts, COX, topology="count")
    assert alone.tests["p_value"].tolist() == both.tests["p_count"].tolist()
    assert list(alone.scores) == ["h0_count", "h1_count"] and "(the count)" in alone.verdict[0]


@pytest.mark.parametrize(
    ("left", "model"),
    [
        ("Surv(months, died)", "coxph(Surv(months, died) ~ age + z, p)"),
        ("response", "glm(factor(response) ~ age + z, binomial, p)"),
    ],
)
def test_an_aspects_effect_is_that_of_the_subjects_summary(left, model, tmp_path):
    cohorts = patients(60, scale=0.7, size=10)
    result = fit(cohorts, f"{left} ~ age", dims=1, n_repeats=0)
    table = strand_r.subject_summaries(cohorts, cluster="patient", dims=1)
    code = f"""
    columns <- with(s, list(
      h1_score, log(1 + h1_full_count), log(h1_mean), log(h1_longest), h1_birth
    ))
    out$coef <- sapply(columns, function(x) {{
      p$z <- c(scale(x))
      coef({model})[["z"]]
    }})
    """
    effects = result.aspect_effects.set_index("aspect")
    chosen = effects.loc[["hazard", "count", "mean", "longest", "birth"]]
    assert np.log(chosen["estimate"]).tolist() == approx(
        in_r(tmp_path, cohorts, code, s=table)["coef"], abs=1e-6
    )
    excludes = (effects["conf_low"] > 1) | (effects["conf_high"] < 1)
    assert excludes.tolist() == (effects["p_value"] <= 0.05).tolist() and 0 < excludes.sum() < 12


def with_loops(cohorts, births, length):
    diagrams = [Diagram({1: np.c_[own, own + length]}) for own in births]
    return cohorts.assign(diagram=pd.Series(diagrams, cohorts.index, dtype=object))


def test_births_are_seen_and_the_verdict_says_so(cohorts):
    rng = np.random.default_rng(0)
    births = rng.normal(cohorts[["marker"]], 1, (90, 20))
    diagrams = [Diagram({1: np.c_[own, own + rng.exponential(5, 20)]}) for own in births]
    result = fit(cohorts.assign(diagram=diagrams), "marker ~ age")
    assert re.search(r"loops \(H1\), the [\w -]*birth is associated", " ".join(result.verdict))
    assert "no clear association of topology" not in result.conclusion


def test_counts_work_where_nothing_dies(cohorts):
    counts = np.random.default_rng(0).poisson(10 * np.exp(cohorts["marker"] / 2))
    result = fit(with_loops(cohorts, map(np.zeros, counts), np.inf), "marker ~ age")
    assert result.aspect_tests[["aspect", "p_adjusted"]].to_numpy().tolist() == [["count", 0.01]]
    assert "loops (H1), the count is associated" in " ".join(result.verdict)


def test_one_patient_makes_no_finding():
    cohorts = patients(40, images=1).assign(months=np.arange(1, 41), died=np.arange(40) % 4 != 3)
    alone = with_loops(cohorts, [np.array([0.1, 0.2])] + [np.zeros(0)] * 39, 0.3)
    result = fit(alone, COX, n_permutations=1999, n_repeats=0)
    assert result.tests["p_value"].min() >= 1 / 40 and result.aspect_tests["p_value"].min() > 0.05
    assert "rests on subject p0 alone" in result.conclusion and "p =" not in result.conclusion


def test_flat_curves_get_no_credit_for_the_difference_of_their_scores():
    rng = np.random.default_rng(0)
    size, tilt = rng.normal(size=(2, 100))
    lives = np.linspace(0.1, 2, 200)
    diagrams = [
        Diagram({dim: np.c_[0 * lives, lives * np.exp(0.3 * a + 0.02 * dim * b)] for dim in (0, 1)})
        for a, b in zip(size, tilt, strict=True)
    ]
    cohorts = pd.DataFrame({"y": tilt + rng.normal(size=100), "diagram": diagrams})
    result = fit(cohorts, "y ~ 1", cluster=None, n_components=1, n_repeats=0)
    assert result.tests["p_curves"].iloc[-1] == 0.01
    assert "only in combination" in result.verdict[0] and "matters beyond" not in str(result)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (COX, {"topology": "volume"}, "topology must be one or more of"),
        (COX, {"topology": "hazard"}, "could not predict a new one"),
        (COX, {"times": 9999}, "follow-up ends at .* in the units of months"),
        (COX, {"times": 20, "n_repeats": 0}, "n_repeats cannot be 0"),
        ("marker ~ age", {"times": 20}, "times applies to a survival outcome"),
        ("marker ~ age", {"cause": 1}, "cause applies to a survival outcome"),
        ("Surv(months, status) ~ age", {"cause": 3}, r"cause=3 is not a level.*\(0, 1, 2"),
        ("Surv(months, status) ~ age", {"cause": 0}, "also taken to mean that there was no event"),
        ("Surv(months, stage) ~ age", {"cause": "I"}, "Name them with censored="),
        ("Surv(months, status > 0) ~ age", {"cause": 1}, "the column that holds every status"),
        (COX, {"censored": 0}, "censored= goes with cause="),
        (f"{COX}:arm", {"modifier": "arm"}, "a term of its own"),
    ],
)
def test_refusals_name_the_cause(formula, options, message, cohorts):
    with pytest.raises(InputError, match=message):
        fit(cohorts, formula, **options)
