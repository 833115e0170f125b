"""`to_r` and objects.rds, as survminer, broom and a `%%R` cell meet them."""

import io

import numpy as np
import pandas as pd
import pytest

import strand_r
from tests.studies import fit_quietly, from_lifetimes, long_study, needs_r, quietly, run, run_python

FEW = {"n_bootstrap": 0, "n_permutations": 19}
HOSTILE = {"a": '"); stop("ran', "b": "dose>=5, 北京"}


def in_r(result, code, folder):
    """Runs `code` on the exported list `fits`, and reads the table that it ends with."""
    result.export_r(folder)
    script = f"fits <- readRDS('objects.rds')\nwrite.csv({{{code}}}, row.names = FALSE)"
    (folder / "mine.R").write_text(script, encoding="utf-8")
    return pd.read_csv(io.StringIO(run("Rscript", "mine.R", cwd=folder, LC_ALL="C.UTF-8").stdout))


@pytest.fixture(scope="module")
def study():
    frame = long_study(n=36).replace({"group": HOSTILE}).rename(columns={"group": "study arm"})
    return quietly(frame, group="study arm", strata="site", cluster="patient", **FEW)


def test_broom_shows_the_users_names_and_the_clustered_error(study, tmp_path):
    needs_r("broom")
    tidy = in_r(study, "broom::tidy(fits$H0$coxph, conf.int = TRUE)", tmp_path).iloc[0]
    effect = study.effects.iloc[0]
    assert tidy["term"] == effect["coefficient"] == "`study arm`dose>=5, 北京"
    assert tidy["conf.high"] == pytest.approx(effect["coef"] + 1.959964 * effect["robust_se"])
    assert effect["robust_se"] != pytest.approx(effect["se"], rel=1e-3)


def test_ggsurvplot_shows_the_users_labels_and_clustered_limits(tmp_path):
    needs_r("survminer")
    frame = long_study().replace({"group": {"a": "child", "b": "adult"}})
    result = quietly(frame.rename(columns={"group": "stage"}), group="stage", **FEW)
    code = """
      drawn <- survminer::ggsurvplot(fits$H0$survfit, fits$H0$data, conf.int = TRUE)$data.survplot
      library(survival)
      own <- survfit(Surv(time, event) ~ stage, fits$H0$data, cluster = subject, robust = TRUE)
      naive <- survfit(Surv(time, event) ~ stage, fits$H0$data)
      cbind(drawn[c("strata", "surv", "upper")], own = own$upper, naive = naive$upper)"""
    drawn = in_r(result, code, tmp_path)
    assert list(drawn["strata"].unique()) == ["stage=adult", "stage=child"]
    np.testing.assert_allclose(drawn["surv"], result.curves["survival"], atol=1e-12)
    np.testing.assert_allclose(drawn["upper"], drawn["own"])
    assert (drawn["upper"] - drawn["naive"]).abs().max() > 0.01


def test_the_other_objects_hold_the_results_numbers(study, tmp_path):
    code = """with(fits$H0, data.frame(
      chisq = survdiff$chisq, p = cox.zph$table[1, "p"], first = data$patient[1],
      columns = toString(names(data)), call = deparse1(coxph$call$formula)))"""
    row = in_r(study, code, tmp_path).iloc[0]
    assert row["chisq"] == pytest.approx(study.logrank["chisq"].item())
    assert row["p"] == pytest.approx(study.ph["p"].iloc[0])
    assert row["first"] == "p0"
    assert {"study arm", "site", "patient", "time", "event"} <= set(row["columns"].split(", "))
    assert row["call"] == "Surv(time, event) ~ `study arm` + strata(site)"


