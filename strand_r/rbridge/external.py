"""The fallback route: the same R files under `Rscript`."""

import os
import re
import subprocess
from collections.abc import Callable
from pathlib import Path

from strand_r.errors import RError
from strand_r.rbridge.locate import SESSION_FILE, Installation, start_up_variables

Tick = Callable[[int], object]


def run(installation: Installation, request: Path, reply: Path, tick: Tick) -> None:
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
