"""The package coin as a second oracle, which owes nothing to survival's tests or to ours."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.studies import ROOT, long_study, needs_r, quietly, rscript


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    needs_r("coin")
    parts = [long_study(seed, n=16, effect=1.5).assign(dim=seed - 2) for seed in (2, 3)]
    frame = pd.concat(parts)[["subject", "group", "dim", "birth", "death"]]
    frame = frame[np.isfinite(frame["death"])]
    file = tmp_path_factory.mktemp("coin") / "features.csv"
    frame.to_csv(file, index=False)
    printed = rscript(Path(__file__).with_name("coin.R"), file)
    return quietly(frame, n_bootstrap=0), np.array(printed.split(), dtype=float).reshape(2, 2)


def test_the_exact_test_of_two_groups_is_coins(both):
    result, (exact, _) = both
    assert result.tests["exact"].all() and 0.001 < exact.min() < 0.2
    np.testing.assert_allclose(result.tests["p_value"], exact, rtol=1e-6)


def test_max_t_is_coins(both):
    """The engine's own max-T, on the two dimensions' listed statistics."""
    result, (exact, adjusted) = both
    null = result.null_statistics.groupby("dim")["statistic"]
    maxima = np.maximum(*(own.to_numpy() for _, own in null))
    ours = in_engine(
        "max_t(observed, list(maxima))", observed=result.tests["statistic"], maxima=maxima
    )
    assert (adjusted > 1.3 * exact).all()
    np.testing.assert_allclose(ours, adjusted, atol=4 * np.sqrt(adjusted.max() / 2e5))


def in_engine(expression, **vectors):
    lines = [f"{name} <- scan('stdin', n = {len(x)})" for name, x in vectors.items()]
    code = "input <- file('stdin', 'r'); " + "; ".join(lines).replace("'stdin'", "input")
    code += f"; source('tests/strandr.R'); cat({expression})"
    numbers = "\n".join(f"{x:.17g}" for values in vectors.values() for x in values)
    done = subprocess.run(
        ["Rscript", "-e", code], input=numbers, capture_output=True, text=True, check=True, cwd=ROOT
    )
    return np.array(done.stdout.split(), dtype=float)
