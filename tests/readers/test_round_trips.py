import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strand_r import Diagram, InputError, read_cohorts, read_diagram, write_cohorts, write_diagram
from strand_r._spreadsheet import write_csv
from strand_r.readers.content import File, Reading
from strand_r.readers.samples.files import read_sample
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.typed import open_table

# A drawn death may be a code for infinity, which is settled before anything is written.
pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning", "ignore:A death of")

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
FINITE = st.floats(allow_nan=False, allow_infinity=False)
PAIRS = st.lists(st.tuples(FINITE, FINITE | st.just(np.inf)).map(sorted), max_size=4)
TEXT = st.text("=+-@'\",;#|\t\n aAé1", min_size=1, max_size=6)
LABELS = ["=1+1", "+x", "-5", "@a", "'=1", "'a", "\t=1", "a;=1+1", "dose>=5, high", "<b>", "NA"]


@st.composite
def diagrams(draw):
    diagram = Diagram(draw(st.dictionaries(st.integers(0, 3), PAIRS, max_size=3)))
    cut = draw(st.sampled_from([None, diagram.largest_value() or 1.5]))
    return Diagram({dim: diagram[dim] for dim in diagram.dims}, cut)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips")


@SEEDED
@given(diagrams(), st.sampled_from(["d.csv", "d.csv.gz", "d.npz", "d_H1.csv"]))
def test_a_diagram_reads_back_equal(folder, diagram, name):
    write_diagram(diagram, folder / name)
    found = read_diagram(folder / name)
    assert (found, found.dims) == (diagram, diagram.dims)


@SEEDED
@given(
    st.lists(
        st.tuples(st.sampled_from(["01", "2"]), TEXT, FINITE, diagrams()), min_size=1, max_size=4
    )
)
def test_cohorts_read_back_equal(folder, rows):
    cohorts = pd.DataFrame(rows + rows[:1], columns=["subject", "group", "=BMI", "diagram"])
    write_cohorts(cohorts, folder / "c.csv")
    pd.testing.assert_frame_equal(read_cohorts(folder / "c.csv"), cohorts, check_exact=True)


@pytest.mark.parametrize(
    ("subjects", "ids"),
    [("aab", ["left", "right", "left"]), ("aab", [1, 2, 1]), ("abc", [1, 2, 3])],
)
def test_the_users_own_diagram_ids_read_back(tmp_path, subjects, ids):
    cohorts = pd.DataFrame({"subject": list(subjects), "diagram_id": ids})
    cohorts["diagram"] = [Diagram({0: [[0, death]]}) for death in (1, 2, 3)]
    write_cohorts(cohorts, tmp_path / "c.csv")
    pd.testing.assert_frame_equal(read_cohorts(tmp_path / "c.csv"), cohorts)


def test_subjects_read_back_however_their_column_is_spelled(tmp_path):
    write_cohorts(pd.DataFrame({"Subject": ["x"], "diagram": [Diagram()]}), tmp_path / "c.csv")
    found = read_cohorts(tmp_path / "c.csv")
    assert found.to_dict("list") == {"subject": ["x"], "diagram": [Diagram()]}


@SEEDED
@given(
    st.lists(st.tuples(FINITE, FINITE, FINITE), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
    st.booleans(),
    st.booleans(),
)
def test_a_sample_reads_back_equal(folder, rows, marks, header, index):
    frame = pd.DataFrame(rows, columns=list("xyz"))
    index = index and header and marks[0] != " "
    frame.to_csv(folder / "s.csv", sep=marks[0], decimal=marks[1], header=header, index=index)
    np.testing.assert_array_equal(read_sample(folder / "s.csv", "points", Reading()), rows)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_is_no_formula_and_reads_back(tmp_path, dtype):
    frame = pd.DataFrame({"=SUM(A1)": pd.Series(LABELS, dtype=dtype), "hr": -1 / 3, "n": -2})
    before = frame.copy()
    write_csv(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert not any(row[0].startswith(tuple("=+-@\t")) for row in [header, *rows])
    assert {tuple(row[1:]) for row in rows} == {("-0.3333333333333333", "-2")}
    found = open_table(File(tmp_path / "t.csv", Reading()), Missing([]), None)
    assert found.frame(as_spelled=True).to_dict("list") == frame.to_dict("list")
    pd.testing.assert_frame_equal(frame, before)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(UnicodeError):
        write_csv(pd.DataFrame({"a": ["fine", "\ud800"]}, dtype=object), tmp_path / "t.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_writers_refuse_what_would_not_read_back(tmp_path):
    with pytest.raises(InputError, match="must end in"):
        write_diagram([], tmp_path / "d.xlsx")
    with pytest.raises(InputError, match=r"'birth'. Rename"):
        write_cohorts(pd.DataFrame({"birth": [1990], "diagram": [Diagram()]}), tmp_path / "c.csv")
    twins = pd.DataFrame({"subject": "a", "diagram": [Diagram()] * 2})
    with pytest.raises(InputError, match="same diagram_id"):
        write_cohorts(twins.assign(diagram_id=7), tmp_path / "c.csv")
    with pytest.raises(InputError, match="'subject' and 'Subject'"):
        write_cohorts(twins.assign(Subject="b"), tmp_path / "c.csv")
