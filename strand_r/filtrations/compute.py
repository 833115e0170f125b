"""`compute_diagrams`: from samples in memory to persistence diagrams."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from strand_r._docstrings import documented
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
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, made_alike, run
from strand_r.filtrations.settings import make_settings

_NO_SETTINGS = ("samples", "n_jobs", "cache", "progress")


@documented
def compute_diagrams(
    samples: Iterable[Any],
    kind: Kind,
    *,
    max_dim: int = 1,
    max_filtration: float | None = None,
    n_jobs: int | None = None,
    filtration: str | None = None,
    columns: Iterable[int | str] | None = None,
    transpose: bool | None = None,
    triangle: Triangle | None = None,
    diagonal: bool | None = None,
    fisher_z: bool | None = None,
    weights: Weights | None = None,
    correlation_distance: CorrelationDistance = "1-r",
    metric: str | Callable[..., float] = "euclidean",
    metric_params: Mapping[str, Any] | None = None,
    subsample: int | None = None,
    seed: int = 0,
    engine: Engine = "ripser",
    landmarks: int = 500,
    points_per_edge: int = 30,
    extended: Extended = False,
    hks_time: float = 10.0,
    locations: Located = False,
    labels: str | None = None,
    pair: Sequence[Any] | None = None,
    voxel_size: VoxelSize | None = None,
    inside: float | Sequence[float] | None = None,
    embedding_dim: int | None = None,
    delay: int | None = None,
    timepoints: int | Literal["shortest"] | None = None,
    regions: Literal["shared"] | None = None,
    max_memory_gb: float = 8.0,
    cache: StrPath | None = None,
    progress: bool | None = None,
) -> list[Diagram]:
    """Compute the persistence diagram of each sample. All are checked before any is computed.

    Parameters
    ----------
    samples
        A list of samples, or a dict or Series whose keys name them in messages.
    kind
        "points" (rows are points), "distance", "correlation", "timeseries" (rows are time),
        "signal", "graph", "image", "mask", "tree" (SWC's columns) or "pair" (two sets of points,
        as a tuple or a dict, or as one table with `labels` and `pair`).
    max_dim
        The highest homology dimension.
    max_filtration
        Where to stop. Features still alive there get an infinite death.
    n_jobs
        The number of workers, or -1 for every core. None is one, unless
        `joblib.parallel_config` says otherwise.
    filtration
        The first is the default. For points and signals "rips", "alpha" or "flood". For graphs
        "degree", "hks" or the name of a node attribute. For images "sublevel" or "superlevel".
        For trees "radial" or "path".
    columns
        The regions or coordinates to use, by position from 0 or by name.
    transpose
        True if the rows are regions or coordinates. For this and the next four options, None
        warns where the values suggest another reading, and any other value settles it.
    triangle, diagonal
        Whether a flattened matrix is the "upper" (SciPy) or "lower" (nilearn) triangle, row by
        row, and whether it includes the diagonal.
    fisher_z
        True if correlation matrices hold Fisher's z.
    weights
        For kind="distance", how strengths of connection become distances: "1/w", "1-w",
        "1-w/max" or "-log(w)". False says that the values are distances already.
    correlation_distance
        `"1-r"`, `"1-|r|"` or `"sqrt(2(1-r))"`.
    metric, metric_params
        For the Rips filtration of points: any metric of scikit-learn's `pairwise_distances`.
    subsample, seed
        Keep this many points by farthest-point sampling, from a first point that `seed` draws.
        The points of a time series are its regions.
    engine
        What computes Rips persistence: "ripser" or "gudhi".
    landmarks, points_per_edge
        The number of vertices of the flood complex, and how finely its simplices are probed.
    extended
        For graphs: True gives extended persistence in H0 and H1, and "parts" keeps its four
        parts apart, as dimensions 0 to 3.
    hks_time
        The diffusion time of the heat kernel signature.
    locations
        True keeps where each feature was born and died: see `Diagram.locations`. Where equal
        values leave that open, the sample's content and `seed` draw the order of its regions.
        "cycles" also keeps each loop's shortest cycle, for Rips, alpha and graphs.
    labels
        The column that holds each point's label, such as a cell type, for locations or for `pair`.
    pair
        For kind="pair": the two kinds among the `labels`. Each is a label or a list of them.
    voxel_size
        For masks: one number or one for each axis, "header" for the size that each file states,
        or in `read_cohorts` the name of a column. By default a volume's header's, in mm, or else 1.
    inside
        For masks: the labels that mark the shape. By default all but 0.
    embedding_dim, delay
        For signals: each point holds this many values, this many samples apart.
    timepoints
        Keep each time series' first so many usable volumes, or with "shortest" as many as the
        shortest has.
    regions
        "shared" keeps only the regions that every time series or matrix has.
    max_memory_gb
        A sample estimated to need more than this is refused.
    cache
        A folder that keeps each finished diagram, so that a second run resumes.
    progress
        Whether to show a bar. None shows one in a terminal or a notebook with ipywidgets.

    Returns
    -------
    list of Diagram
        In the order of the samples.

    Examples
    --------
    The four corners of a square enclose a loop, which lasts from the side to the diagonal.

    >>> import strand_r
    >>> square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> [diagram] = strand_r.compute_diagrams([square], "points")
    >>> diagram[1].round(2)
    array([[1.  , 1.41]])
    """
    options = {name: value for name, value in locals().items() if name not in _NO_SETTINGS}
    jobs, settings = made_alike(_jobs(samples), make_settings(**options), n_jobs, progress)
    return run(jobs, settings, n_jobs=n_jobs, cache=cache, progress=progress)[0]


def _jobs(samples: Any) -> list[Job]:
    if isinstance(samples, str | bytes) or hasattr(samples, "__fspath__"):
        raise InputError("samples is a list of data, not a path. read_cohorts reads files.")
    if getattr(samples, "shape", ())[1:] == (1,) and np.asarray(samples).dtype == object:
        samples = samples.iloc[:, 0] if hasattr(samples, "iloc") else samples[:, 0]  # a column
    one_table = len(getattr(samples, "shape", ())) == 2 and (
        not isinstance(samples, np.ndarray) or samples.dtype != object
    )
    if one_table or hasattr(samples, "edges") or not isinstance(samples, Iterable):
        raise InputError("samples is a list. For a single sample, pass a list of one: [sample].")
    named = samples.items() if hasattr(samples, "items") else enumerate(samples)
    return [Job(f"sample {name}", sample) for name, sample in named]
