"""Saying which sample an error or a remark is about. A cohort warns once for each remark."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from strand_r._extras import MissingExtraError
from strand_r._wording import listing
from strand_r.errors import InputError, warn_user

_MOST_NAMED, _MOST_IN_BRIEF = 25, 3
OUT_OF_MEMORY = "memory ran out. Split the data into smaller parts, or use a machine with more."
_UNUSED_COLUMNS = re.compile(r"[^:.]*\bcolumns?\b[^:.]*\bleft out\b", re.IGNORECASE)


class Remark(NamedTuple):
    """What was done, in words that fit any sample, and what is particular to this one."""

    text: str
    detail: str = ""
    gravity: int = 0  # Samples with more are named first.

    @property
    def sentence(self) -> str:
        return f"{self.text} ({self.detail})." if self.detail else f"{self.text}."


# Unlike `warnings.catch_warnings`, this is safe in the threads that joblib and Dask run.
_collected: ContextVar[list[Remark] | None] = ContextVar("notes", default=None)


def note(text: str, detail: str = "", gravity: int = 0) -> None:
    """Record a remark if notes are being collected; otherwise warn at once."""
    notes = _collected.get()
    if notes is None:
        warn_user(Remark(text, detail).sentence)
    else:
        notes.append(Remark(text, detail, gravity))


@contextmanager
def collecting() -> Iterator[list[Remark]]:
    """Gather the block's notes in a list."""
    notes: list[Remark] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Start the message of any `InputError` with the name of a sample or file, if it has one."""
    start = "" if name is None else f"{name}: "
    try:
        yield
    except MissingExtraError:
        raise
    except InputError as error:
        raise InputError(f"{start}{error}") from None
    except MemoryError:
        raise InputError(start + OUT_OF_MEMORY) from None


def summarise(named_notes: Iterable[tuple[str, Sequence[Remark]]], brief: bool) -> list[str]:
    """One sentence for each kind of note, saying which samples it is about, the worst first.

    A `brief` one names only a few samples, and gives their details only if they are all.
    """
    samples_by_text: dict[str, dict[tuple[str, str], int]] = {}
    for name, notes in named_notes:
        for text, detail, gravity in notes:
            samples_by_text.setdefault(text, {})[name, detail] = gravity
    sentences = []
    for text, entries in samples_by_text.items():
        is_cut = brief and len(entries) > _MOST_IN_BRIEF
        worst_first = sorted(entries, key=entries.__getitem__, reverse=True)
        names = (f"{x} ({detail})" if detail and not is_cut else x for x, detail in worst_first)
        sentences.append(f"{text}: {listing(names, _MOST_IN_BRIEF if brief else _MOST_NAMED)}.")
    return sentences


def warn(notes: Iterable[Remark]) -> None:
    """Warn of each note once, at the line that called the reader."""
    for remark in dict.fromkeys(notes):
        warn_user(remark.sentence)


def lasting(sentences: Iterable[str]) -> tuple[str, ...]:
    """Those worth repeating in every result: all but the ones on columns that went unused."""
    return tuple(text for text in dict.fromkeys(sentences) if not _UNUSED_COLUMNS.match(text))
