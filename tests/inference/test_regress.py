"""`regress` against plain R, and what it says of its terms."""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from tests import oracle
from tests.studies import (
    CUT_OFF,
    assert_reproduced,
    fit_hazard,
    fit_quietly,
    from_lifetimes,
    long_study,
    rscript,
    run,
    visits,
)

CENSORED = {"essential": "censor", "max_filtration": CUT_OFF}
# A formula, the options of `regress`, and what R needs for the same.
CASES = [
    ("age", {}),
    ("~ hand + age + smoker", {}),
    ("age * group", {}),
    ("group * hand", {}),
    ("group + age:group", {}),
    ("(age + `body mass`) * group", {}),
    ("log(age) + sqrt(`body mass`) + log(dose, base = 2)", {}),
    ("scale(age) * scale(log(dose), center = FALSE)", {}),
    ("factor(dose) + factor(hand)", {}),
    ("poly(age, 2) + poly(dose, degree = 2, raw = TRUE)", {}),
    ("ns(age, df = 3) * group", {}),
    ("ns(age, knots = c(38, 45.5)) + ns(`body mass`, 2)", {}),
    ("I(age^2 / 100) + I(-(age - 40) * dose + 1e-4) + I(2^-dose)", {}),
    ("age + group + age:site", {"strata": "site", "cluster": "patient"}),
    ("scale(age) + hand", {"weighting": "diagram", "ties": "breslow"}),
    ("ns(age, 2) + group", {"time": "death", "cluster": "pair", "strata": "scanner"}),
]


def study():
    frame = long_study(n=48, tied=True)
    number = frame["subject"].str[1:].astype(int)
    mass = 20 + number * 7 % 11
    return frame.assign(
        smoker=number % 3 == 0, dose=1.0 + number * 5 % 7 // 2, **{"body mass": mass}
    )


@pytest.fixture(scope="module")
def plain_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulas")
    study().replace({"smoker": {True: "TRUE", False: "FALSE"}}).to_csv(
        folder / "d.csv", index=False
    )
    cases = []
    for formula, options in CASES:
        strata = f" + strata({options['strata']})" if "strata" in options else ""
        given = [f"cluster = {options.get('cluster', 'subject')}"]
        given += [
            f"ties = '{options.get('ties', 'efron')}'",
            *["weights = w"] * ("weighting" in options),
        ]
        late = "Surv(birth, pmin(death, 3), event)" if "time" in options else "Surv(time, event)"
        cases.append((formula.lstrip("~") + strata, late, ", ".join(given)))
    pd.DataFrame(cases, columns=["formula", "response", "options"]).to_csv(folder / "cases.csv")
    script = Path(__file__).with_name("formulas.R")
    return pd.read_csv(io.StringIO(rscript(script, folder / "d.csv", folder / "cases.csv")))


@pytest.mark.parametrize("case", range(len(CASES)), ids=[formula for formula, _ in CASES])
def test_every_kind_of_term_equals_coxph(case, plain_r):
    formula, options = CASES[case]
    result = fit_hazard(study(), formula, n_permutations=99, **CENSORED, **options)
    effects, expected = result.effects, plain_r[plain_r["case"] == case]
    for name in ("term", "coefficient"):
        assert effects[name].tolist() == expected[name].tolist()
    for name in ("coef", "se", "robust_se"):
        np.testing.assert_allclose(effects[name], expected[name], rtol=1e-8, atol=1e-11)
    sizes = expected.groupby("term", sort=False).size()
    assert dict(zip(result.tests["term"], result.tests["df"], strict=True)) == sizes.to_dict()
    ph = result.ph.set_index("term")["p"]
    np.testing.assert_allclose(ph[expected["term"]], expected["p_ph"], 1e-6)
    assert effects[["conf_low", "conf_high", "p_value"]].notna().all(axis=None)
    excludes = (effects["conf_low"] > 1) | (effects["conf_high"] < 1)
    assert excludes.tolist() == (effects["p_value"] <= 0.05).tolist()


