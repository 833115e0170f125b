"""How the outcome and the subjects are read, and what is refused."""

import re

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram, InputError, StrandWarning
from tests.outcome.patients import fit, patients
from tests.studies import run, run_exports

NO_RESAMPLING = {"n_permutations": 0, "n_repeats": 0}


@pytest.fixture(scope="module")
def cohorts():
    frame = patients(40)
    return frame.assign(
        censored=1 - frame["died"],
        status=frame["died"] + 1,
        vital=np.where(frame["died"], "dead", "alive"),
        gone=frame["died"] == 1,
        three=frame["died"] + (frame["stage"] == "I"),
        visit=np.arange(len(frame)),
        day=pd.Timestamp("2020-01-01"),
        british="01/02/2021",
        spelled=np.where(frame["died"], np.where(frame["stage"] == "I", "Dead", "dead"), "alive"),
        flag=np.where(frame["died"], "True", "False"),
        cause=frame["died"] * (1 + (frame["stage"] == "I")),
    )


@pytest.mark.parametrize(
    ("left", "meaning"),
    [
        ("Surv(months, died)", "died is 1"),
        ("Surv(months, status)", "status is 2"),
        ("Surv(months, gone)", "gone is TRUE"),
        ("Surv(months, 1 - censored)", "1 - censored is 1"),
        ("Surv(months, !censored)", "censored is FALSE"),
        ("Surv(months, censored == 0)", "censored is 0"),
        ('Surv(months, vital == "dead")', "vital is dead"),
        ("Surv(event = vital != 'alive', time = `months`)", "vital is not alive"),
        ("Surv(months, flag)", "flag is TRUE"),
        ("survival::Surv(months, flag)", "flag is TRUE"),
        ('Surv(months, flag == "True")', "flag is True"),
        ("Surv(months, cause > 0)", "cause > 0"),
        ("Surv(months, cause %in% 1:2)", "cause is 1 or 2"),
        ("Surv(months, cause == 1 | cause == 2)", "cause == 1 | cause == 2"),
        ('Surv(months, !(vital %in% c("alive")))', "vital is not alive"),
        ("Surv(0, months, as.numeric(status >= 2))", "status >= 2"),
        ("vital", "vital is dead"),
        ("factor(status)", "status is 2"),
        ("gone", "gone is TRUE"),
    ],
)
def test_every_coding_counts_the_same_events(left, meaning, cohorts):
    result = fit(cohorts, f"{left} ~ age", **NO_RESAMPLING)
    died = cohorts.drop_duplicates("patient")["died"].tolist()
    assert result.outcome.family == ("survival" if "Surv" in left else "binary")
    assert result.subjects["event" if "Surv" in left else "y"].tolist() == died
    assert f"{sum(died)}, counted where {meaning}" in str(result)
    assert "event_coding" not in set(result.checks["check"])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("age + stage", {}, "needs an outcome and one ~"),
        ("~ age", {}, "needs an outcome and one ~"),
        (3, {}, "must be text"),
        ("marker ~", {}, "write ~ 1"),
        ("1 ~ age", {}, "must hold a column"),
        ("Surv(0, 1, months, died) ~ age", {}, "Other kinds of censoring"),
        ("Surv(months, vital != 0) ~ age", {}, "'vital' is never 0. It holds alive, dead"),
        ('Surv(months, spelled == "dead") ~ age', {}, "Spell them alike"),
        ("Surv(british - day, died) ~ age", {}, "Dates must be written as 2015-01-31"),
        ("Surv(months, status >> 1) ~ age", {}, "cannot hold '>'"),
        ("Surv(event = died) ~ age", {}, "follow-up time first"),
        ("Surv(died, months) ~ age", {}, "The time comes first"),
        ("Surv(months, three) ~ age", {}, "holds 0, 1, 2. R takes"),
        ("Surv(months, vital) ~ age", {}, r'vital == "'),
        ("Surv(months, vital == dead) ~ age", {}, "in quotes"),
        ('Surv(months, vital == "Dead") ~ age', {}, "never 'Dead'. It holds alive, dead"),
        ("Surv(months, !status) ~ age", {}, "! takes 0 and 1"),
        ("Surv(months, died == 7) ~ age", {}, "0 of 40 subjects had the event"),
        ("Surv(-months, died) ~ age", {}, "subject p0: the time -months is negative"),
        ("Surv(day, died) ~ age", {}, "such as days"),
        ("Surv(vital, died) ~ age", {}, "must be numbers"),
        ("Surv(months, dead) ~ age", {}, "'dead' in the formula is not one of"),
        ("Surv(months, died) ~ age + months", {}, "'months' is part of the outcome"),
        ("Surv(months, died) ~ age + strata(site)", {}, 'strata="site"'),
        ("system('ls') ~ age", {}, "cannot hold 'system"),
        ("log(died) ~ age", {}, "no finite value"),
        ("stage ~ age", {}, "holds 3 labels"),
        ("died == 7 ~ age", {}, "FALSE for every subject"),
        ("visit ~ age", {}, r"'visit' varies within patient p\d"),
        ("marker ~ visit", {}, r"'visit' varies within patient p\d"),
        ("marker ~ age", {"strata": "patient"}, "determined by the strata"),
        ("marker ~ age", {"n_components": 20}, "40 subjects are too few"),
        ("marker ~ age", {"n_components": "all"}, "n_components must be"),
        ("marker ~ age", {"n_folds": 1}, "n_folds must be"),
        ("marker ~ age", {"dims": 4}, "no diagram has a finite feature in dimension 4"),
    ],
)
def test_refusals_name_the_cause(formula, options, message, cohorts):
    with pytest.raises(InputError, match=message):
        fit(cohorts, formula, **options)


