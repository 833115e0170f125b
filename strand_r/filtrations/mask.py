"""Reading a mask: which voxels are inside its shape, how large they are, and on what grid."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats
from strand_r._remarks import note
from strand_r._wording import by_axis, listing
from strand_r.diagrams.scan import HEADER, Scan
from strand_r.errors import InputError
from strand_r.filtrations.settings import UNMATCHED, Settings

Voxels = NDArray[np.bool_]

_BYTES_PER_VOXEL = 20  # before the mask is cropped to its shape
_ROUNDING = 1e-5  # of the largest label, for values that have passed through a scale factor
_DIMMEST_WHITE = 100  # Under this, neighbouring values are likelier labels than shades.
_DIMMEST_IN_JPEG = 32  # Under this, its noise is as large as the label.
_AGREEMENT = 0.01  # A manifest's sizes are often rounded.
# Of a voxel. Headers round their numbers far less than this, and resampling moves a grid more.
_MOST_SHIFT = 0.05


def as_labels(scan: Scan, settings: Settings) -> Floats:
    """A mask's values, if there is room to work on them."""
    n_voxels = math.prod(getattr(scan.values, "shape", ()))
    settings.refuse_if_larger(_BYTES_PER_VOXEL * n_voxels, "the mask", "Crop it")
    return as_floats(scan.values)


def shape_in(image: Floats, scan: Scan, chosen: tuple[float, ...] | None) -> Voxels:
    """The voxels with a `chosen` label, or by default with any but 0."""
    shape, image = image.shape, np.atleast_1d(np.squeeze(image))
    labels = np.unique(image)
    labels = labels[~np.isnan(labels)]
    if all(value.is_integer() for value in chosen or ()) and _are_off_whole(labels, scan.rounding):
        image, labels = np.round(image) + 0.0, np.unique(np.round(labels) + 0.0)
    if len(chosen or ()) < 2 and (white := _blurred_label(image, labels, scan)) is not None:
        image, labels = np.where(image > white / 2, white, 0.0), np.array([0, white])
    inside = _any_label(image, labels, scan) if chosen is None else _of(image, labels, scan, chosen)
    if not inside.any() and chosen and labels.any():
        note(UNMATCHED, f"it holds {_listed(labels, scan, 12)}")
    elif not inside.any():
        note("Masks with nothing inside got empty diagrams")
    return inside.reshape(shape)


def _are_off_whole(labels: Floats, rounding: float) -> bool:
    """Whether these are whole numbers that storage has moved, as it turns 1 into 1.00000006."""
    whole = np.round(labels)
    if not whole.any() or not np.isfinite(labels).all():
        return False
    tolerance = max(rounding, min(_ROUNDING * np.abs(whole).max(), 0.01))
    return bool(0 < np.abs(labels - whole).max() <= tolerance)


def _blurred_label(image: Floats, labels: Floats, scan: Scan) -> float | None:
    """The one label of a mask whose other values are only shades at its edges, with a remark."""
    dimmest = _DIMMEST_IN_JPEG if scan.is_lossy else _DIMMEST_WHITE
    are_shades = len(labels) > 4 and labels[0] == 0 and dimmest <= labels[-1] < np.inf
    if are_shades and not scan.is_colour and not (labels % 1).any():
        values, counts = np.unique(image[image > 0], return_counts=True)
        white = float(values[np.argmax(counts * (values > values[-1] / 2))])
        # A true label fills areas. A shade differs from its neighbours across the edge.
        margin = white / 8 * scan.is_lossy
        between = (image > margin) & (np.abs(image - white) > margin)
        is_plain = 2 * (between & _is_level(image)).sum() <= between.sum()
        if is_plain and (scan.is_lossy or counts[values == white][0] > 3 * np.median(counts)):
            note(
                "Masks with shades of grey at their edges, as JPEG or smooth resizing leaves, were "
                "thresholded halfway. To cut elsewhere, list the values to keep in inside=",
                f"above {white / 2:g}",
            )
            return white
    if scan.is_lossy and len(labels) > 2:
        note(
            "JPEG compression has changed these masks' labels. Use the originals, or list the "
            "whole range of values to keep in inside="
        )
    return None


def _is_level(image: Floats) -> Voxels:
    """The voxels that equal a neighbour along each of the two longest axes."""
    level = np.ones(image.shape, bool)
    for axis in np.argsort(image.shape)[-2:].tolist():
        level &= (image == np.roll(image, 1, axis)) | (image == np.roll(image, -1, axis))
    return level


