"""The options of `compute_diagrams` that the readers pass on, for type checkers and editors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypedDict

from strand_r._literals import (
    CorrelationDistance,
    Engine,
    Extended,
    Located,
    Triangle,
    VoxelSize,
    Weights,
)


class CloudOptions(TypedDict, total=False):
    """Those that apply to points whose coordinates have been chosen."""

    max_dim: int
    max_filtration: float | None
    metric: str | Callable[..., float]
    metric_params: Mapping[str, Any] | None
    subsample: int | None
    seed: int
    engine: Engine
    landmarks: int
    points_per_edge: int
    locations: Located
    max_memory_gb: float


class FiltrationOptions(CloudOptions, total=False):
    """All that decide a sample's diagram."""

    filtration: str | None
    columns: Iterable[int | str] | None
    transpose: bool | None
    triangle: Triangle | None
    diagonal: bool | None
    fisher_z: bool | None
    weights: Weights | None
    correlation_distance: CorrelationDistance
    extended: Extended
    hks_time: float
    labels: str | None
    voxel_size: VoxelSize | None
    inside: float | Sequence[float] | None
    embedding_dim: int | None
    delay: int | None
