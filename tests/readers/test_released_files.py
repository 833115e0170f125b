"""The located diagrams and the cache that the releases wrote still open, and still serve."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from strand_r import compute_diagrams, read_cohorts, read_diagram, write_cohorts
from strand_r.filtrations import rips
from tests.diagrams.shapes import assert_pairs
from tests.readers.test_stored_locations import assert_same
from tests.released.calls import located, with_cycles

pytestmark = pytest.mark.filterwarnings("error")

RELEASED = Path(__file__).parents[1] / "released"
QUADRANGLE = [[0, 0], [3, 0], [3, 2], [0, 2.5]]  # the one sample in cache_v2


def test_located_diagrams():
    cohorts, expected = read_cohorts(RELEASED / "located_v2.csv"), located()
    assert cohorts["subject"].tolist() == ["s00", "s01"]
    found = [*cohorts["diagram"], read_diagram(RELEASED / "located_v2.npz")]
    for old, new in zip(found, expected["diagram"][[0, 1, 0]], strict=True):
        assert (old.regions, old.sizes) == (tuple("ABCDE"), new.sizes)
        for dim in (0, 1):
            pd.testing.assert_frame_equal(old.locations(dim), new.locations(dim))


def test_diagrams_with_cycles():
    [from_table] = read_cohorts(RELEASED / "cycles_v4.csv")["diagram"]
    for old in (from_table, read_diagram(RELEASED / "cycles_v4.npz")):
        assert old.has_cycles
        assert_same(old, with_cycles())


def test_their_table_is_written_as_it_was(tmp_path):
    write_cohorts(read_cohorts(RELEASED / "located_v2.csv"), tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == (RELEASED / "located_v2.csv").read_text()


def test_the_cache_is_used_and_not_computed_again(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASED / "cache_v2", tmp_path / "cache")
    monkeypatch.delattr(rips, "compute")
    for locations in (False, True):
        [found] = compute_diagrams([QUADRANGLE], "points", locations=locations, cache=folder)
        assert_pairs(found[1], [9.25**0.5, 13**0.5])
    assert found.locations(1)["birth_cell"].tolist() == [(2, 3)]
