"""Tables of plain text that any question can show, and the parts that tables are made of."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from strand_r.inference.results import BaseResults, ModelResults
from strand_r.report import labels
from strand_r.report.effects import is_infinite
from strand_r.report.labels import plain
from strand_r.report.numbers import MISSING, format_amount, format_p, format_ratio
from strand_r.report.sections import Table
from strand_r.report.settings import FATES

Row = dict[Any, Any]
Columns = dict[str, Callable[[Row], str]]

_REGIMES = {"proportional": "no clear change", "monotone": "drifts", "non-monotone": "turns"}


def build(
    caption: str,
    rows: pd.DataFrame | Iterable[Row],
    columns: Columns,
    footnote: str = "",
    n_labels: int = 2,
) -> Table:
    records = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    cells = tuple(tuple(show(row) for show in columns.values()) for row in records)
    return Table(caption, tuple(columns), cells, n_labels, footnote)


def dim(row: Row) -> str:
    return labels.dimension(row["dim"])


def cell(column: str, show: Callable[[Any], str]) -> Callable[[Row], str]:
    return lambda row: show(row[column])


def interval(column: str, show: Callable[..., str]) -> Callable[[Row], str]:
    """An estimate with its limits; blank in a row that has no such estimate."""
    names = (column, f"{column}_low", f"{column}_high")
    return lambda row: show(*(row[name] for name in names)) if column in row else ""


def count(n: float) -> str:
    if math.isnan(n):
        return MISSING
    return f"{n:,.0f}" if n == round(n) else f"{n:,.1f}"


def fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: MISSING if math.isnan(value) else f"{value:z,.{decimals}f}"


def regime(name: Any) -> str:
    return _REGIMES.get(name, MISSING)


def hazard_ratio(row: Row) -> str:
    """A ratio and its interval. For an infinite estimate R's last iterate is not shown."""
    low, high = row["conf_low"], row["conf_high"]
    if math.isnan(row["hr"]) or not is_infinite(row):
        return format_ratio(row["hr"], low, high)
    if row["hr"] > 1:
        return "infinite" + f" (at least {format_ratio(low)})" * (0 < low < math.inf)
    return "0" + f" (at most {format_ratio(high)})" * (0 < high < math.inf)


def adjusted_for(result: BaseResults) -> str:
    return f"Adjusted p allows for {labels.everything_tested(result)}."


def p_columns(result: BaseResults, table: pd.DataFrame) -> Columns:
    """The subject-level p-value and, with several dimensions or levels, the adjusted one."""
    columns = {"Permutation p": cell("p_value", format_p)}
    if table.dropna(subset="p_adjusted")["dim"].nunique() > 1 or "by" in result.provenance:
        columns["Adjusted p"] = lambda row: (
            format_p(row["p_adjusted"]) if "p_adjusted" in row else ""
        )
    return columns


def coefficients(result: ModelResults, caption: str, rows: pd.DataFrame) -> Table:
    columns = {
        "Dimension": dim,
        "Coefficient": cell("coefficient", plain),
        labels.with_level(result, "HR", rows["conf_low"]): hazard_ratio,
        **p_columns(result, rows),
    }
    footnote = (
        "HR, hazard ratio for one unit, or against the reference level, given the other terms: "
        "above 1, features die sooner. Intervals and p-values take the subject as the unit."
    )
    footnote += f" {adjusted_for(result)}" * ("Adjusted p" in columns)
    return build(caption, rows, columns, footnote + _example_of_a_level(result, rows))


def _example_of_a_level(result: ModelResults, rows: pd.DataFrame) -> str:
    """R runs a variable and its level together, which only its users can read."""
    design = result.design
    for name in () if design.readable else design.table.columns.drop(["unit", "stratum"]):
        if name in design.levels and (own := design.spelled(f"{name}2")) in set(
            rows["coefficient"]
        ):
            first, second = design.levels[name][:2]
            return plain(f" {own} stands for {design.variables[name]} {second} against {first}.")
    return ""


def effects(result: ModelResults) -> Table:
    return coefficients(result, "Effects", result.effects)


def tests(result: ModelResults) -> Table:
    columns = {"Dimension": dim, "Term": cell("term", plain), "df": cell("df", count)}
    footnote = "Each term is tested as a whole, given the others."
    columns |= p_columns(result, result.tests)
    return build("Tests of terms", result.tests, columns, footnote)


def cox_model(result: ModelResults, names: pd.Series) -> Table:
    """R's own numbers for each row of `effects`, under these names, and the subject-level ones."""
    columns = {
        "Dimension": dim,
        "Term": cell("name", plain),
        "Log HR": cell("coef", format_amount),
        "Model SE": cell("se", format_amount),
        "Robust SE": cell("robust_se", format_amount),
        labels.with_level(result, "HR", result.effects["conf_low"]): hazard_ratio,
        "Permutation p": cell("p_value", format_p),
    }
    footnote = (
        "The model SE counts features as independent; the robust SE clusters by subject. Intervals "
        "and p-values take the subject as the unit, and have no correction for multiple tests."
    )
    return build("Cox model", result.effects.assign(name=names), columns, footnote)


def feature_counts(result: BaseResults, keys: list[str]) -> Table:
    """What was kept and what was left out, by "dim" and perhaps "group"."""
    diagrams = result.diagrams.assign(n_diagrams=1, n_empty=result.diagrams["n_features"] == 0)
    columns: Columns = {"Dimension": dim}
    if "group" in keys:
        diagrams["group"] = result.design.table["group"].to_numpy()[diagrams["diagram"] - 1]
        columns["Group"] = lambda row: plain(result.design.levels["group"][row["group"] - 1])
    titles = {
        "n_diagrams": "Diagrams",
        "n_empty": "Empty diagrams",
        "n_features": "Features analysed",
        "n_essential": f"Never died ({FATES[result.provenance['settings']['essential']]})",
    }
    rare = {
        "n_after_cut_off": "Born after the cut-off (dropped)",
        "n_too_short": "Too short (dropped)",
    }
    titles |= {name: title for name, title in rare.items() if diagrams[name].any()}
    columns |= {title: cell(name, count) for name, title in titles.items()}
    rows = diagrams.groupby(keys)[list(titles)].sum().reset_index()
    return build("Features analysed and left out", rows, columns, n_labels=len(keys))


def periods(
    result: ModelResults, bands: pd.DataFrame, what: str, name: Callable[[Row], str]
) -> Table:
    columns = {
        "Dimension": dim,
        what: name,
        labels.time_name(result).capitalize(): lambda r: f"{r['start']:.3g} to {r['stop']:.3g}",
        "Deaths": cell("n_event", count),
        labels.with_level(result, "HR", bands["hr_low"]): interval("hr", format_ratio),
    }
    footnote = "The model is refitted to each period. Intervals take the subject as the unit."
    caption = f"Hazard ratio by period of {labels.time_name(result)}"
    return build(caption, bands, columns, footnote, 3)
