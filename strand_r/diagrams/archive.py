"""A diagram as a NumPy `.npz` archive of plain arrays, and its locations as columns of a table."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._files import StrPath, replacing
from strand_r._remarks import note
from strand_r.diagrams.diagram import PAIR_SIZES, SIZES, Diagram
from strand_r.diagrams.locations import Cells, Cycles, Locations
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.errors import InputError

# The name under which every stored diagram or table of diagrams gives its version.
FORMAT = "strand_format"
# A diagram's texts, by the names under which they are stored. Any version may hold these.
TEXTS = {"strand_recipe": "recipe", "strand_part": "part", "strand_length_unit": "length_unit"}
VERSION = 5  # Version 2 added the sizes, 3 the locations, 4 the cycles and 5 the sizes of a pair.

_REGIONS = "strand_regions"
_OF_CELLS = ("strand_birth_cell", "strand_death_cell", "strand_tied", _REGIONS)
_CYCLE = "strand_cycle"
LOCATION_COLUMNS = (*_OF_CELLS, _CYCLE)
_OF_CYCLES = tuple(f"cycle_{part}" for part in Cycles._fields)
_LONGEST_PIECE = 30_000  # A spreadsheet's cell holds 32,767 characters.
_PIECE = re.compile(r"(\d+)/(\d+):(.*);")


def version_for(diagram: Diagram) -> int:
    """The version to write: the oldest that holds all, so that older releases can read it."""
    if diagram.sizes.keys() & PAIR_SIZES:
        return 5
    return 4 if diagram.has_cycles else 3 if diagram.has_locations else 2


def texts_of(diagram: Diagram) -> dict[str, str]:
    """Those of `TEXTS` that the diagram has."""
    return {stored: text for stored, name in TEXTS.items() if (text := getattr(diagram, name))}


def check_versions(stated: Iterable[object]) -> None:
    """Refuse a file whose layout this release does not know."""
    for version in stated:
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"the file has {FORMAT} {version}, and this release reads 1 to {VERSION}. "
                "Upgrade strand_r."
            )


def save(diagram: Diagram, path: StrPath) -> None:
    """Replace `path` with the arrays H0, H1, ..., and all else that the diagram knows."""
    arrays: dict[str, Any] = {f"H{dim}": diagram[dim] for dim in diagram.dims}
    arrays |= {FORMAT: version_for(diagram), **diagram.sizes}
    if diagram.has_locations:
        for dim, cells in diagram.where.cells.items():
            arrays |= {f"H{dim}_{part}": values for part, values in cells._asdict().items()}
        arrays |= dict(zip(_OF_CYCLES, diagram.where.cycles or (), strict=False))
        arrays[_REGIONS] = np.frombuffer(_to_json(diagram.where).encode(), np.uint8)
    arrays |= texts_of(diagram)
    if diagram.max_filtration is not None:
        arrays["max_filtration"] = diagram.max_filtration
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def restore(arrays: Mapping[str, Any]) -> Diagram:
    """The diagram in the arrays that `save` wrote."""
    check_versions([arrays[FORMAT].tolist()])
    cut = arrays["max_filtration"].tolist() if "max_filtration" in arrays else None
    dims = [name for name in arrays if name.startswith("H") and name[1:].isdecimal()]
    sizes = {name: arrays[name].tolist() for name in SIZES if name in arrays}
    pairs = {int(name[1:]): arrays[name] for name in dims}
    texts = {name: arrays[stored].tolist() for stored, name in TEXTS.items() if stored in arrays}
    if _REGIONS not in arrays:
        return Diagram(pairs, cut, sizes, **texts)
    with _checking():
        regions, born_together = _from_json(arrays[_REGIONS].tobytes().decode())
        cells = {d: Cells(*(arrays[f"H{d}_{part}"] for part in Cells._fields)) for d in pairs}
        cycles = Cycles(*(arrays[name] for name in _OF_CYCLES)) if _OF_CYCLES[0] in arrays else None
    return Diagram(pairs, cut, sizes, Locations(regions, cells, born_together, cycles), **texts)


def to_columns(diagram: Diagram) -> dict[str, list[Any]]:
    """The locations of a diagram's rows, one for each empty dimension, and rows for its regions.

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


def from_columns(table: Any, dims: NDArray[Any], pairs: NDArray[Any]) -> Locations | None:
    """Any locations in a diagram's rows of a long table, given their dims and pairs."""
    present = table.reindex(columns=LOCATION_COLUMNS)
    stated = present.notna().any()
    if not stated.any():
        return None
    is_feature = ~np.isnan(pairs[:, 0])
    if not stated[_REGIONS] or (is_feature.any() and not stated[list(_OF_CELLS)].all()):
        note(f"Locations were not read, as some of {', '.join(_OF_CELLS)} are gone from the table")
        return None
    with _checking():
        regions, born_together = _from_json(_joined(present[_REGIONS].dropna().unique().tolist()))
        cells = {}
        for dim in np.unique(dims[is_feature]).tolist():
            in_dim = is_feature & (dims == dim)
            births, deaths, tied = (present[name][in_dim] for name in LOCATION_COLUMNS[:3])
            cells[dim] = Cells(
                _from_text(births.tolist(), regions),
                _from_text(deaths.tolist(), regions),
                tied.to_numpy(dtype=np.float64) != 0,
            )
        cycles = None
        if stated[_CYCLE]:
            padded = _from_text(present[_CYCLE][is_feature & (dims == 1)].tolist(), regions)
            cycles = Cycles(padded[padded >= 0], (padded >= 0).sum(axis=1))
    return Locations(regions, cells, born_together, cycles)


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
