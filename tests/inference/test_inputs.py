"""The forms of cohorts, labels, and what is refused."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import strand_r
from tests.studies import NO_RESAMPLING, from_lifetimes, long_study, quietly, run_python


def cohorts():
    return _cohorts().copy()


@cache
def _cohorts():
    rows = []
    for _, own in long_study().groupby("subject"):
        row = own.iloc[0].drop(["dim", "birth", "death"]).to_dict()
        rows.append(row | {"diagram": strand_r.Diagram({0: own[["birth", "death"]].to_numpy()})})
    return pd.DataFrame(rows)


def by_group(frame, convert):
    return {label: convert(rows) for label, rows in frame.groupby("group")}


FORMS = {
    "long": long_study,
    "a column of lists": lambda: cohorts().assign(files=[["a", "b"]] * 24),
    "odd index": lambda: cohorts().set_axis([7] * 24),
    "group in the index": lambda: cohorts().set_index("group"),
    "dict of frames": lambda: by_group(cohorts(), lambda rows: rows),
    "dict of long frames": lambda: by_group(long_study(), lambda rows: rows.drop(columns="group")),
    "dict of lists": lambda: by_group(cohorts(), lambda rows: list(rows["diagram"])),
    "dict of series": lambda: by_group(cohorts(), lambda rows: rows["diagram"]),
    "ripser": lambda: by_group(cohorts(), lambda rows: [{"dgms": [d[0]]} for d in rows["diagram"]]),
    "gudhi": lambda: cohorts().assign(
        diagram=lambda f: [[(0, tuple(pair)) for pair in d[0]] for d in f["diagram"]]
    ),
}


@pytest.fixture(scope="module")
def expected():
    return quietly(cohorts(), **NO_RESAMPLING)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form, expected):
    result = quietly(FORMS[form](), **NO_RESAMPLING)
    for name in ("summary", "groups", "cox"):
        pd.testing.assert_frame_equal(result.tables[name], expected.tables[name])


@pytest.mark.parametrize(
    "labels",
    [
        ["dose>=5, high", "$a$ <b>"],
        ["=1+1", '"); stop("x'],
        ["Zürich", "北京"],
        [2**40, 2**40 + 1],
        [False, True],
        [0.5, 1.5],
        ["NA", "None"],
        [(1, "x"), (2, "y")],
        list(pd.interval_range(0, 2)),
        list(pd.to_datetime(["2020-01-01", "2021-01-01"])),
    ],
)
def test_labels_come_back_as_they_went_in(labels, expected):
    frame = cohorts()
    frame["group"] = pd.Series([labels[g == "b"] for g in frame["group"]])
    result = quietly(frame, reference=labels[0], n_bootstrap=20, n_permutations=20)
    assert result.groups["group"].tolist() == labels
    assert result.summary["hr"].item() == expected.summary["hr"].item()
    assert str(labels[1]) in result.verdict[0]


def test_the_default_reference():
    def reference(groups, **options):
        return quietly(groups, **options, **NO_RESAMPLING).summary["reference"].item()

    frame = cohorts()
    assert reference(frame.iloc[::-1]) == "a"
    assert reference(frame.replace({"group": {"b": "B"}})) == "a"  # Case does not count.
    assert reference(frame.assign(group=frame["group"].map({"a": 10, "b": 9}))) == 9
    assert reference(frame.assign(group=frame["group"].map({"a": 1, "b": 2})), reference="2") == 2
    ordered = pd.Categorical(frame["group"], ["unused", "b", "a"], ordered=True)
    assert reference(frame.assign(group=ordered)) == "b"
    assert reference(from_lifetimes(z=[[1, 3]], a=[[2]])) == "z"


def test_categorical_covariates_use_treatment_contrasts_even_if_ordered_or_numbers():
    frame = cohorts()
    expected = quietly(frame, adjust="hand", **NO_RESAMPLING).cox
    assert expected["term"].tolist() == ["group=b", "hand=left", "hand=right"]
    codes = pd.Categorical(frame["hand"].map({"both": 1, "left": 5, "right": 2**40}), ordered=True)
    result = quietly(frame.assign(hand=codes), adjust="hand", **NO_RESAMPLING).cox
    assert result["coef"].tolist() == expected["coef"].tolist()


def with_value(column, value, row=3):
    frame = cohorts()
    frame[column] = frame[column].astype(object)
    frame.at[row, column] = value
    return frame


BAD = [
    (lambda: "subjects.csv", {}, "read_cohorts"),
    (dict, {}, "no diagrams"),
    (lambda: {"a": [], "b": [[[0, 1]]]}, {}, "group 'a' holds no diagrams"),
    (lambda: {"a": np.ones((3, 2)), "b": []}, {}, "Put a single diagram in a list"),
    (lambda: {"a": [[]], "b": [[]]}, {}, "every diagram is empty"),
    (lambda: {"x": cohorts(), "y": cohorts()}, {}, "other labels"),
    (lambda: cohorts().drop(columns="diagram"), {}, "need a `diagram` column"),
    (lambda: cohorts().rename(columns={"age": "site"}), {}, "more than one column named site"),
    (lambda: cohorts().assign(group="a"), {}, "only the group 'a'"),
    (lambda: with_value("diagram", None), {}, "subject s03: the diagram is missing"),
    (lambda: with_value("diagram", [[2, 1]]), {}, "subject s03: H0 has birth 2 and death 1"),
    (lambda: with_value("diagram", [[0, np.nan]]), {}, "subject s03"),
    (lambda: with_value("diagram", [[0, 1.7e308]]), {}, "subject s03: H0 holds .* write inf"),
    (lambda: with_value("group", None).rename(columns={"subject": "Subject"}), {}, "subject s03"),
    (lambda: with_value("group", None), {}, "'group' has no value for subject s03"),
    (lambda: with_value("group", "B "), {}, "holds both"),
    (lambda: with_value("group", "b\N{NO-BREAK SPACE}"), {}, "holds both"),
    (lambda: cohorts().assign(group=["Étude", "étude"] * 12), {}, "holds both"),
    (lambda: cohorts().assign(x=["u", "U"] * 12), {"by": "x"}, "holds both"),
    (lambda: cohorts().assign(x=[[1]] * 24), {"strata": "x"}, "'x' must hold labels or numbers"),
    (lambda: cohorts().assign(x=[[1]] * 24), {"by": "x"}, "'x' must hold labels or numbers"),
    (lambda: cohorts().assign(subject=[[1, 2]] * 24), {}, "'subject' must hold labels"),
    (lambda: cohorts().assign(x=1), {"by": "x"}, "by needs from 2 to 50 levels, and x has 1"),
    (lambda: with_value("site", None), {"by": "site"}, "'site' has no value for subject s03"),
    (cohorts, {"by": "arm"}, "by='arm' is not one of the cohorts' columns"),
    (lambda: with_value("site", " "), {"strata": "site"}, "'site' has no value for subject s03"),
    (lambda: with_value("age", np.nan), {"adjust": "age"}, "'age' has no value for subject s03"),
    (lambda: with_value("age", np.inf), {"adjust": "age"}, "s03: covariate 'age' is infinite"),
    (lambda: with_value("age", "n/a"), {"adjust": "age"}, "'n/a' for subject s03"),
    (lambda: cohorts().assign(site=lambda f: f["group"]), {"strata": "site"}, "no stratum of"),
    (
        lambda: with_value("group", "c").assign(site=lambda f: f["group"] == "c"),
        {"strata": "site"},
        r"both \('a' or 'b'\) and 'c'",
    ),
    (lambda: cohorts().assign(age=1.0), {"adjust": "age"}, "same for every diagram"),
    (
        lambda: cohorts().assign(x=lambda f: f["group"] == "a"),
        {"adjust": "x"},
        "term x .* is determined by the groups",
    ),
    (
        lambda: cohorts().assign(x=lambda f: f.age * 12),
        {"adjust": ["age", "x"]},
        "term x is determ",
    ),
    (cohorts, {"group": "arm"}, "group='arm' is not one of the cohorts' columns"),
    (cohorts, {"group": "subject"}, "24 groups"),
    (cohorts, {"reference": "c"}, "reference='c' is not a level of 'group'"),
    (cohorts, {"strata": "group"}, "both group and strata"),
    (cohorts, {"strata": "site", "adjust": "site"}, "both strata and adjust"),
    (cohorts, {"adjust": "subject"}, "cluster="),
    (cohorts, {"cluster": "group"}, "both group and cluster"),
    (cohorts, {"cluster": "Group"}, "both group and cluster"),
    (cohorts, {"strata": "site", "adjust": "Site"}, "both strata and adjust"),
    (cohorts, {"cluster": [["patient"]]}, "cluster takes a column name"),
    (cohorts, {"essential": "censor"}, r"subject s\d+: .*max_filtration="),
    (cohorts, {"essential": "keep"}, "essential must be"),
    (cohorts, {"ties": "exact"}, "no subject-level analysis"),
    (cohorts, {"dims": [-1]}, "homology dimension"),
    (cohorts, {"dims": []}, "dims is empty"),
    (cohorts, {"n_bootstrap": -1}, "n_bootstrap must be"),
    (cohorts, {"n_permutations": 10**9}, "n_permutations must be"),
    (cohorts, {"seed": None}, "seed must be"),
    (cohorts, {"confidence_level": 95}, "between 0 and 1"),
    (cohorts, {"margin": 0.1}, "margin must be"),
    (cohorts, {"omnibus": True, "n_permutations": 0}, "cannot be 0"),
    (cohorts, {"max_features": 100}, "past the limit of 100"),
]


@pytest.mark.parametrize(("make", "options", "message"), BAD, ids=[bad[2] for bad in BAD])
def test_bad_input_is_an_input_error_that_names_the_cause(make, options, message):
    with pytest.raises(strand_r.InputError, match=message):
        strand_r.compare(make(), **options)


def test_the_cohorts_are_left_as_they_were():
    frame = cohorts()
    quietly(frame, strata="site", adjust="age", **NO_RESAMPLING)
    pd.testing.assert_frame_equal(frame, cohorts())


@pytest.mark.parametrize("aspects", [False, True])
def test_a_result_is_a_frozen_value_that_opens_without_r(tmp_path, aspects):
    result = quietly(cohorts(), n_bootstrap=20, n_permutations=20, aspects=aspects)
    for table in result.tables.values():
        assert type(table) is pd.DataFrame and table.columns[0] == "dim"
        assert table.index.equals(pd.RangeIndex(len(table)))
    with pytest.raises(AttributeError):
        result.summary = None
    (tmp_path / "result").write_bytes(pickle.dumps(result))
    code = f"import pickle\nprint(*pickle.load(open({str(tmp_path / 'result')!r}, 'rb')).verdict)"
    assert run_python(code, R_HOME="/nowhere").stdout.strip() == " ".join(result.verdict)

    later = dataclasses.replace(result, provenance=result.provenance | {"format_version": 5})
    with pytest.raises(strand_r.InputError, match="format 5"):
        pickle.loads(pickle.dumps(later))


def test_columns_of_a_file_are_found_as_the_file_spells_them(tmp_path):
    frame = long_study().rename(columns={"age": "BMI", "group": "Arm", "patient": "Patient ID"})
    frame.to_csv(tmp_path / "long.csv", index=False)
    options = {"group": "Arm", "adjust": "BMI", "cluster": "Patient ID", **NO_RESAMPLING}
    result = quietly(strand_r.read_cohorts(tmp_path / "long.csv"), **options)
    pd.testing.assert_frame_equal(result.cox, quietly(frame, **options).cox)
    assert result.cox["term"].tolist() == ["Arm=b", "BMI"]


@pytest.mark.parametrize("column", ["tissue", "diagram"])
def test_a_long_frame_may_hold_several_diagrams_for_a_subject(column):
    paired = long_study()
    expected = quietly(paired, cluster="pair", **NO_RESAMPLING).cox["robust_se"].item()
    frame = paired[["dim", "birth", "death"]].assign(subject=paired["pair"], arm=paired["group"])
    frame[column] = paired["group"]
    result = quietly(frame, group="arm", cluster="subject", **NO_RESAMPLING)
    assert result.cox["robust_se"].item() == pytest.approx(expected)
