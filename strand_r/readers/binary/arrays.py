"""Arrays in the files of NumPy, MATLAB and R. Nothing is unpickled."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r.errors import InputError
from strand_r.readers.binary import r_objects
from strand_r.readers.content import File, Reading, open_zip, parsing

NPY = b"\x93NUMPY"
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_SPARSE, _OPAQUE = 5, 17
_CONTAINERS = frozenset((1, 2, 3, 16, _OPAQUE))  # cell, struct, object, function
_IS_COMPLEX = 0x800


def named_arrays(file: File, *, cells: bool = False) -> dict[str, Any] | None:
    """The file's arrays by name, which is "" in a `.npy`. None for a file of another kind."""
    content, suffix, reading = file.content, file.suffix, file.reading
    if suffix == ".npy" or content.startswith(NPY):
        return {"": from_npy(content)}
    if suffix == ".npz":
        with parsing("a .npz archive"), open_zip(content, reading) as archive:
            return {n.removesuffix(".npy"): from_npy(archive.read(n)) for n in archive.namelist()}
    if suffix == ".mat" and b"\0" in content[:200]:  # FSL gives text files this suffix too.
        return _from_mat(content, reading, cells)
    return r_objects.r_tables(content) if suffix in r_objects.SUFFIXES else None


def from_npy(content: bytes) -> NDArray[Any]:
    """The array in a `.npy` file."""
    # The warnings are about headers that Python 2 wrote.
    with parsing("a .npy array"), warnings.catch_warnings(action="ignore"):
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


def _from_mat(content: bytes, reading: Reading, cells: bool) -> dict[str, Any]:
    """The numeric variables in a `.mat` file, and the fields of its structs as `name.field`.

    `cells` adds the elements of each row or column of cells, as `name{1}`, `name{2}` and so on.
    """
    from scipy.io import loadmat

    with parsing("a MATLAB file", content):
        if 0 not in content[:4]:  # Version 4 has no tags, and starts with a small number.
            _check_layout(content, reading)
        return _numeric(loadmat(io.BytesIO(content)), "", cells)


def _check_layout(content: bytes, reading: Reading) -> None:
    """SciPy trusts the tags of a file, and a wrong one can crash the interpreter."""
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    room = int(min(reading.max_file_mb * 1e6, 2**62))
    unpacked = 0
    for kind, body in _elements(memoryview(content)[_HEADER:], order):
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(body, room + 1)
            unpacked += len(inner)
            reading.check_size(unpacked)
            kind, body = next(_elements(memoryview(inner), order))
        if kind != _MATRIX:
            raise ValueError(f"a variable has the unknown type {kind}")
        _check_matrix(body, order, reading)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # Up to four bytes share the tag's own eight.
            kind, size, body, stop = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            body = start + 8
            stop = body + size + (0 if kind == _COMPRESSED else -size % 8)
        if body + size > min(stop, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[body : body + size]
        start = stop


def _check_matrix(data: memoryview, order: str, reading: Reading) -> None:
    parts = list(_elements(data, order))
    if not parts:
        return
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    array_class = flags & 0xFF
    if array_class not in _CONTAINERS:
        expected = (6 if array_class == _SPARSE else 4) + bool(flags & _IS_COMPLEX)
        if len(parts) != expected:
            raise ValueError(f"an array has {len(parts)} parts instead of {expected}")
    if array_class not in (_SPARSE, _OPAQUE):
        shape = [size for (size,) in struct.iter_unpack(f"{order}I", parts[1][1])]
        reading.check_size(math.prod(shape))
    for kind, body in parts:
        if kind == _MATRIX and array_class in _CONTAINERS:
            _check_matrix(body, order, reading)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(f"an element has the unknown type {kind}")


def _numeric(variables: Mapping[str, Any], prefix: str, cells: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in variables.items():
        dtype = getattr(value, "dtype", None)
        if dtype is None or name.startswith("__"):
            continue
        if dtype.names and value.size == 1:
            found |= _numeric({f: value.flat[0][f] for f in dtype.names}, f"{prefix}{name}.", cells)
        elif cells and dtype.kind == "O" and value.size == max(value.shape, default=0):
            elements = {f"{{{number}}}": cell for number, cell in enumerate(value.flat, 1)}
            found |= _numeric(elements, prefix + name, cells=False)
        elif dtype.kind in "biufc":
            if hasattr(value, "check_format"):
                value.check_format(full_check=True)  # a sparse matrix's indices
            found[prefix + name] = value
    return found
