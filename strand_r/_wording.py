"""Lists and counts, as messages and notes spell them."""

from collections.abc import Iterable


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = list(map(str, items))
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(n: int, noun: str) -> str:
    """A count with its noun, such as "1 subject" or "1,200 features"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
