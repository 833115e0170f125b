"""What a type checker sees of the package, and what a notebook's kernel sends."""

import re
import sys
import typing

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import strand_r
from strand_r import _literals, rbridge
from strand_r._literals import ScenarioOptions
from strand_r.filtrations import settings
from tests.studies import ROOT, run

PROGRAM = """\
import strand_r
cohorts = strand_r.simulate.multisite()
result = strand_r.compare(cohorts, strata="site", ties="breslow", n_permutations="auto")
result.plot(1, band=None)
result.to_docx("report.docx").suffix
strand_r.compare(cohorts, stratta="site")  # wrong
strand_r.regress(cohorts, "age", ties="exact")  # wrong
strand_r.sensitivity(cohorts, stratta="site")  # wrong
strand_r.datasets.abide("all")  # wrong
strand_r.compair  # wrong
result.efects  # wrong
result.plot(band="bootstrap")  # wrong
strand_r.read_cohorts("subjects.csv", "timeseries", similar_labels="merge")
strand_r.read_cohorts("subjects.csv", "time series")  # wrong
strand_r.StrandVectorizer(normalization="globl")  # wrong
"""


def test_python_loads_the_names_that_type_checkers_are_given():
    assert {"compare", "Diagram", "InputError"} <= set(strand_r.__all__) < set(dir(strand_r))
    assert "simulate" in set(dir(strand_r)) - set(strand_r.__all__)
    assert strand_r.compare.__module__ == "strand_r.questions.compare.call"
    with pytest.raises(AttributeError, match="no attribute 'compair'"):
        strand_r.compair  # noqa: B018


def test_loading_the_questions_does_not_load_scipy_stats():
    """It takes about as long as everything else that they import."""
    code = "import sys, strand_r; strand_r.compare, strand_r.prognosis; print(*sys.modules)"
    loaded = run(sys.executable, "-c", code).stdout.split()
    assert "strand_r.report" in loaded and "scipy.stats" not in loaded


def test_the_literal_options_are_those_that_are_accepted():
    options = typing.get_type_hints(strand_r.compare)
    del options["cohorts"], options["return"], options["n_jobs"]  # sensitivity has its own.
    passed_on = typing.get_type_hints(ScenarioOptions)
    assert {name: passed_on[name] for name in options} == options
    added = strand_r.regress.__kwdefaults__ | strand_r.prognosis.__kwdefaults__
    assert passed_on.keys() - options.keys() == added.keys() - {*options, "n_jobs"}
    for name in ("essential", "weighting", "time", "ties", "missing", "p_adjust"):
        accepted = ", ".join(map(repr, typing.get_args(options[name])))
        with pytest.raises(strand_r.InputError, match=f"must be one of {accepted}, not"):
            rbridge.call("strand_control", **{name: "other"})


def test_the_literal_kinds_are_those_that_are_accepted():
    assert typing.get_args(_literals.Kind) == settings.KINDS


def test_mypy_finds_each_slip_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--follow-imports=silent", "--no-site-packages", "--ignore-missing-imports"]
    checked = run(
        *(sys.executable, "-m", "mypy", *options, "program.py"),
        cwd=tmp_path,
        check=False,
        MYPYPATH=ROOT,
        PYTHONPATH=None,
    )
    found = {int(line) for line in re.findall(r"program.py:(\d+): error", checked.stdout)}
    lines = enumerate(PROGRAM.splitlines(), start=1)
    assert found == {number for number, line in lines if "# wrong" in line}, checked.stdout


def test_a_notebook_shows_the_bar_and_only_the_users_frames(tmp_path):
    sources = [
        "import strand_r\nclouds = [strand_r.simulate.torus(20)] * 2",
        "diagrams = strand_r.compute_diagrams(clouds, 'points', progress=True)",
        "def mine():\n    strand_r.compute_diagrams(clouds, 'pints')\nmine()",
        "%xmode Verbose\nmine()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=manager, allow_errors=True)
    client.execute(cwd=str(tmp_path), cleanup_kc=True)
    _, bar, short, verbose = (cell.outputs for cell in notebook.cells)
    assert "Diagrams:" in str(bar) and "Warning" not in str(bar)
    short, verbose = (
        re.sub(r"\x1b\[[\d;]*m", "", "\n".join(x[-1].traceback)) for x in (short, verbose)
    )
    assert re.findall(r"^(?:Cell|File) \S+", short, re.MULTILINE) == ["Cell In[3],"] * 2
    assert short.splitlines()[-1].startswith("InputError: kind must be one of")
    assert "compute.py" in verbose
