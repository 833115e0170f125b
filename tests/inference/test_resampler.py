"""The engine's quick functions, and the two ways in which it could find what is not there."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram
from tests.studies import fit_quietly, locate_quietly, rscript


def test_each_speed_up_equals_its_plain_function():
    printed = rscript(Path(__file__).with_name("speedups.R"))
    gaps = {name: float(gap) for name, gap in map(str.split, printed.splitlines())}
    assert len(gaps) == 7 and max(gaps.values()) < 1e-9, gaps


@pytest.mark.parametrize("size", [5, 3000])
@pytest.mark.parametrize("weighting", ["feature", "diagram"])
def test_scores_that_do_not_vary_are_no_finding(size, weighting):
    rng = np.random.default_rng(size)
    diagrams = [Diagram({0: np.tile([0, 1], (rng.integers(2, size), 1))}) for _ in range(20)]
    cohorts = pd.DataFrame({"age": rng.normal(60, 10, 20), "diagram": diagrams})
    fit = fit_quietly(cohorts, "age", weighting=weighting, n_permutations=99)
    row = fit.effects.iloc[0]
    assert row["p_value"] == 1 and row["conf_low"] <= 1 <= row["conf_high"]
    assert "last longer" not in str(fit) and "die sooner as" not in str(fit)


def parcels(n_parcels):
    """Images of parcels with three pixels each. In the cases, one parcel holds a deep minimum."""
    images = np.random.default_rng(0).normal(size=(40, n_parcels, 3))
    images[:, :, 0] = 6
    images[20:, 7, 1] -= 8
    samples = [np.r_[-20, image.ravel()] for image in images]
    options = {"locations": True, "max_filtration": 7, "max_dim": 0, "n_jobs": 1}
    diagrams = list(strand_r.compute_diagrams(samples, "image", **options))
    cohorts = pd.DataFrame({"group": np.arange(40) >= 20, "diagram": diagrams})
    return cohorts, np.r_[0, np.repeat(np.arange(n_parcels), 3)]


def test_a_q_value_held_up_by_too_few_permutations_says_so_and_the_advice_mends_it():
    cohorts, regions = parcels(30)
    few = locate_quietly(cohorts, regions=regions, n_permutations=99)
    [note] = few.checks["message"][few.checks["check"] == "q_floor"]
    assert few.regions["q_value"].min() > 0.05
    more = locate_quietly(cohorts, regions=regions, n_permutations=int(note.split("=")[-1][:-1]))
    assert more.regions["q_value"][7] < 0.05 and "q_floor" not in set(more.checks["check"])


@pytest.mark.slow
def test_auto_draws_enough_for_q_values():
    cohorts, regions = parcels(600)
    where = locate_quietly(cohorts, regions=regions)
    assert where.regions["q_value"][7] < 0.05 < 600 / 10_000
