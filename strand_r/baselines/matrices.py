"""The rival tests' input, checked as `compare` checks it, and their distances and kernels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from joblib import delayed
from numpy.typing import NDArray
from sklearn import config_context

from strand_r._checks import check_positive, one_or_several
from strand_r._docstrings import documented
from strand_r._extras import MissingExtraError, require
from strand_r._literals import Essential
from strand_r._progress import in_parallel
from strand_r.diagrams.diagram import Diagram, Pairs
from strand_r.diagrams.lifetimes import lifetimes
from strand_r.errors import InputError
from strand_r.inference.asking import Study, check_options
from strand_r.inference.cohorts import Cases, as_cohorts, diagrams_of
from strand_r.questions.compare.call import compare

Measure = Callable[[Pairs, Pairs], float]

TESTS = ("wasserstein", "mmd_sliced", "mmd_scale_space", "betti")
# These measure a distance, which is zero from a diagram to itself; the others an inner product.
_DISTANCES = ("wasserstein", "mmd_sliced")


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """What the rival tests measure between every two diagrams of a pool. It can be pickled.

    Attributes
    ----------
    diagrams
        The diagram of each row and column.
    values
        Maps (test, dim) to a symmetric matrix: of distances for "wasserstein" and "mmd_sliced",
        and of inner products for "mmd_scale_space" and "betti".
    essential
        What was done with the features that never died.
    bandwidths
        The scale-space kernel's bandwidth in each dimension.

    Examples
    --------
    >>> import strand_r
    >>> cohorts = strand_r.simulate.multisite(8, hr=4, n_sites=1)
    >>> list(strand_r.baselines.pairwise_matrices(cohorts, tests="betti").values)
    [('betti', 0), ('betti', 1)]
    """

    diagrams: tuple[Diagram, ...]
    values: dict[tuple[str, int], NDArray[np.float64]]
    essential: str
    bandwidths: dict[int, float]


@documented
def pairwise_matrices(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    tests: str | Iterable[str] = TESTS,
    dims: int | Iterable[int] | None = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    scale_space_bandwidth: float | None = None,
    n_jobs: int | None = None,
) -> Matrices:
    """Do the slow part of `rival_tests` once, for tests of any subset or labelling of the cohorts.

    Parameters
    ----------
    cohorts, tests, dims, essential, max_filtration, scale_space_bandwidth, n_jobs
        As in `rival_tests`.

    Returns
    -------
    Matrices
        To pass to `rival_tests` as `matrices=`.

    >>> cohorts = strand_r.simulate.multisite(8, hr=4, n_sites=1)
    >>> strand_r.baselines.pairwise_matrices(cohorts, tests="betti").values["betti", 1].shape
    (16, 16)
    """
    tests = check_tests(tests)
    study = read_study(cohorts, dims=dims, essential=essential, max_filtration=max_filtration)
    return measure_all(study.diagrams, tests, study.dims, essential, scale_space_bandwidth, n_jobs)


def measure_all(
    diagrams: Sequence[Diagram],
    tests: Sequence[str],
    dims: Sequence[int],
    essential: Essential,
    bandwidth: float | None,
    n_jobs: int | None,
) -> Matrices:
    if bandwidth is not None:
        check_positive("scale_space_bandwidth", bandwidth)
    points = {dim: _finite_points(diagrams, dim, essential) for dim in dims}
    bandwidths = {
        dim: bandwidth or typical(np.diff(np.concatenate(points[dim])).ravel()) for dim in dims
    }
    measures = {(test, dim): _measure_of(test, bandwidths[dim]) for test in tests for dim in dims}
    values = {}
    for (test, dim), measure in measures.items():
        # The upper triangle, row by row. A distance has nothing to measure on the diagonal.
        each, skipped = points[dim], int(test in _DISTANCES)
        tasks = [delayed(_measure_row)(measure, x, each[i + skipped :]) for i, x in enumerate(each)]
        matrix = values[test, dim] = np.zeros((len(each), len(each)))
        for i, row in enumerate(in_parallel(tasks, f"{test} in H{dim}", n_jobs)):
            matrix[i, i + skipped :] = matrix[i + skipped :, i] = row
    return Matrices(tuple(diagrams), values, essential, bandwidths)


def typical(values: NDArray[np.float64]) -> float:
    """The median of the positive values, or 1: a bandwidth that owes nothing to the labels."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _finite_points(diagrams: Sequence[Diagram], dim: int, essential: str) -> list[Pairs]:
    """Moved along the diagonal to start at 0, which changes no measure but spares GUDHI's
    kernel, which expands its squared distances, a loss of precision."""
    birth, death, _, sizes = lifetimes(diagrams, dim, essential)
    moved = np.column_stack([birth, death]) - birth.min(initial=math.inf)
    return np.split(moved, np.cumsum(sizes)[:-1])


