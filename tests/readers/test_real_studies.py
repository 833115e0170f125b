"""From a manifest to `compare`, with one call to read each study."""

import pytest

from strand_r import compare, read_cohorts

NO_RESAMPLING = {"n_bootstrap": 0, "n_permutations": 0}


@pytest.mark.slow
def test_molars_of_four_genera_by_the_alpha_filtration(data):
    manifest = data / "molars" / "subjects.csv"
    cohorts = read_cohorts(manifest, "points", filtration="alpha", subsample=150)
    result = compare(cohorts, dims=[0], **NO_RESAMPLING)
    assert (len(result.groups), result.groups["n_diagrams"].sum()) == (4, 55)
    assert result.groups["n_features"].sum() == 55 * 149  # All components but one die.
    assert result.logrank["df"].tolist() == [3]


def test_protein_by_gudhi_gives_the_numbers_of_ripser_and_plain_r(data):
    manifest = data / "protein" / "subjects.csv"
    cohorts = read_cohorts(manifest, "correlation", correlation_distance="1-|r|", engine="gudhi")
    result = compare(cohorts, reference="closed", **NO_RESAMPLING)
    assert result.groups.groupby("dim")["n_features"].sum().tolist() == [5166, 2907]
    assert result.summary["hr"].tolist() == pytest.approx([1.177489, 1.021755], rel=1e-4)
