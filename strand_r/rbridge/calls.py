"""Chooses the route to R, and calls a function of `r_scripts/` over it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from strand_r._files import replacing
from strand_r.errors import InputError, RError, warn_user
from strand_r.rbridge import values
from strand_r.rbridge.embedded import Embedded, Tick, read_list
from strand_r.rbridge.locate import (
    SESSION_FILE,
    Installation,
    find_r,
    scripts_folder,
    start_up_variables,
)

Arguments = Mapping[str, Any]

_starting = threading.Lock()
_started_in: list[int] = []  # The process that started R. A forked child inherits this.


@dataclass(frozen=True)
class _Route:
    name: str
    run: Callable[[Path, Path, Tick], None]
    fault: str | None = None


def call(
    function: str,
    /,
    *,
    tick: Tick = lambda n: None,
    quiet: bool = False,
    script: Path | None = None,
    **arguments: Any,
) -> Any:
    """Call a function of the R package. `values` says what can go there and back.

    R's `strandr_input_error` becomes an `InputError` and, unless `quiet`, each `strandr_warning` a
    `StrandWarning`. `script` is a file of further functions, which can call the package's.
    """
    reply = _serve({"name": function, "script": str(script) if script else None}, arguments, tick)
    for message in () if quiet else reply["warnings"]:
        warn_user(message)
    value = reply["value"]
    if isinstance(value, dict):  # NULL stands for a part that is absent.
        return {name: part for name, part in value.items() if part is not None}
    return value


def save(function: str, arguments: Arguments, file: Path) -> None:
    """Call an R function that returns anything, and write its value to an .rds file."""
    with _saved(function, arguments) as draft, replacing(file) as target:
        shutil.copyfile(draft, target)


def fetch(function: str, arguments: Arguments) -> Any:
    """The same value, a list, as an rpy2 object in this process's R."""
    route = _route()
    if route.name != "rpy2":
        raise RError(
            "R's objects can be handed over only through rpy2, and R is being reached through "
            "Rscript. export_r(folder) writes the same objects to objects.rds, for readRDS. "
            f"{route.fault or ''}".strip()
        )
    with _saved(function, arguments) as file:
        return read_list(file)


@contextmanager
def _saved(function: str, arguments: Arguments) -> Iterator[Path]:
    """The function's value in a temporary file, so that no path of the user's goes to R."""
    with tempfile.TemporaryDirectory(prefix="strand-r-") as folder:
        file = Path(folder, "value.rds")
        _serve({"name": function, "file": str(file)}, arguments, lambda n: None)
        yield file


def _serve(head: dict[str, Any], arguments: Arguments, tick: Tick) -> dict[str, Any]:
    request = head | {"folder": str(scripts_folder()), "arguments": arguments}
    with tempfile.TemporaryDirectory(prefix="strand-r-") as folder:
        request_file, reply_file = Path(folder, "request"), Path(folder, "reply")
        values.write(request, request_file)
        _route().run(request_file, reply_file, tick)
        reply: dict[str, Any] = values.read(reply_file)
    if "input_error" in reply:
        raise InputError(reply["input_error"].item())
    if "error" in reply:
        raise RError(f"R failed: {reply['error'].item()}")
    return reply


def describe_route() -> dict[str, Any]:
    """How R is reached, and the versions involved. Starts R."""
    route = _route()
    try:
        rpy2 = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        rpy2 = None
    return {"route": route.name, "rpy2_fault": route.fault, "rpy2": rpy2, **_r_versions(route)}


@cache
def _r_versions(route: _Route) -> dict[str, str]:
    return dict(call("software_versions").iloc[0])


def _route() -> _Route:
    wanted = os.environ.get("STRAND_R_ROUTE", "").lower()
    if wanted not in ("", "rpy2", "rscript"):
        raise RError(f"STRAND_R_ROUTE must be rpy2 or Rscript, not {wanted!r}.")
    # A forked child shares its parent's R, temporary files included, so it gets one of its own.
    is_forked = _started_in and _started_in[0] != os.getpid()
    # Under reticulate, a long call into the R that hosts Python can abort the whole session: that R
    # polls Python while rpy2 has let go of the GIL.
    if wanted == "rscript" or is_forked or "rpycall" in sys.modules:
        return _rscript_route()
    with _starting:
        route = _best_route()
    if wanted == "rpy2" and route.fault:
        raise RError(route.fault)
    return route


@cache
def _rscript_route() -> _Route:
    return _Route("Rscript", partial(_run_rscript, find_r()))


@cache
def _best_route() -> _Route:
    installation = find_r()
    version = ".".join(map(str, installation.version))
    _started_in.append(os.getpid())
    try:
        return _Route("rpy2", Embedded(installation).run)
    except RError as error:
        fault = str(error)
    except ImportError as error:
        fault = (
            f"rpy2 cannot load R {version} ({' '.join(str(error).split())[:200]}). "
            f"To restore rpy2, run: {installation.rpy2_command}"
        )
    except Exception as error:  # R itself would not start, and another rpy2 would not help.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        fault = f"R {version} did not start inside Python ({cause})."
    warn_user(f"Using Rscript, which gives the same results but starts R for each call. {fault}")
    return _Route("Rscript", _rscript_route().run, fault)


def _run_rscript(installation: Installation, request: Path, reply: Path, tick: Tick) -> None:
    """The fallback route: the same R files under `Rscript`."""
    command = [installation.rscript, str(SESSION_FILE), str(request), str(reply)]
    said = []
    with subprocess.Popen(
        command,
        env=os.environ | start_up_variables(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            for line in process.stdout or ():
                if re.fullmatch(r"tick [0-9.e+]+\s*", line):
                    tick(int(float(line.split()[1])))
                else:
                    said.append(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode != 0:
        raise RError(f"Rscript ended with status {process.returncode}.\n{''.join(said[-20:])}")
