"""Each method as the vectors or kernels that it offers a classifier in one training fold."""

from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.pipeline import make_union

from benchmarks.classification import datasets, rivals
from benchmarks.classification.tuning import distinct
from strand_r import StrandVectorizer

GAMMAS = ("scale", 0.001, 0.01, 0.1)
BANDWIDTHS = (0.1, 1, 10)
BLOCK_VARIANCE = 10

PAPER_SETTINGS = {f"{variant}-25": {"variant": variant} for variant in "SFB"}
# Equal steps resolve the few long lifetimes, and quantiles the many short ones.
RECIPE = [
    {"variant": "F", "normalization": grid, "counts": True, "events": True}
    for grid in ("global", "quantile")
]
STRAND = {"recipe": RECIPE, **{name: [options] for name, options in PAPER_SETTINGS.items()}}
VECTOR_RIVALS = ("image", "landscape", "betti", "silhouette", "entropy", "perslay")
KERNEL_RIVALS = ("sliced-wasserstein", "scale-space")


class Kernel(NamedTuple):
    """exp(-gamma x matrix), or the matrix itself without a gamma. Sample i has row `row[i]`."""

    setting: dict
    matrix: np.ndarray
    gamma: float | None
    row: np.ndarray

    def between(self, first, second):
        values = self.matrix[np.ix_(first, second)].astype(np.float64)
        return values if self.gamma is None else np.exp(-self.gamma * values)


class Problem:
    """One data set under one family of diagrams. A block is one dimension of one filtration.

    STRAND learns its grids from the training fold. The rivals are too slow to redo in each fold,
    so they take their ranges from all diagrams, though never from a label.
    """

    def __init__(self, name, family, cache):
        loaded = [datasets.load(name, part, cache) for part in datasets.FAMILIES[family]]
        self.labels = np.unique(loaded[0][1], return_inverse=True)[1]
        self.blocks = [(diagrams, dim) for diagrams, _ in loaded for dim in _dims(diagrams)]
        self.pixels = 50 if family in ("paper", "3d") else 20
        # The paper scales nothing. Elsewhere blocks differ in units, and must weigh alike.
        self.balanced = family != "paper"
        self._kept = {}

    def vectors(self, method, train):
        """A row for every sample, from a vectoriser that was fitted on `train`."""
        return np.hstack(self._vector_blocks(method, train))

    def kernels(self, method, train):
        """The kernels among which the SVM is tuned."""
        if method == "sliced-wasserstein":
            return self._once("kernels", method, self._sliced_wasserstein)
        if method == "scale-space":
            return self._once("kernels", method, self._scale_space)
        if method == "recipe":
            return self._gaussian(method, train)
        return self._once("kernels", method, partial(self._gaussian, method, slice(None)))

    def _once(self, kind, method, compute):
        """Keep what is the same in every fold, for one method at a time."""
        if self._kept.get(kind, [None])[0] != method:
            self._kept[kind] = method, compute()
        return self._kept[kind][1]

    def _vector_blocks(self, method, train):
        if method == "recipe":
            return self._strand(method, train)
        if method in STRAND:
            return self._once("vectors", method, partial(self._strand, method, [0]))
        return self._once("vectors", method, partial(self._rival, method))

    def _strand(self, method, train):
        blocks = []
        for diagrams, dim in self.blocks:
            parts = [StrandVectorizer(essential="cap", dims=dim, **o) for o in STRAND[method]]
            vectorizer = make_union(*parts).fit([diagrams[i] for i in train])
            blocks.append(vectorizer.transform(diagrams).astype(np.float32))
        return blocks

    def _arrays(self):
        for diagrams, dim in self.blocks:
            yield [rivals.finite_pairs(diagram, dim) for diagram in diagrams]

    def _rival(self, method):
        vectorize = getattr(rivals, method)
        options = {"pixels": self.pixels} if method == "image" else {}
        blocks = [vectorize(arrays, **options) for arrays in self._arrays()]
        # The far tails of a Gaussian are subnormal in float32, and slow every product.
        return [np.where(block > 1e-12, block, 0).astype(np.float32) for block in blocks]

    def _gaussian(self, method, train):
        blocks = self._vector_blocks(method, train)
        if self.balanced:
            blocks = [np.sqrt(block) for block in blocks]
            blocks = [b * (BLOCK_VARIANCE / (b[train].var(0).sum() or 1)) ** 0.5 for b in blocks]
        vectors = np.hstack(blocks)
        scale = 1 / (vectors.shape[1] * float(vectors[train].var()) or 1)
        first, row = distinct(map(bytes, vectors))
        distances = euclidean_distances(vectors[first], squared=True)
        return [
            Kernel({"gamma": gamma}, distances, scale if gamma == "scale" else gamma, row)
            for gamma in GAMMAS
        ]

    def _distinct_arrays(self):
        """The blocks with each repeated sample held once, and where each sample went."""
        first, row = distinct(zip(*(diagrams for diagrams, _ in self.blocks), strict=True))
        return ([arrays[i] for i in first] for arrays in self._arrays()), row

    def _sliced_wasserstein(self):
        blocks, row = self._distinct_arrays()
        total = 0
        for distances in map(rivals.sliced_wasserstein, blocks):
            total += distances / (
                (distances.mean() or 1) * len(self.blocks) if self.balanced else 1
            )
        return [Kernel({"bandwidth": width}, total, 1 / width, row) for width in BANDWIDTHS]

    def _scale_space(self):
        blocks, row = self._distinct_arrays()
        totals = [0] * len(BANDWIDTHS)
        for arrays in blocks:
            if self.balanced:
                unit = np.ptp(rivals.value_range(arrays)) / 10
                arrays = [pairs / unit for pairs in arrays]
            for i, gram in enumerate(rivals.scale_space(arrays, BANDWIDTHS)):
                totals[i] += gram / (gram.diagonal().mean() or 1) if self.balanced else gram
        # This kernel grows with the square of a diagram's size, which would shift the grid of C.
        return [
            Kernel({"bandwidth": width}, gram / (gram.diagonal().mean() or 1), None, row)
            for width, gram in zip(BANDWIDTHS, totals, strict=True)
        ]


def _dims(diagrams):
    return sorted({dim for diagram in diagrams for dim in diagram.dims})
