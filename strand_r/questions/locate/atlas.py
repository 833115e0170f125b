"""The regions that a study's diagrams share, as codes for R."""

import os
from collections import Counter
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._literals import Anchor
from strand_r._remarks import collecting
from strand_r._wording import counted
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import Scan
from strand_r.errors import InputError
from strand_r.inference.cohorts import sample_names
from strand_r.questions.locate.label_image import labels_at, on_one_grid
from strand_r.readers.atlases import names_in, read_names, read_regions
from strand_r.readers.content import Reading
from strand_r.readers.matching import checked_units, units_of

MOST_REGIONS = 5_000


@dataclass(frozen=True, eq=False)
class Atlas:
    """`members` has a row for each of the samples' own regions: its name as `member`, its
    `position` in the samples (missing if that varies), and the `region` that is tested in its
    place, as a code from 1 into `labels`. `codes` has those codes for each diagram's `regions`.
    An anchor has up to `width` vertices, and a sample `size` regions, lost and unused ones
    included. `remarks` are on how the regions were matched.
    """

    members: pd.DataFrame
    labels: list[Any]
    codes: list[NDArray[np.int64]]
    dims: tuple[int, ...]
    anchor: Anchor
    width: int
    size: int
    remarks: list[str]

    def absent(self) -> pd.DataFrame:
        """A row for each diagram and region that it lacks."""
        lacks = np.ones((len(self.codes), len(self.labels) + 1), dtype=bool)
        for row, held in enumerate(self.codes):
            lacks[row, held] = False
        diagram, region = np.nonzero(lacks[:, 1:])
        return pd.DataFrame({"diagram": diagram + 1, "region": region + 1})

    def carriers(self, row: int, diagram: Diagram, dim: int) -> dict[str, NDArray[np.int64]]:
        """The columns of r_scripts/R/input_cohorts.R: the codes of the regions that carry each
        feature, whether its place was tied, and the region that a component has if it is cut off
        alive. What does not apply is 0, as is all of a dimension that is not analysed.
        """
        names = [*(f"region{j + 1}" for j in range(self.width)), "tied", "birth_region"]
        columns = np.zeros((len(names), len(diagram[dim])), dtype=np.int64)
        if dim in self.dims:
            anchors = diagram.anchors(dim, self.anchor).T
            columns[: len(anchors)] = np.append(self.codes[row], 0)[anchors]
            columns[-2] = diagram.tied(dim)
            if dim == 0 and diagram.where.born_together:
                columns[-1] = self.codes[row][diagram.where[0].births[:, 0]]
        return dict(zip(names, columns, strict=True))


def build_atlas(
    frame: pd.DataFrame,
    diagrams: list[Diagram],
    dims: tuple[int, ...],
    regions: Any,
    called: Any = None,
    anchor: Anchor = "edge",
) -> Atlas:
    """`regions` and `called` are the options `regions` and `names` of `locate`."""
    _check_shared(frame, diagrams, mapped=regions is not None)
    if anchor == "cycle" and 1 in dims:
        _check_cycles(frame, diagrams)
    if regions is not None and called is not None:
        raise InputError("regions= already names what is tested, so leave out names=.")
    # Most samples have the same regions, and each distinct set is read once.
    sets = list(dict.fromkeys(diagram.where.regions for diagram in diagrams))
    with collecting() as remarks:
        if isinstance(regions, str | os.PathLike):
            regions = read_regions(regions, Reading())
        set_names, set_positions = _names_and_positions(sets)
        places: dict[Any, set[int]] = {}
        for name, place in zip(chain(*set_names), chain(*set_positions), strict=True):
            places.setdefault(name, set()).add(place)
        position = {name: min(each) for name, each in places.items() if len(each) == 1}
        # Once columns= has reordered them, a list could follow either order.
        in_order = all((np.diff(each.positions()) > 0).all() for each in sets)
        is_fixed = in_order and len(position) == len(places) and sets[0].kind != "labels"
        names = sorted(places, key=position.__getitem__ if is_fixed else _in_order)
        positions = [position[name] if is_fixed else None for name in names]
        size = max(map(_size, diagrams))
        if size <= max(position.values(), default=0) + 1:  # Else all have lost the last region.
            size = max(size, *(each.width or 0 for each in sets))
        if _is_image(regions):
            units = _from_image(names, sets[0], regions)
        elif regions is not None:
            units = units_of(names, positions, size, regions, "regions")
        else:
            units = names if called is None else _renamed(names, positions, size, called)
    labels = list(dict.fromkeys(units))
    if not 2 <= len(labels) <= MOST_REGIONS:
        raise InputError(
            f"locate needs from 2 to {MOST_REGIONS:,} regions, and there "
            f"{'is' if len(labels) == 1 else 'are'} {len(labels):,}. Choose them with regions=."
        )
    number = {label: code for code, label in enumerate(labels, start=1)}
    code = {name: number[unit] for name, unit in zip(names, units, strict=True)}
    coded = {
        each: np.array([code[name] for name in held], np.int64)
        for each, held in zip(sets, set_names, strict=True)
    }
    members = {
        "member": pd.Index(names, tupleize_cols=False),
        "position": pd.array(positions, dtype="Int64"),
        "region": list(code.values()),
    }
    width = max(diagram.anchors(dim, anchor).shape[1] for diagram in diagrams for dim in dims)
    codes = [coded[diagram.where.regions] for diagram in diagrams]
    said = [remark.sentence for remark in remarks]
    return Atlas(pd.DataFrame(members), labels, codes, dims, anchor, width, size, said)


