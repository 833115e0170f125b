"""Small studies, and ways to run other processes, shared by the tests of the questions."""

import atexit
import os
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import rbridge
from strand_r.inference.crossing import r_result
from strand_r.rbridge.locate import start_up_variables

ROOT = Path(__file__).resolve().parent.parent
NO_RESAMPLING = {"n_bootstrap": 0, "n_permutations": 0}
CUT_OFF = 3.0
# The question, cohorts and options behind each result of `ask`, for the oracle.
ASKED = WeakKeyDictionary()


def long_study(seed=0, n=24, groups="ab", tied=False, effect=1.3):
    """A row for each feature, with sites, covariates, and patients that have two diagrams."""
    return _long_study(seed, n, tuple(groups), tied, effect).copy()


@cache
def _long_study(seed, n, groups, tied, effect):
    rng = np.random.default_rng(seed)
    frames = []
    for i in range(n):
        size = rng.integers(4, 16)
        group = i // 2 % len(groups)
        birth = rng.uniform(0, 1, size) * (rng.uniform(size=size) < 0.6)
        length = rng.exponential(np.exp(rng.normal(0, 0.4)) / effect**group, size)
        if tied:
            birth, length = np.round(birth * 2) / 2, np.ceil(length * 2) / 2
        death = np.where(birth + length >= CUT_OFF, np.inf, birth + length)
        row = {
            "subject": f"s{i:02}",
            "patient": f"p{i // 2}",
            "pair": f"q{i // (2 * len(groups)) * 2 + i % 2}",
            "group": groups[group],
            "site": ["north", "south", "west"][i // 4 % 3],
            "scanner": ["old", "new"][i % 2],
            "age": round(rng.normal(40 + 5 * group, 8), 1),
            "hand": rng.choice(["left", "right", "both"]),
        }
        frames.append(pd.DataFrame({**row, "dim": 0, "birth": birth, "death": death}))
    return pd.concat(frames, ignore_index=True)


def visits(n=24, seed=0):
    """Three visits of each child. Features die sooner with age."""
    rng = np.random.default_rng(seed)
    child = np.repeat(np.arange(n), 3)
    age = rng.uniform(8, 12, n)[child] + np.tile([0, 1, 2], n)
    rate = np.exp(0.2 * (age - 11) + rng.normal(0, 0.3, n)[child])
    times = rng.exponential(size=(len(child), 10)) / rate[:, None]
    table = pd.DataFrame({"child": child, "age": age, "sex": np.take(["F", "M"], child % 2)})
    return table.assign(diagram=from_lifetimes(all=times)["all"])


def from_lifetimes(**groups):
    """Cohorts from a list of lifetimes for each diagram of each group."""
    return {
        label: [np.column_stack([np.zeros(len(times)), times]) for times in diagrams]
        for label, diagrams in groups.items()
    }


def ask(question, cohorts, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        result = getattr(strand_r, question)(cohorts, **options)
    ASKED[result] = question, cohorts, options
    return result


def quietly(cohorts, **options):
    """Aspects take time, so a test that needs them asks for them."""
    return ask("compare", cohorts, **{"aspects": False} | options)


def fit_quietly(cohorts, formula, **options):
    return ask("regress", cohorts, formula=formula, **options)


def fit_hazard(cohorts, formula, **options):
    """Without the aspects, which take most of a regression's time."""
    return fit_quietly(cohorts, formula, aspects=False, **options)


def run(*command, cwd=ROOT, check=True, **environment):
    """Run a program. An environment variable given as None is removed."""
    variables = {k: str(v) for k, v in (os.environ | environment).items() if v is not None}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=variables, capture_output=True, text=True, timeout=900
    )
    if check:
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def rscript(script, *arguments, cwd=ROOT):
    """What an R script prints, given its Path or its code. R is started only once for all.

    This is for expected values. A test of how a script starts needs `run("Rscript", ...)`.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if isinstance(script, str):
            (folder / "script.R").write_text(script, encoding="utf-8")
            script = folder / "script.R"
        if not hasattr(os, "fork"):
            return run("Rscript", script, *arguments, cwd=cwd).stdout
        request = "".join(f"{word}\n" for word in (cwd, script, *arguments))
        (folder / "request").write_text(request, encoding="utf-8")
        r = _forking_r()
        try:
            print(folder / "request", file=r.stdin, flush=True)
            ending = r.stdout.readline()
        except BaseException:  # Its late answer would be taken for that of the next script.
            r.kill()
            _forking_r.cache_clear()
            raise
        assert ending == "done\n", ending
        return (folder / "printed").read_text(encoding="utf-8")


@cache
def _forking_r():
    r = subprocess.Popen(
        ["Rscript", ROOT / "tests" / "forking.R"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | start_up_variables() | {"LC_ALL": "C.UTF-8"},
        encoding="utf-8",
    )
    atexit.register(r.communicate)
    return r


def run_python(code, **options):
    """Run code in a new process, where R has not been started."""
    return run(sys.executable, "-c", f"from tests.studies import *\n{code}", **options)


def scans(n=24, seed=0, regions=8, tight=(1, 2), groups="ab", **options):
    """Located diagrams of time series. In group b, the regions `tight` move together."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "subject": [f"s{i:02}" for i in range(n)],
            "group": [groups[i // 2 % len(groups)] for i in range(n)],
            "site": [["north", "south"][i // 12 % 2] for i in range(n)],
            "patient": np.arange(n) // 2,
            "pair": np.arange(n) // 4 * 2 + np.arange(n) % 2,
            "age": rng.normal(40, 8, n).round(1),
        }
    )
    series = rng.normal(size=(n, 60, regions))
    for own in np.flatnonzero(table["group"] == "b"):
        series[own][:, list(tight)] += 1.2 * rng.normal(size=(60, 1))
    for row, region in options.pop("lost", ()):
        series[row, :, region] = 0
    names = options.pop("names", None)
    samples = list(series) if names is None else [pd.DataFrame(x, columns=names) for x in series]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        diagrams = strand_r.compute_diagrams(samples, "timeseries", **{"locations": True} | options)
    return table.assign(diagram=pd.Series(list(diagrams), dtype=object))


def locate_quietly(cohorts, formula=None, **options):
    return ask("locate", cohorts, **options | ({} if formula is None else {"formula": formula}))


def run_exports(scripts):
    """What each of a dict of exported scripts prints, with any error last, from one R process."""
    rscript(ROOT / "tests" / "exports.R", *scripts.values())
    paths = {name: script.with_name("printed.txt") for name, script in scripts.items()}
    return {name: path.read_text(errors="replace") for name, path in paths.items()}


def assert_reproduced(printed):
    """Both analysis.R and checks.R ran to their ends."""
    assert "\nError:" not in printed, printed[-800:]
    assert "This equals strand_r's result." in printed, printed[-800:]
    assert "agree with the saved tables" in printed, printed[-800:]


def needs_r(package):
    if not rscript(f"cat(system.file(package = '{package}'))"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"R has no {package}")


def save_for_r(result, path):
    """The result's features, design and settings, for `first_dimension` of strandr.R."""
    rbridge.save("identity", {"x": r_result(result, "features")}, path)
    return path
