"""One question asked of each level of `by`, as one result."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from strand_r._remarks import naming
from strand_r._wording import counted, listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference import levels as joint
from strand_r.inference.notes import Note, checks_table
from strand_r.inference.sets import split_by
from strand_r.report import labels, levels_export
from strand_r.report.export_folder import BY_LEVELS
from strand_r.report.figures.levels import plot_levels
from strand_r.report.labels import listed, plain
from strand_r.report.outline import Question, named_table, outline
from strand_r.report.relabelled import relabelled
from strand_r.report.reported import Labels, Reported
from strand_r.report.sections import Code, Figures, Panel, Section, Table, View

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def _hazard_ratios(result: Any) -> pd.DataFrame:
    return result.effects.dropna(subset="hr")


@dataclass(frozen=True)
class Across:
    """What a question does over levels.

    `tests` gives those of one level that join the others'. `finish` mends what follows from the
    levels' adjusted p-values, given the sets that those came from. `ratios` gives the rows
    for the forest plot. An option in `by_level` may be a dict from each level to its own value.
    `methods` name those of a result that give a further table with `p_adjusted`.
    """

    tests: Callable[[Any], Iterable[joint.Tests]]
    finish: Callable[[list[Any], pd.DataFrame], list[Any]] | None = None
    ratios: Callable[[Any], pd.DataFrame] = _hazard_ratios
    by_level: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()


def by_levels(
    ask: Callable[..., Reported], across: Across, cohorts: Any, by: Hashable, given: dict[str, Any]
) -> Any:
    """A `ByLevels` of `ask(cohorts, **given)`."""
    apart, levels = {}, split_by(cohorts, by, given)
    varying = [
        x
        for x in across.by_level
        if isinstance(given[x], Mapping) and levels.keys() <= given[x].keys()
    ]
    for label, own in levels.items():
        with naming(f"{by} {label}"), warnings.catch_warnings():
            warnings.simplefilter("ignore", StrandWarning)
            apart[label] = ask(own, **given | {x: given[x][label] for x in varying})
    result = ByLevels(str(by), apart, across)
    for message in result.checks["message"][result.checks["severity"] == "warning"]:
        warnings.warn(message, StrandWarning, stacklevel=3)
    return result


class ByLevels(Reported):
    """The result of any question with `by=`: a frozen, picklable value.

    It has each of the question's tables, with the levels stacked under a first column `by`. There
    `p_adjusted` covers the levels too. `levels` maps each label to its own result, with those
    p-values, for plots and predictions.
    """

    by: str
    levels: dict[Any, Any]
    apart: dict[Any, Any]
    across: Across
    adjustment: tuple[pd.DataFrame, pd.DataFrame]

    def __init__(self, by: str, apart: dict[Any, Any], across: Across) -> None:
        tests, sets = joint.adjusted([(x, list(across.tests(x))) for x in apart.values()])
        levels = [
            _with_adjusted(own, tests[tests["level"] == number], by, len(apart))
            for number, own in enumerate(apart.values(), start=1)
        ]
        first = levels[0]
        levels = across.finish(levels, sets) if across.finish else levels
        checks = checks_table(_notes(by, apart))
        vars(self).update(
            by=by,
            apart=apart,
            across=across,
            levels=dict(zip(apart, levels, strict=True)),
            adjustment=(tests, sets),
            checks=checks,
            notes=tuple(checks["message"]),
            provenance=first.provenance | {"settings": first.provenance["settings"] | {"by": by}},
            r_output="\n\n".join(f"#### {by} {x}\n\n{own.r_output}" for x, own in apart.items()),
        )

    def __getattr__(self, name: str) -> Any:
        levels = vars(self).get("levels")
        if (
            not levels
            or name.startswith("__")
            or not hasattr(first := next(iter(levels.values())), name)
        ):
            raise AttributeError(f"a result by levels has no attribute {name!r}")
        if name in self.across.methods:
            return partial(self._of_each, name)
        if not isinstance(getattr(first, name), pd.DataFrame):
            raise AttributeError(
                f"{name} belongs to one level of {self.by}. Use, for example, "
                f"result.levels[{next(iter(levels))!r}].{name}"
            )
        return self._one_table([getattr(own, name) for own in levels.values()])

    def _one_table(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat([x for x in parts if len(x)] or parts[:1], ignore_index=True)
        table.insert(0, "by", pd.Index(list(self.levels)).repeat([len(x) for x in parts]))
        return table

    def _of_each(self, method: str, /, *arguments: Any, **options: Any) -> pd.DataFrame:
        parts = []
        for label, own in self.apart.items():
            level = f"{self.by} {label}"
            with naming(level), warnings.catch_warnings(record=True, action="always") as caught:
                parts.append(getattr(own, method)(*arguments, **options))
            for warning in caught:
                warnings.warn(f"{level}: {warning.message}", warning.category, stacklevel=2)
        table = self._one_table(parts)
        return table.assign(p_adjusted=_bonferroni(table, len(parts)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # Each level checks its own format.

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in next(iter(self.levels.values())).tables}

    @property
    def _question(self) -> Question:  # type: ignore[override]
        return _over_levels(next(iter(self.levels.values()))._question)

    def sections(
        self, view: View = "page", *, title: str | None = None, describe: pd.DataFrame | None = None
    ) -> list[Section]:
        if describe is not None:
            raise InputError("describe belongs to one level. Report it from result.levels.")
        shown = self._shown(self.provenance.get("labels"))
        first = next(iter(self.apart.values()))
        texts = {"r-code": f"{self.r_code}\n# level_1/analysis.R:\n{first.r_code}"}
        texts["r-output"] = "\n".join(map(plain, self.r_output.expandtabs().split("\n")))
        return [
            replace(x, text=texts[x.anchor]) if isinstance(x, Code) else x
            for x in outline(self._question, shown, view, title, first)
        ]

    def _shown(self, labels: Labels) -> "ByLevels":
        shown = copy(self)
        vars(shown)["levels"] = {x: relabelled(own, labels) for x, own in self.levels.items()}
        return shown

    def _for_paper(self, table: str | None, labels: Labels) -> list[Section]:
        if table is None:
            return self._labelled(labels).sections("paper")
        return [named_table(self._question, self._shown(labels), table)]

    def _labelled(self, labels: Labels) -> "ByLevels":
        labelled = copy(self)
        vars(labelled)["provenance"] = self.provenance | {"labels": labels}
        return labelled

    @property
    def r_code(self) -> str:
        return levels_export.script(self)

    def _write_export(self, folder: Path) -> None:
        levels_export.write(self, folder)

    def to_r(self) -> Any:
        example = f"result.levels[{next(iter(self.levels))!r}].to_r()"
        raise InputError(f"R's objects belong to one level. Use, for example, {example}.")

    def plot(self, *, ax: "Plot | None" = None) -> "Plot":
        """One forest plot of every level's ratios."""
        shown = self._shown(self.provenance.get("labels") or {})
        return plot_levels(self.across.ratios(shown), labels.level_of(self), ax)

    plot_forest = plot


