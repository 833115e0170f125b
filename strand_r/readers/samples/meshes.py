"""The vertices of a mesh, whether or not a face uses them."""

import io
import re
from typing import Any

import numpy as np

from strand_r._extras import require
from strand_r.errors import InputError
from strand_r.readers.content import Reading, decode, parsing

SUFFIXES = (".off", ".ply", ".obj", ".stl")


def read_vertices(content: bytes, suffix: str, reading: Reading) -> Any:
    """A row for each vertex."""
    if suffix == ".obj":
        return _obj(decode(content, reading))
    trimesh = require("trimesh", "a mesh file")
    if suffix == ".off":
        content = decode(content, reading).encode()
    with parsing("a mesh"):
        if suffix == ".off":
            # trimesh's own loader gives up on a file with no faces, which is a plain cloud.
            counts = re.search(rb"OFF\s*(\d+)[ \t]+(\d+).*\n", re.sub(rb"#.*", b"", content))
            if counts and int(counts[2]) == 0:
                lines = counts.string[counts.end() :].decode().splitlines()
                return np.loadtxt(lines, usecols=(0, 1, 2)).reshape(int(counts[1]), 3)
        mesh = trimesh.load(
            io.BytesIO(content), suffix[1:], process=False, skip_materials=True, fix_texture=False
        )
        parts = mesh.dump() if hasattr(mesh, "geometry") else [mesh]
        vertices = np.vstack([part.vertices for part in parts])
    # STL repeats each vertex for every face that it is part of.
    return np.unique(vertices, axis=0) if suffix == ".stl" else vertices


def _obj(text: str) -> Any:
    """trimesh rebuilds the vertices from the faces, which loses some and repeats others."""
    lines = re.findall(r"(?m)^[ \t]*v[ \t]+(\S.*)", text.replace("\\\n", " "))
    if not lines:
        raise InputError("the file is damaged, or is not a mesh: it lists no vertices.")
    with parsing("a mesh"):
        return np.loadtxt(lines, usecols=(0, 1, 2), ndmin=2, comments=None)
