"""The scripts of an export, and the oracle, for every kind of outcome."""

import numpy as np
import pandas as pd
import pytest

import strand_r
from tests import oracle
from tests.outcome.patients import CUT_OFF, designed, fit, patients
from tests.studies import assert_reproduced, run_exports

pytestmark = pytest.mark.slow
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
    "aspects": (
        COX,
        {"topology": ["five_longest", "weighted_birth", "birth_spread"], "essential": "cap"},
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
def results(cohorts):
    return {name: fit(cohorts, formula, **FEW | own) for name, (formula, own) in STUDIES.items()}


@pytest.fixture(scope="module")
def printed(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcomes")
    return run_exports({name: result.export_r(folder / name) for name, result in results.items()})


@pytest.fixture(scope="module")
def judged(results, tmp_path_factory):
    return oracle.judged(results, tmp_path_factory.mktemp("oracle"))


@pytest.mark.parametrize("name", STUDIES)
def test_both_scripts_reproduce_each_design(name, results, printed):
    assert_reproduced(printed[name])
    assert len(results[name].r_code.splitlines()) <= 140


@pytest.mark.parametrize("name", STUDIES)
def test_the_oracle_agrees(name, judged):
    for part in ("held-out measures", "order of the risk groups", "whole-diagram", "leading gain"):
        assert part in judged[name]


def test_the_oracle_sees_a_wrong_event(results, tmp_path):
    subjects = results["times"].subjects
    changed = {0: {"subjects": subjects.assign(event=np.roll(subjects["event"], 1))}}
    assert "subjects$event differs" in oracle.judged({0: results["times"]}, tmp_path, changed)[0]


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_validation_is_rerun_and_holds_no_model_that_is_unfit_for_sharing(results, tmp_path):
    others = designed(patients(45, scale=0.6, images=2, size=8, seed=1))
    names = ("times", "competing", "competing after entry", "dates", "binary", "numeric")
    scripts = {x: results[x].model.validate(others).export_r(tmp_path / x) for x in names}
    assert not any(
        "strand_r_model" in x.with_name("checks.R").read_text() for x in scripts.values()
    )
    shared = strand_r.load_model(results["competing"].save_model(tmp_path / "model.json"))
    for name in ("shared", "changed"):
        scripts[name] = shared.validate(others).export_r(tmp_path / name)
    table = pd.read_csv(tmp_path / "changed" / "cohorts.csv")
    table.assign(death=table["death"] * 1.1).to_csv(
        tmp_path / "changed" / "cohorts.csv", index=False
    )
    printed = run_exports(scripts)
    assert " differs in row" in printed.pop("changed")
    for said in printed.values():
        assert_reproduced(said)


def test_a_finding_that_rests_on_one_subject_is_raised_in_the_script_too(tmp_path):
    cohorts = patients(24, images=1, size=8)
    cohorts.loc[0, ["months", "died"]] = 0.5, 1
    cohorts.at[0, "diagram"] = strand_r.Diagram({1: [[0, 1]] * 3000})
    result = fit(
        cohorts, "Surv(months, died) ~ 1", topology="count", dims=1, n_repeats=0, n_permutations=999
    )
    assert result.tests["rests_on"].max() == 1
    assert_reproduced(run_exports({0: result.export_r(tmp_path)})[0])
