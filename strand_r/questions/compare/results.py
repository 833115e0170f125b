"""The tables of `compare`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from strand_r.inference.results import AspectResults
from strand_r.report.labels import for_dimension, listed
from strand_r.report.numbers import p_equals


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResults(AspectResults):
    """The tables of `compare`, beside those of `ModelResults` and `AspectResults`.

    Attributes
    ----------
    summary
        A row for each dim and group other than the reference: the effects and their tests.
    logrank
        A row for each dim: the tests over all groups.
    groups
        A row for each dim and group: counts, medians and means.
    cox
        A row for each dim and coefficient of `coxph`. `p_wald` counts features as independent.
    ph
        `cox.zph`: a row for each dim and term, and GLOBAL.
    curves
        `survfit`: a row for each dim, group and time, pooled over strata.
    pairwise
        The columns of `summary` for every pair of groups. There `_adjusted` means over pairs.
        `listed` says whether the test went through every arrangement.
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

    question = "compare"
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


def group_labels(result: ComparisonResults) -> list[Any]:
    """The groups in R's order, the reference first."""
    return result.design.levels["group"]


def pooled_test(result: ComparisonResults) -> str:
    """ "log-rank", or "Cox score" where `survdiff` could not serve."""
    return str(result.logrank["test"].iloc[0])


def heterogeneity(result: ComparisonResults) -> str:
    """What the tests say of the differences between strata, for a footnote or a caption."""
    tests = result.heterogeneity.itertuples()
    said = [f"adjusted {p_equals(x.p_adjusted)} {for_dimension(x.dim)}" for x in tests]
    return f"Heterogeneity: {listed(said)}." if said else "There is no test that they differ."


def features_of(result: ComparisonResults, dim: int, position: int) -> pd.DataFrame:
    """The features of the group at `position`."""
    features = result.features[result.features["dim"] == dim]
    codes = result.design.table["group"].to_numpy()
    return features[codes[features["diagram"].to_numpy() - 1] == position + 1]
