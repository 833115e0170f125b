"""The tables of `regress`."""

from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import AspectResults


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResults(AspectResults):
    """The tables of `regress`, beside those of `ModelResults` and `AspectResults`.

    Attributes
    ----------
    ph
        `cox.zph`, with the subject-level test beside it: a row for each dim and term, and GLOBAL.
    bands
        Each coefficient's hazard ratio within each period.
    fitted
        The log ratio or difference `coef` along each numeric variable, against its median. In
        `common`, the levels of a factor that interacts with it share the first level's zero.
    curves
        Fitted curves at each level, or three percentiles, of each variable.
    baseline
        Each stratum's cumulative hazard, for a diagram whose linear predictor is `centre`.
    contrasts
        Each interaction's simple effects, and those of `with_contrast`. `p_adjusted` covers the
        rows of one `family` in all dimensions.
    contrast_codes
        What R was told of each `contrast_id`.
    within_between
        For each coefficient that varies both within and between subjects: the two effects and
        their ratio. They have intervals where that `difference` is significant.
    aspect_within_between
        The same for each other aspect in which the whole-diagram test found an effect.
    """

    question = "regress"
    ph: pd.DataFrame
    bands: pd.DataFrame
    fitted: pd.DataFrame
    curves: pd.DataFrame
    baseline: pd.DataFrame
    contrasts: pd.DataFrame
    contrast_codes: pd.DataFrame
    within_between: pd.DataFrame
    aspect_within_between: pd.DataFrame
