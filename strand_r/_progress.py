"""One progress bar for the terminal and Jupyter, which stays out of logs."""

import warnings
from collections.abc import Iterable
from typing import Any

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
