"""A bug in r_scripts/ changes the saved tables and their rerun alike. Part 1 must still see it."""

import shutil

import pytest

from strand_r.rbridge import calls, scripts_folder
from strand_r.report import r_export
from tests.studies import fit_quietly, long_study, quietly, run, visits

FEW = {"n_bootstrap": 0, "n_permutations": 999}


def groups():
    frame = long_study(n=33, effect=1.5, tied=True)
    frame = frame.assign(dim=frame.groupby("subject").cumcount() % 2)
    return quietly(frame, strata="scanner", **FEW)


def three_groups():
    return quietly(long_study(n=27, groups="abc", effect=1.5), adjust="age", **FEW)


def formula():
    return fit_quietly(visits(), "age + sex", cluster="child", n_permutations=999)


# The study, the file, a piece of it, and what replaces that piece.
BUGS = {
    "inverted ratio": (groups, "pairs.R", "hr = exp(effect$coef)", "hr = exp(-effect$coef)"),
    "inverted effect": (formula, "effects.R", "hr = exp(or_na(", "hr = exp(-or_na("),
    "halved pooled p": (groups, "standard.R", "lower.tail = FALSE))", "lower.tail = FALSE) / 2)"),
    "wrong ties": (groups, "standard.R", "method = ties", 'method = "breslow"'),
    "robust error by diagram": (
        formula,
        "residuals.R",
        "sum_by(score_residuals(terms), study$diagrams$unit) %*% fit$var",
        "1.1 * sum_by(score_residuals(terms), study$diagrams$unit) %*% fit$var",
    ),
    "one-sided p": (groups, "permutation.R", "p <- p_value_of(test)", "p <- p_value_of(test) / 2"),
    "observed left out": (groups, "permutation.R", "c(if (!test$exact) test$observed,", "c("),
    "no adjustment": (groups, "permutation.R", "joint * (n_dims / length(tests))", "test$p"),
    "covariates ignored": (
        formula,
        "effects.R",
        "null_scores(study, test$z)",
        "null_scores(study, test$z[, 0])",
    ),
    "no leverage": (
        groups,
        "statistic.R",
        "1 / sqrt(1 - parts$leverage)",
        "1 + 0 * parts$leverage",
    ),
    "skewness reversed": (groups, "small_sample.R", "t + pmax(", "t - pmax("),
    "strata ignored": (groups, "standard.R", "strata = features$stratum", "strata = NULL"),
    "null too narrow": (groups, "permutation.R", "null[, j])", "0.6 * null[, j])"),
    "signs mostly kept": (
        formula,
        "exchange.R",
        "length(numbers)) < 0.5",
        "length(numbers)) < 0.1",
    ),
    "90% interval": (
        groups,
        "interval.R",
        "critical_value(test, alpha)",
        "critical_value(test, 0.1)",
    ),
    "offset halved": (formula, "interval.R", "test$z, b * x,", "test$z, b * x / 2,"),
    "endless interval": (groups, "interval.R", "if (is.infinite(critical))", "if (TRUE)"),
    "pairs not corrected": (three_groups, "pairs.R", "pair$test, alpha / n", "pair$test, alpha"),
}


def checked_with(study, folder, monkeypatch, edit=None):
    scripts = shutil.copytree(scripts_folder(), folder / "scripts")
    if edit:
        name, old, new = edit
        code = (scripts / name).read_text()
        assert code.count(old) == 1
        (scripts / name).write_text(code.replace(old, new))
    monkeypatch.setenv("STRAND_R_ROUTE", "Rscript")  # The embedded R keeps the scripts it loaded.
    for module in (calls, r_export):
        monkeypatch.setattr(module, "scripts_folder", lambda: scripts)
    script = study().export_r(folder / "export")
    shutil.rmtree(script.with_name("r_scripts"))
    return run("Rscript", script, check=False)


@pytest.mark.parametrize("study", [groups, three_groups, formula])
def test_without_a_bug_part_1_passes_with_no_code_of_ours(study, tmp_path, monkeypatch):
    done = checked_with(study, tmp_path, monkeypatch)
    assert "Checked in textbook R" in done.stdout and "ends of their intervals" in done.stdout


@pytest.mark.parametrize("bug", BUGS)
def test_each_bug_fails_part_1(bug, tmp_path, monkeypatch):
    study, *edit = BUGS[bug]
    done = checked_with(study, tmp_path, monkeypatch, edit)
    assert "Checked in textbook R" not in done.stdout and "differs: saved" in done.stderr
