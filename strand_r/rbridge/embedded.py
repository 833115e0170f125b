"""The main route: R inside this process, through rpy2.

Only rpy2's low-level interface is used. It has no conversion rules, so it behaves alike in any
thread and inside or outside a caller's converter.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from strand_r.rbridge.external import Tick
from strand_r.rbridge.locate import SESSION_FILE, Installation
from strand_r.rbridge.start import start_r


def read_list(file: Path) -> Any:
    """An .rds file as the kind of list that users of rpy2 know. R must have been started."""
    from rpy2 import rinterface, robjects

    with rinterface.openrlib.rlock:
        return robjects.ListVector(rinterface.baseenv["readRDS"](str(file)))


class Embedded:
    """A started R. Creating one raises whatever `start_r` does."""

    def __init__(self, installation: Installation) -> None:
        self._r = rinterface = start_r(installation)
        self._lock = rinterface.openrlib.rlock
        self._tick: Tick | None = None
        self._stop: BaseException | None = None
        with self._lock:
            base = rinterface.baseenv
            session = base["new.env"](parent=base)
            base["sys.source"](str(SESSION_FILE), session)
            self._serve = session["serve"]
            self._callback = rinterface.rternalize(self._on_tick)

    def run(self, request: Path, reply: Path, tick: Tick) -> None:
        with self._lock, self._interrupts_deferred():
            self._tick = tick
            self._serve(str(request), str(reply), self._callback)

    def _on_tick(self, n: Any) -> Any:
        """R calls this between short steps, and stops if it returns false."""
        try:
            if self._tick is not None:
                self._tick(int(n[0]))
        except BaseException as error:  # An exception cannot travel through R's frames.
            self._stop = error
        return self._r.BoolSexpVector([self._stop is None])

    @contextmanager
    def _interrupts_deferred(self) -> Iterator[None]:
        """Hold what Ctrl-C raises until R has stopped; inside R it would be swallowed."""
        self._stop = None
        previous = signal.getsignal(signal.SIGINT)
        watch = callable(previous) and threading.current_thread() is threading.main_thread()

        def hold(number: int, frame: Any) -> None:
            try:
                if callable(previous):
                    previous(number, frame)
            except BaseException as error:
                self._stop = error

        if watch:
            signal.signal(signal.SIGINT, hold)
        try:
            yield
        finally:
            if watch:
                signal.signal(signal.SIGINT, previous)
        if self._stop is not None:
            raise self._stop
