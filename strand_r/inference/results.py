"""The tables of a comparison."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.inference.design import Design

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Plain data frames, each with a `dim` column and a default index. Times are in the
    user's units, and a figure that cannot be estimated is NaN.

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
        The hazard ratio within each band of time.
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
    diagrams
        A row for each dim and diagram: its labels, and what was kept and left out.
    features
        The table that R analysed. `diagram` counts the rows of the cohorts from 1.
    notes
        What the reader must know, in sentences.
    provenance
        Versions, settings, and how R was reached.
    r_output
        What R printed for its standard fits.
    design
        The codes that R saw, and their labels.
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
    diagrams: pd.DataFrame
    features: pd.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]
    r_output: str
    design: Design

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    @property
    def p_omnibus(self) -> float:
        """The p-value of the omnibus test; NaN unless it was asked for."""
        return float(self.omnibus["p_adjusted"].min())

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state["provenance"]["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"this result is in format {version}, from a later strand_r. Upgrade to open it."
            )
        self.__dict__.update(state)
