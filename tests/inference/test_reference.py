"""Real data, from raw files, against the table in the data folder's README."""

import numpy as np
import pytest

import strand_r

# features, chisq, HR, SE, robust SE, cox.zph p, median difference: for H0, then H1
REFERENCE = {
    "aal": [
        [27798, 28.82465, 0.9014598, 0.01932713, 0.06357528, 0.04323441, 0.003440261],
        [16279, 15.90496, 1.103648, 0.02473428, 0.04793663, 0.151949, 0.00411877],
    ],
    "cc200": [
        [70286, 238.3315, 0.8282709, 0.01221312, 0.0451211, 0.887446, -0.008673191],
        [67469, 30.08729, 1.067681, 0.01194029, 0.0132329, 0.7366185, 0.002716571],
    ],
    "protein": [
        [5166, 34.35837, 1.177489, 0.0279043, 0.01450471, 0.00318609, 0.003522489],
        [2907, 0.3353781, 1.021755, 0.03716391, 0.009893004, 0.100909, 0.001561917],
    ],
}


def assert_matches(result, name):
    figures = [
        result.groups.groupby("dim")["n_features"].sum(),
        result.logrank["chisq"],
        result.summary["hr"],
        result.cox["se"],
        result.cox["robust_se"],
        result.summary["p_ph"],
        result.summary["delta_median"],
    ]
    assert figures[0].tolist() == [row[0] for row in REFERENCE[name]]
    np.testing.assert_allclose(np.column_stack(figures), REFERENCE[name], 1e-4)


def abide(data, name, **options):
    with pytest.warns(strand_r.StrandWarning, match="constant"):
        return strand_r.read_cohorts(data / "abide" / f"{name}.csv", kind="timeseries", **options)


@pytest.fixture(scope="module")
def aal90(data):
    return abide(data, "aal", columns=range(90))


def test_aal90(aal90):
    result = strand_r.compare(aal90, strata="site", reference="child", n_permutations=20_000)
    assert_matches(result, "aal")
    # The table's p-values are the paper's test. Studentising moves them a little.
    assert result.summary["p_permutation_paper"].tolist() == pytest.approx([0.14, 0.046], rel=0.1)
    assert result.summary["p_permutation"].tolist() == pytest.approx([0.14, 0.046], rel=0.25)
    assert result.conclusion.count("no clear difference") == 2 and "sooner" not in result.conclusion
    assert "pooled medians point the other way" in " ".join(result.verdict)
    table = result.sections(describe=aal90[["mean_fd"]])
    [motion] = (row for x in table for row in getattr(x, "rows", ()) if "mean_fd" in row[0])
    assert abs(float(motion[-2])) <= 0.1 and float(motion[-1]) < -0.3  # Pooled, and within sites.
    assert result.summary["delta_median_adjusted"][0] < 0
    notes = " ".join(result.notes)
    assert "163 of 313 subjects" in notes and "6 of 20 strata" in notes
    assert "313 features that never died were dropped" in notes
    assert "Regions with a constant signal" in notes


@pytest.mark.slow
def test_aal90_h1_gets_one_verdict_under_20_seeds(aal90):
    cohorts = aal90[aal90.groupby("site")["group"].transform("nunique") > 1]  # Others add nothing.
    options = {"strata": "site", "reference": "child", "dims": 1, "n_bootstrap": 0}
    for seed in range(20):
        result = strand_r.compare(cohorts, seed=seed, aspects=False, **options)
        assert "features die sooner in adult than in child" in result.conclusion
        assert result.effects["conf_low"].item() > 1 and result.effects["settled"].item()


@pytest.mark.slow
def test_cc200(data):
    result = strand_r.compare(abide(data, "cc200"), strata="site", reference="child")
    assert_matches(result, "cc200")
    assert (result.summary["p_permutation"] < 0.001).all()


@pytest.mark.slow
def test_protein(data):
    cohorts = strand_r.read_cohorts(
        data / "protein" / "subjects.csv", kind="correlation", correlation_distance="1-|r|"
    )
    result = strand_r.compare(cohorts, reference="closed", n_permutations=3432)
    assert_matches(result, "protein")
    assert result.summary["p_permutation"].tolist() == [2 / 3432, 212 / 3432]
    assert result.summary["p_permutation_paper"].tolist() == [2 / 3432, 212 / 3432]
    assert result.effects["p_value"].tolist() == [2 / 3432, 212 / 3432]
