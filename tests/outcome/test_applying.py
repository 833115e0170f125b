"""A model knows what it applies to, and its predictions stay with their patients."""

import warnings

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram, InputError, StrandWarning
from strand_r.cli import main
from strand_r.diagrams.scan import Scan
from tests.outcome.patients import designed, fit, patients

FAST = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "topology": "count"}
COX = "Surv(months, died) ~ age"


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return " ".join(str(x.message) for x in caught if x.category is StrandWarning)


def of(frame, part="CD8", n_regions=20, n_lost=0):
    sizes = {"n_regions": n_regions, "n_regions_lost": n_lost}
    return frame.assign(diagram=[x.replace(part=part, sizes=sizes) for x in frame["diagram"]])


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(60, images=1))


@pytest.fixture(scope="module")
def model(cohorts):
    return fit(cohorts, COX, **FAST).model


def test_a_file_knows_its_cell_type_and_atlas_but_not_those_of_a_few(cohorts, tmp_path):
    study = pd.concat([of(cohorts[:56]), of(cohorts[56:], "rare", 21)])
    with warnings.catch_warnings(action="ignore", category=StrandWarning):
        path = fit(study, COX, **FAST).save_model(tmp_path / "model.json")
    model = strand_r.load_model(path)
    made = model.contents["diagrams"]
    assert (made["parts"], made["atlases"]) == (["CD8"], ["20 regions"])
    assert not said(model.predict, of(cohorts, n_regions=18, n_lost=2))
    assert "tumour" in said(model.predict, of(cohorts, "tumour"))
    assert "60 regions" in said(model.validate, of(cohorts[:50], n_regions=60))


def test_a_file_knows_the_units_of_its_voxels(cohorts, tmp_path):
    masks = np.random.default_rng(0).random((20, 8, 8)) < 0.6
    scans = [Scan(mask, spacing=(0.7, 0.7)) for mask in masks]

    def made(samples, **options):
        diagrams = strand_r.compute_diagrams(samples, "mask", n_jobs=1, **options)
        strand_r.write_cohorts(cohorts[:20].assign(diagram=diagrams), tmp_path / "in.csv")
        return strand_r.read_cohorts(tmp_path / "in.csv")

    with warnings.catch_warnings(action="ignore", category=StrandWarning):
        path = fit(made(scans), COX, dims=0, **FAST).save_model(tmp_path / "model.json")
    predict = strand_r.load_model(path).predict
    for new in (made(list(masks)), made(scans, voxel_size=1)):
        assert "in mm, but 20 of these are of distances in voxels" in said(predict, new)
    for new in (made(scans), made(list(masks), voxel_size=0.7)):
        assert "distances in" not in said(predict, new)


def test_predictions_and_summaries_keep_the_index(cohorts, model):
    expected = model.predict(cohorts).set_index("subject")["linear_predictor"]
    new = cohorts.iloc[[7, 3, 3, 9]].set_axis(pd.Index(list("wxyz"), name="image"))
    table = model.predict(new)
    assert table.index.tolist() == list("wxz") and table.index.name == "image"
    assert table["linear_predictor"][["w", "z"]].tolist() == pytest.approx(expected[["p7", "p9"]])
    summaries = strand_r.subject_summaries(new.rename_axis(None), cluster="patient")
    assert summaries["patient"].to_dict() == {"w": "p7", "x": "p3", "z": "p9"}
    by_subject = cohorts.set_axis(cohorts["patient"].rename("subject"))
    assert len(model.predict(by_subject).merge(by_subject, on="subject")) == len(cohorts)


def test_patients_without_a_name_go_by_their_labels(cohorts):
    unnamed = cohorts.drop(columns="patient")
    result = fit(unnamed, "Surv(months, died) ~ 1", cluster=None, **FAST)
    table = result.predict(unnamed.loc[[7, 3, 9], ["diagram"]])
    assert table["subject"].tolist() == table.index.tolist() == [7, 3, 9]
    pd.testing.assert_frame_equal(table, result.predict(unnamed).loc[[7, 3, 9]])


def test_the_advice_on_a_missing_covariate_works(cohorts, model):
    new = cohorts[:3].assign(age=[60, np.nan, 70])
    with pytest.raises(InputError, match='missing="drop"'):
        model.predict(new)
    with pytest.warns(StrandWarning, match="1 of 3"):
        assert model.predict(new, missing="drop")["subject"].to_dict() == {0: "p0", 2: "p2"}


