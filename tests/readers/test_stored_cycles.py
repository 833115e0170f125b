"""Cycles in diagram files, long tables and the cache."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from strand_r import (
    InputError,
    compute_diagrams,
    read_cohorts,
    read_diagram,
    write_cohorts,
    write_diagram,
)
from strand_r.cli import main
from strand_r.filtrations import rips
from tests.readers.test_stored_locations import assert_same

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.random.default_rng(0).random((40, 3))
QUADRANGLE = [[0, 0], [3, 0], [3.1, 2], [0, 2.2]]


@pytest.fixture(scope="module")
def diagrams():
    cases = [
        (POINTS, "points", {"subsample": 30, "max_filtration": 0.45}),
        (POINTS, "points", {"filtration": "alpha", "max_dim": 2}),
        (nx.grid_2d_graph(3, 3), "graph", {}),
        (POINTS[:3], "points", {}),
        (POINTS, "points", {"max_dim": 0}),
        ([], "points", {}),
    ]
    return [compute_diagrams([s], kind, locations="cycles", **more)[0] for s, kind, more in cases]


@pytest.mark.parametrize("name", ["d.npz", "d.csv"])
def test_a_diagram_reads_back_with_its_cycles(tmp_path, diagrams, name):
    for diagram in diagrams:
        write_diagram(diagram, tmp_path / name)
        assert_same(found := read_diagram(tmp_path / name), diagram)
        assert found.has_cycles


@pytest.mark.parametrize("saved_again", [False, True])
def test_only_the_diagrams_with_cycles_need_the_new_format(tmp_path, diagrams, saved_again):
    path, others = tmp_path / "study.csv", compute_diagrams([POINTS], "points", locations=True)
    write_cohorts(pd.DataFrame({"subject": list("abcdefg"), "diagram": diagrams + others}), path)
    table = pd.read_csv(path, dtype=str)
    assert table.groupby("subject")["strand_format"].max().tolist() == list("4444443")
    if saved_again:
        table.to_csv(path, sep=";", index=False)
    for found, expected in zip(read_cohorts(path)["diagram"], diagrams + others, strict=True):
        assert_same(found, expected)
    with pytest.raises(InputError, match=r'subject g were stored without cycles.*"cycles"'):
        read_cohorts(path, locations="cycles")


def test_the_other_columns_are_as_without_cycles(tmp_path):
    for name, locations in (("a.csv", True), ("b.csv", "cycles")):
        [diagram] = compute_diagrams([QUADRANGLE], "points", locations=locations)
        write_diagram(diagram, tmp_path / name)
    plain, table = (pd.read_csv(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert table.pop("strand_cycle").tolist() == ["[]"] * 4 + ["[2 1 0 3]", "[]"]
    pd.testing.assert_frame_equal(table, plain.assign(strand_format=4))


@pytest.mark.parametrize("cycle", ["[2 1 9 3]", "[1 0 3]", "[2 3]", "[]", "", "[2 one 3]"])
def test_a_cycle_that_was_changed_is_refused(tmp_path, cycle):
    write_diagram(
        compute_diagrams([QUADRANGLE], "points", locations="cycles")[0], tmp_path / "a.csv"
    )
    (tmp_path / "b.csv").write_text((tmp_path / "a.csv").read_text().replace("[2 1 0 3]", cycle))
    with pytest.raises(InputError, match=r"locations are damaged|a cycle does not run"):
        read_diagram(tmp_path / "b.csv")


def test_the_cache_keeps_cycles_apart_from_plain_locations(tmp_path, monkeypatch):
    def run(locations):
        return compute_diagrams([POINTS], "points", locations=locations, cache=tmp_path)[0]

    plain, first = run(True), run("cycles")
    monkeypatch.delattr(rips, "compute")
    assert first.has_cycles and not plain.has_cycles
    assert_same(run("cycles"), first)
    assert_same(run(True), plain)


def test_the_command_keeps_cycles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", QUADRANGLE)
    (tmp_path / "study.csv").write_text("file\na.npy\n")
    assert main(["diagrams", "study.csv", "--kind", "points", "--cycles", "--out", "out.csv"]) == 0
    [found] = read_cohorts("out.csv", locations="cycles")["diagram"]
    assert found.locations(1)["cycle"].tolist() == [(2, 1, 0, 3)]
