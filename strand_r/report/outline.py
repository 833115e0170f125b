"""What the reports of all questions share: their order, and the parts that any of them has."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from string import ascii_uppercase
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.report import findings, methods, subjects, tables
from strand_r.report.estimates import primary_of, primary_rows, records
from strand_r.report.figures.canvas import lettered
from strand_r.report.findings import Finding, Said
from strand_r.report.labels import alpha_of, dimension, level_of, listed, plain
from strand_r.report.r_export import Export
from strand_r.report.relabelled import Labels, relabelled, with_labels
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
from strand_r.report.tables import Columns

# How much fits on one screen, and in the main text of a report.
_ROWS_PRINTED, _ROWS_IN_TEXT, _MOST_WARNINGS, _MOST_PANELS = 8, 30, 4, 6
# In a longer table, a label that all rows share goes into the caption.
_MOST_REPEATS = 4
_FATES = {"drop": "dropped", "censor": "censored", "cap": "capped"}


class Report:
    """A result as its readers are told it, under their `labels`. Each question has a subclass.

    The main text has the `findings`, Table 1 (`subjects`), the `primary` table, the `figure` and
    the `methods`. The supplement has the `secondary` findings, further `results` and `checks`.
    `table=` can ask for the methods in `table_names`. `output_lead` introduces what R printed.
    """

    export: Export
    table_names: str
    output_lead = "These numbers count features as independent. No conclusion rests on them."
    title: Callable[[], str]
    findings: Callable[[], Iterable[Said]]
    subjects: Callable[[], Table]
    primary: Callable[[], Table]
    figure: Callable[[], Figures]
    methods: Callable[[], Iterable[methods.Statement]]
    results: Callable[[], Sequence[Section]]

    def __init__(self, result: Any, labels: Labels = None, describe: Any = None) -> None:
        further = subjects.further_columns(result, describe)
        self.result = relabelled(result, labels, *further)
        self.further = with_labels(further, labels)
        self.design, self.settings = self.result.design, self.result.provenance["settings"]
        self.renamed = self.result.provenance["renamed"]
        self.alpha, self.level = alpha_of(result), level_of(result)
        self.primary_outcome = primary_of(result)
        self.formula = plain(self.design.spelled(self.design.formula))
        is_off = self.settings.get("n_permutations") == 0
        self.why_untested = "no permutation test" if is_off else "see the warnings and notes"

    def study(self) -> dict[str, str]:
        """The first lines under the title."""
        n_subjects, n_diagrams = (int(n) for n in self.result.diagrams[["unit", "diagram"]].max())
        units = ""
        if self.design.people is not None:
            units = f" in {counted(n_subjects, 'independent unit')}"
            n_subjects = max(self.design.people)
        diagrams = f", {counted(n_diagrams, 'diagram')}" if n_diagrams != n_subjects else ""
        return {"Study": counted(n_subjects, "subject") + units + diagrams}

    def facts(self) -> dict[str, str]:
        lines = self.study()
        if self.settings["strata"]:
            n_levels = counted(len(self.design.levels["stratum"]), "level")
            lines["Strata"] = f"{self.design.variables['stratum']} ({n_levels})"
        if self.settings.get("adjust"):
            lines["Adjusted for"] = listed(self.settings["adjust"])
        if self.settings["cluster"] is not None:
            lines["Unit"] = plain(self.settings["cluster"])
        return lines

    def table_one(self) -> Table:
        return self.subjects()

    def secondary(self) -> Iterable[Said]:
        return ()

    def standard(self) -> list[Table]:
        """R's own numbers."""
        return []

    def checks(self) -> Sequence[Section]:
        return [self.features()]

    def estimates(self) -> pd.DataFrame:
        """The rows of a forest plot over the levels of `by`."""
        return primary_rows(self.result)

    def features(self) -> Table:
        diagrams = self.result.diagrams.assign(n_diagrams=1, n_empty=lambda x: x["n_features"] == 0)
        names = {"Group": "group"} if "group" in diagrams else {}
        if names:  # They are listed in the design's order, the reference first.
            groups = pd.Index(self.design.levels["group"], tupleize_cols=False)
            diagrams["group"] = pd.Categorical(diagrams["group"], groups)
        counts = {
            "Diagrams": "n_diagrams",
            "Empty diagrams": "n_empty",
            "Features analysed": "n_features",
            f"Never died ({_FATES[self.settings['essential']]})": "n_essential",
        }
        if diagrams["n_after_cut_off"].any():
            counts["Born after the cut-off (dropped)"] = "n_after_cut_off"
        if diagrams["n_too_short"].any():
            counts["Too short (dropped)"] = "n_too_short"
        rows = diagrams.groupby(["dim", *names.values()], observed=True)[[*counts.values()]].sum()
        return tables.build("Features analysed and left out", rows.reset_index(), names, counts)

    def estimate_table(
        self,
        caption: str,
        rows: pd.DataFrame,
        footnote: str,
        names: Columns | None = None,
        numbers: Columns | None = None,
    ) -> Table:
        """Each estimate and its interval, by default between its label and its adjusted p-value."""
        if names is None:
            names = {"Effect of": "label"}
            if len(rows) > _MOST_REPEATS and rows["label"].nunique() == 1:
                caption, names = f"{caption}, {rows['label'].iloc[0]}", {}
            names |= {"Aspect": "aspect"} if rows["aspect"].nunique() > 1 else {}
        shown = tables.estimate_columns(self.level, rows, tables.measure_of(rows))
        numbers = {**shown, **(numbers or {"Adjusted p": "p_adjusted"})}
        table = tables.build(caption, rows, names, numbers, footnote)
        return replace(table, ranks=tables.ranks(rows))

    def panels(self, heading: str, plot: Any, table: pd.DataFrame, **keys: str) -> Figures:
        """A panel for each combination of some columns of `table`, by default for each dimension.
        `keys` maps an option of `plot` to its column. The notes account for what has no rows.
        """
        keys, found = keys or {"dims": "dim"}, []
        for row in records(table[list(keys.values())].drop_duplicates().astype(object)):
            options = {name: None if pd.isna(row[x]) else row[x] for name, x in keys.items()}
            named = (dimension(x, False) if key == "dim" else x for key, x in row.items())
            description = ", ".join([heading, *(str(x) for x in named if pd.notna(x))])
            found.append(Panel(description, partial(plot, self.result, **options)))
        return Figures(heading, found)

    def table(self, name: str) -> Table:
        known = [*self.table_names.split(), "primary"]
        if not isinstance(name, str) or name not in known:
            raise InputError(f"table must be one of {', '.join(known)}, not {name!r}.")
        table = self._built(name)
        if not table.rows:
            advice = "Pass omnibus=True to compare." if name == "omnibus" else "See its notes."
            raise InputError(f"this result has no {name} table. {advice}")
        return table

    def _built(self, name: str) -> Table:
        return getattr(self, name)()

    def sections(self, view: View, title: str | None, more: Sequence[Section]) -> list[Section]:
        """Warnings come before any result. A page's supplement also has `more`."""
        checks = self.result.checks
        is_warning = checks["severity"] == "warning"
        is_origin = checks["check"].isin(["simulated", "stored"])
        origin = {"Data": " ".join(checks["message"][is_origin])} if is_origin.any() else {}
        if title is None:
            simulated = " (simulated data)" if "simulated" in set(checks["check"]) else ""
            title = self.title() + simulated
        warned = checks["message"][is_warning].tolist()
        notes = Bullets("Notes", checks["message"][~is_warning & ~is_origin].tolist())
        if further := warned[_MOST_WARNINGS:]:
            place = "the supplement" if view == "page" else "result.checks"
            warned[_MOST_WARNINGS:] = [f"See {place} for {counted(len(further), 'more warning')}."]
        head: list[Section] = [Title(title), Facts(origin | self.facts())]
        head.append(Bullets("Warnings", warned, warning=True))
        primary, secondary = self.primary(), list(self.secondary())
        conclusion = findings.conclusion(self.findings(), self.alpha)
        concluded = [Prose(conclusion, "Conclusion", "conclusion")]
        if whole := [x for x in secondary if isinstance(x, Finding)]:
            line = findings.conclusion(whole, self.alpha, most=1 if whole[2:] else 2)
            concluded.append(Prose(f"Secondary. {line}"))
        if view != "page":
            table = primary.leading(_ROWS_IN_TEXT if view == "paper" else _ROWS_PRINTED, "tidy()")
            figure = [self.figure()] if view == "cell" else []
            rest: list[Section] = [] if view == "text" else [*figure, notes]
            return filled([*head, table, *concluded, *self.standard(), *rest])
        paragraphs, references = methods.written(self.methods())
        main = [
            *head,
            Chapter("Results", "results"),
            *concluded,
            self.table_one(),
            primary.leading(_ROWS_IN_TEXT, "the supplement"),
            self.figure(),
            Chapter("Methods", "methods"),
            *map(Prose, paragraphs),
            Bullets("References", references),
        ]
        whole_table = [primary] if len(primary.rows) > _ROWS_IN_TEXT else []
        said = Bullets("", findings.verdict((), secondary, self.alpha))
        remarks = [Bullets("Further warnings", further, warning=True), notes]
        supplement = [
            *_chapter("Secondary results", "secondary", said, *whole_table, *self.results()),
            *_chapter("Sensitivity analyses", "sensitivity", *more),
            *_chapter(
                "Diagnostics and notes", "diagnostics", *remarks, *self.standard(), *self.checks()
            ),
        ]
        return [*numbered(filled(main)), *numbered(supplement, "S")]

    def appendix(self, code: str) -> list[Section]:
        output = "\n".join(map(plain, self.result.r_output.expandtabs().split("\n")))
        lead = "result.export_r(folder) writes this script with the data that it reads."
        fits = [Code("Output of the standard fits", self.output_lead, output, "r-output")]
        listing = Code("Code", lead, code, "r-code")
        return _chapter("R code and output", "r", listing, *(fits if output else ()))


def _chapter(text: str, anchor: str, *sections: Section) -> list[Section]:
    body = filled(sections)
    return [Chapter(text, anchor, supplement=True), *body] if body else []


def one_figure(heading: str, wide: Sequence[Panel], narrow: Sequence[Panel] = ()) -> Figures:
    """The main text's figure. Its caption goes through the lettered panels."""
    parts = [*wide, *narrow][:_MOST_PANELS]
    lead = " ".join(f"({ascii_uppercase[i]}) {x.description}." for i, x in enumerate(parts))
    draw = partial(lettered, [x.draw for x in parts], len(wide))
    return Figures(heading, [Panel(lead, draw)] if parts else [], lead if parts[1:] else "")
