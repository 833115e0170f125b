"""Each evidence command runs at its smallest size, and the parts that they share are right."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from benchmarks.evidence import (
    abide,
    false_positives,
    held_out,
    paper,
    rivals,
    runs,
    scenarios,
    tables,
    wasserstein_speed,
)
from benchmarks.evidence.scans import shuffle_within_sites
from strand_r import simulate

RATE = re.compile(r"\d+\.\d \[\d+\.\d, \d+\.\d\]")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that ABIDE is read once."""
    return tmp_path_factory.mktemp("evidence")


@pytest.fixture
def smoke(folder):
    """Runs a command, and returns a function that reads one of its tables."""

    def table(name):
        text = re.sub(r" *\| *", "|", (folder / "smoke" / f"{name}.md").read_text())
        return pd.read_csv(io.StringIO(text), sep="|", skiprows=[1], dtype=str)

    def run(command):
        command.main(["--smoke", "--out", str(folder)])
        return table

    return run


@pytest.fixture
def scans(data, monkeypatch):
    monkeypatch.setenv("STRAND_DATA", str(data))


@pytest.mark.slow
def test_the_papers_simulations(smoke):
    table = smoke(paper)
    for name, column, n_rows in (
        ("type_one", "pooled", 9),
        ("agreement", "same decision", 6),
        ("power", "H0 pooled", 8),
        ("hazard_ratio", "pooled", 7),
    ):
        assert table(name)[column].str.fullmatch(RATE).sum() == n_rows
    assert len(table("signal")) == 6 * 3


@pytest.mark.slow
def test_abide(smoke, scans):
    table = smoke(abide)
    assert table("abide")["subject-level p"].astype(float).nunique() == 4
    assert table("abide_scenarios")["interval excludes 1"].str.endswith("of 2").sum() == 4
    assert table("abide_rivals")["Betti"].astype(float).nunique() == 4


@pytest.mark.slow
def test_false_positives(smoke, scans, folder):
    table = smoke(false_positives)("false_positives")
    assert table["pooled log-rank test"].str.fullmatch(RATE).sum() == 10
    assert imread(folder / "smoke" / "false_positives.png").std() > 0


@pytest.mark.slow
def test_rivals(smoke, scans):
    table = smoke(rivals)
    for title, names in (("rivals", rivals.AT_HAND), ("rivals_unseen", held_out.SCENARIOS)):
        assert list(table(title)["scenario"]) == [*names, "mean of the differences"]
        assert set(rivals.NAMES.values()) < set(table(title))


@pytest.mark.slow
def test_a_trial_of_the_rivals_finds_the_hole_that_the_log_rank_test_misses():
    rng, groups = np.random.default_rng(0), np.repeat(["control", "case"], scenarios.N_PER_GROUP)
    diagrams = [scenarios.holed(rng, group == "case") for group in groups]
    pool = pd.DataFrame({"group": groups, "diagram": pd.Series(diagrams, dtype=object)})
    p = rivals.every_test(rng, pool, 1, None).iloc[0]
    assert max(p["whole"], p["wasserstein"]) <= 0.05 < p["logrank"]


@pytest.mark.slow
def test_wasserstein_speed(smoke, scans):
    assert smoke(wasserstein_speed)("wasserstein_speed")["pairs"].tolist() == ["120", "120"]


def test_an_interrupted_experiment_resumes_with_the_same_result(tmp_path):
    done = []

    def trial(rng, scale):
        done.append(scale)
        return pd.DataFrame({"value": [scale * rng.uniform()]})

    def repeat(*flags):
        args = runs.parse("", ["--out", str(tmp_path), *flags])
        return runs.repeat(args, "draws", [{"scale": 1}, {"scale": 2}], 3, trial)

    whole = repeat()
    record = tmp_path / "default" / "draws.jsonl"
    record.write_text(record.read_text()[:-5])
    assert whole["value"].nunique() == 6
    assert repeat().equals(whole)
    assert len(done) == 7
    assert repeat("--fresh").equals(whole)
    assert len(done) == 13


def test_the_interval_is_wilsons():
    # R: prop.test(3, 20, correct = FALSE)$conf.int is 0.05236875 to 0.36041886.
    assert tables.rejected(pd.Series([0.05, 0.01, 0, np.nan] + [0.06] * 16)) == "15.0 [5.2, 36.0]"


def test_shuffles_respect_sites():
    pool, rng = simulate.multisite(n_features=1), np.random.default_rng(0)
    shuffled = shuffle_within_sites(rng, pool)
    assert (shuffled["group"].astype(str) != pool["group"].astype(str)).any()
    assert sorted(zip(shuffled["site"], shuffled["group"], strict=True)) == sorted(
        zip(pool["site"], pool["group"], strict=True)
    )
