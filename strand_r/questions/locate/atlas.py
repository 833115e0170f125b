"""The regions that a study's diagrams share, as codes for R."""

import os
from collections import Counter
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._literals import Anchor
from strand_r._wording import counted
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.inference.asking import Study
from strand_r.inference.cohorts import sample_names
from strand_r.questions.locate.label_image import is_image, labels_at, on_one_grid
from strand_r.readers.atlases import names_in, read_names, read_regions
from strand_r.readers.content import Reading
from strand_r.readers.matching import checked_units, units_of

MOST_REGIONS = 5_000


class Atlas:
    """`labels` are the regions that are tested, and `codes` has each diagram's own as codes from 1
    into those. `members` is the result's table. An anchor has up to `width` vertices, and a sample
    `size` regions, lost and unused ones included.

    `regions` and `called` are the options `regions` and `names` of `locate`.
    """

    def __init__(
        self,
        diagrams: list[Diagram],
        dims: tuple[int, ...],
        anchor: Anchor,
        regions: Any,
        called: Any = None,
    ) -> None:
        self.dims, self.anchor = dims, anchor
        self.width = max(x.anchors(dim, anchor).shape[1] for x in diagrams for dim in dims)
        # Most samples have the same regions, and each distinct set is read once.
        sets = list(dict.fromkeys(diagram.where.regions for diagram in diagrams))
        held, position, is_fixed = _in_common(sets)
        names = sorted(position, key=position.__getitem__ if is_fixed else _in_order)
        positions = [position[name] if is_fixed else None for name in names]
        self.size = max(map(_size, diagrams))
        if self.size <= max(position.values(), default=0) + 1:  # Else all lost the last region.
            self.size = max(self.size, *(each.width or 0 for each in sets))

        if isinstance(regions, str | os.PathLike):
            regions = read_regions(regions, Reading())
        if is_image(regions):
            units = checked_units(names, labels_at(names, sets[0], regions), "regions")
        elif regions is not None:
            units = units_of(names, positions, self.size, regions, "regions")
        else:
            units = names if called is None else _renamed(names, positions, self.size, called)
        self.labels = list(dict.fromkeys(units))
        if not 2 <= (n := len(self.labels)) <= MOST_REGIONS:
            raise InputError(
                f"locate needs from 2 to {MOST_REGIONS:,} regions, and there "
                f"{'is' if n == 1 else 'are'} {n:,}. Choose them with regions=."
            )

        number = {label: code for code, label in enumerate(self.labels, start=1)}
        code = {name: number[unit] for name, unit in zip(names, units, strict=True)}
        coded = {each: np.array([code[name] for name in held[each]], np.int64) for each in sets}
        self.codes = [coded[diagram.where.regions] for diagram in diagrams]
        self.members = pd.DataFrame({"member": pd.Index(names, tupleize_cols=False)})
        self.members["position"] = pd.array(positions, dtype="Int64")
        self.members["region"] = pd.Index(units, tupleize_cols=False)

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


def _in_common(sets: list[Regions]) -> tuple[dict[Regions, list[Any]], dict[Any, int], bool]:
    """Each set's names, each name's position, and whether those positions give one order.

    A pixel has the name and the position that it would have in the first image.
    """
    if (shape := sets[0].shape) is None:
        names = [each.named(np.arange(len(each))) for each in sets]
        positions = [each.positions().tolist() for each in sets]
    else:
        pixels = on_one_grid(sets)
        names = [list(map(tuple, each.tolist())) for each in pixels]
        positions = [np.ravel_multi_index(tuple(each.T), shape).tolist() for each in pixels]
    pairs = list(dict.fromkeys(zip(chain(*names), chain(*positions), strict=True)))
    # Once columns= has reordered them, a list could follow either order.
    in_order = all((np.diff(each.positions()) > 0).all() for each in sets)
    is_fixed = in_order and len(dict(pairs)) == len(pairs) and sets[0].kind != "labels"
    return dict(zip(sets, names, strict=True)), dict(pairs), is_fixed


def _renamed(names: list[Any], positions: list[Any], size: int, given: Any) -> list[Any]:
    """Regions that get the same name stay apart, and keep their own in brackets."""
    if isinstance(given, str | os.PathLike):
        given = read_names(given, Reading())
    elif isinstance(given, pd.DataFrame):
        given = names_in(given)
    units = units_of(names, positions, size, given, "names")
    uses = Counter(units)
    return [f"{x} ({old})" if uses[x] > 1 else x for x, old in zip(units, names, strict=True)]


def _in_order(name: Any) -> tuple[bool, Any]:
    return (False, name) if isinstance(name, int) else (True, str(name))


def check_shared(study: Study) -> None:
    diagrams, names = study.diagrams, sample_names(study.cases.frame)
    settings, dims = study.options.settings, study.dims
    if without := [row for row, diagram in enumerate(diagrams) if not diagram.has_locations]:
        who = "the diagrams have" if len(without) == len(names) else f"{names[without[0]]} has"
        raise InputError(
            f"{who} no locations. Compute the diagrams from their samples with locations=True "
            "(--locations on the command line)."
        )
    needs = "locate needs regions that mean the same in every subject"
    kinds = {diagram.region_kind for diagram in diagrams}
    if "points" in kinds:
        raise InputError(
            f"{needs}, and the points of a cloud do not. Give the points labels, such as a cell "
            "type, as read_cells(cell_type=) does."
        )
    if "pixels" in kinds and settings["regions"] is None:
        raise InputError(
            f"{needs}. If the images are registered to each other, pass an image of region labels "
            "as regions=."
        )
    for name, diagram in zip(names, diagrams, strict=True):
        if (form := _form(diagram)) != (first := _form(diagrams[0])):
            raise InputError(
                f"{needs}, but {names[0]} has {first} and {name} has {form}. Name the regions in "
                "every sample, or keep those that one lacks as empty rows and columns."
            )
        if settings["anchor"] == "cycle" and 1 in dims and not diagram.has_cycles:
            raise InputError(
                f'anchor="cycle" needs cycles, and {name} has none. Compute the diagrams with '
                'locations="cycles" (--cycles on the command line).'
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