@pytest.mark.parametrize("options", [{}, {"weighting": "diagram", "time": "death"}])
def test_a_formula_keeps_its_names_even_where_they_are_ours(options, tmp_path):
    names = {"age": "weight", "hand": "time", "scanner": "features", "site": "x1"}
    frame = long_study(n=36).rename(columns=names)
    formula = "ns(weight, 2) + factor(time) + features + x1"
    fit = fit_quietly(frame, formula, n_permutations=0, **options)
    code = """library(survival)
      stopifnot(is.finite(predict(fits$H0$coxph, head(fits$H0$data))))
      with(fits$H0, data.frame(name = names(coef(coxph)), coef = coef(coxph),
                               se = sqrt(diag(vcov(coxph)))))"""
    table = in_r(fit, code, tmp_path)
    assert table["name"].tolist() == fit.effects["coefficient"].tolist()
    np.testing.assert_allclose(table[["coef", "se"]], fit.effects[["coef", "robust_se"]], 1e-7)


def test_update_refits_from_the_fits_own_data(tmp_path):
    fit, smaller = (fit_quietly(long_study(), x, n_permutations=0) for x in ("age + hand", "age"))
    code = """library(survival)
      features <- "another object"
      with(fits$H0, data.frame(
        coef = coef(update(coxph, . ~ . - hand)), n = sum(eval(survfit$call)$n)))"""
    row = in_r(fit, code, tmp_path).iloc[0]
    assert row["coef"] == pytest.approx(smaller.effects["coef"].item())
    assert row["n"] == len(fit.features)


def test_a_large_fit_is_what_the_clustered_call_gives(tmp_path):
    times = np.random.default_rng(0).exponential(size=(2, 8, 2000))
    fit = fit_quietly(from_lifetimes(a=times[0], b=times[1]), "group", n_permutations=0)
    code = """library(survival)
      both <- list(fits$H0$coxph, eval(fits$H0$coxph$call))
      t(sapply(both, function(fit) c(summary(fit)$coefficients, wald = fit$wald.test)))"""
    table = in_r(fit, code, tmp_path)
    np.testing.assert_allclose(table.iloc[0], table.iloc[1], 1e-7)


def test_without_replication_there_is_no_interval(tmp_path):
    result = quietly(from_lifetimes(a=[[1, 3, 5]], b=[[2, 4]]))
    code = "with(fits$H0, data.frame(var = c(coxph$var), limits = length(survfit$upper)))"
    row = in_r(result, code, tmp_path).iloc[0]
    assert np.isnan(row["var"]) and row["limits"] == 0


def test_source_leaves_one_list_and_the_session_as_it_was(study, tmp_path):
    script = study.export_r(tmp_path)
    code = f"""options(contrasts = c("contr.sum", "contr.poly")); set.seed(5); source("{script}")
      stopifnot(identical(ls(), "analysis"), inherits(analysis$H0$coxph, "coxph"))
      stopifnot(getOption("contrasts")[1] == "contr.sum", runif(1) == {{set.seed(5); runif(1)}})"""
    run("Rscript", "-e", code)


def test_to_r_is_ready_for_an_r_cell():
    code = """
from IPython.core.interactiveshell import InteractiveShell
result = quietly(long_study().replace({"group": {"b": "北京"}}), n_bootstrap=0, n_permutations=0)
shell = InteractiveShell.instance(user_ns={"fits": result.to_r()})
shell.run_line_magic("load_ext", "rpy2.ipython")
shell.run_cell_magic("R", "-i fits -o b -o n", "b <- coef(fits$H0$coxph); n <- nchar(names(b))")
assert abs(shell.user_ns["b"][0] - result.effects["coef"].item()) < 1e-9
assert shell.user_ns["n"][0] == len("group北京")
"""
    run_python(code, STRAND_R_ROUTE="rpy2", LC_ALL="C.UTF-8")


def test_without_rpy2_to_r_points_to_the_export_which_is_the_same(study, tmp_path, monkeypatch):
    code = "data.frame(name = names(coef(fits$H0$coxph)), coef = coef(fits$H0$coxph))"
    usual = in_r(study, code, tmp_path / "usual")
    monkeypatch.setenv("STRAND_R_ROUTE", "Rscript")
    with pytest.raises(strand_r.RError, match=r"objects\.rds"):
        study.to_r()
    pd.testing.assert_frame_equal(in_r(study, code, tmp_path / "other"), usual)
