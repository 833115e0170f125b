import gc
import os
from fnmatch import fnmatch
from pathlib import Path

import pytest

from benchmarks.data import data_folder

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' R scripts are short, so compiling them takes longer than it saves.
os.environ.setdefault("R_ENABLE_JIT", "0")
# With R's own small heap, a third of the time to load survival goes to collecting garbage.
os.environ.setdefault("R_NSIZE", "3M")
# Python would otherwise search all the libraries' objects for garbage many times a minute.
gc.set_threshold(10_000)

TESTS = Path(__file__).parent
# Exports, renders, new processes, real data and advice. A run of the whole suite takes them
# only with --slow. A run that names their file or folder always does.
LONG_FILES = [
    "advice/*",
    "benchmarks/*",
    "rbridge/*",
    "*export*",
    "*/test_handing_over.py",
    "*/test_r_objects.py",
    "*/test_parallel.py",
    "report/test_curves.py",
    "report/test_figures.py",
    "report/test_outline.py",
    "report/test_regions.py",
    "report/test_regression.py",
    "test_editors.py",
    "test_r_package.py",
    "test_released.py",
]
LONG_FIXTURES = {"data", "any_result"}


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


def is_long(item):
    name = Path(os.path.relpath(item.path, TESTS)).as_posix()
    in_long_file = any(fnmatch(name, pattern) for pattern in LONG_FILES)
    return in_long_file or not LONG_FIXTURES.isdisjoint(getattr(item, "fixturenames", ()))


def pytest_collection_modifyitems(config, items):
    is_whole = any(TESTS.resolve().is_relative_to(Path(path).resolve()) for path in config.args)
    slow = {item for item in items if item.get_closest_marker("slow")}
    if config.getoption("--slow"):
        # Files with slow tests go first, so that no worker is left alone with one at the end.
        first = {item.path for item in slow}
        items.sort(key=lambda item: item.path not in first)
    else:
        left_out = slow | {item for item in items if is_whole and is_long(item)}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]
