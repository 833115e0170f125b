"""The cells at which a diagram's features were born and died."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import read_only
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Vertices = NDArray[np.int32]


class Cells(NamedTuple):
    """A row for each feature of one dimension. A cell is indices of regions, padded with -1."""

    births: Vertices
    deaths: Vertices
    tied: NDArray[np.bool_]


class Cycles(NamedTuple):
    """The vertices of each loop's cycle, as indices of regions laid end to end, and their number.

    A cycle runs from the first vertex of the loop's birth edge round to the second.
    """

    vertices: Vertices
    sizes: NDArray[np.int32]

    def padded(self) -> Vertices:
        """A row for each loop, padded with -1."""
        rows = np.full((len(self.sizes), self.sizes.max(initial=1)), -1, np.int32)
        rows[np.arange(rows.shape[1]) < self.sizes[:, np.newaxis]] = self.vertices
        return rows


NO_CYCLES = Cycles(np.empty(0, np.int32), np.empty(0, np.int32))
_NO_CELLS = Cells(np.empty((0, 1), np.int32), np.empty((0, 1), np.int32), np.empty(0, bool))


@dataclass(frozen=True, eq=False)
class Locations:
    """Each dimension's cells, and the regions that they are made of.

    `born_together` says that every region enters at once, as in a Rips or alpha filtration. Then
    only its death tells a component from the others. `cycles` are those of H1, if they were kept.
    """

    regions: Regions
    cells: Mapping[int, Cells]
    born_together: bool = False
    cycles: Cycles | None = None

    def __getitem__(self, dim: int) -> Cells:
        return self.cells.get(dim, _NO_CELLS)

    def fitted_to(self, pairs: Mapping[int, NDArray[np.float64]]) -> "Locations":
        """Checked and read-only, without rows of no length or cells for deaths that never came."""
        cells, count, cycles = {}, len(self.regions), self.cycles and NO_CYCLES
        for dim, rows in pairs.items():
            births, deaths, tied = map(np.asarray, self[dim])
            if not len(births) == len(deaths) == len(tied) == len(rows):
                raise InputError(f"H{dim} has {len(rows)} features but {len(births)} locations.")
            kept, died = rows[:, 1] > rows[:, 0], np.isfinite(rows[:, 1])
            cells[dim] = Cells(
                _checked(births[kept], np.ones(kept.sum(), bool), count, dim),
                _checked(deaths[kept], died[kept], count, dim),
                read_only(tied[kept].astype(bool)),
            )
            if dim == 1 and self.cycles:
                cycles = _checked_cycles(self.cycles, kept, cells[1].births, count)
        return replace(self, cells=cells, cycles=cycles)

    def anchors(self, dim: int) -> Vertices:
        """The cell that carries each feature."""
        births, deaths, _ = self[dim]
        if dim > 0 or not self.born_together:
            return births
        anchors, alive = deaths.copy(), deaths[:, 0] < 0
        anchors[alive, 0] = births[alive, 0]
        return anchors

    def frame(self, dim: int, pairs: NDArray[np.float64]) -> "pd.DataFrame":
        """The table of `Diagram.locations`."""
        import pandas as pd

        births, deaths, tied = self[dim]

        def tuples(cells: Vertices, call: Callable[[Vertices], list[Any]]) -> pd.Series:
            present = cells >= 0
            names, ends = call(cells[present]), np.cumsum(present.sum(axis=1)).tolist()
            spans = zip([0, *ends], ends, strict=False)
            return pd.Series([tuple(names[start:stop]) for start, stop in spans], dtype=object)

        frame = pd.DataFrame(
            {
                "birth": pairs[:, 0],
                "death": pairs[:, 1],
                "persistence": pairs[:, 1] - pairs[:, 0],
                "birth_cell": tuples(births, self.regions.named),
                "death_cell": tuples(deaths, self.regions.named),
                "tied": tied,
                "birth_positions": tuples(births, self.regions.numbered),
                "death_positions": tuples(deaths, self.regions.numbered),
            }
        )
        if self.cycles:
            cycles = self.cycles.padded() if dim == 1 else np.full((len(pairs), 1), -1, np.int32)
            frame["cycle"] = tuples(cycles, self.regions.named)
            frame["cycle_positions"] = tuples(cycles, self.regions.numbered)
        return frame


def _checked_cycles(
    cycles: Cycles, kept: NDArray[np.bool_], births: Vertices, count: int
) -> Cycles:
    """The `kept` ones, read-only, if each closes its loop's birth edge."""
    vertices, sizes = map(np.asarray, cycles)
    are_whole = vertices.dtype.kind == sizes.dtype.kind == "i" and vertices.ndim == 1
    if (
        not are_whole
        or sizes.shape != kept.shape
        or (sizes < 0).any()
        or sizes.sum() != len(vertices)
    ):
        raise InputError(f"the cycles are not those of {len(kept):,} loops.")
    vertices, sizes = vertices[np.repeat(kept, sizes)], sizes[kept]
    if not len(sizes):
        return NO_CYCLES
    if (vertices < 0).any() or (vertices >= count).any():
        raise InputError(f"a cycle's vertex is none of the sample's {count:,} regions.")
    last = np.cumsum(sizes) - 1
    if (sizes < 3).any() or not np.array_equal(vertices[[last - sizes + 1, last]].T, births):
        raise InputError("a cycle does not run from one end of its loop's birth edge to the other.")
    return Cycles(read_only(vertices.astype(np.int32)), read_only(sizes.astype(np.int32)))


def _checked(cells: NDArray[Any], happened: NDArray[np.bool_], count: int, dim: int) -> Vertices:
    if cells.ndim != 2 or cells.shape[1] == 0 or cells.dtype.kind != "i":
        raise InputError(f"the locations of H{dim} must be rows of whole numbers.")
    cells = np.where(happened[:, np.newaxis], cells, -1)
    if (cells >= count).any() or (cells < -1).any() or (cells[happened, 0] < 0).any():
        raise InputError(f"a location in H{dim} is none of the sample's {count:,} regions.")
    width = max(int((cells >= 0).any(axis=0).sum()), 1)
    return read_only(cells[:, :width].astype(np.int32))
