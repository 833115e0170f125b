"""Tables from Stata, SAS, SPSS, Parquet and R give what their CSV would."""

import shutil
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from strand_r import Diagram, InputError, StrandWarning, read_cohorts, read_diagram

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")

LONG = pd.DataFrame(
    {
        "Subject": [7.0, 7.0, 8.0, 9.0],
        "Group": [2, 2, 1, 1],
        "site": ["York", "York", "", "n/a"],
        "age": [30.5, 30.5, np.nan, 41.0],
        "dim": [0, 1, 0, 0],
        "birth": [0, 0.25, 0, 0],
        "death": [1.5, 0.75, 2, 3],
    }
)
DIAGRAMS = [
    Diagram({0: [[0, 1.5]], 1: [[0.25, 0.75]]}),
    Diagram({0: [[0, 2]]}),
    Diagram({0: [[0, 3]]}),
]
WRITERS = {
    "t.dta": lambda f, p: f.to_stata(p, write_index=False),
    "t.dta.gz": lambda f, p: f.to_stata(p, write_index=False, version=118),
    "t.sav": pyreadstat.write_sav,
    "t.por": pyreadstat.write_por,
    "t.xpt": pyreadstat.write_xport,
    "t.parquet": lambda f, p: f.convert_dtypes().to_parquet(p),
}
LABELLERS = {
    "t.dta": lambda f, p, labels: f.to_stata(p, write_index=False, value_labels=labels),
    "t.sav": lambda f, p, labels: pyreadstat.write_sav(f, p, variable_value_labels=labels),
}


def assert_study(cohorts):
    assert cohorts["subject"].tolist() == ["7", "8", "9"]
    assert cohorts["site"].fillna("?").tolist() == ["York", "?", "?"]
    np.testing.assert_array_equal(cohorts["age"], [30.5, np.nan, 41])
    assert list(cohorts["diagram"]) == DIAGRAMS


@pytest.mark.parametrize("name", WRITERS)
def test_a_long_table_a_manifest_and_a_diagram(tmp_path, name):
    WRITERS[name](LONG, str(tmp_path / name))
    assert_study(read_cohorts(tmp_path / name))
    for subject, rows in LONG.groupby("Subject"):
        WRITERS[name](rows.reset_index(drop=True), str(tmp_path / f"{subject:g}{name}"))
    manifest = LONG.iloc[1:, :4].assign(file=[f"{subject}{name}" for subject in (7, 8, 9)])
    WRITERS[name](manifest, str(tmp_path / name))
    assert_study(read_cohorts(tmp_path / name))


@pytest.mark.parametrize("name", LABELLERS)
def test_value_labels_replace_codes_and_keep_their_order(tmp_path, name):
    LABELLERS[name](LONG, str(tmp_path / name), {"Group": {1: "sham", 2: "drug", 3: "unused"}})
    group = read_cohorts(tmp_path / name)["group"]
    assert (list(group), list(group.cat.categories)) == (["drug", "sham", "sham"], ["sham", "drug"])


@pytest.mark.parametrize("name", LABELLERS)
def test_a_measurement_with_one_labelled_code_stays_a_number(tmp_path, name):
    table = LONG.assign(score=[12, 12, 15, 0])
    LABELLERS[name](table, str(tmp_path / name), {"score": {0: "refused"}})
    with pytest.warns(StrandWarning, match="'score'.*0 is 'refused'"):
        assert read_cohorts(tmp_path / name)["score"].tolist() == [12, 15, 0]
    found = read_cohorts(tmp_path / name, na_values={"score": 0})
    np.testing.assert_array_equal(found["score"], [12, 15, np.nan])


@pytest.mark.parametrize("name", LABELLERS)
def test_na_values_may_give_a_labelled_code_or_its_label(tmp_path, name):
    table = LONG.assign(sex=[1, 1, 2, 9])
    LABELLERS[name](table, str(tmp_path / name), {"sex": {1: "F", 2: "M", 9: "unknown"}})
    for code in (9, "unknown"):
        sex = read_cohorts(tmp_path / name, na_values=[code])["sex"]
        assert (sex.isna().tolist(), list(sex.cat.categories)) == ([False, False, True], ["F", "M"])


def test_the_missing_values_that_an_spss_file_declares(tmp_path):
    pyreadstat.write_sav(LONG.fillna(-5), str(tmp_path / "t.sav"), missing_ranges={"age": [-5]})
    assert_study(read_cohorts(tmp_path / "t.sav"))


@pytest.mark.parametrize("name", ["t.dta", "t.sav", "t.xpt", "t.sas7bdat", "t.parquet"])
def test_a_damaged_file(tmp_path, name):
    (tmp_path / name).write_bytes(b"\0not a table" * 40)
    with pytest.raises(InputError, match="damaged, or is not a"):
        read_cohorts(tmp_path / name)


