"""`locate`: the split of the score over regions, and its tests."""

import itertools
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import strand_r
from strand_r import InputError
from strand_r.diagrams.locations import Cells
from tests.located import located
from tests.studies import NO_RESAMPLING, locate_quietly, quietly, scans

FEW = {"n_permutations": 199}
NAMES = list("ABCDEFGH")


def split_by_definition(cohorts, dim, n_regions=8):
    """Deaths, and those that Nelson-Aalen expects within site: half to each end of an edge."""
    deaths, expected = np.zeros((2, len(cohorts), n_regions))
    for _, own in cohorts.groupby("site"):
        features = pd.concat({i: d.locations(dim) for i, d in own["diagram"].items()})
        features = features[np.isfinite(features["death"])].sort_values("persistence")
        hazards = np.cumsum(1 / np.arange(len(features), 0, -1))
        edges = features["birth_positions" if dim else "death_positions"]
        for (row, _), edge, hazard in zip(features.index, edges, hazards, strict=True):
            deaths[row, list(edge)] += 1 / 2
            expected[row, list(edge)] += hazard / 2
    return deaths, expected


def by_site(values, site, how):
    return pd.DataFrame(values, dtype=float).groupby(np.asarray(site)).transform(how).to_numpy()


def scores_by_definition(deaths, expected, site):
    """Each region has its own rate at each site."""
    rate = by_site(deaths, site, "sum") / np.maximum(by_site(expected, site, "sum"), 1e-300)
    return deaths - rate * expected


def statistic_by_definition(scores, exposed, site):
    """`scores` are NaN where a subject lacks the region."""
    x = np.where(np.isnan(scores), np.nan, np.asarray(exposed, float)[:, None])
    x, s = (values - by_site(values, site, "mean") for values in (x, scores))
    s = s / np.sqrt(np.nanmean(s**2, axis=0))
    squares, cubes = (np.nanmean(s**power, axis=1, keepdims=True) for power in (2, 3))
    total, variance = np.nansum(x * s, axis=0), np.nansum(x**2 * (s**2 + 2 * squares) / 3, axis=0)
    return total / np.sqrt(variance) * (1 + np.nanmean(x * cubes, axis=0) * total / variance / 3)


@pytest.fixture(scope="module")
def cohorts():
    return scans()


@pytest.fixture(scope="module")
def result(cohorts):
    return locate_quietly(cohorts, strata="site", **FEW)


def test_scores_and_statistics_are_those_of_the_definition(cohorts, result):
    exposed = cohorts["group"] == "b"
    for dim, own in result.regions.groupby("dim"):
        deaths, expected = split_by_definition(cohorts, dim)
        np.testing.assert_allclose(own["score"], (exposed - 0.5) @ (deaths - expected), atol=1e-9)
        scores = scores_by_definition(deaths, expected, cohorts["site"])
        expected = statistic_by_definition(scores, exposed, cohorts["site"])
        np.testing.assert_allclose(own["statistic"], expected, atol=1e-9)
        assert own["region"].tolist() == own["position"].tolist() == list(range(8))


def test_the_shares_add_up_to_survdiffs_observed_minus_expected(cohorts, result):
    groups = quietly(cohorts, strata="site", **NO_RESAMPLING).groups.query("group == 'b'")
    expected = groups["observed"] - groups["expected"]
    np.testing.assert_allclose(result.regions.groupby("dim")["score"].sum(), expected, 1e-9)
    np.testing.assert_allclose(result.family["score"], expected, 1e-9)


def test_the_planted_regions_lead_and_the_verdict_says_which_way(result):
    leaders = result.regions.nlargest(2, "statistic")
    assert set(leaders["region"]) == {1, 2} and (leaders["p_value"] <= 0.05).all()
    larger = locate_quietly(scans(n=48), strata="site", dims=0, **FEW).regions
    assert (larger["p_adjusted"][[1, 2]] <= 0.05).all()
    assert "features die sooner with group b than with a" in result.verdict[0]
    assert "does not say that the region is better or worse connected" in result.conclusion


