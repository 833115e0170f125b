"""Every design's export is checked by textbook R, which also catches planted bugs."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.outcome.patients import CUT_OFF, designed, fit, patients
from tests.studies import ROOT, run, run_exports

FEW = {"n_permutations": 39, "n_folds": 3, "dims": 1}
COX = "Surv(months, died) ~ age"
STUDIES = {
    "times": (f"{COX} + stage", {"times": [10, 35], "strata": "site", "n_repeats": 2}),
    "competing": (
        "Surv(months, fate) ~ ns(age, 2)",
        {"cause": "relapse", "times": 35, "strata": "site"},
    ),
    "competing after entry": ("Surv(entry, months, status) ~ 1", {"cause": 2, "times": 35}),
    "entry": ("Surv(entry, months, status %in% c(1, 2)) ~ age", {"times": 35, "dims": None}),
    "dates": ("Surv((seen - diagnosed) / 30, flag) ~ age", {"topology": ["mean", "birth"]}),
    "modifier": (COX, {"modifier": "stage", "topology": "count", "dims": None}),
    "binary": ('!(fate == "alive" | age > 75) ~ stage', {"modifier": "arm", "strata": "site"}),
    "numeric": (
        "marker ~ age",
        {"topology": ["count", "longest", "curves"], "weighting": "diagram"},
    ),
    "everything": (
        "Surv(seen - diagnosed, flag) ~ age + stage + arm + site",
        {
            "topology": ["count", "total", "spread", "correlation", "last_deaths", "curves"],
            "essential": "censor",
            "max_filtration": CUT_OFF,
            "weighting": "diagram",
            "missing": "drop",
        },
    ),
}


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(60, scale=0.6, images=2, size=8))


@pytest.fixture(scope="module")
def printed(cohorts, tmp_path_factory):
    folder, scripts = tmp_path_factory.mktemp("outcomes"), {}
    for name, (formula, options) in STUDIES.items():
        result = fit(cohorts, formula, **FEW | options)
        scripts[name] = script = result.export_r(folder / name)
        assert len(result.r_code.splitlines()) <= 80, name
        script.write_text(result.r_code.replace("replicate(199,", "replicate(9,"))
    return run_exports(scripts)


@pytest.mark.parametrize("name", STUDIES)
def test_textbook_r_reproduces_each_design(name, printed):
    said = printed[name]
    assert "agree with the saved tables" in said, said[-600:]
    checked = said.partition("Checked in textbook R")[2].splitlines()[0]
    for part in (
        "held-out measures",
        "order of the risk groups",
        "whole-diagram p",
        "leading gain",
    ):
        assert part in checked


def test_the_plain_script_fits_our_model(cohorts, printed):
    for name in ("competing", "dates", "numeric"):
        formula, options = STUDIES[name]
        result = fit(cohorts, formula, **FEW | options | {"n_permutations": 0, "aspects": False})
        for row in result.effects.dropna(subset="dim").to_dict("records"):
            line = next(x for x in printed[name].splitlines() if x.startswith(row["coefficient"]))
            assert float(line.split()[1]) == pytest.approx(row["coef"], abs=1e-4)


# The file, a piece of it, and what replaces that piece.
BUGS = {
    "count of all images": ("prognosis_subject_curves.R", "1 + size / n_diagrams", "1 + size"),
    "curve off by one": (
        "prognosis_subject_curves.R",
        "(wanted, store$key)",
        "(wanted - 1, store$key)",
    ),
    "inverted ratio": ("prognosis_models.R", "estimate = shown(coef)", "estimate = shown(-coef)"),
    "ties ignored": ("speedups_risk_sets.R", '(ties == "efron") *', "0 *"),
    "covariates ignored": ("prognosis_tests.R", " - crossprod(shared)", ""),
    "raw topology permuted": ("prognosis_tests.R", "tests$scores <- left", "tests$scores <- z"),
    "permuted across strata": ("prognosis_tests.R", "block = study$subj", "block = 0 * study$subj"),
    "halved p": ("engine_adjustments.R", "test$p <- p\n", "test$p <- p / 2\n"),
    "no adjustment": ("engine_adjustments.R", "joint * (n_dims / length(tests))", "p"),
    "aspects unadjusted": ("aspects_tests.R", "max(sum(shares), test$p)", "test$p"),
    "aspects' intervals narrow": ("prognosis_aspects.R", "(b) - end * critical", "(b) - end"),
    "components leak": ("prognosis_validation.R", "learn_topology(study, training)$z", "study$z"),
    "fit leaks": ("prognosis_validation.R", "(study, x, training)", "(study, x, training | TRUE)"),
    "baseline leaks": ("prognosis_validation.R", "training[study$rows$unit]", "TRUE"),
    "risk groups reversed": ("prognosis_validation.R", "groups(means[, 1]", "groups(-means[, 1]"),
    "concordance reversed": ("prognosis_accuracy.R", "-predictor[own]", "predictor[own]"),
    "censoring ignored": ("prognosis_accuracy.R", "survival[step] / at_risk[step]", "1 / n"),
    "no refitting in the interval": ("prognosis_accuracy.R", "(max(predicted$fold) - 1)", "0"),
}


def test_planted_bugs_fail_the_textbook_part(cohorts, tmp_path):
    """A bug changes the saved tables and their rerun alike, so only textbook R can see it."""
    result = fit(cohorts, COX, strata="site", times=35, **FEW | {"dims": None})
    sound = result.export_r(tmp_path / "none").parent
    for name, (file, old, new) in BUGS.items():
        path = shutil.copytree(sound, tmp_path / name) / "r_scripts" / file
        assert path.read_text().count(old) == 1, name
        path.write_text(path.read_text().replace(old, new))
    folders = [tmp_path / name for name in ("none", *BUGS)]
    printed = run("Rscript", ROOT / "tests" / "outcome" / "planted.R", *folders).stdout
    said = dict(line.split(": ", 1) for line in printed.splitlines() if ": " in line)
    assert said.pop("none") == "passed"
    assert [name for name in BUGS if "differs: saved" not in said[name]] == []


def test_a_wrong_event_in_python_fails_the_export(cohorts, tmp_path):
    script = fit(cohorts, COX, **FEW).export_r(tmp_path).with_name("checks.R")
    table = pd.read_csv(tmp_path / "subjects.csv")
    table.assign(event=np.roll(table["event"], 1)).to_csv(tmp_path / "subjects.csv", index=False)
    assert "subjects$event differs" in run_exports({0: script})[0]
