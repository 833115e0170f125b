"""The sections of a prognosis."""

from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import counted, dimension
from strand_r.questions.prognosis.export import EXPORT
from strand_r.questions.prognosis.reporting import accuracy, names, plots, tables
from strand_r.questions.prognosis.reporting.names import ASPECTS
from strand_r.questions.prognosis.reporting.words import paragraph, verdict
from strand_r.questions.prognosis.results import OutcomeResults, PrognosisResults
from strand_r.report import labels, settings
from strand_r.report.labels import plain
from strand_r.report.outline import Question, by_dim
from strand_r.report.sections import Figures, Panel, Section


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
    lines = settings.size(result) | outcome_lines(result)
    terms = labels.formula_of(result) if result.design.term_labels else "no terms"
    lines["Clinical model"] = f"{names.scale_of(result).model}, with {terms}"
    lines |= settings.references(result) | settings.of_design(result)
    entered = f"{labels.listed(names.chosen_topology(result))} for each dimension"
    lines["Topology"] = "; ".join([entered, *settings.endings(result, "features")])
    n, held_out = int(result.tests["n_permutations"].max()), result.held_out
    drawn = [counted(n, "permutation")] if n > 0 else []
    if len(held_out):
        drawn.append(
            f"{counted(held_out['round'].max(), 'repeat')} of {held_out['fold'].max()} folds"
        )
    seed = result.provenance["settings"]["seed"]
    lines["Resampling"] = ", ".join([*drawn, f"seed {seed}"]) if drawn else "none"
    return lines


def _curves(result: PrognosisResults) -> Figures:
    table = result.coefficient_curves
    return by_dim("Which lifetimes go with the outcome", plots.plot_coefficients, result, table)


def _groups(result: PrognosisResults) -> Figures:
    panels = [
        Panel(f"Held-out predictions: {model}", partial(plots.plot_risk_groups, result, model))
        for model in result.risks["model"].unique()
    ]
    return Figures("Outcomes by held-out prediction", panels)


def calibration(result: OutcomeResults) -> Figures:
    times = [None if pd.isna(time) else time for time in result.calibration["time"].unique()]
    panels = [
        Panel(
            f"Calibration{f' at {time:g}' if time else ''}",
            partial(plots.plot_calibration, result, time),
        )
        for time in times
    ]
    return Figures("Calibration", panels)


def _scores(result: PrognosisResults) -> Figures:
    panels = [
        Panel(
            f"Curve score {score}: {dimension(dim, capital=False)}",
            partial(plots.plot_scores, result, dim, scores=score),
        )
        for dim, score in result.loadings[["dim", "score"]].drop_duplicates().to_numpy().tolist()
    ]
    return Figures("What each curve score measures", panels)


def _results(result: PrognosisResults) -> list[Section]:
    aspects = (
        [Panel("Aspects", partial(plots.plot_aspects, result))]
        if len(result.aspect_effects) > 0
        else []
    )
    return [
        *(tables.aspects(result), Figures("Aspects of the whole diagram", aspects)),
        *(_curves(result), _groups(result), tables.risk_groups(result)),
        *(calibration(result), accuracy.groups(result), _scores(result)),
    ]


_MAIN = (tables.modifier, tables.tests, tables.performance, tables.effects, tables.topology)
_TABLES = (
    *(*_MAIN, tables.aspects, tables.subjects),
    *(tables.risk_groups, tables.diagnostics, tables.features),
)


def _plainest_aspects(result: PrognosisResults) -> Any:
    """The forest plot has room for the three plainest aspects."""
    table = result.aspect_effects[result.aspect_effects["aspect"].isin(["count", "mean", "birth"])]
    return table.assign(coefficient=table["aspect"].map(ASPECTS))


PROGNOSIS = Question(
    ratios=_plainest_aspects,
    title=_title,
    settings=_settings,
    verdict=verdict,
    methods=paragraph,
    tables={build.__name__: build for build in _TABLES}
    | {"accuracy": tables.performance, "calibration": accuracy.groups},
    main=lambda result: [build(result) for build in _MAIN],
    glance=lambda result: [Figures("", _curves(result).panels)],
    subjects=lambda result: [tables.subjects(result)],
    results=_results,
    diagnostics=lambda result: [tables.features(result), tables.diagnostics(result)],
    export=EXPORT,
    output_lead="With few events these p-values are only approximate. The verdict rests on the "
    "permutation tests.",
)
