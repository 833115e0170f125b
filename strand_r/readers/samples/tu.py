"""`read_tu`: graph data sets in the layout of TUDataset."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import rows_of_each
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._remarks import naming
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.graph import Graph
from strand_r.readers.content import MAX_FILE_MB, File, Reading, decode, open_zip, parsing

_EDGES = "_A.txt"
_WHOLE = ("graph_indicator", "A", "graph_labels")
_REAL = ("graph_attributes", "node_labels", "node_attributes")


@documented
def read_tu(path: StrPath, *, max_file_mb: float = MAX_FILE_MB) -> tuple[list[Graph], NDArray[Any]]:
    """Read a set of graphs in the layout of TUDataset.

    Parameters
    ----------
    path
        Its folder or zip file.
    max_file_mb
        A file that unpacks to more than this is refused.

    Returns
    -------
    graphs : list
        For `compute_diagrams(graphs, "graph")`. Node labels become the attribute "label", and
        node attributes "attribute_0", "attribute_1" and so on.
    labels : numpy.ndarray
        Each graph's class or, in a regression set, its attributes.

    >>> from pathlib import Path
    >>> import strand_r
    >>> Path("TOY").mkdir()
    >>> parts = {"A": "1,2\\n2,3\\n3,1", "graph_indicator": "1\\n1\\n1", "graph_labels": "7"}
    >>> for part, text in parts.items():
    ...     _ = Path(f"TOY/TOY_{part}.txt").write_text(text)
    >>> graphs, labels = strand_r.read_tu("TOY")
    >>> strand_r.compute_diagrams(graphs, "graph")[0][1], labels
    (array([[ 2., inf]]), array([7]))
    """
    file = File(path, Reading(max_file_mb))
    with naming(file.path):
        parts = _parts(file)
        owners, edges = parts.get("graph_indicator"), parts.get("A")
        labels = parts.get("graph_labels", parts.get("graph_attributes"))
        if owners is None or edges is None or labels is None:
            raise InputError("a TU set needs its A, graph_indicator and graph_labels files.")
        attributes = {}
        for part, name in (("node_labels", "label"), ("node_attributes", "attribute")):
            values = parts.get(part, np.empty((len(owners), 0)))
            if len(values) != len(owners):
                raise InputError(f"{part} has {len(values)} rows for {len(owners)} nodes.")
            for number, column in enumerate(values.T):
                lone_label = name == "label" and values.shape[1] == 1
                attributes[name if lone_label else f"{name}_{number}"] = column
        graphs = _split(owners[:, 0] - 1, edges - 1, attributes, len(labels))
    return graphs, labels[:, 0] if labels.shape[1] == 1 else labels


def _parts(file: File) -> dict[str, NDArray[Any]]:
    """The set's tables, by their names: A, graph_labels and so on."""
    archive = None if file.path.is_dir() else open_zip(file.content, file.reading)
    found = [File(x, file.reading) for x in (*file.path.glob("*"), *file.path.glob("*/*"))]
    files = {x.path.with_name(x.stem + x.suffix).as_posix(): x for x in found}
    names = archive.namelist() if archive else files
    sets = [x for x in names if x.endswith(_EDGES) and not PurePosixPath(x).name.startswith("._")]
    if len(sets) != 1:
        held = listing(sets) or "none"
        raise InputError(f"expected one data set, with a file NAME{_EDGES}, but found {held}.")
    parts = {}
    for part in (*_WHOLE, *_REAL):
        if (name := f"{sets[0].removesuffix(_EDGES)}_{part}.txt") not in names:
            continue
        dtype = np.int64 if part in _WHOLE else np.float64
        with naming(part), parsing("a table of numbers"):
            text = decode(archive.read(name), file.reading) if archive else files[name].text
            if lines := text.strip().splitlines():
                parts[part] = np.loadtxt(lines, delimiter=",", dtype=dtype, ndmin=2)
            else:
                parts[part] = np.empty((0, 2), dtype)
    return parts


def _split(
    owner: NDArray[Any], edges: NDArray[Any], attributes: dict[str, NDArray[Any]], count: int
) -> list[Graph]:
    if len(owner) == 0 or owner.min() < 0 or owner.max() != count - 1:
        raise InputError(f"graph_indicator must number the graphs from 1 to {count}, one a label.")
    if edges.shape[1] != 2 or ((edges < 0) | (edges >= len(owner))).any():
        raise InputError(f"each row of A must be two nodes, numbered from 1 to {len(owner)}.")
    first, second = owner[edges].T
    if (first != second).any():
        raise InputError(f"line {np.argmax(first != second) + 1} of A joins two different graphs.")
    position = np.empty(len(owner), dtype=np.int64)
    graphs = []
    for nodes, rows in zip(rows_of_each(owner, count), rows_of_each(first, count), strict=True):
        position[nodes] = np.arange(len(nodes))
        of_nodes = {name: values[nodes] for name, values in attributes.items()}
        graphs.append(Graph(len(nodes), position[edges[rows]], of_nodes))
    return graphs
