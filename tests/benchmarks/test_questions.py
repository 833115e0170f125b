"""The benchmarks of the four questions run. Their numbers are not judged here."""

from itertools import islice

import numpy as np
import pytest

from benchmarks import (
    compare_scale,
    compare_speed,
    planned_power,
    prognosis,
    regions,
    regress_scale,
)
from tests.studies import scans

pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.mark.slow
def test_speed():
    cohorts = scans(regions=16).assign(mean_fd=range(24), sex=list("FMM" * 8))
    seconds = compare_speed.measure(cohorts, 2)
    assert len(seconds) == 12 and min(seconds.values()) > 0


def test_regress_scale():
    assert min(regress_scale.measure(100, 2000, 2)) > 0


@pytest.mark.slow
def test_scale():
    seconds, before, after = compare_scale.measure(40, 2000, "site")
    assert seconds > 0 and 0 < before <= after


def test_planned_power():
    size, power = planned_power.achieved_power("plain", 2, n_pilots=1, n_runs=10, pilot_size=10)
    assert 5 <= size <= 40 and power >= 0.4


def test_a_run_of_regions():
    runs = regions.power("count, 25 + 25", np.random.default_rng(0))
    any_changed, each_changed, any_other = np.mean(list(islice(runs, 6)), axis=0)
    assert any_changed >= 0.5 > any_other and 0 < each_changed <= any_changed


@pytest.mark.slow
def test_a_run_of_prognosis_beside_the_kernel_test():
    rng = np.random.default_rng(0)
    planted = prognosis.power_trial(rng, "scale", 30, 30)
    assert planted[["p_value", "p_kernel"]].stack().between(1 / 200, 1).sum() == 2
