"""What every filtration takes and gives: a checked sample with its regions, and a `Diagram`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, positions
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import NO_CYCLES, Cells, Cycles, Locations
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.settings import Settings

LACKING = "Samples that lack one of the two kinds got empty diagrams"


class Prepared(NamedTuple):
    """The data that a filtration computes from, and what its diagram remembers of the sample.

    There are `regions` only where locations are asked for. `listed` has the lost ones too.
    """

    data: Any
    sizes: dict[str, int]
    regions: Regions | None = None
    listed: Regions | None = None
    part: str | None = None
    length_unit: str | None = None


class CutOffError(InputError):
    """A sample that is too large as it is, with a `max_filtration` at which it is not."""

    def __init__(self, message: str, suggested: float = 0.0) -> None:
        super().__init__(message)
        self.suggested = suggested


def column_regions(sample: Any, width: int, settings: Settings) -> Regions | None:
    """The chosen columns as regions. `width` is the number of columns that the sample has."""
    if not settings.locations:
        return None
    chosen = (
        range(width) if settings.columns is None else positions(sample, width, settings.columns)
    )
    header = list(getattr(sample, "columns", ()))
    if settings.kind != "timeseries" and header == list(range(width)):
        header = _row_names(sample) or header  # A matrix may name only its rows.
    regions = named_regions(chosen, header if len(header) == width else None)
    return regions if width - 1 in chosen or not width else replace(regions, width=width)


def named_regions(chosen: Sequence[int], header: Sequence[Any] | None) -> Regions:
    """The regions at these positions, under the names that a header gives to all positions."""
    if header is None:
        return Regions.at("regions", chosen)
    names = [plain_name(n.strip() if isinstance(n := header[i], str) else n) for i in chosen]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        note("Regions share a name, so locations give their positions", listing(repeated, 4))
    return Regions.at("regions", chosen, None if repeated or names == list(chosen) else names)


def without_labels(sample: Any, settings: Settings) -> tuple[Any, list[Any] | None]:
    """A table from which to take the coordinates of points, and the points' labels."""
    if settings.labels is None:
        return sample, None
    width = len(getattr(sample, "columns", ()))
    try:
        [column] = positions(sample, width, [settings.labels])
    except InputError as error:
        raise InputError(str(error).replace("columns asks", "labels asks", 1)) from None
    labels = sample.iloc[:, column]
    if labels.isna().any():
        raise InputError(
            f"the point in row {labels.isna().argmax()} has no label. Give it one, such as 'other'."
        )
    if settings.columns is None:
        sample = sample.iloc[:, [i for i in range(width) if i != column]]
    elif column in positions(sample, width, settings.columns):
        raise InputError("columns lists the column of labels. List only the coordinates.")
    return sample, labels.tolist()


def point_regions(sample: Any, count: int, labels: list[Any] | None) -> Regions:
    """The rows as points, under their labels, or else under the names in a frame's index."""
    if labels is not None:
        return Regions.at("labels", range(count), labels)
    names = _row_names(sample)
    return Regions.at("points", range(count), names if len(names) == count > 0 else None)


def _row_names(sample: Any) -> list[str]:
    index = list(sample.index) if hasattr(sample, "iloc") else []
    return index if all(isinstance(name, str) for name in index) else []


def only(regions: Regions | None, kept: Any) -> Regions | None:
    """The regions that a mask or a list of indices keeps."""
    return None if regions is None else regions.among(np.arange(len(regions))[kept])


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
    """The diagram of `size` points, with the `kept` rows of `found`."""
    where = None
    if settings.locations:
        where = _where(cells, cycles, size, settings, born_together=settings.kind != "pair")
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
    """The regions are numbered as the filtration had them. The batch puts in the sample's own."""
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
