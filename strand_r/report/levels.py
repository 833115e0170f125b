"""The report of a result by levels, from the report of one level."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference.results import stacked
from strand_r.report import labels
from strand_r.report.estimates import NAMES
from strand_r.report.export_folder import BY_LEVELS
from strand_r.report.figures import forest
from strand_r.report.figures.canvas import Plot
from strand_r.report.findings import Finding, Said
from strand_r.report.labels import listed, plain
from strand_r.report.methods import Statement
from strand_r.report.outline import Question
from strand_r.report.sections import Figures, Panel, Section, Table

_MOST_UNRANKED = 8


def _first(result: Any) -> Any:
    return next(iter(result.levels.values()))


def _estimates(result: Any) -> pd.DataFrame:
    each = [own._question.estimates(own).assign(by=plain(x)) for x, own in result.levels.items()]
    return stacked(each).dropna(subset="estimate")


def plot_levels(result: Any, ax: "Plot | None" = None) -> "Plot":
    """One forest plot of the levels' primary estimates. Many are ranked."""
    rows = every = _estimates(result)
    if rows.empty:
        raise InputError("there is no estimate to draw. See the notes.")
    caption = ["Adjusted p allows for every level; the intervals do not."]
    if len(rows) > _MOST_UNRANKED:
        rows = forest.clearest(rows).sort_values("dim", kind="stable")
        caption.append(
            f"The clearest {len(rows)} of {len(every):,} estimates, ranked."
            if len(rows) < len(every)
            else "The clearest come first."
        )
    if rows["aspect"].nunique() > 1:
        rows["by"] += ", " + rows["aspect"].map(NAMES).str.lower()
    if "region" in rows:
        rows["by"] += ": " + rows["region"].map(plain)
    rows = rows.assign(
        title=rows["dim"].map(labels.dimension) + ": " + rows["label"], label=rows["by"]
    )
    ratio = rows["measure"].iloc[0] if "measure" in rows else ""
    return forest.plot_rows(rows, labels.level_of(result), caption, ax, ratio)


def _stacked(result: Any, part: Callable[[Any], Iterable[Section]]) -> list[Table]:
    """The levels' tables, as one for each caption. A level leaves blank a column that it lacks."""
    found: dict[str, list[tuple[str, Table]]] = {}
    for label, own in result.levels.items():
        for table in (x for x in part(own) if isinstance(x, Table) and x.rows):
            found.setdefault(table.caption, []).append((plain(label), table))
    joined = []
    for each in found.values():
        widest = max((table for _, table in each), key=lambda table: len(table.header))
        header = list(dict.fromkeys(name for _, x in [("", widest), *each] for name in x.header))
        rows = tuple(
            (label, *(dict(zip(table.header, row, strict=True)).get(name, "") for name in header))
            for label, table in each
            for row in table.rows
        )
        ranks = tuple(rank for _, table in each for rank in table.ranks)
        shape = {"header": (plain(result.by), *header), "n_labels": widest.n_labels + 1}
        joined.append(replace(widest, **shape, rows=rows, ranks=ranks, indented=()))  # type: ignore[arg-type]
    return joined


def _table(result: Any, build: Callable[[Any], Table]) -> Table:
    return (_stacked(result, lambda own: [build(own)]) or [build(_first(result))])[0]


def _said(result: Any, part: Callable[[Any], Iterable[Said]]) -> Iterator[Said]:
    """What is said of every level alike is said once."""
    each = {label: list(part(own)) for label, own in result.levels.items()}
    for label, said in each.items():
        for x in said:
            if isinstance(x, Finding):
                yield replace(x, where=(*x.where, f"{result.by} {label}"))
            else:
                yield x if all(x in own for own in each.values()) else f"{label}: {x}"


def over_levels(question: Question) -> Question:
    """Of tables and figures, the main text has one each. The levels have their own figures."""

    def settings(result: Any) -> dict[str, str]:
        """Those that the levels share. Table 1 has their sizes."""
        first, *others = (question.settings(own) for own in result.levels.values())
        shared = {name: x for name, x in first.items() if all(x == own.get(name) for own in others)}
        return {"By": f"{result.by} ({listing(result.levels, 20)})"} | shared

    def methods(result: Any) -> Iterator[Statement]:
        first = _first(result)
        yield (
            f"Each of {counted(len(result.levels), 'level')} of {result.by} "
            f"({listed(result.levels)}) was analysed separately in the same way."
        )
        # What is counted covers all levels, but for an outcome, which is the first level's.
        tables = {x: getattr(result, x) for x in ("cohorts", "diagrams", "checks", "tests")}
        record = first.provenance | {"corrections": result.corrections}
        if hasattr(first, "outcome"):
            tables["tests"] = first.tests
            yield f"The events and columns below are those of {next(iter(result.levels))}."
        yield from question.methods(replace(first, **tables, provenance=record))

    def subjects(result: Any) -> Table:
        """One level's, if all have the same subjects, and else each level's numbers."""
        first, *others = map(question.subjects, result.levels.values())
        if all(table == first for table in others):
            return first

        def sizes(own: Any) -> Table:
            table = question.subjects(own)
            cells = [(x, n) for x, n in zip(table.header[1:], table.rows[0][1:], strict=True) if n]
            header, row = zip(*cells, strict=True)
            return Table(f"{table.caption}, for each {result.by}", header, (row,), 0, crossed=True)

        return _table(result, sizes)

    def figure(result: Any) -> Figures:
        panels = [Panel(f"Estimates by {result.by}", partial(plot_levels, result))]
        return Figures(f"Estimates by {result.by}", panels if len(_estimates(result)) else [])

    return replace(
        question,
        title=lambda result: f"{question.title(_first(result))}, for each {result.by}",
        export=replace(question.export, question=question.export.question + BY_LEVELS),
        settings=settings,
        findings=partial(_said, part=question.findings),
        secondary=partial(_said, part=question.secondary),
        methods=methods,
        tables={name: partial(_table, build=build) for name, build in question.tables.items()},
        subjects=subjects,
        primary=partial(_table, build=question.primary),
        figure=figure,
        standard=lambda result: (),
        results=partial(_stacked, part=question.results),
        diagnostics=partial(
            _stacked,
            part=lambda own: [
                question.subjects(own),
                *question.standard(own),
                *question.diagnostics(own),
            ],
        ),
    )
