"""Analyses of multiply imputed data. The Python side of `r_scripts/R/pooling.R`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r.errors import InputError
from strand_r.inference.crossing import r_result
from strand_r.inference.results import ModelResults
from strand_r.questions.levels import ByLevels
from strand_r.rbridge.values import WithAttributes


def pool(results: Iterable[ModelResults | ByLevels] | Mapping[Any, ModelResults]) -> pd.DataFrame:
    """Join the primary estimates of one analysis of several imputed data sets, by Rubin's rules.

    Each variance is the robust one, clustered by subject. The degrees of freedom are Barnard and
    Rubin's, from `dfcom`, the number of subjects less that of coefficients. `mice::pool` agrees
    when it is given those variances and that `dfcom`; by default it would count the features. The
    p-values are not permutation ones, so the analyses need none: pass `n_permutations=0`.

    Parameters
    ----------
    results
        Two or more results of `regress` or `compare`, with the same model and subjects. Results
        with `by=` are pooled level by level.

    Returns
    -------
    A row for each dim and coefficient: `aspect`, `estimate` (for the hazard also `hr`), `conf_low`,
    `conf_high`, `p_value`, `test`, `coef`, `se`, `df`, `fmi` (the fraction of missing information),
    `n_imputations` and `dfcom`. A row is NaN if some imputation could not estimate it.
    """
    if isinstance(results, ByLevels):
        raise InputError(
            f"this is one result with by={results.by!r}. If its levels are the imputations, pool "
            "those: pool(result.levels)."
        )
    results = results.values() if isinstance(results, Mapping) else results
    given = list(results) if isinstance(results, Iterable) else [results]
    table: pd.DataFrame = rbridge.call("strand_pool", fits=list(map(_for_r, given)))
    if isinstance(given[0], ByLevels):
        table["by"] = pd.Index(list(given[0].levels)).take(table["by"].cat.codes)
    return table


def _for_r(result: Any) -> Any:
    if isinstance(result, ByLevels):
        levels = {str(label): _for_r(own) for label, own in result.levels.items()}
        return WithAttributes({"levels": levels}, {"class": "strand_levels"})
    if not isinstance(result, ModelResults):
        return None
    return r_result(result, *result.tables.keys() & {"effects", "primary_effects"})
