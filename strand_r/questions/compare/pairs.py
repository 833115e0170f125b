"""The groups of a comparison and their pairs, as they are shown."""

from typing import Any

import pandas as pd

from strand_r._wording import dimension as dimension
from strand_r.inference.results import BaseResults, ModelResults
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.labels import plain


def group_labels(result: BaseResults) -> list[Any]:
    """The groups in R's order, the reference first."""
    return result.design.levels["group"]


def pooled_test(result: ComparisonResults) -> str:
    """ "log-rank", or "Cox score" where `survdiff` could not serve."""
    return str(result.logrank["test"].iloc[0])


def correction(result: ComparisonResults) -> str:
    """The name of the correction over pairs of groups."""
    return f"{result.provenance['settings']['p_adjust'].capitalize()}'s correction"


def group_test(result: ComparisonResults, dim: int) -> dict[Any, Any]:
    """The row of `tests` for the groups, which is the first of its dimension."""
    return result.tests[result.tests["dim"] == dim].to_dict("records")[0]


def corrected_pairs(result: ComparisonResults) -> pd.DataFrame:
    """`pairwise` as it is shown: intervals and p-values both corrected over the pairs."""
    names = ("conf_low", "conf_high", "p_value", "p_logrank")
    return result.pairwise.assign(**{name: result.pairwise[f"{name}_adjusted"] for name in names})


def versus(row: dict[Any, Any]) -> str:
    return f"{plain(row['group'])} vs {plain(row['reference'])}"


def is_paired(result: ModelResults) -> bool:
    """Whether any subject has diagrams in more than one group."""
    return bool((result.design.table.groupby("unit")["group"].nunique() > 1).any())
