"""The engine as `compare` uses it: one test, its interval, and a verdict that holds still."""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import strand_r
from benchmarks.engine import tables_of
from tests.inference.exposures import DESIGNS
from tests.studies import (
    CUT_OFF,
    NO_RESAMPLING,
    fit_hazard,
    fit_quietly,
    from_lifetimes,
    long_study,
    quietly,
    rscript,
    visits,
)

FEW = {"n_bootstrap": 0, "n_permutations": 199}


def excludes_one(table, suffix=""):
    return ((table[f"conf_low{suffix}"] > 1) | (table[f"conf_high{suffix}"] < 1)).tolist()


def short_cut(cohorts, design, seed):
    """A row for each dim, about the design's coefficient."""
    given = design.options | {"n_permutations": 199, "seed": seed}
    effects = tables_of(cohorts, design.formula, design.term, **given)["effects"]
    rows = effects["coefficient"] == design.coefficient
    return effects.loc[rows, ["hr", "conf_low", "conf_high", "p_value", "df_subject"]]


def many_runs(name, hr, n_runs=20):
    return DESIGNS[name].cohorts(hr, np.random.default_rng(0), n_runs)


@pytest.mark.parametrize(
    "options", [{}, {"strata": "site", "cluster": "patient"}, {"cluster": "pair"}]
)
def test_compare_is_regress_with_a_grouping_term(options):
    frame = long_study(n=36, groups="abc")
    compared = quietly(frame, adjust=["age", "hand"], **FEW, **options)
    fitted = fit_hazard(frame, "group + age + hand", n_permutations=199, **options)
    for name in ("effects", "tests"):
        # The sides of a pair, for df_subject, are its two groups, whatever the covariates.
        first, second = (x.tables[name].filter(regex="^(?!df_subject)") for x in (compared, fitted))
        pd.testing.assert_frame_equal(first, second, rtol=1e-4)
    assert compared.effects["coefficient"].tolist()[:3] == ["groupb", "groupc", "age"]
    np.testing.assert_allclose(compared.effects["coef"], compared.cox["coef"], 1e-8)


@pytest.mark.parametrize("options", [{}, {"adjust": "age", "strata": "site"}, {"cluster": "pair"}])
def test_without_ties_two_groups_get_the_papers_test(options):
    row = quietly(long_study(), n_bootstrap=0, **options).summary.iloc[0]
    assert row["p_value"] == row["p_permutation"]


def test_with_heavy_ties_the_interval_is_about_the_reported_ratio():
    rng = np.random.default_rng(0)
    times = {k: np.ceil(rng.exponential(scale, (40, 200))) for k, scale in (("a", 1), ("b", 0.4))}
    for ties in ("efron", "breslow"):
        row = quietly(from_lifetimes(**times), ties=ties, **FEW).effects.iloc[0]
        assert row["conf_low"] < row["hr"] < row["conf_high"] < 1.15 * row["conf_low"]


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_test_and_interval_never_disagree(level):
    cohorts = many_runs("log-normal sizes, 12 + 12", 1.4, 40)
    result = quietly(cohorts, confidence_level=level, n_bootstrap=0, n_permutations=39)
    rejects = (result.effects["p_value"] <= round(1 - level, 2)).tolist()
    assert excludes_one(result.effects) == rejects and 0 < sum(rejects) < 40
    unclear = (result.tidy()["p_adjusted"] > round(1 - level, 2)).sum()
    assert f"In {unclear} " in result.conclusion


@pytest.mark.parametrize("method", ["bonferroni", "holm"])
def test_pairs_have_intervals_and_p_values_under_one_correction(method):
    result = quietly(many_runs("three groups, 8 each", 2.3, 12), p_adjust=method, **FEW)
    pairs = result.pairwise
    rejects = (pairs["p_value_adjusted"] <= 0.05).tolist()
    assert excludes_one(pairs, "_adjusted") == rejects != excludes_one(pairs)
    assert (pairs["conf_low_adjusted"] <= pairs["conf_low"] * 1.0001).all()


def test_the_test_of_a_term_does_not_depend_on_the_reference():
    frame = long_study(n=33, groups="abc")
    first, second = (quietly(frame, reference=name, strata="scanner", **FEW) for name in "ac")
    assert first.tests["statistic"].item() == approx(second.tests["statistic"].item())
    assert first.pairwise["p_value"][1] == second.pairwise["p_value"][0]
    assert first.pairwise["conf_low"][1] == approx(1 / second.pairwise["conf_high"][0], 1e-4)


