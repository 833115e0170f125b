"""Thin and awkward studies: what is still reported, and what the reader is told."""

import warnings

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import rbridge
from tests.studies import NO_RESAMPLING, from_lifetimes, long_study, quietly

SUBJECT_LEVEL = ["hr_low", "hr_high", "p_permutation", "p_ph_subject", "design_effect", "robust_se"]


def lifetimes(n, seed=0, size=12):
    return np.random.default_rng(seed).exponential(size=(n, size))


def warned(cohorts, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = strand_r.compare(cohorts, **options)
    assert all(w.category is strand_r.StrandWarning and w.filename == __file__ for w in caught)
    assert {str(w.message) for w in caught} <= set(result.notes)
    return result, " ".join(str(w.message) for w in caught)


def test_an_ordinary_study_gives_no_warning():
    assert warned(strand_r.simulate.multisite(12, n_features=10), strata="site")[1] == ""


@pytest.mark.parametrize("n_other", [1, 6])
def test_one_diagram_in_a_group_leaves_only_rs_numbers(n_other):
    result, said = warned(from_lifetimes(a=lifetimes(n_other), b=lifetimes(1, seed=1)))
    row = result.summary.iloc[0]
    assert row[["hr", "p_logrank", "p_ph", "delta_median"]].notna().all()
    assert row[SUBJECT_LEVEL].isna().all()
    assert result.difference["lower"].isna().all() and result.bands["hr_low"].isna().all()
    assert "only one subject" in said
    assert "no conclusion" in result.verdict[0]


def test_one_thin_group_does_not_stop_the_other_pairs():
    result = quietly(from_lifetimes(a=lifetimes(5), b=lifetimes(5, 1), c=lifetimes(1, 2)))
    assert result.pairwise[SUBJECT_LEVEL].notna().sum(axis=1).tolist() == [6, 0, 0]
    assert np.isnan(result.logrank["p_permutation"].item())


def test_a_dimension_with_nothing_to_compare_does_not_stop_the_others():
    def diagram(times, loops):
        return {0: np.c_[0 * times, times], 1: [[0, t] for t in loops], 2: [[1, np.inf]]}

    cohorts = {
        "a": [diagram(t, t[:3]) for t in lifetimes(5)],
        "b": [diagram(t, []) for t in lifetimes(5, 1)],
    }
    result = quietly(cohorts, dims=[0, 1, 2, 3])
    assert result.summary["hr"].notna().tolist() == [True, False, False, False]
    assert result.groups["n_features"].tolist() == [60, 60, 15, 0, 0, 0, 0, 0]
    assert result.groups["n_empty"].tolist() == [0, 0, 0, 5, 5, 5, 5, 5]
    assert result.groups["n_essential"].tolist() == [0, 0, 0, 0, 5, 5, 0, 0]
    assert set(result.curves["dim"]) == {0, 1}
    notes = " ".join(result.notes)
    assert "Loops (H1): there is nothing to compare, as there are no features in b" in notes
    assert "(H3): there is nothing to compare, as no diagram has a feature" in notes
    result, nothing = (quietly(cohorts, dims=dims, aspects=True) for dims in (0, 3))
    assert all(list(nothing.tables[name]) == list(table) for name, table in result.tables.items())

    censored = quietly(cohorts, dims=2, essential="censor", max_filtration=50)
    assert any("no feature was seen to die" in note for note in censored.notes)


def test_without_the_reference_the_other_groups_are_still_compared():
    others = from_lifetimes(b=lifetimes(5), c=lifetimes(5, 1))
    result = quietly({"a": [[], []], **others})
    assert result.summary["hr"].isna().all() and result.cox["coef"].isna().all()
    columns = ["hr", "p_logrank", "p_permutation", "robust_se"]
    assert result.pairwise[columns].iloc[2].tolist() == pytest.approx(
        quietly(others).summary[columns].iloc[0].tolist()
    )


def test_groups_that_share_no_stratum_in_one_dimension():
    frame = long_study()
    apart = frame[(frame["group"] == "a") == (frame["site"] == "north")].assign(dim=1)
    result = quietly(pd.concat([frame, apart]), strata="site", n_bootstrap=20)
    assert result.summary["hr"].notna().tolist() == [True, False]
    assert any("(H1): there is nothing" in note and "stratum" in note for note in result.notes)


def test_rs_warnings_become_pythons():
    result, said = warned(from_lifetimes(a=lifetimes(4) + 100, b=lifetimes(4, 1)))
    assert "R warned" in said and "infinite" in said
    row = result.summary.iloc[0]
    assert np.isnan(row["hr_low"]) and row["p_permutation"] == pytest.approx(2 / 70)
    assert "HR infinite" in result.verdict[0]


def test_constant_persistence_is_no_difference():
    result = quietly(from_lifetimes(a=[[1, 1]] * 4, b=[[1, 1]] * 4))
    assert result.summary["p_permutation"].item() == 1
    assert result.summary["hr"].item() == pytest.approx(1)


def test_repeated_subjects_name_the_cluster_option():
    frame = pd.DataFrame({"subject": [*range(10)] * 2, "group": ["a"] * 10 + ["b"] * 10})
    frame["diagram"] = from_lifetimes(all=lifetimes(20))["all"]
    assert 'cluster="subject"' in warned(frame, **NO_RESAMPLING)[1]
    assert warned(frame, cluster="subject", **NO_RESAMPLING)[1] == ""
    assert 'cluster="subject"' in warned(dict(list(frame.groupby("group"))), **NO_RESAMPLING)[1]


@pytest.mark.parametrize(("dim", "n_lasting", "warns"), [(0, 1, False), (0, 2, True), (1, 1, True)])
def test_dropping_more_than_the_everlasting_component_warns(dim, n_lasting, warns):
    diagrams = [{dim: [[0, t] for t in [*own, *[np.inf] * n_lasting]]} for own in lifetimes(20)]
    result, said = warned({"a": diagrams[:10], "b": diagrams[10:]}, **NO_RESAMPLING)
    assert ('essential="cap"' in said) == warns  # Censoring would need a cut-off.
    assert ("component" in result.notes[0]) == (dim == 0)
    assert f"{20 * n_lasting} features that never died were dropped" in result.notes[0]


def test_whole_trees_get_no_advice_to_cut_them():
    def tree(length):
        return [[1, 1, 0, 0, 0, 1, -1], [2, 3, length, 0, 0, 1, 1], [3, 3, 0, 1, 0, 1, 1]]

    diagrams = strand_r.compute_diagrams([tree(2 + i) for i in range(8)], "tree")
    assert "Cut-offs" not in warned({"a": diagrams[:4], "b": diagrams[4:]}, **NO_RESAMPLING)[1]


def test_cut_offs_that_differ_between_groups_warn_until_they_are_made_alike():
    cohorts = {
        label: [strand_r.as_diagram(np.c_[0 * t, t], max_filtration=cut) for t in lifetimes(10)]
        for label, cut in (("a", 1), ("b", 2))
    }
    options = {"essential": "censor", **NO_RESAMPLING}
    assert "Cut-offs differ between groups (a: 1; b: 2)" in warned(cohorts, **options)[1]
    result, said = warned(cohorts, max_filtration=1, **options)
    assert said == "" and result.summary["hr"].item() == pytest.approx(1)


def test_everything_left_out_is_counted():
    extra = [[0.5, 0.5 + 1e-12], [20, 21], [0, np.inf]]
    diagrams = [np.vstack([np.c_[0 * t, t], extra]) for t in lifetimes(8)]
    result = quietly({"a": diagrams[:4], "b": diagrams[4:]}, time="death", max_filtration=19)
    counts = result.diagrams[["n_features", "n_essential", "n_after_cut_off", "n_too_short"]]
    assert counts.drop_duplicates().to_numpy().tolist() == [[12, 1, 1, 1]]
    notes = " ".join(result.notes)
    assert "8 features born after" in notes and "8 features whose birth and death" in notes
    assert np.isfinite(result.features["time"]).all()


def test_very_small_groups_are_flagged():
    result, said = warned(from_lifetimes(a=lifetimes(3), b=lifetimes(3, 1)))
    assert "fewer than 5 subjects" in said
    assert "could not fall below 0.1. There are too few" in said
    assert "could have been significant" in result.verdict[0]


def test_a_curve_that_empties_early_on_the_death_axis_warns():
    diagrams = [np.c_[np.arange(12) * 50, np.arange(12) * 50 + t] for t in lifetimes(10)]
    said = warned({"a": diagrams[:5], "b": diagrams[5:]}, time="death", **NO_RESAMPLING)[1]
    assert "reaches 0" in said


def frame_of(times, **columns):
    return pd.DataFrame(columns).assign(diagram=from_lifetimes(all=times)["all"])


def test_groups_that_are_never_at_risk_together_have_no_ratio():
    early = [np.c_[0 * t, t / 100] for t in lifetimes(6)]
    late = [np.c_[0 * t + 2, 2 + t] for t in lifetimes(12, 1)]
    cohorts = {"a": early, "b": late[:6], "c": late[6:]}
    result = quietly(cohorts, time="death", n_bootstrap=50)
    assert result.pairwise["hr"].notna().tolist() == [False, False, True]
    del cohorts["a"]
    alone = quietly(cohorts, time="death", **NO_RESAMPLING).summary["hr"].item()
    assert result.pairwise["hr"][2] == pytest.approx(alone)


def test_standardised_numbers_count_only_the_subjects_they_rest_on():
    groups = list("ab" * 20 + "aabbcc" + "c" * 6)
    frame = frame_of(lifetimes(52), group=groups, site=[0] * 40 + [1] * 6 + [2] * 6)
    result, said = warned(frame, strata="site", n_bootstrap=200, n_permutations=0)
    assert "with 6 of 52 subjects" in said
    assert result.difference["lower"].isna().all()  # Two subjects a group support no band.
    row = result.summary.iloc[0]
    assert row["df_subject"] > 15
    assert row["delta_mean_adjusted_low"] < 0 < row["delta_mean_adjusted_high"]


@pytest.mark.parametrize("paired", [False, True])
def test_subjects_that_cross_strata_are_still_permuted(paired):
    patient = np.arange(80) // 2
    group = np.arange(80) % 2 if paired else patient % 2
    batch = np.random.default_rng(0).integers(10, size=80)
    times = lifetimes(80) * (1 + batch[:, None]) / (1 + group[:, None])
    frame = frame_of(times, group=group, patient=patient, batch=batch)
    test = quietly(frame, strata="batch", cluster="patient", n_bootstrap=0).logrank.iloc[0]
    assert test["n_permuted"] == 40 and test["p_permutation"] < 0.002


def test_matched_strata_name_the_cluster_option_and_plan_alike_without_it():
    frame = frame_of(lifetimes(80), group=np.arange(80) % 2, pair=np.arange(80) // 2)
    split, said = warned(frame, strata="pair", **NO_RESAMPLING)
    whole, silence = warned(frame, strata="pair", cluster="pair", **NO_RESAMPLING)
    assert "cluster=" in said and silence == ""
    effects = [strand_r.sample_size(r, 1.3, 0)["design_effect"].item() for r in (split, whole)]
    assert effects[0] == pytest.approx(effects[1], rel=0.15)


def test_too_few_replicates_warn():
    cohorts = from_lifetimes(**{label: lifetimes(8, i) for i, label in enumerate("abcd")})
    result, said = warned(cohorts, n_bootstrap=10, n_permutations=99)
    assert "could not fall below 0.06. Raise n_permutations" in said and "Raise n_bootstrap" in said
    assert "could have been significant" in result.verdict[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_awkward_studies_give_a_result_or_an_input_error(seed):
    rng = np.random.default_rng(seed)
    frame = long_study(seed, n=rng.integers(6, 14), groups="abc"[: rng.integers(2, 4)], tied=True)
    frame = frame.sample(frac=rng.uniform(0.15, 1), random_state=seed)
    frame = pd.concat([frame, frame.sample(rng.integers(1, 8), random_state=seed).assign(dim=1)])
    choices = {
        "strata": [None, "scanner"],
        "adjust": [None, "age"],
        "cluster": [None, "patient", "pair"],
        "essential": ["drop", "censor", "cap"],
        "weighting": ["feature", "diagram"],
        "time": ["persistence", "death"],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    try:
        few = {"n_bootstrap": 10, "n_permutations": 10, "omnibus": True, "aspects": seed % 3 == 1}
        result = quietly(frame, max_filtration=3, **few, **options)
    except strand_r.InputError as error:
        assert "stratum" in str(error) or "only the group" in str(error)
    else:
        assert result.groups["n_features"].sum() == len(result.features)
        assert str(result).count("H1") >= 2


@pytest.mark.parametrize(
    ("term", "coefficient", "words"),
    [
        ("age", "age", "age"),
        ("sex", "sexM", "sex M"),
        ("sex:age", "sexM:age", "sex M by age"),
        ("arm:sex", "armb:sexM", "arm b by sex M"),
        ("dose", "dose1:2", "dose 1:2"),
    ],
)
def test_a_note_names_a_coefficient_in_words(term, coefficient, words):
    row = {"dim": 1, "term": term, "coefficient": coefficient}
    assert rbridge.call("where_of", row=row).item() == f"Loops (H1), {words}"