def _of(image: Floats, labels: Floats, scan: Scan, chosen: tuple[float, ...]) -> Voxels:
    """A value that is none of the labels may be the grey in which a picture shows one."""
    stored = [label for label in labels.tolist() if label in chosen]
    shown = [label for label in labels.tolist() if scan.greys.get(label) in chosen]
    is_inverted = all(label + grey == 255 for label, grey in scan.greys.items())
    if stored and shown and stored != shown and not is_inverted and chosen != (0,):
        note(
            "inside= was matched to the labels that a palette stores, and not to its greys",
            f"the labels with those greys are {_listed(np.array(shown), scan, 4)}",
        )
    return np.isin(image, stored or shown)


def _any_label(image: Floats, labels: Floats, scan: Scan) -> Voxels:
    if np.isnan(image).any():
        note("Voxels of a mask that hold NaN were taken to be outside")
    inside = (image != 0) & ~np.isnan(image)
    labels = labels[labels != 0]
    shown = _listed(labels, scan, 4)
    if (labels < 0).any() or (len(labels) > 1 and (labels != np.round(labels)).any()):
        raise InputError(
            f"a mask holds 0 outside and whole numbers above 0 inside, but this has {shown}. "
            'Threshold it, name the values of the shape with inside=, or pass kind="image".'
        )
    if len(labels) > 1:
        note("Masks with several labels were read as one shape. Choose labels with inside=", shown)
    if scan.is_picture and _is_background(inside, scan):
        note(
            "What was taken for the shape runs around the picture's border, so it may be the "
            "background. Say which values are the shape with inside=",
            f"it holds {_listed(np.unique(image), scan, 6)}",
        )
    return inside


def _is_background(inside: Voxels, scan: Scan) -> bool:
    """It takes less to suspect that where the picture shows 0 as something other than black."""
    border = np.concatenate([inside[..., [0, -1], :].ravel(), inside[..., [0, -1]].ravel()])
    return bool(border.mean() > 0.5 if scan.greys.get(0) else border.all())


def _listed(labels: Floats, scan: Scan, most: int) -> str:
    texts = (f"0x{int(x):06x}" if scan.is_colour else f"{x:.9g}" for x in labels.tolist())
    return listing(texts, most)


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


def marked(image: Scan, mask: Scan, settings: Settings) -> NDArray[np.bool_]:
    """The image's voxels at which the mask has one of the labels `settings.inside`."""
    if difference := _difference(image, mask):
        raise InputError(
            f"the image and its mask are on different grids: {difference}. Check that the mask is "
            "this image's. If it is, resample it to the image's grid by nearest neighbour, as "
            "nibabel.processing.resample_from_to(mask, image, order=0) does."
        )
    if (image.place is None) != (mask.place is None):
        note(
            "Only one of an image and its mask says where it lies, so their voxels were matched by "
            "index. Check with plot_features that their axes run the same way"
        )
    return shape_in(as_labels(mask, settings), mask, settings.inside).reshape(
        np.shape(image.values)
    )


def _difference(image: Scan, mask: Scan) -> str | None:
    """What differs first, of all that both files state."""
    shapes = [np.shape(scan.values) for scan in (image, mask)]
    shape, other = (np.trim_zeros(np.subtract(x, 1), "b") for x in shapes)  # each axis's last index
    if not np.array_equal(shape, other):
        return f"their shapes are {by_axis(shapes[0])} and {by_axis(shapes[1])}"
    n_axes = min(len(shape), 3)
    is_placed = image.place is not None and mask.place is not None
    grids = [np.reshape(scan.place, (3, 4)) for scan in (image, mask) if scan.place and is_placed]
    sizes = [np.linalg.norm(grid[:, :3], axis=0) for grid in grids] or [
        np.array(scan.spacing or scan.stated.get((HEADER,), ())) for scan in (image, mask)
    ]
    sizes = [stated[:n_axes] for stated in sizes]
    if not len(sizes[0]) == len(sizes[1]) == n_axes:
        return None
    if (np.abs(sizes[0] - sizes[1]) * shape[:n_axes] > _MOST_SHIFT * sizes[0]).any():
        return f"their voxel sizes are {by_axis(sizes[0])} and {by_axis(sizes[1])}"
    if not is_placed:
        return None
    gap, tolerance = grids[0] - grids[1], _MOST_SHIFT * sizes[0].min(initial=np.inf)
    corners = np.array(list(product(*((0, last) for last in shape[:n_axes]))))
    if np.linalg.norm(corners @ gap[:, :n_axes].T, axis=1).max() > tolerance:
        return "their axes run in different directions"
    if (shift := np.linalg.norm(gap[:, 3])) > tolerance:
        return f"their origins are {shift:.3g} mm apart"
    return None
