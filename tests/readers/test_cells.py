"""One table of cells, whose samples are shapes with known loops."""

import io
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
import rdata

from strand_r import InputError, StrandWarning, read_cells, read_cohorts
from strand_r.cli import main
from strand_r.readers.binary import r_objects
from tests.diagrams.shapes import assert_pairs

# The T cells of images 1.1 and 1.10 are squares of side 2 and 4. A B cell is far from each.
TEXT = """Image,Patient,Age,Cell Type,X,Y
1.1,007,61,T,0,0
1.1,007,61,T,2,0
1.10,007,61,B,90.5,0
1.1,007,61,T,2,2
1.1,007,61,T,0,2
1.1,007,61,B,50,0
1.10,007,61,T,0,0
1.10,007,61,T,4,0
1.10,007,61,T,4,4
1.10,007,61,T,0,4
2.1,008,48,B,0,0
2.1,008,48,B,6,0
2.1,008,48,B,3,5
"""
CELLS = pd.read_csv(io.StringIO(TEXT), dtype={"Image": str, "Patient": str})
ROLES = {"sample": "Image", "coordinates": ["X", "Y"], "cell_type": "Cell Type"}


def read(source=CELLS, **options):
    return read_cells(source, **(ROLES | {"subject": "Patient"} | options))


def in_r(folder, code):
    subprocess.run(["Rscript", "-"], input=code.encode(), cwd=folder, check=True)


def written(tmp_path, text):
    (tmp_path / "cells.csv").write_text(text)
    return tmp_path / "cells.csv"


@pytest.mark.parametrize("form", ["frame", "csv", "german", "parquet", "rda", "xlsx", "polars"])
def test_every_form_gives_a_row_for_each_sample(tmp_path, form):
    source = tmp_path / f"cells.{form}"
    if form == "frame":
        source = CELLS.set_axis([f"cell {i}" for i in range(13)])
    elif form == "polars":
        source = pytest.importorskip("polars").DataFrame(CELLS.to_dict("list"))
    elif form == "csv":
        source = written(tmp_path, TEXT)
    elif form == "german":
        source = written(tmp_path, "Export\n\n" + TEXT.replace(",", ";").replace("90.5", "90,5"))
    elif form == "rda":
        in_r(
            tmp_path,
            f"cells <- read.csv(text = {TEXT!r}, check.names = FALSE, colClasses = c(Image = "
            "'character', Patient = 'factor')); other <- cars;"
            "save(other, cells, file = 'cells.rda')",
        )
    else:
        getattr(CELLS, "to_parquet" if form == "parquet" else "to_excel")(source)
    with pytest.warns(StrandWarning, match=r"H1: 1 of 3 samples.*008/2.1 has 0"):
        cohorts = read(source, select="T")
    assert cohorts.drop(columns="diagram").to_dict("list") == {
        "subject": ["007", "007", "008"],
        "image": ["1.1", "1.10", "2.1"],
        "patient": ["007", "007", "008"],
        "age": [61, 61, 48],
        "n_cells": [4, 4, 0],
    }
    for diagram, loops in zip(cohorts["diagram"], [[1, 2**0.5], [2, 8**0.5], []], strict=True):
        assert_pairs(diagram[1], loops)
    assert "1 of 3 samples" in cohorts.attrs["notes"][0]


@pytest.mark.parametrize("far", ["1 204,125", "1'204,125", "1 204.125", "1,204.125", "1.204,125"])
def test_three_decimals_after_a_thousands_separator(tmp_path, far):
    path = written(tmp_path, f"image;x;y\na;0;0\na;{far};0\n")
    [diagram] = read_cells(path, sample="image", coordinates=["x", "y"], max_dim=0)["diagram"]
    assert_pairs(diagram[0], [[0, 1204.125 / 2], [0, np.inf]])


def test_a_matrix_of_coordinates_may_be_spread_out_in_text(tmp_path):
    path = written(tmp_path, TEXT.replace("X,Y", "spatial.1,spatial.2"))
    assert read(path, coordinates="spatial")["diagram"].tolist() == read()["diagram"].tolist()


def test_a_sample_is_its_own_subject_unless_a_column_says_otherwise():
    assert read(subject=None)["subject"].tolist() == ["1.1", "1.10", "2.1"]
    renamed = CELLS.rename(columns={"Patient": "Subject"})
    assert read(renamed, subject=None)["subject"].tolist() == ["007", "007", "008"]
    numbered = CELLS.assign(Image=CELLS["Image"].map({"1.1": 1.0, "1.10": 2.0, "2.1": 1.0}))
    both = read(numbered, sample=["Patient", "Image"], subject=None)
    assert both["subject"].tolist() == ["007_1", "007_2", "008_1"]


def test_splitting_gives_every_type_a_diagram_and_min_cells_counts_what_it_leaves_out():
    with pytest.warns(StrandWarning, match="3 of 6 samples"):
        cohorts = read(split=True)
    assert cohorts["cell type"].tolist() == ["B", "T"] * 3
    assert [len(diagram[0]) for diagram in cohorts["diagram"]] == [1, 4, 1, 4, 3, 0]
    with pytest.warns(StrandWarning, match="fewer than 4 cells: 4 of 6 samples, .* 1 subject"):
        cohorts = read(split=True, min_cells=4, filtration="rips")
    assert cohorts["image"].tolist() == ["1.1", "1.10"]
    assert_pairs(cohorts["diagram"][1][1], [4, 32**0.5])


