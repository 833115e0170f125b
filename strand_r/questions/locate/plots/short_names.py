"""Atlas names that fit a plot, and can still be told apart."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from strand_r.report.labels import plain

_HEMISPHERE = re.compile(r"(?<![a-z])(left|right|[lr]h?)(?![a-z])", re.IGNORECASE)


def shortened(names: Iterable[Any], most: int = 40) -> list[str]:
    """Long names lose the words that all start with, and then their middle. They keep their
    hemisphere, and stay whole where two would become alike.
    """
    whole = [plain(name) for name in names]
    if max(map(len, whole)) > most // 2:
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*whole, strict=False))
        shared = re.sub(r"[^\W_]*$", "", "".join(letters[0] for letters in alike))
        if not _HEMISPHERE.search(shared) and shared not in whole:
            whole = [name.removeprefix(shared) for name in whole]
    short = [name if len(name) <= most else _without_middle(name, most) for name in whole]
    uses = Counter(short)
    return [name if uses[own] > 1 else own for name, own in zip(whole, short, strict=True)]


def _without_middle(name: str, most: int) -> str:
    start, stop = most // 2, len(name) + 1 - most // 2
    sides = [x[0] for x in _HEMISPHERE.finditer(name) if x.end() > start and x.start() < stop]
    return "\N{HORIZONTAL ELLIPSIS}".join([name[:start], *sides[:1], name[stop:]])
