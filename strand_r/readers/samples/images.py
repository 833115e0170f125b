"""Image files of any format. Volumes are read here: by nibabel, or else by SimpleITK."""

import math
import re
import tempfile
import threading
from contextlib import ExitStack, chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from strand_r._extras import require
from strand_r._wording import listing
from strand_r.diagrams.scan import Scan, as_scan
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.content import File, parsing
from strand_r.readers.samples import pictures

_BY_SUFFIX = {
    ".nii": formats.NIFTI,
    **dict.fromkeys((".mgh", ".mgz"), formats.MGH),
    **dict.fromkeys((".nrrd", ".nhdr"), formats.NRRD),
    **dict.fromkeys((".mha", ".mhd"), formats.METAIMAGE),
    **dict.fromkeys((".tif", ".tiff"), formats.TIFF),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".gif", ".bmp"), formats.PICTURE),
    **dict.fromkeys((".pbm", ".pgm", ".ppm", ".pnm"), formats.PICTURE),
}
_NIFTI2_HEADER = (540).to_bytes(4, "little"), (540).to_bytes(4, "big")
_DETACHED = re.compile(rb"(?mi)^(data ?file:|ElementDataFile *= *(?! |LOCAL\s))")
_IN_A_FOLDER = threading.Lock()
_NRRD_UNITS = re.compile(r"(?m)^(space )?units:(.*)")


def image_format(file: File) -> str | None:
    """The format of an image: the one that its first bytes show, or else its name."""
    found = formats.format_of(file.content)
    return found if found in _BY_SUFFIX.values() else _BY_SUFFIX.get(file.suffix)


def read_image(file: File, *, labels: bool) -> Scan:
    """The values at their full depth: a picture's greys, or its stored `labels`."""
    found = image_format(file)
    if found in (formats.NIFTI, formats.MGH):
        return _by_nibabel(file, found)
    if found in (formats.NRRD, formats.METAIMAGE):
        return _by_itk(file, found)
    read = pictures.read_tiff if found == formats.TIFF else pictures.read_picture
    return read(file.content, file.reading, labels=labels)


def _by_nibabel(file: File, found: str) -> Scan:
    nibabel, content = require("nibabel", found), file.content
    nifti = nibabel.Nifti2Image if content.startswith(_NIFTI2_HEADER) else nibabel.Nifti1Image
    with parsing(found, content):
        image = (nifti if found == formats.NIFTI else nibabel.MGHImage).from_bytes(content)
        file.reading.check_size(math.prod(image.shape) * image.get_data_dtype().itemsize)
        return as_scan(image)


def _by_itk(file: File, found: str) -> Scan:
    path, content, reading = file.path, file.content, file.reading
    itk = require("SimpleITK", found)
    is_nrrd = found == formats.NRRD
    header = re.split(rb"\r?\n\r?\n|(?<=LOCAL)\s", content[:1_000_000], maxsplit=1)[0]
    with ExitStack() as stack, parsing(f"{found} with all its data", content):
        if not _DETACHED.search(header):  # The file itself may be compressed.
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            path = Path(folder, "image.nrrd" if is_nrrd else "image.mha")
            path.write_bytes(content)
        reader = itk.ImageFileReader()
        reader.SetImageIO("NrrdImageIO" if is_nrrd else "MetaImageIO")
        # On Windows SimpleITK opens no path that is not ASCII, as a home folder may not be.
        if not str(path).isascii():
            stack.enter_context(_IN_A_FOLDER)
            stack.enter_context(chdir(path.parent))
            path = Path(path.name)
        try:
            reader.SetFileName(str(path))
            reader.ReadImageInformation()
            depth = itk.Image([1, 1], reader.GetPixelID()).GetSizeOfPixelComponent()
            reading.check_size(math.prod(reader.GetSize()) * reader.GetNumberOfComponents() * depth)
            image = reader.Execute()
        except RuntimeError as error:  # Its first lines only say where in ITK it was raised.
            raise ValueError(str(error).strip().splitlines()[-1]) from None
    scan = as_scan(image)
    if not re.search(rb"(?m)^(space:|(TransformMatrix|Orientation|Rotation) *=)", header):
        scan = replace(scan, affine=None)
    return _one_layer(_in_millimetres(scan, header), image, reading.variable)


def _in_millimetres(scan: Scan, header: bytes) -> Scan:
    """NRRD gives a unit to each axis of the array, or else to each axis of the world."""
    stated = _NRRD_UNITS.search(header.decode(errors="replace"))
    units = [unit for unit in re.findall(r'"(.*?)"', stated[2]) if unit] if stated else []
    if not stated or not units or not scan.spacing:
        return scan
    lengths, unknown = pictures.millimetres(units[:3])
    factors, count = np.array((lengths + lengths[-1:] * 2)[:3]), len(scan.spacing)
    affine = None if scan.affine is None else np.diag([*factors, 1]) @ scan.affine
    if stated[1] and scan.affine is not None and len(set(lengths)) > 1:
        steps = scan.affine[:3, :count]
        factors = np.linalg.norm(steps.T * factors, axis=1) / np.linalg.norm(steps, axis=0)
    spacing = tuple((factors[:count] * scan.spacing).tolist())
    return replace(scan, spacing=spacing, affine=affine, unknown_unit=unknown)


def _one_layer(scan: Scan, image: Any, variable: str | None) -> Scan:
    """3D Slicer keeps segments that overlap in layers, each of which numbers its own labels."""
    about = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    keys = [key.removesuffix("Name") for key in about if re.fullmatch(r"Segment\d+_Name", key)]
    names = [about[f"{key}Name"] for key in keys]
    is_layered = image.GetNumberOfComponentsPerPixel() > 1
    if variable in names:
        layers = scan.values if is_layered else scan.values[..., np.newaxis]
        inside = np.zeros(layers.shape[:-1], bool)
        for key in (key for key, name in zip(keys, names, strict=True) if name == variable):
            layer = int(about.get(f"{key}Layer", re.sub(r"\D", "", key)))
            inside |= layers[..., layer] == int(about.get(f"{key}LabelValue", 1))
        return replace(scan, values=inside)
    if names and (is_layered or variable is not None):
        raise InputError(f"the file holds the segments {listing(names)}. Name one with variable=.")
    if is_layered:
        raise InputError("the image has several channels. Save the one to analyse by itself.")
    return scan
