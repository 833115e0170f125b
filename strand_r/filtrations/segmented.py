"""The part of an image that its mask marks."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from strand_r._remarks import note
from strand_r._wording import by_axis
from strand_r.diagrams.scan import HEADER, Scan
from strand_r.errors import InputError
from strand_r.filtrations.mask_labels import as_labels, shape_in
from strand_r.filtrations.settings import Settings

# Of a voxel. Headers round their numbers far less than this, and resampling moves a grid more.
_MOST_SHIFT = 0.05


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
    labels = np.atleast_1d(np.squeeze(as_labels(mask, settings)))
    return shape_in(labels, mask, settings.inside).reshape(np.shape(image.values))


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
