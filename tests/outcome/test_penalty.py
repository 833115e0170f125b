"""`penalty=` is survival's ridge, in the fit, in each fold and in predictions, and in no test."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from strand_r.cli import main
from tests.outcome.patients import designed, fit, in_r, patients
from tests.studies import assert_reproduced, needs_r, run_exports

FAST = {"n_permutations": 0, "n_repeats": 0, "aspects": False}
COX = "Surv(months, died) ~ age"
# Counts are the same in every fold, so plain R can refit a fold from the table of scores.
DESIGNS = {
    "cox": ("Surv(months, died) ~ age * arm", {"strata": "site"}),
    "entry": ("Surv(entry, months, died) ~ 1", {"ties": "breslow"}),
    "competing": ("Surv(months, status) ~ age", {"cause": 1}),
    "binary": ("died ~ age", {"strata": "site"}),
    "numeric": ("marker ~ age", {}),
}
REFITS = """
p <- cbind(p, z, id = seq_len(nrow(p)))
weighted <- finegray(Surv(months, factor(status)) ~ ., p, etype = "1")
smooth <- function(formula, family, p) {
  p$z <- as.matrix(p[names(z)])
  mgcv::gam(formula, family, p, paraPen = list(z = list(diag(apply(p$z, 2, var)), sp = 3)))
}
refits <- list(
  cox = function(p) coxph(
    Surv(months, died) ~ age * arm + strata(site) + ridge(h0_count, h1_count, theta = 3), p,
    model = TRUE),
  entry = function(p) coxph(
    Surv(entry, months, died) ~ ridge(h0_count, h1_count, theta = 3), p, ties = "breslow"),
  competing = function(p) coxph(
    Surv(fgstart, fgstop, fgstatus) ~ age + ridge(h0_count, h1_count, theta = 3),
    weighted[weighted$id %in% p$id, ], weights = fgwt, cluster = id),
  binary = function(p) smooth(died ~ age + site + z, binomial, p),
  numeric = function(p) smooth(marker ~ age + z, gaussian, p)
)
x <- with(p, lapply(FUN = as.matrix, list(
  cox = cbind(age, arm == "placebo", z, age * (arm == "placebo")), entry = z,
  competing = cbind(age, z), binary = cbind(1, age, site == "south", z), numeric = cbind(1, age, z)
)))
for (name in names(refits)) {
  whole <- refits[[name]](p)
  out[[name]] <- c(coef(whole), sqrt(diag(vcov(whole))))
  held <- folds[[name]] == 1
  out[[paste0(name, "_fold")]] <- x[[name]][held, ] %*% coef(refits[[name]](p[!held, ]))
}
at <- summary(survfit(refits$cox(p), p[1, ]), times = 20)
out$survival <- c(at$surv, at$lower, at$upper)
"""
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(60, count=0.7, images=1, size=8))


@pytest.fixture(scope="module")
def results(cohorts):
    shared = FAST | {"topology": "count", "penalty": 3, "n_repeats": 1, "n_folds": 2}
    return {name: fit(cohorts, formula, **shared | own) for name, (formula, own) in DESIGNS.items()}


def held_out(result):
    return result.held_out.query("model == 'with topology'").set_index("unit").sort_index()


@pytest.fixture(scope="module")
def expected(cohorts, results, tmp_path_factory):
    needs_r("mgcv")
    folds = pd.DataFrame({name: held_out(result)["fold"] for name, result in results.items()})
    scores = results["cox"].scores
    return in_r(tmp_path_factory.mktemp("ridge"), cohorts, REFITS, z=scores, folds=folds)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_fit_and_each_fold_are_those_of_ridge_or_of_mgcv(name, results, expected):
    effects = results[name].effects.query("model == 'with topology'")
    assert [*effects["coef"], *effects["se"]] == approx(expected[name], rel=1e-5)
    predictors = held_out(results[name]).query("fold == 1")["predictor"]
    assert predictors.tolist() == approx(expected[f"{name}_fold"], abs=1e-6)


def test_a_saved_model_predicts_as_survfit_of_the_ridge(cohorts, results, expected, tmp_path):
    result = results["cox"]
    model = strand_r.load_model(result.save_model(tmp_path / "model.json", times=20))
    found = model.predict(cohorts.head(1), times=20).filter(like="survival")
    assert found.to_numpy().ravel() == approx(expected["survival"], abs=1e-6)
    baseline = result.baseline[result.baseline["stratum"] == cohorts["site"][0]]
    hazard, centre = baseline.query("time <= 20")[["cumhaz", "centre"]].iloc[-1]
    placebo = cohorts["arm"][0] == "placebo"
    x = [age := cohorts["age"][0], placebo, *result.scores.iloc[0], age * placebo]
    predictor = np.dot(x, result.effects["coef"].tail(5))
    assert np.exp(-hazard * np.exp(predictor - centre)) == approx(expected["survival"][0])


def test_auto_is_the_number_of_terms_and_no_test_changes(cohorts):
    options = {"modifier": "arm", "n_permutations": 19, "n_repeats": 0, "n_components": 1}
    plain, auto, four = (fit(cohorts, COX, penalty=x, **options) for x in (None, "auto", 4))
    pd.testing.assert_frame_equal(auto.effects, four.effects)
    assert (auto.effects["se"].tail(4) < plain.effects["se"].tail(4)).all()
    for name in ("tests", "aspect_effects", "modifier_tests", "ph", "single_effects"):
        pd.testing.assert_frame_equal(auto.tables[name], plain.tables[name])
    assert "theta fixed at 4" in auto.methods and "ridge" not in plain.methods


@pytest.mark.parametrize("penalty", [-1, np.inf, np.nan, True, "ridge", [1, 2]])
def test_other_penalties_are_refused(cohorts, penalty):
    with pytest.raises(strand_r.InputError, match="penalty must be"):
        fit(cohorts, COX, penalty=penalty)


def test_the_command_takes_a_penalty(cohorts, tmp_path):
    strand_r.write_cohorts(cohorts.rename(columns={"patient": "subject"}), tmp_path / "in.csv")
    flags = "--n-permutations 0 --n-repeats 0 --no-aspects --penalty 2.5 --save-model"
    command = ["prognosis", tmp_path / "in.csv", COX, *flags.split(), tmp_path / "m"]
    assert main(list(map(str, command))) == 0
    assert strand_r.load_model(tmp_path / "m").contents["topology"]["theta"] == 2.5


@pytest.mark.slow
def test_the_scripts_of_an_export_find_the_ridge(results, tmp_path):
    scripts = {name: result.export_r(tmp_path / name) for name, result in results.items()}
    for printed in run_exports(scripts).values():
        assert_reproduced(printed)
