"""Point clouds: checking, measuring and subsampling them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats, as_floats, as_table, positions, refuse_where
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations.layout import checked_table, oriented, row_names
from strand_r.filtrations.settings import Prepared, Settings

_FEWEST_TO_JUDGE = 20
_FAR = 1000  # times the range of a signal's middle 80%, which no heartbeat or spike reaches


def as_points(sample: Any, settings: Settings) -> Prepared:
    """The checked cloud, subsampled if the settings ask for it."""
    sizes, labels = {}, None
    if settings.kind == "signal":
        points, sizes["n_timepoints"] = _embedded(sample, settings)
    else:
        sample, settings = oriented(sample, settings)
        sample, labels = without_labels(sample, settings)
        points = checked_table(sample, settings, "a row for each point")
    bad = np.isinf(points) if settings.metric == "nan_euclidean" else ~np.isfinite(points)
    refuse_where(bad, points, "the point cloud", "Remove that point, or fill in the value.")
    largest = np.nanmax(np.abs(points), initial=0)
    if largest and not 1e-140 < largest < 1e140:  # Squared distances would overflow or vanish.
        raise InputError(f"coordinates of size {largest:g} cannot be measured. Rescale them.")
    regions = _regions(sample, len(points), labels) if settings.locations else None
    if settings.subsample is not None and settings.subsample < len(points):
        cloud, measure = points, measure_for(points, settings)
        kept = farthest_points(
            lambda i: measure(cloud[[i]], cloud)[0], len(cloud), settings.subsample, settings.seed
        )
        points, regions = cloud[kept], regions and regions.among(kept)
    return Prepared(points, sizes | {"n_points": len(points)}, regions)


def _regions(sample: Any, count: int, labels: list[Any] | None) -> Regions:
    """The rows as points, under their labels, or else under the names in a frame's index."""
    if labels is not None:
        return Regions.at("labels", range(count), labels)
    names = row_names(sample)
    return Regions.at("points", range(count), names if len(names) == count > 0 else None)


def without_labels(sample: Any, settings: Settings) -> tuple[Any, list[Any] | None]:
    """A table from which to take the coordinates of points, and the points' labels."""
    if settings.labels is None:
        return sample, None
    width = len(getattr(sample, "columns", ()))
    try:
        [column] = positions(sample, width, [settings.labels])
    except InputError as error:
        raise InputError(str(error).replace("columns asks", "labels asks", 1)) from None
    labels = sample.iloc[:, column]
    if labels.isna().any():
        raise InputError(
            f"the point in row {labels.isna().argmax()} has no label. Give it one, such as 'other'."
        )
    if settings.columns is None:
        sample = sample.iloc[:, [i for i in range(width) if i != column]]
    elif column in positions(sample, width, settings.columns):
        raise InputError("columns lists the column of labels. List only the coordinates.")
    return sample, labels.tolist()


def resolution(points: Floats) -> float:
    """How far the rounding of the coordinates can move a birth or a death."""
    return 2 * float(np.linalg.norm(np.spacing(np.abs(points).max(axis=0, initial=0))))


def farthest_points(
    distances_from: Callable[[int], Floats], size: int, count: int, seed: int
) -> NDArray[np.intp]:
    """Start at a random point, then keep adding the one farthest from those already chosen."""
    chosen = np.empty(count, dtype=np.intp)
    chosen[0] = np.random.default_rng(seed).integers(size)
    gap = np.full(size, np.inf)
    for step in range(1, count):
        np.minimum(gap, distances_from(int(chosen[step - 1])), out=gap)
        gap[chosen[step - 1]] = -1
        chosen[step] = np.argmax(gap)
    return chosen


def is_euclidean(settings: Settings) -> bool:
    """Whether the metric is the ordinary one."""
    return settings.metric in ("euclidean", "l2") and not settings.metric_params


