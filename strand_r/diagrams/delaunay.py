"""The two filtrations built on a Delaunay triangulation: alpha and flood."""

from typing import Any

import numpy as np

from strand_r.diagrams.arrays import Floats
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.extras import require
from strand_r.diagrams.points import as_points, farthest_points
from strand_r.diagrams.settings import Settings

_BYTES_PER_SIMPLEX = 120
_GROWTH_PER_DIMENSION = 6.0  # About 6 simplices a point in the plane, 30 in space, 170 in R^4.
_ROUNDING = 1e-12  # Points on a common circle leave features this short, beside their death.


def prepare(sample: Any, settings: Settings) -> Floats:
    """Check a cloud and the size of its triangulation."""
    points = as_points(sample, settings)
    size, width = points.shape
    if settings.filtration == "flood":
        size = min(size, settings.landmarks)
    simplices = min(size * _GROWTH_PER_DIMENSION ** min(width - 1, 99), 2.0 ** min(size, 300))
    settings.refuse_if_larger(
        _BYTES_PER_SIMPLEX * simplices,
        f"the {settings.filtration} filtration of {size:,} points in {width} dimensions",
        'Keep fewer points with subsample=, use filtration="rips" for many dimensions',
    )
    return points


def compute(points: Floats, settings: Settings) -> Diagram:
    """The diagram, in radii of the balls around the points."""
    pairs: dict[int, Any] = {dim: [] for dim in range(settings.max_dim + 1)}
    cut = settings.max_filtration
    if len(points) == 0 or (points == points[0]).all():
        return Diagram(pairs | {0: [(0, np.inf)] * min(len(points), 1)}, cut)
    tree = _alpha(points) if settings.filtration == "alpha" else _flood(points, settings)
    if cut is not None:
        tree.prune_above_filtration(cut)
    tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
    for dim in pairs:
        rows = tree.persistence_intervals_in_dimension(dim).reshape(-1, 2)
        pairs[dim] = rows[rows[:, 0] < rows[:, 1] * (1 - _ROUNDING)]
    return Diagram(pairs, cut)


def _alpha(points: Floats) -> Any:
    gudhi = require("gudhi", 'filtration="alpha"')
    return gudhi.AlphaComplex(points=points).create_simplex_tree(output_squared_values=False)


def _flood(points: Floats, settings: Settings) -> Any:
    from scipy.spatial.distance import cdist

    flooder = require("flooder", 'filtration="flood"')
    import torch

    # Landmarks are the vertices of a triangulation, so each place may hold only one.
    count = min(settings.landmarks, len(np.unique(points, axis=0)))
    chosen = farthest_points(
        lambda i: cdist(points[[i]], points)[0], len(points), count, settings.seed
    )
    cloud = torch.from_numpy(points - points.mean(axis=0))
    return flooder.flood_complex(cloud, cloud[chosen], use_triton=False, return_simplex_tree=True)