def test_sign_changes_against_brute_force():
    frame = visits(n=7)
    times = [diagram[:, 1] for diagram in frame["diagram"]]
    pooled = np.concatenate(times)
    score = np.array(
        [len(t) - sum((t >= s).sum() / (pooled >= s).sum() for s in pooled) for t in times]
    )
    x = (frame["age"] > 11).to_numpy(float)
    child = pd.factorize(frame["child"])[0]
    model = np.column_stack([np.ones(len(x)), x])
    hat, x = model @ np.linalg.pinv(model), x - x.mean()
    units = [x * (child == u) for u in range(7)]
    share = np.array([u @ u for u in units]) / (x @ x)
    kept = np.array([1 - u @ hat @ u / (u @ u) for u in units])
    cell = np.array(
        [np.sign(u[u != 0]).mean() // 1 * (np.ptp(np.sign(u[u != 0])) == 0) for u in units]
    )

    def statistic(y):
        parts = np.array([u @ (y - hat @ y) for u in units]) / np.sqrt(kept)
        variance, spread = parts @ parts, 0
        for own in (cell == c for c in set(cell)):
            df = max(share[own].sum() * (share[own] @ kept[own]) / (share[own] @ share[own]), 1)
            spread += (parts[own] @ parts[own]) ** 2 / df
        t, df = x @ y / np.sqrt(variance), variance**2 / spread
        t += np.clip((parts**3).sum() / variance**1.5, -0.75, 0.75) * (2 * min(t**2, 4) + 1) / 6
        return ((8 * df + 1) / (8 * df + 3)) ** 2 * df * np.log1p(t**2 / df)

    null = np.array(
        [statistic(score * np.array(s)[child]) for s in itertools.product([1, -1], repeat=7)]
    )
    row = fit_hazard(frame.assign(old=x > 0), "old", cluster="child").effects.iloc[0]
    assert (row["exchange"], row["exact"], row["p_value_se"]) == ("signs", True, 0)
    assert row["statistic"] == approx(null[0])
    assert row["p_value"] == approx((null >= null[0] - 1e-9).mean())


def test_the_adjustment_over_dimensions_sees_how_alike_they_are():
    frame = long_study()
    same = quietly(pd.concat([frame.assign(dim=d) for d in range(3)]), **FEW).effects
    assert same["p_adjusted"].tolist() == same["p_value"].tolist()
    apart = fit_hazard(many_runs("plain, 40 + 40", 1.2, 3), "group", n_permutations=4999).effects
    assert apart["p_adjusted"].tolist() == approx(1 - (1 - apart["p_value"]) ** 3, abs=0.03)


def borderline():
    """A study whose exact p-value, over 184,756 arrangements, is just under 0.05."""
    rng = np.random.default_rng(0)
    times = rng.exponential(size=(20, 12)) * np.exp(rng.normal(0, 0.3, (20, 1)))
    return from_lifetimes(a=times[:10], b=times[10:] * 0.652)


def test_auto_draws_on_while_the_decision_is_undecided():
    exact = fit_hazard(borderline(), "group", n_permutations=184_756).effects.iloc[0]
    assert exact["exact"] and exact["p_value_se"] == 0 and 0.044 < exact["p_value"] < 0.048
    rows = pd.concat([fit_hazard(borderline(), "group", seed=s).effects for s in range(8)])
    assert (rows["p_value"] <= 0.05).all() and rows["settled"].all()
    assert rows["n_permutations"].median() > 9999
    assert (abs(rows["p_value"] - exact["p_value"]) < 4 * rows["p_value_se"]).all()
    clear = quietly(many_runs("plain, 40 + 40", 3, 1), n_bootstrap=0).effects
    assert clear["n_permutations"].item() == 9999


def test_a_decision_that_is_open_at_the_cap_is_said_to_be():
    p = fit_hazard(borderline(), "group", n_permutations=184_756).effects["p_value"].item()
    with pytest.warns(strand_r.StrandWarning):
        result = strand_r.regress(borderline(), "group", confidence_level=round(1 - p, 6))
    assert "unsettled" in set(result.checks.query("severity == 'warning'")["check"])
    assert result.effects["n_permutations"].item() == 319_999
    assert "borderline" in result.verdict[0]


@pytest.mark.slow
def test_an_open_decision_is_a_warning_only_for_the_p_value_that_leads():
    rng = np.random.default_rng(1)

    def with_noise(value):
        diagram = strand_r.as_diagram(value)
        noise = np.c_[np.zeros(12), rng.exponential(size=12)]
        return strand_r.Diagram({0: diagram[diagram.dims[-1]], 1: noise})

    cohorts = {group: list(map(with_noise, values)) for group, values in borderline().items()}
    exact = fit_quietly(cohorts, "group", n_permutations=184_756, aspects=False).effects.iloc[0]
    assert exact["p_adjusted"] > 1.5 * exact["p_value"]
    for column, severity in (("p_value", "note"), ("p_adjusted", "warning")):
        level = round(1 - exact[column], 6)
        checks = fit_quietly(cohorts, "group", confidence_level=level, aspects=False).checks
        assert checks["severity"][checks["check"] == "unsettled"].tolist() == [severity]


def test_stopping_early_does_not_bias_the_test():
    """Under the null the true p-value is uniform, and the count beyond it binomial."""
    code = """
        source("tests/strandr.R")
        set.seed(1)
        truth <- seq(0.03, 0.07, length.out = 20000)
        decided <- sapply(truth, function(p) {
          beyond <- 0
          for (i in seq_along(auto_looks)) {
            beyond <- beyond + rbinom(1, diff(c(0, auto_looks))[i], p)
            estimate <- (beyond + 1) / (auto_looks[i] + 1)
            if (!(open <- is_undecided(estimate, auto_looks[i], 0.05))) break
          }
          c(estimate <= 0.05, !open && (estimate <= 0.05) != (p <= 0.05))
        })
        cat(0.03 + 0.04 * mean(decided[1, ]), mean(decided[2, ]))
    """
    level, wrongly_settled = map(float, rscript(code).split())
    assert level == approx(0.05, abs=1e-4) and wrongly_settled < 1e-3


@pytest.mark.slow
def test_a_noise_covariate_is_not_found_where_walds_test_finds_it():
    result = quietly(many_runs("noise covariate, 20 + 20", 1, 80), adjust="noise", **FEW)
    noise = (result.effects["term"] == "noise").to_numpy()
    assert (result.cox["p_wald"][noise] < 0.05).sum() > 15
    assert (result.effects["p_value"][noise] <= 0.05).sum() <= stats.binom.isf(0.005, 80, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(DESIGNS)[:15])  # All would take minutes.
def test_no_design_misses_far_more_often_than_it_should(name):
    hr = DESIGNS[name].ratios[-1]
    rng = np.random.default_rng([zlib.crc32(f"{name}, {hr}".encode()), 0])
    runs = short_cut(DESIGNS[name].cohorts(hr, rng, 30), DESIGNS[name], int(rng.integers(2**31)))
    assert runs[["conf_low", "conf_high", "p_value"]].notna().all(axis=None)
    assert ((runs["conf_low"] > hr) | (runs["conf_high"] < hr)).sum() <= stats.binom.isf(
        0.001, 30, 0.05
    )
    assert excludes_one(runs) == (runs["p_value"] <= 0.05).tolist()


def test_the_simulations_short_cut_gives_what_regress_reports():
    design, cohorts = DESIGNS["age over visits, 16"], many_runs("age over visits, 16", 1.5, 2)
    ours = fit_quietly(cohorts, design.formula, n_permutations=199, **design.options).effects
    measured = short_cut(cohorts, design, seed=0)
    np.testing.assert_allclose(measured, ours[ours["term"] == "age"][list(measured)], 1e-6)


def by_site(ratios, n=12):
    rng = np.random.default_rng(0)
    site, group = np.repeat(range(len(ratios)), 2 * n), np.tile(np.repeat([0, 1], n), len(ratios))
    rate = np.take(ratios, site) ** group * np.exp(rng.normal(0, 0.2, len(site)))
    times = rng.exponential(size=(len(site), 20)) / rate[:, None]
    return pd.DataFrame({"site": site, "group": group, "diagram": from_lifetimes(a=times)["a"]})


def test_each_stratum_has_its_own_ratio_and_a_difference_is_found():
    frame = by_site([0.5, 1, 2])
    result = quietly(frame, strata="site", **FEW)
    for row in result.stratum_effects.itertuples():
        alone = quietly(frame[frame["site"] == row.stratum], **NO_RESAMPLING).summary.iloc[0]
        margin = stats.t.ppf(0.975, 11) * alone["robust_se_corrected"]
        assert [row.hr, row.conf_high] == approx([alone["hr"], alone["hr"] * np.exp(margin)])
    test = result.heterogeneity.iloc[0]
    assert (test["n_strata"], test["df"], test["p_value"]) == (3, 2, 0.005)
    assert "differs between the levels of site" in result.conclusion
    assert "differs between" not in quietly(by_site([2, 2, 2]), strata="site", **FEW).conclusion


def test_heterogeneity_is_the_interaction_of_group_and_stratum():
    frame = by_site([1, 1.3, 1.1]).astype({"site": "category"})
    term = fit_hazard(frame, "group + group:site", strata="site", n_permutations=199).tests
    ours = quietly(frame, strata="site", **FEW).heterogeneity
    assert ours["statistic"].item() == approx(term["statistic"][1])


@pytest.mark.parametrize("essential", ["drop", "censor"])
def test_a_horizon_restricts_the_means(essential, tmp_path):
    options = {"essential": essential, "max_filtration": CUT_OFF, "n_permutations": 0}
    result = quietly(long_study(), horizon=0.8, n_bootstrap=99, **options)
    result.export_r(tmp_path)
    code = """
        fit <- survival::survfit(survival::Surv(time, event) ~ group, read.csv("features.csv"))
        cat(sprintf("%.17g", summary(fit, rmean = 0.8)$table[, "rmean"]))
    """
    means = np.array(rscript(code, cwd=tmp_path).split(), dtype=float)
    row = result.summary.iloc[0]
    assert result.groups["mean"].tolist() == approx(means)
    assert [row["delta_mean"], row["delta_mean_adjusted"]] == approx([means[0] - means[1]] * 2)
    assert (
        -0.4 < row["delta_mean_adjusted_low"] < row["delta_mean"] < row["delta_mean_adjusted_high"]
    )
    assert "restricted to 0.8" in result.to_markdown(table="differences")


def test_a_horizon_can_differ_by_dimension_and_warns_beyond_the_data():
    frame = pd.concat([long_study().assign(dim=d) for d in (0, 1)])
    options = {"essential": "censor", "max_filtration": CUT_OFF} | NO_RESAMPLING
    with pytest.warns(
        strand_r.StrandWarning, match=r"Loops \(H1\): the curve of a ends at 3, before horizon=9"
    ):
        means = strand_r.compare(frame, horizon={0: 0.5, 1: 9}, **options).groups["mean"]
    assert means[0] < 0.5 < means[2]
    for bad in (0, "1", {2: 1}):
        with pytest.raises(strand_r.InputError, match="horizon"):
            strand_r.compare(frame, horizon=bad)


@pytest.mark.parametrize("ask", ["compare", "regress"])
def test_missing_values_are_an_error_or_are_dropped_and_counted(ask):
    frame = long_study()
    frame.loc[frame["subject"].isin(["s01", "s02"]), "age"] = np.nan
    frame.loc[frame["subject"] == "s02", "site"] = " "
    frame.loc[frame["subject"] == "s05", "hand"] = None  # It is not used.

    def call(cohorts, **options):
        if ask == "compare":
            return quietly(cohorts, adjust="age", strata="site", **FEW, **options)
        return fit_quietly(cohorts, "group + age", strata="site", n_permutations=199, **options)

    with pytest.raises(strand_r.InputError, match=r'no value for subject s02.*missing="drop"'):
        call(frame)
    result = call(frame, missing="drop")
    pd.testing.assert_frame_equal(result.effects, call(frame.dropna(subset="age")).effects)
    [note] = [note for note in result.notes if note.startswith("Left out")]
    assert all(part in note for part in ("2 of 24", "age (2)", "site (1)", "s01", "s02"))
    assert "missing value (n = 2)" in result.methods
    with pytest.raises(strand_r.InputError, match="no diagram is left"):
        call(frame.assign(age=np.nan), missing="drop")


def test_sensitivity_counts_only_complete_cases():
    frame = visits(n=12).assign(site=lambda f: np.arange(len(f)) % 3)
    frame.loc[0, "age"] = np.nan
    options = {"group": "sex", "adjust": "age", "cluster": "child", "missing": "drop"}
    table = strand_r.sensitivity(frame, **options, **NO_RESAMPLING)
    assert table["n_diagrams"].tolist() == [35, 24, 23, 23]


@pytest.mark.parametrize("wanted", [True, False])
def test_the_progress_bar_can_be_asked_for(wanted, capsys):
    quietly(long_study(), progress=wanted, **FEW)
    fit_quietly(long_study(), "age", progress=wanted, n_permutations=99)
    assert (capsys.readouterr().err.count("Resampling") >= 2) == wanted


@pytest.mark.slow
def test_a_borderline_test_by_few_signs_warns():
    design = DESIGNS["paired, 30 + 10"]
    fit = fit_quietly(
        many_runs("paired, 30 + 10", 1.25, 40), design.formula, **design.options, n_permutations=199
    )
    warned = fit.checks.query("severity == 'warning'")["message"].str.contains("as borderline")
    borderline = fit.effects["p_value"].between(0.03, 0.05, inclusive="right")
    assert warned.sum() == borderline.sum() > 0
