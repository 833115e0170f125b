"""Analyses of multiply imputed data. The Python side of `r_scripts/R/pooling.R`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r._docstrings import documented
from strand_r.inference.crossing import r_result
from strand_r.inference.results import ModelResults
from strand_r.questions.levels import ByLevels
from strand_r.questions.prognosis.fitting import r_prognosis
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.rbridge.values import WithAttributes

Result = ModelResults | PrognosisResults | ByLevels


@documented
def pool(results: Iterable[Result] | Mapping[Any, Result]) -> pd.DataFrame:
    """Join one analysis of several imputed data sets, by Rubin's rules.

    For `compare` and `regress`, each variance is the robust one, clustered by subject, and `dfcom`
    is the number of subjects less that of coefficients. `mice::pool` agrees when it is given both.
    For `prognosis` they are those that `mice::pool` takes from `coxph`, `glm` or `lm`. The p-values
    are not permutation ones, so the analyses need none: pass `n_permutations=0`.

    Parameters
    ----------
    results : iterable or dict of results
        Two or more results of `regress`, `compare` or `prognosis`, with the same model and
        subjects. Results with `by=` are pooled level by level.

    Returns
    -------
    pandas.DataFrame
        A row for each primary estimate: `dim`, `term`, `coefficient`, `aspect`, `estimate` (for the
        hazard of features also `hr`), `conf_low`, `conf_high`, `p_value`, `test`, `coef`, `se`,
        `df`, `fmi` (the fraction of missing information), `n_imputations` and `dfcom`. A row is NaN
        if some imputation could not estimate it. A prognosis with `primary="model"` has a row for
        the joint test of topology (`mice::D1`), one for the held-out gain, and one for each
        coefficient of the model with topology.

    >>> imputed = [cohorts.assign(age=cohorts["age"].mask(cohorts.index < 3, x)) for x in (30, 50)]
    >>> fits = [strand_r.regress(x, "age", n_permutations=0, aspects=False) for x in imputed]
    >>> strand_r.pool(fits)["n_imputations"].tolist()
    [2, 2]
    """
    results = results.values() if isinstance(results, Mapping) else results
    given = list(results) if isinstance(results, Iterable) else [results]
    table: pd.DataFrame = rbridge.call("strand_pool", fits=list(map(_for_r, given)))
    if table["dim"].hasnans:  # As in a prognosis's `effects`.
        table["dim"] = table["dim"].astype("Int64")
    if isinstance(given[0], ByLevels):
        table["by"] = pd.Index(list(given[0].levels)).take(table["by"].cat.codes)
    return table


def _for_r(result: Any) -> Any:
    if isinstance(result, ByLevels):
        levels = {str(label): _for_r(own) for label, own in result.levels.items()}
        return WithAttributes({"levels": levels, "by": result.by}, {"class": "strand_levels"})
    if isinstance(result, PrognosisResults):
        return r_prognosis(result)
    if not isinstance(result, ModelResults):
        return None
    return r_result(result, *result.tables.keys() & {"effects", "primary_effects"})
