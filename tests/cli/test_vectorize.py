import numpy as np
import pandas as pd
import pytest

from strand_r.cli import main

FEATURES = """subject,group,dim,birth,death
007,=1+1,0,0,1
007,=1+1,0,0,2
007,=1+1,0,0,3
007,=1+1,0,0,Inf
008,plain,0,0,2
008,plain,1,1,3
008,plain,1,1,5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "features.csv").write_text(FEATURES)
    for name, side in (("small", 1), ("large", 2)):
        corners = side * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        np.savetxt(tmp_path / f"{name}.csv", corners, delimiter=",")
    (tmp_path / "squares.csv").write_text("subject,age,file\na,31,small.csv\nb,45,large.csv\n")
    return tmp_path


def vectorize(line):
    return main(["vectorize", *line.split()])


def test_a_row_for_each_subject_with_its_own_columns(capsys):
    assert vectorize("features.csv --n-points 3 --out new/vectors.csv") == 0
    table = pd.read_csv("new/vectors.csv", dtype={"subject": str})
    names = [f"H{dim}_persistence_{i}" for dim in (0, 1) for i in range(3)]
    assert list(table) == ["subject", "group", *names]
    assert table["subject"].tolist() == ["007", "008"]
    assert table["group"].tolist() == ["'=1+1", "plain"]
    np.testing.assert_allclose(table[names], [[2 / 3, 1 / 3, 0, 0, 0, 0], [0, 0, 0, 0.5, 0.5, 0]])
    assert "2 rows of 6 values (H0, H1)" in capsys.readouterr().out


def test_from_point_clouds_with_the_grid_beside_it():
    options = "--variant f --normalization global --counts --n-points 2 --dims 1"
    assert vectorize(f"squares.csv --kind points {options} --out v.csv --grid-out g.csv") == 0
    table, grid = pd.read_csv("v.csv"), pd.read_csv("g.csv")
    # A square's loop is born at its side and dies at its diagonal.
    np.testing.assert_allclose(grid["time"], [2**0.5 - 1, 2 * (2**0.5 - 1), 1, 2], rtol=1e-6)
    assert table[grid["column"]].to_numpy().tolist() == [[1, 0, 1, 0], [1, 1, 1, 1]]
    assert table[["age", "H1_total"]].to_numpy().tolist() == [[31, 1], [45, 1]]


def test_a_quantile_grid_with_events_gives_every_column_its_time():
    options = "--normalization quantile --events --n-points 2 --dims 1"
    assert vectorize(f"features.csv {options} --out v.csv --grid-out g.csv") == 0
    table, grid = pd.read_csv("v.csv"), pd.read_csv("g.csv")
    assert grid["column"].tolist() == list(table)[2:]
    assert grid["time"].tolist() == [2, 4, 2, 4]
    assert table[grid["column"]].to_numpy().tolist() == [[0, 0, 0, 0], [0.5, 0, 1, 1]]


def test_censoring_at_the_cut_off():
    options = "--essential censor --max-filtration 4 --n-points 4 --dims 0"
    assert vectorize(f"features.csv {options} --out v.csv") == 0
    assert pd.read_csv("v.csv").iloc[0, 2:].tolist() == pytest.approx([0.75, 0.5, 0.25, 0.25])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("features.csv --essential censor --out v.csv", "diagram 007: "),
        ("absent.csv --n-points 1 --out v.csv", "n_points must be"),
        ("features.csv --out v.xlsx", ".csv"),
        ("features.csv --out v.csv --grid-out g.csv", "--normalization global"),
        ("features.csv --normalization global --out v.csv --grid-out v.csv", "the same file"),
        ("features.csv --out features.csv", "overwrite an input"),
        ("squares.csv --kind points --out small.csv", "overwrite an input"),
    ],
)
def test_a_refusal_says_why_and_changes_no_file(folder, capsys, line, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert vectorize(line) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
