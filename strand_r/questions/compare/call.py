"""`compare` and its result, a `Comparison`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r._literals import (
    Essential,
    Missing,
    PAdjust,
    Permutations,
    Primary,
    Ties,
    Time,
    Weighting,
)
from strand_r.inference.asking import ask_r, check_options, read_study
from strand_r.questions.compare.plots import contrasts, hazard, survival
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.compare.sections import ComparisonReport
from strand_r.questions.levels import by_levels
from strand_r.report.figures.forest import plot_aspects, plot_forest
from strand_r.report.figures.points import plot_subjects
from strand_r.report.reported import Reported


@documented
class Comparison(Reported, ComparisonResults):
    """The result of `compare`: a frozen, picklable value.

    Its tables are data frames, with times in your units. A number that cannot be estimated is NaN.

    >>> result.groups["n_subjects"].tolist()
    [20, 20]
    """

    _question = ComparisonReport

    plot = survival.plot_curves
    plot_strata = survival.plot_strata
    plot_difference = contrasts.plot_difference
    plot_schoenfeld = contrasts.plot_schoenfeld
    plot_cumulative_hazard = hazard.plot_cumulative_hazard
    plot_loglog = hazard.plot_loglog
    plot_density = hazard.plot_density
    plot_forest = plot_forest
    plot_stratum_forest = contrasts.plot_stratum_forest
    plot_permutations = hazard.plot_permutations
    plot_aspects = plot_aspects
    plot_subjects = plot_subjects
    plot_mean_diagrams = hazard.plot_mean_diagrams


@documented
def compare(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    group: Hashable = "group",
    primary: Primary = "hazard",
    strata: str | Sequence[str] | None = None,
    reference: Hashable = None,
    dims: int | Iterable[int] | None = None,
    adjust: str | Sequence[str] | None = None,
    cluster: Hashable | Sequence[Hashable] = None,
    by: Hashable = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    weighting: Weighting = "feature",
    time: Time = "persistence",
    ties: Ties = "efron",
    missing: Missing = "error",
    horizon: float | Mapping[int, float] | None = None,
    n_bootstrap: int = 1000,
    n_permutations: Permutations = "auto",
    confidence_level: float = 0.95,
    seed: int = 0,
    p_adjust: PAdjust = "bonferroni",
    margin: float | tuple[float, float] = 1.05,
    omnibus: bool = False,
    aspects: bool = True,
    max_features: int = 5_000_000,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Compare groups of persistence diagrams, one homology dimension at a time.

    The null hypothesis is that features last equally long in all groups, within strata and given
    the covariates. A hazard ratio above 1 means that a group's features die sooner than the
    reference's. R's standard statistics treat features as independent; each has a subject-level
    one beside it, and the verdict rests on those.

    Parameters
    ----------
    group : str
        The column of group labels.
    reference : label
        The group to compare with. By default the first category, dict key or sorted label.
    adjust : str or list of str
        Numeric or categorical covariates for the Cox model and the tests. A number may enter as
        its log or as a spline, as in "ns(log(n_points), df = 3)".
    horizon : float or dict
        Means are restricted to this lifetime. A dict gives one for each dimension.
    n_bootstrap : int
        Bootstrap samples, for `hr_low` and `hr_high`, curves, medians and means; 0 turns them off.
    p_adjust : {"bonferroni", "holm"}
        The correction over the pairs of three or more groups.
    margin : float or (float, float)
        An effect is negligible when its whole interval lies between 1 / margin and margin, or
        inside a given (low, high).
    omnibus : bool
        Adds an older test of lifetimes, counts and births together, which has no effect sizes.

    Returns
    -------
    Comparison
        Print it for a summary. Its `tidy()` has the primary estimates.

    Raises
    ------
    InputError
        If the data or the design cannot be analysed.
    RError
        If R cannot be started, or fails.

    >>> result.tidy()[["coefficient", "estimate"]].round(2)
      coefficient  estimate
    0   groupcase      1.62
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    if by is not None:
        return by_levels(compare, cohorts, given)
    fields = ask_r(read_study(cohorts, check_options("compare", given)))
    fields["provenance"]["settings"]["reference"] = fields["design"].levels["group"][0]
    return Comparison(**fields)
