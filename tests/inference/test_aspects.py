"""The whole diagram: its aspects' values, effects, tests and words."""

import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import strand_r
from benchmarks.evidence.scenarios import holed
from strand_r import Diagram
from strand_r.questions.compare.plots.hazard import mean_diagrams
from tests import oracle
from tests.report.drawn import marked
from tests.studies import assert_reproduced, needs_r, quietly, rscript, run_exports

FEW = {"n_bootstrap": 0, "n_permutations": 199, "aspects": True}
INF = np.inf


def study(n=30, seed=0):
    """Two diagrams for most patients, who differ by a scale factor. One feature never dies."""
    rng, frames = np.random.default_rng(seed), []
    patient = np.sort(rng.integers(n // 2, size=n))
    scale = np.exp(rng.normal(0, 0.5, n))[patient]
    for i in range(n):
        births = rng.normal(-1 + scale[i], 0.3, rng.integers(6, 20))
        deaths = births + np.append(rng.exponential(scale[i], len(births) - 1), INF)
        row = {"subject": i, "patient": patient[i], "group": "ab"[patient[i] % 2], "dim": 1}
        row |= {"site": "xyz"[patient[i] % 3], "age": rng.normal(40, 8)}
        frames.append(pd.DataFrame(row | {"birth": births, "death": deaths}))
    return pd.concat(frames)


def row_of(result, aspect, dim=1):
    effects = result.aspect_effects
    return effects[(effects["aspect"] == aspect) & (effects["dim"] == dim)].iloc[0]


@pytest.mark.parametrize("model", ["plain", "mixed"])
def test_effects_are_those_of_lm_glm_and_lme(model, tmp_path):
    needs_r("nlme")
    study().to_csv(tmp_path / "features.csv")
    printed = rscript(Path(__file__).with_name("aspects.R"), tmp_path / "features.csv", model)
    expected = pd.read_csv(io.StringIO(printed), sep=r"\s+", header=None, index_col=0)
    cluster = "patient" if model == "mixed" else None
    effects = quietly(study(), strata="site", adjust="age", cluster=cluster, **FEW).aspect_effects
    found = effects.pivot(index="aspect", columns="coefficient", values="estimate")
    assert set(found.index) == {"hazard", *expected.index}
    linear = expected.drop("count")
    if model == "plain":
        np.testing.assert_allclose(
            found.loc[expected.index, ["groupb", "age"]], expected[[1, 2]], 1e-7
        )
        standardised = effects[effects["term"] == "group"].set_index("aspect")["standardised"]
        np.testing.assert_allclose(standardised[linear.index], linear[3], 1e-7)
    else:  # The oracle solves the estimating equations of the rest.
        linear = linear.drop(["mean", "spread", "birth_spread"])
        np.testing.assert_allclose(
            found.loc[linear.index, ["groupb", "age"]], linear[[1, 2]], atol=1e-4
        )
    none = (effects["scale"] == "ratio") * 1
    excludes = (effects["conf_low"] > none) | (effects["conf_high"] < none)
    assert excludes.any() and excludes.equals(effects["p_value"] <= 0.05)
    assert effects["estimate"].between(effects["conf_low"], effects["conf_high"]).all()


def test_listed_p_values_are_those_of_a_loop_over_every_arrangement():
    rng = np.random.default_rng(1)
    counts, shifts = rng.poisson([6] * 5 + [10] * 5), rng.normal([0] * 5 + [1] * 5)
    diagrams = [Diagram({1: [[shift, INF]] * n}) for n, shift in zip(counts, shifts, strict=True)]
    result = quietly({"a": diagrams[:5], "b": diagrams[5:]}, aspects=True)
    values = np.column_stack([counts, shifts])
    values = values - values.mean(axis=0)
    sums = [values[list(b)].sum(axis=0) for b in itertools.combinations(range(10), 5)]
    z = np.abs(sums) / np.sqrt((values**2).sum(axis=0))
    tests = result.aspect_tests
    assert tests["aspect"].tolist() == ["count", "birth"] and tests["exact"].all()
    assert tests["p_value"].tolist() == approx((z >= z[-1] - 1e-9).mean(axis=0))
    assert tests["p_adjusted"].tolist() == approx(
        [(z.max(axis=1) >= x - 1e-9).mean() for x in z[-1]]
    )


@pytest.fixture(scope="module")
def hole():
    rng = np.random.default_rng(1)
    cohorts = {
        group: [holed(rng, group == "case") for _ in range(12)] for group in ("control", "case")
    }
    return quietly(cohorts, **FEW)


def test_a_hole_is_found_and_the_verdict_never_calls_the_groups_alike(hole):
    assert hole.effects["p_value"].iloc[1] > 0.05
    longest = row_of(hole, "longest")
    assert longest["conf_low"] > 1.3 and longest["p_adjusted"] == 1 / 200
    assert "longest lifetime is greater in case" in hole.verdict[2]
    assert f"ratio {longest['estimate']:.2f}" in hole.verdict[2]
    assert hole.conclusion.count("no clear difference") == hole.conclusion.count("in hazard") == 2
    assert "max-T" in hole.methods and "Longest lifetime" in hole.to_markdown(table="aspects")


def test_births_that_are_all_zero_are_left_out(hole):
    of_components = set(hole.aspect_tests["aspect"][hole.aspect_tests["dim"] == 0])
    assert "mean" in of_components and not {x for x in of_components if "birth" in x}


def test_the_plots_draw_the_tables(hole):
    ax = hole.plot_aspects(dims=1).axes[0]
    drawn = [line.get_xdata()[0] for line in marked(ax, "estimate")]
    assert drawn == approx(hole.aspect_effects.query("dim == 1")["standardised"].tolist())
    _, means = mean_diagrams(hole, 1, (1, 2))
    assert [x.sum() for x in means] == approx(
        (hole.groups.query("dim == 1")["n_features"] / 12).tolist()
    )
    assert "Descriptive" in hole.plot_mean_diagrams().get_supxlabel()
    pyplot.close("all")


def test_a_hazard_ratio_that_points_the_other_way_is_explained():
    rng = np.random.default_rng(0)

    def diagram(case):
        lengths = np.append(rng.exponential(1 - 0.3 * case, 80), rng.uniform(6, 7) * (1 + 2 * case))
        return np.column_stack([np.zeros(81), lengths])

    result = quietly({x: [diagram(x == "b") for _ in range(10)] for x in "ab"}, **FEW)
    assert (
        row_of(result, "hazard", 0)["conf_low"] > 1 and "points the other way" in result.verdict[1]
    )


def test_counts_work_where_nothing_dies_or_a_group_has_none(tmp_path):
    def loops(counts):
        return [Diagram({1: [[0, INF]] * n}, max_filtration=1) for n in counts]

    vessels = quietly({"a": loops([2, 0, 3, 1, 2, 4]), "b": loops([6, 9, 5, 7, 8, 7])}, **FEW)
    assert row_of(vessels, "count")["estimate"] == approx(42 / 12)
    assert "greater in b than in a: ratio 3.50" in vessels.verdict[1]
    none = quietly({"a": loops([2, 1, 3, 1, 2, 4]), "b": loops([0] * 6)}, **FEW)
    row = row_of(none, "count")
    assert row["estimate"] == row["conf_low"] == 0 < row["conf_high"] < 1
    assert "smaller in b than in a: ratio 0 (at most" in none.verdict[1]
    scripts = {i: x.export_r(tmp_path / str(i)) for i, x in enumerate((vessels, none))}
    for printed in run_exports(scripts).values():
        assert_reproduced(printed)
    for said in oracle.judged({0: vessels, 1: none}, tmp_path).values():
        assert "whole-diagram p-values" in said, said


def test_values_under_censoring_and_unequal_cut_offs():
    first = Diagram({1: [[-1, 0], [0, 3], [2, INF]]}, max_filtration=4)
    second = Diagram({1: [[0, 2], [0, 6], [5, 7]]}, max_filtration=8)
    result = quietly({"a": [first, Diagram({1: []})], "b": [second] * 2}, essential="censor", **FEW)
    values = result.aspect_values
    # The second is cut at 4 too. The first curve is 1, then 2/3 from 1, and 0 from 3.
    assert values["count"].tolist() == [3, 0, 2, 2]
    assert values["mean"].tolist() == approx([1 + 2 * 2 / 3, np.nan, 3, 3], nan_ok=True)
    assert values.iloc[0][["total", "longest", "birth"]].tolist() == approx([6, 3, 1 / 3])
    assert "aspects_cut_off" in set(result.checks["check"])


def test_units_change_only_the_differences():
    frame = study()
    tiny = frame.assign(birth=frame["birth"] * 1e-9, death=frame["death"] * 1e-9)
    usual, scaled = (quietly(x, **FEW).aspect_effects for x in (frame, tiny))
    in_time = usual["aspect"].isin(["birth", "weighted_birth", "last_deaths"])
    np.testing.assert_allclose(
        scaled["conf_high"] / np.where(in_time, 1e-9, 1), usual["conf_high"], 1e-3
    )
    assert scaled["p_adjusted"].equals(usual["p_adjusted"])


def test_they_can_be_turned_off_and_change_nothing_else():
    on, off = (quietly(study(), **FEW | {"aspects": x}) for x in (True, False))
    assert off.aspect_tests.empty and off.aspect_effects.empty
    assert list(off.aspect_effects) == list(on.aspect_effects)
    pd.testing.assert_frame_equal(on.summary, off.summary)
    with pytest.raises(strand_r.InputError, match="no aspects"):
        off.plot_aspects()