def measure_for(points: Floats, settings: Settings) -> Callable[[Floats, Floats], Floats]:
    """A function for the float64 distances between two subsets of `points`."""
    if is_euclidean(settings):
        # scikit-learn expands the square, which loses every digit far from the origin.
        from scipy.spatial.distance import cdist

        return cdist
    from sklearn.exceptions import DataConversionWarning
    from sklearn.metrics import pairwise_distances

    # Some metrics take their scale from the data, and that must be the whole cloud.
    metric, params = settings.metric, dict(settings.metric_params or {})
    if metric == "seuclidean" and "V" not in params:
        params["V"] = points.var(axis=0, ddof=1)
    if metric == "mahalanobis" and "VI" not in params:
        covariance = np.atleast_2d(np.cov(points, rowvar=False))
        if len(points) < 2 or np.linalg.matrix_rank(covariance) < len(covariance):
            raise InputError(
                'metric="mahalanobis" needs a covariance of full rank. Drop redundant columns, '
                'or pass metric_params={"VI": ...}.'
            )
        params["VI"] = np.linalg.inv(covariance)

    def measure(first: Floats, second: Floats) -> Floats:
        if metric == "nan_euclidean":
            centre = np.ma.masked_invalid(points).mean(axis=0).filled(0)
            first, second = first - centre, second - centre
        try:  # scikit-learn warns when it reads 0 and 1 as booleans.
            with warnings.catch_warnings(action="ignore", category=DataConversionWarning):
                distances = pairwise_distances(first, second, metric, n_jobs=1, **params)
        except (TypeError, ValueError) as error:
            raise InputError(f"{metric=} cannot be used: {error}") from None
        if not (distances >= -1e-12).all():
            raise InputError(
                f"{metric=} gives a negative or undefined distance between some points. Remove "
                "constant rows and columns, or choose another metric."
            )
        return np.maximum(distances, 0)

    return measure


def _embedded(sample: Any, settings: Settings) -> tuple[Floats, int]:
    """The points (x[t], x[t + delay], ...) for each t from 0, and the length of the signal."""
    assert settings.embedding_dim and settings.delay  # `make_settings` requires both.
    signal = _channels(sample, settings)
    advice = "Fill in the gap, or keep the part before or after it."
    refuse_where(~np.isfinite(signal), signal, "the signal", advice)
    _note_far_values(signal)
    span = (settings.embedding_dim - 1) * settings.delay
    if len(signal) <= span:
        raise InputError(
            f"the signal has {len(signal):,} values, and one point of the embedding spans "
            f"{span + 1:,}. Lower delay or embedding_dim; delay counts samples, not seconds."
        )
    count = len(signal) - span
    settings.refuse_if_larger(
        8 * count * settings.embedding_dim * signal.shape[1],
        f"embedding {count:,} points",
        "Lower embedding_dim, shorten the signal",
    )
    lags = range(0, span + 1, settings.delay)
    return np.hstack([signal[lag : lag + count] for lag in lags]), len(signal)


def _note_far_values(signal: Floats) -> None:
    """A start time above the samples would be the signal's longest-lived feature."""
    if len(signal) < _FEWEST_TO_JUDGE:
        return
    low, high = np.quantile(signal, [0.1, 0.9], axis=0)
    far = (high > low) & (np.maximum(signal - high, low - signal) > _FAR * (high - low))
    if far.any():
        note(
            "Signals hold values far from all their others, which were kept. Remove any that is "
            "no measurement, such as a start time or a sampling rate above the samples",
            f"{signal[far][0]:g} at row {far.any(axis=1).argmax()}",
        )


def _channels(sample: Any, settings: Settings) -> Floats:
    """A row for each time. Several columns are never taken unasked, since one may be the time."""
    if settings.columns is not None:
        return as_table(sample, settings.columns, "a row for each time")
    values = as_floats(sample)
    if values.ndim == 0:
        raise InputError("found one number. For a single signal, pass a list of one: [signal].")
    if values.ndim > 1 and values.size > max(values.shape):
        names = listing(getattr(sample, "columns", ())) or f"the shape {values.shape}"
        raise InputError(
            f"a signal is one column of values, but this has {names}. Choose one, or several "
            "to embed together, with columns=."
        )
    return values.reshape(-1, 1)
