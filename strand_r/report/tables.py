"""Tables of plain text that any question can show, and the parts that tables are made of."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r.inference.results import BaseResults, ModelResults
from strand_r.report import labels
from strand_r.report.estimates import NAMES, Row, as_estimates, labelled, reading
from strand_r.report.labels import plain
from strand_r.report.numbers import MISSING, format_amount, format_estimate, format_p
from strand_r.report.sections import Table

Columns = dict[str, Callable[[Row], str]]

FATES = {"drop": "dropped", "censor": "censored", "cap": "capped"}
# In a longer table, a label that all rows share goes into the caption.
_MOST_REPEATS = 4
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


def count(n: float) -> str:
    if math.isnan(n):
        return MISSING
    return f"{n:,.0f}" if n == round(n) else f"{n:,.1f}"


def fixed(value: float) -> str:
    """A number without a unit, such as a statistic."""
    return format_amount(value, size=1)


def estimate_columns(level: str, rows: pd.DataFrame, ratio: str = "") -> Columns:
    """A column for the ratios, which `ratio` can name, and one for the differences."""
    ratio = ratio or ("HR" if (rows["aspect"] == "hazard").all() else "Ratio")
    interval = f" ({level} CI)".replace("( ", "(") if rows["conf_low"].notna().any() else ""

    def show(scale: str, row: Row) -> str:
        return format_estimate(row) if row["scale"] == scale else ""

    names = {"ratio": ratio, "difference": "Difference"}
    return {names[x] + interval: partial(show, x) for x in names if x in set(rows["scale"])}


def of_estimates(
    result: BaseResults,
    caption: str,
    rows: pd.DataFrame,
    footnote: str,
    more: Columns | None = None,
    *,
    names: Columns | None = None,
    ratio: str = "",
) -> Table:
    """Each estimate and its interval, after what `names` it and before its p-value, or `more`."""
    if names is None and len(rows) > _MOST_REPEATS and rows["label"].nunique() == 1:
        caption, rows = f"{caption}, {rows['label'].iloc[0]}", rows.drop(columns="label")
    if names is None:
        names = {"Effect of": cell("label", str)} if "label" in rows else {}
        names |= (
            {"Aspect": cell("aspect", NAMES.__getitem__)} if rows["aspect"].nunique() > 1 else {}
        )
    more = {"Adjusted p": cell("p_adjusted", format_p)} if more is None else more
    columns = {"Dimension": dim} | names | estimate_columns(labels.level_of(result), rows, ratio)
    table = build(caption, rows, columns | more, footnote, 1 + len(names))
    return replace(table, ranks=ranks(rows))


def ranks(rows: pd.DataFrame) -> tuple[tuple[float, ...], ...]:
    """What puts the clearest row first."""
    keys = rows.reindex(columns=["p_adjusted", "p_value", "statistic"]).astype(float)
    keys["statistic"] = -keys["statistic"].abs()
    return tuple(keys.fillna(math.inf).itertuples(index=False, name=None))


def coefficients(result: ModelResults, caption: str, table: pd.DataFrame) -> Table:
    """Rows of `effects`."""
    rows = labelled(as_estimates(table))
    footnote = (
        f"{reading(rows)} Each is for one unit, or against the reference level, given the other "
        f"terms. Adjusted p allows for {labels.everything_tested(result)}."
    )
    return of_estimates(result, caption, rows, footnote)


def effects(result: ModelResults) -> Table:
    return coefficients(result, "Hazard ratios", result.effects)


def tests(result: ModelResults) -> Table:
    columns = {"Dimension": dim, "Term": cell("term", plain), "df": cell("df", count)}
    columns["Adjusted p"] = cell("p_adjusted", format_p)
    footnote = "Each term is tested as a whole, given the others."
    return build(
        "Tests of terms", getattr(result, "primary_tests", result.tests), columns, footnote
    )


def standard(rows: pd.DataFrame, tests: dict[str, str]) -> Table:
    """R's own numbers for labelled rows. `tests` maps a heading to a column of p-values."""
    columns: Columns = {"Dimension": dim, "Effect of": cell("label", str)}
    columns["Cox log HR (SE)"] = lambda row: f"{row['coef']:z.3g} ({row['se']:.2g})".replace(
        "nan", MISSING
    )
    columns |= {title: cell(name, format_p) for title, name in tests.items()}
    return build("R's standard numbers, which count features as independent", rows, columns)


def cox(result: ModelResults) -> Table:
    columns = {
        "Dimension": dim,
        "Term": cell("coefficient", plain),
        "Log HR": cell("coef", format_amount),
        "Model SE": cell("se", format_amount),
        "Robust SE": cell("robust_se", format_amount),
    }
    footnote = "The model SE counts features as independent; the robust SE clusters by subject."
    return build("Cox model", result.effects, columns, footnote)


def proportional_hazards(rows: pd.DataFrame, more: Columns) -> Table:
    """Of labelled rows with `p_subject`, `regime` and cox.zph's `p`."""
    columns = {
        "Dimension": dim,
        "Effect of": cell("label", plain),
        "Subject-level p": cell("p_subject", format_p),
        "HR over time": cell("regime", lambda name: _REGIMES.get(name, MISSING)),
        "Pooled p (cox.zph)": cell("p", format_p),
    }
    footnote = (
        "A small p says that the HR changes over time. cox.zph counts features as independent."
    )
    return build("Proportional hazards", rows, columns | more, footnote)


def features(result: BaseResults) -> Table:
    """What was kept and what was left out."""
    keys = ["dim", "group"] if "group" in result.design.table else ["dim"]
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


def bands(result: Any) -> Table:
    rows = result.bands.rename(columns={"hr_low": "conf_low", "hr_high": "conf_high"})
    names = {
        "Effect of": cell("label", str),
        labels.time_name(result).capitalize(): lambda r: f"{r['start']:.3g} to {r['stop']:.3g}",
    }
    footnote = "The model is refitted to each period. Intervals take the subject as the unit."
    caption, more = (
        f"Hazard ratio by period of {labels.time_name(result)}",
        {"Deaths": cell("n_event", count)},
    )
    return of_estimates(result, caption, labelled(as_estimates(rows)), footnote, more, names=names)
