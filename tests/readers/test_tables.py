"""Manifests and long tables, saved in every way, give the clean file's result."""

import csv
import gzip
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from strand_r import Diagram, InputError, StrandWarning, read_cohorts, write_cohorts

pytestmark = pytest.mark.filterwarnings("error")

MANIFEST = """subject,group,site,age,file
007,child,NA,12.5,in/a.txt
008,adult,Zürich,25.125,in/b.txt
010,adult,New York,,in/c.txt
"""
LONG = """subject,group,site,age,dim,birth,death
007,child,NA,12.5,0,0,inf
007,child,NA,12.5,0,0,1.5
008,adult,Zürich,25.125,0,0.25,1234.5
010,adult,New York,,,,
"""
LABELS = pd.DataFrame(
    {
        "subject": ["007", "008", "010"],
        "group": ["child", "adult", "adult"],
        "site": ["NA", "Zürich", "New York"],
        "age": [12.5, 25.125, np.nan],
    }
)
DIAGRAMS = [Diagram({0: [[0, np.inf], [0, 1.5]]}), Diagram({0: [[0.25, 1234.5]]}), Diagram()]


@pytest.fixture
def read(tmp_path):
    (tmp_path / "in").mkdir()
    for name, text in {"a": "0 inf\n0 1.5\n", "b": "0.25 1234.5\n", "c": "# none\n"}.items():
        (tmp_path / "in" / f"{name}.txt").write_text(text)

    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_cohorts(tmp_path / "t.csv", **options)

    return read


def assert_clean(cohorts):
    pd.testing.assert_frame_equal(
        cohorts.drop(columns=["diagram", "file"], errors="ignore"), LABELS
    )
    assert list(cohorts["diagram"]) == DIAGRAMS


def european(text, delimiter=";"):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", delimiter))


def as_r_writes(text, corner='"",', delimiter=","):
    def cell(value, position):
        return f'"{value}"' if position < 3 or "/" in value else value.title() or "NA"

    header, *rows = (line.split(",") for line in text.splitlines())
    lines = [corner + delimiter.join(f'"{name}"' for name in header)]
    for number, row in enumerate(rows, 1):
        lines.append(delimiter.join([f'"{number}"', *map(cell, row, range(9))]))
    return "\n".join(lines)


