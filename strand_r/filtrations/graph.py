"""The forms in which people hold a network, read as a `Graph` or as a matrix of its values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import as_floats
from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.filtrations.settings import Settings

BYTES_TO_CHECK_AN_ENTRY = 32
_EDGE_COLUMNS = (["source", "target"], ["from", "to"])
WEIGHTS_IGNORED = "Edge weights were ignored, so every edge counts the same"


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A simple undirected graph on the nodes 0 to `n_nodes` - 1.

    `edges` is an (m, 2) array that holds each edge once, the smaller node first. Loops, repeats
    and directions in the edges given are removed. Each attribute has a value for every node, and
    so have the `names`, if the nodes came with any.
    """

    n_nodes: int
    edges: NDArray[np.int64]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    names: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        ends = np.asarray(self.edges, dtype=np.int64).reshape(-1, 2)
        if ends.size and not 0 <= ends.min() <= ends.max() < self.n_nodes:
            raise InputError(f"an edge names a node outside 0 to {self.n_nodes - 1}.")
        low, high = ends.min(axis=1), ends.max(axis=1)
        codes = np.unique((low * self.n_nodes + high)[low < high])
        object.__setattr__(self, "edges", np.column_stack(np.divmod(codes, max(self.n_nodes, 1))))

    def degrees(self) -> NDArray[np.intp]:
        """The number of neighbours of each node."""
        return np.bincount(self.edges.ravel(), minlength=self.n_nodes)

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes} nodes, {len(self.edges)} edges)"


def as_graph(sample: Any) -> Graph:
    """Read a networkx graph, a dense or sparse adjacency matrix, or a list of edges."""
    if isinstance(sample, Graph):
        return sample
    if hasattr(sample, "nodes") and hasattr(sample, "edges"):
        return _from_networkx(sample)
    if hasattr(sample, "tocoo"):
        entries = sample.tocoo()
        return _from_entries(entries.shape, entries.row, entries.col, entries.data)
    names = [str(name).strip().lower() for name in getattr(sample, "columns", ())]
    if (pair := edge_columns(names)) and hasattr(sample, "iloc"):
        if "weight" in names:
            note(WEIGHTS_IGNORED)
        return _from_edges(sample.iloc[:, [names.index(end) for end in pair]].to_numpy())
    try:
        table = np.asarray(list(sample) if isinstance(sample, set | frozenset) else sample)
    except ValueError:
        raise InputError("every row of an edge list or a matrix must be of one length.") from None
    if table.ndim and table.size == 0:
        return Graph(0, np.empty((0, 2), dtype=np.int64))
    if table.ndim == 2 and _is_adjacency(table):
        matrix = as_floats(table)
        rows, columns = np.nonzero(matrix)
        header = list(getattr(sample, "columns", ())) or None
        return _from_entries(matrix.shape, rows, columns, matrix[rows, columns], header)
    if table.ndim == 2 and table.shape[1] in (2, 3):
        if table.shape[1] == 3:
            note(WEIGHTS_IGNORED)
        return _from_edges(table[:, :2])
    raise InputError(
        "a graph is a networkx graph, a square adjacency matrix or an (m, 2) list of edges, "
        f"but this is a {type(sample).__name__} of shape {table.shape}. In a wider table of "
        "edges, call the two columns of nodes source and target."
    )


def edge_columns(names: Collection[str]) -> list[str]:
    """The two of these lower-case names that head the ends of edges, or none."""
    return next((pair for pair in _EDGE_COLUMNS if set(pair) <= set(names)), [])


def _is_adjacency(table: NDArray[Any]) -> bool:
    """Two edges, or three with weights, are square too."""
    size = len(table)
    if size != table.shape[1]:
        return False
    if size not in (2, 3):
        return True
    if table.dtype.kind not in "biuf":
        return False
    no_loops = not table.diagonal().any() and (size == 3 or table[0, 1] == table[1, 0])
    return bool(no_loops or np.isin(table, (0, 1)).all())


def _from_entries(
    shape: tuple[int, ...], rows: Any, columns: Any, values: Any, names: list[Any] | None = None
) -> Graph:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, but has shape {shape}.")
    joined = (rows != columns) & (values != 0)
    rows, columns, values = rows[joined], columns[joined], values[joined]
    if np.isnan(values).any():
        first = np.argmax(np.isnan(values))
        raise InputError(
            f"the adjacency matrix has NaN at row {rows[first]}, column {columns[first]}. "
            "Write 0 where there is no edge."
        )
    if len(np.unique(values)) > 1:
        note(WEIGHTS_IGNORED)
    return Graph(shape[0], np.column_stack([rows, columns]), names=names)


def _numbered(ends: NDArray[Any], sort: bool = False) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """The edges as pairs of positions, and the node at each position."""
    import pandas as pd

    codes, nodes = pd.factorize(ends.ravel(), sort=sort)
    if (codes < 0).any():
        raise InputError(f"edge {np.argmin(codes) // 2} lacks one of its two nodes.")
    return codes.reshape(-1, 2), nodes


