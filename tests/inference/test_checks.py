"""Checks of the study: each finds its fault, and all are silent on a clean study."""

import warnings

import networkx
import numpy as np
import pandas as pd
import polars
import pytest
from pytest import approx

import strand_r
from strand_r import Diagram
from tests.studies import NO_RESAMPLING, fit_quietly, quietly


def study(n=40, seed=0, size=30):
    rng = np.random.default_rng(seed)
    diagrams = [Diagram({0: np.c_[np.zeros(size), rng.exponential(size=size)]}) for _ in range(n)]
    table = pd.DataFrame({"subject": [f"s{i}" for i in range(n)], "age": rng.normal(size=n)})
    return table.assign(
        group=np.repeat(["a", "b"], n // 2), diagram=pd.Series(diagrams, dtype=object)
    )


def changed(frame, change):
    diagrams = [change(row, diagram) for row, diagram in enumerate(frame["diagram"])]
    return frame.assign(diagram=pd.Series(diagrams, dtype=object))


def warned(frame, formula=None, **options):
    if formula:
        checks = fit_quietly(frame, formula, n_permutations=0, **options).checks
    else:
        checks = quietly(frame, **NO_RESAMPLING, **options).checks
    return checks[checks["severity"] == "warning"].set_index("check")


@pytest.mark.parametrize("column", ["participant_id", "Patient ID", "USUBJID", "eid", "specimen"])
def test_a_column_that_shows_repeated_people(column):
    frame = study().assign(**{column: [f"p{i // 4}" for i in range(40)]})
    found = warned(frame).loc["repeated_people"]
    assert f'cluster="{column}"' in found["message"] and "p5" not in found["message"]
    assert found["subjects"] == tuple(f"p{i}" for i in range(10))
    assert warned(frame, cluster=column).empty


@pytest.mark.parametrize(
    ("person", "rest"), [("sub-{:02}", "_ses-{}_bold"), ("TCGA-AB-{:04}", "-01Z-00-DX{}")]
)
def test_names_that_show_repeated_people(person, rest):
    frame = study().assign(
        subject=[person.format(i // 2) + rest.format(i % 2) for i in range(40)],
        who=[person.format(i // 2) for i in range(40)],
    )
    found = warned(frame.drop(columns="who")).loc["repeated_people"]
    assert found["subjects"] == tuple(frame["who"].unique())
    assert warned(frame, cluster="who").empty
    assert warned(study().assign(subject=[(person + rest).format(i, 1) for i in range(40)])).empty


def test_diagrams_that_were_computed_differently():
    clouds = np.random.default_rng(0).uniform(size=(12, 20, 2))
    usual = list(strand_r.compute_diagrams(clouds, "points"))
    other = list(strand_r.compute_diagrams(clouds[:4], "points", metric="cityblock"))
    frame = pd.DataFrame({"subject": list("abcdefghijkl"), "group": ["x", "y"] * 6})
    found = warned(frame.assign(diagram=other + usual[4:])).loc["mixed_recipes"]
    assert found["subjects"] == tuple("abcd") and "metric=cityblock" in found["message"]
    assert warned(frame.assign(diagram=usual), dims=0).empty


@pytest.mark.parametrize("extended", [True, "parts"])
def test_the_parts_of_a_graph_are_not_passed_off_as_voids(extended):
    graphs = [networkx.watts_strogatz_graph(12, 4, 0.5, seed=i) for i in range(8)]
    diagrams = strand_r.compute_diagrams(graphs, "graph", extended=extended)
    result = quietly({"a": diagrams[:4], "b": diagrams[4:]}, dims=1, **NO_RESAMPLING)
    assert ("graph_parts" in set(result.checks["check"])) == (extended == "parts")


def test_a_cluster_that_is_finer_than_the_person():
    frame = study().assign(slide=np.arange(40) // 2, patient=np.arange(40) // 4)
    assert "repeated_people" in warned(frame, "age", cluster="slide").index


def test_sizes_that_go_with_the_exposure_can_be_adjusted_for():
    rng = np.random.default_rng(0)
    sizes = rng.poisson(np.repeat([100, 115], 20))
    frame = changed(study(), lambda row, d: d.with_sizes({"n_points": int(sizes[row])}))
    assert "numbers of points go with group" in warned(frame).loc["unequal_sizes", "message"]
    assert "unequal_sizes" in warned(frame.assign(dose=sizes + rng.normal(0, 5, 40)), "dose").index
    assert warned(frame, "age").empty and warned(frame, "group + log(n_points)").empty
    by_name, by_column = (
        quietly(cohorts, adjust="n_points", **NO_RESAMPLING).effects["coef"].tolist()
        for cohorts in (frame, study().assign(n_points=sizes))
    )
    assert by_name == by_column


def test_sizes_are_compared_within_strata():
    """Group b is 10% larger at each site, but mostly at the site of small samples."""
    site = np.repeat([0, 1, 0, 1], [15, 5, 5, 15])
    sizes = np.take([120, 100], site) + np.repeat([0, 10], 20)
    frame = changed(study(), lambda row, d: d.with_sizes({"n_points": int(sizes[row])}))
    found = warned(frame.assign(site=site), strata="site").loc["unequal_sizes", "message"]
    assert sizes[:20].mean() == sizes[20:].mean() and "from 110 to 120" in found


def test_a_size_must_enter_as_its_log():
    sizes = np.random.default_rng(0).poisson(np.repeat([45, 89], 20))
    frame = changed(study(), lambda row, d: d.with_sizes({"n_points": int(sizes[row])}))
    said = warned(frame).loc["unequal_sizes", "message"]
    assert 'adjust="ns(log(n_points), df = 3)"' in said and "counts and totals" in said
    assert (
        "add ns(log(n_points), df = 3) to" in warned(frame, "group").loc["unequal_sizes", "message"]
    )
    for found in (warned(frame, adjust="n_points"), warned(frame, "group + n_points")):
        assert "as a line" in found.loc["unequal_sizes", "message"]
    assert "unequal_sizes" not in warned(frame, adjust="log(n_points)").index
    assert "unequal_sizes" not in warned(frame, "group + ns(n_points, 2)").index
    np.testing.assert_allclose(
        quietly(frame, adjust="log(n_points)", **NO_RESAMPLING).effects["coef"],
        fit_quietly(frame, "group + log(n_points)", n_permutations=0).effects["coef"],
    )
    with pytest.raises(strand_r.InputError, match=r"subject s\d+: log\(age\) has no finite"):
        quietly(frame, adjust="log(age)")


@pytest.mark.parametrize("formula", [None, "age + group"])
def test_counts_that_differ_threefold(formula):
    frame = changed(study(size=60), lambda row, d: d[0][: 20 if row < 20 else 60])
    assert "from about 20 to 60" in warned(frame, formula).loc["unequal_counts", "message"]
    assert warned(frame, formula, weighting="diagram").empty
    assert warned(changed(study(), lambda row, d: d[0][: 20 + row // 20 * 10]), formula).empty


@pytest.mark.parametrize("factor", [1e-3, 10, 60])
def test_diagrams_in_other_units_are_named(factor):
    frame = changed(study(size=200), lambda row, d: d[0] * (factor if row % 13 == 1 else 1))
    for formula in (None, "age"):
        assert warned(frame, formula).loc["other_scale", "subjects"] == ("s1", "s14", "s27")
    assert warned(frame.assign(site=frame.index % 13 == 1), strata="site").empty


def test_a_large_effect_is_no_other_unit_but_a_thousandfold_one_is():
    for factor, expected in ((12, False), (1000, True)):
        frame = changed(study(size=200), lambda row, d, x=factor: d[0] * (x if row < 20 else 1))
        assert ("other_scale" in warned(frame).index) == expected


@pytest.mark.parametrize("formula", [None, "group", "age + group"])
@pytest.mark.parametrize("column", ["Family_ID", "litter", "origin"])
def test_a_forgotten_family(column, formula):
    level = np.exp(np.random.default_rng(1).normal(0, 0.5, 20))
    frame = changed(study(), lambda row, d: d[0] * level[row // 2])
    frame[column] = [f"F{i // 2}" for i in range(40)]
    assert f'cluster="{column}"' in warned(frame, formula).loc["repeated_people", "message"]
    assert warned(frame, formula, cluster=column).empty


def test_the_advice_on_a_family_keeps_the_person():
    frame = study().assign(family=np.arange(40) // 4, child=np.arange(40) // 2)
    assert 'cluster=["family", "child"]' in warned(frame, "age", cluster="child")["message"].item()
    assert warned(frame, "age", cluster=["family", "child"]).empty
    assert warned(frame.assign(child=frame.index % 4), "age", cluster=["family", "child"]).empty
    frame.loc[0, "family"] = 5
    assert warned(frame, "age", cluster=["family", "child"])["subjects"].item() == (0,)


def test_categories_within_the_groups_are_not_people():
    bands = [f"{20 + 5 * (i // 4)}-{24 + 5 * (i // 4)}" for i in range(36)] + ["65+"] * 4
    assert warned(study().assign(band=bands)).empty
    frame = study(120).assign(subtype=[f"type {i // 15}" for i in range(120)])
    assert warned(frame).empty and warned(frame, "group").empty
    level = np.exp(np.random.default_rng(0).normal(0, 0.4, 8))
    assert "repeated_people" in warned(changed(frame, lambda i, d: d[0] * level[i // 15])).index


def test_a_diagram_that_holds_most_features():
    frame = study()
    frame.at[7, "diagram"] = study(2, seed=1, size=900)["diagram"][0]
    assert warned(frame).loc["dominant_diagrams", "subjects"] == ("s7",)
    assert "61% of the features" in warned(frame).loc["dominant_diagrams", "message"]
    assert warned(frame, weighting="diagram").empty


def test_identical_diagrams_unless_they_are_coarse():
    frame = study()
    frame.at[30, "diagram"] = frame["diagram"][2][0][::-1]
    assert warned(frame).loc["identical_diagrams", "subjects"] == ("s2", "s30")
    coarse = changed(frame, lambda _, d: np.ceil(strand_r.as_diagram(d)[0] * 20))
    assert "identical_diagrams" not in warned(coarse).index


def test_the_scan_that_lost_most_regions_comes_first():
    lost = {3: 20, 9: 45}
    frame = changed(
        study(),
        lambda row, d: d.with_sizes(
            {"n_regions_lost": (n := lost.get(row, 2)), "n_regions": 90 - n}
        ),
    )
    found = warned(frame).loc["lost_regions"]
    assert found["subjects"] == ("s9", "s3") and "45 of 90" in found["message"]


def test_heavy_ties_warn_and_the_verdict_does_not_lead_with_a_median_of_nothing():
    rng = np.random.default_rng(0)

    def tied(row, _):
        share, rate = (0.93, 0.1) if row < 20 else (0.87, 0.3)
        return np.c_[
            np.zeros(200), np.where(rng.random(200) < share, 1, 1 + rng.geometric(rate, 200))
        ]

    result = quietly(changed(study(), tied), n_bootstrap=99, n_permutations=99)
    assert result.summary["regime"].item() == "monotone"
    assert result.checks["check"][0] == "heavy_ties" and "Median" not in result.verdict[0]


def test_a_group_without_features_is_named_in_the_verdict():
    frame = changed(
        study(42).assign(group=np.repeat([*"abc"], 14)), lambda row, d: d[0][: 30 * (row < 28)]
    )
    result = quietly(frame, n_bootstrap=0, n_permutations=99)
    assert "no conclusion about the difference in hazard between c and a" in result.verdict[1]
    assert "no conclusion" not in result.verdict[0] and result.checks["check"][0] == "empty_group"


@pytest.mark.filterwarnings("ignore:A death of")
@pytest.mark.parametrize("code", [3.4e38, 1.7976931348623157e308, 1e12, 2**31 - 1, 999_999_999])
def test_a_code_for_never_died_is_infinity_on_every_way_in(code, tmp_path):
    frames = [
        changed(study(10), lambda _, d, x=x: np.vstack([d[0], [0, x]])) for x in (code, np.inf)
    ]
    expected = [strand_r.as_diagram(rows) for rows in frames[1]["diagram"]]
    long = frames[0].assign(diagram=frames[0]["diagram"].map(list)).explode("diagram")
    long[["birth", "death"]] = long.pop("diagram").tolist()
    long.assign(dim=0).to_csv(tmp_path / "long.csv", index=False)
    assert list(strand_r.read_cohorts(tmp_path / "long.csv")["diagram"]) == expected
    assert [Diagram({0: rows}) for rows in frames[0]["diagram"]] == expected
    coded, plain = (strand_r.StrandVectorizer().fit_transform(f["diagram"]) for f in frames)
    np.testing.assert_array_equal(coded, plain)
    assert len({quietly(f, **NO_RESAMPLING).summary["hr"].item() for f in frames}) == 1


def test_a_guessed_code_is_named_and_large_units_are_left_alone():
    with pytest.warns(strand_r.StrandWarning, match=r"death of 1e\+12"):
        Diagram({0: [[0, 1], [0, 1e12]]})
    for rows in ([[0, 3e11], [0, 1e12]], [[0, 1], [0, 1.234e12]]):
        assert np.isfinite(Diagram({0: rows})[0]).all()


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda row, d: np.vstack([d[0], [0, 1.234e11]]), {}),
        (lambda row, d: d[0] * [1, 40] + 1e7, {"time": "death"}),
    ],
)
def test_rs_merging_of_times_is_never_silent(change, options):
    assert warned(changed(study(), change), **options).index[0] == "merged_times"


def test_warnings_come_first_in_the_table_and_the_notes():
    frame = changed(study().assign(patient=np.arange(40) // 2), lambda _, d: np.ceil(d[0]))
    with pytest.warns(strand_r.StrandWarning) as caught:
        result = strand_r.compare(frame, adjust="age", **NO_RESAMPLING)
    checks = result.checks
    assert list(checks) == ["check", "severity", "message", "subjects"]
    assert (
        checks["check"].tolist()[:2] == ["repeated_people", "heavy_ties"] and checks["check"].all()
    )
    assert result.notes == tuple(checks["message"]) and set(checks["severity"][2:]) == {"note"}
    assert [str(warning.message) for warning in caught] == list(result.notes[:2])


@pytest.mark.slow
def test_at_most_3_in_100_clean_studies_get_a_warning():
    rng, n_warned = np.random.default_rng(0), 0
    for seed in range(100):
        n = int(rng.integers(12, 30))
        frame = strand_r.simulate.multisite(n, n_sites=2, n_features=20, seed=seed)
        frame = changed(frame, lambda _, d: d.with_sizes({"n_points": int(rng.integers(50, 200))}))
        frame = frame.assign(ward=rng.choice([*"ABCDEFGH"], 2 * n), visit=1)
        formula = "group + age" if seed % 4 == 0 else None
        n_warned += not warned(frame, formula, strata="site", dims=1).empty
    assert n_warned <= 3


def test_polars_frames_and_gudhis_extended_output_are_read():
    frame = study(10)
    long = frame.assign(diagram=[list(d[0]) for d in frame["diagram"]]).explode("diagram")
    long[["birth", "death"]] = long.pop("diagram").tolist()
    table = polars.DataFrame(long.assign(dim=0).to_dict("list"))
    table = table.with_columns(polars.col("group").cast(polars.Enum(["b", "a"])))
    expected = quietly(frame, reference="b", **NO_RESAMPLING).summary["hr"].item()
    assert quietly(table.lazy(), **NO_RESAMPLING).summary["hr"].item() == approx(expected)
    parts = [[(0, (1.0, 2.0))], [(1, (4.0, 3.0))], [(0, (0.0, 5.0))], []]
    assert strand_r.as_diagram(parts) == Diagram({0: [[1, 2], [0, 5]], 1: [[3, 4]]})


def test_a_code_for_a_missing_value_is_named_in_a_column_that_is_used():
    frame = study().assign(site=["x", "y", "y", "n/a"] * 10, unused=-9999.0)
    frame.loc[3, "age"] = -9999
    assert warned(frame).empty
    found = warned(frame, adjust="age").loc["missing_code"]
    assert "-9999" in found["message"] and found["subjects"] == ("s3",)
    assert "'n/a'" in warned(frame, strata="site").loc["missing_code", "message"]
    assert warned(frame.replace({"site": {"n/a": "NA"}}), strata="site").empty


def test_unknown_is_warned_of_only_as_a_reference_level():
    frame = study().assign(smokes=["Missing", "no", "yes", "yes", "no"] * 8)
    assert "'Missing'" in warned(frame, "smokes").loc["missing_code", "message"]
    assert warned(frame, "smokes", reference={"smokes": "no"}).empty
    assert warned(frame, strata="smokes").empty


def twice(frame):
    """Twenty people, each in both groups."""
    return frame.assign(patient=np.tile(np.arange(20), 2), group=np.repeat(["a", "b"], 20))


@pytest.mark.parametrize("formula", [None, "group"])
def test_an_identifier_with_two_sexes_is_two_people(formula):
    frame = twice(study()).assign(kind=np.random.default_rng(0).choice(["F", "M"], 40))
    assert "'kind'" in warned(frame, formula, cluster="patient").loc["reused_ids", "message"]
    followed = frame.assign(patient=frame["group"] + frame["patient"].astype(str))
    assert warned(followed, formula, cluster="patient").empty
    # An age that stays close shows one person, whose `kind` may change. A pair is no person.
    aged = frame.assign(age=frame["patient"] + frame["age"])
    assert "reused_ids" not in warned(aged, formula, cluster="patient").index
    pairs = frame.rename(columns={"patient": "pair"})
    assert "reused_ids" not in warned(pairs, formula, cluster="pair").index


def test_stacked_imputations_are_not_visits():
    frame = study()
    stacked = pd.concat([frame.assign(age=frame["age"] + draw / 10) for draw in range(3)])
    found = warned(stacked, "age", cluster="subject")
    assert set(found.loc["copied_diagrams", "subjects"]) == set(frame["subject"])


def scans(series, **options):
    with warnings.catch_warnings(action="ignore", category=strand_r.StrandWarning):
        diagrams = strand_r.compute_diagrams(series, "timeseries", max_dim=0, n_jobs=1, **options)
    return twice(pd.DataFrame({"diagram": diagrams}))


def test_the_advice_on_paired_scans_of_unequal_length_works():
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(length, 12)) for length in np.repeat([30, 60], 20)]
    paired = {"cluster": "patient", "strata": "patient"}
    said = warned(scans(series), **paired).loc["unequal_sizes", "message"]
    assert 'timepoints="shortest"' in said and "log(" not in said  # The group fixes the length.
    assert warned(scans(series, timepoints="shortest"), **paired).empty


@pytest.mark.parametrize(
    ("check", "lost"), [("lost_regions", [20, 15]), ("unequal_sizes", [1, 2] * 10)]
)
def test_the_advice_on_lost_regions_works(check, lost):
    series = np.random.default_rng(0).normal(size=(40, 70, 60))
    for scan, n_lost in zip(series, lost, strict=False):
        scan[:, :n_lost] = 0
    frame, shared = (scans(series, regions=x).drop(columns="patient") for x in (None, "shared"))
    said = warned(frame).loc[check, "message"]
    assert 'regions="shared"' in said and 'adjust="log(n_regions)"' in said
    assert warned(shared).empty
    assert check not in warned(frame, adjust="log(n_regions)").index


def test_steps_between_levels_that_sort_as_text():
    weeks = ["Week 2", "Week 4", "Week 12"]
    frame = study(24).assign(visit=weeks * 8)
    with pytest.warns(strand_r.StrandWarning, match="Week 12, Week 2, Week 4"):
        fit_quietly(frame, "visit", n_permutations=0).contrast("visit", values="sequential")
    for order in (weeks, weeks[::-1]):
        ordered = frame.assign(visit=pd.Categorical(frame["visit"], order))
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit_quietly(ordered, "visit", n_permutations=0).contrast("visit", values="sequential")
        assert not any("Categorical" in str(x.message) for x in caught)


def test_a_subset_that_excludes_nobody_says_so():
    frame = study(12).assign(subject=[str(number) for number in range(12)])
    with pytest.warns(strand_r.StrandWarning, match="'less' leaves out nobody"):
        strand_r.sensitivity(frame, None, subsets={"less": "subject != 3"}, **NO_RESAMPLING)
