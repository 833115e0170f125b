"""The sections of a comparison."""

from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.questions.compare import methods
from strand_r.questions.compare import tables as own
from strand_r.questions.compare.export import EXPORT
from strand_r.questions.compare.pairs import group_labels
from strand_r.questions.compare.plots import (
    contrasts,
    forest,
    hazard,
    mean_diagrams,
    permutations,
    survival,
)
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.compare.words import verdict
from strand_r.report import labels, settings, tables
from strand_r.report.effects import INFINITE_SE
from strand_r.report.figures.aspects import plot_aspects
from strand_r.report.labels import plain
from strand_r.report.outline import Question, by_dim
from strand_r.report.sections import Figures, Panel, Section


def _title(result: ComparisonResults) -> str:
    variable = plain(result.design.variables["group"])
    return f"{labels.time_name(result).capitalize()} of features by {variable}"


def _settings(result: ComparisonResults) -> dict[str, str]:
    first = result.groups[result.groups["dim"] == result.groups["dim"].iloc[0]]
    parts = []
    for position, row in enumerate(first.to_dict("records")):
        facts = [counted(row["n_subjects"], "subject")]
        facts += [counted(row["n_diagrams"], "diagram")] * (row["n_diagrams"] != row["n_subjects"])
        facts += ["reference"] * (position == 0)
        parts.append(f"{plain(row['group'])} ({', '.join(facts)})")
    bootstrapped = bool(result.pairwise["n_bootstrap"].any())
    return {"Groups": "; ".join(parts)} | settings.describe(result, bootstrapped)


def _standardised_dims(result: ComparisonResults) -> list[int]:
    return result.standardised["dim"].unique().tolist() if labels.is_stratified(result) else []


def _curves(result: ComparisonResults) -> Figures:
    """The curves that agree with the ratio: with strata, the standardised ones if there are any."""
    standardised = _standardised_dims(result)

    def plot(result: ComparisonResults, dims: int) -> Any:
        return survival.plot_curves(result, dims, standardised=dims in standardised)

    lead = "Each curve gives the share of a group's features that are still alive."
    if not standardised:
        return by_dim("Survival curves", plot, result, result.curves, lead)
    strata = labels.strata_name(result)
    lead += f" Like the hazard ratio, it allows for {strata}: every group gets the same mix."
    return by_dim(f"Survival curves, standardised over {strata}", plot, result, result.curves, lead)


def _pooled(result: ComparisonResults) -> list[Section]:
    """With strata, the descriptions that ignore them."""
    curves = result.curves[result.curves["dim"].isin(_standardised_dims(result))]
    strata = labels.strata_name(result)
    lead = f"These ignore {strata}, so they describe the data but are no fair comparison."
    heading = f"Kaplan-Meier curves, pooled over {strata}"
    return [by_dim(heading, survival.plot_curves, result, curves, lead), own.groups(result)]


def _by_pair(
    heading: str, plot: Any, result: ComparisonResults, table: pd.DataFrame, lead: str = ""
) -> Figures:
    panels = [
        Panel(
            f"{heading}: {labels.dimension(dim, capital=False)}, {group}",
            partial(plot, result, int(dim), groups=[group]),
        )
        for group in group_labels(result)[1:]
        for dim in table["dim"][table["group"].isin([group])].unique()
    ]
    return Figures(heading, panels, lead)


def _estimated(result: ComparisonResults) -> pd.DataFrame:
    return result.summary[result.summary["se"] < INFINITE_SE]


def _aspects(result: ComparisonResults) -> Figures:
    effects = result.aspect_effects
    names = effects["coefficient"][effects["term"] == result.design.variables["group"]].unique()
    panels = [Panel(f"Aspects: {x}", partial(plot_aspects, result, x)) for x in names]
    return Figures("Aspects of the whole diagram", panels)


def _mean_diagrams(result: ComparisonResults) -> Figures:
    dims = result.features["dim"].unique().tolist() if len(result.aspect_effects) else []
    panels = [
        Panel(f"Mean diagrams: {x}", partial(mean_diagrams.plot_mean_diagrams, result, dims, x))
        for x in group_labels(result)[1:]
    ]
    return Figures("Mean diagrams (descriptive)", panels if dims else [])


def _results(result: ComparisonResults) -> list[Section]:
    several = len(group_labels(result)) > 2
    ratios = by_dim("Hazard ratios", forest.plot_forest, result, _estimated(result))
    if ratios.panels and not several:
        ratios = Figures(
            ratios.heading, [Panel(ratios.heading, partial(forest.plot_forest, result))]
        )
    return [
        _curves(result),
        ratios,
        own.aspects(result),
        _aspects(result),
        _mean_diagrams(result),
        _by_pair("Where the curves differ", contrasts.plot_difference, result, result.difference),
        own.differences(result),
        *([] if labels.is_stratified(result) else [own.groups(result)]),
        *([own.pairwise(result)] if several else []),
        by_dim(
            "Hazard ratios by stratum", forest.plot_stratum_forest, result, result.stratum_effects
        ),
        own.strata(result),
        own.cox(result),
        own.omnibus(result),
    ]


def _diagnostics(result: ComparisonResults) -> list[Section]:
    estimated = _estimated(result)
    lead = "One hazard ratio is a fair summary if the bars lie near the dashed line."
    return [
        own.features(result),
        *(_pooled(result) if labels.is_stratified(result) else []),
        own.diagnostics(result),
        _by_pair("The hazard ratio over time", contrasts.plot_schoenfeld, result, estimated, lead),
        own.bands(result),
        by_dim("Log-log curves", hazard.plot_loglog, result, estimated),
        by_dim(
            "Permutation distribution", permutations.plot_permutations, result, result.permutations
        ),
        own.paper(result),
    ]


_TABLES = (
    *(own.summary, own.covariates, own.pairwise, own.differences, own.groups, own.strata),
    *(own.subjects, own.features, own.cox, own.paper, own.diagnostics, own.bands, own.omnibus),
    *(own.aspects, tables.effects, tables.tests),
)

COMPARISON = Question(
    title=_title,
    settings=_settings,
    verdict=verdict,
    methods=methods.paragraph,
    tables={build.__name__: build for build in _TABLES},
    main=lambda result: [own.summary(result), own.covariates(result)],
    glance=lambda result: [Figures("", _curves(result).panels), own.differences(result)],
    subjects=lambda result: [own.subjects(result)],
    results=_results,
    diagnostics=_diagnostics,
    export=EXPORT,
)
