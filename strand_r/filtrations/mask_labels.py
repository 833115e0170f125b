"""Which voxels of a mask are inside its shape."""

import math

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.scan import Scan
from strand_r.errors import InputError
from strand_r.filtrations.settings import Settings

Voxels = NDArray[np.bool_]

UNMATCHED = "Masks that hold no value of inside= have nothing inside, and got empty diagrams"
EMPTY = "Masks with nothing inside got empty diagrams"

_BYTES_PER_VOXEL = 20  # before the mask is cropped to its shape
_ROUNDING = 1e-5  # of the largest label, for values that have passed through a scale factor
_DIMMEST_WHITE = 100  # Under this, neighbouring values are likelier labels than shades.
_DIMMEST_IN_JPEG = 32  # Under this, its noise is as large as the label.


def as_labels(scan: Scan, settings: Settings) -> Floats:
    """A mask's values, if there is room to work on them."""
    n_voxels = math.prod(getattr(scan.values, "shape", ()))
    settings.refuse_if_larger(_BYTES_PER_VOXEL * n_voxels, "the mask", "Crop it")
    return as_floats(scan.values)


def shape_in(image: Floats, scan: Scan, chosen: tuple[float, ...] | None) -> Voxels:
    """The voxels with a `chosen` label, or by default with any but 0."""
    labels = np.unique(image)
    labels = labels[~np.isnan(labels)]
    if all(value.is_integer() for value in chosen or ()) and _are_off_whole(labels, scan.rounding):
        image, labels = np.round(image) + 0.0, np.unique(np.round(labels) + 0.0)
    if len(chosen or ()) < 2 and (white := _blurred_label(image, labels, scan)) is not None:
        image, labels = np.where(image > white / 2, white, 0.0), np.array([0, white])
    inside = _any_label(image, labels, scan) if chosen is None else _of(image, labels, scan, chosen)
    if not inside.any():
        held = f"it holds {_listed(labels, scan, 12)}"
        note(UNMATCHED, held) if chosen and labels.any() else note(EMPTY)
    return inside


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
