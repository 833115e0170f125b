"""A table of nodes as a tree: which column is which, who is whose parent, and where the root is."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from strand_r._arrays import Floats, as_table, refuse_where
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.pairing import Ints

COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
OPTIONAL = ("type", "radius")
SOMA = 1

# As SWC's specification, Vaa3D, nat, navis, CATMAID and neuPrint head them, the likeliest first.
_HEADERS = {
    "id": "nodeid treenodeid pointno rowid id sampleid samplenumber sample node index n",
    "type": "label type structure structureid structureidentifier compartment t",
    **{axis: f"{axis} {axis}position {axis}pos {axis}um" for axis in "xyz"},
    "radius": "radius r w",
    "parent": "parent parentid parentnodeid parenttreenodeid parentsample parentindex pid link p",
}
WHOLE_IN_A_FLOAT = 2**53


def column_places(header: Iterable[Any]) -> dict[str, int] | None:
    """Where a header puts each of `COLUMNS`. None unless it names all that a tree needs."""
    names = [re.sub(r"\(.*\)|[\W_]", "", str(name).lower()) for name in header]
    places = {
        column: names.index(found)
        for column, spellings in _HEADERS.items()
        if (found := next((name for name in spellings.split() if name in names), None))
    }
    if not {*COLUMNS} <= {*places, *OPTIONAL}:
        return None
    if all(COLUMNS.index(column) == place for column, place in places.items()):
        return {column: place for place, column in enumerate(COLUMNS)}
    return places


def places_or_order(header: list[Any]) -> dict[str, int]:
    """By the header, or else in SWC's order, which no name in the header may contradict."""
    if places := column_places(header):
        return places
    names = [str(name).strip().lower() for name in header]
    misplaced = "x" in names and names[2:5] != ["x", "y", "z"]
    if misplaced or any("parent" in name for name in names[:6]):
        raise InputError(f"SWC's columns are {listing(COLUMNS)}, not {listing(names)}.")
    return {column: place for place, column in enumerate(COLUMNS)}


def linked(sample: Any) -> tuple[list[Any], Floats, Ints, Ints]:
    """The ids, SWC's table, the row of each node's parent or -1, and an order, parents first."""
    table, ids, stated = _columns(sample)
    parents = _parents(ids, stated)
    order = _parents_first(parents)
    if len(order) < len(ids):
        stranded = listing((_id(ids[row]) for row in np.setdiff1d(range(len(ids)), order)), 4)
        raise InputError(
            f"the parents of nodes {stranded} run in a circle. A root has the parent -1."
        )
    if somata := _somata_off_the_root(table, parents, order):
        note(
            "Trees whose file marks a soma away from its root were measured from the soma",
            f"node {listing((_id(ids[row]) for row in somata), 3)}",
        )
        for node in somata:
            above = -1
            while node >= 0:
                parents[node], above, node = above, node, parents[node]
        order = _parents_first(parents)
    return ids, table, np.array(parents), np.array(order)


def _columns(sample: Any) -> tuple[Floats, list[Any], list[Any]]:
    """SWC's table, and its ids and parents with all their digits."""
    if not hasattr(sample, "iloc"):
        table = as_table(sample, None, "a row for each node")
        _check_shape(*table.shape)
        exact = np.asarray(sample, dtype=object)
        table, ends = table[:, : len(COLUMNS)], [exact[:, 0].tolist(), exact[:, 6].tolist()]
    else:
        places = places_or_order(list(getattr(sample, "columns", ())))
        _check_shape(len(sample), sample.shape[-1] + len(COLUMNS) - 1 - max(places.values()))
        table = np.full((len(sample), len(COLUMNS)), np.nan)
        for column, place in places.items():
            values = sample.iloc[:, place]
            if column == "type" and values.dtype.kind not in "iuf":  # by name, as in navis
                values = values.astype(str).str.lower().isin(["soma", "1", "1.0"])
            table[:, COLUMNS.index(column)] = as_table(values.to_frame(), None, "nodes")[:, 0]
        ends = [sample.iloc[:, places[column]].tolist() for column in ("id", "parent")]
    is_blank = np.isnan(table[:, 6])
    if is_blank.sum() == 1 and not (table[:, 6] <= 0).any():  # CATMAID leaves the root's blank.
        table = table.copy()
        table[is_blank, 6] = ends[1][int(is_blank.argmax())] = -1
    used = np.isin(COLUMNS, OPTIONAL, invert=True)
    refuse_where(~np.isfinite(table) & used, table, "the tree", "Fill it in.")
    if np.abs(table[:, [0, 6]]).max() < WHOLE_IN_A_FLOAT:
        return table, table[:, 0].tolist(), table[:, 6].tolist()
    if not all(isinstance(x, Integral) or abs(x) < WHOLE_IN_A_FLOAT for x in ends[0] + ends[1]):
        raise InputError(
            "the nodes' ids are too large for floating-point numbers, which have lost their last "
            "digits. Keep the ids and parents as integers, or renumber them."
        )
    return table, ends[0], ends[1]


def _check_shape(n_rows: int, width: int) -> None:
    if n_rows == 0:
        raise InputError("the tree has no nodes.")
    if width < len(COLUMNS):
        raise InputError(f"a tree has SWC's columns, {listing(COLUMNS)}, but this has {width}.")


def _parents(ids: list[Any], stated: list[Any]) -> list[int]:
    rows = {node: row for row, node in enumerate(ids)}
    if len(rows) < len(ids):
        again = next(node for row, node in enumerate(ids) if rows[node] != row)
        raise InputError(f"two nodes have the id {_id(again)}. Keep one tree in each file.")
    for node, parent in zip(ids, stated, strict=True):
        if parent > 0 and parent not in rows:
            raise InputError(
                f"node {_id(node)} has the parent {_id(parent)}, which is not listed. Check that "
                "the file is complete. A root has the parent -1."
            )
    return [-1 if up == node else rows.get(up, -1) for node, up in zip(ids, stated, strict=True)]


def _parents_first(parents: list[int]) -> list[int]:
    by_parent = np.argsort(parents, kind="stable")
    ends = np.cumsum(np.bincount(np.add(parents, 1), minlength=len(parents) + 1)).tolist()
    children = by_parent.tolist()
    order = children[: ends[0]]
    for row in order:
        order += children[ends[row] : ends[row + 1]]
    return order


def _somata_off_the_root(table: Floats, parents: list[int], order: list[int]) -> list[int]:
    """For each tree with a soma away from its root: the soma's widest point, or else its first."""
    is_soma = table[:, 1] == SOMA
    if is_soma[np.less(parents, 0)].all() or not is_soma.any():
        return []
    roots, radii = list(range(len(table))), np.nan_to_num(table[:, 5])
    found: dict[int, int] = {}
    for node in order:
        root = roots[node] = node if parents[node] < 0 else roots[parents[node]]
        if (
            is_soma[node]
            and not is_soma[root]
            and radii[node] > radii[found.setdefault(root, node)]
        ):
            found[root] = node
    return list(found.values())


def _id(number: float) -> str:
    return str(int(number) if number == int(number) else number)
