"""Importing the optional libraries."""

from importlib import import_module
from typing import Any

from strand_r.errors import InputError

# module: (the extra that brings it, what pip calls it)
_EXTRAS = {
    "gudhi": ("gudhi", "gudhi"),
    "flooder": ("flood", "flooder"),
    "imagecodecs": ("images", "imagecodecs"),
    "nibabel": ("images", "nibabel"),
    "PIL": ("images", "pillow"),
    "tifffile": ("images", "tifffile"),
    "SimpleITK": ("itk", "simpleitk"),
    "h5py": ("tables", "h5py"),
    "trimesh": ("meshes", "trimesh"),
    "rdata": ("rdata", "rdata"),
    "pyreadstat": ("tables", "pyreadstat"),
    "pyarrow": ("tables", "pyarrow"),
    "docx": ("word", "python-docx"),
    "nilearn": ("datasets", "nilearn"),
}


class MissingExtraError(InputError, ImportError):
    """An optional library is not installed. No one sample is to blame."""


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or say which extra `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        extra, package = _EXTRAS[module.partition(".")[0]]
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({error}). Run `pip install {package}`, or '
            f'`pip install ".[{extra}]"` in a clone of strand_r.'
        ) from None