def _from_edges(ends: NDArray[Any]) -> Graph:
    edges, nodes = _numbered(ends)
    if ends.dtype.kind == "f" and (ends != np.round(ends)).any():
        raise InputError(
            "an edge list names nodes by whole numbers or text, but this holds fractions. "
            'For coordinates, pass kind="points".'
        )
    return Graph(len(nodes), edges, names=nodes.tolist())


def _from_networkx(graph: Any) -> Graph:
    index = {node: position for position, node in enumerate(graph.nodes)}
    edges = np.array([(index[u], index[v]) for u, v in graph.edges()], dtype=np.int64)
    weights = [weight for *_, weight in graph.edges(data="weight", default=1)]
    if len({weight for weight in weights if np.isscalar(weight)}) > 1:
        note(WEIGHTS_IGNORED)
    records = [record for _, record in graph.nodes(data=True)]
    names = dict.fromkeys(name for record in records for name in record)
    attributes = {str(name): [record.get(name) for record in records] for name in names}
    return Graph(len(index), edges, attributes, list(index))


def as_matrix(sample: Any, settings: Settings) -> Any:
    """A square frame, named by its nodes, if the sample lists edges. Otherwise the sample."""
    if (found := _valued_edges(sample)) is None:
        return sample
    import pandas as pd

    ends, values = found
    edges, nodes = _numbered(ends, sort=ends.dtype.kind in "iuf")
    if not (size := len(nodes)):
        raise InputError("the edge list has no edges.")
    settings.refuse_if_larger(
        BYTES_TO_CHECK_AN_ENTRY * size**2, f"a matrix of {size:,} nodes", "List fewer nodes"
    )
    low, high = np.sort(edges, axis=1).T
    matrix = np.eye(size) * (settings.kind == "correlation")
    listed = np.eye(size, dtype=bool)
    matrix[low, high] = values
    matrix[high, low] = matrix[low, high]
    listed[low, high] = listed[high, low] = True
    if not (agree := np.isclose(matrix[low, high], values, atol=0, equal_nan=True)).all():
        raise InputError(
            f"the edge list gives the pair {listing(ends[np.argmin(agree)])} two different values. "
            "Give each pair one, such as the mean of its two directions."
        )
    if not listed.all() and not settings.weights:
        absent = counted(int((~listed).sum()) // 2, "pair")
        if settings.kind == "correlation":
            raise InputError(
                f"the edge list lacks {absent}, such as {listing(nodes[np.argwhere(~listed)[0]])}. "
                "List every pair, with 0 for a correlation that was thresholded away."
            )
        matrix[~listed] = np.inf
        if settings.weights is None:
            note(
                "Edge lists were read as distances, and pairs that they lack never join. If the "
                'values are strengths of connection, pass weights="1/w"; if not, weights=False',
                f"{absent} lacking",
            )
    return pd.DataFrame(matrix, columns=nodes.tolist())


def _valued_edges(sample: Any) -> tuple[Any, Any] | None:
    names = [str(name).strip().lower() for name in getattr(sample, "columns", ())]
    if (pair := edge_columns(names)) and hasattr(sample, "iloc"):
        others = [name for name in names if name not in pair]
        if len(others) != 1 and "weight" not in others:
            raise InputError(
                f"an edge list needs one column of values, but this has {listing(others) or 'none'}"
                ". Call the one to use weight."
            )
        value = names.index("weight" if "weight" in others else others[0])
        ends = sample.iloc[:, [names.index(end) for end in pair]].to_numpy()
        return ends, as_floats(sample.iloc[:, value])
    rows = isinstance(sample, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == 3 for row in sample
    )
    table = np.array(sample, dtype=object) if rows else sample
    if len(getattr(table, "shape", ())) != 2 or table.shape[1] != 3 or hasattr(table, "toarray"):
        return None
    table = np.asarray(table)
    ends = table[:, :2]
    if not all(isinstance(end, str) and not end[-1:].isdigit() for end in ends.ravel()):
        try:
            ends = ends.astype(np.float64)
        except (TypeError, ValueError):
            if not all(isinstance(end, str) for end in ends.ravel()):
                return None
        else:
            # Three rows are a square matrix, unless they are the three pairs of three nodes.
            if len(ends) < 3 or not (np.isfinite(ends) & (ends == np.abs(ends).round())).all():
                return None
            if len(ends) == 3 and not _is_triangle(ends, as_floats(table)):
                return None
            ends = ends.astype(np.int64)
    # Nodes recur, as the coordinates of points seldom do.
    return (ends, as_floats(table[:, 2])) if len(set(ends.ravel())) <= len(ends) + 1 else None


def _is_triangle(ends: Any, table: Any) -> bool:
    pairs = {frozenset(pair) for pair in ends.tolist() if pair[0] != pair[1]}
    return len(pairs) == len(np.unique(ends)) == 3 and len(np.unique(table.diagonal())) > 1
