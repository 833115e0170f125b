"""The size of a mask's voxels."""

import numpy as np

from strand_r._arrays import Floats
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.scan import HEADER, Scan
from strand_r.errors import InputError
from strand_r.filtrations.settings import Settings

_AGREEMENT = 0.01  # A manifest's sizes are often rounded.


def voxel_size(scan: Scan, shape: tuple[int, ...], settings: Settings) -> Floats:
    """The voxel's size along the axes that are longer than 1."""
    axes, asked = [axis for axis, length in enumerate(shape) if length > 1], settings.voxel_size
    if asked in (None, (HEADER,)) and scan.spacing and max(axes) >= len(scan.spacing):
        raise InputError("the mask has several time points or channels. Save one by itself.")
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
        raise InputError(f"the voxel size is given as {_shown(stated)}. Pass another voxel_size=.")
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
        f"{_shown(sizes)} is stated, and {_shown(used)} was used",
    )


def _shown(sizes: Floats | tuple[float, ...]) -> str:
    return " x ".join(f"{size:.4g}" for size in sizes)
