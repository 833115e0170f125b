import os

import pytest

from benchmarks.data import data_folder

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' R scripts are short, so compiling them takes longer than it saves.
os.environ.setdefault("R_ENABLE_JIT", "0")
# With R's own small heap, a third of the time to load survival goes to collecting garbage.
os.environ.setdefault("R_NSIZE", "5M")


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Its tests skip without it, except under CI."""
    folder = data_folder()
    if not folder.is_dir():
        reason = f"no real data at {folder}; set STRAND_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(config, items):
    """Files with slow tests go first, so that no worker is left alone with one at the end."""
    slow = [item for item in items if item.get_closest_marker("slow")]
    if config.getoption("--slow"):
        first = {item.path for item in slow}
        items.sort(key=lambda item: item.path not in first)
    else:
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
