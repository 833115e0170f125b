"""One file that holds every subject gives what a file for each would."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.spatial.distance import pdist

from strand_r import Diagram, InputError, StrandWarning, compute_diagrams, read_cohorts

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

SERIES = np.random.default_rng(0).normal(size=(3, 40, 6))
MATRICES = np.array([np.corrcoef(series.T) for series in SERIES])
BARS = [Diagram({0: [[0, death]]}) for death in (1, 2, 3)]


@pytest.fixture
def read(tmp_path):
    def read(name, kind="correlation", columns=None, **options):
        table = pd.DataFrame(columns or {"subject": list("abc")})
        table.to_csv(tmp_path / "beside.csv", index=False)
        table.assign(file=name).to_csv(tmp_path / "m.csv", index=False)
        found = read_cohorts(tmp_path / "m.csv", kind, **options)
        beside = read_cohorts(tmp_path / "beside.csv", kind, stack=tmp_path / name, **options)
        pd.testing.assert_frame_equal(beside.drop(columns="file"), found.drop(columns="file"))
        return list(found["diagram"])

    return read


def cells(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


SAVED = {
    "first.npy": np.save,
    "last.npy": lambda p, a: np.save(p, np.moveaxis(a, 0, -1)),
    "last.mat": lambda p, a: savemat(p, {"R": np.moveaxis(a, 0, -1), "xyz": np.ones((6, 3))}),
    "cells.mat": lambda p, a: savemat(p, {"R": cells(a), "tr": 2.0}),
    "listed.npz": lambda p, a: np.savez(p, *a),
    "named.npz": lambda p, a: np.savez(p, c=a[2], a=a[0], b=a[1]),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize(("kind", "stack"), [("correlation", MATRICES), ("timeseries", SERIES)])
def test_however_it_was_stacked(tmp_path, read, name, kind, stack):
    SAVED[name](tmp_path / name, stack)
    assert read(name, kind) == compute_diagrams(list(stack), kind=kind)


def test_symmetry_shows_the_axis_of_a_cube(tmp_path, read):
    np.save(tmp_path / "s.npy", np.moveaxis(MATRICES[:, :3, :3], 0, -1))
    assert read("s.npy") == compute_diagrams(list(MATRICES[:, :3, :3]), kind="correlation")


def test_an_axis_that_nothing_shows_must_be_named(tmp_path, read):
    np.save(tmp_path / "s.npy", SERIES[:, :, :3])
    with pytest.raises(InputError, match="stack_axis=0"):
        read("s.npy", "points")
    expected = compute_diagrams(list(SERIES[:, :, :3]), kind="points")
    assert read("s.npy", "points", stack_axis=0) == expected


def test_giottos_stack_of_diagrams(tmp_path, read):
    np.save(tmp_path / "s.npy", [[[0, death, 0]] + [[0.5, 0.5, 1]] * 5 for death in (1, 2, 3)])
    assert read("s.npy", "diagram", format="giotto") == BARS


def test_positions_pick_and_reorder(tmp_path, read):
    np.save(tmp_path / "s.npy", MATRICES)
    expected = compute_diagrams(list(MATRICES[[2, 0]]), kind="correlation")
    assert read("s.npy", columns={"stack_position": [3, 1]}) == expected
    with pytest.raises(InputError, match=r"line 2 has the stack_position 0.*from 1 to 3"):
        read("s.npy", columns={"stack_position": [0, 1]})


@pytest.mark.parametrize(
    ("name", "subjects", "message"),
    [
        ("first.npy", "a", "looks like a stack"),
        ("first.npy", "ab", "holds 3 subjects, but the table has 2 rows"),
        ("named.npz", "abd", "nothing for subject d"),
    ],
)
def test_a_table_that_does_not_fit_its_stack(tmp_path, read, name, subjects, message):
    SAVED[name](tmp_path / name, MATRICES)
    with pytest.raises(InputError, match=message) as error:
        read(name, columns={"subject": list(subjects)})
    assert "kind=" not in str(error.value)


def test_a_flattened_matrix_for_each_subject(tmp_path, read):
    flat = np.array([pdist(series[:5]) for series in SERIES])
    np.save(tmp_path / "s.npy", flat)
    assert read("s.npy", "distance") == compute_diagrams(list(flat), kind="distance")


@pytest.mark.parametrize(("kind", "sample"), [("correlation", MATRICES[0]), ("image", SERIES)])
def test_one_sample_listed_twice_is_no_stack(tmp_path, kind, sample):
    np.save(tmp_path / "s.npy", sample)
    (tmp_path / "m.csv").write_text("subject,file\na,s.npy\nb,s.npy\n")
    with pytest.warns(StrandWarning, match="more than once"):
        first, second = read_cohorts(tmp_path / "m.csv", kind)["diagram"]
    assert first == second


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_lists_of_diagrams_from_r(tmp_path, read):
    script = """
        d <- lapply(1:3, function(i) cbind(dimension = 0, Birth = 0, Death = i))
        saveRDS(d, "plain.rds"); saveRDS(setNames(rev(d), c("c", "b", "a")), "named.rds")
        saveRDS(setNames(d, c("x", "y", "z")), "other.rds"); save(d, file = "d.rda")
        saveRDS(append(d, list(NULL), 1), "gap.rds")
        e <- readRDS("named.rds"); save(e, file = "named.rda")
        apart <- c(0, 3, 3, 0, 0, 2, 2, 0, 0, 1, 1, 0)
        saveRDS(array(apart, c(2, 2, 3), list(NULL, NULL, c("c", "b", "a"))), "array.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    assert [read(name, "diagram") for name in ("plain.rds", "named.rds", "d.rda")] == [BARS] * 3
    assert read("named.rda", "diagram", columns={"participant_id": list("abc")}) == BARS
    assert [d[0][np.isfinite(d[0])].max() for d in read("array.rds", "distance")] == [1, 2, 3]
    with pytest.warns(StrandWarning, match="paired in order.*first row with x"):
        assert read("other.rds", "diagram") == BARS
    with pytest.raises(InputError, match=r"nothing that can be read before \[\[3\]\]"):
        read("gap.rds", "diagram")
    with pytest.raises(InputError, match="holds diagrams already"):
        read_cohorts(tmp_path / "plain.rds", "points", max_dim=0)


def test_the_puberty_study_is_one_call(data):
    cohorts = read_cohorts(data / "puberty" / "visits.csv", stack=data / "puberty" / "rips.rds")
    assert (cohorts["subject"].nunique(), cohorts["child"].nunique()) == (137, 89)
    finite = [sum(np.isfinite(d[dim][:, 1]).sum() for d in cohorts["diagram"]) for dim in (0, 1)]
    assert finite == [36_021, 36_814]  # as R counts them


def test_a_label_that_no_mask_of_a_stack_has_is_refused(read, tmp_path):
    np.save(tmp_path / "masks.npy", np.tile(255 * np.eye(5), (3, 1, 1)))
    with pytest.raises(InputError, match=r"inside= matches nothing.*it holds 0, 255"):
        read("masks.npy", "mask", inside=1)
