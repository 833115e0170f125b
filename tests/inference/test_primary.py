"""The primary outcome, the terms of interest, and what follows them."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats

import strand_r
from strand_r import InputError, sample_size
from tests.outcome import patients
from tests.released import calls
from tests.studies import (
    NO_RESAMPLING,
    ROOT,
    fit_quietly,
    from_lifetimes,
    long_study,
    needs_r,
    quietly,
    run,
    scans,
)

pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
STUDY = long_study(n=36, groups="abc")
TWO = STUDY[STUDY["group"] != "c"]
FEW = {"n_bootstrap": 0, "n_permutations": 199}
UNTESTED = {"n_permutations": 0, "aspects": False}
ASPECTS = pytest.mark.parametrize("aspect", ["total", "count", "birth"])


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    for package in ("emmeans", "mice", "nlme", "sandwich"):
        needs_r(package)
    folder = tmp_path_factory.mktemp("primary")
    STUDY.to_csv(folder / "features.csv", index=False)
    run("Rscript", Path(__file__).with_name("primary.R"), folder)
    expected = pd.read_csv(folder / "expected.csv").groupby("name")["value"]
    return {name: values.to_numpy() for name, values in expected}


def shown(aspect, coef):
    return coef if aspect == "birth" else np.exp(coef)


@ASPECTS
def test_pairs_strata_and_subjects_are_those_of_r(aspect, in_r):
    result = quietly(STUDY, primary=aspect, strata="scanner", adjust="age", **NO_RESAMPLING)
    assert_allclose(result.tidy()["estimate"], shown(aspect, in_r[f"{aspect} pairs"]), 1e-7)
    for column in ("se", "robust_se"):
        assert_allclose(result.primary_effects[column], in_r[f"{aspect} {column}"], 1e-6)
    assert_allclose(result.stratum_effects["estimate"], shown(aspect, in_r[f"{aspect} strata"]))
    values = result.primary_values.query("coefficient == 'groupb'")
    assert values["subject"].tolist() == STUDY["subject"].unique().tolist()
    for column in ("value", "influence"):
        assert_allclose(values[column], in_r[f"{aspect} {column}"], 1e-6, 1e-10)


def test_the_hazards_subjects_are_those_of_coxph(in_r):
    result = quietly(STUDY, strata="scanner", adjust="age", **NO_RESAMPLING)
    values = result.primary_values.query("coefficient == 'groupb'")
    for column in ("value", "influence"):
        assert_allclose(values[column], in_r[f"hazard {column}"], 1e-6, 1e-10)


@ASPECTS
def test_contrasts_and_fitted_effects_are_those_of_emmeans(aspect, in_r):
    fit = fit_quietly(STUDY, "group * age", primary=aspect, strata="scanner", **UNTESTED)
    table = fit.contrast("group", at={"age": [35, 50]})
    assert set(table["aspect"]) == set(fit.contrasts["aspect"]) == {aspect}
    assert table["hr"].isna().all()
    assert_allclose(table["estimate"], shown(aspect, in_r[f"{aspect} contrasts"]), 1e-7)
    slopes = np.repeat(in_r[f"{aspect} slopes"], len(fit.fitted) // 3)
    along = fit.fitted["value"] - fit.fitted["centre"]
    assert_allclose(fit.fitted["estimate"], shown(aspect, slopes * along), 1e-6, 1e-12)


def test_several_diagrams_of_a_subject_give_the_mixed_model(in_r):
    fit = fit_quietly(STUDY, "group + age", primary="total", cluster="patient", **UNTESTED)
    assert_allclose(fit.primary_effects[["coef", "se"]].T.stack(), in_r["mixed"], 1e-4)


@ASPECTS
def test_pooling_is_that_of_mice_though_covariates_are_not_reported(aspect, in_r):
    lost = STUDY["subject"] < "s03"
    options = {"primary": aspect, "terms": "age", "strata": "scanner", **UNTESTED}
    tables = (STUDY.assign(age=STUDY["age"].mask(lost, age)) for age in (20, 45, 80))
    pooled = strand_r.pool([fit_quietly(x, "group + age", **options) for x in tables])
    assert_allclose(pooled[["coef", "se", "df", "fmi"]].iloc[0], in_r[f"{aspect} pooled"], 1e-6)
    assert_allclose(pooled["estimate"], shown(aspect, pooled["coef"]))


def test_pooling_by_levels_and_of_imputations_that_do_not_differ():
    fits = [
        fit_quietly(STUDY.assign(age=STUDY["age"] ** power), "age", by="scanner", **UNTESTED)
        for power in (1, 1.1)
    ]
    pooled = strand_r.pool(fits).set_index("by")
    for label in ("new", "old"):
        mean = np.mean([fit.levels[label].effects["coef"].item() for fit in fits])
        assert pooled.loc[label, "coef"] == pytest.approx(mean)
    with pytest.raises(InputError, match=r"pool\(result.levels\)"):
        strand_r.pool(fits[0])
    with pytest.warns(strand_r.StrandWarning, match="imputations do not differ"):
        strand_r.pool([fits[0], fits[0]])


def test_an_exact_test_of_an_aspect_counts_the_arrangements():
    a, b = [1.0, 1.4, 2.1, 3.3, 1.7], [2.5, 4.1, 3.0, 5.2, 1.9]
    cohorts = from_lifetimes(a=[[x / 4, 3 * x / 4] for x in a], b=[[x / 4, 3 * x / 4] for x in b])
    row = quietly(cohorts, primary="total", n_bootstrap=0).tidy().iloc[0]
    exact = stats.permutation_test(np.log([a, b]), lambda x, y: x.mean() - y.mean())
    assert row["p_value"] == row["p_adjusted"] == pytest.approx(exact.pvalue)
    assert row["estimate"] == pytest.approx(stats.gmean(b) / stats.gmean(a))


def test_the_default_primary_has_the_hazards_own_numbers():
    result = quietly(scans(), **FEW)
    columns = ["dim", "term", "coefficient", "conf_low", "conf_high", "p_value", "p_adjusted"]
    pd.testing.assert_frame_equal(result.tidy()[columns], result.effects[columns])
    assert result.corrections.to_numpy().tolist() == [["primary", "dimensions", "min-p"]]
    for method in ("bonferroni", "holm"):
        result = quietly(STUDY, p_adjust=method, **FEW)
        assert result.tidy()["p_adjusted"].tolist() == result.pairwise["p_value_adjusted"].tolist()
        assert result.corrections.to_numpy().tolist() == [["primary", "pairs", method]]


def test_an_aspect_has_one_p_value_and_does_not_pay_for_the_others():
    cohorts = scans()
    result = quietly(cohorts, primary="total", aspects=True, n_bootstrap=0)
    tidy, among = result.tidy(), result.aspect_effects.query("aspect == 'total'")
    columns = ["estimate", "conf_low", "conf_high", "p_value"]
    assert_allclose(tidy[columns], among[columns], 1e-12)
    assert (tidy["p_value"] <= tidy["p_adjusted"]).all()
    assert (tidy["p_adjusted"] <= 2 * tidy["p_value"] + 1e-4).all()
    assert (tidy["p_adjusted"].to_numpy() < among["p_adjusted"]).all()
    pd.testing.assert_frame_equal(quietly(cohorts, primary="total", n_bootstrap=0).tidy(), tidy)


@pytest.mark.parametrize("primary", ["hazard", "total", "diagram"])
def test_copies_of_a_level_cost_nothing_and_other_subjects_cost_bonferronis_rule(primary):
    options = {"primary": primary, "aspects": primary == "diagram", **FEW}
    cohorts = long_study(n=36, groups="abc", effect=1.8).query("death < 3 and birth > 0")
    cohorts = cohorts.groupby("subject").filter(lambda own: len(own) > 2)
    alone = quietly(cohorts, **options).tidy()["p_adjusted"]
    assert alone.min() < 0.5
    copies = pd.concat([cohorts.assign(atlas=x) for x in "xy"])
    both = quietly(copies, by="atlas", **options)
    assert_allclose(both.tidy()["p_adjusted"], np.tile(alone, 2))
    assert "bonferroni" not in set(both.corrections.query("over == 'levels'")["method"])
    apart = quietly(
        copies.assign(subject=copies["subject"] + copies["atlas"]), by="atlas", **options
    )
    assert_allclose(apart.tidy()["p_adjusted"], np.tile(alone * 2, 2).clip(max=1))
    assert set(apart.corrections.query("over == 'levels'")["method"]) == {"bonferroni"}


def test_an_aspect_that_does_not_vary_is_said_to_be_untested():
    result = quietly(scans(), primary="birth", strata="site", **FEW)
    assert result.tidy()["p_value"].isna().tolist() == [True, False]
    assert "no_estimate" in set(result.checks["check"])


def test_two_groups_are_compared_beside_one_without_features():
    cohorts = from_lifetimes(a=[[]] * 3, b=[[1, 2], [3], [4]], c=[[1, 2, 3], [4, 5], [6, 7, 8]])
    result = quietly(cohorts, primary="count", **FEW)
    assert_allclose(result.tidy()["estimate"], [np.inf, np.inf, 8 / 4], 1e-6)


def test_terms_keep_their_numbers_and_covariates_are_left_out():
    options = {"primary": "count", "n_permutations": 99}
    whole = fit_quietly(TWO, "group * age + hand", **options)
    some = fit_quietly(TWO, "group * age + hand", terms=["age : group"], **options)
    assert some.provenance["settings"]["terms"] == ("group:age",)
    for name, table in some.tables.items():
        assert set(table.get("term", ())) <= {"group:age", "GLOBAL"}, name
    for name in ("primary_effects", "effects", "aspect_effects"):
        columns = ["conf_low", "conf_high", "p_value", "p_adjusted"]
        expected = whole.tables[name].query("term == 'group:age'")[columns]
        assert_allclose(some.tables[name][columns], expected)
    at = {"age": [40]}
    pd.testing.assert_frame_equal(some.predict_curves(at), whole.predict_curves(at))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"primary": "model"}, "one of 'hazard', 'count'"),
        ({"primary": None}, "primary must be"),
        ({"primary": "diagram", "aspects": False}, "aspects cannot be False"),
        ({"terms": "sex"}, "terms are 'group', 'age'"),
        ({"terms": []}, "one or more terms"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        strand_r.regress(TWO, "group + age", **options)


@pytest.mark.parametrize("name", calls.THIRD_CALLS)
def test_a_stored_result_has_the_tidy_table_of_a_new_one(name):
    stored = pickle.loads(
        gzip.decompress((ROOT / f"tests/released/{name}_v3.pickle.gz").read_bytes())
    )
    tidy = calls.THIRD_CALLS[name]().tidy()
    assert len(tidy) > 0 and len(tidy.columns) <= 12
    assert list(stored.tidy()) == list(tidy)
    if name.startswith("localisation"):  # Its estimates and tests have been corrected since.
        tidy = tidy.drop(columns=tidy.filter(regex="^(estimate|conf_|p_)"))
    if name == "prognosis_by":  # So have the intervals of a numeric outcome.
        tidy = tidy.drop(columns=["conf_low", "conf_high"])
    pd.testing.assert_frame_equal(stored.tidy()[list(tidy)], tidy, check_dtype=False, rtol=1e-7)


def test_scenarios_follow_the_primary_in_each_level_and_mark_idle_strata():
    cohorts = long_study(n=36)
    cohorts.loc[cohorts["subject"].isin(["s00", "s01"]), "site"] = "lone"
    options = {"primary": "total", "strata": "site", **NO_RESAMPLING}
    table = strand_r.sensitivity(cohorts, by="scanner", **options)
    assert set(table["scenario"][table["idle"]]) == {"without lone"}
    figure = strand_r.report.plot_sensitivity(table.query("by == 'old'"))
    drawn = " ".join(x.get_text() for x in figure.findobj(Text))
    assert "without west" in drawn and "without lone" not in drawn
    row = table.query("scenario == 'without west' and by == 'old'").iloc[0]
    alone = quietly(cohorts.query("site != 'west' and scanner == 'old'"), **options).tidy().iloc[0]
    for column in ("aspect", "estimate", "n_subjects"):
        assert row[column] == alone[column]
    adjusted = strand_r.sensitivity(
        cohorts, formula="group + age", terms="group", strata="site", **UNTESTED
    )
    assert "without lone" in set(adjusted["scenario"]) and not adjusted["idle"].any()


def test_plans_are_those_of_the_t_test(in_r):
    plan = sample_size(quietly(TWO, primary="total", **NO_RESAMPLING), estimate=1.3, dim=0)
    assert_allclose(plan[["sd", "subjects_per_group"]].iloc[0], in_r["plan"])
    stated = sample_size(sd=in_r["plan"][0], estimate=1 / 1.3, primary="total")
    assert stated["subjects_per_group"].item() == in_r["plan"][1]
    least = sample_size(sd=0.4, primary="birth", subjects_per_group=25, power=0.9)
    assert_allclose(least["estimate"], in_r["detectable"], 1e-6)

    def power(n):
        df, shift = 4 * n - 2, np.log(1.2) / 0.4 / np.sqrt(1 / n + 1 / (3 * n))
        return stats.nct.sf(stats.t.ppf(0.975, df), df, shift)

    unequal = sample_size(sd=0.4, hr=1.2, allocation=3).iloc[0]
    n = unequal["subjects_per_group"]
    assert power(n - 1) < 0.8 <= power(n) and unequal["subjects_in_all"] == 4 * n
    found = strand_r.subject_power(sd=0.4, hr=1.2, allocation=3, subjects_per_group=n)
    assert found == pytest.approx(power(n))


@pytest.mark.parametrize("primary", ["hazard", "count"])
def test_compare_and_regress_plan_alike_for_the_same_groups(primary):
    cohorts = long_study(n=36).query("site != 'west' or group == 'a'")
    options = {"primary": primary, "strata": "site", **UNTESTED}
    pilots = quietly(cohorts, n_bootstrap=0, **options), fit_quietly(cohorts, "group", **options)
    pd.testing.assert_frame_equal(*(sample_size(x, 1.3, 0, allocation=2) for x in pilots))
    inside = cohorts.query("site != 'west'")["subject"].nunique()
    assert f"of whom {inside} lie" in sample_size(pilots[1], 1.3, 0)["counted"].item()


def test_a_prognosis_leads_with_its_model_an_aspect_or_the_whole_diagram():
    cohorts, options = patients.patients(n=50, count=0.6), {"n_repeats": 0}
    model, count, whole = (
        patients.fit(cohorts, primary=x, **options) for x in ("model", "count", "diagram")
    )
    assert model.tidy()["p_adjusted"].item() == model.tests["p_value"].iloc[-1]
    assert whole.tidy()["p_adjusted"].tolist() == model.aspect_effects["p_adjusted"].tolist()
    tidy, among = count.tidy(), model.aspect_effects.query("aspect == 'count'")
    assert_allclose(tidy[["estimate", "p_value"]], among[["estimate", "p_value"]])
    assert tidy["p_adjusted"].between(tidy["p_value"], 2 * tidy["p_value"]).all()
    copies = pd.concat([cohorts.assign(stain=x) for x in "xy"])
    both = patients.fit(copies, primary="count", by="stain", **options).tidy()
    assert_allclose(both["p_adjusted"], np.tile(tidy["p_adjusted"], 2))
