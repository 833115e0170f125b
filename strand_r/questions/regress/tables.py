"""The tables that only a regression has."""

from strand_r.questions.regress.results import RegressionResults
from strand_r.report import tables
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p
from strand_r.report.sections import Table
from strand_r.report.subjects import bearing, table_one
from strand_r.report.tables import build, cell, dim

_MOST_COLUMNS = 6


def variables(result: RegressionResults) -> Table:
    """Split by the first factor, unless it has too many levels for a page."""
    design = result.design
    factors = [name for name in design.covariates if name in design.levels]
    by = factors[0] if factors and len(design.levels[factors[0]]) <= _MOST_COLUMNS else None
    return table_one(design, by=by, estimated=bearing(design, design.covariates))


def features(result: RegressionResults) -> Table:
    return tables.feature_counts(result, ["dim"])


def cox(result: RegressionResults) -> Table:
    return tables.cox_model(result, result.effects["coefficient"])


def diagnostics(result: RegressionResults) -> Table:
    columns = {
        "Dimension": dim,
        "Term": cell("term", plain),
        "Subject-level PH p": cell("p_subject", format_p),
        "HR over time": cell("regime", tables.regime),
        "Pooled PH p (cox.zph)": cell("p", format_p),
    }
    footnote = (
        "PH, proportional hazards: a small p says that the HR changes over time. cox.zph counts "
        "features as independent."
    )
    terms = result.ph[result.ph["term"].isin(result.tests["term"])]
    return build("Proportional hazards", terms, columns, footnote)


def bands(result: RegressionResults) -> Table:
    return tables.periods(result, result.bands, "Coefficient", cell("coefficient", plain))
