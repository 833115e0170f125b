"""Stored diagrams keep their sizes, and those that the first release stored still open whole."""

import pickle
from pathlib import Path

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
from strand_r.diagrams import archive

pytestmark = pytest.mark.filterwarnings("error")

RELEASED = Path(__file__).parents[1] / "released"
DIAGRAM = Diagram({0: [[0, np.inf], [0, 1 / 3]], 1: [[0.25, 0.75]], 2: []}, 2.5)
SIZES = {"n_regions": 90, "n_regions_lost": 0, "n_timepoints": 176}


@pytest.mark.parametrize("name", ["diagram_v1.npz", "diagram_v1.csv"])
def test_a_diagram_of_version_1(name):
    found = read_diagram(RELEASED / name)
    assert (found, found.dims, found.sizes) == (DIAGRAM, (0, 1, 2), {})


def test_cohorts_of_version_1():
    expected = pd.DataFrame(
        {
            "subject": ["007", "007", "008", "009"],
            "group": ["=a", "=a", "n/a", None],
            "site": ["NA", "NA", ".", "1"],
            "n_points": [10, 10, 30, 40],
            "BMI": [21.5, 21.5, np.nan, -9999.0],
            "diagram": [DIAGRAM, Diagram({0: [[0, 1]]}), Diagram(), Diagram({1: [[1, 2]]})],
        }
    )
    pd.testing.assert_frame_equal(read_cohorts(RELEASED / "cohorts_v1.csv"), expected)


@pytest.mark.parametrize("name", ["d.npz", "d.csv", "d.csv.gz"])
@pytest.mark.parametrize("diagram", [DIAGRAM, Diagram()])
def test_a_diagram_keeps_its_sizes(tmp_path, name, diagram):
    write_diagram(diagram.with_sizes(SIZES), tmp_path / name)
    found = read_diagram(tmp_path / name)
    assert (found, found.sizes) == (diagram, SIZES)
    assert read_diagram(tmp_path / name, max_filtration=0.5).sizes == SIZES


def test_the_archive_keeps_sizes(tmp_path):
    archive.save(DIAGRAM.with_sizes(SIZES), tmp_path / "d.npz")
    with np.load(tmp_path / "d.npz") as arrays:
        assert (arrays["strand_format"], archive.restore(arrays).sizes) == (2, SIZES)


def test_cohorts_keep_sizes_apart_from_a_column_of_the_same_name(tmp_path):
    sizes = [SIZES, {}, {"n_points": 7}]
    cohorts = pd.DataFrame({"subject": list("abc"), "n_points": [1, 2, 3]})
    cohorts["diagram"] = [DIAGRAM.with_sizes(own) for own in sizes]
    write_cohorts(cohorts, tmp_path / "c.csv")
    found = read_cohorts(tmp_path / "c.csv")
    pd.testing.assert_frame_equal(found, cohorts)
    assert [diagram.sizes for diagram in found["diagram"]] == sizes


def test_joined_files_keep_the_sizes_that_they_agree_on(tmp_path):
    write_diagram(Diagram({0: [[0, 1]]}, sizes=SIZES), tmp_path / "h0.npz")
    write_diagram(Diagram({1: [[0, 1]]}), tmp_path / "h1.npz")
    assert read_diagram(tmp_path / "h*.npz").sizes == SIZES
    write_diagram(Diagram({2: [[0, 1]]}, sizes={"n_regions": 80}), tmp_path / "h2.npz")
    with pytest.warns(StrandWarning, match="disagree.*n_regions"):
        assert set(read_diagram(tmp_path / "h*.npz").sizes) == {"n_regions_lost", "n_timepoints"}


def test_one_diagram_cannot_have_two_sizes(tmp_path):
    (tmp_path / "d.csv").write_text("dim,birth,death,strand_n_points\n0,0,1,5\n0,0,2,6\n")
    with pytest.raises(InputError, match="several values of n_points"):
        read_diagram(tmp_path / "d.csv")


@pytest.mark.parametrize("name", ["d.npz", "d.csv"])
def test_a_diagram_remembers_how_it_was_made(tmp_path, name):
    points = np.random.default_rng(0).uniform(size=(20, 2))
    [made] = compute_diagrams([points], "points", metric="cityblock", subsample=9, locations=True)
    assert made.recipe == "points by rips; metric=cityblock; subsample=9"
    write_diagram(made, tmp_path / name)
    write_cohorts(
        pd.DataFrame({"subject": ["a", "b"], "diagram": [made, DIAGRAM]}), tmp_path / "c.csv"
    )
    cohorts = read_cohorts(tmp_path / "c.csv")
    assert list(cohorts) == ["subject", "diagram"] and cohorts["diagram"][1].recipe is None
    copies = [
        read_diagram(tmp_path / name),
        cohorts["diagram"][0],
        pickle.loads(pickle.dumps(made)),
    ]
    assert {copy.cut_at(0.3).recipe for copy in copies} == {made.recipe}
