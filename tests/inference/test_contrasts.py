"""Contrasts, effects within and between subjects, and pooled imputations."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from strand_r import pool
from tests import oracle
from tests.studies import (
    ASKED,
    assert_reproduced,
    fit_quietly,
    from_lifetimes,
    needs_r,
    rscript,
    run,
    visits,
)

pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
OPTIONS = {"cluster": "child", "n_permutations": 99, "aspects": False}
UNTESTED = OPTIONS | {"n_permutations": 0}
NUMBERS = ["hr", "conf_low", "conf_high", "p_value", "robust_se"]


@pytest.fixture(scope="module")
def cohorts():
    frame = visits(30)
    return frame.assign(arm=np.take([*"abc"], frame["child"] // 2 % 3), day=np.tile([0, 1, 2], 30))


def in_r(frames, code, folder):
    """Runs `code` on a list `d` of tables of features, and reads the CSV that it prints."""
    for i, frame in enumerate(frames):
        long = frame.assign(time=[x[:, 1] for x in frame["diagram"]]).drop(columns="diagram")
        long.explode("time").to_csv(folder / f"{i}.csv", index=False)
    start = "library(survival); library(splines); d <- lapply(dir(pattern = 'csv'), read.csv)\n"
    return pd.read_csv(io.StringIO(rscript(start + code, cwd=folder)))


@pytest.mark.parametrize(
    ("formula", "variable", "asked", "rewritten", "reference", "coefficient"),
    [
        ("age * sex", "sex", {"at": {"age": 12}}, "I(age - 12) * sex", None, "sexM"),
        ("age * sex", "age", {"at": {"sex": "M"}}, "age * sex", {"sex": "M"}, "age"),
        ("arm + age", "arm", {"values": ["c", "b"]}, "arm + age", {"arm": "c"}, "armb"),
        ("arm + age", "age", {"values": [9, 13]}, "arm + I(age / 4)", None, "I(age/4)"),
        ("arm * day", "arm", {"at": {"day": 2}}, "arm * I(day - 2)", None, "armb"),
        ("arm * sex", "arm", {"at": {"sex": "M"}}, "arm * sex", {"sex": "M"}, "armb"),
    ],
)
def test_a_contrast_is_the_coefficient_of_the_model_written_to_show_it(
    cohorts, formula, variable, asked, rewritten, reference, coefficient
):
    ours = fit_quietly(cohorts, formula, **OPTIONS).contrast(variable, **asked).iloc[0]
    effects = fit_quietly(cohorts, rewritten, reference=reference, **OPTIONS).effects
    expected = effects.set_index("coefficient").loc[coefficient]
    assert ours[NUMBERS].tolist() == approx(expected[NUMBERS].tolist(), rel=1e-4)
    assert ours["exchange"] == expected["exchange"]


@pytest.mark.slow
def test_estimates_and_errors_are_those_of_emmeans(cohorts, tmp_path):
    needs_r("emmeans")
    fit = fit_quietly(cohorts, "ns(age, df = 3) * sex + arm * day", **UNTESTED)
    ours = pd.concat(
        [
            fit.contrast("sex", at={"age": [9, 12]}),
            fit.contrast("age", values=[9, 13], at={"sex": ["F", "M"]}),
            fit.contrast("arm", values="pairwise"),
            fit.contrast("day", at={"arm": [*"abc"]}),
            fit.contrast("age", at={"sex": "M", "age": 11}),
        ]
    )
    code = """
        library(emmeans); d <- d[[1]]
        fit <- coxph(Surv(time) ~ ns(age, df = 3) * sex + arm * day, d, cluster = child)
        later <- function(by, ...) contrast(emmeans(fit, by, ...), "revpairwise")
        found <- list(
          later(~ sex | age, at = list(age = c(9, 12))),
          later(~ age | sex, at = list(age = c(9, 13))), later(~ arm), emtrends(fit, ~ arm, "day"),
          emtrends(fit, ~ sex, "age", at = list(age = 11, sex = "M"), delta.var = 1e-6)
        )
        rows <- lapply(found, function(x) cbind(coef = predict(x), se = summary(x)$SE))
        write.csv(do.call(rbind, rows))
    """
    theirs = in_r([cohorts], code, tmp_path)
    np.testing.assert_allclose(ours[["coef", "robust_se"]], theirs[["coef", "se"]], 1e-5)
    assert ours["contrast"].tolist()[2:7] == ["13 vs 9", "13 vs 9", "b vs a", "c vs a", "c vs b"]
    assert ours["age"].tolist()[:2] == [9, 12]


@pytest.mark.slow
def test_the_export_checks_contrasts_and_finds_a_wrong_one(cohorts, tmp_path):
    fit = fit_quietly(cohorts, "arm * day + log(age)", **OPTIONS | {"n_permutations": 39})
    assert fit.tests["df"].tolist() == [2, 1, 1, 2] and fit.effects["p_value"].notna().all()
    asked, fit = ASKED[fit], fit.with_contrast("age", at={"age": [9, 12]})
    ASKED[fit] = asked
    assert fit.contrasts["at"].tolist()[-3:] == ["day = 2", "age = 9", "age = 12"]
    assert_reproduced(run("Rscript", fit.export_r(tmp_path)).stdout)
    wrong = fit.contrasts.copy()
    wrong.loc[7, "p_adjusted"] += 0.025
    said = oracle.judged({"sound": fit, "wrong": fit}, tmp_path, {"wrong": {"contrasts": wrong}})
    assert ", contrasts" in said["sound"] and "p_adjusted differs" in said["wrong"]


def test_rows_are_adjusted_together_and_less_than_by_bonferroni(cohorts):
    fit = fit_quietly(cohorts, "age * sex", **OPTIONS)
    table = fit.contrast("sex", at={"age": [9, 11, 11.001, 13]})
    assert (table["p_adjusted"] >= table["p_value"]).all()
    assert (table["p_adjusted"] > table["p_value"]).any()
    twice = fit.contrast("sex", at={"age": [13, 13.0001]})
    assert twice["p_adjusted"].tolist() == approx(twice["p_value"], abs=0.011)


@pytest.mark.parametrize(
    ("variable", "asked", "message"),
    [
        ("height", {}, "not a column"),
        ("sex", {"at": {"height": 1}}, "not a column"),
        ("sex", {"at": {"sex": "F"}}, "as values="),
        ("sex", {"at": [10]}, "must be a dict"),
        ("sex", {"at": {"age": []}}, "from 1 to"),
        ("sex", {"values": "all"}, "'pairwise'"),
        ("sex", {"values": ["F", "X"]}, "not a level"),
        ("age", {"values": [9, 9]}, "two different values"),
        ("age", {"values": [9, np.nan]}, "finite"),
    ],
)
def test_bad_contrasts(cohorts, variable, asked, message):
    with pytest.raises(strand_r.InputError, match=message):
        fit_quietly(cohorts[:18], "age + sex", **UNTESTED).contrast(variable, **asked)


def test_frail_subjects_who_return_are_not_taken_for_change(tmp_path):
    rng = np.random.default_rng(1)
    n_visits = rng.integers(1, 4, 60)
    frame = pd.DataFrame({"child": np.repeat(np.arange(60), n_visits)})
    rate = np.exp(rng.normal(0, 0.15, 60) + 0.3 * n_visits)[frame["child"]]
    frame["visit"] = frame.groupby("child").cumcount()
    frame["diagram"] = from_lifetimes(a=rng.exponential(size=(len(frame), 30)) / rate[:, None])["a"]
    fit = fit_quietly(frame, "visit", **OPTIONS)
    assert fit.checks.iloc[0][["check", "severity"]].tolist() == ["within_between", "warning"]
    assert "mixes two effects" in fit.verdict[0] and "within subjects" in fit.conclusion
    parts = fit.within_between.set_index("part")
    assert parts.loc["within", "conf_low"] < 1 < parts.loc["within", "conf_high"]
    frame["usual"] = frame.groupby("child")["visit"].transform("mean")
    by_hand = fit_quietly(frame, "visit + usual", **OPTIONS)
    np.testing.assert_allclose(
        parts.loc[["within", "difference"], ["hr", "robust_se"]],
        by_hand.effects[["hr", "robust_se"]],
    )
    assert parts["hr"]["between"] == approx(by_hand.effects["hr"].prod())
    assert by_hand.within_between.empty and by_hand.effects["p_value"].notna().all()
    assert "within and between subjects" in oracle.checked(fit, tmp_path)


def test_only_what_varies_both_ways_is_split(cohorts):
    assert fit_quietly(cohorts, "day + sex", **UNTESTED).within_between.empty
    split = fit_quietly(cohorts, "age + sex", **UNTESTED).within_between
    assert split["coefficient"].tolist() == ["age"] * 3


def imputed(cohorts, m=4):
    rng = np.random.default_rng(0)
    lost = cohorts["child"] % 4 == 0
    return [
        cohorts.assign(age=cohorts["age"].mask(lost, rng.normal(11, 1.5, 90))) for _ in range(m)
    ]


def test_pool_is_that_of_mice(cohorts, tmp_path):
    needs_r("mice")
    frames = imputed(cohorts)
    with pytest.warns(strand_r.StrandWarning, match="not permutation"):
        ours = pool(fit_quietly(frame, "age + arm", **UNTESTED) for frame in frames)
    code = """
        fits <- lapply(d, function(own) coxph(Surv(time) ~ age + arm, own, cluster = child))
        write.csv(summary(mice::pool(fits, dfcom = 30 - 3), "all", conf.int = TRUE))
    """
    theirs = in_r(frames, code, tmp_path)
    np.testing.assert_allclose(
        ours[["coef", "se", "df", "p_value", "fmi"]],
        theirs[["estimate", "std.error", "df", "p.value", "fmi"]],
        1e-6,
    )
    np.testing.assert_allclose(np.log(ours["conf_low"]), theirs["2.5 %"], 1e-6)


def test_only_one_analysis_is_pooled(cohorts):
    first, second = imputed(cohorts, 2)
    fit = fit_quietly(first, "age", **UNTESTED)
    for fits, message in (
        ([fit], "two or more"),
        (fit, "two or more"),
        ([fit, fit_quietly(second, "day", **UNTESTED)], "different coefficients"),
        ([fit, fit_quietly(second[3:], "age", **UNTESTED)], "different subjects"),
        ([fit, fit_quietly(second, "age", ties="breslow", **UNTESTED)], "ties="),
        ([fit_quietly(x, "scale(age)", **UNTESTED) for x in (first, second)], "constants"),
    ):
        with pytest.raises(strand_r.InputError, match=message):
            pool(fits)


def test_an_unclear_contrast_is_named_and_not_taken_for_the_whole_variable(cohorts):
    fit = fit_quietly(cohorts, "ns(age, df = 2)", **OPTIONS | {"n_permutations": 9})
    said = " ".join(fit.with_contrast("age", values=[9, 12]).verdict)
    assert "HR of age (12 vs 9) is" in said
