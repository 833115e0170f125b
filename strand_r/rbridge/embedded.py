"""The main route: R started inside this process by rpy2, which leaves the process as it was.

Only rpy2's low-level interface is used. It has no conversion rules, so it behaves alike in any
thread and inside or outside a caller's converter.
"""

import atexit
import ctypes
import os
import shutil
import signal
import subprocess
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from strand_r.errors import RError
from strand_r.rbridge.locate import HEAPS, SESSION_FILE, Installation, start_up_variables

Tick = Callable[[int], object]

# What R's shell script sets before it runs R itself, and an embedded R therefore lacks.
_FRONT_END = ("R_HOME", "R_SHARE_DIR", "R_INCLUDE_DIR", "R_DOC_DIR", "R_ARCH")
# rpy2 exports R's library path, from which child processes would load the wrong libraries.
_NEVER_KEPT = ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH", *HEAPS)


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


def start_r(installation: Installation) -> Any:
    """Returns `rpy2.rinterface`, with R running. Installing rpy2 again cures an `ImportError`."""
    with _signal_handlers_kept(), _environment_kept(), warnings.catch_warnings(action="ignore"):
        try:
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded, openrlib
        except Exception as error:  # A mismatched rpy2 raises cffi's own error, not ImportError.
            raise ImportError(f"{type(error).__name__}: {error}") from error
        if embedded.isinitialized():
            return rinterface
        if embedded.is_r_externally_initialized():  # Python is running inside R.
            rinterface.initr()
            return rinterface
        _check_library(openrlib, installation)
        # In rpy2 3.5, initr() has Rscript print the environment, and misreads that if an .Rprofile
        # prints too, or lines end as on Windows. 3.6 uses a file, and has no initr_simple().
        os.environ.update(_front_end_variables(installation) | start_up_variables())
        getattr(rinterface, "initr_simple", rinterface.initr)()
        # Ending R would run the user's .Last, and wait for any thread that is still inside it.
        atexit.unregister(rinterface.endr)
        atexit.register(_remove_folder, rinterface.baseenv["tempdir"]()[0], os.getpid())
    return rinterface


def _remove_folder(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child shares its parent's.
        shutil.rmtree(folder, ignore_errors=True)


def _front_end_variables(installation: Installation) -> dict[str, str]:
    code = "writeLines(Sys.getenv(commandArgs(TRUE)))"
    command = [installation.rscript, "--vanilla", "--default-packages=base", "-e", code]
    done = subprocess.run(
        [*command, *_FRONT_END], stdin=subprocess.DEVNULL, capture_output=True, check=True
    )
    values = os.fsdecode(done.stdout).splitlines()[-len(_FRONT_END) :]
    return {name: value for name, value in zip(_FRONT_END, values, strict=True) if value}


def _check_library(openrlib: Any, installation: Installation) -> None:
    """A compiled rpy2, such as conda's, loads its own R whatever R_HOME says."""
    if os.name == "nt":
        return
    address = int(
        openrlib.ffi.cast("uintptr_t", openrlib.ffi.addressof(openrlib.rlib, "R_NilValue"))
    )
    found = (ctypes.c_char_p * 4)()  # Dl_info, whose first field is the library's path.
    locate = getattr(ctypes.CDLL(None), "dladdr", None)
    if locate is None or not locate(ctypes.c_void_p(address), found) or not found[0]:
        return
    loaded = Path(os.fsdecode(found[0])).resolve()
    expected = installation.home / "lib" / loaded.name
    if expected.exists() and not expected.samefile(loaded):
        raise RError(
            f"rpy2 is linked to the R in {loaded.parent.parent}, but the R that was found is in "
            f"{installation.home}. Activate Python's environment, or set R_HOME to the first."
        )


@contextmanager
def _environment_kept() -> Iterator[None]:
    """`os.environ` ends as it began. R reads the C library's copy, which keeps what R added."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            value = os.environ.pop(name)
            if name not in _NEVER_KEPT:
                os.putenv(name, value)
        os.environ.update(before)


@contextmanager
def _signal_handlers_kept() -> Iterator[None]:
    """Starting R takes over Ctrl-C and broken pipes. Give them back, from any thread."""
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("PyOS_setsig", ctypes.pythonapi)
    )
    names = ("SIGINT", "SIGPIPE", "SIGUSR1", "SIGUSR2")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    native = {number: get(number) for number in numbers}
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)
        for number, handler in native.items():
            put(number, handler)
