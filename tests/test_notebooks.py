"""Every notebook runs in a real kernel, and is stored with output that is fit to publish.

`python -m tests.test_notebooks [NOTEBOOK ...]` runs them and stores their output in place.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from benchmarks.data import data_folder

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(notebook, folder, data):
    """Runs in `folder`, with this environment's Python whatever other kernels are installed."""
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    environment = os.environ | {"STRAND_DATA": str(data)}
    environment.pop("MPLBACKEND", None)
    client = NotebookClient(notebook, km=manager, timeout=900, record_timing=False)
    client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    for cell in code_cells(notebook):
        cell.outputs = joined([output for output in cell.outputs if not is_progress_bar(output)])
    return notebook


def is_progress_bar(output):
    """A finished bar leaves an empty display."""
    return output.get("data") == {}


def joined(cell_outputs):
    """R prints in fragments, and each would be stored as an output of its own."""
    kept = []
    for output in cell_outputs:
        if kept and output.get("name", "") == kept[-1].get("name"):
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def shown_text(notebook):
    parts = [
        output.get("text", "") + output.get("data", {}).get(kind, "")
        for output in outputs(notebook)
        for kind in ("text/plain", "text/html")
    ]
    return re.sub(r"base64,[^\"]+", "", "\n".join(parts))


def kinds_shown(notebook):
    return [[set(o.data) for o in cell.outputs if "data" in o] for cell in code_cells(notebook)]


@each_notebook
@pytest.mark.slow
def test_it_runs_without_a_warning(path, tmp_path, data):
    stored = nbformat.read(path, as_version=4)
    fresh = execute(nbformat.read(path, as_version=4), tmp_path, data)
    assert [output.text for output in outputs(fresh) if output.get("name") == "stderr"] == []
    assert kinds_shown(fresh) == kinds_shown(stored)


@each_notebook
def test_it_is_stored_with_its_output(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(notebook)
    assert not [
        o for o in outputs(notebook) if o.output_type == "error" or o.get("name") == "stderr"
    ]
    assert not re.search(r"/(home|tmp|usr|Users|work|root)/|site-packages", shown_text(notebook))


def test_the_abide_notebook_names_no_subject(data):
    shown = shown_text(nbformat.read(ROOT / "notebooks" / "abide.ipynb", as_version=4))
    subjects = pd.concat(pd.read_csv(path)["subject"] for path in (data / "abide").glob("*.csv"))
    assert len(subjects) > 300
    assert not set(map(int, re.findall(r"(?<![\d.])\d+", shown))) & set(subjects)


if __name__ == "__main__":
    for file in sys.argv[1:] or NOTEBOOKS:
        with tempfile.TemporaryDirectory() as scratch:
            nbformat.write(execute(nbformat.read(file, as_version=4), scratch, data_folder()), file)
        print("stored", file)
