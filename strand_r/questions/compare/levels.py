"""`compare` for each level of `by`."""

from collections.abc import Iterator
from dataclasses import replace

from strand_r.inference.levels import Tests, model_tests, tests_with_aspects
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.by_levels import Across


def _tests(result: ComparisonResults) -> Iterator[Tests]:
    yield from tests_with_aspects(result)
    yield from model_tests(result, ("pairwise", "heterogeneity"))


def _finish(levels: list[ComparisonResults], _: object) -> list[ComparisonResults]:
    """`summary` repeats the pairs that hold the reference."""
    finished = []
    for own in levels:
        first = own.pairwise["reference"].isin(own.design.levels["group"][:1])
        p = own.pairwise["p_adjusted"][first].to_numpy()
        finished.append(replace(own, summary=own.summary.assign(p_adjusted=p)))
    return finished


ACROSS = Across(_tests, _finish)