def test_a_result_counts_every_value(cohorts):
    counts = cohorts.drop_duplicates("patient")["cause"].value_counts()
    said = f"cause is 0 ({counts[0]} censored), 1 ({counts[1]} events) and 2 ({counts[2]} events)"
    assert said in " ".join(
        str(fit(cohorts, "Surv(months, cause > 0) ~ 1", **NO_RESAMPLING)).split()
    )


@pytest.mark.parametrize("left", ["Surv(months, vital)", "Surv(months, cause)", "stage"])
def test_no_advice_picks_an_event(left, cohorts):
    with pytest.raises(InputError) as caught:
        fit(cohorts, f"{left} ~ age")
    assert not re.search(r"(== ?|cause=)\"?\w", str(caught.value).replace("== or", ""))


def written_as(form):
    return lambda dates: dates.dt.strftime(form)


FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%d%b%Y", "%B %d, %Y")


@pytest.mark.parametrize("dates", [lambda x: x, lambda x: x.dt.date, *map(written_as, FORMS)])
def test_a_difference_of_dates_is_in_days(dates, cohorts):
    seen = dates(cohorts["day"] + pd.to_timedelta(cohorts["months"], "D"))
    result = fit(
        cohorts.assign(seen=seen), "Surv(as.numeric(seen - day), died) ~ age", **NO_RESAMPLING
    )
    assert result.subjects["time"].tolist() == cohorts.drop_duplicates("patient")["months"].tolist()


def test_a_surv_column_from_r_is_the_outcome(cohorts, tmp_path):
    strand_r.write_cohorts(
        cohorts[["patient", "age", "months", "died", "diagram"]], tmp_path / "d.csv"
    )
    code = "d <- read.csv('d.csv'); d$os <- survival::Surv(d$months, d$died); saveRDS(d, 'd.rds')"
    run("Rscript", "-e", code, cwd=tmp_path)
    result = fit(strand_r.read_cohorts(tmp_path / "d.rds"), "os ~ age", **NO_RESAMPLING)
    expected = fit(cohorts, "Surv(months, died) ~ age", **NO_RESAMPLING)
    np.testing.assert_allclose(result.effects["coef"], expected.effects["coef"])
    assert "agree with the saved" in run_exports({0: result.export_r(tmp_path / "export")})[0]


def test_a_repeated_subject_is_one_unit_without_being_asked(cohorts):
    named = fit(cohorts.rename(columns={"patient": "subject"}), cluster=None)
    pd.testing.assert_frame_equal(named.tests, fit(cohorts).tests)
    assert named.subjects["subject"].tolist() == [f"p{i}" for i in range(40)]


def test_missing_values_are_refused_or_counted(cohorts):
    gaps = cohorts.assign(months=cohorts["months"].mask(cohorts["patient"] == "p2"))
    with pytest.raises(InputError, match="'months' has no value"):
        fit(gaps)
    result = fit(gaps, missing="drop")
    pd.testing.assert_frame_equal(result.effects, fit(gaps.dropna()).effects)
    assert any("missing value of months" in note for note in result.notes)


