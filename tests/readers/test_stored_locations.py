"""Locations in the files that the package writes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from strand_r import (
    Diagram,
    InputError,
    StrandWarning,
    compute_diagrams,
    read_cohorts,
    read_diagram,
    write_cohorts,
    write_diagram,
)

NAMES = ['=a, "b"', " NA", "é;\t1", "007", "n/a", "x  y"]


@pytest.fixture(scope="module")
def diagrams():
    random = np.random.default_rng(0)
    series = pd.DataFrame(random.normal(size=(20, 6)), columns=NAMES)
    points = pd.DataFrame(random.integers(0, 30, (60, 3)), columns=list("xyz"))
    long_labels = points.assign(type=[NAMES[i % 6] * 400 for i in range(60)])
    cases = [
        (series, "timeseries", {"columns": [5, 0, 2, 3, 1]}),
        (long_labels, "points", {"labels": "type", "filtration": "alpha", "max_dim": 2}),
        (points, "points", {"subsample": 25, "max_filtration": 12}),
        (nx.grid_2d_graph(3, 3), "graph", {}),
        (np.pad(random.random((7, 7)) > 0.4, 2), "mask", {}),
        ([], "points", {}),
    ]
    return [compute_diagrams([s], kind, locations=True, **more)[0] for s, kind, more in cases]


def assert_same(found, expected):
    assert (found, found.dims, found.sizes) == (expected, expected.dims, expected.sizes)
    assert (found.regions, found.region_kind) == (expected.regions, expected.region_kind)
    for dim in expected.dims:
        pd.testing.assert_frame_equal(found.locations(dim), expected.locations(dim))
        assert found.anchors(dim).tolist() == expected.anchors(dim).tolist()


@pytest.mark.parametrize("name", ["d.npz", "d.csv"])
def test_a_diagram_reads_back_with_its_locations(tmp_path, diagrams, name):
    for diagram in diagrams:
        write_diagram(diagram, tmp_path / name)
        assert_same(read_diagram(tmp_path / name), diagram)


@pytest.mark.parametrize("saved_again", [False, True])
def test_cohorts_read_back_and_only_locations_need_the_new_format(tmp_path, diagrams, saved_again):
    path, plain = tmp_path / "study.csv", Diagram({1: [[1, 2]]})
    write_cohorts(pd.DataFrame({"subject": list("abcdefg"), "diagram": [*diagrams, plain]}), path)
    table = pd.read_csv(path, dtype=str)
    assert table.groupby("subject")["strand_format"].max().tolist() == list("3333332")
    if saved_again:
        table.to_csv(path, index=False, sep=";")
    cohorts = read_cohorts(path)
    assert list(cohorts) == ["subject", "diagram"]
    for found, expected in zip(cohorts["diagram"], diagrams, strict=False):
        assert_same(found, expected)
    assert not cohorts["diagram"][6].has_locations
    with pytest.raises(InputError, match="subject g were stored without locations"):
        read_cohorts(path, locations=True)


def edited(tmp_path, change):
    gaps = np.abs(np.subtract.outer([0, 50, 1, 4], [0, 50, 1, 4]))
    [diagram] = compute_diagrams([gaps], "distance", columns=[3, 2, 0], locations=True)
    write_diagram(diagram, tmp_path / "d.csv")
    change(pd.read_csv(tmp_path / "d.csv")).to_csv(tmp_path / "d.csv", index=False)
    return read_diagram(tmp_path / "d.csv")


def test_cells_are_written_as_the_users_positions_and_survive_sorting_and_filtering(tmp_path):
    found = edited(tmp_path, lambda table: table[::-1].query("death != 1"))
    assert found.locations(0)["death_cell"].tolist() == [(), (3, 2)]
    assert "[3 2]" in (tmp_path / "d.csv").read_text()


def test_removed_locations_are_pointed_out_and_damaged_ones_refused(tmp_path):
    for change in (lambda t: t.dropna(subset="birth"), lambda t: t.drop(columns="strand_tied")):
        with pytest.warns(StrandWarning, match="Locations were not read"):
            assert not edited(tmp_path, change).has_locations
    for old, new, message in [
        ("[3 2]", "[3 1]", "no region at position 1"),
        ("[3 2]", "[]", "none of the sample's 3 regions"),
        ("[3 2]", "three", "locations are damaged"),
    ]:
        with pytest.raises(InputError, match=message):
            edited(tmp_path, lambda table, old=old, new=new: table.replace(old, new))
    with pytest.raises(InputError, match="not those that were written"):
        edited(tmp_path, lambda table: table.replace("^1/1", "1/2", regex=True))


def test_labels_come_from_a_column_of_a_points_file(tmp_path):
    (tmp_path / "a.csv").write_text("x;Cell Type;y\n0;T;0\n1,5;B;0\n9;T;0\n")
    (tmp_path / "study.csv").write_text("file\na.csv\n")
    cohorts = read_cohorts(tmp_path / "study.csv", "points", labels="Cell Type", locations=True)
    table = cohorts["diagram"][0].locations(0)
    assert table["death"].tolist() == [1.5, 7.5, np.inf]
    assert table["death_cell"].tolist() == [("T", "B"), ("B", "T"), ()]


def test_a_labelled_file_keeps_an_x_that_counts_and_labels_that_are_one_number(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,type\n1,0,1.1\n2,0,1.10\n3,0,2\n")
    (tmp_path / "study.csv").write_text("file\na.csv\n")
    cohorts = read_cohorts(tmp_path / "study.csv", "points", labels="type", locations=True)
    assert cohorts["diagram"][0][0][:, 1].tolist() == [1, 1, np.inf]
    assert cohorts["diagram"][0].regions == ("1.1", "1.10", "2")
