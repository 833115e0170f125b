"""One dimension's features from a run of diagrams, laid end to end."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._remarks import naming
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.lifetimes import lifetimes

Axis = Literal["persistence", "birth", "death"]


class Batch(NamedTuple):
    """Finite births and deaths, whether each death was seen, and each diagram's share of them."""

    birth: Floats
    death: Floats
    event: NDArray[np.bool_]
    sizes: NDArray[np.intp]

    def times(self, axis: Axis) -> Floats:
        """When each feature leaves the curve that is drawn along `axis`."""
        if axis == "persistence":
            return self.death - self.birth
        return self.birth if axis == "birth" else self.death

    def span(self, axis: Axis) -> tuple[float, float]:
        """The first and last time on `axis`; (inf, -inf) when there are no features."""
        times = self.times(axis)
        first = self.birth if axis == "death" else times
        return float(first.min(initial=np.inf)), float(times.max(initial=-np.inf))


def gather(diagrams: Sequence[Diagram], names: Sequence[object], dim: int, essential: str) -> Batch:
    """Join the `lifetimes` of at least one diagram. `names` identify the diagrams in errors."""
    if essential == "drop":
        return _gather_finite(diagrams, dim)
    parts = []
    for name, diagram in zip(names, diagrams, strict=True):
        with naming(f"diagram {name}"):
            parts.append(lifetimes(diagram, dim, essential))
    return Batch(
        np.concatenate([part.birth for part in parts]),
        np.concatenate([part.death for part in parts]),
        np.concatenate([part.event for part in parts]),
        np.array([len(part.birth) for part in parts], dtype=np.intp),
    )


def _gather_finite(diagrams: Sequence[Diagram], dim: int) -> Batch:
    """Dropping needs no cut-off, so one pass serves every diagram and halves the total time."""
    pairs = [diagram[dim] for diagram in diagrams]
    sizes = np.fromiter(map(len, pairs), dtype=np.intp)
    birth, death = np.concatenate(pairs).T
    died = np.isfinite(death)
    if not died.all():
        owners = np.searchsorted(np.cumsum(sizes), np.flatnonzero(~died), side="right")
        sizes = sizes - np.bincount(owners, minlength=len(sizes))
        birth, death, died = birth[died], death[died], np.ones(sizes.sum(), dtype=bool)
    return Batch(birth, death, died, sizes)
