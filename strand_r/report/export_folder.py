"""The folder of an export: which files are ours to replace, and how to replace all or none."""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from strand_r._files import StrPath, probe
from strand_r._wording import listing
from strand_r.errors import InputError, warn_user
from strand_r.legacy.exports import unlisted_export

EXPORT_VERSION = 4
MANIFEST = "export.json"
SCRIPT = "analysis.R"
# Added to the name of a question that was asked with by=.
BY_LEVELS = " by levels"
_LOCK = ".strand_r_lock"
# The lock is held only while files are read and renamed, which takes far less than this.
_PATIENCE_SECONDS = 60


def check_folder(folder: StrPath, question: str, names: Iterable[str] = ()) -> Path:
    """Fails now if an export that writes `names` would fail after the work."""
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, but the export needs a folder.")
    try:
        probe(next(path for path in (target, *target.absolute().parents) if path.exists()))
    except OSError as error:
        raise InputError(f"cannot write to {target}: {error.strerror}.") from None
    if target.exists():
        with _locked(target):
            _replaceable(target, question, names)
    return target


@contextmanager
def writing(folder: StrPath, question: str) -> Iterator[Path]:
    """Yields an empty draft. If the block succeeds, its files replace the earlier export's."""
    target = check_folder(folder, question)
    was_there = target.exists()
    work = target / f".strand_r_{uuid.uuid4().hex[:12]}"
    draft = work / "new"
    draft.mkdir(parents=True)
    try:
        yield draft
        paths = sorted(path for path in draft.rglob("*") if path.is_file())
        files = {path.relative_to(draft).as_posix(): _digest(path) for path in paths}
        manifest = {"strand_r_export": EXPORT_VERSION, "question": question, "files": files}
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
        with _locked(target):
            _replace(target, work, list(files), _replaceable(target, question, files))
    finally:
        shutil.rmtree(work, ignore_errors=True)
        if not was_there:
            with suppress(OSError):
                target.rmdir()


def _replaceable(target: Path, question: str, names: Iterable[str]) -> dict[str, str]:
    """The earlier export's files. Any other, such as a groups.csv, could be the user's."""
    asked, files = _earlier(target)
    ours = {MANIFEST, *files, *(name.split("/")[0] for name in files)} if files else ()
    if not files:  # A folder of the user's must not be filled either.
        names = dict.fromkeys(name.split("/")[0] for name in names)
    if taken := [x for x in (*names, MANIFEST) if os.path.lexists(target / x) and x not in ours]:
        raise InputError(
            f"{target} already holds {listing(taken)}, which no export wrote. "
            "Choose another folder."
        )
    if asked not in (None, question):
        raise InputError(
            f"{target} holds the export of another kind of result, and their tables would be "
            "mixed. Choose another folder."
        )
    return files


def _earlier(target: Path) -> tuple[str | None, dict[str, str]]:
    """The question of the export in `target`, and the SHA-256 of its files, or "" if unknown."""
    try:
        manifest = json.loads((target / MANIFEST).read_text(encoding="utf-8"))
        version, question = int(manifest["strand_r_export"]), str(manifest["question"])
        # A path that leaves the folder was not written by us, and must not be touched.
        files = {x: str(digest) for x, digest in dict(manifest["files"]).items() if _is_inside(x)}
    except (OSError, ValueError, KeyError, TypeError):
        asked, names = unlisted_export(target)
        return asked, dict.fromkeys(names, "")
    if version > EXPORT_VERSION:
        raise InputError(f"{target} holds an export from a later strand_r. Choose another folder.")
    if version == 3 and question.endswith(BY_LEVELS):  # Each level had a manifest of its own.
        for path in target.glob(f"level_*/{MANIFEST}"):
            own = _earlier(path.parent)[1] | {MANIFEST: _digest(path)}
            files |= {f"{path.parent.name}/{name}": digest for name, digest in own.items()}
    return question, files


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def _digest(path: Path) -> str:
    """A file that cannot be read has none, and so counts as edited."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unknown"


@contextmanager
def _locked(target: Path) -> Iterator[None]:
    """One process at a time. Making a folder is atomic on every file system."""
    lock, deadline = target / _LOCK, time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            lock.mkdir()
            break
        except FileExistsError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"another export is being written to {target}. If none is, one was "
                    f"interrupted: delete {lock}, and export again."
                ) from None
            time.sleep(0.05)
    try:
        yield
    finally:
        lock.rmdir()


def _replace(target: Path, work: Path, new: list[str], earlier: dict[str, str]) -> None:
    """All old files leave before a new one comes. The script leaves first and comes last, so that
    even a process that is killed leaves none beside a part of the tables.
    """
    old = sorted((x for x in earlier if os.path.lexists(target / x)), key=lambda x: x != SCRIPT)
    edited = [name for name in old if earlier[name] != _digest(target / name)]
    aside = next(path for n in count(1) if not (path := target / f"earlier_{n}").exists())
    old += [MANIFEST] if (target / MANIFEST).exists() else []
    new = [MANIFEST, *sorted(new, key=lambda name: name == SCRIPT)]
    moves = [(name, target, aside if name in edited else work / "old") for name in old]
    moves += [(name, work / "new", target) for name in new]
    _move_all(moves)
    if edited:
        warn_user(f"Moved {listing(edited, 3)} to {aside}, since the export may have been edited.")


def _move_all(moves: list[tuple[str, Path, Path]]) -> None:
    """Moves each name from one folder to another or, if one fails, moves all back. Folders are made
    as they are needed, and removed as they are emptied.
    """
    done = []
    try:
        for name, source, destination in moves:
            os.renames(source / name, destination / name)
            done.append((source / name, destination / name))
    except BaseException as error:
        for before, now in reversed(done):
            os.renames(now, before)
        if not isinstance(error, OSError):
            raise
        with suppress(OSError):
            os.removedirs((destination / name).parent)
        raise InputError(
            f"cannot replace {name} in the export: {error.strerror}. Nothing was changed. If "
            "another program, such as Excel, has it open, close it there and export again."
        ) from error
