"""`regress` and its result, a `Regression`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from strand_r._literals import (
    Essential,
    Missing,
    Permutations,
    Ties,
    Time,
    Weighting,
)
from strand_r.inference.levels import tests_with_aspects
from strand_r.questions.regress import contrasting, plots, predicting
from strand_r.questions.regress.fitting import regress_formula
from strand_r.questions.regress.options import check_options
from strand_r.questions.regress.results import RegressionResults
from strand_r.questions.regress.sections import REGRESSION
from strand_r.report.by_levels import Across, by_levels
from strand_r.report.figures import forest
from strand_r.report.figures.aspects import plot_aspects
from strand_r.report.reported import Reported


class Regression(Reported, RegressionResults):
    """The result of `regress`: a frozen, picklable value. `RegressionResults` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.
    """

    _question = REGRESSION

    predict_curves = predicting.predict_curves
    contrast = contrasting.contrast
    with_contrast = contrasting.with_contrast
    plot = forest.plot_effects
    plot_forest = forest.plot_effects
    plot_aspects = plot_aspects
    plot_effect = plots.plot_effect
    plot_contrasts = plots.plot_contrasts
    plot_curves = plots.plot_curves
    plot_bands = plots.plot_bands


def regress(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    formula: str,
    *,
    strata: str | Sequence[str] | None = None,
    cluster: Hashable | Sequence[Hashable] = None,
    by: Hashable = None,
    reference: Mapping[str, Any] | None = None,
    dims: int | Iterable[int] | None = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    weighting: Weighting = "feature",
    time: Time = "persistence",
    ties: Ties = "efron",
    missing: Missing = "error",
    n_permutations: Permutations = "auto",
    confidence_level: float = 0.95,
    seed: int = 0,
    aspects: bool = True,
    max_features: int = 12_000_000,
    progress: bool | None = None,
) -> Regression:
    """Fit a Cox model of the features' lifetimes, one homology dimension at a time.

    Each term is tested given the others, with the subject as the unit, and each interval holds the
    hazard ratios that its test does not reject. Above 1, features die sooner.

    Parameters
    ----------
    formula
        The right-hand side of an R formula, such as "age * sex + ns(motion, df = 3)". It may hold
        columns, +, * and :, and log, sqrt, scale, factor, poly, ns and I. It is never run as code.
        scale, poly and ns take their constants from each dimension's table of features.
    reference
        The level of each factor that its others are compared with, such as {"sex": "F"}.
    max_features
        The limit for up to three coefficients. A wider model has room for fewer.

    The other parameters, and the errors, are those of `compare`.
    """
    options = {name: value for name, value in locals().items() if name not in ("cohorts", "by")}
    if by is not None:
        across = Across(tests_with_aspects, methods=("contrast",))
        return by_levels(regress, across, cohorts, by, options)
    return Regression(**regress_formula(cohorts, check_options(**options)))