def _measure_row(measure: Measure, first: Pairs, others: list[Pairs]) -> NDArray[np.float64]:
    # Checking each small array again would take scikit-learn longer than the kernel itself.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return np.array([measure(first, other) for other in others])


def _measure_of(test: str, bandwidth: float) -> Measure:
    """`bandwidth` is that of the scale-space kernel; the other measures have none."""
    if test == "betti":
        return _betti_product
    purpose = f"the {test} test"
    if test == "wasserstein":
        require("gudhi", purpose)
        if find_spec("ot") is None:  # Installing GUDHI does not bring it.
            raise MissingExtraError(
                f'{purpose} needs POT, from the "gudhi" extra. Run `pip install pot`.'
            )
        distance = require("gudhi.wasserstein", purpose).wasserstein_distance
        return partial(distance, order=1.0, internal_p=np.inf, keep_essential_parts=False)
    representations = require("gudhi.representations", purpose)
    if test == "mmd_sliced":
        return representations.SlicedWassersteinDistance(num_directions=10)
    return partial(_or_zero, representations.PersistenceScaleSpaceKernel(bandwidth=bandwidth))


def _betti_product(first: Pairs, second: Pairs) -> float:
    """The integral of the product of two Betti curves, exactly: no grid is chosen."""
    times = np.concatenate([first.T.ravel(), second.T.ravel()])
    steps = np.repeat([1, -1, 1, -1], [len(first), len(first), len(second), len(second)])
    order = np.argsort(times)
    in_first = order < first.size
    heights = np.cumsum(steps[order] * in_first) * np.cumsum(steps[order] * ~in_first)
    return float(heights[:-1] @ np.diff(times[order]))


def _or_zero(kernel: Measure, first: Pairs, second: Pairs) -> float:
    """GUDHI's kernel refuses an empty diagram, which is the origin of its feature space."""
    return kernel(first, second) if len(first) and len(second) else 0.0


def read_study(cohorts: Any, n_permutations: int = 1, **given: Any) -> Study:
    """Takes the options of `compare`. The diagrams are already cut off at `max_filtration`."""
    given = (compare.__kwdefaults__ or {}) | given | {"n_permutations": n_permutations}
    options = check_options("compare", given)
    if options.settings["essential"] == "censor":
        raise InputError(
            'distances and kernels have no notion of censoring. Use essential="cap" or "drop".'
        )
    if options.settings["n_permutations"] == "auto":
        raise InputError('the rival tests take a number of permutations, not "auto".')
    if options.settings["n_permutations"] == 0:
        raise InputError("the rival tests are permutation tests, so n_permutations cannot be 0.")
    settings = options.settings
    frame = as_cohorts(cohorts, settings["group"], options.columns)
    diagrams = diagrams_of(frame, settings["max_filtration"])
    return Study(options, Cases(frame, frame, "", ()), diagrams)


def check_tests(tests: Any) -> tuple[str, ...]:
    names = one_or_several(tests)
    if not names or not all(isinstance(name, str) and name in TESTS for name in names):
        raise InputError(
            f"tests must name one or more of {', '.join(map(repr, TESTS))}, not {tests!r}."
        )
    return tuple(dict.fromkeys(names))
