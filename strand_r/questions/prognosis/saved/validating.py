"""A saved model's accuracy in another cohort, and its report."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._files import write_text
from strand_r._spreadsheet import write_csv
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference.analysis import shared_fields
from strand_r.inference.design import Coder, Design
from strand_r.inference.notes import Note
from strand_r.inference.options import FormulaOptions
from strand_r.questions.prognosis import response_formula
from strand_r.questions.prognosis.export import OUTCOMES
from strand_r.questions.prognosis.notes import input_checks
from strand_r.questions.prognosis.patients import Patients, check_horizons, read_patients
from strand_r.questions.prognosis.reporting import accuracy, names, tables
from strand_r.questions.prognosis.reporting.plots import plot_calibration
from strand_r.questions.prognosis.reporting.sections import calibration, outcome_lines
from strand_r.questions.prognosis.results import (
    CLINICAL,
    OPTIONAL_TABLES,
    WITH_TOPOLOGY,
    OutcomeResults,
)
from strand_r.questions.prognosis.saved import predicting
from strand_r.questions.prognosis.saved.model_file import rounded_range
from strand_r.questions.prognosis.saved.predicting import Applied, Contents
from strand_r.report import methods, settings
from strand_r.report.labels import plain
from strand_r.report.outline import Question
from strand_r.report.r_script import render, source
from strand_r.report.reported import Reported
from strand_r.report.sections import Figures, Section, View

# Fewer events than this give intervals too wide to tell a useful model from a useless one.
_FEWEST_EVENTS = 20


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


def validate(model: Contents, cohorts: Any, times: Sequence[float], missing: str) -> Validation:
    response, fitted = response_formula.parse(model["formula"])[0], model["outcome"]
    frame = predicting.as_frame(model, cohorts, *(column.name for column in response.columns()))
    options = predicting.options_of(
        model, frame, missing=missing, confidence_level=model["confidence_level"]
    )
    covariates = predicting.columns_of(model)
    patients = read_patients(
        frame, response, covariates, options, fitted["cause"], fitted["censored"]
    )
    options = replace(options, cluster=patients.subjects.cluster)
    _check_outcome(fitted, patients)
    check_horizons(times, patients)
    applied = predicting.applied(model, patients.subjects, patients.rows, options, times)
    each = {name: applied.predictions(name, True) for name in (CLINICAL, WITH_TOPOLOGY)}
    predictions = pd.concat(each, names=["model"]).reset_index("model").reset_index(drop=True)

    design, outcome = _with_own_strata(applied, options), patients.outcome
    own = {"family": outcome.family, "competing": outcome.competing, "ties": fitted["ties"]}
    own |= {"level": options.confidence_level, "times": list(times)}
    found = rbridge.call(
        "validate_outcome",
        subjects=pd.concat([design.table[["unit", "stratum"]], patients.values], axis="columns"),
        predicted=_for_r(applied, predictions),
        settings=own | {"times": np.array(times, dtype=float)},
    )
    for name in ("calibration", "follow_up"):
        found.setdefault(name, pd.DataFrame(columns=OPTIONAL_TABLES[name].split(), dtype=float))
    found |= patients.tables(applied.features) | {"predictions": predictions}
    found |= {"output": pd.DataFrame(columns=["model", "line"]), "warnings": pd.DataFrame()}
    notes = [
        *_same_cohort(applied, patients),
        *applied.notes(each[WITH_TOPOLOGY]),
        *input_checks(patients, design, applied.features, options, times),
        *_few_events(patients),
    ]
    asked = asdict(options) | {"times": tuple(times), "ties": fitted["ties"]}
    fields = shared_fields(found, design, applied.features, asked, notes, patients.cases)
    described = {name: model[name] for name in ("formula", "study")}
    fields["provenance"] |= {"r_settings": own, "model": described}
    fields |= {"outcome": outcome, "r_output": ""}
    return Validation(**fields)


def _check_outcome(fitted: dict[str, Any], patients: Patients) -> None:
    outcome = patients.outcome
    events = {text.replace(" is TRUE", " is 1") for text in (outcome.event, fitted["event"])}
    if outcome.family != fitted["family"] or len(events) > 1:
        raise InputError(
            f"in the fit the event was that {fitted['event'] or 'of no event, but a number'}, and "
            f"here it would be that {outcome.event or 'of no event, but a number'}. Code the "
            "outcome as it was in the fit."
        )
    if outcome.family == "survival" and outcome.n_events == 0:
        raise InputError(f"no subject had the event ({outcome.event}), so nothing can be measured.")


def _with_own_strata(applied: Applied, options: FormulaOptions) -> Design:
    """Subjects are ranked within the new cohort's own sites, whether or not the fit knew them."""
    coder = Coder(applied.rows, replace(options, cluster=None))
    coder.add_strata()
    own, design = coder.design("1"), applied.design
    table = design.table.assign(stratum=own.table["stratum"])
    return replace(design, table=table, levels=design.levels | own.levels)


def _for_r(applied: Applied, predictions: pd.DataFrame) -> pd.DataFrame:
    """As r_scripts/R/prognosis_accuracy.R takes them."""
    table = predictions[["model"]].assign(
        round=1, fold=1, predictor=predictions["linear_predictor"]
    )
    table["unit"] = np.tile(applied.design.table["unit"], 2)
    for number, time in enumerate(applied.times, start=1):
        values = predictions[predicting.at_time(applied.model, time)]
        if values.isna().any():
            raise InputError(
                f"the model has no prediction at the time {time:g} for subject "
                f"{listing(predictions['subject'][values.isna()].unique(), 3)}, since its "
                "baseline hazard ends sooner. Choose an earlier time."
            )
        table[f"risk{number}"] = values if applied.model["outcome"]["competing"] else 1 - values
    return table


def _same_cohort(applied: Applied, patients: Patients) -> Iterator[Note]:
    """The model holds no patient, so only the fit's whole cohort can be known again."""
    study, ranges = applied.model["study"], applied.model["topology"]["ranges"]
    sizes = len(patients.values), patients.outcome.n_events
    if "means" in applied.model["topology"]:
        means = applied.model["topology"]["means"]
        is_alike = np.allclose(applied.topology[list(means)].mean(), list(means.values()))
    else:
        is_alike = all(rounded_range(applied.topology[x]) == ends for x, ends in ranges.items())
    if sizes == (study["n_subjects"], study["n_events"]) and is_alike:
        yield Note(
            "This seems to be the cohort to which the model was fitted: its size and "
            "its topology are the same. If so, this is no validation, and the measures flatter "
            "the model. Report the fit's own `accuracy`, which is held out.",
            True,
            "same_cohort",
        )


def _few_events(patients: Patients) -> Iterator[Note]:
    outcome, n = patients.outcome, len(patients.values)
    size, what = names.limiting_size(outcome, n)
    if size < _FEWEST_EVENTS:
        yield Note(
            f"There are only {size:,} {what}. The measures are imprecise, and their intervals may "
            "be too narrow.",
            True,
            "few_events",
        )
