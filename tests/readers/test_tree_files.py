"""A tree starts at its soma, its header says which column is which, and its ids keep all digits."""

import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from strand_r.diagrams.lifetimes import is_uncut
from tests.diagrams.shapes import assert_pairs

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

# A soma, a stem of length 3, and from its end branches of lengths 6 and 4.
NODES = pd.DataFrame(
    [[1, 1, 0, 0, 0, 2, -1], [2, 3, 0, 3, 0, 1, 1], [3, 3, 0, 9, 0, 1, 2], [4, 3, 4, 3, 0, 1, 2]],
    columns=["id", "type", "x", "y", "z", "radius", "parent"],
)
BARS = [[0, 9], [3, 7]]


def read(tmp_path, text, name="a.swc", **options):
    (tmp_path / name).write_text(text)
    (tmp_path / "study.csv").write_text(f"file\n{name}\n")
    return read_cohorts(tmp_path / "study.csv", "tree", filtration="path", **options)["diagram"][0]


def swc(nodes, sep=" ", **options):
    return nodes.to_csv(sep=sep, header=False, index=False, **options)


def test_a_tree_that_is_rooted_at_a_tip_is_measured_from_its_soma(tmp_path):
    with pytest.warns(StrandWarning, match=r"measured from the soma.*node 1"):
        assert_pairs(read(tmp_path, swc(NODES.assign(parent=[2, 3, -1, 2])))[0], BARS)
    no_soma = NODES.assign(parent=[2, 3, -1, 2], type=0)
    assert_pairs(read(tmp_path, swc(no_soma))[0], [[0, 10], [6, 9]])


@pytest.mark.parametrize(
    "names",
    [
        {"id": "treenode_id", "parent": "parent_id", "type": "confidence"},
        {"id": "PointNo", "type": "Label", "x": "X", "y": "Y", "z": "Z", "parent": "Parent"},
    ],
)
def test_columns_go_by_the_header(tmp_path, names):
    table = NODES[["id", "parent", "x", "y", "z", "radius", "type"]].rename(columns=names)
    assert_pairs(read(tmp_path, table.to_csv(index=False), "a.csv")[0], BARS)
    assert_pairs(read(tmp_path, f"# {' '.join(table)}\n{swc(table)}")[0], BARS)
    assert_pairs(compute_diagrams([table], "tree", filtration="path")[0][0], BARS)


def test_a_header_that_contradicts_the_order_and_names_too_little_is_refused(tmp_path):
    with pytest.raises(InputError, match="SWC's columns are id, type"):
        read(tmp_path, f"key its_parent x y z r c\n{swc(NODES)}")


@pytest.mark.parametrize("base", [720575940600000000, 2**63])
@pytest.mark.parametrize("sep", [" ", ";"])
def test_long_ids_stay_apart(tmp_path, base, sep):
    ids = [base + i for i in range(4)]
    nodes = NODES.assign(id=ids, parent=pd.Series([-1, ids[0], ids[1], ids[1]], dtype=object))
    found = read(tmp_path, swc(nodes, sep), locations=True)
    assert_pairs(found[0], BARS)
    assert sorted(found.regions) == ids
    with pytest.raises(InputError, match="too large for floating-point"):
        compute_diagrams([nodes.to_numpy(dtype=np.float64)], "tree")


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(InputError, match="line 4 has '#REF!' for id"):
        read(tmp_path, swc(NODES).replace("\n4 ", "\n#REF! "))


def test_ids_written_as_floats(tmp_path):
    assert_pairs(read(tmp_path, swc(NODES * 1.0, float_format="%.6e"))[0], BARS)


def test_only_a_sweep_that_ran_to_its_end_is_uncut():
    [whole], [cut] = (compute_diagrams([NODES], "tree", max_filtration=x) for x in (None, 4))
    assert is_uncut(whole, "censor") and not is_uncut(cut, "drop")
    [image] = compute_diagrams([[0, 5, 1]], "image")
    assert is_uncut(image, "drop") and not is_uncut(image, "cap")
    assert not is_uncut(compute_diagrams([[[0], [1]]], "points", max_filtration=2)[0], "drop")


def test_a_tree_too_large_for_the_memory_allowed_is_refused():
    with pytest.raises(InputError, match=r"a tree of 4 nodes.*max_memory_gb"):
        compute_diagrams([NODES], "tree", max_memory_gb=1e-7)