def test_an_absent_library_is_named(tmp_path, monkeypatch):
    pyreadstat.write_sav(LONG, str(tmp_path / "t.sav"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"as CSV.*pip install pyreadstat"):
        read_cohorts(tmp_path / "t.sav")


@needs_r
def test_a_long_table_from_r(tmp_path):
    script = """
        d <- data.frame(subject = c(7L, 7L, 8L, 9L), site = c("York", "York", NA, NA),
          group = factor(c("drug", "drug", "sham", "sham"), c("sham", "drug")),
          ill = c(TRUE, TRUE, NA, FALSE), age = c(30.5, 30.5, NA, 41),
          seen = as.Date("2020-01-02"), dimension = c(0L, 1L, 0L, 0L),
          Birth = c(0, .25, 0, 0), Death = c(1.5, .75, 2, 3))
        saveRDS(d, "t.rds"); other <- cars; save(d, other, file = "t.rda")
        saveRDS(structure(d, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    for name in ("t.rds", "t.rda", "tibble.rds"):
        assert_study(cohorts := read_cohorts(tmp_path / name))
        assert list(cohorts["group"].cat.categories) == ["sham", "drug"]
        np.testing.assert_array_equal(cohorts["ill"], [1, np.nan, 0])
        assert cohorts["seen"].tolist() == ["2020-01-02"] * 3


@needs_r
def test_rs_classes_of_columns_give_what_r_prints(tmp_path):
    # The structures are those that haven 2.5 and bit64 make, as dput() shows them.
    script = """
        labelled <- function(x, ...) structure(x, ..., class = c("haven_labelled", "vctrs_vctr"))
        bits <- function(...) readBin(as.raw(c(...)), "double", 3, endian = "big")
        d <- data.frame(dim = 0, birth = 0, death = 1:3)
        d$subject <- structure(class = "integer64", bits(
          0, 32, 0, 0, 0, 0, 0, 1,  0, 32, 0, 0, 0, 0, 0, 0,  rep(255, 7), 251))
        d$count <- structure(bits(rep(0, 7), 5, 128, rep(0, 15)), class = "integer64")
        d$group <- labelled(c(2L, 1L, NA), labels = c(sham = 1L, drug = 2L))
        d$sex <- labelled(c(1, 9, 2), labels = c(F = 1, M = 2, refused = 9), na_values = 9)
        d$iq <- labelled(c(100, -7, 90), na_range = c(-9, -1))
        d$smokes <- labelled(c("y", "n", "?"), labels = c(Yes = "y", No = "n"), na_values = "?")
        d$seen <- as.Date(c("1960-03-04", NA, "9999-12-31"))
        d$at <- as.POSIXct(c("2020-01-02 10:30", NA, NA), tz = "Etc/GMT-1")
        saveRDS(d, "t.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    cohorts = read_cohorts(tmp_path / "t.rds").drop(columns="diagram")
    assert cohorts.astype(object).where(cohorts.notna(), None).to_dict("list") == {
        "subject": [str(2**53 + 1), str(2**53), "-5"],
        "count": [5, None, 0],
        "group": ["drug", "sham", None],
        "sex": ["F", None, "M"],
        "iq": [100, None, 90],
        "smokes": ["Yes", "No", None],
        "seen": ["1960-03-04", None, "9999-12-31"],
        "at": ["2020-01-02 09:30:00+00:00", None, None],
    }
    assert list(cohorts["group"].cat.categories) == ["sham", "drug"]


@needs_r
def test_what_shares_a_name_in_r_is_not_lost(tmp_path):
    script = """
        d <- lapply(1:4, function(i) cbind(dimension = 0, Birth = 0, Death = i))
        saveRDS(setNames(d, c("a", "a", "a.1", "a")), "list.rds")
        saveRDS(setNames(d, c("a", "", "", "")), "blank.rds")
        long <- data.frame(subject = "s", dim = 0, birth = 0, death = 1)
        saveRDS(cbind(long, age = 30, age = 40), "frame.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    with pytest.warns(StrandWarning, match=r"Names that repeat.*\(a\)") as caught:
        cohorts = read_cohorts(tmp_path / "list.rds")
    assert len(caught) == 1
    assert cohorts["subject"].tolist() == ["a", "a.2", "a.1", "a.3"]  # as make.unique has them
    for found in (cohorts, read_cohorts(tmp_path / "blank.rds")):
        assert [diagram[0][0, 1] for diagram in found["diagram"]] == [1, 2, 3, 4]
    with pytest.warns(StrandWarning, match=r"Names that repeat.*\(age\)"):
        assert read_cohorts(tmp_path / "frame.rds").loc[0, ["age", "age.1"]].tolist() == [30, 40]


def test_a_databases_decimals_are_numbers_unless_they_are_long_ids(tmp_path):
    age = [Decimal("30.5"), Decimal("30.5"), None, Decimal(41)]
    record = [Decimal(10**17 + i) for i in (1, 1, 2, 3)]
    LONG.assign(age=age, record=record).to_parquet(tmp_path / "t.parquet")
    assert_study(cohorts := read_cohorts(tmp_path / "t.parquet"))
    assert cohorts["record"].tolist() == [str(10**17 + i) for i in (1, 2, 3)]


def test_dimensions_in_a_frames_index_are_kept(tmp_path):
    LONG[:2].set_index("dim").to_parquet(tmp_path / "d.parquet")
    assert read_diagram(tmp_path / "d.parquet") == DIAGRAMS[0]


def test_a_superlevel_table_from_tda_is_negated(tmp_path):
    (tmp_path / "d.csv").write_text("subject,dimension,Death,Birth\na,0,0.1,0.9\na,1,0.2,0.3\n")
    expected = Diagram({0: [[-0.9, -0.1]], 1: [[-0.3, -0.2]]})
    with pytest.warns(StrandWarning, match="superlevel"):
        assert read_diagram(tmp_path / "d.csv") == expected
    with pytest.warns(StrandWarning, match="superlevel"):
        assert read_cohorts(tmp_path / "d.csv")["diagram"][0] == expected


def test_the_order_of_the_header_alone_negates_nothing(tmp_path):
    (tmp_path / "d.csv").write_text("dimension,Death,Birth\n0,0.9,0.1\n")
    assert read_diagram(tmp_path / "d.csv") == Diagram({0: [[0.1, 0.9]]})
