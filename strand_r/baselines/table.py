"""`rival_tests`: from cohorts to a table of p-values."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_positive
from strand_r._docstrings import documented
from strand_r._literals import Essential
from strand_r.baselines import permutation
from strand_r.baselines.matrices import (
    TESTS,
    Matrices,
    check_tests,
    measure_all,
    read_study,
    typical,
)
from strand_r.baselines.permutation import Codes, Floats
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError, warn_user
from strand_r.inference.asking import Options, Study
from strand_r.inference.cohorts import subject_names

_ROUNDING = 1e-11


@documented
def rival_tests(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    group: Hashable = "group",
    strata: str | Sequence[str] | None = None,
    dims: int | Iterable[int] | None = None,
    tests: str | Iterable[str] = TESTS,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    sliced_bandwidth: float | None = None,
    scale_space_bandwidth: float | None = None,
    n_permutations: int = 1000,
    seed: int = 0,
    n_jobs: int | None = None,
    matrices: Matrices | None = None,
) -> pd.DataFrame:
    """Test whether groups of diagrams differ, by distances and kernels.

    The null hypothesis is that diagrams are exchangeable between groups within each stratum.
    Each diagram must be an independent subject. As in `compare`, strata that hold one group add
    nothing; their diagrams are not measured.

    Parameters
    ----------
    cohorts, group, strata, dims, max_filtration, n_permutations, seed
        As in `compare`.
    tests
        Any of "wasserstein" (Robinson and Turner's test, with the 1-Wasserstein distance),
        "mmd_sliced" and "mmd_scale_space" (maximum mean discrepancy with those kernels) and
        "betti" (the squared L2 distance between mean Betti curves). All but the last need GUDHI.
    essential
        "drop" or "cap" the features that never died.
    sliced_bandwidth
        The h of exp(-distance / h). By default the median sliced Wasserstein distance.
    scale_space_bandwidth
        The standard deviation of that kernel's Gaussians. By default the median lifetime.
    n_jobs
        The number of workers that measure pairs, or -1 for every core.
    matrices
        From `pairwise_matrices`, on any cohorts that include these diagrams.

    Returns
    -------
    pandas.DataFrame
        A row for each test and dim: `statistic`, `p_permutation`, `p_adjusted` (for that test's
        dimensions, by the smallest p-value), `bandwidth`, `n_diagrams` (those compared), `n_idle`
        (those in strata with one group), `n_essential` (dropped or capped), `n_permutations` and
        `exact` (whether those were all the arrangements).

    >>> cohorts = strand_r.simulate.multisite(8, hr=4, n_sites=1)
    >>> table = strand_r.baselines.rival_tests(cohorts, tests="betti", dims=0, n_permutations=99)
    >>> table[["test", "dim", "p_permutation"]]
        test  dim  p_permutation
    0  betti    0           0.01
    """
    tests = check_tests(tests)
    if sliced_bandwidth is not None:
        check_positive("sliced_bandwidth", sliced_bandwidth)
    study = read_study(
        cohorts,
        group=group,
        strata=strata,
        dims=dims,
        essential=essential,
        max_filtration=max_filtration,
        n_permutations=n_permutations,
        seed=seed,
    )
    given, dims, options = study.diagrams, study.dims, study.options
    used, labels, stratum = _exchangeable(study)
    diagrams = [given[row] for row in used]
    if matrices is None:
        matrices = measure_all(diagrams, tests, dims, essential, scale_space_bandwidth, n_jobs)
    else:
        _check_matrices(matrices, tests, dims, essential, scale_space_bandwidth)
    places = _places(matrices, diagrams)

    possible = permutation.count_arrangements(labels, stratum)
    design = {
        "n_diagrams": len(used),
        "n_idle": len(given) - len(used),
        "n_essential": [sum(int(np.isinf(d[dim]).sum()) for d in diagrams) for dim in dims],
        "n_permutations": min(possible, options.n_steps),
        "exact": possible <= options.n_steps,
    }
    tables = []
    for test in tests:
        values = [matrices.values[test, dim][np.ix_(places, places)] for dim in dims]
        bandwidths = [math.nan] * len(dims)
        if test == "mmd_sliced":
            bandwidths = [sliced_bandwidth or typical(distances) for distances in values]
            values = [np.exp(-d / h) for d, h in zip(values, bandwidths, strict=True)]
        elif test == "mmd_scale_space":
            bandwidths = [matrices.bandwidths[dim] for dim in dims]
        results = _permute(test, values, labels, stratum, options)
        columns = {"test": test, "dim": dims, **results, "bandwidth": bandwidths, **design}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _exchangeable(study: Study) -> tuple[Codes, Codes, Codes]:
    """The rows in strata that hold several groups, with their groups and strata."""
    frame, crossing = study.cases.frame, study.crossing()
    data = crossing.cohorts(study.diagrams)
    design = crossing.design(rbridge.call("design_of_groups", data=data, **study.options.for_r))
    group, stratum = design.table["group"], design.table["stratum"]
    used = np.flatnonzero(group.groupby(stratum).transform("nunique") > 1)
    labels = group.to_numpy()[used] - 1
    sizes = np.bincount(labels)
    if sizes.min() < 2:
        raise InputError(
            f"group {design.levels['group'][sizes.argmin()]!r} has one diagram that can be "
            "compared, and the rival tests need at least two in each group."
        )
    if pd.Series(subject_names(frame)).dropna().duplicated().any():
        warn_user(
            "Some subjects have several diagrams, which the rival tests take for independent, so "
            "their p-values may be too small. Keep one for each, or use compare(cluster=)."
        )
    return used, labels, stratum.to_numpy()[used] - 1


def _check_matrices(
    matrices: Any, tests: Sequence[str], dims: Sequence[int], essential: str, bandwidth: Any
) -> None:
    if not isinstance(matrices, Matrices):
        raise InputError(
            f"matrices must come from pairwise_matrices, not be a {type(matrices).__name__}."
        )
    absent = [f"{t} in H{dim}" for t in tests for dim in dims if (t, dim) not in matrices.values]
    if absent:
        raise InputError(f"the matrices lack {', '.join(absent)}. Narrow tests= or dims=.")
    if essential != matrices.essential:
        raise InputError(
            f"the matrices were computed with essential={matrices.essential!r}. Pass the same."
        )
    if bandwidth is not None and any(matrices.bandwidths[dim] != bandwidth for dim in dims):
        raise InputError(
            "the matrices were computed with another scale_space_bandwidth. Leave it out here."
        )


def _places(matrices: Matrices, diagrams: list[Diagram]) -> list[int]:
    place_of = {diagram: place for place, diagram in enumerate(matrices.diagrams)}
    places = [place_of.get(diagram, -1) for diagram in diagrams]
    if -1 in places:
        raise InputError(
            f"the matrices lack {places.count(-1)} of these {len(places)} diagrams. Compute them "
            "on cohorts that include all, with the same max_filtration."
        )
    return places


def _permute(
    test: str, values: list[Floats], labels: Codes, stratum: Codes, options: Options
) -> dict[str, Floats]:
    """One test in every dimension, under the same relabellings."""

    def statistic(matrix: Floats, batch: Codes) -> Floats:
        if test == "wasserstein":
            return permutation.within_group_distance(matrix, batch)
        return permutation.between_group_squares(matrix, batch, stratum)

    batches = permutation.relabellings(labels, stratum, options.n_steps, options.settings["seed"])
    statistics = np.vstack(
        [np.column_stack([statistic(matrix, batch) for matrix in values]) for batch in batches]
    )
    noise = _ROUNDING * np.array([np.abs(matrix).max() for matrix in values])
    # Tight groups, and so a small loss, are what speaks against the null in the Wasserstein test.
    alone, adjusted = permutation.p_values(
        -statistics if test == "wasserstein" else statistics, noise
    )
    return {"statistic": statistics[0], "p_permutation": alone, "p_adjusted": adjusted}
