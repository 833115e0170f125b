"""File formats by their first bytes, so that a sound file of another kind is not called damaged."""

import re
from collections.abc import Sequence

from strand_r.errors import InputError

NIFTI, MGH = "a NIfTI image", "a FreeSurfer image"
NRRD, METAIMAGE = "an NRRD image", "a MetaImage"
TIFF, PICTURE = "a TIFF image", "an image"
PAIR = "one half of an Analyze or NIfTI pair"
HDF5, PARQUET = "an HDF5 file", "a Parquet file"

_AS_SAMPLE = 'List it in a manifest, and pass kind="image" or "mask"'
_AS_TABLE = "Save the table as CSV or Parquet"
_AS_VOLUME = "Convert it to NIfTI, NRRD or TIFF"


def _named(suffix: str) -> str:
    return f"It is read only as a table or sample whose name ends in {suffix}"


# what it is: (how it starts, what to do where it cannot be read)
_FORMATS = {
    NIFTI: (rb".{344}n\+1\0|.{4}n\+2\0", _AS_SAMPLE),
    NRRD: (rb"NRRD000\d", _AS_SAMPLE),
    METAIMAGE: (rb"(\w+ *=[^\n]*\n){0,8}NDims *= *\d", _AS_SAMPLE),
    TIFF: (rb"II[*+]\0|MM\0[*+]", _AS_SAMPLE),
    PICTURE: (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}", _AS_SAMPLE),
    PARQUET: (rb"PAR1\x15", _named(".parquet")),
    "a MATLAB 7.3 file": (rb"MATLAB 7\.3", "Save it with -v7"),
    "a MATLAB file": (rb"MATLAB 5\.0 MAT", _named(".mat")),
    HDF5: (
        rb"\x89HDF",
        "Of these only AnnData is read, by read_cells, if its name ends in .h5ad. " + _AS_TABLE,
    ),
    "an R data file": (
        rb"(RD[XAB][23]\n[XAB]|X)\n(\0\0\0[\x02\x03]|(?<=A\n)[23]\n)",
        _named(".rds or .rda"),
    ),
    "a NumPy array": (rb"\x93NUMPY", "List it in a manifest, or name it with stack="),
    "an SPSS file": (rb"\$FL[23]@", _named(".sav")),
    "a Stata file": (rb"<stata_dta>", _named(".dta")),
    "a SAS file": (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", _named(".sas7bdat or .xpt")),
    "a Feather or Arrow file": (rb"ARROW1\0|FEA1\0", _AS_TABLE),
    "a file of R's qs package": (rb"\x0b\x0e\x0a[\x0c\xc1]", "Save it with saveRDS"),
    "an SQLite database": (rb"SQLite format 3\0", _AS_TABLE),
    "an FCS file of cytometry": (rb"FCS[23]\.\d {4}", _AS_TABLE),
    "an EDF or BDF recording": (rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\.\d\d\.\d\d){2}", _AS_TABLE),
    "a WAV recording": (rb"RIFF.{4}WAVE", _AS_TABLE),
    "a DICOM file": (rb".{128}DICM", _AS_VOLUME),
    PAIR: (rb"\x5c\x01\0\0|\0\0\x01\x5c", "Save it as one .nii file"),
    "a NetCDF or MINC file": (rb"CDF[\x01\x02\x05]", _AS_VOLUME),
    "an MRC image": (rb".{208}MAP [\x44\x11]", _AS_VOLUME),
    "a Zeiss CZI image": (rb"ZISRAWFILE", _AS_VOLUME),
    "a Nikon ND2 image": (rb"\xda\xce\xbe\x0a", _AS_VOLUME),
    "a Leica LIF image": (rb"\x70\0\0\0.{4}\x2a", _AS_VOLUME),
    "an Amira file": (rb"# (AmiraMesh|Avizo) ", _AS_VOLUME),
    "an MRtrix file": (rb"mrtrix (image|tracks)", _AS_VOLUME),
    "a JPEG 2000 or WebP image": (rb"\0\0\0\x0cjP  |RIFF.{4}WEBP", "Convert it to PNG or TIFF"),
    "a VTK file": (rb"# vtk DataFile|.{0,100}<VTKFile", "Save a mesh as PLY, or a volume as NRRD"),
    "a GIFTI file": (rb"<\?xml.{0,400}<GIFTI", "Save its numbers as .npy or CSV"),
    "an ImageJ ROI": (rb"Iout\0", "Save it as a mask, in PNG or TIFF"),
    "a PDF document": (rb"%PDF-\d", _AS_TABLE),
    "a pickle": (
        rb"\x80[\x04\x05]\x95",
        "It can run code, and is never opened. Save it as .npz or CSV",
    ),
    "an OpenDocument file": (
        rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
        "Save it as .xlsx or CSV",
    ),
    "a tar, 7z, RAR or Zstandard archive": (
        rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
        "Unpack it",
    ),
}


def format_of(content: bytes) -> str | None:
    """What the file is, if its first bytes show that. Plain text is no format."""
    start = content[:1024]
    return next((name for name, (mark, _) in _FORMATS.items() if re.match(mark, start, re.S)), None)


def refusal(name: str) -> str:
    """What to say of a format that has no place where it was found."""
    return f"the file is {name}, which cannot be read here. {_FORMATS[name][1]}."


def expect(kind: str, kinds: Sequence[str], what: str, advice: str = "") -> None:
    """Refuse a file that holds `what`, unless the `kind` asked for is one of those that fit."""
    if kind not in kinds:
        fitting = " or ".join(f'"{name}"' for name in kinds)
        raise InputError(f'the file is {what}, which needs kind={fitting}, not "{kind}".{advice}')
