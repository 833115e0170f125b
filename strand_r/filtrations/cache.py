"""A folder of finished diagrams, each named after the content and settings that made it."""

import pickle
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from strand_r._files import StrPath
from strand_r.diagrams import archive
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError
from strand_r.filtrations.settings import Settings

# The format, and the release that began it. Raise both whenever the same sample and settings come
# to give another diagram.
_VERSION = (2, "0.2.0")


class Cache:
    """The diagrams made with one set of settings. Any number of workers may share the folder."""

    def __init__(self, folder: StrPath, settings: Settings) -> None:
        if callable(settings.metric):
            raise InputError(
                "the cache cannot tell when a function's code or data changes. Name the metric, "
                'pass its distances with kind="distance", or leave out cache.'
            )
        try:
            self._folder = Path(folder).expanduser().resolve()
            self._folder.mkdir(parents=True, exist_ok=True)
        except (OSError, TypeError) as error:
            raise InputError(f"cache must be a folder that can be written: {error}") from None
        # The limit on memory decides whether a job runs, not what it gives.
        deciding = replace(settings, max_memory_gb=1.0)
        # The sample shows these, and older keys lack them.
        for name in ("timepoints", "regions", "pair", "masked"):
            del vars(deciding)[name]
        self._settings = _digest((*_VERSION, deciding))

    def key(self, prepared: Any) -> str:
        """The name of the entry for a checked sample."""
        if isinstance(prepared, np.ndarray):
            prepared = np.ascontiguousarray(prepared)
        return _digest((self._settings, prepared))

    def get(self, key: str) -> Diagram | None:
        """The stored diagram, or None if it is absent or damaged."""
        try:
            with (self._folder / f"{key}.npz").open("rb") as file:
                return archive.restore(np.load(file, allow_pickle=False))
        except Exception:  # Whatever is wrong with the entry, computing it again mends it.
            return None

    def put(self, key: str, diagram: Diagram) -> None:
        """Store a diagram, all at once or not at all."""
        archive.save(diagram, self._folder / f"{key}.npz")


def _digest(value: Any) -> str:
    try:
        return str(joblib.hash(value, hash_name="sha1"))
    except pickle.PicklingError as error:
        raise InputError(f"these settings cannot be cached: {error}") from None
