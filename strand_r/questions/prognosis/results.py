"""The tables of `prognosis`."""

import re
from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import BaseResults
from strand_r.questions.prognosis.response import Outcome

WITH_TOPOLOGY, GAIN = "with topology", "gain"
# R's names for the columns of topology, such as h1_count and h1_score2.
TOPOLOGY = re.compile(r"h(?P<dim>\d+)_(?:score(?P<score>\d+)|(?P<aspect>[a-z_]+))")
USUAL_TOPOLOGY = ("count", "curves")
# These come last in `accuracy`, and are not among a validation's primary estimates.
APPENDED_MEASURES = ("observed_expected", "scaled_brier")


@dataclass(frozen=True, eq=False, repr=False)
class OutcomeResults(BaseResults):
    """The tables of a prognosis and of a validation. `model` is "clinical" or "with topology", and
    `unit` counts the subjects from 1. A table that does not apply to the outcome has no rows.

    Attributes
    ----------
    outcome
        How the left-hand side was read: its `family`, what counted as an `event`, `n_events`, and
        the `counts` of each value.
    subjects
        A row for each subject, with the outcome as R saw it.
    follow_up
        The median and quartiles of follow-up, by the reverse Kaplan-Meier method.
    accuracy
        A row for each model, `measure` and `time`, in subjects that the model had not seen. The
        model "gain" is the second less the first. The measures "observed_expected" and
        "scaled_brier" come last.
    calibration
        For each model and time, the predicted and observed risk in each `group`, of which 0 is all.
    decision_curves
        For each model, time and `threshold` of risk: the share `treated`, and their `net_benefit`
        over treating nobody. The model "treat all" is there for comparison.
    risks
        A row for each model and subject: the `risk_group`, and for an outcome without a time the
        `expected` value. In a prognosis they come from the mean of the held-out predictions.
    risk_groups, risk_curves
        What became of each group, and its curve, which with competing events is one minus the
        cumulative incidence.
    """

    question = "prognosis"
    outcome: Outcome
    subjects: pd.DataFrame
    follow_up: pd.DataFrame
    accuracy: pd.DataFrame
    calibration: pd.DataFrame
    decision_curves: pd.DataFrame
    risks: pd.DataFrame
    risk_groups: pd.DataFrame
    risk_curves: pd.DataFrame

    @property
    def n_events(self) -> int:
        """How many events were counted; 0 for a numeric outcome."""
        return self.outcome.n_events

    def _primary_rows(self) -> pd.DataFrame:
        """A validation tests nothing, and leads with its accuracy."""
        rows = self.accuracy[~self.accuracy["measure"].isin(APPENDED_MEASURES)]
        at = [f" at {time:g}" if pd.notna(time) else "" for time in rows["time"]]
        return rows.assign(
            term=rows["model"], coefficient=rows["measure"] + at, n_subjects=len(self.subjects)
        )


@dataclass(frozen=True, eq=False, repr=False)
class PrognosisResults(OutcomeResults):
    """The further tables of `prognosis`. Its `subjects` also have the clinical model's `residual`,
    and the `leverage` of their topology.

    Attributes
    ----------
    tests
        A row for each dim and one for "all": the permutation test of topology given the clinical
        terms. `p_count` tests the count alone, and `p_curves` the curves given the rest too.
        `rests_on` is the unit without which a finding is gone, or 0.
    primary_tests, primary_null
        If an aspect is the primary result: its tests, adjusted over the dimensions alone, and their
        statistics under each permutation.
    aspect_tests, aspect_effects
        A row for each dim and aspect, added alone to the clinical model. The smallest `p_adjusted`
        is the whole-diagram p-value. An effect is for one standard deviation, `sd`, of the aspect.
    aspect_maxima, aspect_values
        The largest root statistic of each permutation; and each subject's aspects.
    modifier_tests, modifier_effects
        Whether topology changes the treatment's effect. For each `column` of topology, that effect
        `at` a "low" and a "high" value, and its "change" for one standard deviation.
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
    scores
        The columns of topology, in the order of `subjects`.
    loadings
        For each dim, score and `time` of the grid: score = sum of (curve - `centre`) * `loading`.
        `shift` is the change in the curve that goes with one unit of the score.
    standards
        The mean and standard deviation by which each chosen aspect was standardised.
    held_out
        A row for each `round`, fold, model and subject: the prediction made without it. `risk1` is
        the risk of the event by the first of `times`, and so on.
    baseline
        Each stratum's cumulative hazard, for a subject whose linear predictor is `centre`.
    null_statistics
        A row for each permutation, and a column for each test.
    """

    tests: pd.DataFrame
    primary_tests: pd.DataFrame
    primary_null: pd.DataFrame
    aspect_tests: pd.DataFrame
    aspect_effects: pd.DataFrame
    aspect_maxima: pd.DataFrame
    aspect_values: pd.DataFrame
    modifier_tests: pd.DataFrame
    modifier_effects: pd.DataFrame
    performance: pd.DataFrame
    effects: pd.DataFrame
    single_effects: pd.DataFrame
    ph: pd.DataFrame
    coefficient_curves: pd.DataFrame
    scores: pd.DataFrame
    loadings: pd.DataFrame
    standards: pd.DataFrame
    held_out: pd.DataFrame
    baseline: pd.DataFrame
    null_statistics: pd.DataFrame

    @property
    def _topology(self) -> tuple[str, ...]:
        return self.provenance["settings"]["topology"] or USUAL_TOPOLOGY

    def _primary_rows(self) -> pd.DataFrame:
        primary, rows = self.provenance["settings"]["primary"], self.aspect_effects
        if primary == "model":
            gain = self.accuracy[self.accuracy["model"] == GAIN].reset_index().reindex([0])
            test = self.tests[self.tests["dim"] == "all"].reset_index(drop=True)
            rows = test.join(gain[["estimate", "conf_low", "conf_high"]]).assign(aspect=primary)
            measures = gain["measure"].astype(object).fillna("accuracy")
            names = [f"gain in {x} (p tests the model)" for x in measures]
        else:
            if primary != "diagram":
                rows = rows[rows["aspect"] == primary].reset_index(drop=True)
                rows = rows.assign(p_adjusted=self.primary_tests["p_adjusted"])
            names = [f"h{x}_{y}" for x, y in zip(rows["dim"], rows["aspect"], strict=True)]
        return rows.assign(term="topology", coefficient=names, n_subjects=len(self.subjects))
