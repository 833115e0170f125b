"""The shape in a mask, by the cubical filtration of its signed distance transform."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._remarks import note
from strand_r._wording import by_axis, listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import HEADER, STATED_UNIT, Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations import cubical
from strand_r.filtrations.mask_labels import as_labels, shape_in
from strand_r.filtrations.prepared import Prepared, of_one_place
from strand_r.filtrations.settings import Settings

_DIGITS = 9  # Distances that are equal but for rounding would make features out of nothing.
_AGREEMENT = 0.01  # A manifest's sizes are often rounded.


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The signed distances within the smallest box that holds the shape.

    Beyond that box they only rise outwards, so nothing is born or dies there.
    """
    scan = as_scan(sample)
    image = as_labels(scan, settings)
    if image.size == 0 or np.squeeze(image).ndim not in (2, 3):
        raise InputError(
            f"a mask has two or three axes, but the shape is {image.shape}. Choose one channel "
            "or time point."
        )
    cubical.note_colour(np.squeeze(image))
    spacing = voxel_size(scan, image.shape, settings)
    inside = shape_in(np.squeeze(image), scan, settings.inside)
    if not inside.any():
        return cubical.nothing_of(scan, settings)
    spans = cubical.box_around(inside)
    box = inside[spans]
    cubical.check_size(box.shape, settings)
    regions = None
    if settings.locations:
        flat = cubical.flat_indices(spans, inside.shape)
        regions = Regions.at("pixels", flat, shape=image.shape, affine=scan.place)
    sizes, unit = {"n_pixels": int(box.sum())}, _length_unit(scan, spacing, settings)
    return Prepared(_signed_distances(box, spacing), sizes, regions, length_unit=unit)


def _length_unit(scan: Scan, spacing: Floats, settings: Settings) -> str:
    """A header's sizes were converted to millimetres as it was read."""
    if scan.spacing and settings.voxel_size in (None, (HEADER,)):
        return scan.unknown_unit or "mm"
    return "voxels" if (spacing == 1).all() else STATED_UNIT


def compute(distances: Floats, settings: Settings) -> Diagram:
    """The diagram, swept from the deepest voxel to the boundary and on outwards."""
    if distances.size == 0:
        return of_one_place(0, settings)
    return cubical.swept(distances, max(float(distances.max()), 0.0), settings)


def _signed_distances(inside: NDArray[np.bool_], spacing: Floats) -> Floats:
    """From each voxel's centre to the nearest on the other side. All beyond the box is outside."""
    from scipy.ndimage import distance_transform_edt

    padded, steps = np.pad(inside, 1), spacing / spacing.min()
    signed = distance_transform_edt(~padded, steps) - distance_transform_edt(padded, steps)
    return np.round(signed[(slice(1, -1),) * inside.ndim], _DIGITS) * spacing.min()


def voxel_size(scan: Scan, shape: tuple[int, ...], settings: Settings) -> Floats:
    """The voxel's size along the axes that are longer than 1."""
    axes, asked = [axis for axis, length in enumerate(shape) if length > 1], settings.voxel_size
    if asked in (None, (HEADER,)) and scan.spacing and max(axes) >= len(scan.spacing):
        raise InputError("the mask has several time points or channels. Save one by itself.")
    if scan.unknown_unit and (asked == (HEADER,) or (asked is None and scan.spacing)):
        note(
            "Voxel sizes in an unknown unit were used as they stand, and are not millimetres. To "
            "convert them, pass numbers as voxel_size=",
            repr(scan.unknown_unit),
        )
    if asked is None:
        used = np.ones(len(axes)) if scan.spacing is None else _checked(scan.spacing, axes, shape)
        for source, sizes in scan.stated.items():
            if not _agree(used, sizes, axes, partly=scan.spacing is not None):
                _point_out(source, sizes, used)
        return used
    if not isinstance(asked[0], str):
        return _checked(asked, axes, shape)
    found = scan.stated.get(tuple(map(str, asked)), scan.spacing if asked == (HEADER,) else None)
    if found is None and asked == (HEADER,):
        raise InputError("no header gives the voxel's size. Pass numbers as voxel_size=.")
    if found is None:
        raise InputError(
            f'voxel_size names {listing(asked)}, but takes numbers, "{HEADER}" or, in '
            "read_cohorts, columns of the manifest."
        )
    return _checked(found, axes, shape)


def _checked(sizes: tuple[float | str, ...], axes: list[int], shape: tuple[int, ...]) -> Floats:
    stated = np.array(sizes, dtype=np.float64)
    if len(stated) == len(shape) or (len(stated) == 3 > max(axes) and len(shape) > 3):
        stated = stated[axes]
    elif len(stated) not in (1, len(axes)):
        raise InputError(
            f"voxel_size has {len(stated)} numbers, but the mask has {len(axes)} axes."
        )
    if not (np.isfinite(stated) & (stated > 0)).all():
        raise InputError(f"the voxel size is given as {by_axis(stated)}. Pass another voxel_size=.")
    return np.broadcast_to(stated, len(axes))


def _agree(used: Floats, sizes: tuple[float, ...], axes: list[int], partly: bool) -> bool:
    """Beside a header, a manifest may give only the pixel's width or the slice's thickness."""
    stated = np.array(sizes)[axes] if len(sizes) > max(axes) else np.array(sizes)
    if len(stated) == len(used):
        return np.allclose(stated, used, rtol=_AGREEMENT, atol=0)
    close = np.isclose(stated[:, np.newaxis], used, rtol=_AGREEMENT, atol=0)
    return bool(close.any(axis=1).all() if partly else close.all())


def _point_out(source: tuple[str, ...], sizes: tuple[float, ...], used: Floats) -> None:
    where = "a TIFF's calibration or a NIfTI's affine" if source == (HEADER,) else "the manifest"
    option = f'"{source[0]}"' if len(source) == 1 else f"{list(source)}, in the order of the axes,"
    note(
        f"The voxel size in {where} was not used. Pass voxel_size={option} to use it, or numbers "
        "to use those",
        f"{by_axis(sizes)} is stated, and {by_axis(used)} was used",
    )
