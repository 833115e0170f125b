"""The shape in a mask, by the cubical filtration of its signed distance transform."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats
from strand_r._remarks import collecting
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import as_scan
from strand_r.errors import InputError
from strand_r.filtrations import cubical, voxels
from strand_r.filtrations.finished import of_one_place
from strand_r.filtrations.mask_labels import shape_in
from strand_r.filtrations.prepared import Prepared
from strand_r.filtrations.settings import Settings

_BYTES_PER_VOXEL = 20  # before the mask is cropped to its shape
_DIGITS = 9  # Distances that are equal but for rounding would make features out of nothing.


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The signed distances within the smallest box that holds the shape.

    Beyond that box they only rise outwards, so nothing is born or dies there.
    """
    scan = as_scan(sample)
    settings.refuse_if_larger(
        _BYTES_PER_VOXEL * math.prod(getattr(scan.values, "shape", ())), "the mask", "Crop it"
    )
    image = as_floats(scan.values)
    if image.size == 0 or np.squeeze(image).ndim not in (2, 3):
        raise InputError(
            f"a mask has two or three axes, but the shape is {image.shape}. Choose one channel "
            "or time point."
        )
    cubical.note_colour(np.squeeze(image))
    spacing = voxels.voxel_size(scan, image.shape, settings)
    inside = shape_in(np.squeeze(image), scan, settings.inside)
    if not inside.any():
        nowhere = Regions("pixels", (), shape=image.shape, affine=scan.place)
        return Prepared(np.empty(0), {"n_pixels": 0}, nowhere if settings.locations else None)
    spans = [_span(inside, axis) for axis in range(inside.ndim)]
    box = inside[np.ix_(*spans)]
    cubical.check_size(box.shape, settings)
    regions = None
    if settings.locations:
        flat = np.ravel_multi_index(np.ix_(*spans), inside.shape).ravel()
        regions = Regions.at("pixels", flat, shape=image.shape, affine=scan.place)
    return Prepared(_signed_distances(box, spacing), {"n_pixels": int(box.sum())}, regions)


def compute(distances: Floats, settings: Settings) -> Diagram:
    """The diagram, swept from the deepest voxel to the boundary and on outwards."""
    if distances.size == 0:
        return of_one_place(0, settings)
    return cubical.swept(distances, max(float(distances.max()), 0.0), settings)


def _span(inside: NDArray[np.bool_], axis: int) -> NDArray[np.intp]:
    """The indices along an axis from the shape's first to its last."""
    reached = np.flatnonzero(inside.any(axis=tuple(a for a in range(inside.ndim) if a != axis)))
    return np.arange(reached[0], reached[-1] + 1)


def _signed_distances(inside: NDArray[np.bool_], spacing: Floats) -> Floats:
    """From each voxel's centre to the nearest on the other side. All beyond the box is outside."""
    from scipy.ndimage import distance_transform_edt

    padded, steps = np.pad(inside, 1), spacing / spacing.min()
    signed = distance_transform_edt(~padded, steps) - distance_transform_edt(padded, steps)
    return np.round(signed[(slice(1, -1),) * inside.ndim], _DIGITS) * spacing.min()


def voxel_size(sample: Any, shape: tuple[int, ...], settings: Settings) -> Floats:
    """The voxel's size that `prepare` used, along the axes that are longer than 1."""
    with collecting():
        return voxels.voxel_size(as_scan(sample), shape, settings)
