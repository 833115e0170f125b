"""The sections of a regression."""

from functools import partial
from typing import Any

from strand_r.questions.regress import plots
from strand_r.questions.regress import tables as own
from strand_r.questions.regress.export import EXPORT
from strand_r.questions.regress.results import RegressionResults
from strand_r.questions.regress.words import paragraph, verdict
from strand_r.report import aspects, labels, settings, tables
from strand_r.report.figures import forest
from strand_r.report.figures.aspects import plot_aspects
from strand_r.report.outline import Question, by_dim
from strand_r.report.sections import Figures, Panel, Section
from strand_r.report.verdict import is_curve, parts_of


def _title(result: RegressionResults) -> str:
    return f"{labels.time_name(result).capitalize()} of features by {labels.formula_of(result)}"


def _settings(result: RegressionResults) -> dict[str, str]:
    return settings.size(result) | settings.references(result) | settings.describe(result)


def _main(result: RegressionResults) -> list[Section]:
    """A term with one coefficient has the same test in both tables."""
    joint = result.effects.duplicated(["dim", "term"]).any()
    return [
        tables.effects(result),
        *([tables.tests(result)] if joint else []),
        own.contrasts(result),
        own.within_between(result),
    ]


def _forest(result: RegressionResults) -> Figures:
    return by_dim("Hazard ratios", forest.plot_effects, result, result.effects.dropna(subset="hr"))


def _panels(heading: str, plot: Any, result: RegressionResults, table: str, key: str) -> Figures:
    rows = getattr(result, table)[[key, "dim"]].drop_duplicates()
    order = {name: i for i, name in enumerate(dict.fromkeys(rows[key]))}
    panels = [
        Panel(
            f"{heading}: {labels.dimension(dim, capital=False)}, {name}",
            partial(plot, result, name, int(dim)),
        )
        for name, dim in sorted(rows.itertuples(index=False), key=lambda row: order[row[0]])
    ]
    return Figures(heading, panels)


def _aspects(result: RegressionResults) -> Figures:
    """A spline's coefficients mean nothing one by one, and get no panels."""
    effects, design = result.aspect_effects, result.design
    plain = [not any(map(is_curve, parts_of(design, term))) for term in effects["term"]]
    names = effects["coefficient"][plain].unique()
    panels = [Panel(f"Aspects: {name}", partial(plot_aspects, result, name)) for name in names]
    return Figures("Aspects of the whole diagram", panels)


def _results(result: RegressionResults) -> list[Section]:
    return [
        _forest(result),
        by_dim("Contrasts", plots.plot_contrasts, result, result.contrasts.dropna(subset="hr")),
        _panels("Fitted hazard ratios", plots.plot_effect, result, "fitted", "variable"),
        _panels("Fitted curves", plots.plot_curves, result, "curves", "variable"),
        own.aspect_tests(result),
        aspects.aspects(result),
        _aspects(result),
        own.cox(result),
    ]


def _diagnostics(result: RegressionResults) -> list[Section]:
    return [
        own.features(result),
        own.diagnostics(result),
        _panels("Hazard ratios over time", plots.plot_bands, result, "bands", "coefficient"),
    ]


_TABLES = (
    *(tables.effects, tables.tests, own.variables, own.features),
    *(own.cox, own.diagnostics, own.bands, own.contrasts, own.within_between),
    *(aspects.aspects, own.aspect_tests),
)

REGRESSION = Question(
    title=_title,
    settings=_settings,
    verdict=verdict,
    methods=paragraph,
    tables={build.__name__: build for build in _TABLES},
    main=_main,
    glance=lambda result: [Figures("", _forest(result).panels)],
    subjects=lambda result: [own.variables(result)],
    results=_results,
    diagnostics=_diagnostics,
    export=EXPORT,
)
