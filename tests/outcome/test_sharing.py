"""Patients cannot be worked out from a saved model, as they can from one of format 1."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import InputError, StrandWarning
from tests.outcome.patients import designed, fit, patients

UNTESTED = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "dims": 1}
COX = "Surv(months, died) ~ age"
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    """No two patients share a time or an age. Three are at a site of their own."""
    table = designed(patients(160, scale=0.5, images=1, size=8))
    noise = np.random.default_rng(0).uniform(0.01, 0.09, (2, len(table)))
    return table.assign(
        months=table["months"] + 10 * noise[0],
        age=table["age"] + noise[1],
        site=table["site"].mask(table.index < 3, "island"),
    )


def written(result, folder, **options):
    return json.loads(result.save_model(folder / "model.json", **options).read_text())


def numbers_in(contents):
    return np.array(re.findall(r"\d+\.\d+(?:e[-+]?\d+)?", json.dumps(contents)), dtype=float)


def n_shown(values, contents):
    return int(np.isclose(values.to_numpy()[:, None], numbers_in(contents), 1e-9, 0).any(1).sum())


def recovered_ages(contents):
    """Where the baseline steps at single deaths, a step is one over the risk set's total risk, and
    its drift gives that set's mean age. Two sets in a row differ by the patient who died.
    """
    model = contents["models"]["clinical"]
    for _, rows in pd.DataFrame(model["baseline"]).groupby("stratum"):
        steps = rows[["cumhaz", "drift1"]].diff().fillna(rows).query("cumhaz > 0")
        risk = 1 / steps["cumhaz"]
        ages = (risk**2 * steps["drift1"]).diff() / risk.diff()
        yield from ages.dropna() + model["coefficients"]["centre"][0]


def n_recovered(cohorts, contents):
    found = np.array(list(recovered_ages(contents)))
    return int((abs(cohorts["age"].to_numpy()[:, None] - found) < 2e-4).any(1).sum())


def test_the_attack_that_works_on_every_step_fails_on_the_file(cohorts, tmp_path):
    result = fit(cohorts, COX, strata="site", **UNTESTED)
    exact, shared = result.model.contents, written(result, tmp_path)
    assert n_recovered(cohorts, exact) > 80 and n_shown(cohorts["months"], exact) > 100
    for contents in (
        shared,
        json.loads(result.model.save(tmp_path / "again.json").read_text()),
        pickle.loads(pickle.dumps(result.model)).contents,
    ):
        assert n_recovered(cohorts, contents) == n_shown(cohorts["months"], contents) == 0


@pytest.mark.parametrize("times", [None, [0.5, 3, 10, 10.5, 11, 12, 30, 31, 70]])
@pytest.mark.parametrize(
    ("left", "options"),
    [("months, died", {}), ("entry, months, died", {}), ("months, status", {"cause": 1})],
)
def test_no_two_times_have_a_few_events_between_them(cohorts, left, options, times, tmp_path):
    result = fit(cohorts, f"Surv({left}) ~ age", strata="site", **UNTESTED, **options)
    contents = written(result, tmp_path, times=times)
    events = cohorts[cohorts[left.split()[-1]] == 1]
    baselines = pd.concat(pd.DataFrame(x["baseline"]) for x in contents["models"].values())
    sites = dict(enumerate(contents["strata"]["levels"], start=1))
    assert {sites.get(x) for x in baselines.query("cumhaz > 0")["stratum"]} == {
        None,
        "north",
        "south",
    }
    for stratum, rows in baselines.groupby("stratum"):
        own = events[events["site"] == sites[stratum]] if stratum else events
        between = np.histogram(own["months"], [0, *np.unique(rows["time"])])[0]
        assert not set(between) & {1, 2, 3, 4}
    assert n_shown(cohorts["months"], contents) == 0


def test_one_death_in_a_risk_set_of_one_is_not_hidden_by_later_ones(cohorts, tmp_path):
    """Its step is so large that the drift over the next ten deaths would be this patient's age."""
    late = cohorts.assign(entry=1.0, months=cohorts["months"] + 1)
    late.loc[0, ["entry", "months", "died", "age"]] = [0, 0.5, 1, 85.0]
    model = written(fit(late, "Surv(entry, months, died) ~ age", **UNTESTED), tmp_path)
    clinical = model["models"]["clinical"]
    first = pd.DataFrame(clinical["baseline"]).iloc[0]
    assert first["drift1"] / first["cumhaz"] + clinical["coefficients"]["centre"][0] < 75


def test_a_file_is_exact_at_its_stated_times_and_says_where_it_is_not(cohorts, tmp_path):
    terms = "ns(age, knots = 60, Boundary.knots = c(40, 80)) + poly(marker, 2) + scale(entry)"
    result = fit(cohorts, f"Surv(months, died) ~ {terms}", **UNTESTED | {"n_repeats": 1}, times=13)
    model = strand_r.load_model(result.save_model(tmp_path / "model.json"))
    exact = result.predict(cohorts, times=[13, 21.3], intervals=True)
    pd.testing.assert_frame_equal(model.predict(cohorts, times=13), exact.iloc[:, :-3])
    with pytest.warns(StrandWarning, match=r"at 21\.3 are interpolated"):
        between = model.predict(cohorts, times=21.3)
    np.testing.assert_allclose(between.iloc[:, -3:], exact.iloc[:, -3:], atol=0.05)
    assert model.predict(cohorts, times=500)["survival_500"].isna().all()

    with pytest.warns(StrandWarning, match=r"baseline hazard at 13\.9 in"):
        result.save_model(tmp_path / "close.json", times=[13, 13.9])
    only = strand_r.load_model(result.save_model(tmp_path / "only.json", times=[12, 24]))
    assert only.contents["models"]["clinical"]["baseline"]["time"] == [12, 24]
    with pytest.raises(InputError, match="saved for the times 12, 24 alone"):
        only.predict(cohorts, times=13)