@pytest.mark.parametrize("level", ["I", "III"])
@pytest.mark.parametrize("left", ["Surv(months, died)", "died"])
def test_a_level_without_events_is_not_predicted_in_silence(cohorts, level, left):
    spared = cohorts["stage"] == level
    model = fit(cohorts.assign(died=cohorts["died"] * ~spared), f"{left} ~ stage", **FAST).model
    assert "all but certain" in said(model.predict, cohorts[spared])
    assert "all but certain" not in said(model.predict, cohorts[~spared])


def test_usual_values_in_an_unusual_combination(cohorts):
    def counted(components, loops):
        pairs = zip(components, loops, strict=True)
        diagrams = [Diagram({0: [(0, 1)] * a, 1: [(0, 1)] * b}) for a, b in pairs]
        return cohorts.assign(diagram=diagrams)

    sizes = np.arange(60) + 40
    study = counted(sizes, sizes + np.tile([-2, 0, 2], 20))
    model = fit(study, COX, **FAST).model
    assert "extrapolation" not in said(model.predict, study)
    assert "extrapolation" in said(model.predict, counted(sizes, sizes[::-1])[:1])


def test_follow_up_in_other_units(cohorts, model):
    new = cohorts[:50]
    assert "time_units" not in set(model.validate(new).checks["check"])
    with pytest.warns(StrandWarning, match="units"):
        model.validate(new.assign(months=30 * new["months"]))


def test_a_site_that_was_followed_briefly_is_named(cohorts):
    brief = cohorts["months"].mask(cohorts["site"] == "north", cohorts["months"].clip(upper=10))
    model = fit(cohorts.assign(months=brief), COX, strata="site", **FAST).model
    with pytest.raises(InputError, match="in north"):
        model.validate(cohorts, times=20)


def test_a_site_without_the_event_takes_no_other_sites_baseline(cohorts):
    study = cohorts.assign(status=cohorts["status"].mask(cohorts["site"] == "north", 2))
    result = fit(study, "Surv(months, status) ~ age", cause=1, strata="site", **FAST)
    assert set(result.baseline["stratum"]) == {"south"}


@pytest.mark.parametrize(
    ("censored", "warns"), [(None, True), (["alive", "Moved"], True), (["alive", "moved"], False)]
)
def test_statuses_that_compete_by_default_or_by_a_misspelling(cohorts, censored, warns):
    study = cohorts.assign(fate=cohorts["fate"].mask(cohorts.index < 6, "moved"))
    result = fit(study, "Surv(months, fate) ~ age", cause="relapse", censored=censored, **FAST)
    assert ("event_coding" in set(result.checks["check"])) == warns


def test_a_time_at_which_nobody_is_at_risk(cohorts):
    study = cohorts.assign(entry=cohorts["entry"] + 10, months=cohorts["months"] + 10)
    study.loc[0, ["entry", "months"]] = 1, 3
    checks = fit(study, "Surv(entry, months, died) ~ age", **FAST).checks.set_index("check")
    assert "from 3 to 10" in checks.loc["entry_gap", "message"]
    with pytest.raises(InputError, match="nobody is at risk"):
        competing = study.assign(status=study["status"].mask(study.index == 0, 2))
        fit(competing, "Surv(entry, months, status) ~ age", cause=1, **FAST)
    followed = fit(study[1:], "Surv(entry, months, died) ~ age", **FAST)
    assert "entry_gap" not in set(followed.checks["check"])


def test_commands_replace_only_their_own_kind_of_file(cohorts, tmp_path, capsys):
    table, saved, out, mine = (tmp_path / x for x in ("in.csv", "m.json", "out.csv", "mine.csv"))
    named = cohorts.rename(columns={"patient": "subject"}).replace({"subject": {"p0": "Zoë"}})
    strand_r.write_cohorts(named[["subject", "months", "died", "age", "diagram"]], table)
    mine.write_text("id,age\n1,60\n")
    quick = ["--n-permutations", "0", "--n-repeats", "0", "--no-aspects", "--save-model"]
    for command, own in (
        (["prognosis", table, COX, *quick], saved),
        (["predict", saved, table, "--out"], out),
    ):
        codes = [main([*map(str, command), str(path)]) for path in (own, own, mine)]
        assert [bool(code) for code in codes] == [False, False, True]
        assert "mine.csv" in capsys.readouterr().err
    assert mine.read_text() == "id,age\n1,60\n"
    assert out.read_text(encoding="utf-8").startswith("\ufeffsubject,")  # Excel needs the mark.
