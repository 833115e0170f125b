"""`compute_diagrams` as a step of a scikit-learn pipeline."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

from sklearn.base import BaseEstimator, TransformerMixin

from strand_r._files import StrPath
from strand_r._literals import (
    CorrelationDistance,
    Engine,
    Extended,
    Kind,
    Located,
    Triangle,
    VoxelSize,
    Weights,
)
from strand_r.diagrams.diagram import Diagram
from strand_r.filtrations.compute import compute_diagrams


class DiagramTransformer(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn a list of raw samples into a list of `Diagram`.

    The parameters are those of `compute_diagrams`. Nothing is learned from the data, so a
    `cache` can safely serve every fold of a cross-validation.
    """

    # An older pickle lacks these parameters, and finds their defaults here.
    transpose: bool | None = None
    triangle: Triangle | None = None
    diagonal: bool | None = None
    fisher_z: bool | None = None
    weights: Weights | None = None
    locations: Located = False
    labels: str | None = None
    voxel_size: VoxelSize | None = None
    inside: float | Sequence[float] | None = None
    embedding_dim: int | None = None
    delay: int | None = None

    def __init__(
        self,
        kind: Kind = "points",
        *,
        filtration: str | None = None,
        max_dim: int = 1,
        max_filtration: float | None = None,
        columns: Sequence[int | str] | None = None,
        transpose: bool | None = None,
        triangle: Triangle | None = None,
        diagonal: bool | None = None,
        fisher_z: bool | None = None,
        weights: Weights | None = None,
        correlation_distance: CorrelationDistance = "1-r",
        metric: str | Callable[..., float] = "euclidean",
        metric_params: Mapping[str, Any] | None = None,
        engine: Engine = "ripser",
        subsample: int | None = None,
        landmarks: int = 500,
        points_per_edge: int = 30,
        seed: int = 0,
        extended: Extended = False,
        hks_time: float = 10.0,
        locations: Located = False,
        labels: str | None = None,
        voxel_size: VoxelSize | None = None,
        inside: float | Sequence[float] | None = None,
        embedding_dim: int | None = None,
        delay: int | None = None,
        max_memory_gb: float = 8.0,
        n_jobs: int | None = None,
        cache: StrPath | None = None,
        progress: bool | None = False,
    ) -> None:
        self.kind = kind
        self.filtration = filtration
        self.max_dim = max_dim
        self.max_filtration = max_filtration
        self.columns = columns
        self.transpose = transpose
        self.triangle = triangle
        self.diagonal = diagonal
        self.fisher_z = fisher_z
        self.weights = weights
        self.correlation_distance = correlation_distance
        self.metric = metric
        self.metric_params = metric_params
        self.engine = engine
        self.subsample = subsample
        self.landmarks = landmarks
        self.points_per_edge = points_per_edge
        self.seed = seed
        self.extended = extended
        self.hks_time = hks_time
        self.locations = locations
        self.labels = labels
        self.voxel_size = voxel_size
        self.inside = inside
        self.embedding_dim = embedding_dim
        self.delay = delay
        self.max_memory_gb = max_memory_gb
        self.n_jobs = n_jobs
        self.cache = cache
        self.progress = progress

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        """Check the parameters."""
        self.transform([])
        return self

    def transform(self, X: Iterable[Any]) -> list[Diagram]:
        """The diagram of each sample."""
        return compute_diagrams(X, **self.get_params(deep=False))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Diagrams are no table, so they stay a list whatever the rest of a pipeline gives."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