@pytest.mark.slow
def test_puberty(data):
    folder = data / "puberty"
    cohorts = strand_r.read_cohorts(folder / "visits.csv", stack=folder / "rips.rds")
    result = fit_quietly(cohorts, "age + sex + motion", strata="coil", cluster="child")
    age = result.effects[result.effects["term"] == "age"]
    assert result.features.groupby("dim").size().tolist() == [36021, 36814]
    expected = [[-0.00145626, 0.001726847, 0.005921362], [0.004057495, 0.001690075, 0.00166819]]
    np.testing.assert_allclose(age[["coef", "se", "robust_se"]], expected, 1e-6)
    p = result.tidy().query("dim == 1 and term == 'age'")["p_adjusted"].item()
    assert p <= 0.05 and "loops (H1), features die sooner as age rises" in result.conclusion


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("system('touch ran')", r"'system\(\)'"),
        ("I(system('touch ran'))", r"'system\(\)'"),
        ("`system`(age)", r"'system\(\)'"),
        ("ns(age, df = eval(3))", "df of ns"),
        ("base::log(age)", "'base::'"),
        ("__import__('os')", "'_'"),
        ("age; quit()", "';'"),
        ("age$x", r"'\$'"),
        ("I(age > 40)", "'>'"),
        ("I(age %% 2)", "'%%'"),
        ("offset(age)", r"'offset\(\)'"),
        ("exp(age)", r"'exp\(\)'"),
        ("age + strata(site)", 'strata="site"'),
        ("age + cluster(patient)", 'cluster="patient"'),
        ("Surv(time, event) ~ age", "only the right-hand side"),
        ("age + (1 | patient)", "no random effects.*cluster="),
        ("age + 1", "number 1"),
        ("(age | patient)", "cluster="),
        ("age^2", r"I\(x\^2\)"),
        ("age - 1", "'-'"),
        ("age / dose", r"I\(a / b\)"),
        (".", "Name each column"),
        ("", "empty"),
        ("age +", "ends too soon"),
        ("log(age", "ends too soon"),
        ("body mass", "backticks"),
        ("log(scale(age))", "inside another function"),
        ("poly(age, 2, simple = TRUE)", "option simple"),
        ("poly(age, 2.5)", "whole number"),
        ("poly(dose, 9)", "unique points"),
        ("factor(age + 1)", "one column"),
        ("log(2)", "must hold a column"),
        ("(" * 30 + "age" + ")" * 30, "nested"),
        ("*".join(["age"] * 12), "more than 100 terms"),
        ("height", "'height' in the formula is not one of"),
        ("log(hand)", "needs numbers"),
        ("log(dose - 1)", r"subject s00: log\(dose - 1\) has no finite value where dose is 1"),
        ("age + I(2 * age)", r"I\(2 \* age\) is determined by"),
        ("group:hand", "main effects"),
        ("subject", "cluster="),
        (["age"], "must be text"),
    ],
)
def test_anything_else_is_refused_by_name(formula, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(strand_r.InputError, match=message):
        strand_r.regress(study(), formula)
    assert list(tmp_path.iterdir()) == []


def test_a_column_named_like_code_or_like_rs_own_names_is_only_a_name():
    names = {"age": "stop(`x`) + f2_2", "dose": "x1", "hand": "time"}
    formula = r"`stop(\`x\`) + f2_2` + x1 + time"
    renamed = fit_hazard(study().rename(columns=names), formula, n_permutations=0).effects
    usual = fit_hazard(study(), "age + dose + hand", n_permutations=0).effects
    assert renamed["coefficient"].tolist() == [formula[:-12], "x1", "timeleft", "timeright"]
    assert renamed["coef"].tolist() == usual["coef"].tolist()


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e7, 0), (-1, 1e5)])
def test_a_test_does_not_depend_on_the_units_of_its_exposure(factor, shift):
    frame = visits()
    usual, scaled = (
        fit_hazard(cohorts, "age + sex", cluster="child", n_permutations=199).effects
        for cohorts in (frame, frame.assign(age=frame["age"] * factor + shift))
    )
    assert scaled["p_value"].tolist() == usual["p_value"].tolist()
    assert scaled["coef"][0] * factor == approx(usual["coef"][0])
    if factor != 1e-9:  # Its ratio for one unit overflows.
        ends = np.sort(np.log(scaled.loc[0, ["conf_low", "conf_high"]].to_numpy(float)) * factor)
        assert ends == approx(np.log(usual.loc[0, ["conf_low", "conf_high"]].tolist()), abs=1e-4)


def test_the_result_says_what_was_exchanged():
    frame = visits()
    frame["visit"] = frame.groupby("child").cumcount()
    result = fit_quietly(frame, "age + sex + factor(visit)", cluster="child", n_permutations=99)
    assert result.tests["exchange"].tolist() == ["signs", "between", "within"]
    for words in (
        "To test age, the sign of each subject's whole score was changed",
        "To test sex, whole subjects were exchanged",
        "To test factor(visit), each subject's own diagrams were exchanged",
    ):
        assert words in " ".join(result.notes)
        assert words.replace("To test", "For").replace("factor(visit)", "visit") in result.methods


def test_a_main_effect_inside_an_interaction_says_where_it_holds():
    verdict = " ".join(fit_hazard(visits(), "age * sex", cluster="child", seed=1).verdict)
    assert "features die sooner as age rises where sex is F" in verdict
    assert "sex M vs F on the hazard where age is 0" in verdict