def all_quoted(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(csv.reader(text.splitlines()))
    return out.getvalue()


def workbook(text):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("data")
    sheet.append(["Cohort of 2024"])
    sheet.append([])
    for row in csv.reader(text.splitlines()):
        sheet.append([None, *(float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in row)])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    book.save(out := io.BytesIO())
    return out.getvalue()


SAVED = {
    "clean": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16 with tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": lambda t: t.encode("utf-16-be"),
    "windows newlines": lambda t: t.replace("\n", "\r\n"),
    "old mac newlines": lambda t: t.replace("\n", "\r"),
    "gzipped": lambda t: gzip.compress(t.encode()),
    "semicolons and decimal commas": european,
    "tabs and decimal commas": lambda t: european(t, "\t"),
    "thousands": lambda t: t.replace("1234.5", '"1,234.5"'),
    "european thousands": lambda t: european(t).replace("1234,5", "1.234,5"),
    "decimal commas in one column": lambda t: (
        t.replace(",", ";").replace("12.5", "12,5").replace("25.125", "25,125")
    ),
    "sep line": lambda t: "sep=;\n" + european(t),
    "title": lambda t: 'Study 7; "final", 2024\n,,,,\n' + t,
    "title with quotes": lambda t: '"Big" study\n' + t,
    "title that names the file": lambda t: "File,t.csv\n\n" + t,
    "empty rows and columns": lambda t: t.replace("\n", ",,\n\n,,,,\n"),
    "comments": lambda t: f"# made by hand\n{t}# checked\n",
    "header case and spaces": lambda t: t.replace(
        "subject,group,site,age", " SUBJECT, Group ,Site\xa0,AGE"
    ),
    "spaces in cells": lambda t: t.replace(",", " , "),
    "decomposed accents": lambda t: t.replace("ü", "u\u0308"),
    "full-width digits": lambda t: t.replace("12.5", "\uff11\uff12.5"),
    "write.csv": as_r_writes,
    "write.table": lambda t: as_r_writes(t, "", " "),
    "pandas index": lambda t: pd.read_csv(io.StringIO(t), dtype=str, na_filter=False).to_csv(),
    "all quoted": all_quoted,
    "windows paths": lambda t: t.replace("/", "\\"),
    "joined files": lambda t: t.replace("\n010", "\n" + t.splitlines()[0] + "\n010"),
    "xlsx": workbook,
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", [MANIFEST, LONG], ids=["manifest", "long"])
def test_however_it_was_saved(read, text, how):
    assert_clean(read(SAVED[how](text)))


def test_code_pages(read):
    with pytest.warns(StrandWarning, match="Windows-1252.*Zürich"):
        assert_clean(read(MANIFEST.encode("cp1252")))
    russian = MANIFEST.replace("Zürich", "Омск").encode("cp1251")
    assert read(russian, encoding="cp1251")["site"][1] == "Омск"
    with pytest.raises(InputError, match="line 4 is not"):
        read(MANIFEST.encode().replace(b"York", b"Y\xf6rk"))


def test_a_number_that_could_be_in_thousands(read):
    text = "subject\tdose\tfile\na\t1,234\tin/a.txt\n"
    with pytest.raises(InputError, match=r"line 2 has 1,234.*decimal="):
        read(text)
    assert [read(text, decimal=mark)["dose"][0] for mark in ",."] == [1.234, 1234]


def test_na_is_a_name_among_names_and_missing_among_numbers(read):
    with pytest.warns(StrandWarning, match="NA was kept as a label in 'site', 'region'"):
        cohorts = read("site,region,age,version,file\n1,NA,NA,1_0,in/a.txt\nNA,NA,3,2_0,in/b.txt\n")
    assert cohorts[["subject", "site", "region", "version"]].to_numpy().tolist() == [
        ["a", "1", "NA", "1_0"],
        ["b", "NA", "NA", "2_0"],
    ]
    np.testing.assert_array_equal(cohorts["age"], [np.nan, 3])


@pytest.mark.parametrize("gap", ", ")
def test_a_bare_na_from_r_is_missing(read, gap):
    cohorts = read('"site","file"\nNA,"in/a.txt"\n"NA","in/b.txt"\n'.replace(",", gap))
    assert cohorts["site"].isna().tolist() == [True, False]


def test_numeric_groups_are_numbers_unless_that_merges_them(read):
    assert read("group,file\n10,in/a.txt\n5,in/b.txt\n")["group"].tolist() == [10, 5]
    assert read("group,file\n1.1,in/a.txt\n1.10,in/b.txt\n")["group"].tolist() == ["1.1", "1.10"]


def test_a_word_among_numbers_is_pointed_out(read):
    rows = "".join(f"s{i},{age},0,0,1\n" for i, age in enumerate([1, 2, 3, 4, "5y"]))
    with pytest.warns(StrandWarning, match="'age' was read as text.*line 6 has '5y'"):
        read("subject,age,dim,birth,death\n" + rows)


@pytest.mark.parametrize("slip", ["Adult", "ad ult", "adult.", "\uff41dult"])
def test_similar_labels_never_silently_become_groups(read, slip):
    text = MANIFEST.replace("child", "adult").replace("010,adult", f"010,{slip}")
    with pytest.raises(InputError, match=f"'group'.*'adult' and '{slip}'"):
        read(text)
    assert set(read(text, similar_labels="merge")["group"]) == {"adult"}
    assert set(read(text, similar_labels="keep")["group"]) == {"adult", slip}


def test_similar_labels_in_other_columns_warn(read):
    with pytest.warns(StrandWarning, match="'sex'.*differ only"):
        read("sex,file\nM,in/a.txt\nm,in/b.txt\n")


def test_subjects_dates_of_birth_and_death_are_covariates(read):
    cohorts = read("subject,birth,death,file\ns,1950-01-02,,in/a.txt\n")
    assert (cohorts["birth"][0], cohorts["diagram"][0]) == ("1950-01-02", DIAGRAMS[0])


def test_a_repeated_file_is_pointed_out(read):
    with pytest.warns(StrandWarning, match="more than once.*in/a.txt"):
        cohorts = read(MANIFEST.replace("b.txt", "a.txt"))
    assert "more than once" in cohorts.attrs["notes"][0]


def test_a_manifest_with_a_file_for_each_dimension(read):
    text = "subject,Dim,max filtration,file\ns,0,2000,in/a.txt\ns,1,2000,in/b.txt\nt,1,,in/c.txt\n"
    with pytest.warns(StrandWarning, match="No file gives H0 for subject t"):
        cohorts = read(text)
    assert list(cohorts["subject"]) == ["s", "t"]
    assert cohorts["diagram"][0] == Diagram({0: DIAGRAMS[0][0], 1: DIAGRAMS[1][0]}, 2000)


@pytest.mark.parametrize("text", [MANIFEST, LONG])
def test_a_cut_off_for_diagrams(read, text):
    assert read(text, max_filtration=1.5)["diagram"][0] == Diagram({0: [[0, np.inf]] * 2}, 1.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("subject,path\n1,a\n", "column called file.*starts with subject, path"),
        ("subject,file\n", "no rows"),
        ("age,Age,file\n1,2,in/a.txt\n", "two columns are called 'age'"),
        (MANIFEST + "Total,,,37.6,\n", "file is blank on line 5"),
        (MANIFEST.replace("12.5", "12,5"), "line 2 has 6 cells"),
        (MANIFEST.replace("child", '"child'), "line 2 has a stray or unclosed quote"),
        (LONG.replace("inf", ""), "subject 007: line 2 has no death"),
        (LONG.replace("inf", "#NUM!"), "line 2 has '#NUM!' for death"),
        (LONG + "Exported on Monday,,,,,,\n", "line 6 holds a single cell"),
        (LONG + "Total,,,50.125,0,0.25,\n", r"line 6 \(Total\) sums up"),
        (LONG + "Summe,,,50.125,0,0.25,1236\n", r"line 6 \(Summe\) sums up"),
        (LONG.replace("dim", "degree"), "lacks dim"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel"),
    ],
)
def test_bad_tables(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read(text)


def test_options_that_do_not_fit(read):
    with pytest.raises(InputError, match=r"columns cannot apply.*kind="):
        read(MANIFEST, columns=range(3))
    with pytest.raises(InputError, match="Did you mean max_dim"):
        read(MANIFEST, kind="points", maxdim=2)
    with pytest.raises(InputError, match="holds diagrams already"):
        read(LONG, kind="points")


def test_written_cohorts_are_not_taken_for_the_manifest_that_they_came_from(read, tmp_path):
    write_cohorts(read(MANIFEST), tmp_path / "features.csv")
    with pytest.raises(InputError, match=r'holds diagrams already. Leave out kind="points"'):
        read_cohorts(tmp_path / "features.csv", "points")
