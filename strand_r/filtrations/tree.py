"""A branching tree in SWC's columns, as one bar for each tip.

This is the topological morphology descriptor. Where branches meet, the one whose tip is farthest
from the root goes on, and each other one ends.
"""

import re
from collections.abc import Iterable, Sized
from numbers import Integral
from typing import Any

import numpy as np

from strand_r._arrays import Floats, as_floats, as_table, refuse_where
from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.pairing import Ints
from strand_r.filtrations.settings import Prepared, Settings

COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
OPTIONAL = ("type", "radius")
_SOMA = 1

# As SWC's specification, Vaa3D, nat, navis, CATMAID and neuPrint head them, the likeliest first.
_HEADERS = {
    "id": "nodeid treenodeid pointno rowid id sampleid samplenumber sample node index n",
    "type": "label type structure structureid structureidentifier compartment t",
    **{axis: f"{axis} {axis}position {axis}pos {axis}um" for axis in "xyz"},
    "radius": "radius r w",
    "parent": "parent parentid parentnodeid parenttreenodeid parentsample parentindex pid link p",
}
WHOLE_IN_A_FLOAT = 2**53
_BYTES_PER_NODE = 600
_ROUNDING = 1e-12


def prepare(sample: Any, settings: Settings) -> Prepared:
    """A row for each node, parents first: its parent's row or -1, its distance, and 1 at a tip."""
    size = len(sample) if isinstance(sample, Sized) else 0
    settings.refuse_if_larger(_BYTES_PER_NODE * size, f"a tree of {size:,} nodes", "Resample it")
    ids, table, parents, order = linked(sample)
    in_soma, places = parents < 0, table[:, 2:5]
    steps = np.linalg.norm(places - places[parents], axis=1).tolist()
    paths, roots, at_root = [0.0] * len(table), list(range(len(table))), in_soma.tolist()
    is_soma, below = (table[:, 1] == _SOMA).tolist(), order[parents[order] >= 0]
    for node, parent in zip(below.tolist(), parents[below].tolist(), strict=True):
        roots[node] = roots[parent]
        at_root[node] = at_root[parent] and is_soma[node] and is_soma[parent]
        paths[node] = 0 if at_root[node] else paths[parent] + steps[node]
    values, in_soma = np.array(paths), np.array(at_root)
    if settings.filtration == "radial":
        centres = _centres(places, np.array(roots), in_soma)
        values = np.where(in_soma, 0, np.linalg.norm(places - centres, axis=1))
    is_tip = ~np.isin(np.arange(len(table)), parents) & ~in_soma
    if (count := int((parents < 0).sum())) > 1:
        note("Samples with several trees had each measured from its own root", f"{count} roots")
    rows = np.append(np.argsort(order), -1)
    data = np.column_stack([rows[parents[order]], values[order], is_tip[order]])
    ends = _bars(data, data[:, 1])
    if flat := int((data[ends[:, 0], 1] == data[ends[:, 1], 1]).sum()):
        tips = counted(flat, "tip")
        note("Tips as far from the root as their branch point have no bar", tips, flat)
    names = (ids[row] for row in order)
    regions = Regions.at("points", order, names) if settings.locations else None
    return Prepared(data, {"n_nodes": len(table)}, regions)


def _centres(places: Floats, roots: Ints, in_soma: Any) -> Floats:
    """Where each node is measured from: its root, or the middle of a soma that the root edges."""
    centres = places.copy()
    for root in np.flatnonzero(np.bincount(roots[in_soma]) > 2):
        soma = places[in_soma & (roots == root)]
        reach = np.linalg.norm(soma - soma.mean(axis=0), axis=1).mean()
        if np.linalg.norm(places[root] - soma.mean(axis=0)) > reach / 2:
            note("Trees whose soma is an outline or a row of points were measured from its centre")
            centres[root] = soma.mean(axis=0)
    return centres[roots]


def compute(tree: Floats, settings: Settings) -> Diagram:
    """H0 holds each branch as its (smaller, larger) distance, of its branch point and its tip."""
    values = tree[:, 1]
    largest = float(values.max())

    def engine(heights: Floats) -> list[Floats]:
        return [np.sort(heights[_bars(tree, heights)])]

    if settings.locations:
        places = pairing.drawn_order(pairing.fingerprints(values.astype(np.float32)), settings.seed)
        found, where = pairing.located(engine, values, places, settings, blur=_ROUNDING * largest)
    else:
        found, where = engine(values), None
    return Diagram({0: found[0]}, largest, where=where).cut_at(settings.max_filtration)


def _bars(tree: Floats, heights: Any) -> Ints:
    """The rows of each bar's branch point, or root, and of its tip."""
    parents, height = tree[:, 0].astype(int).tolist(), heights.tolist()
    farthest = [row if is_tip else -1 for row, is_tip in enumerate(tree[:, 2].tolist())]
    bars = []
    for row in reversed(range(len(tree))):
        tip, parent = farthest[row], parents[row]
        if tip < 0:
            continue
        if parent < 0:
            bars.append((row, tip))
        elif farthest[parent] < 0:
            farthest[parent] = tip
        else:
            nearer, farthest[parent] = sorted((tip, farthest[parent]), key=height.__getitem__)
            bars.append((parent, nearer))
    return np.array(bars, dtype=np.intp).reshape(-1, 2)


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
    is_frame = hasattr(sample, "iloc") and sample.ndim == 2
    cells = sample if is_frame else as_table(sample, None, "a row for each node")
    places = places_or_order(list(getattr(cells, "columns", ())))
    if not len(cells):
        raise InputError("the tree has no nodes.")
    if (width := cells.shape[1]) <= max(places.values()):
        raise InputError(f"a tree has SWC's columns, {listing(COLUMNS)}, but this has {width}.")
    if is_frame:
        table = np.full((len(sample), len(COLUMNS)), np.nan)
        for column, place in places.items():
            values = sample.iloc[:, place]
            if column == "type" and values.dtype.kind not in "iuf":  # by name, as in navis
                values = values.astype(str).str.lower().isin(["soma", "1", "1.0"])
            table[:, COLUMNS.index(column)] = as_floats(values)
        ends = [sample.iloc[:, places[column]].tolist() for column in ("id", "parent")]
    else:
        table, ends = cells[:, :7].copy(), np.asarray(sample, dtype=object)[:, [0, 6]].T.tolist()
    is_blank = np.isnan(table[:, 6])
    if is_blank.sum() == 1 and not (table[:, 6] <= 0).any():  # CATMAID leaves the root's blank.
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
    is_soma = table[:, 1] == _SOMA
    if is_soma[np.less(parents, 0)].all() or not is_soma.any():
        return []
    roots, radii = list(range(len(table))), np.nan_to_num(table[:, 5])
    found: dict[int, int] = {}
    for node in order:
        root = roots[node] = node if parents[node] < 0 else roots[parents[node]]
        is_off_root = is_soma[node] and not is_soma[root]
        if is_off_root and radii[node] > radii[found.setdefault(root, node)]:
            found[root] = node
    return list(found.values())


def _id(number: float) -> str:
    return str(int(number) if number == int(number) else number)
