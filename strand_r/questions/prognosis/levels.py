"""`prognosis` for each level of `by`."""

from collections.abc import Hashable, Iterator
from typing import Any

import pandas as pd

from strand_r.inference.levels import Floats, Tests, aspect_tests, reference_set
from strand_r.questions.prognosis import aspects
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.report.by_levels import Across


def _tests(result: PrognosisResults) -> Iterator[Tests]:
    table = result.tests.dropna(subset="p_adjusted")
    for index, row in zip(table.index, table.to_dict("records"), strict=True):
        whole, observed = row["dim"] == "all", row["statistic_permuted"]
        null = result.null_statistics["all" if whole else f"h{row['dim']}"]
        sets: dict[Hashable, Floats] = {None: reference_set(observed, null, exact=False)}
        yield Tests("tests", [index], ("tests", whole), observed, row["p_value"], sets)
    yield from aspect_tests(result, aspects.LEADING, aspects.HEAD_START)


def _effects(result: Any) -> pd.DataFrame:
    """The forest plot has room for the three plainest aspects."""
    table = result.aspect_effects[result.aspect_effects["aspect"].isin(["count", "mean", "birth"])]
    return table.assign(coefficient=table["aspect"].map(names.ASPECTS))


ACROSS = Across(_tests, ratios=_effects)
