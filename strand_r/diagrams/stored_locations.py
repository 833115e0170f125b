"""A diagram's locations as arrays of an archive, and as columns of a long table."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from strand_r._remarks import note
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import Cells, Cycles, Locations
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_REGIONS = "strand_regions"
_OF_CELLS = ("strand_birth_cell", "strand_death_cell", "strand_tied", _REGIONS)
_CYCLE = "strand_cycle"
COLUMNS = (*_OF_CELLS, _CYCLE)
_OF_CYCLES = tuple(f"cycle_{part}" for part in Cycles._fields)
_LONGEST_PIECE = 30_000  # A spreadsheet's cell holds 32,767 characters.
_PIECE = re.compile(r"(\d+)/(\d+):(.*);")


def to_arrays(where: Locations) -> dict[str, NDArray[Any]]:
    """Arrays such as H1_births, H1_deaths and H1_tied, any cycles, and the regions as JSON."""
    arrays = {
        f"H{dim}_{part}": values
        for dim, cells in where.cells.items()
        for part, values in zip(Cells._fields, cells, strict=True)
    }
    if where.cycles:
        arrays |= dict(zip(_OF_CYCLES, where.cycles, strict=True))
    return arrays | {_REGIONS: np.frombuffer(_to_json(where).encode(), np.uint8)}


def from_arrays(arrays: Mapping[str, Any], dims: list[int]) -> Locations | None:
    """The locations in what `to_arrays` gave, if there are any."""
    if _REGIONS not in arrays:
        return None
    with _checking():
        regions, born_together = _from_json(arrays[_REGIONS].tobytes().decode())
        cells = {dim: Cells(*(arrays[f"H{dim}_{part}"] for part in Cells._fields)) for dim in dims}
        cycles = Cycles(*(arrays[name] for name in _OF_CYCLES)) if _OF_CYCLES[0] in arrays else None
    return Locations(regions, cells, born_together, cycles)


def to_columns(diagram: Diagram) -> dict[str, list[Any]]:
    """`COLUMNS` for the diagram's rows, one for each empty dimension, and rows for its regions.

    A cell is written as its positions in the user's sample, such as [3 17]. So is any cycle,
    which is [] on every row but a loop's.
    """
    where = diagram.where
    rows: list[tuple[Any, ...]] = []
    cycles: list[str] = []
    for dim in diagram.dims:
        if dim == 1 and where.cycles:
            cycles = ["[]"] * len(rows) + _to_text(where.cycles.padded(), where.regions)
        births, deaths, tied = where[dim]
        written = (_to_text(cells, where.regions) for cells in (births, deaths))
        rows += [(*row, None) for row in zip(*written, tied * 1, strict=True)] or [(None,) * 4]
    text = _to_json(where)
    pieces = [text[i : i + _LONGEST_PIECE] for i in range(0, len(text), _LONGEST_PIECE)]
    rows += [(None, None, None, f"{i}/{len(pieces)}:{p};") for i, p in enumerate(pieces, 1)]
    columns = dict(zip(_OF_CELLS, map(list, zip(*rows, strict=True)), strict=True))
    if where.cycles:
        columns[_CYCLE] = cycles + ["[]"] * (len(rows) - len(cycles))
    return columns


def from_columns(
    diagram: Diagram, table: "pd.DataFrame", dims: NDArray[Any], pairs: NDArray[Any]
) -> Diagram:
    """The diagram with the locations in its rows of a long table, given their dims and pairs."""
    present = table.reindex(columns=COLUMNS)
    stated = present.notna().any()
    if not stated.any():
        return diagram
    is_feature = ~np.isnan(pairs[:, 0])
    if not stated[_REGIONS] or (is_feature.any() and not stated[list(_OF_CELLS)].all()):
        note(f"Locations were not read, as some of {', '.join(_OF_CELLS)} are gone from the table")
        return diagram
    with _checking():
        regions, born_together = _from_json(_joined(present[_REGIONS].dropna().unique().tolist()))
        cells, rows = {}, {dim: is_feature & (dims == dim) for dim in diagram.dims}
        for dim, in_dim in rows.items():
            births, deaths, tied = (present[name][in_dim] for name in COLUMNS[:3])
            cells[dim] = Cells(
                _from_text(births.tolist(), regions),
                _from_text(deaths.tolist(), regions),
                tied.to_numpy(dtype=np.float64) != 0,
            )
        cycles = None
        if stated[_CYCLE]:
            padded = _from_text(present[_CYCLE][is_feature & (dims == 1)].tolist(), regions)
            cycles = Cycles(padded[padded >= 0], (padded >= 0).sum(axis=1))
    return Diagram(
        {dim: pairs[in_dim] for dim, in_dim in rows.items()},
        diagram.max_filtration,
        diagram.sizes,
        Locations(regions, cells, born_together, cycles),
    )


@contextmanager
def _checking() -> Iterator[None]:
    try:
        yield
    except (LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            f"the stored locations are damaged ({error}). Compute the diagram again, or remove "
            f"{_REGIONS} to read it without them."
        ) from None


def _to_json(where: Locations) -> str:
    """ASCII with no spaces, which readers of tables leave as it is."""
    regions = where.regions
    fields: dict[str, Any] = {"kind": regions.kind, "runs": regions.runs, "names": regions.names}
    fields |= {"shape": regions.shape, "born_together": where.born_together}
    fields |= {name: value for name in ("affine", "width") if (value := getattr(regions, name))}
    return json.dumps(fields, separators=(",", ":")).replace(" ", r"\u0020")


def _from_json(text: str) -> tuple[Regions, bool]:
    fields = json.loads(text)
    runs = tuple((int(start), int(stop)) for start, stop in fields["runs"])
    names, shape = (
        None if fields[k] is None else plain_name(fields[k]) for k in ("names", "shape")
    )
    affine = tuple(np.reshape(fields["affine"], 12).tolist()) if "affine" in fields else None
    width = int(fields["width"]) if "width" in fields else None
    regions = Regions(fields["kind"], runs, names, shape, affine, width)
    return regions, bool(fields["born_together"])


def _joined(pieces: list[str]) -> str:
    found = [match for piece in pieces if (match := _PIECE.fullmatch(piece))]
    if not found or not len(pieces) == len(found) == int(found[0][2]):
        raise ValueError(f"the rows of {_REGIONS} are not those that were written")
    return "".join(match[3] for match in sorted(found, key=lambda match: int(match[1])))


def _to_text(cells: NDArray[Any], regions: Regions) -> list[str]:
    present = cells >= 0
    texts = map(str, regions.positions(cells[present]).tolist())
    return [f"[{' '.join(islice(texts, size))}]" for size in present.sum(axis=1).tolist()]


def _from_text(texts: list[Any], regions: Regions) -> NDArray[np.int32]:
    rows = [list(map(int, str(text).strip("[]").split())) for text in texts]
    width = max([1, *map(len, rows)])
    cells = np.array([row + [-1] * (width - len(row)) for row in rows], int).reshape(-1, width)
    cells[cells >= 0] = regions.indices(cells[cells >= 0])
    return cells.astype(np.int32)
