"""The two filtrations built on a Delaunay triangulation: alpha and flood."""

import math
from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r._extras import require
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.locations import Locations
from strand_r.filtrations import pairing
from strand_r.filtrations.points import as_points, farthest_points, resolution
from strand_r.filtrations.settings import Prepared, Settings

_BYTES_PER_SIMPLEX = 220
_BYTES_TO_LOCATE_A_SIMPLEX = 300
_BYTES_PER_PROBE = 20
_GROWTH_PER_DIMENSION = 6.0  # About 6 simplices a point in the plane, 30 in space, 170 in R^4.
_ROUNDING = 1e-12  # Points on a common circle leave features this short, beside their death.
_FLOOD_GRID = 2.0**-23  # float32 holds every multiple of this from -1 to 1.


def prepare(sample: Any, settings: Settings) -> Prepared:
    """Check a cloud and the size of its triangulation."""
    cloud = as_points(sample, settings)
    size, width = cloud.data.shape
    each = float(_BYTES_PER_SIMPLEX + _BYTES_TO_LOCATE_A_SIMPLEX * bool(settings.locations))
    advice = "Keep fewer points with subsample="
    if settings.filtration == "flood":
        size, top = min(size, settings.landmarks), min(settings.max_dim + 1, width)
        each += _BYTES_PER_PROBE * math.comb(settings.points_per_edge + top - 1, top)
        advice = "Lower landmarks or points_per_edge"
    simplices = min(size * _GROWTH_PER_DIMENSION ** min(width - 1, 99), 2.0 ** min(size, 300))
    settings.refuse_if_larger(
        each * simplices,
        f"the {settings.filtration} filtration of {size:,} points in {width} dimensions",
        f'{advice}, use filtration="rips" for many dimensions',
    )
    return cloud


def compute(points: Floats, settings: Settings) -> Diagram:
    """The diagram, in radii of the balls around the points."""
    if len(points) == 0 or (points == points[0]).all():
        return pairing.of_one_place(len(points), settings)
    # Both are computed on a cloud about the origin and within 1 of it.
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    unit, blur = float(np.abs(centred).max()), resolution(points)
    if settings.filtration == "alpha":
        unit = 2.0 ** math.frexp(unit)[1]  # A power of two divides exactly.
        tree = _alpha(centred / unit)
    else:
        tree, blur = _flood(centred / unit, settings), blur + 4 * _FLOOD_GRID * unit
    last = math.inf if settings.max_filtration is None else settings.max_filtration
    tree.prune_above_filtration((last + blur) / unit)
    if settings.locations:
        found, where = _located(tree, centred / unit, blur / unit + _ROUNDING, settings)
    else:
        found, where = pairing.intervals(tree, settings.max_dim, persistence_dim_max=True), None
    pairs = {}
    for dim, rows in enumerate(found):
        births, deaths = np.where(rows < np.inf, np.minimum(rows * unit, last), np.inf).T
        is_lasting = births + blur < deaths * (1 - _ROUNDING)
        pairs[dim] = np.column_stack([births, np.where(is_lasting, deaths, births)])
    return Diagram(pairs, settings.max_filtration, where=where)


def _alpha(points: Floats) -> Any:
    gudhi = require("gudhi", 'filtration="alpha"')
    # By default radii have only five sure digits, so equal ones would differ and leave features.
    alpha = gudhi.AlphaComplex
    before = alpha.get_float_relative_precision()
    alpha.set_float_relative_precision(_ROUNDING)
    try:
        return alpha(points=points).create_simplex_tree(output_squared_values=False)
    finally:
        alpha.set_float_relative_precision(before)


def _flood(points: Floats, settings: Settings) -> Any:
    from scipy.spatial.distance import cdist

    core = require("flooder.core", 'filtration="flood"')
    import torch

    if not hasattr(core, "tl_dtypes_dict"):
        # flooder 1.0.1 checks types against a table that it only defines if Triton is installed.
        core.tl_dtypes_dict = {torch.float32: None}
    # Rounding and sorting give the same landmarks wherever the cloud lay, in whatever order.
    # They are the vertices of a triangulation, so each place may hold only one.
    points = np.unique(np.round(points / _FLOOD_GRID) * _FLOOD_GRID + 0.0, axis=0)
    cloud = points.astype(np.float32)
    count = min(settings.landmarks, len(points))
    chosen = farthest_points(
        lambda i: cdist(points[[i]], points)[0], len(points), count, settings.seed
    )
    # flooder probes only simplices of `max_dimension`, and a flat cloud has none of full dimension.
    triangulation = core.gudhi.DelaunayComplex(cloud[chosen]).create_simplex_tree()
    top = min(settings.max_dim + 1, triangulation.dimension())
    tree = core.flood_complex(
        torch.from_numpy(cloud),
        torch.from_numpy(cloud[chosen]),
        max_dimension=top,
        points_per_edge=settings.points_per_edge,
        use_triton=False,
        return_simplex_tree=True,
    )
    tree.prune_above_dimension(top)
    return tree


def _located(
    tree: Any, points: Floats, blur: float, settings: Settings
) -> tuple[list[Floats], Locations]:
    """Each dimension's features in GUDHI's tree of these points, and where they are."""
    width = settings.max_dim + 2
    listed = list(tree.get_skeleton(width - 1))
    values = np.array([value for _, value in listed])
    simplices = np.array([simplex + [-1] * (width - len(simplex)) for simplex, _ in listed])
    dims = (simplices >= 0).sum(axis=1) - 1
    del listed

    # The triangulation holds one of the points that coincide. The draw chooses it afresh.
    _, spot, copies = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    spot = spot.ravel()
    edges, radii = spot[simplices[dims == 1, :2]], values[dims == 1].astype(np.float32)
    marks = pairing.marks_of_edges(edges, radii, len(copies))
    places = pairing.drawn_order(marks[spot], settings.seed)
    chosen = np.lexsort((places, spot))[np.cumsum(copies) - copies]
    ascending = np.sort(np.append(chosen[spot], len(points))[simplices], axis=1)
    simplices = np.where(simplices < 0, -1, ascending)

    def engine(ranks: Floats) -> list[Floats]:
        ranked = type(tree)()
        for dim in range(dims.max() + 1):
            ranked.insert_batch(simplices[dims == dim, : dim + 1].T, ranks[dims == dim])
        found = pairing.intervals(ranked, settings.max_dim, persistence_dim_max=True)
        found[0][:, 0] = np.inf  # The points are born together.
        return found

    lengths = np.linalg.norm(points[simplices[:, 0]] - points[simplices[:, 1]], axis=1)
    found, where = pairing.located(
        engine, values, places, settings, simplices, stage=dims, blur=blur, lengths=lengths
    )
    is_copy = np.append(copies[spot] > 1, False)
    for births, deaths, tied in where.cells.values():
        tied |= is_copy[np.hstack([births, deaths])].any(axis=1)
    return found, pairing.born_together(where, places, simplices[dims == 0, 0])
