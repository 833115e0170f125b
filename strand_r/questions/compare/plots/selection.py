"""Which rows of a comparison a figure draws."""

from typing import Any

import pandas as pd

from strand_r.questions.compare.pairs import group_labels
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.figures.selection import Dims, choose, choose_dims, rows_of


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
