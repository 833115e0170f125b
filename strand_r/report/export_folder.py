"""The folder of an export: which files are ours to replace, and which are the user's."""

import hashlib
import json
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from strand_r._files import StrPath, write_text
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning
from strand_r.legacy.exports import unlisted_export

EXPORT_VERSION = 3
MANIFEST = "export.json"
# Added to the name of a question that was asked with by=.
BY_LEVELS = " by levels"


class _Earlier(NamedTuple):
    """`files` maps each path that an export wrote to its SHA-256, or to "" if that is unknown."""

    question: str | None
    files: dict[str, str]


def check_folder(folder: StrPath, question: str, names: Sequence[str]) -> Path:
    """Only an earlier export may be replaced: a file such as groups.csv could be the user's."""
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, but the export needs a folder.")
    earlier = _earlier(target)
    ours = {MANIFEST, *(name.split("/")[0] for name in earlier.files)} if earlier.files else ()
    if taken := [name for name in names if (target / name).exists() and name not in ours]:
        raise InputError(
            f"{target} already holds {', '.join(taken)}, which no export wrote. "
            "Choose another folder."
        )
    if earlier.question not in (None, question):
        raise InputError(
            f"{target} holds the export of another kind of result, and their tables would be "
            "mixed. Choose another folder."
        )
    nearest = next(path for path in (target, *target.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {target}: {error.strerror}.") from None
    return target


@contextmanager
def writing(target: Path, question: str, paths: Sequence[str]) -> Iterator[None]:
    """Makes room for `paths`, and afterwards lists those that the block wrote.

    Files of an earlier export that may have been edited since are moved aside, not replaced.
    """
    files = _earlier(target).files
    tops = {path.split("/")[0] for path in paths}
    old = {name for name in (*files, *paths) if name.split("/")[0] in tops}
    present = [name for name in sorted(old) if (target / name).exists()]
    _set_aside(target, [name for name in present if files.get(name) != _digest(target / name)])
    for name in present:
        if name not in paths:
            (target / name).unlink(missing_ok=True)
    files = {name: digest for name, digest in files.items() if name not in old}
    _write_manifest(target, question, files | dict.fromkeys(paths, ""))  # In case the block fails.
    yield
    written = {name: _digest(target / name) for name in paths if (target / name).exists()}
    _write_manifest(target, question, files | written)


def question_in(export: Path) -> str:
    return str(_earlier(export).question)


def _earlier(target: Path) -> _Earlier:
    try:
        manifest = json.loads((target / MANIFEST).read_text(encoding="utf-8"))
        version, question, files = (manifest[x] for x in ("strand_r_export", "question", "files"))
        # A path that leaves the folder was not written by us, and must not be touched.
        inside = {x: str(files[x]) for x in files if _is_inside(x)}
    except (OSError, ValueError, KeyError, TypeError):
        question, names = unlisted_export(target)
        return _Earlier(question, dict.fromkeys(names, ""))
    if version != EXPORT_VERSION:
        raise InputError(f"{target} holds an export from a later strand_r. Choose another folder.")
    return _Earlier(question, inside)


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _set_aside(target: Path, names: Iterable[str]) -> None:
    if not (names := list(names)):
        return
    aside = next(path for n in count(1) if not (path := target / f"earlier_{n}").exists())
    for name in names:
        (aside / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).rename(aside / name)
    warnings.warn(
        f"Moved {listing(names, 3)} to {aside}, since the earlier export may have been edited.",
        StrandWarning,
        stacklevel=6,
    )


def _write_manifest(target: Path, question: str, files: Mapping[str, str | None]) -> None:
    manifest = {"strand_r_export": EXPORT_VERSION, "question": question, "files": files}
    write_text(target / MANIFEST, json.dumps(manifest, indent=1) + "\n")
