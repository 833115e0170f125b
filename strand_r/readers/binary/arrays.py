"""Arrays in NumPy's files. Nothing is unpickled."""

import io
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r.errors import InputError
from strand_r.readers.content import Reading, open_zip, parsing

NPY = b"\x93NUMPY"


def from_npy(content: bytes) -> NDArray[Any]:
    """The array in a `.npy` file."""
    with parsing("a .npy array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about headers that Python 2 wrote
        stream, npy = io.BytesIO(content), np.lib.format
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError(
                "the array holds pickled objects, which can run code and are never loaded. "
                "Save plain arrays instead: np.savez(path, *arrays)."
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(content):
            raise InputError(f"the file is too short for its array of shape {shape}.")
        return np.load(io.BytesIO(content), allow_pickle=False)


def from_npz(content: bytes, reading: Reading) -> dict[str, NDArray[Any]]:
    """The arrays in a `.npz` file, by name."""
    archive = open_zip(content, reading)
    with parsing("a .npz archive"):
        return {n.removesuffix(".npy"): from_npy(archive.read(n)) for n in archive.namelist()}
