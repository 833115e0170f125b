"""An image's values, with what its file says of their size and place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

HEADER = "header"  # the value of `voxel_size` that takes each file's own
STATED_UNIT = "the units of voxel_size"

_NIFTI_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the unit's code: metres and microns
_LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])


@dataclass(frozen=True, eq=False)
class Scan:
    """An image or a mask.

    Attributes
    ----------
    spacing
        The voxel's size along each axis that is used unless `voxel_size` is given.
    stated
        Other sizes that the file or a manifest gives, under the `voxel_size` that takes them.
    affine
        From a voxel's indices to millimetres rightwards, forwards and upwards.
    rounding
        How far storage may have moved a value.
    greys
        The grey in which a picture shows each label, where that is not the label itself.
    unknown_unit
        A unit of the file's that is no known length, in which its sizes were therefore left.
    mask
        A segmentation on the same grid. Only the voxels that it marks are used.
    is_picture, is_colour, is_lossy
        Whether the format is one for display, its labels are 0xRRGGBB, and it is a JPEG.
    """

    values: Any
    spacing: tuple[float, ...] | None = None
    stated: Mapping[tuple[str, ...], tuple[float, ...]] = field(default_factory=dict)
    affine: NDArray[np.float64] | None = None
    rounding: float = 0.0
    greys: Mapping[float, float] = field(default_factory=dict)
    unknown_unit: str | None = None
    is_picture: bool = False
    is_colour: bool = False
    is_lossy: bool = False
    mask: "Scan | None" = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    @property
    def place(self) -> tuple[float, ...] | None:
        """The affine's first three rows, as a diagram's regions keep them."""
        if self.affine is None or not np.isfinite(self.affine).all():
            return None
        return tuple(self.affine[:3].ravel().tolist())


def as_scan(sample: Any) -> Scan:
    """An image of nibabel or SimpleITK with its geometry, or anything else with none."""
    if isinstance(sample, Scan):
        return sample
    if hasattr(sample, "dataobj"):
        return _from_nibabel(sample)
    return _from_itk(sample) if hasattr(sample, "GetSpacing") else Scan(sample)


def _from_nibabel(image: Any) -> Scan:
    header, values = image.header, np.asarray(image.dataobj)
    is_nifti = hasattr(header, "get_sform")
    unit = _NIFTI_MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0) if is_nifti else 1.0
    spacing = _sizes(header.get_zooms()[:3], unit)
    slope = abs(float(getattr(image.dataobj, "slope", 1)))
    rounding = 0.51 * slope if slope < 0.5 else 0.0
    # With neither code set, the file says nothing of its place, and nibabel makes one up.
    if image.affine is None or (is_nifti and not header["sform_code"] and not header["qform_code"]):
        return Scan(values, spacing, rounding=rounding)
    steps = _sizes(np.linalg.norm(image.affine[:3, : len(spacing)], axis=0), unit)
    affine = np.diag([unit, unit, unit, 1]) @ image.affine
    return Scan(values, spacing, {(HEADER,): steps}, affine, rounding)


def _from_itk(image: Any) -> Scan:
    """The axes are put in the file's order, as nibabel has them, with any components last."""
    from SimpleITK import GetArrayFromImage

    count = image.GetDimension()
    values = GetArrayFromImage(image)
    values = values.transpose(*reversed(range(count)), *range(count, values.ndim))
    n, affine = min(count, 3), np.eye(4)
    steps = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    affine[:n, :n], affine[:n, 3] = steps[:n, :n], image.GetOrigin()[:n]
    return Scan(values, _sizes(image.GetSpacing()[:n], 1.0), affine=_LPS_TO_RAS @ affine)


def _sizes(sizes: Any, unit: float) -> tuple[float, ...]:
    """A header's float32 holds 0.7 as 0.69999999."""
    return tuple(float(f"{size:.7g}") * unit for size in sizes)
