"""Where R and the R files are, and the commands that mend a broken installation."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from strand_r._files import shell_command
from strand_r.errors import RError

SESSION_FILE = Path(__file__).with_name("session.R")
# With R's own small heaps, collecting garbage takes a quarter of a large comparison (the heap of
# vectors), and a sixth of the time to start (the heap of cells).
HEAPS = {"R_VSIZE": "256M", "R_NSIZE": "3M"}
_OLDEST_R = (4, 1)
_FIRST_R_FOR_NEW_RPY2 = (4, 5)


@dataclass(frozen=True)
class Installation:
    """An installation of R."""

    home: Path
    version: tuple[int, ...]

    @property
    def rscript(self) -> str:
        return str(self.home / "bin" / "Rscript")

    @property
    def rpy2_requirement(self) -> str:
        """The rpy2 that can load this R. No one release loads them all."""
        return "rpy2==3.5.17" if self.version < _FIRST_R_FOR_NEW_RPY2 else "rpy2>=3.6.7"

    @property
    def rpy2_command(self) -> str:
        """The command that installs it, built afresh against this R.

        rpy2 3.6 comes in three parts, and any that is left behind breaks an older release.
        """
        pip = shell_command(sys.executable, "-m", "pip")
        return (
            f"{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && "
            f'{pip} install --no-cache-dir "{self.rpy2_requirement}"'
        )


def scripts_folder() -> Path:
    """`r_scripts/`: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "r_scripts"
    return inside if inside.is_dir() else package.parent / "r_scripts"


def start_up_variables() -> dict[str, str]:
    """Environment variables for an R that we start. The user's own values stand."""
    return {name: os.environ.get(name, size) for name, size in HEAPS.items()}


def install_r_command() -> str:
    if sys.platform == "darwin":
        return "brew install --cask r-app"  # CRAN's build, which rpy2's wheels link to
    if sys.platform == "win32":
        return "winget install RProject.R"
    return "sudo apt-get install --no-install-recommends r-base-core r-cran-survival"


def _default_home() -> str | None:
    if program := shutil.which("R"):
        answer = subprocess.run([program, "RHOME"], capture_output=True, text=True, check=False)
        return answer.stdout.strip() or program
    if sys.platform == "win32":  # Its installer puts R in the registry, and not on the PATH.
        with suppress(ImportError):
            from rpy2.situation import get_r_home

            return get_r_home()
    return None


def find_r() -> Installation:
    """The R that `R_HOME` names, or else the one on the PATH or in Windows' registry."""
    home = os.environ.get("R_HOME") or _default_home()
    if not home:
        raise RError(
            "R was not found: R_HOME is not set, and there is no `R` on the PATH. "
            f"Install it with `{install_r_command()}`, or set R_HOME to its folder."
        )
    fault = f"{home} does not lead to a working R. Reinstall it: `{install_r_command()}`."
    if os.environ.get("R_HOME"):
        unset = "set R_HOME=" if sys.platform == "win32" else "unset R_HOME"
        fault = f"R_HOME is {home}, where there is no R. Run `{unset}`, or set it to what "
        fault += "`R RHOME` prints."
    try:
        description = Path(home, "library", "base", "DESCRIPTION").read_text(errors="replace")
    except OSError:
        raise RError(fault) from None
    found = re.search(r"^Version: *(\d+)\.(\d+)\.(\d+)", description, re.MULTILINE)
    if found is None:
        raise RError(fault)
    version = tuple(map(int, found.groups()))
    if version < _OLDEST_R:
        raise RError(
            f"The R at {home} is version {'.'.join(found.groups())}, and 4.1 or later is needed. "
            f"Install it with `{install_r_command()}`."
        )
    return Installation(Path(home), version)