def _renamed(names: list[Any], positions: list[Any], size: int, given: Any) -> list[Any]:
    """Regions that get the same name stay apart, and keep their own in brackets."""
    if isinstance(given, str | os.PathLike):
        given = read_names(given, Reading())
    elif isinstance(given, pd.DataFrame):
        given = names_in(given)
    units = units_of(names, positions, size, given, "names")
    uses = Counter(units)
    return [f"{x} ({old})" if uses[x] > 1 else x for x, old in zip(units, names, strict=True)]


def _names_and_positions(sets: list[Regions]) -> tuple[list[list[Any]], list[list[int]]]:
    """Those of each set's regions. A pixel has the ones that it would have in the first image."""
    if (shape := sets[0].shape) is None:
        names = [each.named(np.arange(len(each))) for each in sets]
        return names, [each.positions().tolist() for each in sets]
    pixels = on_one_grid(sets)
    names = [list(map(tuple, each.tolist())) for each in pixels]
    return names, [np.ravel_multi_index(tuple(each.T), shape).tolist() for each in pixels]


def _is_image(regions: Any) -> bool:
    if isinstance(regions, list | tuple):
        return bool(regions) and isinstance(regions[0], list | np.ndarray)
    if isinstance(regions, np.ndarray):
        return regions.ndim > 1
    return isinstance(regions, Scan) or any(hasattr(regions, x) for x in ("dataobj", "GetSpacing"))


def _from_image(names: list[Any], grid: Regions, image: Any) -> list[Any]:
    if grid.shape is None:
        raise InputError(
            "regions is an image of labels, but the samples are not images or masks. Map each "
            "region to one label, such as its network, in a dict, a list or a table."
        )
    pixels = np.array(names, np.int64).reshape(-1, len(grid.shape))
    return checked_units(names, labels_at(pixels, grid, image), "regions")


def _in_order(name: Any) -> tuple[bool, Any]:
    return (False, name) if isinstance(name, int) else (True, str(name))


def _check_shared(frame: pd.DataFrame, diagrams: list[Diagram], mapped: bool) -> None:
    if without := [row for row, diagram in enumerate(diagrams) if not diagram.has_locations]:
        everyone = "the diagrams have" if len(without) == len(diagrams) else None
        raise InputError(
            f"{everyone or sample_names(frame)[without[0]] + ' has'} no locations. Compute the "
            "diagrams from their samples with locations=True (--locations on the command line)."
        )
    kinds = {diagram.region_kind for diagram in diagrams}
    if "points" in kinds:
        raise InputError(
            "locate needs regions that mean the same in every subject, and the points of a cloud "
            "do not. Give the points labels, such as a cell type, as read_cells(cell_type=) does."
        )
    if "pixels" in kinds and not mapped:
        raise InputError(
            "locate needs regions that mean the same in every subject. If the images are "
            "registered to each other, pass an image of region labels as regions=."
        )
    forms = [_form(diagram) for diagram in diagrams]
    if (row := next((i for i, form in enumerate(forms) if form != forms[0]), None)) is not None:
        raise InputError(
            "locate needs regions that mean the same in every subject, but "
            f"{sample_names(frame)[0]} has {forms[0]} and {sample_names(frame)[row]} has "
            f"{forms[row]}. Name the regions in every sample, or keep those that one lacks as "
            "empty rows and columns."
        )


def _check_cycles(frame: pd.DataFrame, diagrams: list[Diagram]) -> None:
    if without := [row for row, diagram in enumerate(diagrams) if not diagram.has_cycles]:
        raise InputError(
            f'anchor="cycle" needs cycles, and {sample_names(frame)[without[0]]} has none. Compute '
            'the diagrams with locations="cycles" (--cycles on the command line).'
        )


def _form(diagram: Diagram) -> str:
    """Regions without names can be matched only by position, in samples of one size."""
    regions = diagram.where.regions
    if regions.shape is not None:
        return f"{' by '.join(map(str, regions.shape))} pixels"
    if regions.names is not None:
        return "labelled points" if regions.kind == "labels" else "named regions"
    return counted(_size(diagram), "unnamed region")


def _size(diagram: Diagram) -> int:
    return len(diagram.where.regions) + diagram.sizes.get("n_regions_lost", 0)
