"""Matrices and series by region, as AFNI and Connectome Workbench (CIFTI) write them."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r._remarks import note
from strand_r.errors import InputError
from strand_r.filtrations.layout import REGIONS_IN_ROWS
from strand_r.readers.content import Reading, choose, parsing
from strand_r.readers.formats import expect

_CIFTI_INTENTS = range(3000, 3100)
_OF_A_MATRIX = ("correlation", "distance", "graph")
_NETCC_SIZE = re.compile(r"\s*#\s*(\d+)\s*# Number of network ROIs")
_NETCC_BLOCK = re.compile(r"(?m)^#[ \t]*(?!WITH_ROI_LABELS)(\w+)[ \t]*$")


def is_cifti(content: bytes) -> bool:
    """Whether this is a NIfTI-2 file whose intent code is one of CIFTI's."""
    return any(
        int.from_bytes(content[:4], order) == 540
        and int.from_bytes(content[504:508], order) in _CIFTI_INTENTS
        for order in ("little", "big")
    )


def from_cifti(content: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    """A `.pconn.nii` or `.ptseries.nii`, with a named column for each parcel."""
    cifti = require("nibabel.cifti2", "a CIFTI file")
    with parsing("a CIFTI file"):
        image = cifti.Cifti2Image.from_bytes(content)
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
        reading.check_size(math.prod(image.shape) * image.get_data_dtype().itemsize)
        return pd.DataFrame(image.get_fdata(), columns=list(map(str, axes[1].name)))


def from_netcc(text: str, kind: str, reading: Reading) -> pd.DataFrame | None:
    """A matrix of 3dNetCorr or 3dTrackID: CC, unless `variable` names another. None if not one."""
    if (stated := _NETCC_SIZE.match(text)) is None:
        return None
    head, *rest = _NETCC_BLOCK.split(text)
    if not rest:
        return None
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
