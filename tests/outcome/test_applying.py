"""A model knows what it applies to, and its predictions stay with their patients."""

import warnings

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram, InputError, StrandWarning
from strand_r.cli import main
from strand_r.diagrams.scan import Scan
from tests.outcome.patients import designed, fit, in_r, patients
from tests.studies import rscript

FAST = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "topology": "count"}
COX = "Surv(months, died) ~ age"
FATE = "Surv(months, fate) ~ age"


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


def test_a_patient_without_a_covariate_can_be_left_out(cohorts, model):
    with pytest.warns(StrandWarning, match="1 of 3"):
        table = model.predict(cohorts[:3].assign(age=[60, np.nan, 70]), missing="drop")
    assert table["subject"].to_dict() == {0: "p0", 2: "p2"}


def with_three_survivors(cohorts, label):
    """The level `label` has three patients and no event."""
    spared = cohorts.index < 3
    changes = {name: cohorts[name].mask(spared, 0) for name in ("died", "status")}
    return cohorts.assign(stage=cohorts["stage"].mask(spared, label), **changes)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_level_without_events_has_a_prior_in_predictions_alone(cohorts, tmp_path):
    study = with_three_survivors(cohorts.assign(stage="I"), "IV")
    result = fit(study, f"{COX} + stage", dims=1, **FAST)
    code = """
    p <- cbind(p, z, rare = as.numeric(p$stage == "IV"))
    out$plain <- coef(suppressWarnings(coxph(Surv(months, died) ~ age + stage + h1_count, p)))
    fit <- coxph(Surv(months, died) ~ age + ridge(rare, theta = 0.5, scale = FALSE) + h1_count, p)
    out$survival <- with(summary(survfit(fit, p[1, ]), times = 20), c(surv, lower, upper))
    """
    expected = in_r(tmp_path, study, code, z=result.scores)
    assert result.effects["coef"].tail(3).tolist() == pytest.approx(expected["plain"])
    model = strand_r.load_model(result.save_model(tmp_path / "model.json", times=20))
    found = model.predict(study[:1], times=20).filter(like="survival").to_numpy().ravel()
    assert found == pytest.approx(expected["survival"], abs=1e-6)
    assert "normal prior" in said(model.predict, study[:1])


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(months, died) ~ stage", {"penalty": "auto"}),
        ("Surv(months, died) ~ stage * age", {}),
        ("Surv(months, status) ~ stage", {"cause": 1}),
        ("Surv(months, died) ~ age", {"strata": "stage"}),
        ("died ~ stage", {}),
        ("died ~ age", {"strata": "stage"}),
    ],
)
@pytest.mark.parametrize("label", ["0, the reference", "IV"])
def test_no_level_without_events_gets_a_risk_of_0_for_sure(cohorts, label, formula, options):
    study = with_three_survivors(cohorts, label)
    times = study["months"][:3].max() if "Surv" in formula else None
    table = fit(study, formula, **FAST | options).model.predict(study[:3], times=times)
    low, high = table.iloc[:, -2:].to_numpy().T
    assert ((high - low > 0.2) | np.isnan(low)).all()
    assert np.isnan(low).all() == ("Surv" in formula and "strata" in options)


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
    assert "nearly repeat each other" in said(model.predict, study)

    # Age goes with the number of loops, and this patient is young for theirs.
    study = counted(sizes, sizes).assign(age=sizes + np.tile([-2, 0, 2], 20))
    model = fit(study, COX, dims=1, **FAST).model
    assert "extrapolation" not in said(model.predict, study[-1:])
    assert "extrapolation" in said(model.predict, study[-1:].assign(age=50))


