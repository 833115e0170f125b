"""Saying which sample an error or a remark is about. A cohort warns once for each remark."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from strand_r._extras import MissingExtraError
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning

_MOST_NAMED = 25
OUT_OF_MEMORY = "memory ran out. Split the data into smaller parts, or use a machine with more."
_UNUSED_COLUMNS = re.compile(r"[^:.]*\bcolumns?\b[^:.]*\bleft out\b", re.IGNORECASE)
_MORE = re.compile(r" and (\d+) more\.$")
_MOST_KEPT = 3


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
        warnings.warn(Remark(text, detail).sentence, StrandWarning, stacklevel=3)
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
    """Start the message of any `InputError` with the name of a sample or file."""
    try:
        yield
    except MissingExtraError:
        raise
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: {OUT_OF_MEMORY}") from None


def summarise(named_notes: Iterable[tuple[str, Sequence[Remark]]]) -> list[str]:
    """One sentence for each kind of note, saying whose it is, the worst first."""
    whose: dict[str, list[tuple[int, str]]] = {}
    for name, notes in named_notes:
        for text, detail, gravity in dict.fromkeys(notes):
            whose.setdefault(text, []).append((gravity, f"{name} ({detail})" if detail else name))
    sentences = []
    for text, entries in whose.items():
        names = [name for _, name in sorted(entries, key=lambda entry: -entry[0])]
        sentences.append(f"{text}: {listing(names, _MOST_NAMED)}.")
    return sentences


def warn(notes: Iterable[Remark]) -> None:
    """Warn of each note once, at the line that called the reader."""
    for remark in dict.fromkeys(notes):
        warnings.warn(remark.sentence, StrandWarning, stacklevel=3)


def lasting(sentences: Iterable[str], plain_names: Mapping[str, str]) -> Iterator[str]:
    """The sentences without those on unused columns, and with few subjects and no paths.

    `plain_names` maps what warnings call each sample to its name without the file.
    """
    names = sorted(plain_names, key=len, reverse=True)
    for sentence in sentences:
        if _UNUSED_COLUMNS.match(sentence):
            continue
        named = sorted((name for name in names if name in sentence), key=sentence.index)
        if len(named) > _MOST_KEPT and f": {named[0]}" in sentence and _ends(sentence, named[-1]):
            more = _MORE.search(sentence)
            rest = len(named) - _MOST_KEPT + (int(more[1]) if more else 0)
            start = sentence[: sentence.index(named[0])]
            sentence = f"{start}{listing(named[:_MOST_KEPT])} and {rest} more."
        for name in named:
            sentence = sentence.replace(name, plain_names[name])
        yield sentence


def _ends(sentence: str, name: str) -> bool:
    """Whether a list that ends with this name also ends the sentence."""
    return bool(re.fullmatch(r"( \(.*\))?( and \d+ more)?\.", sentence.rpartition(name)[2]))
