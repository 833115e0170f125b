"""Analyses of multiply imputed data. The Python side of `r_scripts/R/pooling.R`."""

from collections.abc import Iterable

import pandas as pd

from strand_r import rbridge
from strand_r.inference.crossing import r_result
from strand_r.inference.results import ModelResults


def pool(results: Iterable[ModelResults]) -> pd.DataFrame:
    """Join the hazard ratios of one analysis of several imputed data sets, as `mice::pool` does.

    Each variance is the robust one, clustered by subject. The degrees of freedom are Barnard and
    Rubin's, from the number of subjects less that of coefficients. The p-values are therefore not
    permutation ones, and the analyses need no permutations: pass `n_permutations=0`.

    Parameters
    ----------
    results
        Two or more results of `regress` or `compare`, with the same model and subjects.

    Returns
    -------
    A row for each dim and coefficient: `hr`, `conf_low`, `conf_high`, `p_value`, `test`, `coef`,
    `se`, `df`, `fmi` (the fraction of missing information) and `n_imputations`. A row is NaN if
    some imputation could not estimate it.
    """
    given = list(results) if isinstance(results, Iterable) else [results]
    fits = [r_result(x, "effects") if isinstance(x, ModelResults) else None for x in given]
    table: pd.DataFrame = rbridge.call("strand_pool", fits=fits)
    return table
