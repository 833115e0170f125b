"""Each warning of `prognosis` that advises something clears when the advice is followed."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration.groups import advised_term
from strand_r import Diagram
from tests.outcome.patients import designed, fit, patients
from tests.outcome.test_hard_designs import drifting

COX = "Surv(months, died) ~ age"
BRIEF = {"n_permutations": 19, "n_repeats": 0, "aspects": False, "dims": 1}


@pytest.fixture(scope="module")
def cohorts():
    frame = designed(patients(100, images=1, size=12))
    return frame.assign(number=np.arange(100))


def warnings_of(frame, formula=COX, **options):
    checks = fit(frame, formula, **BRIEF | options).checks
    return checks[checks["severity"] == "warning"].set_index("check")


def crossing_hazards(frame):
    early = frame["site"] == "north"
    return frame.assign(months=np.where(early, frame["months"], 15 + frame["months"] / 20), died=1)


# The check, words of its advice, what is done to the study, the call that is warned of, and the
# call that follows the advice. A call is a formula and options.
OPTIONS = [
    (
        "proportional_hazards",
        "strata=",
        crossing_hazards,
        (f"{COX} + site", {}),
        (COX, {"strata": "site"}),
    ),
    (
        "small_strata",
        "coarser strata",
        lambda f: f.assign(fine=f["number"] // 5, coarse=f["number"] // 25),
        ("response ~ age", {"strata": "fine"}),
        ("response ~ age", {"strata": "coarse"}),
    ),
    (
        "folds",
        "coarser strata",
        lambda f: f.assign(fine=f["number"] // 2, coarse=f["number"] // 25, died=1),
        (COX, {"strata": "fine", "n_repeats": 1}),
        (COX, {"strata": "coarse", "n_repeats": 1}),
    ),
    (
        "folds",
        "n_folds",
        lambda f: f.assign(fine=f["number"] // 4, died=1),
        (COX, {"strata": "fine", "n_repeats": 1}),
        (COX, {"strata": "fine", "n_repeats": 1, "n_folds": 2}),
    ),
    (
        "few_permutations",
        "n_permutations",
        lambda f: f,
        (COX, {"n_permutations": 9}),
        (COX, {"n_permutations": 99}),
    ),
    (
        "unstable_coefficients",
        "Merge rare levels",
        lambda f: f.assign(died=f["died"] * (f["stage"] != "II"), late=f["stage"] == "III"),
        (f"{COX} + stage", {}),
        (f"{COX} + late", {}),
    ),
    (
        "event_coding",
        "censored == 0",
        lambda f: f.assign(censored=1 - f["died"]),
        ("Surv(months, censored) ~ age", {}),
        ("Surv(months, censored == 0) ~ age", {}),
    ),
    (
        "event_coding",
        'y == "case"',
        lambda f: f.assign(y=np.where(f["died"], "case", "control")),
        ("y ~ age", {}),
        ('y == "case" ~ age', {}),
    ),
    (
        "event_coding",
        "censored=",
        lambda f: f.assign(fate=f["fate"].mask(f["number"] < 5, "moved")),
        ("Surv(months, fate) ~ age", {"cause": "relapse"}),
        ("Surv(months, fate) ~ age", {"cause": "relapse", "censored": ["alive", "moved"]}),
    ),
    *(
        ("competing_events", words, lambda f: f, ("Surv(months, status == 1) ~ age", {}), followed)
        for words, followed in [
            ("status %in% c(", ("Surv(months, status %in% c(1, 2)) ~ age", {})),
            ("cause=", ("Surv(months, status) ~ age", {"cause": 1})),
            ("censored=", ("Surv(months, status) ~ age", {"cause": 1, "censored": [0, 2]})),
        ]
    ),
    ("ignored_censoring", "Surv(time, event)", lambda f: f, ("months ~ age", {}), (COX, {})),
    (
        "repeated_people",
        "cluster=",
        lambda f: designed(patients(60, images=3, size=12)).rename(columns={"patient": "code"}),
        (COX, {"cluster": None}),
        (COX, {"cluster": "code"}),
    ),
    *(
        (
            "dependent_censoring",
            f"{name}=",
            lambda f: drifting(),
            ("Surv(months, status) ~ age", {"cause": 1}),
            ("Surv(months, status) ~ age", {"cause": 1, name: value}),
        )
        for name, value in [("strata", "year"), ("censored", [0, 2])]
    ),
]


@pytest.mark.parametrize(("check", "words", "change", "warned", "followed"), OPTIONS)
def test_another_call_clears_the_warning(check, words, change, warned, followed, cohorts):
    frame = change(cohorts)
    assert words in warnings_of(frame, warned[0], **warned[1])["message"][check]
    assert warnings_of(frame, followed[0], **followed[1]).empty


def test_leaving_out_the_outlying_subjects_clears_the_warning(cohorts):
    giant = Diagram({1: np.c_[np.zeros(9999), np.linspace(1, 2, 9999)]})
    frame = cohorts.assign(diagram=pd.Series([giant, *cohorts["diagram"][1:]], dtype=object))
    named = warnings_of(frame)["subjects"]["outlying_subjects"]
    assert list(named) == ["p0"] and warnings_of(frame[~frame["patient"].isin(named)]).empty


def test_leaving_out_either_side_of_a_gap_in_entry_clears_the_warning(cohorts):
    late = cohorts["number"] % 2 == 0
    frame = cohorts.assign(entry=100 * late, months=cohorts["months"] + 100 * late)
    formula = "Surv(entry, months, died) ~ age"
    assert "Leave out the 50 subjects" in warnings_of(frame, formula)["message"]["entry_gap"]
    assert warnings_of(frame[late], formula).empty and warnings_of(frame[~late], formula).empty


def test_filling_in_the_last_follow_up_clears_the_warning(cohorts):
    gaps = cohorts.assign(months=cohorts["months"].where(cohorts["died"] == 1))
    assert "informative_missing" in warnings_of(gaps, missing="drop").index
    assert warnings_of(gaps.fillna({"months": cohorts["months"]}), missing="drop").empty


def test_the_logarithm_of_a_skewed_outcome_gets_its_slopes_interval_back(cohorts):
    frame = cohorts.assign(volume=np.exp(cohorts["marker"]))
    for left, is_skewed in [("volume", True), ("log(volume)", False)]:
        result = fit(frame, f"{left} ~ age", **BRIEF | {"n_repeats": 1})
        withheld = result.accuracy["measure"][result.accuracy["conf_low"].isna()]
        assert list(withheld) == ["calibration_slope"] * 3 * is_skewed
        assert ("skewed_outcome" in set(result.checks["check"])) == is_skewed
        assert "nan" not in result.to_markdown().lower().split()


def test_adjusting_for_the_samples_size_as_advised_clears_the_warning(cohorts):
    sizes = (40 + cohorts["months"] + cohorts["number"] % 30).astype(int).tolist()
    sized = [d.with_sizes({"n_points": n}) for d, n in zip(cohorts["diagram"], sizes, strict=True)]
    frame = cohorts.assign(diagram=pd.Series(sized, dtype=object))
    term = advised_term(fit(frame, COX, **BRIEF))
    assert "unequal_sizes" not in warnings_of(frame, f"{COX} + {term}").index