@pytest.mark.slow
def test_tnbc_with_smaller_pixels(data):
    """Unpenalised, five-year survival falls from 0.70 to 0.31. With the ridge it hardly moves."""
    options = {"sample": "SampleID", "cell_type": "Group", "select": 2, "n_jobs": 1}
    formula = "Surv(`Survival_days_capped*`, 1 - Censored) ~ AGE_AT_DX"
    with warnings.catch_warnings(action="ignore", category=StrandWarning):
        study = strand_r.read_cells(data / "cells" / "tnbc.rda", coordinates=["x", "y"], **options)
        smaller = [x.replace(pairs={h: 0.9 * x[h] for h in x.dims}) for x in study["diagram"]]
        new = study.assign(diagram=smaller)
        for penalty, survival in ((None, 0.31), ("auto", 0.69)):
            result = fit(study, formula, cluster=None, penalty=penalty, **FAST | {"topology": None})
            found = result.predict(new, times=1825)["survival_1825"].mean()
            assert found == pytest.approx(survival, abs=0.005)
    assert "size of a pixel" in said(result.predict, new)
    assert "size of a pixel" not in said(result.predict, study[::2])


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_pair_is_the_same_in_either_order(cohorts):
    def paired(part):
        sizes = {"n_first": 50, "n_second": 50, "n_out_of_reach": 0}
        return cohorts.assign(
            diagram=[x.replace(part=part, sizes=sizes) for x in cohorts["diagram"]]
        )

    model = fit(paired("tumour with T"), COX, **FAST).model
    assert "does not apply" not in said(model.predict, paired("T with tumour"))
    assert "does not apply" in said(model.predict, paired("B with tumour"))


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
@pytest.mark.parametrize("cut", [None, 2.0])
def test_a_tumour_in_two_pieces_is_not_taken_for_a_cut_off(cut, cohorts, tmp_path):
    pytest.importorskip("gudhi")
    table = cohorts[:24].drop(columns="diagram").rename(columns={"patient": "subject"})
    images = np.random.default_rng(0).normal(size=(24, 8, 8))
    for i, image in enumerate(images):
        np.save(tmp_path / f"p{i}.npy", image)
        np.save(
            tmp_path / f"p{i}_mask.npy", np.broadcast_to(np.arange(8) != (7 if i else 4), (8, 8))
        )
    table.assign(file=table["subject"] + ".npy").to_csv(tmp_path / "scans.csv", index=False)
    study = strand_r.read_cohorts(
        tmp_path / "scans.csv", "image", mask="{subject}_mask.npy", max_filtration=cut
    )
    options = FAST | {"cluster": None, "dims": 0, "topology": "total"}
    whole = fit(study, COX, **options)
    assert whole.model.contents["diagrams"]["cut_offs"] == [cut, cut]
    assert not {"cut_offs", "aspects_cut_off"} & set(whole.checks["check"])
    assert len(fit(study[1:], COX, **options).predict(study[:1])) == 1


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_nor_is_an_image_that_nan_parts_in_two(cohorts):
    pytest.importorskip("gudhi")
    images = np.random.default_rng(0).normal(size=(24, 8, 8))
    images[0, :, 4] = np.nan
    study = cohorts[:24].assign(diagram=strand_r.compute_diagrams(images, "image"))
    options = FAST | {"cluster": None, "dims": 0, "topology": "total"}
    whole = fit(study, COX, **options)
    assert whole.model.contents["diagrams"]["cut_offs"] == [None, None]
    assert not {"cut_offs", "aspects_cut_off"} & set(whole.checks["check"])
    assert len(fit(study[1:], COX, **options).predict(study[:1])) == 1


def test_follow_up_in_other_units(cohorts, model):
    new = cohorts[:50]
    assert "time_units" not in set(model.validate(new).checks["check"])
    first, last = model.contents["outcome"]["follow_up"]
    assert first <= cohorts["months"].min() and last >= cohorts["months"].max()
    for months in (30 * new["months"], new["months"].mask(new.index < 10, 30 * new["months"])):
        with pytest.warns(StrandWarning, match="units"):
            model.validate(new.assign(months=months))


@pytest.mark.parametrize(("censored", "warns"), [(None, True), (["alive", "moved"], False)])
def test_statuses_that_compete_by_default(cohorts, censored, warns):
    study = cohorts.assign(fate=cohorts["fate"].mask(cohorts.index < 6, "moved"))
    result = fit(study, FATE, cause="relapse", censored=censored, **FAST)
    assert ("event_coding" in set(result.checks["check"])) == warns
    with warnings.catch_warnings(action="ignore", category=StrandWarning):
        assert "event_coding" not in set(result.model.validate(cohorts).checks["check"])


