"""Missing values, however they are spelled, and blank cells in long tables."""

import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, InputError, StrandWarning, read_cohorts
from strand_r.readers.studies.long_table import cohorts_from_long
from strand_r.readers.tables.missing import suspected_codes

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["manifest", "long"])
def read(request, tmp_path):
    """Read a study of three subjects that has these columns."""

    def read(na_values=None, **columns):
        table = pd.DataFrame({"subject": ["a", "b", "999"], **columns})
        if request.param == "long":
            table = table.assign(dim=0, birth=0, death=999)
        else:
            table["file"] = [f"{subject}.txt" for subject in table["subject"]]
            for name in table["file"]:
                (tmp_path / name).write_text("0 999\n")
        table.to_csv(tmp_path / "t.csv", index=False)
        return read_cohorts(tmp_path / "t.csv", na_values=na_values)

    return read


@pytest.mark.parametrize(
    "cell", ["", "n/a", "N/A", ".", ".a", ".Z", "._", "#N/A", "#NULL!", "#DIV/0!", "NaN", "<NA>"]
)
def test_the_usual_spellings_are_missing_among_labels_and_numbers(read, cell):
    cohorts = read(sex=["F", cell, "M"], group=[1, cell, 2], age=[30, cell, 41.5])
    assert cohorts["sex"].isna().tolist() == [False, True, False]
    np.testing.assert_array_equal(cohorts[["group", "age"]], [[1, 30], [np.nan] * 2, [2, 41.5]])


def test_words_that_can_be_names_stay_labels(read):
    assert read(group=["none", "-", "null"])["group"].tolist() == ["none", "-", "null"]


def test_na_among_labels_is_kept_with_a_warning_until_it_is_settled(read):
    site = ["EU", "NA", "EU"]
    with pytest.warns(StrandWarning, match="NA was kept as a label in 'site'.*na_values"):
        assert read(site=site)["site"].tolist() == site
    assert read([], site=site)["site"].tolist() == site
    assert read("NA", site=site)["site"].isna().tolist() == [False, True, False]
    both = read({"Site": [], "sex": ["NA"]}, site=site, sex=["NA", "F", "n/a"])
    assert (both["site"].tolist(), both["sex"].isna().tolist()) == (site, [True, False, True])


def test_blank_gaps_vouch_for_a_site_called_na_and_for_nothing_else(read):
    with pytest.warns(StrandWarning, match=r"label in 'sex'\."):
        read(site=["EU", "NA", "EU"], sex=["F", "NA", "M"], age=[30, "", 40])


def test_a_code_is_named_and_kept(read):
    with pytest.warns(StrandWarning, match="'age' has -9999 for subject b.*na_values"):
        assert read(age=[30, -9999, 40])["age"][1] == -9999
    assert read({"age": []}, age=[30, -9999, 40])["age"][1] == -9999


def test_na_values_add_to_the_usual_spellings_and_spare_subjects_and_features(read):
    cohorts = read([999, "unknown"], age=["999.0", "unknown", 40], hand=["L", "999", "n/a"])
    np.testing.assert_array_equal(cohorts["age"], [np.nan, np.nan, 40])
    assert cohorts["hand"].isna().tolist() == [False, True, True]
    assert (cohorts["subject"][2], cohorts["diagram"][2]) == ("999", Diagram({0: [[0, 999]]}))


@pytest.mark.parametrize(
    ("na_values", "message"), [({"agee": [1]}, "names agee"), ([None], "texts or numbers")]
)
def test_bad_na_values(read, na_values, message):
    with pytest.raises(InputError, match=message):
        read(na_values, age=[1, 2, 3])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([25, 61, -9999, np.nan], [-9999]),
        ([25, 61, 999, -9], [-9, 999]),
        ([8, 12, 17, 99], [99]),
        ([1, 2, 9], [9]),
        ([0.05, 0.2, 0.4, -1], [-1]),
        ([-2.5, 0.1, 1.9, -99], [-99]),
        ([-9999, -9999], [-9999]),
        ([85, 92, 99], []),
        ([400, 999, 1500], []),
        ([-1, 0, 1, 2], []),
        ([-1, 1], []),
        ([-12, -9, 3, 9], []),
        ([0, 3, 6, 9], []),
        ([True, False], []),
        (["-9999"], []),
    ],
)
def test_suspected_codes(values, codes):
    assert suspected_codes(pd.Series(values)) == codes