def _bonferroni(table: pd.DataFrame, n_levels: int) -> "pd.Series[float]":
    return (table["p_adjusted"] * n_levels).clip(upper=1)


def _with_adjusted(result: Any, tests: pd.DataFrame, by: str, n_levels: int) -> Any:
    """Where no rearrangements were kept, Bonferroni's rule covers the levels."""
    tables = {}
    for name, table in result.tables.items():
        if "p_adjusted" in table:
            own = tests[tests["table"] == name]
            p = _bonferroni(table, n_levels)
            p.loc[own["row"].tolist()] = own["p_adjusted"].to_numpy(dtype=float)
            tables[name] = table.assign(p_adjusted=p)
    return replace(result, **tables, provenance=result.provenance | {"by": by})


def _notes(by: str, apart: dict[Any, Any]) -> Iterator[Note]:
    """What is said of every level is said once."""
    where: dict[Note, list[Any]] = {}
    for label, own in apart.items():
        for row in own.checks.to_dict("records"):
            note = Note(row["message"], row["severity"] == "warning", row["check"], row["subjects"])
            where.setdefault(note, []).append(label)
    for note, found in where.items():
        lead = f"{by} {listing(found, 20)}: " * (len(found) < len(apart))
        yield note._replace(text=lead + note.text)
    if len(set(map(joint.subjects_key, apart.values()))) > 1:
        yield Note(
            f"The levels of {by} do not all have the same subjects. Those that do were rearranged "
            "alike, and Bonferroni's rule joins them with the rest.",
            check="by_subjects",
        )


def _stacked(result: ByLevels, tables: Iterable[tuple[Any, Section]]) -> list[Table]:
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


def _each(result: ByLevels, part: Callable[[Any], Iterable[Section]]) -> list[Section]:
    """Tables are stacked, and each level's figures follow under its name."""
    found = [(label, section) for label, own in result.levels.items() for section in part(own)]
    figures = [
        replace(x, heading=f"{x.heading}: {plain(result.by)} {plain(label)}")
        for label, x in found
        if isinstance(x, Figures)
    ]
    return [*_stacked(result, found), *figures]


def _forest(result: ByLevels, heading: str) -> list[Section]:
    panel = Panel(f"Ratios by {result.by}", result.plot)
    return [Figures(heading, [panel] * (len(result.across.ratios(result)) > 0))]


def _over_levels(question: Question) -> Question:
    def first(result: ByLevels) -> Any:
        return next(iter(result.levels.values()))

    def settings(result: ByLevels) -> dict[str, str]:
        each = {label: question.settings(own) for label, own in result.levels.items()}
        lines = {"By": f"{plain(result.by)} ({listed(each)})"}
        for name in question.settings(first(result)):
            values = {label: own.get(name, "") for label, own in each.items()}
            distinct = list(dict.fromkeys(values.values()))
            apart = ". ".join(f"{plain(label)}: {x}" for label, x in values.items())
            lines[name] = distinct[0] if len(distinct) == 1 else apart
        return lines

    def methods(result: ByLevels) -> str:
        return (
            f"Each of {counted(len(result.levels), 'level')} of {plain(result.by)} "
            f"({listed(result.levels)}) was analysed apart, and adjusted p-values cover the levels "
            "too, by the Westfall-Young method. What follows describes "
            f"{plain(next(iter(result.levels)))}. {question.methods(first(result))}"
        )

    def table(result: ByLevels, build: Callable[[Any], Table]) -> Table:
        found = [(label, build(own)) for label, own in result.levels.items()]
        stacked = _stacked(result, found) or [found[0][1]]
        if len(stacked) > 1:
            raise InputError(
                "the levels' tables have different columns. Take each from result.levels."
            )
        return stacked[0]

    return replace(
        question,
        export=replace(question.export, question=question.export.question + BY_LEVELS),
        title=lambda result: f"{question.title(first(result))}, for each {plain(result.by)}",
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
