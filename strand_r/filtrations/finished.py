"""A filtration's features as a `Diagram`.

Its regions are numbered as the filtration had them. The batch then puts in the sample's own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles, Locations
from strand_r.diagrams.regions import Regions
from strand_r.filtrations import pairing
from strand_r.filtrations.settings import Settings


def of_sweep(
    found: Sequence[Floats],
    cells: Sequence[Cells],
    size: int,
    largest: float | None,
    settings: Settings,
    cycles: Cycles = NO_CYCLES,
) -> Diagram:
    """The diagram of a function on `size` nodes or pixels, swept up to its `largest` value."""
    where = _where(cells, cycles, size, settings) if settings.locations else None
    diagram = Diagram(_every_dim(found, settings), largest, where=where)
    return diagram if settings.max_filtration is None else diagram.cut_at(settings.max_filtration)


def of_cloud(
    found: Sequence[Floats],
    cells: Sequence[Cells],
    kept: Sequence[NDArray[np.bool_]],
    size: int,
    settings: Settings,
    cycles: Cycles = NO_CYCLES,
) -> Diagram:
    """The diagram of `size` points that are born together, with the `kept` rows of `found`."""
    where = None
    if settings.locations:
        where = _where(cells, cycles, size, settings, born_together=True)
        where = where.of_rows(dict(enumerate(kept)))
    pairs = [rows[chosen] for rows, chosen in zip(found, kept, strict=True)]
    return Diagram(_every_dim(pairs, settings), settings.max_filtration, where=where)


def of_one_place(size: int, settings: Settings) -> Diagram:
    """The diagram of no points, or of points that all coincide."""
    first = np.argsort(pairing.drawn_order(np.zeros(size), settings.seed))[:1, np.newaxis]
    cells = Cells(first.astype(np.int32), np.full(first.shape, -1), np.full(len(first), size > 1))
    found = np.tile([0, np.inf], (len(first), 1))
    return of_cloud([found], [cells], [np.ones(len(first), bool)], size, settings)


def _where(
    cells: Sequence[Cells],
    cycles: Cycles,
    size: int,
    settings: Settings,
    *,
    born_together: bool = False,
) -> Locations:
    regions = Regions("points", ((0, size),) if size else ())
    kept = cycles if settings.locations == "cycles" else None
    return Locations(regions, dict(enumerate(cells)), born_together, kept)


def _every_dim(found: Sequence[Floats], settings: Settings) -> dict[int, Any]:
    count = settings.max_dim + 1
    if settings.extended == "parts" or settings.kind == "tree":
        count = len(found)
    elif settings.kind == "graph":
        count = min(count, len(found))
    return {dim: found[dim] if dim < len(found) else [] for dim in range(count)}
