"""Warnings about a study's files: giving them, and which are worth repeating in every result."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping

from strand_r._remarks import Remark
from strand_r._wording import listing
from strand_r.errors import StrandWarning

_UNUSED_COLUMNS = re.compile(r"[^:.]*\bcolumns?\b[^:.]*\bleft out\b", re.IGNORECASE)
_MORE = re.compile(r" and (\d+) more\.$")
_MOST_NAMED = 3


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
        if len(named) > _MOST_NAMED and f": {named[0]}" in sentence and _ends(sentence, named[-1]):
            more = _MORE.search(sentence)
            rest = len(named) - _MOST_NAMED + (int(more[1]) if more else 0)
            start = sentence[: sentence.index(named[0])]
            sentence = f"{start}{listing(named[:_MOST_NAMED])} and {rest} more."
        for name in named:
            sentence = sentence.replace(name, plain_names[name])
        yield sentence


def _ends(sentence: str, name: str) -> bool:
    """Whether a list that ends with this name also ends the sentence."""
    return bool(re.fullmatch(r"( \(.*\))?( and \d+ more)?\.", sentence.rpartition(name)[2]))
