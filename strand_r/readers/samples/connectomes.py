"""Networks: lists of edges, and the matrices and series of AFNI and Connectome Workbench."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.graph import WEIGHTS_IGNORED, edge_columns
from strand_r.filtrations.layout import REGIONS_IN_ROWS
from strand_r.readers.content import File, Reading, choose, parsing
from strand_r.readers.formats import expect
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import Numbers, is_number
from strand_r.readers.tables.rows import Row, split_rows
from strand_r.readers.tables.typed import open_table

_CIFTI_INTENTS = range(3000, 3100)
_OF_A_MATRIX = ("correlation", "distance", "graph")
_NETCC_SIZE = re.compile(r"\s*#\s*(\d+)\s*# Number of network ROIs")
_NETCC_BLOCK = re.compile(r"(?m)^#[ \t]*(?!WITH_ROI_LABELS)(\w+)[ \t]*$")
_NODE_COLUMN = re.compile(r"(v|node|vertex|x)[_ ]?\d", re.IGNORECASE)
_WEIGHT = re.compile(r"(?m)(\s)\{.*'weight': (?:np\.\w+\()?([^,)}]+).*\}[ \t]*$")
_LONGEST_LINE = 300


def is_cifti(content: bytes) -> bool:
    """Whether this is a NIfTI-2 file whose intent code is one of CIFTI's."""
    return any(
        int.from_bytes(content[:4], order) == 540
        and int.from_bytes(content[504:508], order) in _CIFTI_INTENTS
        for order in ("little", "big")
    )


def from_cifti(file: File, kind: str) -> pd.DataFrame:
    """A `.pconn.nii` or `.ptseries.nii`, with a named column for each parcel."""
    cifti = require("nibabel.cifti2", "a CIFTI file")
    with parsing("a CIFTI file"):
        image = cifti.Cifti2Image.from_bytes(file.content)
        axes = [image.header.get_axis(i) for i in range(image.ndim)]
        types = [type(axis) for axis in axes]
        if types == [cifti.ParcelsAxis] * 2:
            expect(kind, _OF_A_MATRIX, "a CIFTI matrix")
        elif types != [cifti.SeriesAxis, cifti.ParcelsAxis]:
            raise InputError(
                "the only CIFTI files that can be read are .pconn.nii and .ptseries.nii. "
                "Reduce a dense file to parcels with wb_command -cifti-parcellate."
            )
        else:
            expect(kind, ["timeseries"], "a CIFTI time series")
        file.reading.check_size(math.prod(image.shape) * image.get_data_dtype().itemsize)
        return pd.DataFrame(image.get_fdata(), columns=list(map(str, axes[1].name)))


def from_netcc(text: str, kind: str, reading: Reading) -> pd.DataFrame | None:
    """A matrix of 3dNetCorr or 3dTrackID: CC, unless `variable` names another. None if not one."""
    if not (stated := _NETCC_SIZE.match(text)) or not _NETCC_BLOCK.search(text):
        return None
    head, *rest = _NETCC_BLOCK.split(text)
    expect(kind, _OF_A_MATRIX, "an AFNI matrix")
    blocks = dict(zip(rest[::2], rest[1::2], strict=True))
    variable = reading.variable or ("CC" if "CC" in blocks else None)
    block, size = choose(blocks, variable, "matrices"), int(stated[1])
    with parsing(f"an AFNI matrix of {size} regions"):
        matrix = np.array(block.split(), dtype=np.float64).reshape(size, size)
    # A row of names, if there is one, comes before the row of the regions' numbers.
    labels = [line.split() for line in head.split("\n") if line.strip() and line[0] != "#"]
    return pd.DataFrame(matrix, columns=labels[0] if labels and len(labels[0]) == size else None)


