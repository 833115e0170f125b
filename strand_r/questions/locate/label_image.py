"""The pixels of registered images on one grid, and the label that an image gives to each."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.regions import Regions
from strand_r.diagrams.scan import Scan, as_scan
from strand_r.errors import InputError

Pixels = NDArray[np.int64]  # a row of indices for each pixel

_SLACK = 0.05  # in voxels
_ROUNDING = 0.01  # A NIfTI's scale factor moves whole labels by less.


def on_one_grid(sets: list[Regions]) -> list[Pixels]:
    """Each set's pixels, numbered as in the first, wherever the files say how their axes run."""
    grid, found, apart, turned = sets[0], [], False, set()
    for image in sets:
        pixels = np.column_stack(np.unravel_index(image.positions(), image.shape or ()))
        if image.affine and grid.affine and image.affine != grid.affine:
            moved = _moved(pixels, image, _matrix(grid), grid.shape or ())
            apart |= moved is None
            if moved is not None and not np.array_equal(moved, pixels):
                pixels = moved
                turned.add(_orientation(_matrix(image)))
        found.append(pixels)
    if turned:
        note(
            f"Images with the orientation {listing(sorted(turned))} were turned to match the "
            f"first, which has {_orientation(_matrix(grid))}"
        )
    if apart:
        note(
            "The images' affines put them on different grids, and their voxels were matched by "
            "array index. Check that they are registered to each other"
        )
    return found


def is_image(regions: Any) -> bool:
    if isinstance(regions, list | tuple):
        return bool(regions) and isinstance(regions[0], list | np.ndarray)
    if isinstance(regions, np.ndarray):
        return regions.ndim > 1
    return isinstance(regions, Scan) or any(hasattr(regions, x) for x in ("dataobj", "GetSpacing"))


def labels_at(names: list[Any], grid: Regions, given: Any) -> list[Any]:
    """The label of each of these pixels of `grid`."""
    if (shape := grid.shape) is None:
        raise InputError(
            "regions is an image of labels, but the samples are not images or masks. Map each "
            "region to one label, such as its network, in a dict, a list or a table."
        )
    scan, pixels = as_scan(given), np.array(names, np.int64).reshape(-1, len(shape))
    image, affine = np.asarray(scan.values), scan.affine if scan.place else None
    if affine is not None and grid.affine and image.ndim >= min(len(shape), 3):
        if set(image.shape[len(shape) :]) <= {1}:  # Programs add and drop such trailing axes.
            image = image.reshape((*image.shape, *[1] * len(shape))[: len(shape)])
        moved = _moved(pixels, grid, affine, image.shape)
        ways = _orientation(affine), _orientation(_matrix(grid))
        if moved is not None:
            if ways[0] != ways[1]:
                note(
                    f"The image of regions has the orientation {ways[0]} and the samples "
                    f"{ways[1]}, so it was turned to match. Only if its affine is wrong, pass it "
                    "as an array, which is matched by index"
                )
            return _whole(image[tuple(moved.T)], scan.rounding)
        if image.shape == shape:
            note(
                f"The affine of the image of regions ({ways[0]}) puts it on another grid than the "
                f"samples ({ways[1]}), and voxels were matched by array index. If it is in the "
                "same space, resample it to a sample, by nearest neighbour"
            )
    if np.squeeze(image).shape != tuple(length for length in shape if length > 1):
        raise InputError(
            f"regions has the shape {image.shape}, and the images {shape}. Resample it to their "
            "grid, by nearest neighbour."
        )
    return _whole(image.reshape(shape)[tuple(pixels.T)], scan.rounding)


def _matrix(regions: Regions) -> NDArray[np.float64]:
    return np.vstack([np.reshape(regions.affine or (), (3, 4)), [0, 0, 0, 1]])


def _moved(pixels: Pixels, source: Regions, target: Any, shape: tuple[int, ...]) -> Pixels | None:
    """The same voxels' indices in the target. None unless it holds all of the source's grid."""
    n, lengths = min(len(shape), 3), np.array(source.shape)
    if len(shape) != len(lengths) or (np.array(shape[n:]) < lengths[n:]).any():
        return None
    exact = (np.linalg.pinv(target) @ _matrix(source))[:3, [*range(n), 3]]
    whole = np.round(exact).astype(np.int64)
    turn, shift = whole[:n, :n], whole[:n, n]
    is_turn = np.array_equal(turn @ turn.T, np.eye(n)) and not whole[n:].any()
    if not is_turn or (np.abs(exact - whole) @ [*lengths[:n], 1]).max() > _SLACK:
        return None
    corners = np.array([shift, turn @ (lengths[:n] - 1) + shift])
    if (corners < 0).any() or (corners >= shape[:n]).any():
        return None
    return np.hstack([pixels[:, :n] @ turn.T + shift, pixels[:, n:]])


def _orientation(affine: Any) -> str:
    """Where each axis points, such as RAS for rightwards, forwards (anterior) and upwards."""
    nearest = np.abs(affine[:3, :3]).argmax(axis=0)
    return "".join(("RAS" if affine[i, j] > 0 else "LPI")[i] for j, i in enumerate(nearest))


def _whole(labels: NDArray[Any], rounding: float) -> list[Any]:
    """Labels that storage has moved a little are put back. Interpolated ones are pointed out."""
    if labels.dtype.kind == "f":
        off = np.nan_to_num(np.abs(labels - np.round(labels)))
        if off.max(initial=0) <= max(rounding, _ROUNDING):
            return np.round(labels).tolist()
        note(
            "The image of regions holds fractions, and each was taken for a region. If it was "
            "interpolated, resample it by nearest neighbour instead",
            listing((f"{label:.4g}" for label in np.unique(labels[off > _ROUNDING])), 3),
        )
    return labels.tolist()
