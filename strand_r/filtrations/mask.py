"""The shape in a mask, by the cubical filtration of its signed distance transform."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations import cubical
from strand_r.filtrations.finished import of_one_place
from strand_r.filtrations.prepared import Prepared
from strand_r.filtrations.settings import Settings

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_DIGITS = 9  # Distances that are equal but for rounding would make features out of nothing.


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The signed distances within the smallest box that holds the shape.

    Beyond that box they only rise outwards, so nothing is born or dies there.
    """
    image = as_floats(np.asarray(sample.dataobj) if hasattr(sample, "dataobj") else sample)
    if image.size == 0 or np.squeeze(image).ndim not in (2, 3):
        raise InputError(
            f"a mask has two or three axes, but the shape is {image.shape}. Choose one channel "
            "or time point."
        )
    cubical.note_colour(np.squeeze(image))
    spacing = voxel_size(sample, image.shape, settings)
    inside = _inside(np.squeeze(image), settings)
    if not inside.any():
        note("Masks with nothing inside got empty diagrams")
        regions = Regions("pixels", (), shape=image.shape) if settings.locations else None
        return Prepared(np.empty(0), {"n_pixels": 0}, regions)
    spans = [_span(inside, axis) for axis in range(inside.ndim)]
    box = inside[np.ix_(*spans)]
    cubical.check_size(box.shape, settings)
    regions = None
    if settings.locations:
        flat = np.ravel_multi_index(np.ix_(*spans), inside.shape).ravel()
        regions = Regions.at("pixels", flat, shape=image.shape)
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


def _inside(image: Floats, settings: Settings) -> NDArray[np.bool_]:
    if settings.inside is not None:
        return np.isin(image, settings.inside)
    if np.isnan(image).any():
        note("Voxels of a mask that hold NaN were taken to be outside")
    inside = (image != 0) & ~np.isnan(image)
    labels = np.unique(image[inside])
    shown = listing((f"{label:g}" for label in labels), 4)
    if (labels < 0).any() or (len(labels) > 1 and (labels != np.round(labels)).any()):
        raise InputError(
            f"a mask holds 0 outside and whole numbers above 0 inside, but this has {shown}. "
            'Threshold it, name the values of the shape with inside=, or pass kind="image".'
        )
    if len(labels) > 1:
        note("Masks with several labels were read as one shape. Choose labels with inside=", shown)
    return inside


def voxel_size(sample: Any, shape: tuple[int, ...], settings: Settings) -> Floats:
    """The voxel's size along the axes that are longer than 1."""
    axes, n_axes = [axis for axis, length in enumerate(shape) if length > 1], len(shape)
    header = sample.header if hasattr(sample, "dataobj") else None
    if settings.voxel_size is not None:
        stated = np.array(settings.voxel_size)
        if len(stated) not in (1, len(axes), n_axes):
            raise InputError(
                f"voxel_size has {len(stated)} numbers, but the mask has {len(axes)} axes."
            )
        return stated[axes] if len(stated) == n_axes else np.broadcast_to(stated, len(axes))
    if header is None:
        return np.ones(len(axes))
    if max(axes) > 2:
        raise InputError("the mask has several time points or channels. Save one by itself.")
    # The header's float32 holds 0.7 as 0.69999999.
    zooms = np.array([float(f"{zoom:.7g}") for zoom in header.get_zooms()])[axes]
    if not (np.isfinite(zooms) & (zooms > 0)).all():
        raise InputError(f"the header gives the voxel size {listing(zooms)}. Pass voxel_size=.")
    unit = header.get_xyzt_units()[0] if hasattr(header, "get_xyzt_units") else "mm"
    return zooms * _MILLIMETRES.get(unit, 1.0)