@pytest.mark.parametrize(
    ("age", "advice", "followed"),
    [
        ("age", "centre age", "age - age.mean()"),
        ("log(age)", "divide age by its median", "age / age.median()"),
    ],
)
def test_an_effect_outside_the_study_is_called_an_extrapolation(age, advice, followed):
    frame, options = visits(), {"cluster": "child", "n_permutations": 99}
    last = fit_hazard(frame, f"{age} * sex", **options).conclusion
    low, high = frame["age"].agg(["min", "max"])
    assert f"{age} is 0 is an extrapolation, as age runs from {low:.3g} to {high:.3g}" in last
    assert advice in last
    again = fit_hazard(frame.eval(f"age = {followed}"), f"{age} * sex", **options)
    assert "extrapolation" not in " ".join(again.verdict)


def test_a_huge_effect_of_a_skewed_exposure_is_found_and_bounded():
    rng = np.random.default_rng(3)
    for _ in range(5):
        dose = rng.exponential(size=40)
        times = (
            rng.exponential(size=(40, 15)) / np.exp(1.5 * dose + rng.normal(0, 0.3, 40))[:, None]
        )
        frame = pd.DataFrame({"dose": dose, "diagram": from_lifetimes(all=times * 1e3)["all"]})
        row = fit_hazard(frame, "dose", n_permutations=199).effects.iloc[0]
        assert 1 < row["conf_low"] < row["hr"] < row["conf_high"] < 50


@pytest.fixture(scope="module")
def curved():
    return fit_hazard(study(), "ns(age, 2) * group + dose", n_permutations=99, **CENSORED)


@pytest.mark.parametrize("options", [{}, {"strata": "site", "time": "death", "ties": "breslow"}])
def test_fitted_curves_are_survfits(options, tmp_path):
    frame = study()
    result = fit_hazard(frame, "ns(age, 2) + group", n_permutations=0, **CENSORED, **options)
    ours = result.predict_curves({"age": 42, "group": ["b"]})
    frame.to_csv(tmp_path / "d.csv")
    response = "birth, pmin(death, 3)" if options else "pmin(death, 3) - birth"
    code = f"""
        library(survival); library(splines)
        d <- read.csv("d.csv"); if ({str(not options).upper()}) d$site <- "all"
        fit <- coxph(Surv({response}, is.finite(death)) ~ ns(age, 2) + group + strata(site), d,
                     ties = "{options.get("ties", "efron")}")
        curves <- survfit(fit, data.frame(age = 42, group = "b"))
        at <- summary(curves, times = c({", ".join(map(str, ours["time"]))}), extend = TRUE)
        cat(sprintf("%.17g", matrix(at$surv, {len(ours)}) %*% prop.table(table(d$site))))
    """
    theirs = np.array(rscript(code, cwd=tmp_path).split(), dtype=float)
    np.testing.assert_allclose(ours["survival"], theirs, atol=1e-10)
    assert list(ours) == ["dim", "age", "group", "time", "survival"]


def test_stored_curves_are_the_predicted_ones(curved):
    stored = curved.curves[curved.curves["variable"] == "group"]
    assert stored["value"].unique().tolist() == ["a", "b"]
    predicted = curved.predict_curves({"group": ["a", "b"]})
    np.testing.assert_allclose(stored["survival"], predicted["survival"])


def test_curves_are_refused_or_doubted_outside_the_study(curved):
    for at, message in (({"height": 1}, "not a column"), ({"group": "z"}, "not a level")):
        with pytest.raises(strand_r.InputError, match=message):
            curved.predict_curves(at)
    with pytest.warns(strand_r.StrandWarning, match="extrapolation"):
        curved.predict_curves({"age": 400})


def test_a_straight_line_and_its_band_follow_from_the_table(curved):
    line = curved.fitted[curved.fitted["variable"] == "dose"]
    row = curved.effects[curved.effects["term"] == "dose"].iloc[0]
    step = (line["value"] - line["centre"]).to_numpy()
    np.testing.assert_allclose(line["log_hr"], step * row["coef"])
    ends = np.sort(np.outer(step, np.log([row["conf_low"], row["conf_high"]])))
    np.testing.assert_allclose(line[["lower", "upper"]], ends)


def test_a_parabola_is_drawn_for_each_level_that_it_interacts_with():
    result = fit_hazard(study(), "(age + I(age^2)) * group", n_permutations=0, **CENSORED)
    coef = result.effects.set_index("coefficient")["coef"]
    for given, line in result.fitted.groupby("given"):
        own = (coef[x] + coef[f"{x}:groupb"] * (given == "group=b") for x in ("age", "I(age^2)"))
        expected = sum(c * (line["value"] ** k - line["centre"] ** k) for k, c in enumerate(own, 1))
        np.testing.assert_allclose(line["log_hr"], expected, atol=1e-10)
        assert ((line["lower"] < line["upper"]) == (line["value"] != line["centre"])).all()
    assert set(result.fitted["given"]) == {"group=a", "group=b"}


