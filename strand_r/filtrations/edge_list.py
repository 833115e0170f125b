"""A matrix from rows of two nodes and a value."""

from typing import Any

import numpy as np

from strand_r._arrays import as_floats
from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.filtrations.graph import edge_columns
from strand_r.filtrations.settings import Settings

_BYTES_PER_ENTRY = 32


def as_matrix(sample: Any, settings: Settings) -> Any:
    """A square frame, named by its nodes, if the sample lists edges. Otherwise the sample."""
    if (found := _edges(sample)) is None:
        return sample
    import pandas as pd

    ends, values = found
    codes, nodes = pd.factorize(ends.ravel(), sort=ends.dtype.kind in "iuf")
    if (codes < 0).any():
        raise InputError(f"edge {np.argmin(codes) // 2} lacks one of its two nodes.")
    if not (size := len(nodes)):
        raise InputError("the edge list has no edges.")
    settings.refuse_if_larger(
        _BYTES_PER_ENTRY * size**2, f"a matrix of {size:,} nodes", "List fewer nodes"
    )
    low, high = np.sort(codes.reshape(-1, 2), axis=1).T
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


def _edges(sample: Any) -> tuple[Any, Any] | None:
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
