"""A saved model's accuracy in another cohort, and its report."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.export import VALIDATION
from strand_r.questions.prognosis.reporting import names, plots
from strand_r.questions.prognosis.reporting.methods import of_accuracy, of_outcome
from strand_r.questions.prognosis.reporting.outcome import OutcomeReport
from strand_r.questions.prognosis.results import OutcomeResults
from strand_r.report import methods, subjects
from strand_r.report.estimates import Row, records
from strand_r.report.labels import plain, sentences
from strand_r.report.numbers import format_amount
from strand_r.report.outline import one_figure
from strand_r.report.reported import Reported
from strand_r.report.sections import Figures, Table

_OF_THE_MODEL = {"linear_predictor": "Linear predictor"}


class ValidationReport(OutcomeReport):
    result: "Validation"
    export = VALIDATION
    table_names = "accuracy subjects characteristics calibration decision_curves risk_groups"

    @property
    def n_fitted(self) -> int:
        return self.result.provenance["model"]["study"]["n_subjects"]

    def title(self) -> str:
        return f"Validation of a model of {plain(self.result.outcome.text)}"

    def study(self) -> dict[str, str]:
        formula = plain(self.result.provenance["model"]["formula"])
        fitted = counted(self.n_fitted, "other subject")
        return {"Model": f"{formula}, with topology; fitted to {fitted}"} | super().study()

    def findings(self) -> list[str]:
        return [*self.discrimination("In this cohort"), *self.miscalibration()]

    def methods(self) -> list[methods.Statement]:
        return [
            f"A {self.scale.model} model with topology, and one with its clinical terms alone, had "
            f"been fitted to {counted(self.n_fitted, 'other subject')}. Both were applied without "
            "refitting.",
            *methods.diagrams(self.result),
            *of_outcome(self.result),
            *of_accuracy(self.result),
            "Confidence intervals came from each subject's influence on the measure.",
            *methods.software(self.result),
        ]

    def primary(self) -> Table:
        return self.accuracy_table("Performance in this cohort")

    accuracy = primary

    def characteristics(self) -> Table:
        """Without a summary of the development cohort, it has this cohort alone."""
        if self.result.characteristics.empty:
            return self.subjects()
        sizes = {"development": self.n_fitted, "validation": len(self.result.subjects)}
        titles = {"outcome": names.outcome_variables(self.result.outcome), "model": _OF_THE_MODEL}

        def shown(row: Row) -> str:
            if not row["level"]:
                return format_amount(row["median"], row["q1"], row["q3"])
            n = row["n"]
            return "withheld" if pd.isna(n) else f"{n:,.0f} ({n / sizes[row['cohort']]:.0%})"

        rows, indented = [("Subjects", *(f"{n:,}" for n in sizes.values()))], []
        variables: Any = self.result.characteristics.groupby(["part", "variable"], sort=False)
        for (part, variable), own in variables:
            name = names.column(self.result, titles.get(part, {}).get(variable, variable))
            relabelled = self.result.provenance["levels_of"].get(variable, {})
            labels = {r_level(old): new for old, new in relabelled.items() if part == "clinical"}
            if own["level"].any():
                rows.append((f"{name}, n (%)", "", ""))
            for level, both in own.groupby("level", sort=False):
                cells = {row["cohort"]: shown(row) for row in records(both)}
                indented += [len(rows)] if level else []
                title = plain(labels.get(level, level)) or f"{name}, median (Q1 to Q3)"
                rows.append((title, *(cells.get(cohort, "") for cohort in sizes)))
        # The strata, and any columns of `describe`, are known of this cohort alone.
        design = replace(self.design, table=self.design.table[["unit", "stratum"]])
        further = subjects.table_one(design, self.further)
        indented += [len(rows) + position - 1 for position in further.indented]
        rows += [(title, "", cell) for title, cell in further.rows[1:]]
        is_withheld = any(row[1] == "withheld" for row in rows)
        footnote = {
            "So that no subject is singled out, the development cohort's quartiles are each the "
            "mean of five neighbouring values.": True,
            "Counts under five are withheld, and so is any that would reveal them.": is_withheld,
            "Topology is as it enters the model: a count is log2(1 + features for each diagram), "
            "and the rest is in the development cohort's standard deviations.": True,
        }
        header = ("Characteristic", "Development", "Validation")
        caption = "The development and validation cohorts"
        return Table(caption, header, tuple(rows), 1, sentences(footnote), True, tuple(indented))

    table_one = characteristics

    def figure(self) -> Figures:
        """Of calibration and net benefit at the first time, and the risk groups."""
        first = [x for own in self.at_each_time() for x in own.panels[:1]]
        return one_figure("The model in this cohort", [], [*first, *self.risk_figures().panels])

    def results(self) -> list[Table | Figures]:
        described = [self.subjects()] if len(self.result.characteristics) else []
        later = [replace(x, panels=x.panels[1:]) for x in self.at_each_time()]
        return [*described, self.risk_groups(), self.calibration(), self.decision_curves(), *later]


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Validation(Reported, OutcomeResults):
    """The result of `PrognosticModel.validate`: a frozen, picklable value with a report.

    Attributes
    ----------
    predictions
        A row for each model and subject.
    characteristics
        The "development" and the "validation" `cohort`, with a row for each measurement (`median`,
        `q1`, `q3`) and for each `level` of anything else (`n`). It is empty if the model's
        file has no summary of its cohort.

    >>> first = strand_r.prognosis(cohorts[::2], "age ~ 1", dims=1, n_permutations=0, n_repeats=0)
    >>> first.model.validate(cohorts[1::2]).accuracy["measure"].unique().tolist()
    ['r_squared', 'calibration_slope']
    """

    predictions: pd.DataFrame
    characteristics: pd.DataFrame

    _question = ValidationReport
    plot = plots.plot_calibration
    plot_calibration = plots.plot_calibration
    plot_decision_curve = plots.plot_decision_curve
    plot_risk_groups = plots.plot_risk_groups