def as_netts(table: Any) -> pd.DataFrame:
    """3dNetCorr's series: a row for each region, which `-ts_label` starts with its number."""
    frame = pd.DataFrame(table)
    if all(dtype.kind == "f" for dtype in frame.dtypes):
        whole = (frame % 1 == 0).all().to_numpy()
        if whole[0] and not whole[1:].any() and frame.iloc[:, 0].is_unique:
            note("A first column that counts the rows was left out")
            frame = frame.iloc[:, 1:]
    frame.attrs[REGIONS_IN_ROWS] = True
    return frame


def edges(file: File, weighted: bool) -> pd.DataFrame | None:
    """A list of edges whose columns or nodes have names. Bare numbers are any other table."""
    start = b"" if file.is_workbook else file.content[:5000]
    if weighted and max(map(len, start.splitlines()), default=0) > _LONGEST_LINE:
        return None
    if table := open_table(file, Missing([]), lambda names: bool(edge_columns(names))):
        frame = table.frame()
        pair = edge_columns(list(frame))
        # The two columns name the same nodes, so they must be typed as one.
        if frame[pair].dtypes.map(pd.api.types.is_numeric_dtype).nunique() > 1:
            frame[pair] = frame[pair].astype(object).map(str, na_action="ignore")
        return frame
    if file.is_workbook:
        return None
    text = re.sub(r"(?m)^\s*[#%].*", "", file.text)
    return _weighted_edges(text, file.reading.decimal) if weighted else _plain_edges(text)


def _weighted_edges(text: str, decimal: str | None) -> pd.DataFrame | None:
    """Rows of two nodes and a value, for a matrix."""
    text, n_dicts = _WEIGHT.subn(r"\1\2", text)
    rows, delimiter = split_rows(text)
    if rows and all(len(row.cells) == 4 for row in rows) and not rows[0].cells[0]:
        rows = [Row(line, cells[1:]) for line, cells in rows]  # row numbers from R or pandas
    while rows and not (len(rows[0].cells) == 3 and _is_weight(rows[0].cells[2])):
        if any(map(_is_weight, rows[0].cells[2:])):
            return None
        rows = rows[1:]  # a title or a header
    if not rows or any(len(cells) != 3 or not is_number(cells[2]) for _, cells in rows):
        return None
    if not n_dicts and any(all(is_number(row.cells[i]) for row in rows) for i in (0, 1)):
        return None
    numbers = Numbers(rows, delimiter, decimal)
    edges = [(u or None, v or None, numbers.read(x, line, "weight")) for line, (u, v, x) in rows]
    frame = pd.DataFrame(edges, columns=["source", "target", "weight"])
    if all(u.isdecimal() and v.isdecimal() for _, (u, v, _) in rows):
        return frame.astype({"source": int, "target": int})
    return frame


def _is_weight(cell: str) -> bool:
    return bool(cell) and is_number(cell)


def _plain_edges(text: str) -> pd.DataFrame | None:
    # networkx ends each line with a dict of the edge's attributes.
    rows = [row.cells for row in split_rows(re.sub(r"(?m)\s\{.*\}[ \t]*$", "", text))[0]]
    if not rows or len(rows[0]) not in (2, 3) or any(len(row) != len(rows[0]) for row in rows):
        return None
    if not rows[0][0] or all(is_number(cell) for row in rows[1:] for cell in row[:2]):
        if "{" not in text:
            return None
    elif _starts_with_header(rows):
        rows = rows[1:]
    if "'weight':" in text:
        note(WEIGHTS_IGNORED)
    names = ["source", "target", "weight"][: len(rows[0])]
    return pd.DataFrame([[cell or None for cell in row] for row in rows], columns=names)


def _starts_with_header(rows: list[list[str]]) -> bool:
    """Whether the first row names columns, and is no edge. A doubtful one is an edge."""
    first, *others = rows
    if any(cell in first[:2] for row in others for cell in row):
        return False
    if all(map(_NODE_COLUMN.fullmatch, first[:2])):
        return True
    if len(first) == 3 and any(_is_weight(row[2]) for row in others):
        return not is_number(first[2])
    note(
        "A first row whose two names are in no other was read as an edge. If it is a header, call "
        "those columns source and target",
        listing(first[:2]),
    )
    return False
