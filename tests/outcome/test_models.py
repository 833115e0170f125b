"""A saved model predicts as R does, holds no patient, and is measured as riskRegression would."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import strand_r
from strand_r import InputError, StrandWarning
from strand_r.cli import main
from tests.outcome.patients import designed, fit, in_r, patients
from tests.report.drawn import marked
from tests.studies import assert_reproduced, needs_r, run_exports

UNTESTED = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "dims": 1}
COX = "Surv(months, died) ~ age"
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(90, scale=0.7, images=1, size=10))


@pytest.fixture(scope="module")
def others():
    return designed(patients(80, scale=0.7, images=1, size=10, seed=1))


def saved(result, folder, **options):
    return strand_r.load_model(result.save_model(folder / "model.json", **options))


def test_predictions_and_their_limits_are_those_of_survfit(cohorts, tmp_path):
    terms = "ns(age, df = 2) + poly(marker, 2) + scale(entry) * stage"
    result = fit(cohorts, f"Surv(months, died) ~ {terms}", strata="site", **UNTESTED)
    predicted = result.predict(cohorts.head(4), times=[10, 30], intervals=True)
    code = f"""
    p <- cbind(p, z)
    fit <- coxph(Surv(months, died) ~ {terms} + strata(site) + {" + ".join(result.scores)}, p)
    out$all <- sapply(1:4, function(i) {{
      at <- summary(survfit(fit, p[i, ]), times = c(10, 30))
      rbind(at$surv, at$lower, at$upper)
    }})
    """
    expected = in_r(tmp_path, cohorts, f"library(splines)\n{code}", z=result.scores)["all"]
    assert predicted.filter(like="survival").to_numpy().ravel() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("left", ["response", "marker"])
def test_other_outcomes_limits_are_those_of_predict(left, cohorts, tmp_path):
    result = fit(cohorts, f"{left} ~ age", strata="site", topology=["mean", "birth"], **UNTESTED)
    predicted = saved(result, tmp_path).predict(cohorts.head(3))
    code = """
    p <- cbind(p, z)
    linear <- lm(marker ~ age + site + h1_mean + h1_birth, p)
    out$marker <- predict(linear, p[1:3, ], interval = "conf")
    logistic <- glm(factor(response) ~ age + site + h1_mean + h1_birth, binomial, p)
    link <- predict(logistic, p[1:3, ], se.fit = TRUE)
    out$response <- plogis(link$fit + outer(link$se.fit, qnorm(c(0.5, 0.025, 0.975))))
    """
    expected = in_r(tmp_path, cohorts, code, z=result.scores)[left]
    assert predicted.iloc[:, 2:].to_numpy().T.ravel() == approx(expected, abs=1e-7)


SCORED = {
    "survival": (COX, {}, "Hist(months, died)", "times = 35"),
    "competing": (
        "Surv(months, status) ~ age",
        {"cause": 1},
        "Hist(months, status)",
        "times = 35, cause = 1",
    ),
    "binary": ("response ~ age", {}, "y", ""),
}


@pytest.mark.parametrize("name", SCORED)
def test_measures_and_their_errors_are_those_of_riskregression(name, cohorts, others, tmp_path):
    needs_r("riskRegression")
    formula, options, left, more = SCORED[name]
    model = saved(
        fit(cohorts, formula, **UNTESTED, **options), tmp_path, times=35 if more else None
    )
    result = model.validate(others)
    column = {"survival": "survival_35", "competing": "incidence_35", "binary": "probability"}[name]
    risks = result.predictions[column].to_numpy().reshape(2, -1).T
    code = f"""
    library(prodlim)
    p$y <- as.numeric(p$response == "yes")
    risks <- list(a = cbind(r$a), b = cbind(r$b))
    score <- riskRegression::Score(risks, {left} ~ 1, p, null.model = FALSE, {more})
    scaled <- riskRegression::Score(risks, {left} ~ 1, p, summary = "ipa", se.fit = FALSE, {more})
    out$scaled <- scaled$Brier$score$IPA[-1]
    for (m in c("AUC", "Brier")) {{
      out[[tolower(m)]] <- c(score[[m]]$score[[m]], score[[m]]$contrasts[[paste0("delta.", m)]])
      out[[paste0(tolower(m), "_se")]] <- c(score[[m]]$score$se, score[[m]]$contrasts$se)
    }}
    """
    risks = pd.DataFrame(1 - risks if name == "survival" else risks, columns=["a", "b"])
    expected = in_r(tmp_path, others, code, r=risks)
    scaled = result.accuracy.query("measure == 'scaled_brier' and model != 'gain'")
    assert scaled["estimate"].tolist() == approx(expected["scaled"], abs=1e-9)
    for measure in ("auc", "brier"):
        rows = result.accuracy[result.accuracy["measure"] == measure]
        assert rows["estimate"].tolist() == approx(expected[measure], abs=1e-9)
        errors = (rows["conf_high"] - rows["estimate"]) / 1.96
        assert errors.tolist() == approx(expected[f"{measure}_se"], rel=0.04)
    assert_reproduced(run_exports({0: result.export_r(tmp_path / "export")})[0])


def test_concordance_slope_and_follow_up_are_those_of_survival(cohorts, others, tmp_path):
    result = fit(cohorts, COX, **UNTESTED).model.validate(others)
    code = """
    p$lp <- r$linear_predictor
    ranked <- concordance(Surv(months, died) ~ lp, p, reverse = TRUE)
    out$c <- c(ranked$concordance, sqrt(ranked$var))
    out$slope <- with(coxph(Surv(months, died) ~ lp, p, robust = TRUE), c(coefficients, sqrt(var)))
    out$follow <- quantile(survfit(Surv(months, 1 - died) ~ 1, p), 0.5)$quantile
    """
    expected = in_r(tmp_path, others, code, r=result.predictions.tail(80))
    rows = result.accuracy.query("model == 'with topology'")
    found = np.c_[rows["estimate"], (rows["conf_high"] - rows["estimate"]) / 1.959964]
    assert found.ravel() == approx([*expected["c"], *expected["slope"]], abs=1e-6)
    assert f"median follow-up was {expected['follow'][0]:g}, by the reverse" in result.methods


@pytest.mark.parametrize("formula", [COX, "died ~ age", "marker ~ age"])
def test_the_fits_own_cohort_is_no_validation(cohorts, others, formula, tmp_path):
    model = saved(fit(cohorts, formula, **UNTESTED), tmp_path)
    assert "same_cohort" in set(model.validate(cohorts[::-1]).checks["check"])
    alike = cohorts.assign(diagram=patients(90, scale=0.7, images=1, size=10, seed=1)["diagram"])
    for new in (others, alike):
        assert "same_cohort" not in set(model.validate(new).checks["check"])


def test_the_report_of_a_validation_says_what_is_miscalibrated(cohorts, others, tmp_path):
    model = fit(cohorts, COX, **UNTESTED).model
    result = model.validate(others.assign(months=others["months"] / 3), times=8)
    assert "risks at 8 are too low" in result.verdict[-1]
    page = pickle.loads(pickle.dumps(result)).to_html(tmp_path / "report.html").read_text()
    assert all(part in page for part in ("Table 1", "Clinical terms", "<img", "reverse Kaplan"))
    [line] = marked(result.plot().axes[0], "calibration-1")
    pyplot.close("all")
    rows = result.calibration.query("model == 'with topology' and group > 0")
    np.testing.assert_allclose(line.get_xydata(), rows[["predicted", "observed"]])
    with pytest.raises(InputError, match="Code the outcome as it was in the fit"):
        model.validate(others.assign(died=others["died"] + 1))


def test_a_file_that_is_not_the_saved_one_is_refused(cohorts, tmp_path):
    text = fit(cohorts, COX, **UNTESTED).save_model(tmp_path / "model.json").read_text()
    contents = json.loads(text)
    for changed, message in [
        (text[:-99], "is damaged"),
        ("[1, 2]", "not a file that save_model wrote"),
        (json.dumps(contents | {"strand_r_model": 3}), "version 3"),
        (json.dumps(contents | {"formula": "y ~ system('ls')"}), "has changed since it was saved"),
    ]:
        (tmp_path / "changed.json").write_text(changed)
        with pytest.raises(InputError, match=message):
            strand_r.load_model(tmp_path / "changed.json")
    (tmp_path / "windows.json").write_text(json.dumps(contents, indent=2), "utf-16", newline="\r\n")
    assert "90 subjects" in repr(strand_r.load_model(tmp_path / "windows.json"))


def test_a_new_site_gets_the_pooled_baseline(cohorts, tmp_path):
    result = fit(cohorts, COX, strata="site", topology="count", **UNTESTED)
    with pytest.warns(StrandWarning, match="baseline hazard of all its subjects together"):
        predicted = result.predict(cohorts.head(2).assign(site="east"), times=20)
    code = """
    p$lp <- drop(cbind(p$age, z$h1_count) %*% b$coef)
    pooled <- coxph(Surv(months, died) ~ lp, p, init = 1, iter.max = 0)
    out$survival <- summary(survfit(pooled, p[1:2, ]), times = 20)$surv
    """
    expected = in_r(tmp_path, cohorts, code, z=result.scores, b=result.effects.tail(2))
    assert predicted["survival_20"].tolist() == approx(expected["survival"])

    binary = fit(cohorts, "response ~ age", strata="site", **UNTESTED)
    each = [binary.predict(cohorts.head(1).assign(site=x)) for x in ("north", "south", "east")]
    north, south, east = (own["linear_predictor"].item() for own in each)
    assert east == approx((north + south) / 2)


def test_diagrams_made_in_another_way_are_refused(cohorts, tmp_path):
    clouds = np.random.default_rng(0).uniform(size=(30, 15, 2))

    def made(**options):
        return cohorts.head(30).assign(
            diagram=strand_r.compute_diagrams(clouds, "points", **options)
        )

    model = saved(fit(made(filtration="alpha"), COX, **UNTESTED | {"dims": 0}), tmp_path)
    with pytest.raises(
        InputError, match="made as 'points by rips', but the model's as 'points by alpha'"
    ):
        model.predict(made())
    with pytest.raises(InputError, match=r"cut off at 0\.1, but the model's were not cut off"):
        model.predict(made(filtration="alpha", max_filtration=0.1))
    with pytest.warns(StrandWarning, match="do not say how they were made"):
        model.predict(cohorts.head(2))


def test_a_model_repeats_its_fits_warnings_and_is_otherwise_quiet(cohorts, others, tmp_path):
    separated = cohorts.assign(died=cohorts["died"] * (cohorts["stage"] != "II"))
    model = saved(fit(separated, f"{COX} + stage", **UNTESTED), tmp_path)
    with pytest.warns(StrandWarning, match="When the model was fitted: .* stageII"):
        model.predict(others)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit(cohorts, COX, **UNTESTED).model.validate(others, times=20)


def test_the_commands_save_predict_and_validate(cohorts, others, tmp_path, capsys):
    for name, own in (("first", cohorts), ("second", others)):
        strand_r.write_cohorts(own.rename(columns={"patient": "subject"}), tmp_path / f"{name}.csv")
    model, second = tmp_path / "model.json", tmp_path / "second.csv"
    flags = "--cause relapse --times 20 --topology count mean --n-permutations 0 --n-repeats 1"
    first = ["prognosis", tmp_path / "first.csv", "Surv(months, fate) ~ age", *flags.split()]
    for command in (
        [*first, "--save-model", model],
        ["predict", model, second, "--out", tmp_path / "risks.csv"],
        ["validate", model, second, "--out", tmp_path / "out"],
    ):
        assert main(list(map(str, command))) == 0
    assert "In this cohort the concordance" in capsys.readouterr().out
    assert set(json.loads(model.read_text())["models"]["clinical"]["baseline"]["time"]) == {20}
    expected = strand_r.load_model(model).predict(
        others.rename(columns={"patient": "subject"}), times=20
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "risks.csv"), expected)
    assert (tmp_path / "out" / "report.html").exists()
    assert main(list(map(str, ["predict", model, second, "--out", model]))) == 2