def test_types_label_the_points_which_are_numbered_as_rows_of_the_table():
    diagram = read(locations=True)["diagram"][1]
    assert (diagram.region_kind, diagram.regions) == ("labels", ("B", "T", "T", "T", "T"))
    last = diagram.locations(0).iloc[-2]
    assert (last["death_cell"], last["death_positions"]) == (("B", "T"), (2, 7))
    bare = read(CELLS.drop(columns="Cell Type"), cell_type=None, locations=True)["diagram"][2]
    assert (bare.region_kind, bare.regions) == ("points", (10, 11, 12))


def test_types_that_are_one_number_stay_apart_and_na_is_pointed_out(tmp_path):
    path = written(tmp_path, TEXT.replace(",T,", ",1.1,").replace(",B,", ",1.10,"))
    with pytest.warns(StrandWarning, match="too few cells"):
        assert read(path, select="1.10")["n_cells"].tolist() == [1, 1, 3]
    with pytest.warns(StrandWarning, match="NA was kept as a label in 'cell type'"):
        read(written(tmp_path, TEXT.replace("B,50", "NA,50")), locations=True)


def test_nothing_is_left_out_or_filled_in_silence():
    cells = CELLS.assign(area=range(13), stage=[2] + [np.nan] * 9 + [1] * 3)
    cells.loc[7, "Age"], cells.loc[5, "Cell Type"] = 16, None
    with pytest.warns(StrandWarning) as caught:
        cohorts = read(cells, select=["T", "B"])
    text = " ".join(str(warning.message) for warning in caught)
    assert "'age' was left out, because it changes" in text and "(subject 007)" in text
    assert "single cells were left out: area." in text and "sample have (stage)" in text
    assert "no type were not used (1 cell)" in text
    assert list(cohorts) == ["subject", "image", "patient", "stage", "n_cells", "diagram"]
    np.testing.assert_equal(cohorts["stage"].tolist(), [2, np.nan, 1])


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("T,4,4", "T,4,", {}, "y is missing on line 10"),
        ("T,4,4", "T,4,99", {"na_values": [99]}, "y is missing on line 10.*If 99 can be a true"),
        ("T,4,4", "T,4,Inf", {}, "y is infinite on line 10"),
        ("T,4,4", "T,4,four", {}, "line 10 has 'four' for y"),
        ("2.1,008,48,B,6", ",008,48,B,6", {}, "image is missing on line 13"),
        ("T,4,4", "t,4,4", {}, "'cell type' has labels that differ only in case"),
        ("T,4,4", ",4,4", {"locations": True}, "cell type is missing on line 10"),
        ("Cell Type", "Subject", {"cell_type": "subject"}, "needs the name subject"),
        ("Age", "Subject", {}, "needs the name subject"),
        ("", "", {"coordinates": ["x", "z"]}, "no column 'z'. The columns are image, patient"),
        ("", "", {"select": "NK"}, "'NK', but the types in cell type are B, T"),
        ("", "", {"select": "T", "cell_type": None}, "need cell_type="),
        ("", "", {"coordinates": ["x", "X"]}, "'x' is named twice"),
        ("", "", {"min_cells": 9}, "the largest sample has 5"),
        ("", "", {"columns": [0]}, "Use coordinates="),
        (TEXT.partition("\n")[2], "", {}, "no rows"),
    ],
)
def test_faults_are_named(tmp_path, old, new, options, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, TEXT.replace(old, new)), **options)


def test_the_command_reads_cells_masks_and_signals(tmp_path, monkeypatch):
    def diagrams(arguments):
        assert not main(shlex.split(f"diagrams {arguments} --out out.csv"))
        return read_cohorts("out.csv")

    monkeypatch.chdir(tmp_path)
    written(tmp_path, TEXT)
    cohorts = diagrams(
        "cells.csv --sample image --coordinates x,y --patient patient --cell-type 'cell type' "
        "--select T,B --split --min-cells 3 --locations"
    )
    assert cohorts["subject"].tolist() == ["007", "007", "008"]
    assert cohorts["diagram"][2].regions == ("B", "B", "B")
    (tmp_path / "study.csv").write_text("file\na.npy\n")
    np.save("a.npy", np.pad([[2]], 1, constant_values=1))
    [mask] = diagrams("study.csv --kind mask --inside 1 --voxel-size 0.5,3")["diagram"]
    assert_pairs(mask[1], [-0.5, 0.5])
    np.save("a.npy", [0, 0, 1, 1, 0])
    [signal] = diagrams("study.csv --kind signal --embedding-dim 2 --delay 1")["diagram"]
    assert_pairs(signal[1], [1, 2**0.5])


@pytest.mark.parametrize("layout", ["version = 3", "version = 2", "ascii = TRUE"])
def test_the_shortcut_through_rs_repeated_texts_changes_nothing(tmp_path, layout):
    texts = r"rep(c('a', NA, '', '\u00e9', 'NA', 'ab'), 3)"
    in_r(tmp_path, f"saveRDS(data.frame(a = {texts}, n = 9L), 't.rds', compress = FALSE, {layout})")
    [found] = r_objects.r_frames((tmp_path / "t.rds").read_bytes()).values()
    pd.testing.assert_frame_equal(found, rdata.read_rds(tmp_path / "t.rds").rename(columns=str))
    assert found["a"].tolist() == ["a", pd.NA, "", "é", "NA", "ab"] * 3


def test_the_breast_cancers(data):
    with pytest.warns(StrandWarning, match="left out: immunegroup"):
        cohorts = read_cells(
            data / "cells" / "tnbc.rda",
            sample="SampleID",
            coordinates=["x", "y"],
            cell_type="Group",
        )
    assert (len(cohorts), (1 - cohorts["censored"]).sum()) == (38, 15)
    assert sum(len(diagram[0]) for diagram in cohorts["diagram"]) == 175_497
