"""The tables of `regress`."""

from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import ModelResults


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
