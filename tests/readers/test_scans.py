"""A folder of scans, as fMRIPrep and XCP-D leave it, to diagrams that can be compared."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts, write_cohorts
from strand_r.cli import main

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

NAMES = ["V1", "V2", "V3", "M1", "SMA", "S1"]
NETWORKS = dict(zip(NAMES, ["Visual"] * 3 + ["Motor"] * 3, strict=True))
PATTERN = "{participant_id}/func/*_timeseries.tsv"


def series(seed, length=30):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(length, 6)), columns=NAMES)


def assert_of(diagram, table):
    """Components die at the heights of single linkage."""
    heights = linkage(pdist(table.T, "correlation"), "single")[:, 2]
    np.testing.assert_allclose(np.sort(diagram[0][:, 1])[:-1], heights, rtol=1e-6)


@pytest.fixture
def study(tmp_path):
    def write(*people, absent="n/a"):
        ids = [f"sub-{i}" for i in range(1, len(people) + 1)]
        for who, runs in zip(ids, people, strict=True):
            (folder := tmp_path / who / "func").mkdir(parents=True)
            (folder / "._run-1_timeseries.tsv").write_bytes(b"\0\5\26\7")  # from macOS
            for run, table in enumerate(runs if isinstance(runs, list) else [runs], 1):
                name = folder / f"run-{run}_timeseries.tsv"
                table.to_csv(name, sep="\t", index=False, na_rep=absent)
        rows = "".join(f"{who}\t{20 + i}\n" for i, who in enumerate(ids))
        (tmp_path / "participants.tsv").write_text(f"participant_id\tage\n{rows}")
        return tmp_path / "participants.tsv"

    return write


def read(table, **options):
    return read_cohorts(table, "timeseries", **{"files": PATTERN} | options)


def test_each_match_is_a_row_of_its_subject(study):
    cohorts = read(study([series(1), series(2)], series(3)))
    assert cohorts["subject"].tolist() == ["sub-1", "sub-1", "sub-2"]
    assert cohorts["age"].tolist() == [20, 20, 21]
    assert cohorts["file"][1] == "sub-1/func/run-2_timeseries.tsv"
    for seed, diagram in enumerate(cohorts["diagram"], 1):
        assert_of(diagram, series(seed))


def test_numbers_in_a_pattern_can_be_padded_and_cells_are_no_wildcards(tmp_path):
    for seed, name in enumerate(["a[1]_007.csv", "a1_007.csv"]):
        series(seed).to_csv(tmp_path / name, index=False)
    (tmp_path / "t.csv").write_text("A title\nSite,ID\na[1],7\n")
    [diagram] = read(tmp_path / "t.csv", files="{site}_{ID:03}.csv")["diagram"]
    assert_of(diagram, series(0))


def test_patterns_that_cannot_be_followed(study):
    table = study(series(1))
    table.write_text(table.read_text() + "sub-9\t30\n")
    with pytest.raises(InputError, match=r"matches line 3 \(sub-9/func"):
        read(table)
    with pytest.raises(InputError, match="'id', but the columns are participant_id, age"):
        read(table, files="{id}/*")
    with pytest.raises(InputError, match="in braces"):
        read(table, files="*/func/*.tsv")


@pytest.mark.parametrize("absent", ["n/a", ""])
def test_scrubbed_volumes_are_dropped_and_counted_before_series_are_cut(study, absent):
    scrubbed = series(1)
    scrubbed.iloc[[0, 4, 5]] = np.nan
    table = study(scrubbed, series(2, 40), absent=absent)
    for asked, length in (("shortest", 27), (20, 20)):
        with pytest.warns(StrandWarning) as caught:
            cohorts = read(table, timepoints=asked)
        assert "scrubbed" in str(caught[0].message) and "(3" in cohorts.attrs["notes"][0]
        for diagram, whole in zip(cohorts["diagram"], [scrubbed, series(2, 40)], strict=True):
            assert diagram.sizes["n_timepoints"] == length
            assert_of(diagram, whole.dropna()[:length])
    with pytest.raises(InputError, match=r"sub-1.*has 27 usable"):
        read(table, timepoints=28)


def test_shared_regions_are_matched_by_name(study):
    tables = series(1).assign(V2=np.nan), series(2)[NAMES[:0:-1]], series(3)
    with pytest.warns(StrandWarning) as caught:
        cohorts = read(study(*tables), regions="shared", locations=True)
    assert "4 of 6 regions" in str(caught[-1].message)
    for diagram, table in zip(cohorts["diagram"], tables, strict=True):
        assert set(diagram.regions) == set(NAMES[2:]) and diagram.sizes["n_regions_lost"] == 0
        assert_of(diagram, table[NAMES[2:]])


def test_regions_without_names_are_shared_only_within_one_atlas():
    with pytest.raises(InputError, match="6 unnamed regions and sample 1 has 5"):
        compute_diagrams(
            [series(1).values, series(2).values[:, 1:]], "timeseries", regions="shared"
        )


@pytest.mark.parametrize("networks", [NETWORKS, list(NETWORKS.values())])
def test_a_diagram_for_each_network(study, tmp_path, networks):
    tables = series(1), series(2).assign(M1=0.0)
    with pytest.warns(StrandWarning, match="constant signal"):
        cohorts = read(study(*tables), networks=networks, cache=tmp_path / "cache")
    assert cohorts["network"].tolist() == ["Visual", "Motor"] * 2
    assert [d.sizes["n_regions_lost"] for d in cohorts["diagram"]] == [0, 0, 0, 1]
    assert_of(cohorts["diagram"][2], tables[1][NAMES[:3]])
    assert_of(cohorts["diagram"][3], tables[1][NAMES[4:]])
    write_cohorts(cohorts, tmp_path / "features.csv")
    stored = read_cohorts(tmp_path / "features.csv")
    assert [diagram.part for diagram in stored["diagram"]] == ["Visual", "Motor"] * 2


def test_the_command_takes_them_all(study, tmp_path):
    table, out = study(series(1), series(2, 25).assign(V1=np.nan)), tmp_path / "out.csv"
    pd.Series(NETWORKS, name="network").rename_axis("region").to_csv(tmp_path / "atlas.csv")
    flags = ["--files", PATTERN, "--timepoints", "shortest", "--shared-regions"]
    flags += ["--networks", tmp_path / "atlas.csv", "--out", out]
    with warnings.catch_warnings(action="ignore"):
        assert main(["diagrams", str(table), "--kind", "timeseries", *map(str, flags)]) == 0
    assert_of(read_cohorts(out)["diagram"][0], series(1)[["V2", "V3"]][:25])


def test_correlations_that_are_all_noise_are_a_lost_region_unless_thresholded():
    matrix = np.corrcoef(series(1).T)
    matrix[0, 1:] = matrix[1:, 0] = 1e-13
    with pytest.warns(StrandWarning, match="dropped"):
        assert_of(compute_diagrams([matrix], "correlation")[0], series(1)[NAMES[1:]])
    matrix[np.abs(matrix) < 0.15] = 0
    assert compute_diagrams([matrix], "correlation")[0].sizes["n_regions"] == 6
