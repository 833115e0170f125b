"""Trees whose branches are measured on paper."""

import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from tests.diagrams.shapes import assert_pairs

# The trunk forks at (0, 3). One arm goes up to (0, 9). The other goes to (4, 3), and forks into a
# twig up to (4, 7.5) and one down to (4, 0), which is nearer the root than that fork is.
SWC = """# a tree
10 1 0 0 0 1 -1
20 3 0 3 0 1 10
30 3 0 9 0 1 20
40 3 4 3 0 1 20
50 3 4 7.5 0 1 40
60 3 4 0 0 1 40
"""
TREE = np.loadtxt(SWC.splitlines())
RADIAL = [[0, 9], [3, 8.5], [4, 5]]
PATH = [[0, 11.5], [3, 9], [7, 10]]


def one(tree, **options):
    return compute_diagrams([tree], "tree", **options)[0]


def read(tmp_path, text, kind="tree"):
    (tmp_path / "a.swc").write_text(text)
    (tmp_path / "study.csv").write_text("file\na.swc\n")
    return read_cohorts(tmp_path / "study.csv", kind)["diagram"][0]


@pytest.mark.parametrize("locations", [False, True])
@pytest.mark.parametrize(("filtration", "bars"), [("radial", RADIAL), ("path", PATH)])
def test_one_bar_for_each_tip_wherever_the_tree_lies(filtration, bars, locations):
    moved = TREE[::-1, [0, 1, 4, 2, 3, 5, 6]] + [0, 0, 5, -7, 100, 0, 0]
    for tree in (TREE, moved):
        diagram = one(tree, filtration=filtration, locations=locations)
        assert diagram.dims == (0,)
        assert_pairs(diagram[0], bars)


def test_bars_are_located_at_the_files_ids():
    table = one(TREE[::-1], locations=True).locations(0).sort_values("birth")
    assert table["birth_cell"].tolist() == [(10,), (20,), (60,)]
    assert table["death_cell"].tolist() == [(30,), (50,), (40,)]
    assert table["death_positions"].tolist() == [(3,), (1,), (2,)]


def test_the_points_of_a_soma_are_no_tips():
    soma = [[11, 1, -2, 0, 0, 1, 10], [12, 1, 2, 0, 0, 1, 10]]
    assert_pairs(one(np.vstack([TREE, soma]))[0], RADIAL)


def test_a_second_tree_and_a_bar_of_no_length_are_pointed_out():
    with pytest.warns(StrandWarning, match="2 roots"):
        diagram = one(np.vstack([TREE, [[1, 3, 50, 0, 0, 1, -1], [2, 3, 52, 0, 0, 1, 1]]]))
    assert_pairs(diagram[0], [*RADIAL, [0, 2]])
    with pytest.warns(StrandWarning, match=r"no bar.*\(1 tip\)"):
        assert_pairs(one(np.vstack([TREE, [70, 3, 3, 0, 0, 1, 20]]))[0], RADIAL)


def test_a_long_chain_needs_no_recursion():
    ids = np.arange(5000)
    chain = np.column_stack([ids, ids * 0 + 3, ids, ids * 0, ids * 0, ids * 0, ids - 1])
    assert_pairs(one(chain, filtration="path")[0], [[0, 4999]])


@pytest.mark.parametrize(
    "text",
    [
        SWC,
        "id,type,x,y,z,radius,parent\n" + SWC.replace(" ", ","),
        SWC.replace(" ", ";").replace(".", ","),
        SWC.replace("\n", " 0 0.5  # two more columns\n"),
        SWC.replace("-1", "0"),
    ],
)
def test_files_as_programs_write_them(tmp_path, text):
    assert_pairs(read(tmp_path, text)[0], RADIAL)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 -1", "1 60", "nodes 10, 20, 30, 40 and 2 more run in a circle"),
        ("0 0 1 40", "0 0 1 45", "node 60 has the parent 45, which is not listed"),
        ("60 3", "50 3", "two nodes have the id 50"),
        ("7.5", "NA", "line 6 has 'NA' for y"),
        ("7.5 ", "", "line 6 has 6 values"),
        ("# a tree", "x y z a b c d", "SWC's columns are id, type"),
        (SWC, "# nothing", "no nodes"),
    ],
)
def test_a_broken_tree_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SWC.replace(old, new))


def test_one_row_of_a_frame_is_no_tree():
    with pytest.raises(InputError, match="a row for each node"):
        compute_diagrams([pd.DataFrame(TREE).iloc[0]], "tree")


def test_a_tree_is_not_taken_for_points(tmp_path):
    with pytest.raises(InputError, match='needs kind="tree"'):
        read(tmp_path, SWC, "points")


@pytest.mark.parametrize("filtration", ["radial", "path"])
def test_real_microglia_have_a_bar_for_each_tip(data, tmp_path, filtration):
    files = sorted((data / "trees").glob("*.swc.gz"))
    (tmp_path / "study.csv").write_text("\n".join(["file", *map(str, files)]))
    cohorts = read_cohorts(tmp_path / "study.csv", "tree", filtration=filtration)
    assert [len(diagram[0]) for diagram in cohorts["diagram"]] == [15, 19, 12, 49, 40, 47]
