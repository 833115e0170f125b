"""The tables and sections of a localisation."""

from functools import partial

import pandas as pd

from strand_r.questions.locate import words
from strand_r.questions.locate.export import EXPORT
from strand_r.questions.locate.plots.brain import plot_brain
from strand_r.questions.locate.plots.regions import plot_regions
from strand_r.questions.locate.results import RegionResults
from strand_r.report import labels, subjects, tables
from strand_r.report.numbers import format_p
from strand_r.report.outline import Question, one_figure, panels
from strand_r.report.sections import Figures, Section, Table
from strand_r.report.tables import cell

_MOST_LEADING = 25


def _title(result: RegionResults) -> str:
    return f"Regions that carry the effect of {words.term_of(result)}"


def _settings(result: RegionResults) -> dict[str, str]:
    regions = f"{len(result.design.levels['region']):,}"
    if result.provenance["settings"]["regions"]:
        regions += f", summed from {len(result.members):,}"
    if words.is_relative(result):
        regions += "; relative to each subject's overall shift"
    if result.provenance["settings"]["anchor"] == "cycle":
        regions += "; loops shared along their shortest cycles"
    if words.aspect_of(result) != "hazard":
        regions += f"; each tested for its {words.measured(result)}"
    lines = subjects.size(result) | {"Model": labels.formula_of(result), "Regions": regions}
    return lines | subjects.of_design(result)


def _estimates(result: RegionResults) -> pd.DataFrame:
    aspect = words.aspect_of(result)
    scale = "ratio" if aspect == "hazard" else "difference"
    return result.regions.assign(aspect=aspect, scale=scale, label=words.term_of(result))


def _regions(result: RegionResults, caption: str, more: tables.Columns) -> Table:
    rows = _estimates(result)
    effect = f"Difference, in its {words.measured(result)}."
    if words.aspect_of(result) == "hazard":
        over = ", over that of all regions" if words.is_relative(result) else ""
        effect = f"HR, the hazard ratio of its features{over}."
    footnote = (
        f"{words.meaning(result)} {effect} Adjusted p is family-wise over "
        f"{labels.everything_tested(result, 'regions')}; the intervals are not adjusted."
    )
    columns = {
        "Statistic": cell("statistic", tables.fixed),
        "Adjusted p": cell("p_adjusted", format_p),
    }
    names = {"Region": cell("region", labels.plain)}
    return tables.of_estimates(result, caption, rows, footnote, columns | more, names=names)


def _primary(result: RegionResults) -> Table:
    return _regions(result, "Primary result: the regions", {})


def regions(result: RegionResults) -> Table:
    more = {
        "q": cell("q_value", format_p),
        "Raw p": cell("p_value", format_p),
        "Features": cell("n_features", tables.count),
    }
    return _regions(result, "Every region, with q-values (false discovery rate)", more)


def effects(result: RegionResults) -> Table:
    return tables.coefficients(result, "Hazard ratios over all regions together", result.effects)


def variables(result: RegionResults) -> Table:
    return subjects.of_model(result, words.columns_tested(result))


def _figure(result: RegionResults) -> Figures:
    tested = result.regions.dropna(subset="statistic")
    return one_figure(
        "The regions", panels("Each region's statistic", plot_regions, result, tested).panels
    )


def _results(result: RegionResults) -> list[Section]:
    options = result.provenance.get("brain", {})
    tested = result.regions.dropna(subset="statistic").head(None if options else 0)
    brain = panels("The regions on a glass brain", partial(plot_brain, **options), result, tested)
    joint = [tables.tests(result)] if (result.tests["df"] > 1).any() else []
    return [brain, effects(result), *joint]


LOCALISATION = Question(
    title=_title,
    settings=_settings,
    findings=words.findings,
    secondary=words.secondary,
    methods=words.statements,
    tables={"leading": lambda result: _primary(result).leading(_MOST_LEADING, 'table="regions"')}
    | {x.__name__: x for x in (regions, effects, tables.tests, variables, tables.features)},
    subjects=variables,
    primary=_primary,
    figure=_figure,
    results=_results,
    diagnostics=lambda result: [tables.features(result), regions(result)],
    export=EXPORT,
    estimates=_estimates,
)
