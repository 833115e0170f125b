"""A small, seeded slice of benchmarks/calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.calibration import __main__ as calibration
from benchmarks.calibration import designs, trials

N_TRIALS = 20


@pytest.mark.slow
@pytest.mark.parametrize("question", calibration.MODULES)
def test_no_question_errs_far_more_often_than_it_should(question, tmp_path):
    small = {"events": "40 to 99"} if question == "prognosis" else {"subjects": "16 to 40"}
    records = calibration.run(question, range(N_TRIALS), small, tmp_path)
    rates = trials.outcomes([x for x in records if "refused" not in x])[trials.RATES]
    errors = rates.assign(coverage=1 - rates["coverage"])
    assert (errors.count() >= N_TRIALS / 5).all(), errors.count()
    assert (errors.sum() <= stats.binom.isf(0.005, errors.count(), 0.05)).all(), errors.sum()


def test_a_run_resumes_and_counts_a_false_finding_only_without_a_warning(tmp_path, monkeypatch):
    ran = []

    def run_trial(question, seed, fixed):
        ran.append(seed)
        rows = pd.DataFrame({"conf_low": [1.1], "conf_high": 2, "p_adjusted": 0.01 + seed // 2})
        checks = pd.DataFrame({"check": ["any"], "severity": "note" if seed else "warning"})
        made = trials.record({"effect": "none"}, rows, 1 + seed / 4, checks, sound=True)
        return made | {"seed": seed, "fixed": fixed}

    monkeypatch.setattr(calibration, "run_trial", run_trial)
    calibration.run("compare", range(2), {}, tmp_path)
    with (tmp_path / "compare.jsonl").open("a") as file:
        file.write('{"seed": 2, "fi')
    records = calibration.run("compare", range(4), {}, tmp_path)
    assert ran == [0, 1, 2, 3]
    means = trials.by_level(records).loc[("all", "designs")].xs("mean", level=1)
    assert means.tolist() == [0.25, 1, 0.25]


@pytest.mark.parametrize("primary", ["count", "mean", "spread", "birth", "hazard"])
def test_the_true_value_is_that_of_a_very_large_study(primary, monkeypatch):
    """Even where the groups differ in all that is no part of the outcome."""
    monkeypatch.setitem(designs.SUBJECTS, "many", (8000, 8000))
    rng = np.random.default_rng(0)
    plain = {name: levels[0] for name, levels in designs.FACTORS.items()}
    hard = {"counts": "doubled if exposed", "spreads": "larger if exposed", "features": "8"}
    fixed = plain | hard | {"subjects": "many", "primary": primary, "effect": "real"}
    design = designs.draw_design(rng, **fixed) | {"b": 0.3}
    table = designs.draw_table(design, rng)
    measure = {
        "count": len,
        "mean": lambda pairs: np.diff(pairs).mean(),
        "spread": lambda pairs: np.log(np.diff(pairs)).var(ddof=1),
        "birth": lambda pairs: pairs[:, 0].mean(),
        "hazard": lambda pairs: np.diff(pairs).mean(),  # The lifetimes are exponential.
    }[primary]
    values = [
        measure(pairs) if len(pairs) > 1 or primary == "count" else np.nan
        for pairs in designs.draw_pairs(design, table, rng)
    ]
    a, b = pd.Series(values).groupby(table["group"]).mean()
    found = {"birth": b - a, "spread": np.sqrt(b / a), "hazard": a / b}.get(primary, b / a)
    assert found == pytest.approx(designs.true_value(design), rel=0.04)
