"""What a computed diagram remembers of its sample."""

import numpy as np
import pytest

from strand_r import StrandWarning, compute_diagrams
from strand_r.diagrams import archive
from strand_r.filtrations import cache

TABLE = np.random.default_rng(0).normal(size=(30, 6))
R = np.corrcoef(TABLE.T)


@pytest.mark.parametrize(
    ("kind", "sample", "options", "sizes"),
    [
        ("points", TABLE, {}, {"n_points": 30}),
        ("points", TABLE, {"subsample": 9, "max_filtration": 1}, {"n_points": 9}),
        ("points", TABLE, {"filtration": "alpha", "columns": [0, 1]}, {"n_points": 30}),
        ("distance", 1 - R, {"subsample": 4}, {"n_points": 4}),
        ("correlation", R, {}, {"n_regions": 6, "n_regions_lost": 0}),
        ("timeseries", TABLE, {}, {"n_regions": 6, "n_regions_lost": 0, "n_timepoints": 30}),
        ("graph", [(0, 1), (1, 2), (2, 3), (3, 4)], {}, {"n_nodes": 5}),
        ("image", TABLE, {}, {"n_pixels": 180}),
    ],
)
def test_sizes_are_there_when_computed_and_when_cached(tmp_path, kind, sample, options, sizes):
    for _ in range(2):
        assert compute_diagrams([sample], kind, cache=tmp_path, **options)[0].sizes == sizes


def test_samples_that_share_an_entry_of_the_cache_keep_their_own_sizes(tmp_path):
    compute_diagrams([TABLE], "timeseries", cache=tmp_path)
    with pytest.warns(StrandWarning, match="dropped"):
        (diagram,) = compute_diagrams([np.c_[TABLE, np.ones(30)]], "timeseries", cache=tmp_path)
    assert diagram.sizes == {"n_regions": 6, "n_regions_lost": 1, "n_timepoints": 30}


def test_the_scan_that_lost_most_is_named_first():
    scans = np.repeat(TABLE[np.newaxis], 30, axis=0)
    scans[:, :, 0] = scans[7, :, 1] = 0
    scans[29, :, 1:3] = np.nan
    with pytest.warns(
        StrandWarning, match=r"dropped: sample 29 \(.*?\), sample 7 \(.*?\), sample 0 "
    ):
        diagrams = compute_diagrams(scans, "timeseries")
    assert [diagrams[i].sizes["n_regions_lost"] for i in (0, 7, 29)] == [1, 2, 3]


def test_entries_of_an_earlier_version_are_not_used(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_VERSION", (1, "0.1.0"))
        (right,) = compute_diagrams([TABLE], "points", cache=tmp_path)
    archive.save(right.cut_at(0.1), next(tmp_path.iterdir()))
    assert compute_diagrams([TABLE], "points", cache=tmp_path) == [right]
