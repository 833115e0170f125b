import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, InputError, StrandWarning
from strand_r.readers.studies.long_table import cohorts_from_long

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def long():
    """Two subjects with 8 features in each of two dimensions."""
    return pd.DataFrame(
        {
            "subject": np.repeat(["b", "a"], 16),
            "group": pd.Categorical(np.repeat(["low", "high"], 16), ["low", "high"]),
            "dim": np.tile([0, 1], 16),
            "birth": 0.0,
            "death": np.arange(1.0, 33),
        }
    )


def test_one_row_for_each_subject_with_dtypes_kept(long):
    cohorts = cohorts_from_long(long.assign(age=np.repeat([np.nan, 30], 16)))
    assert list(cohorts) == ["subject", "group", "age", "diagram"]
    assert list(cohorts["subject"]) == ["b", "a"]
    assert list(cohorts["group"].cat.categories) == ["low", "high"]
    assert cohorts["diagram"][1][1][:, 1].tolist() == list(range(18, 33, 2))


def test_visits_are_separate_diagrams_and_bring_their_covariates(long):
    visit = np.tile(np.repeat([1, 2], 8), 2)
    cohorts = cohorts_from_long(long.assign(age=20.5 + visit, visit=visit))
    assert cohorts[["subject", "age"]].to_numpy().tolist() == [
        [subject, age] for subject in "ba" for age in (21.5, 22.5)
    ]
    assert [len(diagram[0]) for diagram in cohorts["diagram"]] == [4] * 4


def test_an_unknown_column_splits_only_with_a_warning_or_when_named(long):
    long["stain"] = np.tile(np.repeat(["x", "y"], 8), 2)
    with pytest.warns(StrandWarning, match="'stain'.*4 diagrams instead of 2"):
        assert len(cohorts_from_long(long)) == 4
    assert len(cohorts_from_long(long, by=["stain"])) == 4


@pytest.mark.parametrize(
    "column",
    [
        {"persistence": lambda f: f.death // 8},
        {"score": lambda f: f.death**2},
        {"shape": lambda f: f.dim.map({0: "component", 1: "loop"})},
        {"generator": lambda f: [[i] for i in f.index]},
    ],
)
def test_a_column_about_features_never_splits(long, column):
    with pytest.warns(StrandWarning, match=f"left out: {next(iter(column))}"):
        cohorts = cohorts_from_long(long.assign(**column))
    assert cohorts.equals(cohorts_from_long(long))


def test_a_stray_row_in_another_group_is_pointed_out(long):
    long.loc[3, "group"] = "high"
    with pytest.warns(StrandWarning, match=r"several groups.*\(b\)"):
        assert len(cohorts_from_long(long)) == 3


def test_a_blank_row_is_an_empty_diagram(long):
    blank = pd.DataFrame({"subject": ["c", "d"], "group": "low", "dim": [np.nan, 1]})
    diagrams = cohorts_from_long(pd.concat([long, blank]))["diagram"]
    assert list(diagrams[2:]) == [Diagram(), Diagram()]
    assert [diagram.dims for diagram in diagrams[2:]] == [(), (1,)]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("death", np.nan, "subject a: row 20 has no death"),
        ("birth", np.nan, "subject a: row 20 has no birth"),
        ("dim", np.nan, "subject a: row 20 has no dim"),
        ("dim", 0.5, "subject a: .*whole number"),
        ("death", -1, "subject a: row 20 has a death before"),
        ("death", "never", "row 20 has 'never' for death"),
        ("subject", None, "row 20 has no subject"),
    ],
)
def test_bad_rows(long, column, value, message):
    long = long.astype({column: object})
    long.loc[20, column] = value
    with pytest.raises(InputError, match=message):
        cohorts_from_long(long)


def test_a_missing_column(long):
    with pytest.raises(InputError, match="lacks dim"):
        cohorts_from_long(long.drop(columns="dim"))


def test_two_spellings_of_one_column_are_refused():
    frame = pd.DataFrame({"subject": ["a"], "dim": 0, "birth": 0, "death": 1, "Death": 2})
    with pytest.raises(InputError, match="'death' and 'Death'"):
        cohorts_from_long(frame)
