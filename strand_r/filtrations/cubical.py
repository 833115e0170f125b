"""The cubical filtration of an image or a volume, by GUDHI."""

import math
from typing import Any

import numpy as np

from strand_r._arrays import Floats, as_floats
from strand_r._extras import require
from strand_r._remarks import note
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import as_scan
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.prepared import Prepared, of_sweep
from strand_r.filtrations.settings import Settings

_BYTES_PER_CELL = 40
_BYTES_TO_LOCATE_A_PIXEL = 120
_MOST_AXES = 3


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The values to sweep upwards: negated for a superlevel filtration, with inf where masked."""
    scan = as_scan(sample)
    check_size(tuple(n for n in getattr(scan.values, "shape", ()) if n > 1)[:_MOST_AXES], settings)
    image = as_floats(scan.values)
    if image.ndim == 0 or image.size == 0 or np.squeeze(image).ndim > _MOST_AXES:
        raise InputError(
            f"an image has one to three axes and at least one pixel, but the shape is "
            f"{image.shape}. Choose one channel or time point."
        )
    shape, image = image.shape, np.atleast_1d(np.squeeze(image))
    note_colour(image)
    check_size(image.shape, settings)
    values = 0.0 - image if settings.filtration == "superlevel" else image
    if np.isneginf(values).any():
        raise InputError(
            f"the image holds {image[np.isneginf(values)][0]}, where the {settings.filtration} "
            "filtration would start. Replace it by a finite value, or by NaN to mask the pixel."
        )
    if not np.isfinite(values).any():
        raise InputError("the image has no finite value.")
    masked = np.isnan(values)
    if masked.any():
        note("Pixels that hold NaN were masked out", f"{np.count_nonzero(masked):,} pixels")
    regions = None
    if settings.locations:
        present = np.flatnonzero(np.isfinite(values))
        regions = Regions.at("pixels", present, shape=shape, affine=scan.place)
    return Prepared(np.where(masked, np.inf, values), {"n_pixels": int((~masked).sum())}, regions)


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
    """The diagram, whose `max_filtration` is the image's largest value."""
    return swept(values, float(values[np.isfinite(values)].max()), settings)


def swept(values: Floats, largest: float, settings: Settings) -> Diagram:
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
