"""A saved model's accuracy in another cohort, and its report."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.reporting import accuracy, names, plots, sections, tables
from strand_r.questions.prognosis.results import OutcomeResults
from strand_r.questions.prognosis.saved.applying import new_patients, recipe_notes
from strand_r.questions.prognosis.saved.export import EXPORT
from strand_r.questions.prognosis.saved.model_file import FORMAT, VERSION
from strand_r.report import methods, subjects
from strand_r.report.labels import plain, sentences
from strand_r.report.numbers import format_amount
from strand_r.report.outline import Question, one_figure
from strand_r.report.relabelled import Labels
from strand_r.report.reported import Reported
from strand_r.report.sections import Figures, Table
from strand_r.report.tables import Row, features

_OF_THE_MODEL = {"linear_predictor": "Linear predictor"}


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResults(OutcomeResults):
    """The tables of `OutcomeResults`, and two more.

    Attributes
    ----------
    predictions
        A row for each model and subject.
    characteristics
        The "development" and the "validation" `cohort`, with a row for each measurement (`median`,
        `q1`, `q3`) and for each `level` of anything else (`n`). It is empty if the model's
        file has no summary of its cohort.
    """

    predictions: pd.DataFrame
    characteristics: pd.DataFrame


def _settings(result: ValidationResults) -> dict[str, str]:
    model = result.provenance["model"]
    fitted = counted(model["study"]["n_subjects"], "other subject")
    lines = {"Model": f"{plain(model['formula'])}, with topology; fitted to {fitted}"}
    return (
        lines | subjects.size(result) | sections.outcome_lines(result) | subjects.of_design(result)
    )


def _methods(result: ValidationResults) -> list[methods.Statement]:
    study = result.provenance["model"]["study"]
    return [
        f"A {names.scale_of(result).model} model with topology, and one with its clinical terms "
        f"alone, had been fitted to {counted(study['n_subjects'], 'other subject')}. Both were "
        "applied without refitting.",
        *methods.diagrams(result),
        *accuracy.outcome_sentences(result),
        *accuracy.method_sentences(result),
        "Confidence intervals came from each subject's influence on the measure.",
        *methods.software(result, random=False),
    ]


def _accuracy(result: ValidationResults) -> Table:
    return accuracy.table(result, "Performance in this cohort", held_out=False)


def _cohorts(result: ValidationResults) -> Table:
    """Table 1. Without a summary of the development cohort, it has this cohort alone."""
    if result.characteristics.empty:
        return tables.subjects(result)
    sizes = {
        "development": result.provenance["model"]["study"]["n_subjects"],
        "validation": len(result.subjects),
    }

    def shown(row: Row) -> str:
        if not row["level"]:
            return format_amount(row["median"], row["q1"], row["q3"])
        n = row["n"]
        return "withheld" if pd.isna(n) else f"{n:,.0f} ({n / sizes[row['cohort']]:.0%})"

    rows, indented = [("Subjects", *(f"{n:,}" for n in sizes.values()))], []
    for (part, variable), own in result.characteristics.groupby(["part", "variable"], sort=False):
        titles = {"outcome": names.outcome_variables(result.outcome), "model": _OF_THE_MODEL}
        name = names.column(result, titles.get(str(part), {}).get(str(variable), str(variable)))
        relabelled = result.provenance.get("levels_of", {}).get(variable, {})
        labels = {r_level(old): new for old, new in relabelled.items() if part == "clinical"}
        if own["level"].any():
            rows.append((f"{name}, n (%)", "", ""))
        for level, both in own.groupby("level", sort=False):
            cells = {row["cohort"]: shown(row) for row in both.to_dict("records")}
            indented += [len(rows)] if level else []
            title = plain(labels.get(str(level), level)) or f"{name}, median (Q1 to Q3)"
            rows.append((title, *(cells.get(cohort, "") for cohort in sizes)))
    # The strata, and any columns of `describe`, are known of this cohort alone.
    design = replace(result.design, table=result.design.table[["unit", "stratum"]])
    further = subjects.table_one(design)
    indented += [len(rows) + position - 1 for position in further.indented]
    rows += [(title, "", cell) for title, cell in further.rows[1:]]
    footnote = {
        "So that no subject is singled out, the development cohort's quartiles are each the mean "
        "of five neighbouring values.": True,
        "Counts under five are withheld, and so is any that would reveal them.": any(
            row[1] == "withheld" for row in rows
        ),
        "Topology is as it enters the model: a count is log2(1 + features for each diagram), and "
        "the rest is in the development cohort's standard deviations.": True,
    }
    header = ("Characteristic", "Development", "Validation")
    caption = "The development and validation cohorts"
    return Table(caption, header, tuple(rows), 1, sentences(footnote), True, tuple(indented))


def _figure(result: ValidationResults) -> Figures:
    """Of calibration and net benefit at the first time, and the risk groups."""
    first = [x for own in sections.at_each_time(result) for x in own.panels[:1]]
    return one_figure(
        "The model in this cohort", [], [*first, *sections.risk_groups(result).panels]
    )


def _results(result: ValidationResults) -> list[Table | Figures]:
    described = [tables.subjects(result)] if len(result.characteristics) else []
    figures = [replace(x, panels=x.panels[1:]) for x in sections.at_each_time(result)]
    numbers = (tables.risk_groups, accuracy.groups, accuracy.net_benefit)
    return [*described, *(build(result) for build in numbers), *figures]


@documented
class Validation(Reported, ValidationResults):
    """The result of `PrognosticModel.validate`: a frozen, picklable value with a report.

    >>> first = strand_r.prognosis(cohorts[::2], "age ~ 1", dims=1, n_permutations=0, n_repeats=0)
    >>> first.model.validate(cohorts[1::2]).accuracy["measure"].unique().tolist()
    ['r_squared', 'calibration_slope']
    """

    _question = Question(
        title=lambda result: f"Validation of a model of {plain(result.outcome.text)}",
        settings=_settings,
        findings=lambda result: (
            *accuracy.discrimination(result, "In this cohort"),
            *accuracy.miscalibration(result),
        ),
        methods=_methods,
        tables={
            "accuracy": _accuracy,
            "subjects": tables.subjects,
            "characteristics": _cohorts,
            "calibration": accuracy.groups,
            "decision_curves": accuracy.net_benefit,
            "risk_groups": tables.risk_groups,
        },
        primary=_accuracy,
        figure=_figure,
        subjects=_cohorts,
        results=_results,
        diagnostics=lambda result: [features(result)],
        export=EXPORT,
    )

    plot = plots.plot_calibration
    plot_calibration = plots.plot_calibration
    plot_decision_curve = plots.plot_decision_curve
    plot_risk_groups = plots.plot_risk_groups

    def _shown(self, labels: Labels = None, describe: pd.DataFrame | None = None) -> Any:
        """`describe` may have a row for each diagram or for each subject."""
        return super()._shown(labels, tables.by_subject(self, describe))


def validate(model: dict[str, Any], cohorts: Any, times: Any, missing: str) -> Validation:
    patients = new_patients(model, cohorts, "validate", times=times, missing=missing)
    settings = patients.options.settings
    arguments = {"model": model, "times": settings["times"], "missing": missing}
    options = replace(patients.options, for_r=arguments)
    fields = replace(patients, options=options).ask(*recipe_notes(model, patients))
    names = fields["subjects"]["subject"]
    fields["predictions"]["subject"] = pd.concat([names, names], ignore_index=True)
    # Only a model that is fit for sharing is kept whole, since the export then holds it.
    summary = {x: model.get(x) for x in ("formula", "study", "development")}
    fields["provenance"]["model"] = model if model[FORMAT] == VERSION else summary
    [n_groups] = (summary["development"] or {}).get("n_groups", [2])
    fields["provenance"]["settings"] |= {
        "cause": model["outcome"]["cause"],
        "n_groups": int(n_groups),
    }
    fields["r_output"] = ""
    return Validation(**fields)