def test_a_small_study_is_enumerated():
    cohorts = scans(n=8, regions=5)
    found = locate_quietly(cohorts, dims=0)
    site = cohorts["site"]
    scores = scores_by_definition(*split_by_definition(cohorts, 0, 5), site)
    null = np.abs(
        [
            statistic_by_definition(scores, np.isin(range(8), chosen), site)
            for chosen in itertools.combinations(range(8), 4)
        ]
    )
    seen = found.regions["statistic"].abs().to_numpy() - 1e-9
    raw = (null >= seen).mean(axis=0)
    np.testing.assert_allclose(found.regions["p_value"], raw)
    np.testing.assert_allclose(found.regions["p_adjusted"], (null.max(1)[:, None] >= seen).mean(0))
    np.testing.assert_allclose(found.regions["q_value"], stats.false_discovery_control(raw))
    assert found.family[["exact", "n_permutations"]].values.tolist() == [[True, 70]]


def test_a_region_that_a_subject_lacks_is_missing_and_not_zero():
    lacking = [2, 3, 6, 7, 14]
    cohorts = scans(lost=[(row, 4) for row in lacking])
    found = locate_quietly(cohorts, strata="site", dims=0, **FEW)
    site, exposed = cohorts["site"], cohorts["group"] == "b"
    scores = scores_by_definition(*split_by_definition(cohorts, 0), site)
    as_zero = statistic_by_definition(scores, exposed, site)
    scores[lacking, 4] = np.nan
    expected = statistic_by_definition(scores, exposed, site)
    assert found.regions["statistic"].tolist() == approx(expected)
    assert found.regions["n_subjects"][4] == 19 and expected[4] != approx(as_zero[4])
    note = found.checks.set_index("check").loc["absent_regions"]
    assert set(note["subjects"]) == {f"s{row:02}" for row in lacking}


