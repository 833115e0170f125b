"""The cubical filtration of an image or a volume, by GUDHI."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats
from strand_r._extras import require
from strand_r._remarks import note
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations import pairing, segmented
from strand_r.filtrations.prepared import Prepared, of_one_place, of_sweep
from strand_r.filtrations.settings import Settings

_BYTES_PER_CELL = 40
_BYTES_TO_LOCATE_A_PIXEL = 120
_MOST_AXES = 3


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The values to sweep upwards: negated for a superlevel filtration, with inf where masked.

    An image with a mask is cropped to it first, so that only the part that is used takes room.
    """
    scan = as_scan(sample)
    image = scan.values if isinstance(scan.values, np.ndarray) else as_floats(scan.values)
    if image.ndim == 0 or image.size == 0 or np.squeeze(image).ndim > _MOST_AXES:
        raise InputError(
            f"an image has one to three axes and at least one pixel, but the shape is "
            f"{image.shape}. Choose one channel or time point."
        )
    note_colour(np.squeeze(image))
    shape, part = image.shape, None
    inside, box = np.broadcast_to(True, shape), tuple(slice(0, n) for n in shape)
    if settings.inside:
        part = f"label {', '.join(f'{label:g}' for label in sorted(settings.inside))}"
    if scan.mask is not None:
        inside = segmented.marked(scan, scan.mask, settings)
        if not inside.any():
            return nothing_of(scan, settings)._replace(part=part)
        box = box_around(inside)
    lengths = tuple(n for n, whole in zip(inside[box].shape, shape, strict=True) if whole > 1)
    check_size(lengths, settings)
    inside = inside[box].reshape(lengths or 1)
    image = np.where(inside, as_floats(image[box]).reshape(inside.shape), np.nan)
    values = 0.0 - image if settings.filtration == "superlevel" else image
    if np.isneginf(values).any():
        raise InputError(
            f"the image holds {image[np.isneginf(values)][0]}, where the {settings.filtration} "
            "filtration would start. Replace it by a finite value, or by NaN to mask the pixel."
        )
    if not np.isfinite(values).any():
        raise InputError("the image has no finite value.")
    masked = np.isnan(values)
    if n_blank := np.count_nonzero(masked & inside):
        note("Pixels that hold NaN were masked out", f"{n_blank:,} pixels")
    regions = None
    if settings.locations:
        present = flat_indices(box, shape)[np.isfinite(values).ravel()]
        regions = Regions.at("pixels", present, shape=shape, affine=scan.place)
    sizes = {"n_pixels": int((~masked).sum())}
    return Prepared(np.where(masked, np.inf, values), sizes, regions, part=part)


def nothing_of(scan: Scan, settings: Settings) -> Prepared:
    """What an empty mask leaves."""
    nowhere = Regions("pixels", (), shape=np.shape(scan.values), affine=scan.place)
    return Prepared(np.empty(0), {"n_pixels": 0}, nowhere if settings.locations else None)


def box_around(inside: NDArray[np.bool_]) -> tuple[slice, ...]:
    """The smallest box that holds these voxels."""
    axes = set(range(inside.ndim))
    reached = (np.flatnonzero(inside.any(axis=tuple(axes - {axis}))) for axis in sorted(axes))
    return tuple(slice(indices[0], indices[-1] + 1) for indices in reached)


def flat_indices(box: tuple[slice, ...], shape: tuple[int, ...]) -> NDArray[np.intp]:
    """Where each voxel of the box is in the whole image."""
    return np.ravel_multi_index(np.ogrid[box], shape).ravel()


def note_colour(image: Floats) -> None:
    """Remark on a volume that may be a colour image."""
    if image.ndim == 3 and image.shape[2] in (3, 4) and min(image.shape[:2]) > 4:
        note("A last axis of 3 or 4 was taken for depth. If it is colour, make the image grey")


def check_size(shape: tuple[int, ...], settings: Settings) -> None:
    """Refuse an image whose complex would not fit in memory."""
    settings.refuse_if_larger(
        _BYTES_PER_CELL * float(np.prod(2.0 * np.array(shape) + 1))
        + _BYTES_TO_LOCATE_A_PIXEL * math.prod(shape) * bool(settings.locations),
        f"the cubical filtration of a {' x '.join(map(str, shape))} image",
        "Crop it, shrink it",
    )


def compute(values: Floats, settings: Settings) -> Diagram:
    """The diagram, whose `max_filtration` is the image's largest value.

    With a mask it is only the user's own. The mask's pieces and holes never die, and beside a
    largest value they would be taken for features that a cut-off had left unfinished.
    """
    if values.size == 0:
        return of_one_place(0, settings)
    largest, cut = float(values[np.isfinite(values)].max()), settings.max_filtration
    if settings.masked:
        return swept(values, None if cut is None else max(largest, cut), settings)
    return swept(values, largest, settings)


def swept(values: Floats, largest: float | None, settings: Settings) -> Diagram:
    """The diagram. Pixels are top-dimensional cells, so those that share a corner touch."""
    present = np.isfinite(values)
    pixels = values[present]
    if not settings.locations:
        return of_sweep(_pairs(values, settings), [], len(pixels), largest, settings)

    def engine(ranks: pairing.Ints) -> list[Floats]:
        ranked = np.full(values.shape, np.inf)
        ranked[present] = ranks
        return _pairs(ranked, settings)

    places = pairing.drawn_order(pairing.fingerprints(pixels), settings.seed)
    found = pairing.pair_cells(engine, pixels, places)
    cells = [paired.cells(np.arange(len(pixels))[:, np.newaxis]) for paired in found]
    return of_sweep([p.values(pixels) for p in found], cells, len(pixels), largest, settings)


def _pairs(values: Floats, settings: Settings) -> list[Floats]:
    gudhi = require("gudhi", f'kind="{settings.kind}"')
    cubes = gudhi.CubicalComplex(top_dimensional_cells=values)
    cubes.compute_persistence(homology_coeff_field=2)
    dims = range(settings.max_dim + 1)
    found = (cubes.persistence_intervals_in_dimension(dim).reshape(-1, 2) for dim in dims)
    return [rows[np.isfinite(rows[:, 0])] for rows in found]