@pytest.mark.parametrize("by", [None, "site"])
@pytest.mark.parametrize("absent", ["Moved", "lost", 0])
def test_a_name_in_censored_must_occur(cohorts, absent, by):
    study = cohorts.assign(fate=cohorts["fate"].mask(cohorts.index < 6, "moved"))
    with pytest.raises(InputError, match=f"^.fate. is never .?{absent}.*alive, death, moved"):
        fit(study, FATE, cause="relapse", censored=["alive", "moved", absent], by=by, **FAST)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_part_of_the_cohort_may_lack_a_name_in_censored(cohorts):
    moved = (cohorts["site"] == "north") & (cohorts.index < 12)
    study = cohorts.assign(fate=cohorts["fate"].mask(moved, "moved"))
    options = FAST | {"cause": "relapse", "censored": ["alive", "moved"], "dims": 1}
    south = fit(study[study["site"] == "south"], FATE, **options | {"censored": "alive"})
    levels = fit(study, FATE, by="site", **options).levels
    assert levels["south"].effects["coef"].tolist() == south.effects["coef"].tolist()
    assert {x.value for x in levels["north"].outcome.counts if x.event == 0} == {"alive", "moved"}
    table = strand_r.sensitivity(study, formula=FATE, **options | {"n_repeats": 1})
    assert table["estimate"].notna().tolist() == [True] * 3
    unaged = study.assign(age=study["age"].mask(moved))
    assert len(fit(unaged, FATE, missing="drop", **options).subjects) == (~moved).sum()


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_level_may_lack_a_censored_status_of_a_surv_column(cohorts):
    moved = (cohorts["site"] == "north") & (cohorts.index < 12)
    parts = {"os.time": cohorts["months"], "os.status": cohorts["fate"].mask(moved, "moved")}
    options = FAST | {"cause": "relapse", "censored": ["alive", "moved"], "dims": 1}
    levels = fit(cohorts.assign(**parts), "os ~ age", by="site", **options).levels
    censored = {x: [y.value for y in levels[x].outcome.counts if y.event == 0] for x in levels}
    assert censored == {"north": ["alive", "moved"], "south": ["alive"]}


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_validation_cohort_may_have_no_censoring(cohorts):
    model = fit(cohorts, FATE, cause="relapse", **FAST).model
    ended = model.validate(cohorts[cohorts["fate"] != "alive"])
    assert {x.value: x.event for x in ended.outcome.counts} == {"death": 2, "relapse": 1}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_an_export_by_levels_with_decision_curves_checks(cohorts, tmp_path):
    result = fit(cohorts, "response ~ age", by="site", dims=1, **FAST | {"n_repeats": 1})
    assert len(result.decision_curves)
    result.export_r(folder := tmp_path / "levels")
    assert rscript(f'source("{folder}/checks.R")').count("agree with the saved tables") == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_an_export_keeps_that_nothing_is_censored(cohorts, tmp_path):
    result = fit(cohorts, "Surv(months, status) ~ age", cause=1, censored=[], dims=1, **FAST)
    model = strand_r.load_model(result.save_model(tmp_path / "model.json"))
    validations = (x.validate(cohorts[:40]) for x in (model, result.model))
    for number, own in enumerate((result, *validations)):
        assert {x.value: x.event for x in own.outcome.counts} == {0: 2, 1: 1, 2: 2}
        own.export_r(folder := tmp_path / str(number))
        assert "agree with the saved tables" in rscript(f'source("{folder}/checks.R")')


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
@pytest.mark.parametrize(
    ("formula", "options", "column", "unseen"),
    [
        (FATE, {"cause": "relapse"}, "fate", "transplant"),
        ("Surv(months, status) ~ age", {"cause": 1}, "status", 9),
        ('Surv(months, fate != "alive") ~ age', {}, "fate", "moved"),
        ('Surv(months, fate == "relapse" | fate == "death") ~ age', {}, "fate", "moved"),
        (COX, {}, "died", 2),
        ("response ~ age", {}, "response", "partial"),
    ],
)
def test_a_status_that_the_fit_never_saw(cohorts, formula, options, column, unseen, tmp_path):
    model = strand_r.load_model(fit(cohorts, formula, **FAST | options).save_model(tmp_path / "m"))
    new = cohorts.assign(**{column: cohorts[column].mask(cohorts.index < 2, unseen)})
    with pytest.raises(InputError, match=f"holds {unseen}, which the fit never saw"):
        model.validate(new)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_an_event_that_no_column_decides_can_be_validated(cohorts):
    constant, plain = (
        fit(cohorts, f"Surv({left}) ~ age", **FAST).model.validate(cohorts[:50]).accuracy
        for left in ("months, 1", "months")
    )
    pd.testing.assert_frame_equal(constant, plain)


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_a_rare_status_is_known_by_its_label_alone(cohorts, tmp_path):
    study = cohorts.assign(fate=cohorts["fate"].mask(cohorts.index == 2, "stroke"))
    model = strand_r.load_model(
        fit(study, FATE, cause="relapse", **FAST).save_model(tmp_path / "m")
    )
    values = ["alive", "death", "relapse", "stroke"]
    assert model.contents["outcome"]["statuses"] == {"status": "fate", "values": values}
    assert len(model.validate(study[:50]).subjects) == 50
    with pytest.raises(InputError, match="holds moved, which the fit never saw"):
        model.validate(study.replace({"fate": {"stroke": "moved"}}))


def test_the_commands_warn_and_refuse_too(cohorts, tmp_path, capsys):
    first, second, model = (str(tmp_path / x) for x in ("first.csv", "second.csv", "model.json"))
    named = cohorts.rename(columns={"patient": "subject"})
    strand_r.write_cohorts(named[:25], first)
    strand_r.write_cohorts(named.replace({"fate": {"death": "transplant"}}), second)
    flags = "--cause relapse --n-permutations 0 --n-repeats 0 --no-aspects --save-model"
    assert main(["prognosis", first, FATE, *flags.split(), model]) == 0
    assert main(["predict", model, second]) == 0
    assert capsys.readouterr().err.count("The model has no penalty") == 2
    assert main(["validate", model, second]) == 2
    assert "transplant, which the fit never saw" in capsys.readouterr().err
    for command in ("predict", "validate"):  # before any file is read
        for option, value in (("missing", "skip"), ("times", "-7")):
            assert main([command, model, "absent.csv", f"--{option}={value}"]) == 2
            assert f"{option} must" in capsys.readouterr().err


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
