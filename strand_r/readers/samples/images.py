"""Image files: volumes by nibabel or SimpleITK, TIFF by tifffile, and other pictures by Pillow.

An image is the grey that its file shows. A mask is the labels that its file stores.
"""

import io
import math
import re
import tempfile
import threading
from contextlib import ExitStack, chdir
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from strand_r._extras import require
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.scan import HEADER, Scan, as_scan
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.content import File, parsing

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
_LUMA = (299, 587, 114)  # ITU-R BT.601, in thousandths
_PNG_DEPTH = 24  # the byte that gives the bits of a sample
_AXES = "XYZIQTCS"  # tifffile's space, pages of unknown meaning, time, channels and colours
_NETPBM = re.compile(rb"P([2356])" + rb"(?:\s|#.*\n)+(\d+)" * 3 + rb"\s")
_MILLIMETRES = {"pm": 1e-9, "nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "dm": 100.0, "m": 1e3}
_MILLIMETRES |= {"micron": 1e-3, "\u00e5": 1e-7, "angstrom": 1e-7, "in": 25.4, "inch": 25.4}
_CENTIMETRE = 3  # as a TIFF's unit of resolution. Inches are for printing.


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
    return _by_tifffile(file, labels) if found == formats.TIFF else _by_pillow(file, labels)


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
    lengths, unknown = _millimetres(units[:3])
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


def _by_tifffile(file: File, labels: bool) -> Scan:
    """The picture or stack, with any calibration."""
    tifffile = require("tifffile", "a TIFF file")
    with parsing(formats.TIFF, file.content), tifffile.TiffFile(io.BytesIO(file.content)) as tiff:
        series = tiff.series[0]
        file.reading.check_size(sum(part.nbytes for part in tiff.series))
        page = series.keyframe
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            require("imagecodecs", "a compressed TIFF file")
        if (tiff.is_ome and len(tiff.series) > 1) or set(series.axes) - set(_AXES):
            raise InputError(
                "the file holds several separate images, such as fields of view, and they are no "
                "volume. Save each by itself."
            )
        if len(tiff.series) > 1:  # slices that were appended one at a time
            slices = [part for part in tiff.series if part.shape == series.shape]
            if any(part.keyframe.photometric != page.photometric for part in slices):
                raise InputError("the pages differ in their colour model. Save them all as grey.")
            pixels = np.squeeze(np.stack([part.asarray() for part in slices]))
            if len(slices) < len(tiff.series):
                note("TIFF pages of another size than the first were left out")
        else:
            pixels = series.asarray()
        if "C" in series.axes:
            raise InputError("the image has several channels. Save the one to analyse by itself.")
        if "T" in series.axes:
            note(
                "The time points of a TIFF were taken for depth, as slices of one volume. If they "
                "are a film, save each by itself"
            )
        if "S" in series.axes:
            pixels = np.moveaxis(pixels, series.axes.index("S") - len(series.axes), -1)
        else:
            pixels = pixels[..., np.newaxis]
        shown = _colours(_as_shown(pixels, page))
        is_coded = getattr(page.photometric, "name", "") in ("PALETTE", "MINISWHITE")
        alpha = pixels[..., -1] if any(page.extrasamples[-1:]) else None
        is_lossy = getattr(page.compression, "name", "") in ("JPEG", "OJPEG")
        stored = pixels[..., :1] if is_coded else shown
        return _calibrated(_mask(stored, shown, alpha, is_lossy) if labels else _grey(shown), tiff)


def _by_pillow(file: File, labels: bool) -> Scan:
    """A PNG, JPEG, GIF, BMP or Netpbm file."""
    pillow = require("PIL.Image", "a PNG or JPEG file")
    content, known = file.content, ("PNG", "JPEG", "GIF", "BMP", "PPM")
    with parsing("an image", content), pillow.open(io.BytesIO(content), formats=known) as image:
        file.reading.check_size(image.width * image.height * len(image.getbands()))
        if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
            note("Only the first frame of an animation was read")
        pixels = np.asarray(image.convert("RGBA") if image.mode in ("P", "CMYK") else image)
        if header := _NETPBM.match(content):
            pixels = _netpbm(content, header)
        if image.format == "PNG" and content[_PNG_DEPTH] == 16 and pixels.ndim == 3:
            # Pillow keeps only the upper 8 bits when there are several channels.
            pixels = require("imagecodecs", "a 16-bit colour PNG").png_decode(content)
        pixels = np.atleast_3d(pixels)
        stored = shown = _colours(pixels)
        alpha = pixels[..., -1] if pixels.shape[-1] in (2, 4) else None
        if image.mode == "P":
            stored, alpha = np.atleast_3d(np.asarray(image)), None
        elif image.format == "PNG" and image.mode == "L" and content[_PNG_DEPTH] < 8:
            stored = shown // (255 // (2 ** content[_PNG_DEPTH] - 1))  # Pillow stretches these too.
            shown = shown if labels else stored
    return _mask(stored, shown, alpha, image.format in ("JPEG", "MPO")) if labels else _grey(shown)


def _netpbm(content: bytes, header: re.Match[bytes]) -> NDArray[Any]:
    """The stored values. Pillow would stretch them by the largest, which the header states."""
    form, width, height, largest = map(int, header.groups())
    shape, body = (height, width, 3 if form in (3, 6) else 1), content[header.end() :]
    if form > 3:
        return np.ndarray(shape, ">u2" if largest > 255 else "u1", body)
    return np.array(re.sub(rb"#.*", b"", body).split()[: math.prod(shape)], int).reshape(shape)


def _as_shown(pixels: NDArray[Any], page: Any) -> NDArray[Any]:
    """A TIFF's stored samples, which are on the last axis, as grey or as red, green and blue."""
    model = getattr(page.photometric, "name", page.photometric)
    if model in ("MINISBLACK", "RGB"):
        return pixels
    if model == "YCBCR" and "JPEG" in page.compression.name:  # Its decoder gives RGB.
        return pixels
    if model == "PALETTE":
        # The table has 16 bits, into which programs stretch 8 by either factor.
        table = page.colormap.T
        factor = next(factor for factor in (257, 256, 1) if not (table % factor).any())
        return (table // factor)[pixels[..., 0].astype(np.intp)]
    if pixels.dtype.kind in "bu":
        white = 2.0 ** int(np.max(page.bitspersample)) - 1
        if model == "MINISWHITE":
            return white - pixels[..., :1]
        if model == "SEPARATED" and pixels.shape[-1] >= 4:
            return (white - pixels[..., :3]) * (white - pixels[..., 3:4]) / white
    elif model == "MINISWHITE":  # No value is the darkest possible, so white stays at zero.
        return 0.0 - pixels[..., :1]
    raise InputError(f"the TIFF's colour model, {model}, is not supported. Save it as grey or RGB.")


def _colours(pixels: NDArray[Any]) -> NDArray[Any]:
    """Red, green and blue if they differ anywhere, and else one channel."""
    colours = pixels[..., :3]
    is_grey = pixels.shape[-1] < 3 or (colours == colours[..., :1]).all()
    return pixels[..., :1] if is_grey else colours


def _grey(colours: NDArray[Any]) -> Scan:
    if colours.shape[-1] > 1:
        note("Colour images were turned to grey, as 0.299 red + 0.587 green + 0.114 blue")
    return Scan(_luma(colours))


def _luma(colours: NDArray[Any]) -> NDArray[Any]:
    return colours[..., 0] if colours.shape[-1] == 1 else colours.astype(float) @ _LUMA / 1000


def _mask(stored: NDArray[Any], shown: NDArray[Any], alpha: Any, is_lossy: bool) -> Scan:
    """`stored` and `shown` have their channels on the last axis: one, or red, green and blue."""
    if is_lossy:
        return Scan(np.round(_luma(stored)), is_picture=True, is_lossy=True)
    is_colour = stored.shape[-1] > 1
    base = 256 if stored.max(initial=0) < 256 else 65536
    labels = stored.astype(float) @ [base**2, base, 1] if is_colour else stored[..., 0]
    greys = {}
    if is_colour or stored is not shown:
        found, first = np.unique(labels, return_index=True)
        colours = shown.reshape(-1, shown.shape[-1])[first]
        greys = dict(zip(found.tolist(), _luma(colours).tolist(), strict=True))
    if alpha is not None and (alpha != alpha.flat[0]).any():
        if (labels == labels.flat[0]).all():  # The shape is drawn in transparency alone.
            return Scan(alpha, is_picture=True)
        if labels[alpha == 0].any() and labels[alpha > 0].any():
            note("Transparent pixels of a mask were taken to be outside, whatever their colour")
            labels = np.where(alpha > 0, labels, 0)
    return Scan(labels, greys=greys, is_picture=True, is_colour=is_colour)


def _calibrated(scan: Scan, file: Any) -> Scan:
    """With the size in millimetres that OME, ImageJ or the resolution tags give a voxel."""
    sizes = _ome_sizes(file.ome_metadata) if file.is_ome else _tagged_sizes(file)
    sizes = sizes[-np.ndim(scan.values) :]
    if not sizes or len(sizes) < np.ndim(scan.values) or any(size is None for size, _ in sizes):
        return scan
    factors, unknown = _millimetres([unit for _, unit in sizes])
    stated = tuple(float(f"{size * x:.7g}") for (size, _), x in zip(sizes, factors, strict=True))
    return replace(scan, stated={(HEADER,): stated}, unknown_unit=unknown)


def _ome_sizes(text: str) -> list[tuple[Any, str]]:
    pixels = next(ElementTree.fromstring(text).iterfind(".//{*}Pixels")).attrib
    return [
        (float(size) if (size := pixels.get(name)) else None, pixels.get(f"{name}Unit", "um"))
        for name in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
    ]


def _tagged_sizes(file: Any) -> list[tuple[Any, str]]:
    page, about = file.pages.first, file.imagej_metadata or {}
    unit = about.get("unit", "cm" if page.resolutionunit == _CENTIMETRE else None)
    if unit in (None, "pixel", "pixels", "inch") or not all(page.resolution):
        return []
    # ImageJ leaves out a spacing of 1, and the units that equal the first.
    depth = about.get("spacing", 1.0) if about else None
    width, height = (1 / resolution for resolution in page.resolution)
    return [(depth, about.get("zunit", unit)), (height, about.get("yunit", unit)), (width, unit)]


def _millimetres(units: list[str]) -> tuple[list[float], str | None]:
    """The length of each unit, however it is spelled, and any unknown one, which counts as 1."""
    lengths = []
    for unit in units:
        name = re.sub(r"\\u00b5|[\u00b5\u03bc]", "u", str(unit).lower().replace("micromet", "umet"))
        name = re.sub(r"(?:(?<=n)ano|(?<=m)illi|(?<=c)enti)?met(?:er|re)", "m", name)
        lengths.append(_MILLIMETRES.get(name.rstrip("s")))
    unknown = [str(unit) for unit, length in zip(units, lengths, strict=True) if length is None]
    return [length or 1.0 for length in lengths], next(iter(unknown), None)
