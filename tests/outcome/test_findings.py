"""The tests find what is there and say where, and the checks speak only when they should."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import strand_r
from strand_r import Diagram
from strand_r.report.numbers import format_p, p_equals
from tests.outcome.patients import QUICK, fit, patients
from tests.report.drawn import texts


def warned(result):
    return set(result.checks["check"][result.checks["severity"] == "warning"])


def with_diagrams(frame, diagrams):
    return frame.assign(diagram=pd.Series(list(diagrams), frame.index, dtype=object))


@pytest.fixture(scope="module")
def cohorts():
    return patients(100, images=2)


def test_an_effect_of_lifetimes_is_put_to_the_curves_of_its_dimension():
    result = fit(patients(100, scale=0.9, images=1), n_permutations=999)
    loops = result.tests.set_index("dim").loc[1]
    assert loops["p_adjusted"] < 0.01 and loops["p_curves"] < 0.01
    assert result.performance["gain"][1] > 0.05
    assert "Loops (H1) add to the model" in result.verdict[-1]
    assert "matters beyond their number" in result.verdict[0]
    curve = result.coefficient_curves.query("dim == 1")
    assert (curve["upper"][curve["start"] < 0.7] < 0).any()
    assert (curve["lower"][curve["start"] > 1] > 0).any()


def test_an_effect_of_number_is_said_to_be_the_counts():
    result = fit(patients(100, count=0.9, images=1), n_permutations=999)
    assert "may be the count's alone" in result.verdict[0]


def test_topology_that_only_mirrors_a_clinical_term_adds_nothing():
    frame = patients(100, images=1)
    diagrams = [Diagram({0: d[0] * np.exp(x)}) for d, x in frame[["diagram", "marker"]].to_numpy()]
    frame = with_diagrams(frame, diagrams).assign(months=frame["months"] / np.exp(frame["marker"]))
    assert fit(frame, "Surv(months, died) ~ 1").tests["p_value"].iloc[-1] == 0.01
    assert fit(frame, "Surv(months, died) ~ marker + age").conclusion.startswith(
        "There is no clear"
    )


def test_auto_draws_on_only_while_a_decision_is_open():
    frame = patients(30, images=1, size=8)
    options = {"dims": 1, "n_repeats": 0, "n_permutations": "auto"}
    first = fit(frame, "marker ~ 1", **options).tests.iloc[-1]
    assert first["n_permutations"] == 9999 and first["settled"]
    near = fit(frame, "marker ~ 1", confidence_level=1 - first["p_value"], **options)
    assert near.tests["n_permutations"].iloc[-1] > 9999


@pytest.mark.parametrize("left", ["Surv(months, died)", "response", "marker"])
@pytest.mark.parametrize("seed", [1, 2])
def test_an_ordinary_study_gets_no_warning(left, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        frame = patients(130, images=2, size=10, seed=seed)
        strand_r.prognosis(frame, f"{left} ~ age + stage", cluster="patient", **QUICK)


def first_patient(frame):
    return frame["patient"] == "p0"


def crossing_hazards(frame):
    early = frame["site"] == "north"
    return frame.assign(months=np.where(early, frame["months"], 15 + frame["months"] / 20), died=1)


def one_giant(frame):
    giant = Diagram({0: frame["diagram"][0][0], 1: np.c_[np.zeros(9999), np.linspace(1, 2, 9999)]})
    return with_diagrams(frame, [giant, *frame["diagram"][1:]])


COX = "Surv(months, died) ~ age"
# The check, what is done to the study, the formula, and the options.
FAULTS = [
    ("event_coding", lambda f: f.assign(Censored=f["died"]), "Surv(months, Censored) ~ age", {}),
    ("event_coding", lambda f: f.assign(CNSR=1 - f["died"]), "Surv(months, CNSR) ~ age", {}),
    ("event_coding", lambda f: f.assign(died=f["died"] + 1), "Surv(months, died != 0) ~ age", {}),
    (
        "event_coding",
        lambda f: f.assign(status=np.where(f["died"], "1:DECEASED", "0:LIVING")),
        'Surv(months, status == "0:LIVING") ~ age',
        {},
    ),
    ("event_coding", lambda f: f.assign(er=np.where(f["died"], "ER+", "ER-")), "er ~ age", {}),
    (
        "missing_code",
        lambda f: f.assign(response=f["response"].mask(first_patient(f), "Unknown")),
        'Surv(months, response == "yes") ~ age',
        {},
    ),
    (
        "informative_missing",
        lambda f: f.assign(months=f["months"].where(f["died"] == 1)),
        COX,
        {"missing": "drop"},
    ),
    (
        "informative_missing",
        lambda f: f.assign(age=f["age"].mask(f["marker"] > 1)),
        "marker ~ age",
        {"missing": "drop"},
    ),
    ("few_at_time", lambda f: f, COX, {"times": 1}),
    (
        "unequal_sizes",
        lambda f: with_diagrams(
            f, (d.with_sizes({"n_points": int(40 + x)}) for d, x in f[["diagram", "months"]].values)
        ),
        COX,
        {},
    ),
    ("ignored_censoring", lambda f: f.assign(os_months=f["months"]), "os_months ~ age", {}),
    ("repeated_people", lambda f: f, COX, {"cluster": None}),
    ("repeated_people", lambda f: f.drop(columns="patient"), COX, {"cluster": None}),
    ("few_events", lambda f: f.assign(died=f["died"] * (f["age"] > 70)), COX, {}),
    ("missing_code", lambda f: f.assign(months=f["months"].mask(first_patient(f), 999)), COX, {}),
    ("missing_code", lambda f: f.assign(age=f["age"].mask(first_patient(f), -99)), COX, {}),
    (
        "unstable_coefficients",
        lambda f: f.assign(died=f["died"] * (f["stage"] != "II")),
        f"{COX} + stage",
        {},
    ),
    (
        "unstable_coefficients",
        lambda f: f.assign(response=f["response"].mask(f["stage"] == "II", "no")),
        "response ~ stage",
        {},
    ),
    (
        "few_features",
        lambda f: with_diagrams(f, (Diagram({1: d[1][:2]}) for d in f["diagram"])),
        COX,
        {},
    ),
    (
        "small_strata",
        lambda f: f.assign(set=f["patient"].str[1:].astype(int) // 5),
        "response ~ age",
        {"strata": "set"},
    ),
    ("outlying_subjects", lambda f: one_giant(f.drop_duplicates("patient")), COX, {}),
    ("proportional_hazards", crossing_hazards, f"{COX} + site", {}),
    ("nothing_to_test", lambda f: f.assign(months=200 - f["age"]), COX, {}),
    ("nothing_to_test", lambda f: f.assign(old=f["age"] > 60), "old ~ age", {}),
    ("nothing_to_test", lambda f: f.assign(twice=2 * f["age"]), "twice ~ age", {}),
    ("few_permutations", lambda f: f, COX, {"n_permutations": 9}),
    ("nothing_to_test", lambda f: with_diagrams(f, [Diagram({0: [(0, 1)]})] * len(f)), COX, {}),
]


@pytest.mark.parametrize(("check", "change", "formula", "options"), FAULTS)
def test_each_fault_is_warned_of(check, change, formula, options, cohorts):
    result = fit(change(cohorts), formula, **options)
    assert check in warned(result)
    assert result.verdict and "Warnings" in str(result)


def test_curves_that_are_all_alike_leave_the_clinical_model(cohorts):
    frame = with_diagrams(cohorts, [Diagram({0: [(0, 1)]})] * len(cohorts))
    result = fit(frame, COX, topology="curves")
    assert "nothing_to_test" in warned(result) and result.to_markdown()
    assert result.effects["coefficient"].tolist() == ["age", "age"]
    with pytest.warns(strand_r.StrandWarning, match="When the model was fitted"):
        assert result.predict(frame)["relative_hazard"].notna().all()


def test_values_missing_at_random_bring_no_warning(cohorts):
    gaps = cohorts.assign(age=cohorts["age"].mask(cohorts["patient"].str.endswith("3")))
    assert not warned(fit(gaps, COX, missing="drop"))


def test_a_count_that_never_varies_is_left_out_and_said_to_be(cohorts):
    frame = with_diagrams(cohorts, (Diagram({0: d[0][:6]}) for d in cohorts["diagram"]))
    result = fit(frame, n_components=2)
    assert result.tests[["df", "df_count", "df_curves"]].iloc[0].tolist() == [2, 0, 2]
    assert any("leaves out h0_count" in note for note in result.notes)
    assert not warned(result)


def test_counts_that_nearly_repeat_each_other_are_pointed_out(cohorts):
    twins = (Diagram({0: d[0], 1: d[0][i % 2 :] ** 2}) for i, d in enumerate(cohorts["diagram"]))
    said = fit(with_diagrams(cohorts, twins)).checks.set_index("check")["message"]
    assert "h0_count" in said["overlapping_columns"] and "h1_count" in said["overlapping_columns"]
    assert "overlapping_columns" not in set(fit(cohorts).checks["check"])


def test_curves_that_could_not_be_tested_are_not_called_empty():
    """The counts separate the outcome."""
    rng, case = np.random.default_rng(0), np.arange(40) >= 20
    sizes = rng.integers(0, 20, 40) + np.where(case, 60, 20)
    lifetimes = [rng.exponential(5 if own else 1, n) for own, n in zip(case, sizes, strict=True)]
    diagrams = [strand_r.Diagram({1: np.c_[0 * own, own]}) for own in lifetimes]
    frame = pd.DataFrame({"patient": range(40), "case": case, "diagram": diagrams})
    result = fit(frame, "case ~ 1", n_repeats=0, aspects=False)
    assert result.tests["p_curves"].isna().all()
    assert "could not be tested" in result.conclusion and "alone" not in result.conclusion


@pytest.mark.parametrize("primary", ["mean", "diagram"])
def test_the_conclusion_and_its_figure_follow_the_primary_result(primary):
    result = fit(patients(40, images=1, size=8), primary=primary, n_repeats=0)
    expected = result.tidy()["p_adjusted"]
    assert p_equals(expected.min()) in result.conclusion and "opology" not in result.conclusion
    figure = next(x for x in result.sections() if hasattr(x, "panels")).panels[0].draw()
    assert texts(figure, "p") == list(map(format_p, expected))
    pyplot.close(figure)
