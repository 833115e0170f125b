"""One progress bar for the terminal and Jupyter, which stays out of logs."""

import sys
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets tqdm warns, then draws in text.
        from tqdm.auto import tqdm

    # One bar at a time: in a notebook without widgets, a bar inside another leaves debris.
    nested = any(not bar.disable for bar in list(getattr(tqdm, "_instances", ())))
    return tqdm(
        iterable,
        total=total,
        desc=description,
        disable=not (_watched() and not nested if enabled is None else enabled),
        delay=_SECONDS_BEFORE_SHOWING if enabled is None else 0,
        leave=False,
    )


def _watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
