"""The curves, medians and checks of proportional hazards hold their level."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.copula import STUDIES
from tests.inference.curve_errors import errors

SUBJECT_LEVEL = ["test", "PH", "PH at 1.5", "band", "HR", "median", "mean", "HR by period"]


@pytest.mark.slow
def test_subject_level_numbers_hold_their_level_where_the_pooled_test_fails():
    batches = [errors(STUDIES["plain"], ((20, 20), (0.5, 0.5)), [1, i], 25, 199) for i in range(12)]
    rates = pd.concat(batches).mean()
    assert rates["pooled test"] > 0.25 and rates["cox.zph"] > 0.12
    assert 0.02 <= rates["test"] <= 0.08
    assert 0.015 <= rates["HR"] <= 0.08
    assert (rates[SUBJECT_LEVEL] <= 0.08).all(), rates


@pytest.mark.slow
@pytest.mark.parametrize("design", STUDIES)
def test_no_design_errs_far_more_often_than_it_should(design):
    runs = pd.concat([errors(STUDIES[design], size, 2, 12, 99) for size in ("8 + 8", "30 + 10")])
    figures = runs[[name for name in SUBJECT_LEVEL if (design, name) != ("cap", "PH at 1.5")]]
    assert figures.drop(columns="band").notna().all(axis=None)
    # Eight subjects under every option at once can count for two, which get no band.
    assert figures["band"].iloc[12 * (design == "combined") :].notna().all()
    assert (figures.sum() <= stats.binom.isf(0.001, len(runs), 0.05)).all(), figures.sum()
    assert np.nanmean(figures) < 0.12
