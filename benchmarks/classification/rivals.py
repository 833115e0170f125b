"""Other ways to vectorise or compare diagrams. Each takes one finite (n, 2) array a diagram.

The vectors are GUDHI's own. Its kernels loop over pairs of diagrams in Python, which would take
days here, so they are rewritten as matrix products and tested against it.
"""

import numpy as np
from gudhi import representations as gudhi
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

RESOLUTION = 50
CELLS = 64
MOST_EXACT_LEVELS = 128


def finite_pairs(diagram, dim):
    """The features that `essential="cap"` gives STRAND, those of length zero included."""
    end = diagram.largest_value() if diagram.max_filtration is None else diagram.max_filtration
    return np.minimum(diagram[dim], np.inf if end is None else end)


def value_range(arrays):
    values = np.concatenate(arrays)
    return (values.min(), values.max()) if values.size and np.ptp(values) else (0.0, 1.0)


def image(arrays, pixels):
    """Births and persistences each fill a unit square, and the bandwidth is one pixel."""
    points = np.concatenate(arrays)
    if not len(points):
        return np.zeros((len(arrays), pixels**2))
    low, width = points[:, 0].min(), np.ptp(points[:, 0]) or 1.0
    height = np.diff(points).max() or 1.0
    scaled = [np.c_[(a[:, 0] - low) / width, np.diff(a) / height].cumsum(axis=1) for a in arrays]
    layer = gudhi.PersistenceImage(1 / pixels, resolution=[pixels, pixels], im_range=[0, 1, 0, 1])
    return layer.fit_transform(scaled)


def landscape(arrays):
    return _on_grid(gudhi.Landscape, arrays)


def betti(arrays):
    return _on_grid(gudhi.BettiCurve, arrays)


def silhouette(arrays):
    return _on_grid(gudhi.Silhouette, arrays)


def entropy(arrays):
    """The entropy curve. A feature of length zero adds nothing, but would make GUDHI's NaN."""
    with np.errstate(invalid="ignore"):
        lasting = [a[a[:, 1] > a[:, 0]] for a in arrays]
        return np.nan_to_num(_on_grid(gudhi.Entropy, lasting, mode="vector"))


def perslay(arrays):
    """A PersLay layer with nothing trained: constant weights, tent functions and a sum."""
    samples = np.linspace(*value_range(arrays), RESOLUTION)
    tents = (np.minimum(samples - a[:, :1], a[:, 1:] - samples).clip(min=0) for a in arrays)
    return np.array([tent.sum(axis=0) for tent in tents])


def _on_grid(layer, arrays, **options):
    span = list(value_range(arrays))
    return layer(resolution=RESOLUTION, sample_range=span, **options).fit_transform(arrays)


def _multiplicities(arrays):
    """The distinct points, and a sparse table of how often each diagram holds each."""
    points, column = np.unique(np.concatenate(arrays), axis=0, return_inverse=True)
    row = np.repeat(np.arange(len(arrays)), [len(a) for a in arrays])
    shape = len(arrays), len(points)
    return points, sparse.csr_array((np.ones(len(row)), (row, column.ravel())), shape=shape)


def sliced_wasserstein(arrays, n_directions=10):
    """All pairwise distances, along the lines that GUDHI takes for `num_directions`.

    On a line, the distance is the area between two step functions: each diagram's count of
    projected points, less that of their feet on the diagonal. The functions are averaged over at
    most `CELLS` cells, which is exact when they have no more steps than that.
    """
    points, table = _multiplicities(arrays)
    if not len(points):
        return np.zeros((len(arrays), len(arrays)), dtype=np.float32)
    angles = np.linspace(-np.pi / 2, np.pi / 2, n_directions, endpoint=False)[:-1]
    areas = []
    for line in np.c_[np.cos(angles), np.sin(angles)]:
        own, foot = points @ line, points.mean(axis=1) * line.sum()
        edges = np.unique(np.append(own, foot).round(12))
        if len(edges) > CELLS + 1:
            even = np.linspace(edges[0], edges[-1], CELLS // 2 + 1)
            edges = np.union1d(even, np.quantile(edges, np.linspace(0, 1, CELLS // 2 + 1)))
        left, right = edges[:-1], edges[1:]
        areas.append(table @ (foot[:, None].clip(left, right) - own[:, None].clip(left, right)))
    distinct, row = np.unique(np.hstack(areas), axis=0, return_inverse=True)
    distances = squareform(pdist(distinct, "cityblock") / len(angles)).astype(np.float32)
    return distances[np.ix_(row.ravel(), row.ravel())]


def scale_space(arrays, bandwidths):
    """Yield the Gram matrix for each bandwidth.

    It is exact for up to `MOST_EXACT_LEVELS` distinct values. Past that, births and deaths are
    first rounded to `CELLS` steps of their range.
    """
    if len(np.unique(np.concatenate(arrays))) > MOST_EXACT_LEVELS:
        low, high = value_range(arrays)
        step = (high - low) / CELLS
        steps = [np.rint((a - low) / step) for a in arrays]
        arrays = [
            low + step * s[(s[:, 0] < s[:, 1]) | (a[:, 0] == a[:, 1])]
            for a, s in zip(arrays, steps, strict=True)
        ]
    points, table = _multiplicities(arrays)
    direct = cdist(points, points, "sqeuclidean")
    mirrored = cdist(points, points[:, ::-1], "sqeuclidean")
    # In GUDHI a point on the diagonal adds to its mirror image, so features of length zero count.
    on_diagonal = points[:, 0] == points[:, 1]
    sign = np.where(np.outer(on_diagonal, on_diagonal), 1, -1)
    for bandwidth in bandwidths:
        spread = 2 * bandwidth**2
        overlap = np.exp(-direct / spread) + sign * np.exp(-mirrored / spread)
        yield table @ (table @ overlap).T / np.sqrt(np.pi * spread)
