"""Writing a file so that a failure never destroys the one already there."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    target = Path(path).expanduser().resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}-{target.name}")
    try:
        yield draft
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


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


def write_text(path: StrPath, text: str) -> None:
    """Replace `path` with UTF-8 text, all at once or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
