"""A sample's file as the data that `compute_diagrams` takes."""

import os
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.scan import Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job
from strand_r.filtrations.settings import GRIDS, MATRICES
from strand_r.readers import formats
from strand_r.readers.binary import h5ad, packages
from strand_r.readers.binary.arrays import named_arrays
from strand_r.readers.cells.table import read_one_sample
from strand_r.readers.content import File, Reading, choose
from strand_r.readers.formats import expect
from strand_r.readers.samples import connectomes, images, meshes
from strand_r.readers.samples.swc import read_swc
from strand_r.readers.tables.matrix import read_matrix

_BLANK_ROW = re.compile(r"\n[,;\t]+(?=\n[,;\t\n]*[-+.\d])")
_GAP = re.compile(r'\d[ \t"]*\n[ \t",;]*\n[\s",;]*[-+.\d]')


def read_sample(path: StrPath, kind: str, reading: Reading, labels: str | None = None) -> Any:
    """Read one sample. The suffix tells the format, and anything unknown is a table of text.

    `labels` names a column that holds the labels of points.
    """
    file = File(path, reading)
    if labels is not None:
        return read_one_sample(file, labels)
    if kind == "pair":
        raise InputError(
            'a file of kind="pair" is one table of points. Name its column of kinds in labels=, '
            "and the two kinds in pair=."
        )
    suffix, square = file.suffix, kind in MATRICES
    if suffix == h5ad.SUFFIX:
        expect(kind, ["points"], "AnnData, with a row for each cell")
        return _numbers_of(read_one_sample(file), kind)
    if (held := named_arrays(file)) is not None:
        # Single numbers and vectors often lie beside the table.
        tables = {name: x for name, x in held.items() if sum(n > 1 for n in x.shape) > 1}
        among = tables if tables and not reading.variable else held
        return choose(among, reading.variable, "numeric arrays")
    if suffix == ".img" and file.path.with_name(f"{file.stem}.hdr").exists():
        raise InputError(formats.refusal(formats.PAIR))
    if connectomes.is_cifti(file.content):
        return connectomes.from_cifti(file, kind)
    if found := images.image_format(file):
        advice = " Extract the signals of regions first." if found == formats.NIFTI else ""
        expect(kind, GRIDS, found, advice)
        return images.read_image(file, labels=kind == "mask")
    if suffix in packages.SUFFIXES:
        return _numbers_of(packages.read_typed(file), kind)
    if suffix in meshes.SUFFIXES:
        expect(kind, ["points"], "a mesh")
        return meshes.read_vertices(file)
    text = "" if file.is_workbook else file.text
    if suffix == ".swc":
        expect(kind, ["tree"], "a tree")
    if kind == "tree" and not file.is_workbook:
        return read_swc(text, reading)
    if (matrix := connectomes.from_netcc(text, kind, reading)) is not None:
        return matrix
    if (square or kind == "graph") and (edges := connectomes.edges(file, square)) is not None:
        return edges
    table = read_matrix(file, square=square, by_column=kind in ("points", "timeseries", "signal"))
    if kind == "signal" and (gap := _GAP.search(text)):
        line = text.count("\n", 0, gap.start()) + 2
        note("Empty lines in a signal were skipped, and not read as gaps", f"line {line}")
    if kind == "timeseries" and (count := len(_BLANK_ROW.findall(text.strip(",;\t\n")))):
        note("Rows of blank cells in a time series were dropped as scrubbed volumes", f"{count}")
    if table.size == 0:
        if kind != "graph":
            raise InputError("the file holds no numbers.")
        note("Files with nothing in them were read as graphs with no nodes")
    return connectomes.as_netts(table) if suffix == ".netts" and kind == "timeseries" else table


def with_mask(image: Job, mask: Any, reading: Reading) -> Scan:
    """An image with its segmentation, which is data or a file."""
    scan = as_scan(image.sample())
    if isinstance(mask, str | os.PathLike):
        with naming("the mask"):
            mask = read_sample(mask, "mask", reading)
    return replace(scan, mask=as_scan(mask))


def _numbers_of(frame: pd.DataFrame, kind: str) -> pd.DataFrame:
    """A table with types, without its columns of text. A first one names the rows."""
    frame.attrs.clear()
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iufb"]
    if kind in ("graph", "tree") or not text:
        return frame
    if len(text) == frame.shape[1]:
        raise InputError("the file holds no numbers.")
    if text[0] == frame.columns[0]:
        frame = frame.set_index(text.pop(0))
    if text:
        note("Columns of text were left out", listing(text, 4))
    return frame.drop(columns=text)
