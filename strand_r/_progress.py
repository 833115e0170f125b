"""One progress bar for the terminal and Jupyter, which stays out of logs, and jobs under it."""

import warnings
from collections.abc import Iterable
from typing import Any

from joblib import Parallel

from strand_r._checks import check_jobs

_SECONDS_BEFORE_SHOWING = 0.5


def progress(
    iterable: Iterable[Any] | None = None,
    *,
    total: int | None,
    description: str,
    enabled: bool | None = None,
) -> Any:
    """A tqdm bar: iterate over it, or use it as a context manager and call `update`.

    With `enabled=None` it shows only where somebody is watching, and only for work that lasts.
    """
    with warnings.catch_warnings(action="ignore"):  # about a notebook without ipywidgets
        from tqdm.auto import tqdm

    disable, delay = (None, _SECONDS_BEFORE_SHOWING) if enabled is None else (not enabled, 0)
    return tqdm(iterable, description, total, leave=False, disable=disable, delay=delay)


def in_parallel(
    tasks: list[Any], description: str, n_jobs: int | None, enabled: bool | None = None
) -> list[Any]:
    """The results of joblib's delayed tasks, in their order."""
    check_jobs(n_jobs)
    if not tasks:
        return []
    try:
        workers = Parallel(n_jobs, return_as="generator", max_nbytes=None)
    except ValueError:  # Some back ends, such as multiprocessing, give all results at once.
        workers = Parallel(n_jobs, max_nbytes=None)
    return list(
        progress(workers(tasks), total=len(tasks), description=description, enabled=enabled)
    )