def test_clean_measurements_are_seldom_suspected():
    rng = np.random.default_rng(0)
    laws = [(50, 15), (100, 15), (0, 5), (12, 3), (900, 200)]
    columns = [pd.Series(rng.normal(*law, 20).round()) for law in laws for _ in range(200)]
    assert np.mean([bool(suspected_codes(column)) for column in columns]) < 0.005


@pytest.fixture
def long():
    """Two subjects with two visits, and five features at each."""
    labels = {"subject": list("aabb"), "group": list("xxyy"), "visit": [1.0, 2, 1, 2]}
    table = pd.DataFrame({**labels, "age": [30.0, 31, 50, 51]}).loc[np.repeat(range(4), 5)]
    return table.assign(dim=1, birth=0.0, death=np.arange(1.0, 21)).reset_index(drop=True)


@pytest.mark.parametrize("column", ["group", "visit", "age"])
@pytest.mark.parametrize("rows", [[0], [2], [9], [11, 12, 13]])
def test_blank_cells_neither_split_a_diagram_nor_drop_a_column(long, column, rows):
    expected = cohorts_from_long(long)
    long.loc[rows, column] = None
    with pytest.warns(StrandWarning, match=rf"Blank cells.*\({column}; .*row {rows[0]}\)"):
        pd.testing.assert_frame_equal(cohorts_from_long(long), expected)


@pytest.mark.parametrize("gap", ["", "n/a", "NA"])
def test_labels_on_each_diagrams_first_row_only(tmp_path, long, gap):
    expected = cohorts_from_long(long)
    long.loc[long.index % 5 > 0, ["group", "visit", "age"]] = None
    long.to_csv(tmp_path / "t.csv", index=False, na_rep=gap)
    with pytest.warns(StrandWarning, match="Blank cells"):
        pd.testing.assert_frame_equal(read_cohorts(tmp_path / "t.csv"), expected)


def test_a_value_that_one_visit_lacks_is_not_taken_from_another(long):
    long.loc[5:9, "age"] = None
    np.testing.assert_array_equal(cohorts_from_long(long)["age"], [30, np.nan, 50, 51])


def test_a_blank_between_two_diagrams_is_an_error(long):
    long.loc[5, "visit"] = None
    with pytest.raises(InputError, match="subject a: row 5 is blank in 'visit'"):
        cohorts_from_long(long)


def test_a_whole_visit_without_its_label_stays_a_diagram(long):
    long.loc[5:9, "visit"] = None
    with pytest.warns(StrandWarning, match="blank in 'visit'.*their own.*subject a"):
        assert [len(d[1]) for d in cohorts_from_long(long)["diagram"]] == [5] * 4


@pytest.fixture
def parts(tmp_path):
    """A file for each dimension of three subjects, except for H1 of the last."""
    for name in ("a_dim0", "a_dim1", "b_dim0", "b_dim1", "c_dim0"):
        (tmp_path / f"{name}.txt").write_text("0 1\n")
    return tmp_path


def test_an_absent_file_is_not_an_empty_diagram(parts):
    (parts / "m.csv").write_text("subject,file\na,a_*.txt\nb,b_*.txt\nc,c_*.txt\n")
    with pytest.warns(StrandWarning, match="No file gives H1 for subject c,"):
        cohorts = read_cohorts(parts / "m.csv")
    assert cohorts["diagram"][2].dims == (0,)
    assert "H1 for subject c" in cohorts.attrs["notes"][0]
    (parts / "c_dim1.txt").write_text("# none\n")
    assert read_cohorts(parts / "m.csv")["diagram"][2].dims == (0, 1)


def test_a_blank_does_not_part_the_files_of_one_diagram(parts):
    rows = "a,x,0,a_dim0.txt\na,,1,a_dim1.txt\nb,,0,b_dim0.txt\nb,y,1,b_dim1.txt\n"
    (parts / "m.csv").write_text("subject,group,dim,file\n" + rows)
    cohorts = read_cohorts(parts / "m.csv")
    assert cohorts["group"].tolist() == ["x", "y"]
    assert [diagram.dims for diagram in cohorts["diagram"]] == [(0, 1)] * 2
