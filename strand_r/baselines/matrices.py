"""The rival tests' input, checked as `compare` checks it, and their distances and kernels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray
from sklearn import config_context

from strand_r._checks import check_jobs, check_positive, one_or_several
from strand_r._docstrings import documented
from strand_r._literals import Essential
from strand_r._progress import progress
from strand_r.baselines.measures import DISTANCES, TESTS, Measure, measure_of
from strand_r.diagrams.diagram import Diagram, Pairs
from strand_r.diagrams.lifetimes import lifetimes
from strand_r.errors import InputError
from strand_r.inference.asking import Options, Study, check_options
from strand_r.inference.cohorts import Cases, as_cohorts, diagrams_of
from strand_r.questions.compare.call import compare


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
    options = shared_options(
        n_permutations=1, dims=dims, essential=essential, max_filtration=max_filtration
    )
    study, tests = read_study(cohorts, options), check_tests(tests)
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
    check_jobs(n_jobs)
    points = {dim: _finite_points(diagrams, dim, essential) for dim in dims}
    bandwidths = {
        dim: bandwidth or typical(np.diff(np.concatenate(points[dim])).ravel()) for dim in dims
    }
    measures = {(test, dim): measure_of(test, bandwidths[dim]) for test in tests for dim in dims}
    n = len(diagrams)
    values = {key: np.zeros((n, n)) for key in measures}
    # The upper triangle, row by row. A distance has nothing to measure on the diagonal.
    tasks = [(test, dim, i, i + (test in DISTANCES)) for test, dim in measures for i in range(n)]
    rows = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_measure_row)(measures[test, dim], points[dim][i], points[dim][start:])
        for test, dim, i, start in tasks
    )
    with progress(total=sum(n - task[-1] for task in tasks), description="Pairs") as bar:
        for (test, dim, i, start), row in zip(tasks, rows, strict=True):
            values[test, dim][i, start:] = values[test, dim][start:, i] = row
            bar.update(len(row))
    return Matrices(tuple(diagrams), values, essential, bandwidths)


def typical(values: NDArray[np.float64]) -> float:
    """The median of the positive values, or 1: a bandwidth that owes nothing to the labels."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _finite_points(diagrams: Sequence[Diagram], dim: int, essential: str) -> list[Pairs]:
    """Moved along the diagonal to start at 0, which changes no measure but spares GUDHI's
    kernel, which expands its squared distances, a loss of precision."""
    lives = [lifetimes(diagram, dim, essential) for diagram in diagrams]
    origin = min(life.birth.min(initial=math.inf) for life in lives)
    return [np.column_stack([life.birth, life.death]) - origin for life in lives]


def _measure_row(measure: Measure, first: Pairs, others: list[Pairs]) -> list[float]:
    # Checking each small array again would take scikit-learn longer than the kernel itself.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        return [measure(first, other) for other in others]


def shared_options(**given: Any) -> Options:
    """The options that the rival tests share with `compare`, beside its other defaults."""
    options = check_options("compare", (compare.__kwdefaults__ or {}) | given)
    if options.settings["essential"] == "censor":
        raise InputError(
            'distances and kernels have no notion of censoring. Use essential="cap" or "drop".'
        )
    if options.settings["n_permutations"] == "auto":
        raise InputError('the rival tests take a number of permutations, not "auto".')
    if options.settings["n_permutations"] == 0:
        raise InputError("the rival tests are permutation tests, so n_permutations cannot be 0.")
    return options


def read_study(cohorts: Any, options: Options) -> Study:
    """Its diagrams are already cut off at `max_filtration`."""
    settings = options.settings
    frame = as_cohorts(cohorts, settings["group"], settings["strata"])
    diagrams = diagrams_of(frame, settings["max_filtration"])
    return Study(options, Cases(frame, frame, "", ()), diagrams)


def check_tests(tests: Any) -> tuple[str, ...]:
    names = one_or_several(tests)
    if not names or not all(isinstance(name, str) and name in TESTS for name in names):
        raise InputError(
            f"tests must name one or more of {', '.join(map(repr, TESTS))}, not {tests!r}."
        )
    return tuple(dict.fromkeys(names))
