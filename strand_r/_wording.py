"""Lists, counts and dimensions, as messages, notes and reports spell them."""

from collections.abc import Iterable

_FEATURES = {0: "components", 1: "loops", 2: "voids"}


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = list(map(str, items))
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(n: int, noun: str) -> str:
    """A count with its noun, such as "1 subject" or "1,200 features"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def by_axis(sizes: Iterable[float]) -> str:
    """A shape or a voxel's size, such as "0.8 x 0.8 x 3"."""
    return " x ".join(f"{size:.5g}" for size in sizes)


def features_in(dim: int) -> str:
    """What the features of a homology dimension are: "components", "loops" or "voids"."""
    return _FEATURES.get(dim, "higher voids")


def dimension(dim: int | str, capital: bool = True) -> str:
    """ "Loops (H1)". A bare "H0" or "H1" would read as a null or an alternative hypothesis.

    The row that joins the dimensions has `dim="all"`. Inside a sentence pass `capital=False`.
    """
    name = "all dimensions" if dim == "all" else f"{features_in(int(dim))} (H{int(dim)})"
    return name[0].upper() + name[1:] if capital else name
