"""The tables of `prognosis`."""

import re
from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import BaseResults
from strand_r.questions.prognosis.response import Outcome

CLINICAL, WITH_TOPOLOGY = "clinical", "with topology"
# R's names for the columns of topology, such as h1_count and h1_score2.
TOPOLOGY = re.compile(r"h(?P<dim>\d+)_(?:count|score(?P<score>\d+))")


@dataclass(frozen=True, eq=False, repr=False)
class PrognosisResults(BaseResults):
    """The tables of `prognosis`. `model` is "clinical" or "with topology", and `unit` counts the
    subjects from 1. A table that does not apply to the outcome has no rows.

    Attributes
    ----------
    outcome
        How the left-hand side was read: its `family`, what counted as an `event`, and `n_events`.
    tests
        A row for each dim and one for "all": the permutation test of topology given the clinical
        terms. `p_count` tests the count alone, and `p_curves` the curves given the counts too.
    performance
        A row for each model: its cross-validated `measure` and `estimate`, and the `gain`.
    effects
        A row for each model and coefficient. `estimate` is a hazard ratio, an odds ratio or a
        difference, with Wald's interval. `dim` is missing for a clinical term.
    single_effects
        The same for each column of topology, when it alone is added to the clinical model.
    ph
        `cox.zph`: a row for each model and term, and GLOBAL.
    coefficient_curves
        For each dim, the change in the linear predictor if 1 in 100 of a subject's features had a
        lifetime from `start` to `stop`, with a simultaneous band.
    subjects
        A row for each subject: the outcome as R saw it, the clinical model's `residual`, and the
        `leverage` of the subject's topology.
    scores
        The columns of topology, in the order of `subjects`.
    loadings
        For each dim, score and `time` of the grid: score = sum of (curve - `centre`) * `loading`.
        `shift` is the change in the curve that goes with one unit of the score.
    held_out
        A row for each `round`, fold, model and subject: the prediction made without it.
    risks
        A row for each model and subject: the mean of those predictions, and the `risk_group`.
    risk_groups, risk_curves
        What became of each group, and its Kaplan-Meier curve.
    baseline
        Each stratum's cumulative hazard, for a subject whose linear predictor is `centre`.
    null_statistics
        A row for each permutation, and a column for each test.
    """

    outcome: Outcome
    tests: pd.DataFrame
    performance: pd.DataFrame
    effects: pd.DataFrame
    single_effects: pd.DataFrame
    ph: pd.DataFrame
    coefficient_curves: pd.DataFrame
    subjects: pd.DataFrame
    scores: pd.DataFrame
    loadings: pd.DataFrame
    held_out: pd.DataFrame
    risks: pd.DataFrame
    risk_groups: pd.DataFrame
    risk_curves: pd.DataFrame
    baseline: pd.DataFrame
    null_statistics: pd.DataFrame

    @property
    def n_events(self) -> int:
        """How many events were counted; 0 for a numeric outcome."""
        return self.outcome.n_events
