"""The regions that a study's diagrams share, as codes for R."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError
from strand_r.inference.cohorts import sample_name

MOST_REGIONS = 5_000


@dataclass(frozen=True, eq=False)
class Atlas:
    """`members` has a row for each of the samples' own regions: its name as `member`, its
    `position` in the samples (missing if that varies), and the `region` that is tested in its
    place, as a code from 1 into `labels`. `codes` has those codes for each diagram's `regions`.
    An anchor has up to `width` vertices, and a sample `size` regions, lost ones included.
    """

    members: pd.DataFrame
    labels: list[Any]
    codes: list[NDArray[np.int64]]
    width: int
    size: int

    def absent(self) -> pd.DataFrame:
        """A row for each diagram and region that it lacks."""
        lacks = np.ones((len(self.codes), len(self.labels) + 1), dtype=bool)
        for row, own in enumerate(self.codes):
            lacks[row, own] = False
        diagram, region = np.nonzero(lacks[:, 1:])
        return pd.DataFrame({"diagram": diagram + 1, "region": region + 1})

    def carriers(self, row: int, diagram: Diagram, dim: int) -> dict[str, NDArray[np.int64]]:
        """For each feature: the codes of the regions that carry it, padded with 0, and any tie."""
        anchors = diagram.anchors(dim)
        codes = np.zeros((len(anchors), self.width), dtype=np.int64)
        codes[:, : anchors.shape[1]] = np.append(self.codes[row], 0)[anchors]
        columns = {f"region{j}": column for j, column in enumerate(codes.T, start=1)}
        return columns | {"tied": diagram.tied(dim).astype(np.int64)}


def build_atlas(
    frame: pd.DataFrame, diagrams: list[Diagram], dims: tuple[int, ...], regions: Any
) -> Atlas:
    _check_shared(frame, diagrams, mapped=regions is not None)
    # Most samples have the same regions, and each distinct set is read once.
    sets = {d.where.regions: d for d in diagrams}
    places: dict[Any, set[int]] = {}
    for own, diagram in sets.items():
        for name, position in zip(diagram.regions, own.positions().tolist(), strict=True):
            places.setdefault(name, set()).add(position)
    position = {name: min(own) for name, own in places.items() if len(own) == 1}
    # Once columns= has reordered them, a list could follow either order.
    in_order = all((np.diff(own.positions()) > 0).all() for own in sets)
    is_fixed = in_order and len(position) == len(places) and diagrams[0].region_kind != "labels"
    size = max(map(_size, diagrams))
    names = sorted(places, key=position.__getitem__ if is_fixed else _in_order)
    positions = [position[name] if is_fixed else None for name in names]
    units = names if regions is None else units_of(names, positions, size, regions, "regions")
    labels = list(dict.fromkeys(units))
    if not 2 <= len(labels) <= MOST_REGIONS:
        raise InputError(
            f"locate needs from 2 to {MOST_REGIONS:,} regions, and there "
            f"{'is' if len(labels) == 1 else 'are'} {len(labels):,}. Choose them with regions=."
        )
    number = {label: code for code, label in enumerate(labels, start=1)}
    code = {name: number[unit] for name, unit in zip(names, units, strict=True)}
    coded = {own: np.array([code[x] for x in d.regions], np.int64) for own, d in sets.items()}
    members = {
        "member": pd.Index(names, tupleize_cols=False),
        "position": pd.array(positions, dtype="Int64"),
        "region": list(code.values()),
    }
    width = max(diagram.anchors(dim).shape[1] for diagram in diagrams for dim in dims)
    return Atlas(
        pd.DataFrame(members), labels, [coded[d.where.regions] for d in diagrams], width, size
    )


def _in_order(name: Any) -> tuple[bool, Any]:
    return (False, name) if isinstance(name, int) else (True, str(name))


def _check_shared(frame: pd.DataFrame, diagrams: list[Diagram], mapped: bool) -> None:
    if without := [row for row, diagram in enumerate(diagrams) if not diagram.has_locations]:
        whose = "the diagrams have" if len(without) == len(diagrams) else None
        raise InputError(
            f"{whose or sample_name(frame, without[0]) + ' has'} no locations. Compute the "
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
            f"{sample_name(frame, 0)} has {forms[0]} and {sample_name(frame, row)} has "
            f"{forms[row]}. Name the regions in every sample, or keep those that one lacks as "
            "empty rows and columns."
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


def units_of(
    names: list[Any], positions: list[Any], size: int, given: Any, option: str
) -> list[Any]:
    """What `given` says of each region: a function of its name, a dict or series by name or else by
    position from 0, or a list or image with an entry for each position.
    """
    if isinstance(given, pd.Series):
        if given.index.has_duplicates:
            repeated = listing(given.index[given.index.duplicated()].unique())
            raise InputError(f"{option} has more than one entry for {repeated}.")
        given = given.to_dict()
    if callable(given):
        units = [given(name) for name in names]
    elif isinstance(given, Mapping):
        _check_numbering(names, positions, size, given, option)
        readings = list(_readings(names, positions, given))
        units = min(readings, key=lambda own: sum(unit is None for unit in own))
    else:
        units = _by_position(names, positions, size, getattr(given, "dataobj", given), option)
    units = [unit.item() if isinstance(unit, np.generic) else unit for unit in units]
    if any(isinstance(unit, list | set | dict | np.ndarray) for unit in units):
        raise InputError(f"{option} must map each region to one label, such as its network.")
    if lacking := [repr(x) for x, unit in zip(names, units, strict=True) if pd.isna(unit) is True]:
        raise InputError(
            f"{option} has no entry for {counted(len(lacking), 'region')} ({listing(lacking)}). "
            'Give every region one, such as "other".'
        )
    return units


def _check_numbering(
    names: list[Any], positions: list[Any], size: int, given: Mapping[Any, Any], option: str
) -> None:
    """Keys that are positions must end where the samples do. An atlas often counts from 1."""
    if None in positions or not given or not all(isinstance(key, Integral) for key in given):
        return
    is_by_name = {str(name) for name in names} <= {str(key) for key in given}
    last = max(size - 1, *positions)
    if max(given) > last and (names == positions or (0 in given and not is_by_name)):
        raise InputError(
            f"{option} has keys from {min(given)} to {max(given)}, but regions go by their "
            f"position, from 0 to {last}. If the keys count from 1, subtract 1 and leave out any "
            "background. Otherwise leave out the spare ones."
        )


def _readings(
    names: list[Any], positions: list[Any], given: Mapping[Any, Any]
) -> Iterator[list[Any]]:
    """A header's "17" is the key 17 too. Keys are positions only if they count from 0."""
    yield [given.get(name) for name in names]
    by_text = {str(key): unit for key, unit in given.items()}
    yield [by_text.get(str(name)) for name in names]
    if None not in positions and 0 in given:
        yield [given.get(position) for position in positions]


def _by_position(
    names: list[Any], positions: list[Any], size: int, given: Any, option: str
) -> list[Any]:
    if isinstance(given, str | pd.DataFrame | set) or not np.iterable(given):
        raise InputError(
            f"{option} must be a dict from each region to a larger unit, such as its network, a "
            "list with one for each region or, for images, an array or nibabel image of labels, "
            f"not a {type(given).__name__}."
        )
    if None in positions:
        raise InputError(f"the regions have no fixed order, so {option} must be a dict by name.")
    if isinstance(names[0], tuple) and (image := np.asarray(given)).ndim > 1:
        shape = tuple((np.max(names, axis=0) + 1).tolist())
        if image.shape != shape:
            raise InputError(f"{option} has the shape {image.shape}, and the images {shape}.")
        return [image[name] for name in names]
    entries = list(given)
    if len(entries) == max(max(positions) + 1, size):
        return [entries[position] for position in positions]
    if len(entries) == len(names):
        return entries
    raise InputError(f"{option} has {len(entries):,} entries for {counted(len(names), 'region')}.")
