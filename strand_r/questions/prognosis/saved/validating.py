"""A saved model's accuracy in another cohort, and its report."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._files import write_text
from strand_r._spreadsheet import write_csv
from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.questions.prognosis.export import OUTCOMES
from strand_r.questions.prognosis.reporting import accuracy, names, tables
from strand_r.questions.prognosis.reporting.plots import plot_calibration
from strand_r.questions.prognosis.reporting.sections import calibration, outcome_lines
from strand_r.questions.prognosis.results import OutcomeResults
from strand_r.questions.prognosis.saved.applying import new_patients, recipe_notes
from strand_r.report import methods, settings
from strand_r.report.labels import plain
from strand_r.report.outline import Question
from strand_r.report.r_script import render, source
from strand_r.report.reported import Reported
from strand_r.report.sections import Figures, Section, View


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResults(OutcomeResults):
    """The tables of `OutcomeResults`, and `predictions`: a row for each model and subject."""

    predictions: pd.DataFrame


def _settings(result: ValidationResults) -> dict[str, str]:
    model = result.provenance["model"]
    fitted = counted(model["study"]["n_subjects"], "other subject")
    lines = {"Model": f"{plain(model['formula'])}, with topology; fitted to {fitted}"}
    return lines | settings.size(result) | outcome_lines(result) | settings.of_design(result)


def _methods(result: ValidationResults) -> str:
    study = result.provenance["model"]["study"]
    sentences = [
        f"A {names.scale_of(result).model} model with topology {methods.CITATION}, and one with "
        f"its clinical terms alone, had been fitted to {counted(study['n_subjects'], 'subject')}. "
        f"Both were applied without refitting to {counted(len(result.subjects), 'other subject')}.",
        *accuracy.outcome_sentences(result),
        *methods.exclusions(result),
        *accuracy.method_sentences(result),
        "Confidence intervals came from each subject's influence on the measure.",
        methods.software(result, random=False),
    ]
    return " ".join(sentences)


def _table(result: ValidationResults) -> Any:
    return accuracy.table(result, "Performance in this cohort", held_out=False)


class Validation(Reported, ValidationResults):
    """The result of `PrognosticModel.validate`: a frozen, picklable value with a report."""

    _question = Question(
        title=lambda result: f"Validation of a model of {plain(result.outcome.text)}",
        settings=_settings,
        verdict=lambda result: (
            *accuracy.discrimination(result, "In this cohort"),
            *accuracy.miscalibration(result),
        ),
        methods=_methods,
        tables={"accuracy": _table, "subjects": tables.subjects, "calibration": accuracy.groups},
        main=lambda result: [_table(result)],
        glance=lambda result: [Figures("", calibration(result).panels)],
        subjects=lambda result: [tables.subjects(result)],
        results=lambda result: [calibration(result), accuracy.groups(result)],
        diagnostics=lambda result: [tables.features(result)],
        export=replace(OUTCOMES, question="validate"),
    )

    plot = plot_calibration
    plot_calibration = plot_calibration

    def sections(
        self, view: View = "page", *, title: str | None = None, describe: pd.DataFrame | None = None
    ) -> list[Section]:
        """As for any result. `describe` may have a row for each diagram or for each subject."""
        return super().sections(view, title=title, describe=tables.by_subject(self, describe))

    @property
    def r_code(self) -> str:
        """Plain R that finds every measure again from the predictions and the outcomes."""
        return render(
            "questions/prognosis/validation.R.jinja",
            measures=source("questions/prognosis/measures.R"),
            settings=self.provenance["r_settings"],
        )

    def _write_export(self, folder: Path) -> None:
        written = {f"{name}.csv": table for name, table in self.tables.items()}
        written["subjects.csv"] = self.subjects.assign(stratum=self.design.table["stratum"])
        del written["features.csv"]
        write_text(folder / "analysis.R", self.r_code)
        for name, table in written.items():
            write_csv(table, folder / name)

    def to_r(self) -> Any:
        raise InputError("a validation fits no model. Hand R its table `predictions` instead.")


def validate(model: dict[str, Any], cohorts: Any, times: Any, missing: str) -> Validation:
    patients = new_patients(model, cohorts, True, times=times, missing=missing)
    settings = patients.options.settings
    arguments = {"model": model, "times": settings["times"], "missing": missing}
    options = replace(patients.options, question="validate", for_r=arguments)
    fields = replace(patients, options=options).ask(*recipe_notes(model, patients))
    outcome, names = fields["outcome"], fields["subjects"]["subject"]
    fields["predictions"]["subject"] = pd.concat([names, names], ignore_index=True)
    measured = {"family": outcome.family, "competing": outcome.competing, "ties": settings["ties"]}
    measured |= {"level": model["confidence_level"], "times": list(settings["times"])}
    described = {name: model[name] for name in ("formula", "study")}
    fields["provenance"] |= {"r_settings": measured, "model": described}
    fields["r_output"] = ""
    return Validation(**fields)
