"""The regions, nodes, points or pixels of one sample, as its user knows them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strand_r._checks import check_choice
from strand_r.errors import InputError

KINDS = ("regions", "labels", "points", "pixels")


@dataclass(frozen=True)
class Regions:
    """Those that entered the filtration, in the order in which cells refer to them.

    `runs` holds the (start, stop) ranges of their positions in the user's sample, so that a
    volume's millions of voxels take little room. A pixel's position is its flat index in `shape`,
    and `affine` has the three rows that take its indices to millimetres, if its file gave them.
    `width` is the number of the sample's columns, where `columns=` left out the last.
    """

    kind: str
    runs: tuple[tuple[int, int], ...]
    names: tuple[Any, ...] | None = None
    shape: tuple[int, ...] | None = None
    affine: tuple[float, ...] | None = None
    width: int | None = None

    def __post_init__(self) -> None:
        check_choice("the kind of regions", self.kind, KINDS)
        if not all(0 <= start < stop for start, stop in self.runs):
            raise InputError("the positions of regions must be whole numbers from 0 up.")
        if self.names is not None and len(self.names) != len(self):
            raise InputError(f"there are {len(self.names)} names for {len(self)} regions.")

    @classmethod
    def at(
        cls,
        kind: str,
        positions: ArrayLike,
        names: Iterable[Any] | None = None,
        shape: tuple[int, ...] | None = None,
        affine: tuple[float, ...] | None = None,
    ) -> "Regions":
        """The regions at these positions, each with its name if there are names."""
        places = np.asarray(positions, dtype=np.int64)
        starts = places[np.diff(places, prepend=-2) != 1]
        stops = places[np.diff(places, append=-2) != 1] + 1
        runs = tuple(zip(starts.tolist(), stops.tolist(), strict=True))
        plain = None if names is None else tuple(map(plain_name, names))
        return cls(kind, runs, plain, shape, affine)

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self.runs)

    def positions(self, indices: NDArray[Any] | None = None) -> NDArray[np.int64]:
        """Where these regions, or all, are in the user's sample."""
        indices = np.arange(len(self)) if indices is None else indices
        starts, stops = np.array(self.runs, dtype=np.int64).reshape(-1, 2).T
        ends = np.cumsum(stops - starts)
        return indices + (stops - ends)[np.searchsorted(ends, indices, side="right")]

    def indices(self, positions: NDArray[Any]) -> NDArray[np.int64]:
        """Which regions are at these positions. It undoes `positions`."""
        starts, stops = np.array(self.runs, dtype=np.int64).reshape(-1, 2).T
        order = np.argsort(starts)
        runs = order[np.searchsorted(starts[order], positions, side="right") - 1]
        if (outside := (positions < starts[runs]) | (positions >= stops[runs])).any():
            raise InputError(f"the sample has no region at position {positions[outside][0]}")
        return positions - (stops - np.cumsum(stops - starts))[runs]

    def numbered(self, indices: NDArray[Any]) -> list[Any]:
        """Their positions as Python's numbers, with a pixel's as its index along each axis."""
        positions = self.positions(indices)
        if self.shape is None:
            return positions.tolist()
        return list(
            zip(*(a.tolist() for a in np.unravel_index(positions, self.shape)), strict=True)
        )

    def named(self, indices: NDArray[Any]) -> list[Any]:
        """Their names, or else their positions."""
        if self.names is None:
            return self.numbered(indices)
        return [self.names[index] for index in indices.tolist()]

    def among(self, indices: NDArray[Any]) -> "Regions":
        """Only these of them."""
        names = None if self.names is None else self.named(indices)
        kept = Regions.at(self.kind, self.positions(indices), names)
        return replace(self, runs=kept.runs, names=kept.names)


def plain_name(name: Any) -> Any:
    """Text, a whole number or a tuple of those, which every file format gives back unchanged."""
    if type(name) in (str, int):
        return name
    if isinstance(name, tuple | list):
        return tuple(map(plain_name, name))
    if isinstance(name, Real) and not isinstance(name, bool) and float(name).is_integer():
        return int(name)  # type: ignore[call-overload]
    return str(name)
