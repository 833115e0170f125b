"""The tables that only a regression has."""

from strand_r.questions.regress.contrasts import named_contrasts
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import aspects, labels, tables
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p
from strand_r.report.sections import Table
from strand_r.report.subjects import bearing, table_one
from strand_r.report.tables import build, cell, dim

_MOST_COLUMNS = 6
_PARTS = {"within": "Within subjects", "between": "Between subjects", "difference": "Their ratio"}


def variables(result: RegressionResults) -> Table:
    """Split by the first factor, unless it has too many levels for a page."""
    design = result.design
    factors = [name for name in design.covariates if name in design.levels]
    by = factors[0] if factors and len(design.levels[factors[0]]) <= _MOST_COLUMNS else None
    return table_one(design, by=by, estimated=bearing(design, design.covariates))


def aspect_tests(result: RegressionResults) -> Table:
    """A term with one coefficient has its tests in the table of the aspects' effects."""
    columns = {
        "Dimension": dim,
        "Term": cell("term", plain),
        "Aspect": cell("aspect", aspects.NAMES.__getitem__),
        "df": cell("df", tables.count),
        "Permutation p": cell("p_value", format_p),
        "Adjusted p": cell("p_adjusted", format_p),
    }
    rows = result.aspect_tests[result.aspect_tests["df"] > 1]
    footnote = "Adjusted p allows for all of a term's aspects and dimensions."
    return build("Aspects: tests of terms with several coefficients", rows, columns, footnote, 3)


def contrasts(result: RegressionResults) -> Table:
    rows = named_contrasts(result)
    columns = {
        "Dimension": dim,
        "Contrast": lambda row: plain(f"{row['variable']}: {row['contrast']}"),
        "At": lambda row: plain(row["at"] or "average"),
        labels.with_level(result, "HR", rows["conf_low"]): tables.hazard_ratio,
        "Permutation p": cell("p_value", format_p),
        "Adjusted p": cell("p_adjusted", format_p),
    }
    footnote = (
        "A slope is the HR for one unit. Variables that are not named are averaged over the study. "
        "Adjusted p allows for all the rows of one set of contrasts, in every dimension."
    )
    return build("Contrasts", rows, columns, footnote, 3)


def within_between(result: RegressionResults) -> Table:
    """The coefficients whose two effects differ."""
    rows = result.within_between.dropna(subset="conf_low")
    columns = {
        "Dimension": dim,
        "Coefficient": cell("coefficient", plain),
        "Effect": cell("part", _PARTS.__getitem__),
        labels.with_level(result, "HR", rows["conf_low"]): tables.hazard_ratio,
        "Permutation p": cell("p_value", format_p),
    }
    footnote = "From the model with each subject's mean of the variable added as a term."
    return build("Effects within and between subjects", rows, columns, footnote, 3)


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
