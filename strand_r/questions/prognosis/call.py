"""`prognosis` and its result, and `subject_summaries`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._literals import Essential, Missing, Permutations, Primary, Ties, Weighting
from strand_r.inference.sets import split_by
from strand_r.questions.levels import by_levels
from strand_r.questions.prognosis.fitting import censored_in, fit_prognosis, summarise
from strand_r.questions.prognosis.reporting import plots
from strand_r.questions.prognosis.reporting.sections import PrognosisReport
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.questions.prognosis.saved import model_file
from strand_r.questions.prognosis.saved.model import PrognosticModel, Times
from strand_r.report.reported import Reported


@documented
class Prognosis(Reported, PrognosisResults):
    """The result of `prognosis`: a frozen, picklable value. `PrognosisResults` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.

    >>> outcome.outcome.family
    'binary'
    """

    _question = PrognosisReport

    plot = plots.plot_coefficients
    plot_coefficients = plots.plot_coefficients
    plot_scores = plots.plot_scores
    plot_risk_groups = plots.plot_risk_groups
    plot_aspects = plots.plot_aspects
    plot_calibration = plots.plot_calibration
    plot_decision_curve = plots.plot_decision_curve

    @property
    def model(self) -> PrognosticModel:
        """The fitted model, which is exact at every time. Saved or pickled, it holds no patient."""
        return PrognosticModel(model_file.contents_of(self, shared=False), self)

    @documented
    def predict(
        self,
        cohorts: pd.DataFrame | Mapping[Any, Any],
        *,
        times: Times = None,
        intervals: bool = False,
        missing: str = "error",
    ) -> pd.DataFrame:
        """Predict new subjects, as `PrognosticModel.predict` does.

        Parameters
        ----------
        cohorts, times, intervals, missing
            As there, but by default without intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each subject.

        >>> list(outcome.predict(cohorts))
        ['subject', 'linear_predictor', 'probability']
        """
        return self.model.predict(cohorts, times=times, intervals=intervals, missing=missing)

    @documented
    def save_model(self, path: StrPath, *, times: Times = None) -> Path:
        """Write the model as a small JSON file that singles out no subject, for `load_model`.

        Parameters
        ----------
        path
            The file to write.
        times
            The file then predicts at these alone. Otherwise it holds the baseline hazard at the
            fit's `times` and on a coarse grid.

        Returns
        -------
        pathlib.Path
            The file.

        >>> model = strand_r.load_model(outcome.save_model("model.json"))
        """
        return model_file.write(model_file.contents_of(self, times, shared=True), path)


@documented
def subject_summaries(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    *,
    cluster: Hashable = None,
    dims: int | Iterable[int] | None = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    weighting: Weighting = "feature",
    horizon: float | Mapping[int, float] | None = None,
    missing: Missing = "error",
    max_features: int = 12_000_000,
) -> pd.DataFrame:
    """A row for each subject, with a few numbers for each dimension, ready for any model.

    Parameters
    ----------
    cluster
        The column that names the subject; by default `subject`. The features of all of a subject's
        diagrams are pooled.
    weighting
        In that pool, "feature" counts every feature alike, and "diagram" every diagram.
    horizon
        Means are restricted to this lifetime. By default it is the longest of the dimension, which
        without censoring gives the plain mean. A dict gives one for each dimension.

    Returns
    -------
    pandas.DataFrame
        The columns that do not vary within a subject, `n_diagrams`, and for each dimension:

        - `h1_n_features`, and `h1_count`, which is that number for each diagram;
        - `h1_median` and `h1_mean`, of the subject's Kaplan-Meier curve; NaN without features;
        - `h1_score`, the aspect "hazard": observed less expected deaths for each feature, against
          all subjects pooled. Above 0, the subject's features die sooner. It is 0 without features;
        - `h1_total`, `h1_longest`, `h1_birth` and the other aspects, each averaged over the
          subject's diagrams that have it. The aspect "count", which includes the features that
          never died, is `h1_full_count`.

    >>> cohorts = strand_r.simulate.multisite(5, n_features=20)
    >>> strand_r.subject_summaries(cohorts)["n_diagrams"].tolist()
    [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    return summarise(cohorts, given)


@documented
def prognosis(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    formula: str,
    *,
    primary: Primary | Literal["model"] = "model",
    cluster: Hashable = None,
    strata: str | Sequence[str] | None = None,
    by: Hashable = None,
    reference: Mapping[str, Any] | None = None,
    topology: str | Sequence[str] | None = None,
    times: Times = None,
    cause: Hashable = None,
    censored: Hashable | Sequence[Hashable] = None,
    modifier: str | None = None,
    dims: int | Iterable[int] | None = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    weighting: Weighting = "feature",
    ties: Ties = "efron",
    missing: Missing = "error",
    n_components: int | Literal["auto"] = "auto",
    penalty: float | Literal["auto"] | None = None,
    n_permutations: Permutations = "auto",
    n_folds: int = 5,
    n_repeats: int = 10,
    n_groups: int = 2,
    confidence_level: float = 0.95,
    seed: int = 0,
    aspects: bool = True,
    max_features: int = 12_000_000,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Prognosis:
    """Test what topology adds to a clinical model of each subject's outcome, and measure it.

    By default topology enters, in each dimension, as the subject's count of features and a few
    principal components of the subject's curve of lifetimes. The null hypothesis is that, given the
    clinical terms, all their coefficients are zero. Each aspect of the whole diagram is tested too.

    Parameters
    ----------
    formula
        Such as "Surv(days, died) ~ age + stage". On the left, `Surv(time, event)` or
        `Surv(entry, exit, event)` gives a Cox model, a column with two values a logistic one, and
        other numbers a linear one. The event follows R's rules, and may be a condition such as
        `status == "dead"`. The right is as in `regress`, or 1 for no clinical terms.
    primary
        The result that leads: "model", the test of all that `topology` adds; an aspect, added alone
        to the clinical terms; or "diagram", the test of all aspects together.
    cluster
        The column that names the subject; by default `subject`. The features of all of a subject's
        diagrams make one curve, and the count is their number for each diagram.
    strata
        Columns whose levels each get their own baseline hazard, or intercept. Subjects are permuted
        within them.
    topology
        What enters the model in each dimension: any aspects but "hazard", and "curves".
    times
        For survival, the times at which the AUC, the Brier score and calibration are measured.
    cause
        The value of the status that is the event of interest, among competing ones. The model is
        then Fine and Gray's.
    censored
        With `cause`, the values that mean no event: by default 0, and labels such as "alive". Each
        must occur.
    modifier
        A treatment. Adds the test of whether topology changes its effect.
    n_components
        How many principal components for each dimension. "auto" takes one for every ten events
        and dimension, but from one to three.
    penalty
        Shrinks the coefficients of topology, also inside each fold: the `theta` of
        `survival::ridge`, or "auto" for the number of those coefficients. The tests are unchanged.
    n_permutations
        "auto" draws 9,999 (1,999 for over 500 subjects), and up to eight times as many while Monte
        Carlo error could change a decision. 0 turns the tests off.
    n_folds, n_repeats
        Of the cross-validation. No repeats turn it off.
    n_groups
        How many risk groups, of equal size, are made from the held-out predictions.

    Returns
    -------
    Prognosis
        With `by`, a result that holds one for each level.

    >>> result = strand_r.prognosis(cohorts, "group ~ age", n_permutations=99, n_repeats=1)
    >>> result.tests["dim"].tolist()
    [0, 1, 'all']
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    if by is not None:
        if censored_in(cohorts, given, required=True):
            levels = split_by(cohorts, by, given)
            given["censored"] = {label: censored_in(own, given) for label, own in levels.items()}
        return by_levels(prognosis, cohorts, given, ("censored",))
    return Prognosis(**fit_prognosis(cohorts, given))
