"""The sections of a prognosis."""

from functools import partial
from typing import Any

from strand_r.questions.prognosis.export import EXPORT
from strand_r.questions.prognosis.reporting import accuracy, equation, names, plots, tables
from strand_r.questions.prognosis.reporting.words import findings, secondary, statements
from strand_r.questions.prognosis.results import OutcomeResults, PrognosisResults
from strand_r.report import labels, subjects
from strand_r.report.estimates import primary_of
from strand_r.report.labels import plain
from strand_r.report.outline import Question, one_figure, panels
from strand_r.report.sections import Figures, Panel, Section
from strand_r.report.tables import features


def _title(result: PrognosisResults) -> str:
    return f"Topology as a predictor of {plain(result.outcome.text)}"


def outcome_lines(result: OutcomeResults) -> dict[str, str]:
    own, lines = result.outcome, {}
    if own.family != "numeric":
        lines["Events"] = f"{own.n_events:,}, counted where {plain(own.event)}"
    if own.counts:
        lines["Values"] = f"{plain(own.status)} is {names.statuses(own)}"
    return lines


def _settings(result: PrognosisResults) -> dict[str, str]:
    lines = subjects.size(result) | outcome_lines(result)
    terms = labels.formula_of(result) if result.design.term_labels else "no terms"
    lines["Clinical model"] = f"{names.scale_of(result).model}, with {terms}"
    lines["Topology"] = f"{labels.listed(names.chosen_topology(result))} for each dimension"
    return lines | subjects.of_design(result)


def risk_groups(result: OutcomeResults) -> Figures:
    return panels("Risk groups", plots.plot_risk_groups, result, result.risks, model="model")


def at_each_time(result: OutcomeResults) -> list[Figures]:
    """Calibration, and the decision curves."""

    def figures(name: str, plot: Any, times: Any) -> Figures:
        draws = {
            accuracy.at(x): partial(plot, result, x if x > 0 else None) for x in times.unique()
        }
        return Figures(name, [Panel(name + when, draw) for when, draw in draws.items()])

    return [
        figures("Calibration", plots.plot_calibration, result.calibration["time"]),
        figures("Decision curves", plots.plot_decision_curve, result.decision_curves["time"]),
    ]


def _of_the_model(result: PrognosisResults) -> list[Figures]:
    curves = result.coefficient_curves
    return [
        risk_groups(result),
        panels("Which lifetimes go with the outcome", plots.plot_coefficients, result, curves),
    ]


def _figure(result: PrognosisResults) -> Figures:
    heading, rows = "Topology and the outcome", result._primary_rows()
    if primary_of(result) == "model":
        return one_figure(heading, [], [x for own in _of_the_model(result) for x in own.panels])
    forest = [Panel("The primary estimates", partial(plots.plot_estimates, result, rows))]
    return one_figure(heading, forest if len(rows) else [])


def _results(result: PrognosisResults) -> list[Section]:
    each = {"dims": "dim", "scores": "score"}
    return [
        *(build(result) for build in _TABLES),
        panels("Aspects of the whole diagram", plots.plot_aspects, result, result.aspect_effects),
        *([] if primary_of(result) == "model" else _of_the_model(result)),
        *at_each_time(result),
        accuracy.groups(result),
        accuracy.net_benefit(result),
        *equation.tables(result).values(),
        panels(
            "What each curve score measures", plots.plot_scores, result, result.loadings, **each
        ),
    ]


_TABLES = (
    *(tables.modifier, tables.tests, tables.performance, tables.effects, tables.topology),
    *(tables.aspects, tables.risk_groups),
)


def _estimates(result: PrognosisResults) -> Any:
    rows = result._primary_rows()
    if primary_of(result) == "model":
        measure = f"Held-out gain in {names.scale_of(result).measure}"
        return rows.assign(
            scale="difference", label="topology (p tests the model, not the gain)", measure=measure
        )
    return rows.assign(label="for each SD", measure=names.scale_of(result).effect)


PROGNOSIS = Question(
    title=_title,
    settings=_settings,
    findings=findings,
    secondary=secondary,
    methods=statements,
    tables={
        build.__name__: build for build in (*_TABLES, tables.subjects, tables.diagnostics, features)
    }
    | {"accuracy": tables.performance, "calibration": accuracy.groups}
    | {"decision_curves": accuracy.net_benefit}
    | {name: partial(equation.table, name) for name in equation.NAMES},
    subjects=tables.subjects,
    primary=tables.primary,
    figure=_figure,
    results=_results,
    diagnostics=lambda result: [features(result), tables.diagnostics(result)],
    export=EXPORT,
    estimates=_estimates,
    output_lead="With few events these p-values are only approximate. The verdict rests on the "
    "permutation tests.",
)
