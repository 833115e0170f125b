"""The three regimes, on hazards of known shape."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from strand_r.questions.compare.plots.contrasts import excluding_zero
from tests.studies import NO_RESAMPLING, from_lifetimes, long_study, quietly, rscript

QUARTILES = -np.log([1, 0.75, 0.5, 0.25])


def study(ratios, seed=0):
    """a has hazard 1; b has these hazards between a's quartiles."""
    rng = np.random.default_rng(seed)
    knots = np.append(QUARTILES, 100)
    cumulative = np.append(0, np.cumsum(np.diff(knots) * ratios))
    a, b = rng.exponential(size=(2, 30, 80))
    return from_lifetimes(a=a, b=np.interp(b, cumulative, knots))


@pytest.mark.parametrize(
    ("ratios", "regime", "said"),
    [
        ([1.5, 1.5, 1.5, 1.5], "proportional", "features die sooner in b than in a: HR 1."),
        ([2, 1.3, 0.9, 0.6], "monotone", "drifts one way"),
        ([0.6, 1.7, 1.7, 0.6], "non-monotone", "rises and falls"),
        ([0.5, 1, 2.5, 1.2], "non-monotone", "rises and falls"),
    ],
)
def test_the_regime_qualifies_the_conclusion(ratios, regime, said):
    result = quietly(study(ratios), n_bootstrap=200, n_permutations=200)
    assert result.summary["regime"].item() == regime
    assert said in result.conclusion and ("average" in result.conclusion) == (
        regime != "proportional"
    )
    assert result.bands["hr"].tolist() == pytest.approx(ratios, rel=0.3)
    assert result.bands["start"].tolist()[1:] == result.bands["stop"].tolist()[:-1]


def test_the_band_says_where_curves_differ():
    # The curves are one until a's median, and part there.
    result = quietly(study([1, 1, 3, 3]), n_bootstrap=200, n_permutations=0)
    [(start, stop, sign)] = excluding_zero(result.difference)
    assert np.log(2) < start < 1 and stop > 1.5 and sign == -1
    assert f"below that of a for lifetimes from {start:.3g} to {stop:.3g}" in result.verdict[-1]


@pytest.mark.parametrize("tied", [False, True])
def test_the_subject_level_test_agrees_with_coxph_on_split_data(tied, tmp_path):
    frame = long_study(seed=1, tied=tied, effect=2)
    frame = frame[np.isfinite(frame["death"])]
    frame.to_csv(tmp_path / "features.csv")
    printed = rscript(Path(__file__).with_name("trend.R"), tmp_path / "features.csv")
    expected = pd.read_csv(io.StringIO(printed))["p"].item()
    p = quietly(frame, **NO_RESAMPLING).summary["p_ph_subject"].item()
    assert expected < 1 and p == pytest.approx(expected, rel=1e-6)