def test_the_number_of_components_follows_the_events_alone():
    frame = patients(70, images=1, size=8)
    for n_events, dims, expected in [(15, None, 1), (39, None, 1), (40, None, 2), (70, 1, 3)]:
        result = fit(frame.assign(died=frame.index < n_events), dims=dims, **NO_RESAMPLING)
        assert result.tests["df"].iloc[0] == 1 + expected


def test_the_units_of_lifetimes_change_nothing(cohorts):
    tiny = [Diagram({dim: 1e-9 * d[dim] for dim in d.dims}) for d in cohorts["diagram"]]
    small, plain = fit(cohorts.assign(diagram=pd.Series(tiny, dtype=object))), fit(cohorts)
    pd.testing.assert_frame_equal(small.tests, plain.tests, rtol=1e-7)
    pd.testing.assert_frame_equal(small.performance, plain.performance)


def test_predict_refuses_or_flags_what_the_fit_never_saw(cohorts):
    result, new = fit(cohorts, "Surv(months, died) ~ log(age) + stage"), cohorts.head(1)
    only_components = pd.Series([Diagram({0: new["diagram"][0][0]})], dtype=object)
    for changes, message in [
        ({"stage": "IV"}, "subject p0: 'IV' is not a level of 'stage'"),
        ({"age": "old"}, "takes finite numbers"),
        ({"age": -1.0}, "subject p0: the formula has no finite value"),
        ({"diagram": only_components}, r"do not hold loops \(H1\)"),
    ]:
        with pytest.raises(InputError, match=message):
            result.predict(new.assign(**changes))
    with pytest.warns(StrandWarning, match="age lies far outside the study"):
        result.predict(new.assign(age=700.0))
    with pytest.warns(StrandWarning, match="survival_999 is NaN"):
        assert result.predict(new, times=[1, 999]).isna().sum().tolist() == [0, 0, 0, 0, 1]
    with pytest.raises(InputError, match="times applies to a survival outcome"):
        fit(cohorts, "marker ~ age").predict(new, times=1)


def test_summaries_by_hand():
    lifetimes = [[1, 2], [3, 4], [2], []]
    diagrams = [Diagram({1: [(0, x) for x in own]}) for own in lifetimes]
    frame = pd.DataFrame({"subject": list("aabc"), "sex": list("FFMM"), "slide": range(4)})
    with pytest.warns(StrandWarning) as caught:
        table = strand_r.subject_summaries(frame.assign(diagram=pd.Series(diagrams, dtype=object)))
    # The pooled hazard is 1/5, 2/4, 1/2 and 1, so it adds up to 0.2, 0.7, 1.2 and 2.2.
    expected = {
        "subject": list("abc"),
        "sex": list("FMM"),
        "n_diagrams": [2, 1, 1],
        "h1_n_features": [4, 1, 0],
        "h1_count": [2.0, 1, 0],
        "h1_median": [2.5, 2, np.nan],
        "h1_mean": [2.5, 2, np.nan],
        "h1_score": [1 - 4.3 / 4, 0.3, 0],
    }
    expected |= {
        "h1_full_count": [2.0, 1, 0],
        "h1_total": [5, 2, np.nan],
        "h1_longest": [3, 2, np.nan],
    }
    pd.testing.assert_frame_equal(table.iloc[:, : len(expected)], pd.DataFrame(expected))
    said = " ".join(str(warning.message) for warning in caught)
    assert "vary within subject: slide" in said and "1 subject (c) had no features" in said


@pytest.mark.parametrize("group", ["months", "Surv(months, died)"])
def test_compare_points_here(group, cohorts):
    with pytest.raises(InputError, match=r"use prognosis\(cohorts"):
        strand_r.compare(cohorts, group=group)


def test_labels_reach_the_outcome_but_not_its_values(cohorts):
    result = fit(cohorts, 'Surv(months, vital == "dead") ~ factor(status)', **NO_RESAMPLING)
    labels = {"months": "Follow-up", "vital": "Vital status", "dead": "no column", "status": "Code"}
    shown = result.to_markdown(labels=labels).replace("\\", "")
    assert 'Surv(Follow-up, Vital status == "dead")' in shown
    assert "where Vital status is dead" in shown and "with Code" in shown and "months" not in shown
