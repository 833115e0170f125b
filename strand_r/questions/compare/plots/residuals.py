"""The Schoenfeld residuals to draw: those of the deaths that a pair's ratios rest on."""

from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r.inference.crossing import r_result
from strand_r.questions.compare.pairs import group_labels
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.figures.selection import rows_of


def residuals_of(result: ComparisonResults, pair: dict[Any, Any]) -> pd.DataFrame:
    """`time` and `residual`, in order of time, for a row of `summary`.

    The table `schoenfeld` is what `cox.zph` gives, which serves unless a stratum lacks a group.
    Then R is asked again, and so `RError` can be raised.
    """
    dim, code = pair["dim"], group_labels(result).index(pair["group"]) + 1
    table = rows_of(result.schoenfeld, dim=dim, term=result.design.terms()[f"group{code}"])
    held = rows_of(result.strata, dim=dim)["n_features"].to_numpy() > 0
    held = held.reshape(-1, len(group_labels(result)))
    if len(table) and not held[held.any(axis=1)][:, held.any(axis=0)].all():
        table = rbridge.call(
            "pair_residuals", result=r_result(result, "features"), dim=dim, group=code
        )
    return table.sort_values("time")
