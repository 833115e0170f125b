"""`regress` and its result, a `Regression`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r._literals import Essential, Missing, Permutations, Primary, Ties, Time, Weighting
from strand_r.inference.asking import ask_r, check_options, read_study
from strand_r.questions.levels import by_levels
from strand_r.questions.regress import contrasts, plots
from strand_r.questions.regress.results import RegressionResults
from strand_r.questions.regress.sections import RegressionReport
from strand_r.report.figures import forest
from strand_r.report.figures.points import plot_subjects
from strand_r.report.reported import Reported


@documented
class Regression(Reported, RegressionResults):
    """The result of `regress`: a frozen, picklable value.

    Its tables are data frames, with times in your units. A number that cannot be estimated is NaN.

    >>> fit.effects["coefficient"].tolist()
    ['groupcase', 'age']
    """

    _question = RegressionReport

    _tables_by_level = ("contrast",)

    predict_curves = contrasts.predict_curves
    contrast = contrasts.contrast
    with_contrast = contrasts.with_contrast
    plot = plot_forest = forest.plot_forest
    plot_aspects = forest.plot_aspects
    plot_subjects = plot_subjects
    plot_effect = plots.plot_effect
    plot_contrasts = plots.plot_contrasts
    plot_curves = plots.plot_curves
    plot_bands = plots.plot_bands


@documented
def regress(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    formula: str,
    *,
    primary: Primary = "hazard",
    terms: str | Sequence[str] | None = None,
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
    max_features: int = 16_000_000,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Regression:
    """Fit a Cox model of the features' lifetimes, one homology dimension at a time.

    Each term is tested given the others, with the subject as the unit, and each interval holds the
    hazard ratios that its test does not reject. Above 1, features die sooner.

    Parameters
    ----------
    formula : str
        The right-hand side of an R formula, such as ``"age * sex + ns(motion, df = 3)"``. It may
        hold columns, ``+``, ``*`` and ``:``, and log, sqrt, scale, factor, poly, ns and I. It is
        never run as code. scale, poly and ns take their constants from each dimension's features.
    terms : str or list of str
        The terms of interest, as the formula writes them, such as "age" or ["sex", "age:sex"]. The
        others only adjust, and are neither tested nor reported. By default all are tested.
    max_features : int
        Larger studies are refused. A model of more than three coefficients has room for fewer.

    Returns
    -------
    Regression
        Print it for a summary. Its `tidy()` has the primary estimates.

    >>> fit.tidy()[["coefficient", "estimate"]].round(2)
      coefficient  estimate
    0   groupcase      1.52
    1         age      1.00
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    if by is not None:
        return by_levels(regress, cohorts, given)
    fields = ask_r(read_study(cohorts, check_options("regress", given)))
    curves, design = fields["curves"], fields["design"]
    levels = {design.spelled(name): labels for name, labels in design.levels.items()}
    values = zip(curves["variable"], curves["value"], curves.pop("level").notna(), strict=True)
    labels = [levels[name][int(x) - 1] if is_code else x for name, x, is_code in values]
    curves["value"] = pd.Series(labels, dtype=object)
    return Regression(**fields)
