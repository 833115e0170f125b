"""The report of a result by levels, from the report of one level."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.report.export_folder import BY_LEVELS
from strand_r.report.labels import listed, plain
from strand_r.report.outline import Question
from strand_r.report.sections import Figures, Panel, Section, Table


def ratios_of(result: Any) -> pd.DataFrame:
    """The rows of the forest plot over the levels."""
    rows: pd.DataFrame = next(iter(result.levels.values()))._question.ratios(result)
    return rows


def _stacked(result: Any, tables: Iterable[tuple[Any, Section]]) -> list[Table]:
    """The levels' tables as one wherever their headings agree."""
    joined: dict[Any, Table] = {}
    for label, table in tables:
        if isinstance(table, Table) and table.rows:
            header, key = (plain(result.by), *table.header), (table.caption, table.header)
            empty = replace(table, header=header, rows=(), n_labels=table.n_labels + 1, indented=())
            before = joined.get(key, empty)
            rows = tuple((plain(label), *row) for row in table.rows)
            joined[key] = replace(before, rows=before.rows + rows)
    return list(joined.values())


def _each(result: Any, part: Callable[[Any], Iterable[Section]]) -> list[Section]:
    """Tables are stacked, and each level's figures follow under its name."""
    found = [(label, section) for label, own in result.levels.items() for section in part(own)]
    figures = [
        replace(x, heading=f"{x.heading}: {plain(result.by)} {plain(label)}")
        for label, x in found
        if isinstance(x, Figures)
    ]
    return [*_stacked(result, found), *figures]


def _forest(result: Any, heading: str) -> list[Section]:
    panel = Panel(f"Ratios by {result.by}", result.plot)
    return [Figures(heading, [panel] if len(ratios_of(result)) else [])]


def over_levels(question: Question) -> Question:
    def first(result: Any) -> Any:
        return next(iter(result.levels.values()))

    def settings(result: Any) -> dict[str, str]:
        each = {label: question.settings(own) for label, own in result.levels.items()}
        lines = {"By": f"{plain(result.by)} ({listed(each)})"}
        for name in question.settings(first(result)):
            values = {label: own.get(name, "") for label, own in each.items()}
            distinct = list(dict.fromkeys(values.values()))
            apart = ". ".join(f"{plain(label)}: {x}" for label, x in values.items())
            lines[name] = distinct[0] if len(distinct) == 1 else apart
        return lines

    def methods(result: Any) -> str:
        return (
            f"Each of {counted(len(result.levels), 'level')} of {plain(result.by)} "
            f"({listed(result.levels)}) was analysed apart, and adjusted p-values cover the levels "
            "too, by the Westfall-Young method. What follows describes "
            f"{plain(next(iter(result.levels)))}. {question.methods(first(result))}"
        )

    def table(result: Any, build: Callable[[Any], Table]) -> Table:
        found = [(label, build(own)) for label, own in result.levels.items()]
        stacked = _stacked(result, found) or [found[0][1]]
        if len(stacked) > 1:
            raise InputError(
                "the levels' tables have different columns. Take each from result.levels."
            )
        return stacked[0]

    return replace(
        question,
        title=lambda result: f"{question.title(first(result))}, for each {plain(result.by)}",
        export=replace(question.export, question=question.export.question + BY_LEVELS),
        settings=settings,
        verdict=lambda result: tuple(
            f"{plain(label)}. {text}"
            for label, own in result.levels.items()
            for text in own.verdict
        ),
        methods=methods,
        tables={name: partial(table, build=build) for name, build in question.tables.items()},
        main=partial(_each, part=question.main),
        glance=partial(_forest, heading=""),
        subjects=partial(_each, part=question.subjects),
        results=lambda result: [
            *_forest(result, f"Ratios by {plain(result.by)}"),
            *_each(result, question.results),
        ],
        diagnostics=lambda result: [
            x for x in _each(result, question.diagnostics) if isinstance(x, Table)
        ],
    )
