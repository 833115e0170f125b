"""The tables and sections of a regression."""

from dataclasses import replace

from strand_r.questions.regress import plots, words
from strand_r.questions.regress.contrasts import named_contrasts
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import labels, models, subjects, tables
from strand_r.report.estimates import labelled, primary_of, reading
from strand_r.report.labels import plain
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.numbers import format_p
from strand_r.report.outline import Question, one_figure, panels
from strand_r.report.r_export import Scripts
from strand_r.report.sections import Section, Table
from strand_r.report.tables import cell, of_estimates

_PARTS = {
    "within": "Within subjects",
    "between": "Between subjects",
    "difference": "Their contrast",
}


def variables(result: RegressionResults) -> Table:
    return subjects.of_model(result, words.tested_columns(result))


def contrasts(result: RegressionResults) -> Table:
    rows = named_contrasts(result)
    names: tables.Columns = {
        "Contrast": lambda row: plain(f"{row['variable']}: {row['contrast']}"),
        "At": lambda row: plain(row["at"] or "average"),
    }
    footnote = (
        f"{reading(rows)} A slope is for one unit. Variables that are not named are averaged over "
        "the study. Adjusted p allows for all the rows of one set of contrasts, in every dimension."
    )
    return of_estimates(result, "Contrasts", rows, footnote, names=names)


def within_between(result: RegressionResults) -> Table:
    """The coefficients whose two effects differ."""
    rows = words.differing_parts(result)
    names = {"Effect of": cell("coefficient", plain), "Part": cell("part", _PARTS.__getitem__)}
    names |= tables.usual("aspect") if set(rows["aspect"]) != {primary_of(result)} else {}
    footnote = "From the model with each subject's mean of the variable added as a term."
    more = {"Permutation p": cell("p_value", format_p)}
    return of_estimates(
        result, "Effects within and between subjects", rows, footnote, more, names=names
    )


def diagnostics(result: RegressionResults) -> Table:
    terms = result.ph[result.ph["term"].isin(result.tests["term"])]
    return tables.proportional_hazards(terms.assign(label=terms["term"]), {})


def _standard(result: RegressionResults) -> list[Section]:
    rows = result.effects.merge(result.ph[["dim", "term", "p"]], how="left")
    return [tables.standard(labelled(rows), {"p": "Schoenfeld p"})]


def _results(result: RegressionResults) -> list[Section]:
    is_joint = (result.primary_tests["df"] > 1).any() and primary_of(result) != "diagram"
    estimated = result.contrasts.dropna(subset="estimate")
    each = {"variable": "variable", "dims": "dim"}
    return [
        *([tables.tests(result)] if is_joint else []),
        contrasts(result),
        panels("Contrasts", plots.plot_contrasts, result, estimated),
        within_between(result),
        panels("Fitted effects", plots.plot_effect, result, result.fitted, **each),
        panels(
            "Fitted curves", plots.plot_curves, result, result.curves, at="variable", dims="dim"
        ),
        *models.of_aspects(result),
    ]


def _diagnostics(result: RegressionResults) -> list[Section]:
    each = {"coefficient": "coefficient", "dims": "dim"}
    bands = panels("Hazard ratios over time", plots.plot_bands, result, result.bands, **each)
    return [tables.features(result), tables.cox(result), diagnostics(result), bands]


def _scripts(result: RegressionResults) -> Scripts:
    return replace(model_scripts(result), checks={"added": result.contrast_codes["asked"].any()})


_TABLES = (
    *(tables.effects, tables.tests, variables, tables.features, tables.cox, diagnostics),
    *(tables.bands, contrasts, within_between, models.aspects, models.aspect_tests),
)

REGRESSION = Question(
    title=lambda result: (
        f"Persistence diagrams by {labels.listed(result.primary_tests['term'].unique())}"
    ),
    settings=lambda result: (
        subjects.size(result) | {"Model": labels.formula_of(result)} | subjects.of_design(result)
    ),
    findings=words.findings,
    secondary=words.secondary,
    methods=words.statements,
    tables={build.__name__: build for build in _TABLES},
    subjects=variables,
    primary=models.primary,
    figure=lambda result: one_figure(
        f"Effects on the {models.outcome(result)}", models.forest(result), models.points(result)
    ),
    standard=_standard,
    results=_results,
    diagnostics=_diagnostics,
    export=model_export("regress", _scripts, checks="questions/regress/checks.R.jinja"),
)
