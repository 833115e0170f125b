"""The tables of each kind of result."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.inference.design import Design

FORMAT_VERSION = 2

TEST_COLUMNS = (
    "p_value p_value_se p_adjusted statistic n_permutations exact settled settled_adjusted "
    "p_floor exchange balanced n_permuted test_id series"
)
STRATUM_TABLES = {
    "stratum_effects": "stratum group reference n_subjects coef hr conf_low conf_high se "
    "robust_se df_subject",
    "heterogeneity": f"n_strata df {TEST_COLUMNS}",
}


def empty_table(columns: str) -> pd.DataFrame:
    return pd.DataFrame(columns=["dim", *columns.split()], dtype=float)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What every question returns: plain data frames with a default index, and how they were made.
    Times are in the user's units, and a number that cannot be estimated is NaN.

    Attributes
    ----------
    checks
        A row for each finding about the study, the gravest first: `check`, `severity`, `message`
        and `subjects`.
    notes
        The messages of `checks`.
    provenance
        Versions, settings, and how R was reached.
    r_output
        What R printed for its standard fits.
    design
        The codes that R saw, and their labels.
    """

    checks: pd.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]
    r_output: str
    design: Design

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table but `checks`, by name."""
        values = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "checks"}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state["provenance"]["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"this result is in format {version}, from a later strand_r. Upgrade to open it."
            )
        if version == 1:
            from strand_r.inference.migration import from_version_1

            state = from_version_1(state)
        self.__dict__.update(state)


@dataclass(frozen=True, eq=False, repr=False)
class ModelResults(Answer):
    """The tables of any Cox model of lifetimes. Each has a `dim` column.

    Attributes
    ----------
    effects
        A row for each dim and coefficient: its hazard ratio, subject-level interval and p-value.
    tests
        A row for each dim and term: its subject-level test, given the other terms.
    null_statistics
        The statistic of each test, by its `test_id`, under each rearrangement.
    diagrams
        A row for each dim and diagram: its labels, and what was kept and left out.
    features
        The table that R analysed. `diagram` counts the diagrams analysed from 1.
    """

    effects: pd.DataFrame
    tests: pd.DataFrame
    null_statistics: pd.DataFrame
    diagrams: pd.DataFrame
    features: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResults(ModelResults):
    """The tables of `regress`, beside those of `ModelResults`.

    Attributes
    ----------
    ph
        `cox.zph`, with the subject-level test beside it: a row for each dim and term, and GLOBAL.
    bands
        Each coefficient's hazard ratio within each period.
    fitted
        The log hazard ratio along each numeric variable, against its median, with limits.
    curves
        Fitted curves at each level, or three percentiles, of each variable.
    baseline
        Each stratum's cumulative hazard, for a diagram whose linear predictor is `centre`.
    """

    ph: pd.DataFrame
    bands: pd.DataFrame
    fitted: pd.DataFrame
    curves: pd.DataFrame
    baseline: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class RegionResults(ModelResults):
    """The tables of `locate`. Those of `ModelResults` are about the whole diagrams.

    Attributes
    ----------
    regions
        A row for each dim and region: its share of the score, signed statistic and p-values.
    family
        A row for each dim: the whole `score`, and the family-wise `threshold` of the statistic.
    maxima
        The largest absolute statistic over all regions and dimensions, in each rearrangement.
    members
        The samples' own regions, with their `position` and the `region` that each was counted in.
    absent
        In codes, each diagram and region that it lacks.
    """

    regions: pd.DataFrame
    family: pd.DataFrame
    maxima: pd.DataFrame
    members: pd.DataFrame
    absent: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Results(ModelResults):
    """The tables of `compare`, beside those of `ModelResults`.

    Attributes
    ----------
    summary
        A row for each dim and group other than the reference: the effects and their tests.
    logrank
        A row for each dim: the tests over all groups.
    groups
        A row for each dim and group: counts, medians and means.
    cox
        A row for each dim and coefficient of the Cox model.
    ph
        `cox.zph`: a row for each dim and term, and GLOBAL.
    curves
        `survfit`: a row for each dim, group and time, pooled over strata.
    pairwise
        The columns of `summary` for every pair of groups, and each p-value adjusted.
    bands
        The hazard ratio within each period.
    difference
        A group's standardised curve minus the reference's, with a simultaneous band.
    standardised
        Each group's curve standardised over strata, with a pointwise bootstrap interval.
    curve_bands
        The pooled curves on a grid, with pointwise subject-level intervals.
    stratum_curves, diagram_curves
        Curves for each stratum and for up to 100 diagrams a group, at the times of that grid
        where they have changed. Each is 1 before its first row.
    moments
        The first four moments of each group's curve.
    schoenfeld
        The scaled Schoenfeld residuals of `cox.zph`.
    permutations
        The permutation distribution of `logrank.statistic`.
    omnibus
        A row for each part of the omnibus test; empty unless it was asked for.
    strata
        Who is in each stratum, and its weight in the standardised curves.
    stratum_effects, heterogeneity
        Each stratum's own hazard ratio, and the subject-level test that they differ.
    """

    summary: pd.DataFrame
    logrank: pd.DataFrame
    groups: pd.DataFrame
    cox: pd.DataFrame
    ph: pd.DataFrame
    curves: pd.DataFrame
    pairwise: pd.DataFrame
    bands: pd.DataFrame
    difference: pd.DataFrame
    standardised: pd.DataFrame
    curve_bands: pd.DataFrame
    stratum_curves: pd.DataFrame
    diagram_curves: pd.DataFrame
    moments: pd.DataFrame
    schoenfeld: pd.DataFrame
    permutations: pd.DataFrame
    omnibus: pd.DataFrame
    strata: pd.DataFrame
    stratum_effects: pd.DataFrame
    heterogeneity: pd.DataFrame

    @property
    def p_omnibus(self) -> float:
        """The p-value of the omnibus test; NaN unless it was asked for."""
        return float(self.omnibus["p_adjusted"].min())