def test_a_site_with_few_events_gets_the_pooled_baseline(cohorts, tmp_path):
    result = fit(cohorts, COX, strata="site", **UNTESTED)
    model = strand_r.load_model(result.save_model(tmp_path / "model.json", times=20))
    with pytest.warns(StrandWarning, match="baseline hazard of all its subjects together"):
        found = model.predict(cohorts.head(3), times=20, intervals=False)
    pooled = result.predict(cohorts.head(3).assign(site="new"), times=20)
    pd.testing.assert_frame_equal(found, pooled)


def test_neither_file_nor_equation_tells_of_a_tiny_site_or_a_patients_age(cohorts, tmp_path):
    """A hazard of 0 would say that the island's three patients all survived."""
    alive = cohorts.copy()
    alive.loc[:2, ["months", "died"]] = [40, 0]
    options = UNTESTED | {"strata": "site", "times": 20, "n_repeats": 1}
    result = fit(alive, "Surv(months, died) ~ ns(age, df = 2)", **options)
    contents = written(result, tmp_path)
    island = 1 + contents["strata"]["levels"].index("island")
    assert contents["strata"]["shares"] is None
    assert all(island not in x["baseline"]["stratum"] for x in contents["models"].values())

    tables = {getattr(x, "caption", None): x for x in result.sections()}
    assert [row[0] for row in tables["Baseline survival"].rows] == ["north", "south"]
    equation = tables["The model's equation"]
    assert "Boundary.knots" in equation.footnote and n_shown(alive["age"], equation.footnote) == 0
    saved = contents["models"]["with topology"]["coefficients"]["coef"]
    np.testing.assert_allclose([float(row[1]) for row in equation.rows[1:]], saved, rtol=1e-6)


def test_a_fit_with_too_few_events_has_no_baseline(cohorts, tmp_path):
    few = cohorts.assign(died=cohorts.index < 4)
    model = strand_r.load_model(fit(few, COX, **UNTESTED).save_model(tmp_path / "model.json"))
    predicted = model.predict(few, times=10)
    assert predicted["survival_10"].isna().all() and predicted["relative_hazard"].notna().all()


@pytest.mark.parametrize("left", ["Surv(months, died)", "marker"])
def test_no_knot_or_range_is_a_patients_value(cohorts, left, tmp_path):
    odd = cohorts[:159].assign(dose=np.r_[9876.5, np.linspace(1.1, 700.1, 158) ** 1.1])
    result = fit(odd, f"{left} ~ ns(age, df = 2) + log(dose)", **UNTESTED)
    assert n_shown(odd["age"], result.model.contents) == 3
    with pytest.warns(StrandWarning, match="holds a fit with round ones"):
        contents = written(result, tmp_path)
    assert n_shown(odd["age"], contents) == n_shown(result.scores["h1_score1"], contents) == 0
    assert n_shown(odd["months"], contents) == 0
    assert contents["variables"][1]["range"][1] <= 2000
    saved = strand_r.load_model(tmp_path / "model.json").predict(odd)["linear_predictor"]
    np.testing.assert_allclose(saved, result.predict(odd)["linear_predictor"], atol=0.1)


def test_a_patient_who_is_alone_in_a_level_is_not_given_away(cohorts, tmp_path):
    alone = cohorts.assign(stage=cohorts["stage"].mask(cohorts.index == 7, "IV"))
    for formula, options in (
        ("marker ~ stage", {}),
        ("response ~ age", {"strata": "stage"}),
        ("Surv(months, died) ~ stage", {}),
    ):
        with pytest.raises(InputError, match="would give away subject p7,"):
            fit(alone, formula, **UNTESTED, **options).save_model(tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()
    with pytest.warns(StrandWarning, match="Only 3 subjects have one of the values of site"):
        fit(cohorts, "marker ~ site", **UNTESTED).save_model(tmp_path / "model.json")


def test_a_warning_names_no_patient_and_no_value(cohorts, tmp_path):
    named = cohorts.assign(patient="NHS (" + cohorts["patient"] + ")")
    named.loc[:4, "age"] = -99
    result = fit(named, COX, **UNTESTED)
    [check] = result.checks["check"][result.checks["message"].str.contains("-99.*NHS")]
    said = " ".join(written(result, tmp_path)["warnings"])
    assert check in said and "-99" not in said
    assert "NHS" not in (tmp_path / "model.json").read_text()


def test_a_model_of_format_1_is_not_passed_on_in_silence(tmp_path):
    old = strand_r.load_model(Path(__file__).parents[1] / "released" / "model_v1.json")
    with pytest.warns(StrandWarning, match="patients can be worked out"):
        old.save(tmp_path / "copy.json")
