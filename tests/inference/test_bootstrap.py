"""The bootstrap, replicate by replicate, against R's own refits."""

import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import strand_r
from tests.studies import CUT_OFF, from_lifetimes, long_study, quietly, rscript, save_for_r

CASES = {
    "continuous": ({}, {}),
    "efron": ({"tied": True}, {"strata": "site"}),
    "breslow": ({"tied": True}, {"ties": "breslow"}),
    "weighted": ({"tied": True}, {"weighting": "diagram", "strata": "site", "essential": "censor"}),
    "truncated": ({"tied": True}, {"time": "death", "essential": "censor"}),
    "adjusted": ({}, {"adjust": "age", "strata": "site", "time": "death"}),
    "three": ({"groups": "abc", "tied": True}, {"cluster": "patient"}),
    "paired": ({}, {"cluster": "pair"}),
}


@pytest.fixture(scope="module")
def refits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refits")
    results = {}
    for name, (data, options) in CASES.items():
        results[name] = quietly(
            long_study(n=36, **data),
            max_filtration=CUT_OFF,
            n_bootstrap=30,
            n_permutations=0,
            confidence_level=0.8,
            **options,
        )
        save_for_r(results[name], folder / name)
    printed = rscript(Path(__file__).with_name("refits.R"), *(folder / n for n in CASES))
    table = pd.read_csv(io.StringIO(printed))
    return {name: (results[name], rows) for name, rows in table.groupby("folder")}


@pytest.mark.parametrize("case", CASES)
def test_each_replicate_is_a_true_refit(case, refits):
    _, rows = refits[case]
    assert rows["coef"].nunique() == 30
    for figure in ("coef", "median", "mean", "curve"):
        np.testing.assert_allclose(rows[figure], rows[f"{figure}_r"], atol=1e-8, err_msg=figure)


@pytest.mark.parametrize("case", CASES)
def test_the_interval_is_the_expanded_percentile_interval(case, refits):
    result, rows = refits[case]
    row = result.summary.iloc[0]
    df = row["df_subject"]
    tail = stats.norm.cdf(np.sqrt((df + 1) / df) * stats.t.ppf(0.1, df))
    expected = np.exp(np.quantile(rows["coef_r"], [tail, 1 - tail], method="weibull"))
    np.testing.assert_allclose([row["hr_low"], row["hr_high"]], expected, 1e-7)


@pytest.mark.parametrize("case", ["continuous", "three", "paired"])
def test_whole_units_are_drawn_and_groups_keep_their_size(case, refits):
    result, rows = refits[case]
    counts = pd.DataFrame([list(map(float, text.split(","))) for text in rows["units"]]).T
    assert (counts.groupby(result.diagrams["unit"]).nunique() == 1).all(axis=None)
    sizes = counts.groupby(result.diagrams["group"]).sum()
    assert sizes.eq(result.groups["n_diagrams"].to_numpy(), axis="index").all(axis=None)
    assert counts.min(axis=None) == 0


def test_the_degrees_of_freedom_are_those_of_the_smaller_group():
    rng = np.random.default_rng(0)
    cohorts = from_lifetimes(a=rng.exponential(size=(20, 5)), b=rng.exponential(size=(6, 5)))
    assert quietly(cohorts, n_bootstrap=0).summary["df_subject"].item() == pytest.approx(5)


def test_the_seed_decides_the_resampling_and_dimensions_do_not_disturb_each_other():
    frame = pd.concat([long_study(), long_study().assign(dim=1, death=lambda f: f.death + 1)])
    first, again, other = (quietly(frame, seed=seed).summary for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert (first["hr_low"] != other["hr_low"]).all()
    alone = quietly(frame, seed=1, dims=1).summary
    pd.testing.assert_frame_equal(alone, first.iloc[1:].reset_index(drop=True))


def test_a_count_of_zero_turns_that_resampling_off():
    row = quietly(long_study(), n_bootstrap=0).summary.iloc[0]
    assert np.isnan(row["hr_low"]) and 0 < row["p_permutation"] <= 1
    row = quietly(long_study(), n_permutations=0).summary.iloc[0]
    assert np.isnan(row["p_permutation"]) and row["hr_low"] < row["hr"] < row["hr_high"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adjust": "age", "strata": "site"},
        {"group": "arm", "time": "death", "weighting": "diagram"},
    ],
)
def test_refitting_only_near_the_ends_gives_the_plain_bootstraps_interval(options, tmp_path):
    cohorts = strand_r.simulate.multisite(45, n_features=130, n_sites=3, seed=2)
    cohorts["arm"] = np.arange(90) % 3
    result = quietly(cohorts, dims=1, n_bootstrap=250, n_permutations=0, **options)
    assert len(result.features) > 10_000 and result.pairwise["df_subject"].min() >= 12
    code = """
        source("tests/strandr.R")
        study <- first_dimension(commandArgs(TRUE))
        start <- coef(cox_model(study))
        refit <- plain_refitter(study, start, seq_along(start))
        plain <- bootstrap(study, refit)
        write.table(t(plain), col.names = FALSE, row.names = FALSE)
    """
    printed = rscript(code, save_for_r(result, tmp_path / "result.rds"))
    plain = np.loadtxt(io.StringIO(printed), ndmin=2)
    plain = np.column_stack([np.zeros(250), plain])
    pairs = itertools.combinations(range(plain.shape[1]), 2)
    for (first, second), row in zip(pairs, result.pairwise.itertuples(), strict=True):
        df = row.df_subject
        tail = stats.norm.cdf(np.sqrt((df + 1) / df) * stats.t.ppf(0.025, df))
        ends = np.quantile(plain[:, second] - plain[:, first], [tail, 1 - tail], method="weibull")
        np.testing.assert_allclose([row.hr_low, row.hr_high], np.exp(ends), 1e-7)
