"""`compare` and `sensitivity`: inference joined to reporting."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from strand_r.comparison import Comparison
from strand_r.inference.analysis import analyse
from strand_r.inference.options import check_options
from strand_r.inference.scenarios import run_scenarios


def compare(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    group: Hashable = "group",
    strata: str | Sequence[str] | None = None,
    reference: Hashable = None,
    dims: int | Iterable[int] | None = None,
    adjust: str | Sequence[str] | None = None,
    cluster: Hashable = None,
    essential: str = "drop",
    max_filtration: float | None = None,
    weighting: str = "feature",
    time: str = "persistence",
    ties: str = "efron",
    n_bootstrap: int = 1000,
    n_permutations: int = 1000,
    confidence_level: float = 0.95,
    seed: int = 0,
    p_adjust: str = "bonferroni",
    margin: float | tuple[float, float] = 1.05,
    omnibus: bool = False,
    max_features: int = 5_000_000,
) -> Comparison:
    """Compare groups of persistence diagrams, one homology dimension at a time.

    The null hypothesis is that features last equally long in all groups, within strata and given
    the covariates. A hazard ratio above 1 means that a group's features die sooner than the
    reference's. R's standard figures treat features as independent; each has a subject-level
    figure beside it, and the verdict rests on those.

    Parameters
    ----------
    cohorts
        A frame with a row for each diagram and a `diagram` column; a long frame with `subject`,
        `dim`, `birth` and `death`; or a dict from group label to a frame or a list of diagrams.
    group
        The column of group labels.
    strata
        Columns, such as the site, within whose levels groups are compared.
    reference
        The group to compare with. By default the first category, dict key or sorted label.
    dims
        The homology dimensions. By default all that the diagrams hold.
    adjust
        Numeric or categorical covariates for the Cox model and the tests.
    cluster
        The column that names the independent unit, when one holds several diagrams.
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
    n_bootstrap, n_permutations
        How many replicates; 0 turns that resampling off. The permutation test is exact when
        `n_permutations` covers every arrangement.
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
        Also test lifetimes, feature counts and births together, over all dimensions.
    max_features
        Larger studies are refused before they can exhaust memory.

    Raises
    ------
    InputError
        If the data or the design cannot be analysed. R has not been called.
    RError
        If R cannot be started, or fails.
    """
    options = {name: value for name, value in locals().items() if name != "cohorts"}
    return Comparison(**vars(analyse(cohorts, check_options(**options))))


def sensitivity(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    leave_out: str | Sequence[str] | None = "site",
    *,
    subsets: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Repeat a comparison with each site left out in turn, and on named subsets.

    Parameters
    ----------
    leave_out
        The column, or columns, whose levels are left out one at a time; None for subsets alone.
    subsets
        Maps a name to the rows to keep: a query such as "mean_fd < 0.1", a function of the
        cohorts, or a boolean mask with a value for each row of the cohorts.
    **options
        Passed to `compare`. Leaving sites out does not stratify by them: pass `strata` for that.

    Returns
    -------
    A row for each scenario, dim and group, starting with the scenario "all": `scenario`,
    `n_subjects`, `n_diagrams`, the columns of `Comparison.summary`, `reason` (why the row could not
    be estimated; missing otherwise) and `warnings`.
    """
    return run_scenarios(compare, cohorts, leave_out, {} if subsets is None else subsets, options)
