"""Designs in which an aspect could mislead: few features, a cut-off, visits, or lost regions."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import strand_r
from tests.studies import assert_reproduced, fit_quietly, quietly, rscript, run_exports

QUICK = {"n_permutations": 199}
CLIPPED = {"mean", "total", "longest", "five_longest", "spread", "correlation"}


def cohorts(births, lifetimes, cut_off=None, **columns):
    def diagram(birth, lifetime):
        death = birth + lifetime
        pairs = np.c_[birth, np.where(death < (cut_off or np.inf), death, np.inf)]
        return strand_r.Diagram({1: pairs}, cut_off)

    return pd.DataFrame({**columns, "diagram": list(map(diagram, births, lifetimes))})


def few_features(n, seed=0):
    rng = np.random.default_rng(seed)
    group = np.repeat([0, 1], n)
    counts = 3 + 9 * group
    births = [rng.normal(size=count) for count in counts]
    lifetimes = [rng.lognormal(size=count) for count in counts]
    return cohorts(
        births, lifetimes, group=group, age=rng.normal(size=2 * n), site=counts.cumsum() % 2
    )


@pytest.mark.parametrize("aspect", ["mean", "spread", "birth_spread"])
def test_more_features_of_one_law_are_no_difference(aspect):
    """As logarithms, these ratios would be 1.14, 1.27 and 1.27."""
    row = quietly(few_features(600), primary=aspect, n_bootstrap=0, **QUICK).tidy().iloc[0]
    assert row["estimate"] == approx(1, abs=0.07) and row["conf_low"] < 1 < row["conf_high"]


@pytest.mark.parametrize(("aspect", "power"), [("mean", 1), ("spread", 2)])
def test_they_are_gamma_models(aspect, power, tmp_path):
    frame = few_features(15)
    fit = fit_quietly(frame, "group + age", strata="site", primary=aspect, **QUICK)
    lifetimes = [np.diff(diagram[1]) for diagram in frame.pop("diagram")]
    frame["y"] = [x.mean() if aspect == "mean" else np.log(x).var(ddof=1) for x in lifetimes]
    frame.to_csv(tmp_path / "y.csv")
    code = """cat(format(coef(glm(y ~ group + age + factor(site), Gamma("log"), read.csv("y.csv"),
        control = list(epsilon = 1e-14, maxit = 200)))[2:3], digits = 12))"""
    expected = np.exp(np.array(rscript(code, cwd=tmp_path).split(), float) / power)
    assert fit.tidy()["estimate"].to_numpy() == approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def later_births():
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1], 20)
    births = rng.uniform(size=(40, 30)) + group[:, None]
    age = rng.normal(size=40)
    return cohorts(births, rng.exponential(size=(40, 30)), 2.5, group=group, age=age)


def test_later_births_under_a_cut_off_are_not_shorter_lives(later_births):
    result = quietly(later_births, essential="censor", aspects=True, n_bootstrap=99, **QUICK)
    effects = result.aspect_effects.set_index("aspect")
    assert set(effects.index[effects["p_adjusted"].isna()]) == CLIPPED
    assert effects.loc["total", "estimate"] < 0.8 and np.isnan(effects.loc["total", "conf_high"])
    assert effects.loc["birth", "p_adjusted"] <= 0.05 < effects.loc["hazard", "p_adjusted"]
    assert "late_births" in set(result.checks["check"])
    # No feature of the later group can be seen for more than 1.5.
    assert result.groups["mean"].to_numpy() == approx(1 - np.exp(-1.5), abs=0.04)
    assert result.difference["time"].max() < 1.5


def test_only_the_term_that_moves_the_births_is_withheld(later_births):
    fit = fit_quietly(later_births, "group + age", essential="censor", primary="total", **QUICK)
    assert fit.tidy()["p_value"].isna().tolist() == [True, False]
    with pytest.warns(strand_r.StrandWarning, match="is not tested"):
        assert fit.contrast("group")["p_value"].isna().all()


def test_every_aspect_with_a_finding_is_split_within_and_between_subjects():
    rng = np.random.default_rng(0)
    child, visit = np.divmod(np.arange(90), 3)
    first = rng.uniform(6, 16, 30)[child]
    counts = rng.poisson(40 * np.exp(0.1 * (first - 10) - 0.1 * visit))
    births = [rng.uniform(size=count) for count in counts]
    lifetimes = [rng.exponential(size=count) for count in counts]
    frame = cohorts(births, lifetimes, child=child, age=first + visit)
    fit = fit_quietly(frame, "age", cluster="child", **QUICK)
    parts = fit.aspect_within_between.query("aspect == 'count'").set_index("part")
    truth = np.exp([-0.1, 0.1, 0.2])
    assert ((parts["conf_low"] < truth) & (truth < parts["conf_high"])).all()
    assert fit.checks.iloc[0][["check", "severity"]].tolist() == ["within_between", "warning"]
    assert "within subjects" in fit.verdict[-1]


def test_the_count_of_components_is_no_finding():
    rng = np.random.default_rng(0)
    clouds = [rng.normal(size=(40 - lost, 3)) for lost in [0] * 12 + [1, 2, 3] * 4]
    diagrams = strand_r.compute_diagrams(clouds, "points")
    result = quietly({"a": diagrams[:12], "b": diagrams[12:]}, aspects=True, n_bootstrap=0, **QUICK)
    counts = result.aspect_effects.query("aspect == 'count'")
    assert counts["p_value"].isna().tolist() == [True, False]
    assert counts["estimate"].iloc[0] == approx(38 / 40)


@pytest.mark.slow
def test_the_export_reproduces_them(later_births, tmp_path):
    options = {"n_bootstrap": 0, **QUICK}
    frame = few_features(15).assign(**{"head size": lambda x: np.exp(x["age"])})
    results = [
        quietly(frame, adjust="ns(log(head size), df = 2)", **options),
        quietly(frame, adjust="head size", primary="spread", **options),
        quietly(later_births, essential="censor", primary="diagram", aspects=True, **options),
    ]
    scripts = {i: result.export_r(tmp_path / str(i)) for i, result in enumerate(results)}
    for printed in run_exports(scripts).values():
        assert_reproduced(printed)
    assert "ns(log(head size), df = 2)" in results[0].to_html(tmp_path / "a.html").read_text()
