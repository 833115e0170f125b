"""The groups of a comparison and their pairs, and the rows that belong to each."""

from typing import Any

import pandas as pd

from strand_r.inference.results import BaseResults, ModelResults
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.figures.selection import Dims, choose, choose_dims, rows_of


def group_labels(result: BaseResults) -> list[Any]:
    """The groups in R's order, the reference first."""
    return result.design.levels["group"]


def pooled_test(result: ComparisonResults) -> str:
    """ "log-rank", or "Cox score" where `survdiff` could not serve."""
    return str(result.logrank["test"].iloc[0])


def group_test(result: ComparisonResults, dim: int) -> dict[Any, Any]:
    """The row of `tests` for the groups, which is the first of its dimension."""
    return result.tests[result.tests["dim"] == dim].to_dict("records")[0]


def is_paired(result: ModelResults) -> bool:
    """Whether any subject has diagrams in more than one group."""
    return bool((result.design.table.groupby("unit")["group"].nunique() > 1).any())


def choose_pairs(result: ComparisonResults, dims: Dims, groups: Any) -> list[dict[Any, Any]]:
    """Rows of `summary`, group by group."""
    return [
        rows_of(result.summary, dim=dim, group=group).to_dict("records")[0]
        for group in choose("groups", groups, group_labels(result)[1:])
        for dim in choose_dims(result, dims)
    ]


def features_of(result: ComparisonResults, dim: int, position: int) -> pd.DataFrame:
    """The features of the group at `position`."""
    features = rows_of(result.features, dim=dim)
    codes = result.design.table["group"].to_numpy()
    return features[codes[features["diagram"].to_numpy() - 1] == position + 1]


def in_used_strata(result: ComparisonResults, dim: int, table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose `diagram` lies in a stratum that the standardised curves rest on."""
    weights = rows_of(result.strata, dim=dim)["weight"].to_numpy()[:: len(group_labels(result))]
    used = weights[result.design.table["stratum"].to_numpy() - 1] > 0
    return table[used[table["diagram"].to_numpy() - 1]]
