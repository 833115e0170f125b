"""The cubical filtration, by GUDHI, of an image or of a mask's signed distance transform."""

import math
from typing import Any

import numpy as np

from strand_r._arrays import Floats, as_floats
from strand_r._extras import require
from strand_r._remarks import note
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import HEADER, STATED_UNIT, Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations import mask, pairing
from strand_r.filtrations.settings import Prepared, Settings

_BYTES_PER_CELL = 40
_BYTES_TO_LOCATE_A_PIXEL = 120
_DIGITS = 9  # Distances that are equal but for rounding would make features out of nothing.

_Box = tuple[slice, ...]


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The values to sweep upwards. They are cropped to any mask, so that the rest takes no room."""
    return (_of_mask if settings.kind == "mask" else _of_image)(as_scan(sample), settings)


def _of_image(scan: Scan, settings: Settings) -> Prepared:
    """The values, negated for a superlevel filtration, with inf where they are masked."""
    image = scan.values if isinstance(scan.values, np.ndarray) else as_floats(scan.values)
    _check_axes(image, 0, "an image has one to three axes and at least one pixel")
    inside, part = np.broadcast_to(True, image.shape), None
    if settings.inside:
        part = f"label {', '.join(f'{label:g}' for label in sorted(settings.inside))}"
    if scan.mask is not None and not (inside := mask.marked(scan, scan.mask, settings)).any():
        return _nothing_of(scan, settings)._replace(part=part)
    box, inside = _cropped(inside, settings)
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
    regions = _pixels(scan, box, values) if settings.locations else None
    sizes = {"n_pixels": int((~masked).sum())}
    return Prepared(np.where(masked, np.inf, values), sizes, regions, part=part)


def _of_mask(scan: Scan, settings: Settings) -> Prepared:
    """From each voxel's centre to the nearest on the other side, with a minus sign inside.

    Beyond the shape's box these distances only rise outwards, so nothing is born or dies there.
    """
    from scipy.ndimage import distance_transform_edt

    image = mask.as_labels(scan, settings)
    _check_axes(image, 2, "a mask has two or three axes")
    spacing = mask.voxel_size(scan, image.shape, settings)
    if not (inside := mask.shape_in(image, scan, settings.inside)).any():
        return _nothing_of(scan, settings)
    box, inside = _cropped(inside, settings)
    padded, steps = np.pad(inside, 1), spacing / spacing.min()
    signed = distance_transform_edt(~padded, steps) - distance_transform_edt(padded, steps)
    values = np.round(signed[(slice(1, -1),) * inside.ndim], _DIGITS) * spacing.min()
    unit = "voxels" if (spacing == 1).all() else STATED_UNIT
    if scan.spacing and settings.voxel_size in (None, (HEADER,)):
        unit = scan.unknown_unit or "mm"  # A header's sizes were converted as it was read.
    regions = _pixels(scan, box, values) if settings.locations else None
    return Prepared(values, {"n_pixels": int(inside.sum())}, regions, length_unit=unit)


def _check_axes(image: Floats, fewest: int, rule: str) -> None:
    shape = np.squeeze(image).shape
    if image.ndim == 0 or image.size == 0 or not fewest <= len(shape) <= 3:
        raise InputError(
            f"{rule}, but the shape is {image.shape}. Choose one channel or time point."
        )
    if len(shape) == 3 and shape[2] in (3, 4) and min(shape[:2]) > 4:
        note("A last axis of 3 or 4 was taken for depth. If it is colour, make the image grey")


def _nothing_of(scan: Scan, settings: Settings) -> Prepared:
    """What an empty mask leaves."""
    nowhere = Regions("pixels", (), shape=np.shape(scan.values), affine=scan.place)
    return Prepared(np.empty(0), {"n_pixels": 0}, nowhere if settings.locations else None)


def _cropped(inside: mask.Voxels, settings: Settings) -> tuple[_Box, mask.Voxels]:
    """The smallest box that holds these voxels, and them in it, without the image's flat axes."""
    axes = set(range(inside.ndim))
    reached = (np.flatnonzero(inside.any(axis=tuple(axes - {axis}))) for axis in sorted(axes))
    box = tuple(slice(indices[0], indices[-1] + 1) for indices in reached)
    shape = [n for n, whole in zip(inside[box].shape, inside.shape, strict=True) if whole > 1]
    settings.refuse_if_larger(
        _BYTES_PER_CELL * math.prod(2 * n + 1 for n in shape)
        + _BYTES_TO_LOCATE_A_PIXEL * math.prod(shape) * bool(settings.locations),
        f"the cubical filtration of a {' x '.join(map(str, shape))} image",
        "Crop it, shrink it",
    )
    return box, inside[box].reshape(shape or 1)


def _pixels(scan: Scan, box: _Box, values: Floats) -> Regions:
    """Those of the box that enter the filtration, by their place in the whole image."""
    shape = np.shape(scan.values)
    present = np.ravel_multi_index(np.ogrid[box], shape).ravel()[np.isfinite(values).ravel()]
    return Regions.at("pixels", present, shape=shape, affine=scan.place)


def compute(values: Floats, settings: Settings) -> Diagram:
    """The diagram, whose `max_filtration` is the largest value.

    Where pixels are masked it is only the user's own. The pieces and holes of what is left never
    die, and beside a largest value they would be taken for features that a cut-off left unfinished.
    """
    if values.size == 0:
        return pairing.of_one_place(0, settings)
    gudhi, present = require("gudhi", f'kind="{settings.kind}"'), np.isfinite(values)

    def engine(heights: Floats) -> list[Floats]:
        """Pixels are top-dimensional cells, so those that share a corner touch."""
        grid = np.full(values.shape, np.inf)
        grid[present] = heights
        found = pairing.intervals(
            gudhi.CubicalComplex(top_dimensional_cells=grid), settings.max_dim
        )
        return [rows[np.isfinite(rows[:, 0])] for rows in found]

    pixels, cut = values[present], settings.max_filtration
    if settings.locations:
        places = pairing.drawn_order(pairing.fingerprints(pixels), settings.seed)
        found, where = pairing.located(engine, pixels, places, settings)
    else:
        found, where = engine(pixels), None
    end = max(pixels.max(), 0.0) if settings.kind == "mask" else pixels.max()
    if settings.masked or np.isinf(np.vstack(found)).sum() > 1:
        end = None if cut is None else max(end, cut)
    return Diagram(dict(enumerate(found)), end, where=where).cut_at(cut)