def test_a_region_that_only_one_group_has_is_not_tested():
    found = locate_quietly(scans(lost=[(i, 4) for i in range(24) if i // 2 % 2]), dims=0, **FEW)
    assert found.regions["p_value"].isna().tolist() == [i == 4 for i in range(8)]
    assert "1 region (4) could not be tested" in " ".join(found.notes)


@pytest.mark.parametrize(
    "regions",
    [
        dict(zip(NAMES, "xyyxzzzz", strict=True)),
        dict(enumerate("xyyxzzzz")),
        list("xyyxzzzz"),
        pd.Series(list("zzzzxyyx"), NAMES[::-1]),
        lambda name: "xyyxzzzz"[NAMES.index(name)],
    ],
    ids=["names", "positions", "list", "series", "function"],
)
def test_networks_sum_their_regions(regions):
    cohorts = scans(names=NAMES)
    found = locate_quietly(cohorts, strata="site", regions=regions, dims=0, **FEW).regions
    summed = np.array(split_by_definition(cohorts, 0)) @ pd.get_dummies(list("xyyxzzzz")).to_numpy()
    scores = scores_by_definition(*summed, cohorts["site"])
    expected = statistic_by_definition(scores, cohorts["group"] == "b", cohorts["site"])
    assert found["region"].tolist() == list("xyz")
    np.testing.assert_allclose(found["statistic"], expected)


def test_named_regions_are_matched_in_any_order():
    rng = np.random.default_rng(0)
    series = [pd.DataFrame(x, columns=NAMES) for x in rng.normal(size=(12, 40, 8))]
    tables = []
    for samples in (series, [x[rng.permutation(NAMES)] for x in series]):
        diagrams = strand_r.compute_diagrams(samples, kind="timeseries", locations=True)
        tables.append(locate_quietly({"a": diagrams[:6], "b": diagrams[6:]}, **FEW).regions)
    pd.testing.assert_frame_equal(*(table.drop(columns="position") for table in tables))


def test_relative_takes_off_a_shift_of_every_lifetime():
    cohorts = located((30, 30), np.log(2.5), loading=0.2)
    plain, relative = (locate_quietly(cohorts, relative=x, **FEW).regions for x in (False, True))
    assert (plain["p_adjusted"] <= 0.05).all() and (relative["p_adjusted"] > 0.05).all()
    assert relative["score"].sum() == approx(0, abs=1e-8)
    assert np.log(relative["estimate"]).mean() == approx(0, abs=0.03)


def test_more_features_at_a_region_are_not_taken_for_shorter_lifetimes():
    cohorts = located((30, 30), loading=0.1)
    for row in range(30, 60):
        d = cohorts["diagram"][row]
        rows = np.flatnonzero((d.anchors(1) == 19).any(axis=1))
        rows = np.concatenate([np.arange(len(d[1])), *[rows] * 5])
        where = replace(d.where, cells={1: Cells(*(part[rows] for part in d.where[1]))})
        cohorts.loc[row, "diagram"] = strand_r.Diagram({1: d[1][rows]}, where=where)
    regions = locate_quietly(cohorts, **FEW).regions
    assert regions["score"].idxmax() == 19 and regions["p_value"][19] > 0.05
    assert regions["conf_low"][19] < 1 < regions["conf_high"][19]


def test_any_term_or_coefficient_can_be_chosen():
    cohorts = scans(n=36, groups="abc")
    first = locate_quietly(cohorts, "group + age", dims=0, **FEW)
    second = locate_quietly(cohorts, "age + group", term="group", dims=0, **FEW)
    pd.testing.assert_frame_equal(first.regions, second.regions, atol=1e-6)
    assert "For a direction, name one of its coefficients" in first.verdict[0]
    single = locate_quietly(cohorts, "group + age", term="groupb", dims=0, **FEW)
    assert set(single.regions.nlargest(2, "statistic")["region"]) == {1, 2}
    with pytest.raises(InputError, match=r"term='sex' is no term .*'group', 'age', 'groupb'"):
        strand_r.locate(cohorts, "group + age", term="sex")


def test_copies_of_a_subjects_diagram_add_no_evidence(cohorts, result):
    thrice = pd.concat([cohorts] * 3, ignore_index=True)
    found = locate_quietly(thrice, strata="site", cluster="subject", ties="breslow", **FEW)
    columns = ["statistic", "p_value", "p_adjusted"]
    pd.testing.assert_frame_equal(found.regions[columns], result.regions[columns])


def test_ties_are_counted():
    rng = np.random.default_rng(0)
    matrices = [np.triu(rng.integers(1, 4, (8, 8)), 1) for _ in range(12)]
    diagrams = strand_r.compute_diagrams(
        [m + m.T for m in matrices], kind="distance", locations=True
    )
    found = locate_quietly({"a": diagrams[:6], "b": diagrams[6:]}, dims=0, **FEW)
    n = sum(d.tied(0)[np.isfinite(d[0][:, 1])].sum() for d in diagrams)
    check = found.checks.set_index("check").loc["tied_locations"]
    assert check["severity"] == "warning" and f"of {n} of 84 features" in check["message"]


def test_a_clean_study_is_quiet_and_can_be_stored(cohorts):
    result = strand_r.locate(cohorts[["group", "diagram"]], **FEW)
    assert "warning" not in set(result.checks["severity"])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("options", [{"n_permutations": 0}, {"dims": 3}])
def test_without_a_test_there_is_no_conclusion(cohorts, options):
    found = locate_quietly(cohorts, **options)
    assert found.regions["p_adjusted"].isna().all() and "no conclusion" in found.verdict[0]


def test_what_has_no_shared_regions_is_refused(cohorts):
    rng = np.random.default_rng(0)

    def study(samples, **options):
        return cohorts.assign(diagram=list(strand_r.compute_diagrams(samples, **options)))

    clouds = list(rng.normal(size=(24, 12, 2)))
    with pytest.raises(InputError, match=r"the diagrams have no locations.*locations=True"):
        strand_r.locate(study(clouds, kind="points"))
    with pytest.raises(InputError, match=r"points of a cloud do not.*cell type"):
        strand_r.locate(study(clouds, kind="points", locations=True))
    series = [rng.normal(size=(40, 8 - (i == 5))) for i in range(24)]
    with pytest.raises(InputError, match=r"s00 has 8 unnamed regions and subject s05 has 7"):
        strand_r.locate(study(series, kind="timeseries", locations=True))
    with pytest.raises(InputError, match=r"no entry for 6 regions \(2, 3"):
        strand_r.locate(cohorts, regions={0: "x", 1: "y"})
    with pytest.raises(InputError, match="has 3 entries for 8 regions"):
        strand_r.locate(cohorts, regions=list("xyz"))


@pytest.mark.slow
def test_cc200_gives_the_regions_of_the_methods_trial(data):
    manifest = pd.read_csv(data / "abide" / "cc200.csv")
    manifest = manifest[manifest.groupby("site")["group"].transform("nunique") > 1]
    series = [np.loadtxt(data / "abide" / file) for file in manifest["file"]]
    with pytest.warns(strand_r.StrandWarning, match="constant signal"):
        diagrams = strand_r.compute_diagrams(series, kind="timeseries", locations=True, max_dim=0)
    found = locate_quietly(manifest.assign(diagram=list(diagrams)), strata="site", **FEW).regions
    assert found.nlargest(4, "statistic")["region"].sort_values().tolist() == [31, 77, 86, 144]


def test_relative_is_blind_to_a_change_of_scale():
    rng = np.random.default_rng(0)
    shape = rng.uniform(size=(16, 3)) * np.linspace(0.3, 3, 16)[:, None]
    clouds = shape + 0.08 * rng.normal(size=(20, 16, 3))
    matrices = np.linalg.norm(clouds[:, :, None] - clouds[:, None], axis=-1)
    cohorts = {
        name: strand_r.compute_diagrams(list(factor * matrices), "distance", locations=True)
        for name, factor in (("a", 1), ("b", 1.15))
    }
    assert (locate_quietly(cohorts, dims=0, **FEW).regions["p_adjusted"] <= 0.05).any()
    relative = locate_quietly(cohorts, dims=0, relative=True, **FEW).regions
    np.testing.assert_allclose(relative["statistic"], 0, atol=1e-9)


def test_labels_that_could_be_out_of_step_are_refused(cohorts):
    for keys in (range(9), range(1, 9)):
        with pytest.raises(InputError, match=r"position, from 0 to 7. If the keys count from 1"):
            strand_r.locate(cohorts, regions={key: key % 2 for key in keys})
    with pytest.raises(InputError, match="must be a dict by name"):
        strand_r.locate(scans(names=NAMES, columns=list("FCBA")), regions=list("wxyz"))


def test_a_list_may_include_a_last_region_that_everyone_lost():
    cohorts = scans(lost=[(row, 7) for row in range(24)])
    found = locate_quietly(cohorts, regions=list("aabbccdd"), n_permutations=0)
    assert found.members["region"].tolist() == list("aabbccd")


def test_registered_images_take_an_image_of_labels():
    import nibabel

    images = np.random.default_rng(0).normal(size=(12, 6, 6, 2))
    diagrams = strand_r.compute_diagrams(list(images), "image", locations=True, max_dim=0)
    cohorts, halves = {"a": diagrams[:6], "b": diagrams[6:]}, np.indices((6, 6, 2))[0] // 3
    with pytest.raises(InputError, match="registered"):
        strand_r.locate(cohorts)
    labels = nibabel.Nifti1Image(halves.astype(np.int16), np.eye(4))
    found = locate_quietly(cohorts, regions=labels, **FEW).regions
    births = pd.concat([d.locations(0) for d in diagrams]).query("death < inf")["birth_cell"]
    assert found["n_features"].tolist() == np.bincount([halves[x[0]] for x in births]).tolist()


def test_inside_an_interaction_the_verdict_says_where_it_holds():
    cohorts = scans(n=48)
    found = locate_quietly(cohorts, "group * site", dims=0, **FEW)
    assert "effect of group where site is north" in found.verdict[0]
    assert "die sooner with group b than with a where site is north" in found.to_markdown()
    both = locate_quietly(cohorts, "group * site", term="group:site", dims=0, **FEW)
    assert "with site south than with north, in the effect of group b vs a" in both.to_markdown()
    far = locate_quietly(cohorts.assign(dose=np.arange(48) + 10), "group * dose", dims=0, **FEW)
    assert "where dose is 0 is an extrapolation, as dose runs from 10 to 57" in far.conclusion


def test_a_term_that_only_visits_tell_from_the_others_is_tested_as_regress_tests_it():
    cohorts = scans(n=48).assign(patient=np.arange(48) // 2, day=[0, 1] * 24)
    options = {"cluster": "patient", "dims": 0, "n_permutations": 199}
    with warnings.catch_warnings(action="ignore"):
        where = strand_r.locate(cohorts, "group * day", term="group", **options)
        fit = strand_r.regress(cohorts, "group * day", aspects=False, **options)
    assert where.effects["p_value"].tolist() == fit.effects["p_value"].tolist()
    assert where.regions["p_adjusted"].notna().all()
    assert where.regions.set_index("position")["p_adjusted"].idxmin() in (1, 2)
