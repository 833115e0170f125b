"""`locate` along cycles, for counts and totals, with effects, names and levels."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import strand_r
from strand_r import InputError
from strand_r.readers.atlases import read_names
from strand_r.readers.content import Reading
from tests import oracle
from tests.located import located
from tests.studies import assert_reproduced, locate_quietly, run_exports, scans

FEW = {"n_permutations": 199}


def ring(short, long, **options):
    """Regions 0 to 4 form a ring, whose edge from 4 to 0 is the last to enter, at `short`. Its
    chords enter at `long`. Region 5 hangs on region 2, and is on no loop.
    """
    distances = np.full((6, 6), long)
    for i, length in enumerate([0.1, 0.2, 0.3, 0.4, short]):
        distances[i, (i + 1) % 5] = distances[(i + 1) % 5, i] = length
    distances[2, 5] = distances[5, 2] = 0.15
    np.fill_diagonal(distances, 0)
    return strand_r.compute_diagrams([distances], "distance", locations="cycles", **options)[0]


def rings(**options):
    lifetimes = np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]) / 4
    diagrams = pd.Series([ring(0.5, 0.5 + x, **options) for x in lifetimes], dtype=object)
    return pd.DataFrame({"group": np.repeat(["a", "b"], 6), "diagram": diagrams}), lifetimes


@pytest.mark.parametrize(("anchor", "carriers"), [("edge", [0, 4]), ("cycle", [0, 1, 2, 3, 4])])
def test_a_loop_is_shared_equally_among_its_regions(anchor, carriers):
    cohorts, lifetimes = rings()
    regions = locate_quietly(cohorts, dims=1, anchor=anchor, aspect="total").regions
    assert regions.dropna(subset="estimate")["region"].tolist() == carriers
    shares = lifetimes / len(carriers)
    error = np.hypot(stats.sem(shares[6:]), stats.sem(shares[:6]))
    own = regions.iloc[0]
    assert own["estimate"] == approx(1.5 / len(carriers)) and own["statistic"] > 0
    assert own["p_value"] == approx(2 / 924)
    # Welch's error, with the degrees of freedom of one group.
    expected = stats.t.interval(0.95, 5, own["estimate"], error)
    assert (own["conf_low"], own["conf_high"]) == approx(expected)


def test_counts_are_mapped_where_nothing_dies(tmp_path):
    diagrams = [ring(0.5 + i // 6, 3.0, max_filtration=1) for i in range(1, 13)]
    cohorts = pd.DataFrame({"group": np.repeat(["a", "b"], 6), "diagram": diagrams})
    result = locate_quietly(cohorts, dims=1, anchor="cycle", aspect="count")
    assert result.regions["estimate"][:5].tolist() == approx([-5 / 6 / 5] * 5)
    assert "the count of features is lower with group b" in result.verdict[0]
    assert "the regions' effects" in oracle.checked(result, tmp_path)
    assert_reproduced(run_exports({0: result.export_r(tmp_path)})[0])


def test_a_total_is_that_of_lm_in_any_units():
    cohorts = scans(30, locations="cycles")
    options = {"strata": "site", "dims": 1, "anchor": "cycle", "aspect": "total", **FEW}
    regions = locate_quietly(cohorts, "age + group", **options).regions
    totals = np.zeros((30, 8))
    for row, diagram in enumerate(cohorts["diagram"]):
        for lifetime, cycle in diagram.locations(1)[["persistence", "cycle"]].to_numpy():
            totals[row, list(cycle)] += lifetime / len(cycle)
    x = np.c_[cohorts["age"], cohorts["group"] == "b", pd.get_dummies(cohorts["site"])]
    assert regions["estimate"].tolist() == approx(np.linalg.lstsq(x.astype(float), totals)[0][0])
    assert (np.sign(regions["statistic"]) == np.sign(regions["estimate"])).all()

    tiny = [strand_r.Diagram({1: d[1] / 2**40}, where=d.where) for d in cohorts["diagram"]]
    scaled = locate_quietly(cohorts.assign(diagram=tiny), "age + group", **options).regions
    assert scaled["p_value"].tolist() == regions["p_value"].tolist()
    assert (scaled["conf_low"] * 2**40).tolist() == approx(regions["conf_low"].tolist())


@pytest.mark.parametrize(("sizes", "ratio"), [((60, 15), 2), ((40, 40), 3)])
def test_large_hazard_ratios_are_estimated_and_covered(sizes, ratio):
    cohorts = located(sizes, np.log(ratio), counts=(120, 120), n_regions=60)
    regions = locate_quietly(cohorts, **FEW).regions
    assert np.exp(np.log(regions["estimate"]).mean()) == approx(ratio, rel=0.1)
    assert regions.eval("conf_low <= @ratio <= conf_high").mean() >= 0.9


def test_the_intervals_agree_with_the_tests():
    weak = locate_quietly(located((30, 30), 0.25), **FEW).regions
    excludes = (weak["conf_low"] > 1) | (weak["conf_high"] < 1)
    assert excludes.tolist() == (weak["p_value"] <= 0.05).tolist() and 0 < excludes.sum() < 20


def test_an_infinite_hazard_ratio_is_withheld():
    log_ratio = np.where(np.arange(20) == 3, 12, 0)
    found = locate_quietly(located((10, 10), -log_ratio), **FEW)
    assert found.regions["estimate"].isna().tolist() == (log_ratio > 0).tolist()
    assert found.regions["p_value"][3] == 1 / 200
    assert "unestimated_regions" in set(found.checks["check"])


def test_regions_are_named_from_a_table(tmp_path):
    cohorts, names = scans(regions=4), ["Insula L", "Insula R", "Pons", "Pons"]
    (tmp_path / "atlas.csv").write_text(
        "ROI;Name;x\n2;Insula R;4\n1;Insula L;-4\n3;Pons;0\n4;Pons;0\n"
    )
    plain = locate_quietly(cohorts, dims=0, **FEW).regions
    for given in (names, tmp_path / "atlas.csv", pd.DataFrame({"label": names})):
        regions = locate_quietly(cohorts, dims=0, names=given, **FEW).regions
        assert regions["region"].tolist() == ["Insula L", "Insula R", "Pons (2)", "Pons (3)"]
        assert regions.drop(columns="region").equals(plain.drop(columns="region"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anchor": "cycle"}, 'subject s00 has none. Compute the diagrams with locations="cycles"'),
        ({"aspect": "mean"}, "aspect must be"),
        ({"names": list("abc")}, "names has 3 entries for 8 regions"),
        ({"names": list("abcdefgh"), "regions": list("xxxxyyyy")}, "leave out names="),
        ({"names": pd.DataFrame({"x": range(8)})}, "a column of text called name"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        strand_r.locate(scans(8), **options)


@pytest.mark.slow
def test_two_atlases_share_one_threshold(tmp_path):
    atlases = {"small": scans(regions=5), "large": scans(regions=9, seed=1)}
    cohorts = pd.concat([own.assign(atlas=name) for name, own in atlases.items()])
    names = {"small": list("abcde"), "large": list("ABCDEFGHI")}
    result = locate_quietly(cohorts, by="atlas", names=names, dims=0, **FEW)
    alone = [locate_quietly(atlases[x], dims=0, **FEW) for x in ("large", "small")]
    regions = result.regions
    assert regions["region"].tolist() == names["large"] + names["small"]
    size = regions["statistic"].abs()
    maxima = np.append(np.maximum(*(x.maxima["statistic"] for x in alone)), size.max())
    assert regions["p_adjusted"].tolist() == approx([(maxima >= x).mean() for x in size])
    assert regions["q_value"].tolist() == approx(stats.false_discovery_control(regions["p_value"]))
    [threshold] = result.family["threshold"].unique()
    assert threshold == approx(np.sort(maxima)[-11]) and (size > threshold).any()
    assert "adjusted p-values" in oracle.checked(result, tmp_path)
    printed = run_exports({0: result.export_r(tmp_path)})[0]
    assert printed.count("This equals") == printed.count("figures agree") == 3


def test_keys_that_were_read_as_decimals_still_match(tmp_path):
    (tmp_path / "names.csv").write_text("roi,name,volume\n,,mm3\n2001.0,left,1\n2101.0,right,2\n")
    names = read_names(tmp_path / "names.csv", Reading())
    assert {str(key): name for key, name in names.items()} == {"2001": "left", "2101": "right"}
