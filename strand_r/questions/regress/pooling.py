"""Rubin's rules, for the analyses of multiply imputed data."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats

from strand_r.errors import InputError, StrandWarning
from strand_r.inference.effect_notes import INFINITE_SE
from strand_r.inference.options import significance
from strand_r.inference.results import ModelResults

_KEYS = ("by", "dim", "term", "coefficient")
_SAME = ("strata", "cluster", "essential", "max_filtration", "weighting", "time", "ties")
_LEARNING = re.compile(r"\b(?:scale|poly|ns)\((?:[^()]|\([^()]*\))*\)")
_NOT_PERMUTATION = (
    "Pooled p-values and intervals are Wald's, from robust errors clustered by subject. They are "
    "not permutation ones, and are too optimistic with few subjects."
)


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
    fits = _checked(results)
    first, m = fits[0], len(fits)
    table = first.effects[[key for key in _KEYS if key in first.effects]].copy()
    coef = np.array([fit.effects["coef"] for fit in fits], dtype=float)
    errors = np.array([_errors(fit.effects) for fit in fits], dtype=float)
    estimate = np.where(np.isnan(errors), np.nan, coef).mean(axis=0)
    between = (1 + 1 / m) * coef.var(axis=0, ddof=1)
    total = (errors**2).mean(axis=0) + between
    share = between / total

    complete = max(first.design.table["unit"].max() - table["coefficient"].nunique(), 1)
    floored = np.maximum(share, 1e-4)  # As in mice.
    observed = (complete + 1) / (complete + 3) * complete * (1 - floored)
    df = 1 / (floored**2 / (m - 1) + 1 / observed)
    se = np.sqrt(total)
    alpha = significance(first.provenance["settings"]["confidence_level"])
    margin = stats.t.isf(alpha / 2, df) * se
    warnings.warn(_NOT_PERMUTATION, StrandWarning, stacklevel=2)
    return table.assign(
        hr=np.exp(estimate),
        conf_low=np.exp(estimate - margin),
        conf_high=np.exp(estimate + margin),
        p_value=2 * stats.t.sf(np.abs(estimate) / se, df),
        test="Wald, not permutation",
        coef=estimate,
        se=se,
        df=df,
        fmi=share + (1 - share) * 2 / (df + 3),
        n_imputations=m,
    )


def _errors(effects: pd.DataFrame) -> pd.Series:
    return effects["robust_se"].where(effects["se"] * effects["span"] < INFINITE_SE)


def _checked(results: Iterable[ModelResults]) -> list[ModelResults]:
    fits = list(results) if isinstance(results, Iterable) else [results]
    if len(fits) < 2 or not all(isinstance(fit, ModelResults) for fit in fits):
        raise InputError(
            "pool takes two or more results of regress or compare, one for each imputed data set."
        )
    first = fits[0]
    keys = [key for key in _KEYS if key in first.effects]
    for number, fit in enumerate(fits[1:], start=2):
        ours, theirs = first.provenance["settings"], fit.provenance["settings"]
        differences = {
            "coefficients": not first.effects[keys].equals(fit.effects.filter(keys)),
            "reference levels": _references(first) != _references(fit),
            "subjects": not first.design.table["unit"].equals(fit.design.table["unit"]),
            **{f"values of {name}=": ours[name] != theirs[name] for name in _SAME},
        }
        for what in (what for what, differs in differences.items() if differs):
            raise InputError(
                f"results 1 and {number} have different {what}, so they are not the same analysis "
                "of one study."
            )
        _check_constants(first, fit)
    return fits


def _references(fit: ModelResults) -> list[object]:
    return [labels[0] for name, labels in fit.design.levels.items() if name != "stratum"]


def _check_constants(first: ModelResults, other: ModelResults) -> None:
    """A coefficient must mean the same in every data set."""
    design = first.design
    for call in _LEARNING.findall(design.formula):
        given = re.search(r"[ ]knots =.*Boundary|Boundary.*[ ]knots =|raw = TRUE", call)
        fixed = given or len(re.findall(r"(?:center|scale) = [-\dF]", call)) == 2
        names = re.findall(r"\bx\d+\b", call)
        if not fixed and not design.table[names].equals(other.design.table[names]):
            raise InputError(
                f"{design.spelled(call)} takes its constants from imputed values, so its "
                "coefficients mean something else in each data set. Fix them: write "
                "I((x - 40) / 10), poly(x, 2, raw = TRUE), or give ns knots and Boundary.knots."
            )
