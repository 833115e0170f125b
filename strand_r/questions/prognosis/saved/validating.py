"""A saved model's accuracy in another cohort, and its report."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.questions.prognosis.reporting import accuracy, names, tables
from strand_r.questions.prognosis.reporting.plots import plot_calibration
from strand_r.questions.prognosis.reporting.sections import calibration, outcome_lines
from strand_r.questions.prognosis.results import OutcomeResults
from strand_r.questions.prognosis.saved.applying import new_patients, recipe_notes
from strand_r.questions.prognosis.saved.export import EXPORT
from strand_r.questions.prognosis.saved.model_file import FORMAT, VERSION
from strand_r.report import methods, subjects
from strand_r.report.labels import plain
from strand_r.report.outline import Question, one_figure
from strand_r.report.relabelled import Labels
from strand_r.report.reported import Reported
from strand_r.report.tables import features


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResults(OutcomeResults):
    """The tables of `OutcomeResults`, and `predictions`: a row for each model and subject."""

    predictions: pd.DataFrame


def _settings(result: ValidationResults) -> dict[str, str]:
    model = result.provenance["model"]
    fitted = counted(model["study"]["n_subjects"], "other subject")
    lines = {"Model": f"{plain(model['formula'])}, with topology; fitted to {fitted}"}
    return lines | subjects.size(result) | outcome_lines(result) | subjects.of_design(result)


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


def _table(result: ValidationResults) -> Any:
    return accuracy.table(result, "Performance in this cohort", held_out=False)


class Validation(Reported, ValidationResults):
    """The result of `PrognosticModel.validate`: a frozen, picklable value with a report."""

    _question = Question(
        title=lambda result: f"Validation of a model of {plain(result.outcome.text)}",
        settings=_settings,
        findings=lambda result: (
            *accuracy.discrimination(result, "In this cohort"),
            *accuracy.miscalibration(result),
        ),
        methods=_methods,
        tables={"accuracy": _table, "subjects": tables.subjects, "calibration": accuracy.groups},
        primary=_table,
        figure=lambda result: one_figure("Calibration", [], calibration(result).panels),
        subjects=tables.subjects,
        results=lambda result: [accuracy.groups(result)],
        diagnostics=lambda result: [features(result)],
        export=EXPORT,
    )

    plot = plot_calibration
    plot_calibration = plot_calibration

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
    kept = model if model[FORMAT] == VERSION else {x: model[x] for x in ("formula", "study")}
    fields["provenance"]["model"] = kept
    fields["provenance"]["settings"]["cause"] = model["outcome"]["cause"]
    fields["r_output"] = ""
    return Validation(**fields)
