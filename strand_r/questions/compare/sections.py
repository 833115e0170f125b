"""The sections of a comparison."""

from dataclasses import replace
from functools import partial
from typing import Any

from strand_r._wording import counted
from strand_r.questions.compare import tables as own
from strand_r.questions.compare import words
from strand_r.questions.compare.plots import contrasts, hazard, survival
from strand_r.questions.compare.results import (
    ComparisonResults,
    group_labels,
    pooled_test,
)
from strand_r.report import labels, models, subjects, tables
from strand_r.report.estimates import as_estimates, primary_of
from strand_r.report.labels import plain
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.outline import Question, one_figure, panels
from strand_r.report.r_export import Scripts
from strand_r.report.sections import Figures, Section, Table

_PAIR = {"groups": "group", "dims": "dim"}


def _settings(result: ComparisonResults) -> dict[str, str]:
    first = result.groups[result.groups["dim"] == result.groups["dim"].iloc[0]]
    parts = []
    for position, row in enumerate(first.to_dict("records")):
        facts = [counted(row["n_subjects"], "subject")]
        if row["n_diagrams"] != row["n_subjects"]:
            facts.append(counted(row["n_diagrams"], "diagram"))
        parts.append(
            f"{plain(row['group'])} ({', '.join(facts if position else [*facts, 'reference'])})"
        )
    return {"Groups": "; ".join(parts)} | subjects.of_design(result)


def _curves(result: ComparisonResults) -> Figures:
    """The curves that agree with the ratio: with strata, the standardised ones if there are any."""

    def plot(result: ComparisonResults, dims: int, ax: Any = None) -> Any:
        standardised = labels.is_stratified(result) and dims in set(result.standardised["dim"])
        return survival.plot_curves(result, dims, standardised=standardised, ax=ax)

    return panels("Survival curves", plot, result, result.curves)


def _figure(result: ComparisonResults) -> Figures:
    """The curves show a hazard ratio. Any other estimate needs a forest plot."""
    heading = f"The {models.outcome(result)} by {result.design.variables['group']}"
    if primary_of(result) == "hazard":
        return one_figure(heading, [], [*_curves(result).panels, *models.points(result)])
    return one_figure(heading, models.forest(result), models.points(result))


def _mean_diagrams(result: ComparisonResults) -> Figures:
    """Where all births are equal, they show no more than the curves."""
    births = result.features.groupby("dim")["birth"].nunique()
    dims = births.index[births > 1].tolist() if len(result.aspect_effects) else []
    plot = partial(hazard.plot_mean_diagrams, dims=dims)
    return panels(
        "Mean diagrams", plot, result, result.summary if dims else result.summary[:0], group="group"
    )


def _results(result: ComparisonResults) -> list[Section]:
    by_stratum = f"Estimates by {labels.strata_name(result)}"
    return [
        *([tables.tests(result)] if len(group_labels(result)) > 2 else []),
        *([] if primary_of(result) == "hazard" else [_curves(result)]),
        own.covariates(result),
        own.strata(result),
        panels(by_stratum, contrasts.plot_stratum_forest, result, result.stratum_effects),
        *models.of_aspects(result),
        _mean_diagrams(result),
        panels(
            "Where the curves differ", contrasts.plot_difference, result, result.difference, **_PAIR
        ),
        own.differences(result),
        own.omnibus(result),
    ]


def _diagnostics(result: ComparisonResults) -> list[Section]:
    estimated = as_estimates(result.summary).query("0 < estimate < inf")
    return [
        tables.features(result),
        own.groups(result),
        tables.cox(result),
        own.diagnostics(result),
        panels("The hazard ratio over time", contrasts.plot_schoenfeld, result, estimated, **_PAIR),
        tables.bands(result),
    ]


def _subjects(result: ComparisonResults) -> Table:
    return subjects.of_model(result, ["group"])


def _scripts(result: ComparisonResults) -> Scripts:
    shared = model_scripts(result)
    flags = {"group": shared.table.coded["group"], "survdiff": pooled_test(result) == "log-rank"}
    return replace(shared, analysis=shared.analysis | flags)


_TABLES = (
    *(own.covariates, own.pairwise, own.differences, own.groups, own.strata, own.paper),
    *(own.diagnostics, own.omnibus, models.aspects),
    *(tables.features, tables.cox, tables.bands, tables.effects, tables.tests),
)

COMPARISON = Question(
    title=lambda result: f"Persistence diagrams by {result.design.variables['group']}",
    settings=_settings,
    findings=words.findings,
    secondary=words.secondary,
    methods=words.statements,
    tables={"summary": models.primary, "subjects": _subjects} | {x.__name__: x for x in _TABLES},
    subjects=_subjects,
    primary=models.primary,
    figure=_figure,
    standard=lambda result: [own.standard(result)],
    results=_results,
    diagnostics=_diagnostics,
    export=model_export("compare", _scripts),
)
