"""Writing a file so that a failure never destroys the one there, and naming it in a shell."""

import os
import shlex
import subprocess
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from errno import EACCES
from pathlib import Path

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:  # A full disk names no file, and other faults would name the draft.
        if error.errno is None:
            raise
        advice = ". If it is open in another program, close it" if error.errno == EACCES else ""
        raise OSError(error.errno, f"{error.strerror}{advice}", os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: StrPath) -> None:
    """Fail now if `replacing` would fail after the work. Nothing is left behind."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise OSError(f"{path} cannot be written: it is a folder.")
    folder = next(filter(os.path.exists, target.parents))
    try:
        probe(folder)
    except OSError as error:
        raise OSError(f"{path} cannot be written, in {folder}: {error.strerror}.") from None


def probe(folder: Path) -> None:
    """Make and remove a file, once. On Windows, `tempfile` would try 2^31 times."""
    path = folder / f".{uuid.uuid4().hex[:12]}"
    path.touch(exist_ok=False)
    path.unlink()


def shell_command(*words: StrPath) -> str:
    """A command as the user's shell takes it. Windows' cmd knows no single quotes."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join([os.fspath(word) for word in words])


def write_text(path: StrPath, text: str) -> None:
    """Replace `path` with UTF-8 text, all at once or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
