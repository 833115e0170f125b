"""Strata whose follow-up is short or has no event, and gaps in entry."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from strand_r import InputError, StrandWarning
from tests import oracle
from tests.outcome.patients import designed, fit, patients
from tests.studies import assert_reproduced, run_exports

FAST = {"n_permutations": 0, "aspects": False, "topology": "count", "dims": 1, "n_folds": 3}
COX = "Surv(months, died) ~ age"
AT_A_TIME = ["auc", "brier", "observed_expected", "scaled_brier"]
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(90, images=1, size=8))


@pytest.fixture(scope="module")
def others():
    return designed(patients(70, images=1, size=8, seed=1))


def cut_short(cohorts):
    """The site north closed after 10 months."""
    is_cut = (cohorts["site"] == "north") & (cohorts["months"] > 10)
    ends = {"months": 10, "died": 0, "status": 0}
    return cohorts.assign(**{name: cohorts[name].mask(is_cut, x) for name, x in ends.items()})


def with_straggler(cohorts):
    """One patient of that site was followed to the end."""
    study = cut_short(cohorts)
    study.loc[study["site"].eq("north").idxmax(), ["months", "died", "status"]] = 70, 0, 0
    return study


def subjects_of(result, check):
    return set(result.checks.set_index("check").loc[check, "subjects"])


def at_times(result):
    return result.accuracy[result.accuracy["measure"].isin(AT_A_TIME)].reset_index(drop=True)


@pytest.mark.parametrize("shape", [cut_short, with_straggler])
@pytest.mark.parametrize(
    ("formula", "options"), [(COX, {}), ("Surv(months, status) ~ age", {"cause": 1})]
)
def test_cross_validation_leaves_out_a_site_that_ended_sooner(cohorts, shape, formula, options):
    study = shape(cohorts)
    result = fit(study, formula, strata="site", times=[8, 25], **FAST | options)
    north = set(study["patient"][study["site"] == "north"])
    held_out = result.held_out
    assert subjects_of(result, "short_follow_up") == north
    assert set(held_out["subject"][held_out["risk2"].isna()]) == north
    assert held_out["risk1"].notna().all() and at_times(result)["conf_low"].notna().all()
    whole = result.calibration.query("group == 0 and model == 'clinical'")
    assert whole["n_subjects"].tolist() == [90, 45]
    risks = held_out.query("model == 'clinical'")[["risk1", "risk2"]]
    assert whole["predicted"].tolist() == approx(risks.mean().tolist())


def test_with_one_patient_left_nothing_is_measured(cohorts):
    study = with_straggler(cohorts).query("site == 'north'")
    result = fit(study, COX, times=25, **FAST)
    assert at_times(result)["estimate"].isna().all() and result.calibration.empty
    assert len(subjects_of(result, "short_follow_up")) == 45 and "oncordance" in str(result)


@pytest.mark.parametrize("short_in", ["fit", "file", "validation"])
def test_a_validation_is_that_of_the_sites_that_were_followed(cohorts, others, short_in, tmp_path):
    study = cohorts if short_in == "validation" else cut_short(cohorts)
    new = cut_short(others) if short_in == "validation" else others
    result = fit(study, COX, strata="site", times=25, **FAST)
    model = result.model
    if short_in == "file":
        model = strand_r.load_model(result.save_model(tmp_path / "model.json"))
    found, south = model.validate(new), model.validate(new[new["site"] == "south"])
    assert subjects_of(found, "short_follow_up") == set(new["patient"][new["site"] == "north"])
    pd.testing.assert_frame_equal(at_times(found), at_times(south))
    pd.testing.assert_frame_equal(found.calibration, south.calibration)
    pd.testing.assert_frame_equal(found.decision_curves, south.decision_curves)


def test_predictions_past_a_sites_follow_up_are_withheld_or_doubted(cohorts, others):
    is_north = others["site"] == "north"
    short, thin = (
        fit(shape(cohorts), COX, strata="site", n_repeats=0, **FAST)
        for shape in (cut_short, with_straggler)
    )
    with pytest.warns(StrandWarning, match="ends before that time in north"):
        assert short.predict(others, times=25)["survival_25"].isna().equals(is_north)
    with pytest.warns(StrandWarning, match="followed that long in north,"):
        thin.predict(others, times=25)
    with pytest.raises(InputError, match="ends sooner in north"):
        short.model.validate(others[is_north], times=25)


@pytest.mark.parametrize("site", ["north", "south"])
@pytest.mark.parametrize("status", [0, 2])
def test_a_site_without_the_event_takes_no_other_sites_baseline(cohorts, site, status):
    is_spared = cohorts["site"] == site
    study = cohorts.assign(
        status=cohorts["status"].mask(is_spared & cohorts["status"].eq(1), status)
    )
    options = FAST | {"cause": 1, "strata": "site", "times": 20}
    result = fit(study, "Surv(months, status) ~ age", **options)
    alone = fit(study[~is_spared], "Surv(months, status) ~ age", **options)
    assert set(result.baseline["stratum"]) == {"north", "south"} - {site}
    assert result.held_out["risk1"].notna().all()
    found = result.model.predict(study, times=20).filter(like="incidence")
    expected = alone.model.predict(study[~is_spared], times=20).filter(like="incidence")
    np.testing.assert_allclose(found[~is_spared], expected, atol=1e-6)
    np.testing.assert_array_equal(found[is_spared].drop_duplicates(), [[0, np.nan, np.nan]])


def with_early_patient(cohorts, exit, status, among=True):
    study = cohorts.assign(
        entry=cohorts["entry"] + 10 * among, months=cohorts["months"] + 10 * among
    )
    study.loc[0, ["entry", "months", "status"]] = 1, exit, status
    return study


@pytest.mark.parametrize(("exit", "status"), [(3, 1), (3, 2), (10, 1)])
def test_accuracy_is_not_carried_across_a_gap_that_ends_the_curve(cohorts, exit, status):
    study, formula = with_early_patient(cohorts, exit, status), "Surv(entry, months, status) ~ age"
    with pytest.raises(InputError, match=rf"from {exit} to 10\. Leave out the 1 subject \(p0\)"):
        fit(study, formula, cause=1, times=30, **FAST)
    followed = fit(study[1:], formula, cause=1, times=30, **FAST)
    brier = followed.accuracy.query("measure == 'brier'").iloc[0]
    assert "entry_gap" not in set(followed.checks["check"])
    assert brier["conf_high"] - brier["conf_low"] > 0.03


def test_a_gap_in_one_site_is_named_when_risks_are_wanted(cohorts):
    site = cohorts["site"][0]
    study = with_early_patient(cohorts, 3, 1, cohorts["site"] == site)
    formula = "Surv(entry, months, status > 0) ~ age"
    result = fit(study, formula, strata="site", n_repeats=0, **FAST)
    assert result.checks.set_index("check").loc["entry_gap", "severity"] == "note"
    with pytest.warns(StrandWarning, match=f"from 3 to 10 in {site}"):
        result.predict(study, times=30)


@pytest.mark.slow
def test_the_scripts_and_the_oracle_leave_out_the_same_sites(cohorts, others, tmp_path):
    options = FAST | {"strata": "site", "times": [8, 25], "n_permutations": 19}
    result = fit(with_straggler(cohorts), COX, **options)
    assert "held-out measures" in oracle.judged({0: result}, tmp_path)[0]
    short = fit(cut_short(cohorts), COX, **options)
    results = [result, result.model.validate(cut_short(others)), short.model.validate(others)]
    scripts = {i: x.export_r(tmp_path / f"export{i}") for i, x in enumerate(results)}
    for printed in run_exports(scripts).values():
        assert_reproduced(printed)
