"""The advice of `predict`, `validate`, `save_model` and `subject_summaries` works when followed."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram, InputError, StrandWarning, subject_summaries
from tests.outcome.patients import designed, fit, patients

COX = "Surv(months, died) ~ age"
FAST = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "topology": "count", "dims": 1}
STUDY, NEW = (designed(patients(n, images=1, size=10, seed=n)) for n in (80, 50))
BRIEF = STUDY["months"].mask(STUDY["site"] == "north", STUDY["months"].clip(upper=10))


def fitted(formula=COX, study=STUDY, **options):
    return fit(study, formula, **FAST | options)


@cache
def model(formula=COX, **options):
    return fitted(formula, **options).model


def each(frame, change):
    return frame.assign(diagram=[change(x) for x in frame["diagram"]])


def made(frame, **changes):
    return each(frame, lambda x: x.replace(**changes))


def scaled(frame, factor):
    return each(frame, lambda x: Diagram({1: factor * x[1]}))


def saved(result, **options):
    return strand_r.load_model(result.save_model("model.json", **options))


def both_types(frame):
    return pd.concat([made(frame, part=x).assign(type=x) for x in ("B", "T")], ignore_index=True)


def of_part(part):
    return fitted(study=made(STUDY, part=part)).model


def of_rips():
    return fitted(study=made(STUDY, recipe="points by rips")).model


def of_cut_diagrams():
    return fitted(study=each(STUDY, lambda x: x.cut_at(1.5)), essential="censor").model


def in_stage_iv(n):
    return STUDY.assign(stage=STUDY["stage"].mask(STUDY.index < n, "IV"))


TWICE = pd.concat([NEW[:25], NEW[25:].assign(**NEW[:25].drop(columns="diagram").to_dict("list"))])
RENAMED = TWICE.assign(patient=[f"p{i}" for i in range(50)])
LATE = NEW.assign(entry=NEW["entry"] + 10, months=NEW["months"] + 10)
LATE.loc[0, ["entry", "months", "died"]] = 1, 3, 1
ENTRY = "Surv(entry, months, died) ~ age"
FATE = 'Surv(months, fate == "relapse") ~ age'
MOVED = NEW.assign(fate=NEW["fate"].mask(NEW.index < 3, "moved"))
NO_AGE = NEW.assign(age=NEW["age"].mask(NEW["died"] == 0))
UNNAMED = NEW[:3].assign(patient=["a", None, "b"])
SEPARATED = STUDY[:30].assign(died=np.arange(30) < 4, months=np.arange(30) + 1.0)
SEPARATED["diagram"] = [Diagram({1: [(0, 1)] * (40 - i)}) for i in range(30)]

# Words of the advice, the call that gets it, and the same call once it is followed.
ADVICE = {
    "a missing covariate": (
        'missing="drop"',
        lambda: model().predict(NO_AGE),
        lambda: model().predict(NO_AGE, missing="drop"),
    ),
    "a missing covariate, in a validation": (
        'missing="drop"',
        lambda: model().validate(NO_AGE),
        lambda: model().validate(NO_AGE, missing="drop"),
    ),
    "those who were left out differ": (
        "Fill in what is missing",
        lambda: model().validate(NO_AGE, missing="drop"),
        lambda: model().validate(NEW, missing="drop"),
    ),
    "a code for missing": (
        'replace it by NaN and pass missing="drop"',
        lambda: model().validate(NEW.assign(age=NEW["age"].mask(NEW.index < 3, -999))),
        lambda: model().validate(NEW.assign(age=NEW["age"].mask(NEW.index < 3)), missing="drop"),
    ),
    "a new level": (
        "Code it as one of those",
        lambda: model(f"{COX} + stage").predict(NEW.replace({"stage": {"II": "2"}})),
        lambda: model(f"{COX} + stage").predict(NEW),
    ),
    "few events": (
        'again with penalty="auto"',
        lambda: fitted(study=STUDY[:10]).predict(NEW),
        lambda: fitted(study=STUDY[:10], penalty="auto").predict(NEW),
    ),
    "few events, on saving": (
        'again with penalty="auto"',
        lambda: saved(fitted(study=STUDY[:12])),
        lambda: saved(fitted(study=STUDY[:12], penalty="auto")),
    ),
    "topology that separates": (
        'all but certain.*penalty="auto"',
        lambda: fitted(study=SEPARATED).predict(SEPARATED),
        lambda: fitted(study=SEPARATED, penalty="auto").predict(SEPARATED),
    ),
    "a covariate in other units": (
        "check the units",
        lambda: model().predict(NEW.assign(age=12 * NEW["age"])),
        lambda: model().predict(NEW),
    ),
    "samples in other units": (
        "size of a pixel",
        lambda: model(topology="mean").predict(scaled(NEW, 0.5)),
        lambda: model(topology="mean").predict(NEW),
    ),
    "another cut-off": (
        "with the same max_filtration",
        lambda: of_cut_diagrams().predict(each(NEW, lambda x: Diagram({1: [(0, np.inf)]}))),
        lambda: of_cut_diagrams().predict(each(NEW, lambda x: x.cut_at(1.5))),
    ),
    "a dimension that was not computed": (
        "fit again with dims=",
        lambda: model(dims=None).predict(scaled(NEW, 1)),
        lambda: model().predict(scaled(NEW, 1)),
    ),
    "another filtration": (
        "Compute the diagrams as the model's were",
        lambda: of_rips().predict(made(NEW, recipe="points by alpha")),
        lambda: of_rips().predict(made(NEW, recipe="points by rips")),
    ),
    "another cell type": (
        "Compute them as the model's were",
        lambda: of_part("B").predict(made(NEW, part="T")),
        lambda: of_part("B").predict(made(NEW, part="B")),
    ),
    "two cell types": (
        "Keep the rows of one",
        lambda: model().predict(both_types(NEW)),
        lambda: model().predict(both_types(NEW).query("type == 'B'")),
    ),
    "two atlases, in a validation": (
        "Keep the rows of one",
        lambda: model().validate(pd.concat([NEW.assign(atlas=x) for x in ("aal", "cc200")])),
        lambda: model().validate(NEW.assign(atlas="aal")),
    ),
    "a time that the file lacks": (
        "save it again with other times=",
        lambda: saved(fitted(), times=20).predict(NEW, times=13),
        lambda: saved(fitted(), times=13).predict(NEW, times=13),
    ),
    "a time between the file's": (
        "saved with those times=",
        lambda: saved(fitted()).predict(NEW, times=13.3),
        lambda: saved(fitted(), times=13.3).predict(NEW, times=13.3),
    ),
    "times too close to save": (
        "times that lie further apart",
        lambda: saved(fitted(), times=[12, 13]),
        lambda: saved(fitted(), times=[12, 30]),
    ),
    "a time after follow-up": (
        "Choose an earlier time",
        lambda: model().predict(NEW, times=365),
        lambda: model().predict(NEW, times=12),
    ),
    "a time before any event": (
        "Choose a later time",
        lambda: model().predict(NEW, times=0.5),
        lambda: model().predict(NEW, times=12),
    ),
    "a stratum without events": (
        "fit again with fewer strata",
        lambda: fitted(study=STUDY, strata="died", formula=FATE).predict(NEW, times=12),
        lambda: model(FATE).predict(NEW, times=12),
    ),
    "a site that was followed briefly": (
        "hoose an earlier time",
        lambda: fitted(study=STUDY.assign(months=BRIEF), strata="site").model.validate(
            NEW, times=20
        ),
        lambda: fitted(study=STUDY.assign(months=BRIEF), strata="site").model.validate(
            NEW, times=8
        ),
    ),
    "a time that the new cohort does not reach": (
        "Choose a time between those",
        lambda: model().validate(NEW, times=365),
        lambda: model().validate(NEW, times=12),
    ),
    "follow-up in days": (
        "Convert it to the fit's units",
        lambda: model().validate(NEW.assign(months=30 * NEW["months"])),
        lambda: model().validate(NEW),
    ),
    "another coding of the event": (
        "Code the outcome as it was in the fit",
        lambda: model().validate(NEW.assign(died=NEW["died"] + 1)),
        lambda: model().validate(NEW),
    ),
    "a new status": (
        "or leave those subjects out",
        lambda: model(FATE).validate(MOVED),
        lambda: model(FATE).validate(MOVED[3:]),
    ),
    "a gap in entry": (
        r"Leave out the 1 subject \(p0\)",
        lambda: model(ENTRY).validate(LATE, times=25),
        lambda: model(ENTRY).validate(LATE[1:], times=25),
    ),
    "two images of each patient": (
        "one value in the column 'patient'",
        lambda: model().validate(RENAMED),
        lambda: model().validate(TWICE),
    ),
    "the fit's own cohort": (
        "Report the fit's own `accuracy`",
        lambda: model().validate(STUDY),
        lambda: fitted(n_repeats=1).accuracy.iloc[0],
    ),
    "a patient alone in a level": (
        "Merge rare levels",
        lambda: saved(fitted("marker ~ stage", in_stage_iv(1))),
        lambda: saved(fitted("marker ~ stage")),
    ),
    "a rare level": (
        "Merge it before",
        lambda: saved(fitted("marker ~ stage", in_stage_iv(3))),
        lambda: saved(fitted("marker ~ stage")),
    ),
    "knots that are patients' values": (
        r"give ns\(\) its knots",
        lambda: saved(fitted("marker ~ ns(age, df = 2)")),
        lambda: saved(fitted("marker ~ ns(age, knots = 60, Boundary.knots = c(40, 80))")),
    ),
    "summaries of two cell types": (
        "Keep the rows of one",
        lambda: subject_summaries(both_types(NEW[:5]), cluster="patient"),
        lambda: subject_summaries(both_types(NEW[:5]).query("type == 'B'"), cluster="patient"),
    ),
    "summaries whose names are taken": (
        "Rename them",
        lambda: subject_summaries(NEW[:5].assign(h1_mean=1)),
        lambda: subject_summaries(NEW[:5].assign(my_mean=1)),
    ),
    "summaries of too many features": (
        "raise max_features=",
        lambda: subject_summaries(NEW[:5], max_features=10),
        lambda: subject_summaries(NEW[:5], max_features=1000),
    ),
    "summaries without a cut-off to censor at": (
        "Pass max_filtration=",
        lambda: subject_summaries(each(NEW[:5], endless), essential="censor"),
        lambda: subject_summaries(each(NEW[:5], endless), essential="censor", max_filtration=9),
    ),
    "summaries of diagrams that end alike": (
        "Pass max_filtration=9",
        lambda: subject_summaries(each(NEW[:20], lambda x: endless(x, 9))),
        lambda: subject_summaries(each(NEW[:20], lambda x: endless(x, 9)), max_filtration=9),
    ),
    "summaries of a patient without a name": (
        'missing="drop"',
        lambda: subject_summaries(UNNAMED, cluster="patient"),
        lambda: subject_summaries(UNNAMED, cluster="patient", missing="drop"),
    ),
}


def endless(diagram, death=np.inf):
    return Diagram({1: [*diagram[1], (0, death)]})


def heard(call):
    """What a call says, and whether it gave a result. The fit's own warnings are not its advice."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
        except InputError as error:
            return [str(error)], False
    said = [str(x.message) for x in caught if x.category is StrandWarning]
    return [x for x in said if not x.startswith("When the model was fitted")], True


@pytest.mark.parametrize("name", ADVICE)
def test_the_advice_works(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words, troubled, followed = ADVICE[name]
    said = heard(troubled)[0]
    assert any(re.search(words, x) for x in said), said
    assert not any(re.search(r"\b(by|cluster|censored|cause)=", x) for x in said), said
    said, has_result = heard(followed)
    assert has_result and not any(re.search(words, x) for x in said), said
