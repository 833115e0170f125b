"""Tables of plain text that any question can show, and the parts that tables are made of."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r.inference.results import BaseResults, ModelResults
from strand_r.report import labels
from strand_r.report.estimates import NAMES, Row, labelled, reading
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


def cell(column: str, show: Callable[[Any], str]) -> Callable[[Row], str]:
    return lambda row: show(row[column])


def count(n: float) -> str:
    if math.isnan(n):
        return MISSING
    return f"{n:,.0f}" if n == round(n) else f"{n:,.1f}"


def fixed(value: float) -> str:
    """A number without a unit, such as a statistic."""
    return format_amount(value, size=1)


def dim(row: Row) -> str:
    return labels.dimension(row["dim"])


# The heading and the form of each column that several tables have.
_USUAL: dict[str, tuple[str, Callable[[Any], str]]] = {
    "dim": ("Dimension", labels.dimension),
    "term": ("Term", plain),
    "label": ("Effect of", plain),
    "group": ("Group", plain),
    "aspect": ("Aspect", NAMES.__getitem__),
    "df": ("df", count),
    "p_adjusted": ("Adjusted p", format_p),
}


def usual(*names: str) -> Columns:
    return {_USUAL[name][0]: cell(name, _USUAL[name][1]) for name in names}


def formatted(show: Callable[[Any], str], headings: dict[str, str]) -> Columns:
    """Columns of one form, from a dict of their names to their headings."""
    return {heading: cell(name, show) for name, heading in headings.items()}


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
        names = usual("label") if "label" in rows else {}
        names |= usual("aspect") if rows["aspect"].nunique() > 1 else {}
    more = usual("p_adjusted") if more is None else more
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
    rows = labelled(table)
    footnote = (
        f"{reading(rows)} Each is for one unit, or against the reference level, given the other "
        f"terms. Adjusted p allows for {labels.everything_tested(result)}."
    )
    return of_estimates(result, caption, rows, footnote)


def effects(result: ModelResults) -> Table:
    return coefficients(result, "Hazard ratios", result.effects)


def tests(result: ModelResults) -> Table:
    rows = getattr(result, "primary_tests", result.tests)
    footnote = "Each term is tested as a whole, given the others."
    return build("Tests of terms", rows, usual("dim", "term", "df", "p_adjusted"), footnote)


def standard(rows: pd.DataFrame, tests: dict[str, str]) -> Table:
    """R's own numbers for labelled rows. `tests` has a heading for each column of p-values."""

    def log_ratio(row: Row) -> str:
        return f"{row['coef']:z.3g} ({row['se']:.2g})".replace("nan", MISSING)

    columns = usual("dim", "label") | {"Cox log HR (SE)": log_ratio} | formatted(format_p, tests)
    return build("R's standard numbers, which count features as independent", rows, columns)


def cox(result: ModelResults) -> Table:
    numbers = {"coef": "Log HR", "se": "Model SE", "robust_se": "Robust SE"}
    columns = (
        usual("dim") | {"Term": cell("coefficient", plain)} | formatted(format_amount, numbers)
    )
    footnote = "The model SE counts features as independent; the robust SE clusters by subject."
    return build("Cox model", result.effects, columns, footnote)


def proportional_hazards(rows: pd.DataFrame, more: Columns) -> Table:
    """Of labelled rows with `p_subject`, `regime` and cox.zph's `p`."""
    columns = usual("dim", "label") | {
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
    diagrams = result.diagrams.assign(n_diagrams=1, n_empty=result.diagrams["n_features"] == 0)
    keys = [name for name in ("dim", "group") if name in diagrams]
    if "group" in keys:  # They are listed in the design's order, the reference first.
        groups = pd.Index(result.design.levels["group"], tupleize_cols=False)
        diagrams["group"] = pd.Categorical(diagrams["group"], groups)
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
    columns = usual(*keys) | formatted(count, titles)
    rows = diagrams.groupby(keys, observed=True)[list(titles)].sum().reset_index()
    return build("Features analysed and left out", rows, columns, n_labels=len(keys))


def bands(result: Any) -> Table:
    rows = result.bands.rename(columns={"hr_low": "conf_low", "hr_high": "conf_high"})
    time, deaths = labels.time_name(result), {"Deaths": cell("n_event", count)}
    names = usual("label") | {time.capitalize(): lambda x: f"{x['start']:.3g} to {x['stop']:.3g}"}
    footnote = "The model is refitted to each period. Intervals take the subject as the unit."
    caption = f"Hazard ratio by period of {time}"
    return of_estimates(result, caption, labelled(rows), footnote, deaths, names=names)
