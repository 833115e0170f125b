"""The scripts of an export, and the oracle, for every kind of outcome."""

import numpy as np
import pytest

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
