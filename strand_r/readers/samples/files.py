"""A sample's file as the data that `compute_diagrams` takes."""

import io
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import as_pandas
from strand_r._extras import require
from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.scan import as_scan
from strand_r.errors import InputError
from strand_r.filtrations.settings import GRIDS, MATRICES, Settings
from strand_r.readers import formats
from strand_r.readers.binary import packages
from strand_r.readers.binary.arrays import named_arrays
from strand_r.readers.cells.table import read_one_sample
from strand_r.readers.content import File, Reading, choose, parsing
from strand_r.readers.formats import expect
from strand_r.readers.samples import connectomes, images
from strand_r.readers.samples.swc import read_swc
from strand_r.readers.studies import stacks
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
    if suffix == packages.H5AD:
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
    if suffix in (".off", ".ply", ".obj", ".stl"):
        expect(kind, ["points"], "a mesh")
        return _vertices(file)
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


def load_sample(
    sample: Any, reading: Reading, settings: Settings, mask: Any = None, sizes: Any = None
) -> Any:
    """A sample and any `mask`, each as data or a file. `sizes` adds to `Scan.stated`."""
    if isinstance(sample := as_pandas(sample), str | os.PathLike):
        sample = read_sample(sample, settings.kind, reading, settings.labels)
        is_stack = isinstance(sample, np.ndarray) and sample.ndim == 3 and min(sample.shape) > 1
        if is_stack and settings.kind not in GRIDS:
            raise InputError(f"with the shape {sample.shape}, {stacks.ADVICE}")
    if isinstance(mask, str | os.PathLike):
        with naming("the mask"):
            mask = read_sample(mask, "mask", reading)
    if mask is not None:
        return replace(as_scan(sample), mask=as_scan(mask))
    if not sizes:
        return sample
    scan = as_scan(sample)
    return replace(scan, stated={**scan.stated, **sizes})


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


def _vertices(file: File) -> Any:
    """A row for each vertex of a mesh, whether or not a face uses it."""
    with parsing("a mesh"):
        if file.suffix == ".obj":
            # trimesh rebuilds the vertices from the faces, which loses some and repeats others.
            lines = re.findall(r"(?m)^[ \t]*v[ \t]+(\S.*)", file.text.replace("\\\n", " "))
            if not lines:
                raise ValueError("it lists no vertices")
            return np.loadtxt(lines, usecols=(0, 1, 2), ndmin=2, comments=None)
        trimesh, content = require("trimesh", "a mesh file"), file.content
        if file.suffix == ".off":
            content = file.text.encode()
            # trimesh's own loader gives up on a file with no faces, which is a plain cloud.
            counts = re.search(r"OFF\s*(\d+)[ \t]+(\d+).*\n", re.sub(r"#.*", "", file.text))
            if counts and int(counts[2]) == 0:
                lines = counts.string[counts.end() :].splitlines()
                return np.loadtxt(lines, usecols=(0, 1, 2)).reshape(int(counts[1]), 3)
        options = {"process": False, "skip_materials": True, "fix_texture": False}
        mesh = trimesh.load(io.BytesIO(content), file.suffix[1:], **options)
        parts = mesh.dump() if hasattr(mesh, "geometry") else [mesh]
        vertices = np.vstack([part.vertices for part in parts])
    # STL repeats each vertex for every face that it is part of.
    return np.unique(vertices, axis=0) if file.suffix == ".stl" else vertices
