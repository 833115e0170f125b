"""The report of a result by levels, from the report of each level."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference.results import stacked
from strand_r.report.estimates import NAMES
from strand_r.report.figures import forest
from strand_r.report.figures.canvas import Plot
from strand_r.report.findings import Finding, Said
from strand_r.report.labels import dimension, listed, plain
from strand_r.report.methods import Statement
from strand_r.report.outline import Report
from strand_r.report.relabelled import Labels, label_of, relabelled
from strand_r.report.sections import MOST_UNRANKED, Figures, Panel, Section, Table
from strand_r.report.tables import measure_of


class LevelsReport(Report):
    """The levels' tables are stacked, and one figure has them all."""

    def __init__(self, result: Any, labels: Labels = None, describe: Any = None) -> None:
        if describe is not None:
            raise InputError("describe belongs to one level. Report it from result.levels.")
        self.by, self.parts = label_of(labels, result.by), dict[Any, Report]()
        for level, own in result.levels.items():
            own = relabelled(own, labels, result.by, *result.levels)
            own = replace(own, provenance=own.provenance | {"by": self.by})
            self.parts[label_of(labels, result.by, level)] = own._question(own)
        if len(self.parts) < len(result.levels):
            raise InputError(f"two levels of {result.by} would have one name. Label them apart.")
        self.first = first = next(iter(self.parts.values()))
        super().__init__(first.result)
        self.result = result
        self.table_names, self.output_lead = first.table_names, first.output_lead
        self.renamed = self.renamed | {"by": dict(zip(result.levels, self.parts, strict=True))}

    def title(self) -> str:
        return f"{self.first.title()}, for each {self.by}"

    def facts(self) -> dict[str, str]:
        """Those that the levels share. Table 1 has their sizes."""
        first, *others = (own.facts() for own in self.parts.values())
        shared = {name: x for name, x in first.items() if all(x == own.get(name) for own in others)}
        return {"By": f"{self.by} ({listing(self.parts, 20)})"} | shared

    def findings(self) -> Iterator[Said]:
        return self._said({label: list(own.findings()) for label, own in self.parts.items()})

    def secondary(self) -> Iterator[Said]:
        return self._said({label: list(own.secondary()) for label, own in self.parts.items()})

    def _said(self, each: dict[Any, list[Said]]) -> Iterator[Said]:
        """What is said of every level alike is said once."""
        for label, said in each.items():
            for x in said:
                if isinstance(x, Finding):
                    yield replace(x, where=(*x.where, f"{self.by} {label}"))
                else:
                    yield x if all(x in own for own in each.values()) else f"{label}: {x}"

    def methods(self) -> Iterator[Statement]:
        first, levels = self.first.result, counted(len(self.parts), "level")
        names = listed(self.parts)
        yield f"Each of {levels} of {self.by} ({names}) was analysed separately in the same way."
        # What is counted covers all levels, but for an outcome, which is the first level's.
        tables = {x: getattr(self.result, x) for x in ("cohorts", "diagrams", "checks")}
        if hasattr(first, "outcome"):
            yield f"The events and columns below are those of {next(iter(self.parts))}."
        else:
            tables["tests"] = stacked([own.result.tests for own in self.parts.values()])
        record = first.provenance | {"corrections": self.result.corrections}
        yield from first._question(replace(first, **tables, provenance=record)).methods()

    def _stacked(self, part: Callable[[Report], Iterable[Section]]) -> list[Table]:
        """The levels' tables, as one for each caption. A level leaves blank a column it lacks."""
        found: dict[str, list[tuple[str, Table]]] = {}
        for label, own in self.parts.items():
            for table in (x for x in part(own) if isinstance(x, Table)):
                found.setdefault(table.caption, []).append((plain(label), table))
        return [self._joined(each) for each in found.values()]

    def _joined(self, each: list[tuple[str, Table]]) -> Table:
        widest = max((x for _, x in each), key=lambda x: (bool(x.rows), len(x.header)))
        shown = [widest, *(x for _, x in each if x.rows)]
        header = list(dict.fromkeys(name for x in shown for name in x.header))
        rows = tuple(
            (label, *(dict(zip(table.header, row, strict=True)).get(name, "") for name in header))
            for label, table in each
            for row in table.rows
        )
        ranks = tuple(rank for _, table in each for rank in table.ranks)
        header.insert(0, plain(self.by))
        table = replace(widest, header=tuple(header), n_labels=widest.n_labels + 1)
        return replace(table, rows=rows, ranks=ranks, indented=())

    def _built(self, name: str) -> Table:
        return self._joined([(plain(x), own._built(name)) for x, own in self.parts.items()])

    def primary(self) -> Table:
        return self._built("primary")

    def table_one(self) -> Table:
        """One level's, if all have the same subjects, and else each level's numbers."""
        first, *others = each = [own.subjects() for own in self.parts.values()]
        if all(table == first for table in others):
            return first
        sizes = []
        for label, table in zip(self.parts, each, strict=True):
            cells = {x: n for x, n in zip(table.header[1:], table.rows[0][1:], strict=True) if n}
            caption, row = f"{table.caption}, for each {self.by}", tuple(cells.values())
            sizes.append((plain(label), Table(caption, tuple(cells), (row,), 0, crossed=True)))
        return self._joined(sizes)

    def results(self) -> list[Table]:
        return self._stacked(lambda own: own.results())

    def checks(self) -> list[Table]:
        return self._stacked(lambda own: [own.subjects(), *own.standard(), *own.checks()])

    def estimates(self) -> pd.DataFrame:
        each = [own.estimates().assign(by=plain(x)) for x, own in self.parts.items()]
        return stacked(each).dropna(subset="estimate")

    def figure(self) -> Figures:
        heading = f"Estimates by {self.by}"
        return Figures(heading, [Panel(heading, self.plot)] if len(self.estimates()) else [])

    def plot(self, ax: "Plot | None" = None) -> "Plot":
        rows = every = self.estimates()
        if rows.empty:
            raise InputError("there is no estimate to draw. See the notes.")
        caption = ["Adjusted p allows for every level; the intervals do not."]
        if len(rows) > MOST_UNRANKED:
            rows = forest.clearest(rows).sort_values("dim", kind="stable")
            cut = f"The clearest {len(rows)} of {len(every):,} estimates, ranked."
            caption.append(cut if len(rows) < len(every) else "The clearest come first.")
        if rows["aspect"].nunique() > 1:
            rows["by"] += ", " + rows["aspect"].map(NAMES).str.lower()
        if "region" in rows:
            rows["by"] += ": " + rows["region"].map(plain)
        titles = rows["dim"].map(dimension) + ": " + rows["label"]
        rows = rows.assign(title=titles, label=rows["by"])
        return forest.plot_rows(rows, self.level, caption, ax, measure_of(rows))