def test_crossing_hazards_are_found_for_the_term_that_has_them():
    rng = np.random.default_rng(0)
    shape, noise = rng.uniform(0.6, 2.5, 60), rng.normal(size=60)
    times = rng.weibull(shape[:, None], (60, 40))
    frame = pd.DataFrame({"shape": shape, "noise": noise, "diagram": from_lifetimes(a=times)["a"]})
    result = fit_hazard(frame, "shape + noise", n_permutations=99)
    assert result.ph["regime"].tolist()[:2] == ["monotone", "proportional"]
    assert "drifts one way" in " ".join(result.verdict)
    assert result.bands.query("term == 'shape'")["hr"].is_monotonic_increasing


def test_a_level_without_features_or_with_one_subject_is_named():
    frame = visits().drop_duplicates("child").reset_index(drop=True)
    frame["arm"] = ["lone", "void", "void", *["a", "b"] * 10, "a"]
    for row in (1, 2):
        frame.at[row, "diagram"] = np.empty((0, 2))
    with pytest.warns(strand_r.StrandWarning):
        result = strand_r.regress(frame, "arm + age", n_permutations=99)
    lone, void = result.checks.query("check == 'estimate' and severity == 'warning'")["message"]
    assert "lone rests on one subject" in lone and "void cannot be estimated" in void
    assert result.effects["p_value"].notna().tolist() == [True, False, False, True]
    assert result.tests["p_value"].notna().tolist() == [False, True]


def test_a_dimension_without_features_keeps_its_rows():
    result = fit_quietly(
        visits(), "ns(age, 2) + sex", cluster="child", dims=[0, 3], n_permutations=99
    )
    assert result.effects["hr"].isna().tolist() == [False] * 3 + [True] * 3
    assert "higher voids (H3), there is no conclusion" in result.conclusion


def test_a_clean_study_is_quiet_and_pickles():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = strand_r.regress(visits(), "age + sex", cluster="child")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    with pytest.raises(AttributeError):
        result.effects = None


def test_a_study_past_the_limit_is_refused_and_a_wide_model_sooner():
    frame, n = study(), len(study())
    fit_quietly(frame, "age + hand", max_features=n, n_permutations=0)
    with pytest.raises(strand_r.InputError, match=f"past the limit of {n - 1}"):
        strand_r.regress(frame, "age", max_features=n - 1)
    with pytest.raises(strand_r.InputError, match="with this many coefficients"):
        strand_r.regress(frame, "age * hand", max_features=n)


def test_only_an_interaction_beside_its_main_effects_is_called_one():
    verdict = " ".join(
        fit_quietly(visits(), "sex + age:sex", cluster="child", n_permutations=199).verdict
    )
    assert "hazard depends on sex" in verdict and "interaction of" not in verdict


def test_terms_of_one_column_get_no_direction_and_a_pointer():
    frame = visits().assign(age=lambda f: np.sqrt(f["age"] * 40 - 250))
    result = fit_hazard(frame, "age + I(age^2)", cluster="child", n_permutations=199)
    verdict = " ".join(result.verdict)
    assert "age on the hazard beyond (age^2)" in verdict and "as age rises" not in verdict
    assert "shared_column" in set(result.checks["check"])
    advised = fit_hazard(frame, "poly(age, 2)", cluster="child", n_permutations=0)
    assert "shared_column" not in set(advised.checks["check"])


@pytest.mark.slow
def test_an_interaction_does_not_depend_on_where_its_variable_has_its_zero(tmp_path):
    frame = visits(40).assign(year=lambda f: 2015.0 + f["child"] // 2 % 5)
    far, near = (
        fit_quietly(frame, formula, cluster="child", n_permutations=199)
        for formula in ("year * sex", "I(year - 2017) * sex")
    )
    columns = ["hr", "conf_low", "conf_high", "p_value", "robust_se"]
    np.testing.assert_allclose(far.effects[columns].iloc[2], near.effects[columns].iloc[2], 1e-4)
    assert "infinite" not in " ".join(far.notes) and "Rescale or centre" in " ".join(far.notes)
    oracle.checked(far, tmp_path)
    assert_reproduced(run("Rscript", far.export_r(tmp_path)).stdout)


@pytest.mark.slow
def test_a_ratio_that_overflows_is_explained_and_still_checked(tmp_path):
    frame = visits().assign(age=lambda f: f["age"] * 1e-5)
    result = fit_quietly(frame, "age", cluster="child", n_permutations=199)
    assert np.isinf(result.effects["hr"].item()) and 0 < result.effects["coef_low"].item() < 1e5
    assert "Rescale" in " ".join(result.notes) and "unbounded" not in " ".join(result.notes)
    oracle.checked(result, tmp_path)
    assert_reproduced(run("Rscript", result.export_r(tmp_path)).stdout)
