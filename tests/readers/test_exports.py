"""Files as portals, devices and other programs export them."""

import io
import sqlite3
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cells, read_cohorts

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

SIGNAL = [0, 0, 1, 1, 0, 3]
SQUARE = [[0.0, 0], [2, 0], [2, 2], [0, 2]]


def study(tmp_path, text, **options):
    (tmp_path / "d.csv").write_text("dim,birth,death\n1,0,1\n")
    (tmp_path / "e.csv").write_text("dim,birth,death\n1,0,2\n")
    (tmp_path / "study.txt").write_text(text)
    return read_cohorts(tmp_path / "study.txt", **options)


def sample(path, kind, **options):
    return study(path.parent, f"file\n{path.name}\n", kind=kind, **options)["diagram"][0]


@pytest.mark.parametrize("code", ["'--", "[Not Available]", "[Not Applicable]", "[Unknown]"])
def test_the_portals_codes_are_missing(tmp_path, code):
    found = study(tmp_path, f"file\tstage\tage\nd.csv\t{code}\t{code}\ne.csv\tII\t61\n")
    assert found[["stage", "age"]].isna().to_numpy().tolist() == [[True, True], [False, False]]
    assert found["age"][1] == 61


def test_a_code_that_could_be_a_label_is_pointed_out(tmp_path):
    text = "file,race\nd.csv,not reported\ne.csv,asian\n"
    with pytest.warns(StrandWarning, match=r"na_values=\['not reported'\]"):
        assert study(tmp_path, text)["race"].notna().all()
    assert study(tmp_path, text, na_values=["not reported"])["race"].isna().tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize("names", ["#Age\tFile", "#Age at diagnosis\tPath"])
def test_rows_of_comments_are_no_header_if_one_follows(tmp_path, names):
    above = f"{names}\n#Years\tFile\n#NUMBER\tSTRING\n#1\t1\n"
    assert study(tmp_path, f"{above}AGE\tFILE\n52\td.csv\n46\te.csv\n")["age"].tolist() == [52, 46]
    np.save(tmp_path / "all.npy", [SQUARE] * 3)
    text = f"{above}AGE\tSEX\n52\tF\n46\tM\n50\tF\n"
    assert study(tmp_path, text, kind="points", stack="all.npy")["age"].tolist() == [52, 46, 50]


def test_tcgas_further_header_rows_are_no_patients(tmp_path):
    header = "barcode\tage\tfile\nbarcode\tage_at_diagnosis\t\nCDE_ID:2003301\tCDE_ID:\t\n"
    assert study(tmp_path, f"{header}a\t52\td.csv\nb\t46\te.csv\n")["age"].tolist() == [52, 46]
    assert len(study(tmp_path, "code,file\nnone,d.csv\nCDE_ID:1,e.csv\n")) == 2


def test_a_comment_is_the_header_if_none_follows(tmp_path):
    assert study(tmp_path, "# a study\n#age,file\n52,d.csv\n")["age"].tolist() == [52]


def test_a_stack_is_looked_for_beside_the_manifest(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    np.save(tmp_path / "study" / "all.npy", [SQUARE] * 3)
    monkeypatch.chdir(tmp_path)

    def loop():
        found = study(tmp_path / "study", "subject\na\nb\nc\n", kind="points", stack="all.npy")
        return found["diagram"][0][1][0, 0]

    assert loop() == 2
    np.save("all.npy", 2 * np.array([SQUARE] * 3))
    with pytest.warns(StrandWarning, match="both in the working folder and beside the manifest"):
        assert loop() == 4


@pytest.mark.parametrize(
    ("above", "row", "columns"),
    [
        ("Name,A B\nRecorded,2024-01-02\nSample Rate,512 hertz\n\nUnit,uV\n\n", "{}\n", None),
        ("'MLII','V5'\n", "{},7\n", ["MLII"]),
    ],
)
def test_signals_from_devices(tmp_path, above, row, columns):
    (tmp_path / "ecg.csv").write_text(above + "".join(map(row.format, SIGNAL)))
    options = {"embedding_dim": 2, "delay": 1}
    found = sample(tmp_path / "ecg.csv", "signal", columns=columns, **options)
    assert [found] == compute_diagrams([SIGNAL], "signal", **options)


@pytest.mark.parametrize("name", ["cells.parquet", "cells.dta"])
def test_a_sample_in_a_table_with_types(tmp_path, name):
    table = pd.DataFrame(SQUARE, columns=["x", "y"]).assign(area=5, cell=list("abcd"))
    (table.to_stata if name.endswith("dta") else table.to_parquet)(tmp_path / name)
    with pytest.warns(StrandWarning, match=r"text were left out.*cell"):
        found = sample(tmp_path / name, "points", columns=["x", "y"])
    assert [found] == compute_diagrams([SQUARE], "points")


def write_sqlite(path):
    database = sqlite3.connect(path)
    database.execute("create table cells (x)")
    database.close()


def write_tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO())


@pytest.mark.parametrize(
    ("name", "write", "said"),
    [
        ("a.feather", pd.DataFrame({"x": [1]}).to_feather, "Feather"),
        ("a.db", write_sqlite, "SQLite"),
        ("a.tgz", write_tar, "tar"),
        ("a.h5", lambda path: h5py.File(path, "w").close(), "HDF5"),
        ("a.dcm", lambda path: path.write_bytes(bytes(128) + b"DICM"), "DICOM"),
        ("a.rds", pd.DataFrame({"x": [1]}).to_feather, "Feather"),
    ],
)
def test_a_sound_file_of_another_format_is_named(tmp_path, name, write, said):
    write(path := tmp_path / name)
    for call in (
        lambda: sample(path, "points"),
        lambda: read_cohorts(path),
        lambda: read_cells(path, sample="image", coordinates=["x", "y"]),
    ):
        with pytest.raises(InputError, match=f"the file is an? {said}") as caught:
            call()
        assert "damaged" not in str(caught.value)
