"""The order of a report, which all questions share. Each fills it with its own sections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.inference.results import BaseResults
from strand_r.report import labels, r_export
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


@dataclass(frozen=True)
class Question:
    """How one kind of result is told. Each field is a function of the result.

    `main` holds the tables that the verdict rests on, and `glance` what a notebook adds to them.
    `subjects`, `results` and `diagnostics` are chapters of the whole report; `subjects` starts
    with Table 1, and `main` goes before `results`. `ratios` gives the rows of the forest plot
    over the levels of `by`. `output_lead` introduces what R printed.
    """

    title: Callable[[Any], str]
    settings: Callable[[Any], dict[str, str]]
    verdict: Callable[[Any], tuple[str, ...]]
    methods: Callable[[Any], str]
    tables: dict[str, Callable[[Any], Table]]
    main: Part
    glance: Part
    subjects: Part
    results: Part
    diagnostics: Part
    export: r_export.Export
    ratios: Callable[[Any], Any] = lambda result: result.effects.dropna(subset="hr")
    output_lead: str = (
        "These intervals and p-values count features as independent. The verdict does not rest on "
        "them."
    )


def outline(
    question: Question, result: BaseResults, view: View, title: str | None, original: BaseResults
) -> list[Section]:
    """Warnings come before any result. Only the whole report numbers its tables and figures.

    `result` may have been described and labelled for display. R's code is that of the `original`.
    """
    checks = result.checks
    is_warning, is_origin = checks["severity"] == "warning", checks["check"] == "simulated"
    origin = {"Data": " ".join(checks["message"][is_origin])} if is_origin.any() else {}
    if title is None:
        title = question.title(result) + " (simulated data)" * bool(origin)
    head: list[Section] = [
        Title(title),
        *[Prose(_opening(result), aside=True, anchor="opening")] * (view in ("cell", "page")),
        Facts(origin | question.settings(result)),
    ]
    warnings = Bullets("Warnings", checks["message"][is_warning].tolist(), warning=True)
    notes = Bullets("Notes", checks["message"][~is_warning & ~is_origin].tolist())
    main, verdict = question.main(result), question.verdict(result)
    if view != "page":
        glance = question.glance(result) if view == "cell" else ()
        return filled([*head, warnings, *main, Bullets("Verdict", verdict), *glance, notes])
    versions = result.provenance["versions"]
    sections = [
        *head,
        warnings,
        Chapter("Verdict", "verdict"),
        Bullets("", verdict, stressed=True),
        *_chapter("Who was analysed", "subjects", *question.subjects(result)),
        *_chapter("Results", "results", *main, *question.results(result)),
        *_chapter("Diagnostics", "diagnostics", notes, *question.diagnostics(result)),
        Chapter("Methods", "methods"),
        Prose(question.methods(result), anchor="methods-paragraph"),
        Prose(", ".join(f"{name} {x}" for name, x in versions.items() if x) + ".", "Software"),
        *_appendix(question, original),
    ]
    return numbered(filled(sections))


def _opening(result: BaseResults) -> str:
    """What a feature and its lifetime are, for a reader who knows no topology."""
    lifetime = "Its lifetime, or persistence, is how long it lasts"
    if labels.time_name(result) != "persistence":
        lifetime = "Its lifetime is followed from its birth to its death time"
    return (
        "A feature is a piece of shape in a subject's data, such as a connected component (H0), a "
        "loop (H1) or a void (H2), that appears (is born) and later disappears (dies) as a "
        f"threshold rises. {lifetime}, on the threshold's scale and not in calendar time."
    )


def _chapter(text: str, anchor: str, *sections: Section) -> list[Section]:
    body = filled(sections)
    return [Chapter(text, anchor), *body] if body else []


def _appendix(question: Question, result: Any) -> list[Section]:
    output = "\n".join(map(labels.plain, result.r_output.expandtabs().split("\n")))
    return [
        Chapter("Appendix: R code and output", "r", appendix=True),
        Code(
            "Code",
            "result.export_r(folder) writes this script with the data that it reads.",
            result.r_code,
            "r-code",
        ),
        *[Code("Output of the standard fits", question.output_lead, output, "r-output")]
        * bool(output),
    ]


def named_table(question: Question, result: BaseResults, name: str) -> Table:
    if not isinstance(name, str) or name not in question.tables:
        raise InputError(f"table must be one of {', '.join(question.tables)}, not {name!r}.")
    table = question.tables[name](result)
    if not table.rows:
        advice = "Pass omnibus=True to compare." if name == "omnibus" else "See its notes."
        raise InputError(f"this result has no {name} table. {advice}")
    return table


def by_dim(
    heading: str,
    plot: Any,
    result: BaseResults,
    table: pd.DataFrame,
    lead: str = "",
    **options: Any,
) -> Figures:
    """A panel for each dimension that has rows in `table`. The notes account for the others."""
    panels = [
        Panel(
            f"{heading}: {labels.dimension(dim, capital=False)}",
            partial(plot, result, dims=int(dim), **options),
        )
        for dim in table["dim"].unique()
    ]
    return Figures(heading, panels, lead)
