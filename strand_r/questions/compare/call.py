"""`compare` and its result, a `Comparison`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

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
from strand_r.questions.compare.sections import COMPARISON
from strand_r.questions.levels import by_levels
from strand_r.report.figures.forest import plot_aspects
from strand_r.report.figures.points import plot_subjects
from strand_r.report.reported import Reported


class Comparison(Reported, ComparisonResults):
    """The result of `compare`: a frozen, picklable value. `ComparisonResults` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.
    """

    _question = COMPARISON

    plot = survival.plot_curves
    plot_strata = survival.plot_strata
    plot_difference = contrasts.plot_difference
    plot_schoenfeld = contrasts.plot_schoenfeld
    plot_cumulative_hazard = hazard.plot_cumulative_hazard
    plot_loglog = hazard.plot_loglog
    plot_density = hazard.plot_density
    plot_forest = contrasts.plot_forest
    plot_stratum_forest = contrasts.plot_stratum_forest
    plot_permutations = hazard.plot_permutations
    plot_aspects = plot_aspects
    plot_subjects = plot_subjects
    plot_mean_diagrams = hazard.plot_mean_diagrams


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
    cohorts
        A frame with a row for each diagram and a `diagram` column; a long frame with `subject`,
        `dim`, `birth` and `death`; or a dict from group label to a frame or a list of diagrams.
    group
        The column of group labels.
    primary
        The outcome that leads, chosen before the data are seen: "hazard", an aspect such as
        "total" or "count", or "diagram" for the test of all aspects together. `tidy()` has its
        estimates. The other outcomes are secondary.
    strata
        Columns, such as the site, within whose levels groups are compared.
    reference
        The group to compare with. By default the first category, dict key or sorted label.
    dims
        The homology dimensions. By default all that the diagrams hold.
    adjust
        Numeric or categorical covariates for the Cox model and the tests.
    cluster
        The column that names the independent unit, when one holds several diagrams. Of several,
        such as ["family", "child"], the first is that unit and the last counts the people.
    by
        A column, such as the atlas, whose levels are analysed apart with one correction over them.
        The result is then a `ByLevels`.
    essential
        "drop", "censor" or "cap" the features that never died.
    max_filtration
        Where the filtration stopped. A diagram's own, earlier cut-off stands.
    weighting
        "feature" pools features; "diagram" gives every diagram the same weight.
    time
        "persistence" analyses death - birth; "death" the death, with entry at birth.
    ties
        "efron" or "breslow", as in `coxph`.
    missing
        "error", or "drop" to keep the diagrams that have a value in every column used.
    horizon
        Means are restricted to this lifetime. A dict gives one for each dimension.
    n_bootstrap
        How many bootstrap samples, for curves, medians and means; 0 turns them off.
    n_permutations
        "auto" draws at least 9,999, and more while Monte Carlo error could change a decision. 0
        turns the subject-level tests and intervals off. A number that covers every arrangement
        makes the test exact.
    confidence_level
        The level of intervals and bands. The verdict tests at one minus it.
    seed
        Seeds the resampling. R's own random state is left alone.
    p_adjust
        "bonferroni" or "holm", for the pairs of three or more groups.
    margin
        An effect is negligible when its whole interval lies between 1 / margin and margin, or
        inside a given (low, high).
    omnibus
        Adds an older test of lifetimes, counts and births together, which has no effect sizes.
    aspects
        Whether to test the whole diagram too: its count, long-lived features and births, each
        with an effect size, under one family-wise p-value.
    max_features
        Larger studies are refused before they can exhaust memory.
    progress
        Whether to show a progress bar. By default it shows in a terminal or notebook.
    n_jobs
        How many processes analyse the levels of `by`, as in joblib. The tables are the same.

    Raises
    ------
    InputError
        If the data or the design cannot be analysed.
    RError
        If R cannot be started, or fails.
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    if by is not None:
        return by_levels(compare, cohorts, given)
    fields = ask_r(read_study(cohorts, check_options("compare", given)))
    fields["provenance"]["settings"]["reference"] = fields["design"].levels["group"][0]
    return Comparison(**fields)
