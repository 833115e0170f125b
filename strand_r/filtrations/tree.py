"""A branching tree in SWC's columns, as one bar for each tip.

This is the topological morphology descriptor. Where branches meet, the one whose tip is farthest
from the root goes on, and each other one ends.
"""

from collections.abc import Sized
from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r._remarks import note
from strand_r._wording import counted
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import Cells
from strand_r.diagrams.regions import Regions
from strand_r.filtrations import pairing
from strand_r.filtrations.prepared import Prepared, of_sweep
from strand_r.filtrations.settings import Settings
from strand_r.filtrations.tree_nodes import SOMA, linked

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
    is_soma, below = (table[:, 1] == SOMA).tolist(), order[parents[order] >= 0]
    for node, parent in zip(below.tolist(), parents[below].tolist(), strict=True):
        roots[node] = roots[parent]
        at_root[node] = at_root[parent] and is_soma[node] and is_soma[parent]
        paths[node] = 0 if at_root[node] else paths[parent] + steps[node]
    values, in_soma = np.array(paths), np.array(at_root)
    if settings.filtration == "radial":
        values = np.where(
            in_soma, 0, np.linalg.norm(places - _centres(places, np.array(roots), in_soma), axis=1)
        )
    is_tip = ~np.isin(np.arange(len(table)), parents) & ~in_soma
    if (count := int((parents < 0).sum())) > 1:
        note("Samples with several trees had each measured from its own root", f"{count} roots")
    rows = np.append(np.argsort(order), -1)
    data = np.column_stack([rows[parents[order]], values[order], is_tip[order]])
    ends = _bars(data, data[:, 1])
    if flat := int((data[ends[:, 0], 1] == data[ends[:, 1], 1]).sum()):
        note(
            "Tips as far from the root as their branch point have no bar",
            counted(flat, "tip"),
            flat,
        )
    regions = (
        Regions.at("points", order, (ids[row] for row in order)) if settings.locations else None
    )
    return Prepared(data, {"n_nodes": len(table)}, regions)


def _centres(places: Floats, roots: pairing.Ints, in_soma: Any) -> Floats:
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
    if not settings.locations:
        return of_sweep([np.sort(values[_bars(tree, values)])], [], len(tree), largest, settings)
    places = pairing.drawn_order(pairing.fingerprints(values.astype(np.float32)), settings.seed)
    [(ends, tied)] = pairing.pair_cells(
        lambda ranks: [np.sort(ranks[_bars(tree, ranks)]).astype(np.float64)],
        values,
        places,
        blur=_ROUNDING * largest,
    )
    cells = Cells(ends[:, :1].astype(np.int32), ends[:, 1:].astype(np.int32), tied)
    return of_sweep([values[ends]], [cells], len(tree), largest, settings)


def _bars(tree: Floats, heights: Any) -> pairing.Ints:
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
