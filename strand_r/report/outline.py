"""The order of a report, which all questions share. Each fills it with its own sections."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from string import ascii_uppercase
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.inference.results import BaseResults
from strand_r.report import findings, labels, methods, r_export
from strand_r.report.estimates import primary_rows
from strand_r.report.figures.canvas import lettered
from strand_r.report.findings import Finding, Said
from strand_r.report.sections import (
    Bullets,
    Chapter,
    Code,
    Facts,
    Figures,
    Panel,
    Prose,
    Section,
    Table,
    Title,
    View,
    filled,
    numbered,
)

Part = Callable[[Any], Sequence[Section]]
# How much fits on one screen, and in the main text of a report.
_ROWS_PRINTED, _ROWS_IN_TEXT, _MOST_WARNINGS, _MOST_PANELS = 8, 30, 4, 6


@dataclass(frozen=True, kw_only=True)
class Question:
    """How one kind of result is told. Each field is a function of the result, once it is labelled.

    The main text has Table 1 (`subjects`), the `primary` table, the `figure`, the `findings` and
    the `methods`. The supplement has the `secondary` findings, further `results` and `diagnostics`.
    `standard` holds R's own numbers, and `estimates` the rows of the forest plot over the levels
    of `by`. `output_lead` introduces what R printed.
    """

    title: Callable[[Any], str]
    settings: Callable[[Any], dict[str, str]]
    findings: Callable[[Any], Iterable[Said]]
    secondary: Callable[[Any], Iterable[Said]] = lambda result: ()
    methods: Callable[[Any], Iterable[methods.Statement]]
    tables: dict[str, Callable[[Any], Table]]
    subjects: Callable[[Any], Table]
    primary: Callable[[Any], Table]
    figure: Callable[[Any], Figures]
    standard: Part = lambda result: ()
    results: Part
    diagnostics: Part
    export: r_export.Export
    estimates: Callable[[Any], pd.DataFrame] = primary_rows
    output_lead: str = "These numbers count features as independent. No conclusion rests on them."

    def verdict(self, result: Any) -> tuple[str, ...]:
        primary, secondary = list(self.findings(result)), list(self.secondary(result))
        return findings.verdict(primary, secondary, labels.alpha_of(result))

    def conclusion(self, result: Any) -> str:
        return findings.conclusion(list(self.findings(result)), labels.alpha_of(result))


def outline(
    question: Question,
    result: Any,
    view: View,
    title: str | None,
    code: Sequence[Code] = (),
    more: Sequence[Section] = (),
) -> list[Section]:
    """Warnings come before any result. A page's supplement also has R's `code`, and `more`."""
    checks, alpha = result.checks, labels.alpha_of(result)
    is_warning = checks["severity"] == "warning"
    is_origin = checks["check"].isin(["simulated", "stored"])
    origin = {"Data": " ".join(checks["message"][is_origin])} if is_origin.any() else {}
    if title is None:
        simulated = " (simulated data)" if "simulated" in set(checks["check"]) else ""
        title = question.title(result) + simulated
    warned = checks["message"][is_warning].tolist()
    notes = Bullets("Notes", checks["message"][~is_warning & ~is_origin].tolist())
    if further := warned[_MOST_WARNINGS:]:
        place = "the supplement" if view == "page" else "result.checks"
        warned[_MOST_WARNINGS:] = [f"See {place} for {counted(len(further), 'more warning')}."]
    head: list[Section] = [Title(title), Facts(origin | question.settings(result))]
    head.append(Bullets("Warnings", warned, warning=True))
    primary, secondary = question.primary(result), list(question.secondary(result))
    concluded: list[Section] = [Prose(question.conclusion(result), "Conclusion", "conclusion")]
    if whole := [x for x in secondary if isinstance(x, Finding)]:
        line = findings.conclusion(whole, alpha, most=1 if whole[2:] else 2)
        concluded.append(Prose(f"Secondary. {line}"))
    if view != "page":
        table = primary.leading(_ROWS_IN_TEXT if view == "paper" else _ROWS_PRINTED, "tidy()")
        figure = [question.figure(result)] if view == "cell" else []
        rest: list[Section] = [] if view == "text" else [*figure, notes]
        return filled([*head, table, *concluded, *question.standard(result), *rest])
    stated = methods.Methods.of(question.methods(result))
    main = [
        *head,
        Chapter("Results", "results"),
        *concluded,
        question.subjects(result),
        primary.leading(_ROWS_IN_TEXT, "the supplement"),
        question.figure(result),
        Chapter("Methods", "methods"),
        *map(Prose, stated.paragraphs),
        Bullets("References", stated.references),
    ]
    whole_table = [primary] if len(primary.rows) > _ROWS_IN_TEXT else []
    said = Bullets("", findings.verdict((), secondary, alpha))
    supplement = [
        *_chapter("Secondary results", "secondary", said, *whole_table, *question.results(result)),
        *_chapter("Sensitivity analyses", "sensitivity", *more),
        *_chapter(
            "Diagnostics and notes",
            "diagnostics",
            *(Bullets("Further warnings", further, warning=True), notes),
            *(*question.standard(result), *question.diagnostics(result)),
        ),
        *_chapter("R code and output", "r", *code),
    ]
    return [*numbered(filled(main)), *numbered(supplement, "S")]


def _chapter(text: str, anchor: str, *sections: Section) -> list[Section]:
    body = filled(sections)
    return [Chapter(text, anchor, supplement=True), *body] if body else []


def appendix(question: Question, code: str, printed: str) -> list[Code]:
    output = "\n".join(map(labels.plain, printed.expandtabs().split("\n")))
    lead = "result.export_r(folder) writes this script with the data that it reads."
    fits = [Code("Output of the standard fits", question.output_lead, output, "r-output")]
    return [Code("Code", lead, code, "r-code"), *(fits if output else ())]


def named_table(question: Question, result: BaseResults, name: str) -> Table:
    known = question.tables | {"primary": question.primary}
    if not isinstance(name, str) or name not in known:
        raise InputError(f"table must be one of {', '.join(known)}, not {name!r}.")
    table = known[name](result)
    if not table.rows:
        advice = "Pass omnibus=True to compare." if name == "omnibus" else "See its notes."
        raise InputError(f"this result has no {name} table. {advice}")
    return table


def panels(heading: str, plot: Any, result: Any, table: pd.DataFrame, **keys: str) -> Figures:
    """A panel for each combination of some columns of `table`, by default for each dimension.
    `keys` maps an option of `plot` to its column. The notes account for what has no rows.
    """
    keys, found = keys or {"dims": "dim"}, []
    for row in table[list(keys.values())].drop_duplicates().astype(object).to_dict("records"):
        options = {name: None if pd.isna(row[x]) else row[x] for name, x in keys.items()}
        named = (labels.dimension(x, False) if key == "dim" else x for key, x in row.items())
        description = ", ".join([heading, *(str(x) for x in named if pd.notna(x))])
        found.append(Panel(description, partial(plot, result, **options)))
    return Figures(heading, found)


def one_figure(heading: str, wide: Sequence[Panel], narrow: Sequence[Panel] = ()) -> Figures:
    """The main text's figure. Its caption goes through the lettered panels."""
    parts = [*wide, *narrow][:_MOST_PANELS]
    lead = " ".join(f"({ascii_uppercase[i]}) {x.description}." for i, x in enumerate(parts))
    draw = partial(lettered, [x.draw for x in parts], len(wide))
    return Figures(heading, [Panel(lead, draw)] if parts else [], lead if parts[1:] else "")
