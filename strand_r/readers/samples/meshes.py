"""The vertices of a mesh, whether or not a face uses them."""

import io
import re
from typing import Any

import numpy as np

from strand_r._extras import require
from strand_r.readers.content import File, parsing

SUFFIXES = (".off", ".ply", ".obj", ".stl")


def read_vertices(file: File) -> Any:
    """A row for each vertex."""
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
