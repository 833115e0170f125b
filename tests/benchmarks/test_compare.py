"""The benchmarks of `compare` still run. Their figures are not judged here."""

import sys

import strand_r
from benchmarks import compare_scale, compare_speed
from tests.studies import run


def test_speed():
    seconds = compare_speed.measure(strand_r.simulate.multisite(10, n_features=10), 2)
    assert len(seconds) == 3 and min(seconds) > 0


def test_scale():
    seconds, before, after = compare_scale.measure(40, 2000, "site")
    assert seconds > 0 and 0 < before <= after


def test_calibration_resumes(tmp_path):
    command = [sys.executable, "-m", "benchmarks.calibration", "--runs", 3, "--designs", "paired"]
    first = run(*command, "--out", tmp_path).stdout
    assert first.count("| paired |") == 3
    assert run(*command, "--out", tmp_path, R_HOME="/nowhere").stdout == first
