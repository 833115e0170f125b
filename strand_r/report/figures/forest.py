"""Forest plots: estimates with their intervals, beside the numbers themselves."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.inference.results import AspectResults
from strand_r.report import estimates, labels
from strand_r.report.estimates import NAMES
from strand_r.report.figures.canvas import Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import GAP, NORMAL, n_lines, width_of, wrap, write
from strand_r.report.figures.selection import Dims, choose_one, in_dims, rows_of
from strand_r.report.numbers import format_p, with_minus_signs
from strand_r.report.relabelled import relabelled
from strand_r.report.tables import estimate_columns, ranks

WIDTH = 5
# In points.
_WIDEST_LABEL, _WIDEST_TITLE, _LINE, _PADDING = 130, 170, 10, 3
_MOST_ROWS = 30
# The axis ends at this ratio. An interval on fewer degrees of freedom would flatten the others.
_FURTHEST, _FEWEST_DF = 100, 2.5
_LIMITS = ["estimate", "conf_low", "conf_high"]
# Ticks, in order of preference.
_ROUND_RATIOS = (10, 0.1, 100, 0.01, 2, 0.5, 5, 0.2, 3, 1.5, 1.2, 0.8, 0.7)
_RATIOS_NEAR_ONE = (1.1, 0.9, 1.05, 0.95, 1.02, 0.98, 1.01, 0.99)


@documented
def plot_forest(
    result: AspectResults, dims: Dims = None, *, all_pairs: bool = False, ax: Plot | None = None
) -> Plot:
    """The primary estimates, with the adjusted p-values on which the verdict decides.

    Parameters
    ----------
    all_pairs : bool
        In a comparison, draw every pair of groups, and not only those with the reference.

    >>> figure = result.plot_forest()
    """
    result = relabelled(result)
    rows = estimates.primary_rows(result)
    if "reference" in rows and not all_pairs:
        rows = rows_of(rows, reference=result.design.levels["group"][0])
    rows = in_dims(result, rows, dims)
    rows = rows.assign(title=rows["dim"].map(labels.dimension))
    if rows["aspect"].nunique() > 1:
        rows = rows.assign(
            title=rows["title"] + ": " + rows["label"], label=rows["aspect"].map(NAMES)
        )
    caption = [estimates.reading(rows), "Intervals are subject-level, and are not adjusted."]
    return plot_rows(rows, labels.level_of(result), caption, ax)


def secondary_aspects(result: AspectResults) -> pd.DataFrame:
    """The rows of `aspect_effects` for the terms of interest. The primary outcome has one p-value,
    which is shown elsewhere.
    """
    rows = result.aspect_effects[result.aspect_effects["term"].isin(result.primary_tests["term"])]
    is_primary = rows["aspect"] == estimates.primary_of(result)
    shown = rows["p_adjusted"].map(format_p).astype(object).mask(is_primary, "primary")
    return estimates.labelled(rows.assign(shown_p=shown))


@documented
def plot_aspects(
    result: AspectResults,
    coefficient: str | None = None,
    dims: Dims = None,
    *,
    ax: Plot | None = None,
) -> Plot:
    """Each aspect's effect, in standard deviations between subjects.

    Parameters
    ----------
    coefficient : str
        The coefficient to draw, as `aspect_effects` names it. By default the first.

    >>> figure = result.plot_aspects()
    """
    if result.aspect_effects.empty:
        raise InputError("this result has no aspects: they were turned off, or none varies.")
    coefficient = choose_one("coefficient", coefficient, result.aspect_effects["coefficient"])
    chosen = rows_of(result.aspect_effects, coefficient=coefficient)
    chosen = in_dims(result, chosen, dims)
    if chosen.empty:
        raise InputError(f"no aspect varies in the dimensions {dims!r}.")
    shown = relabelled(result)
    rows = secondary_aspects(replace(shown, primary_tests=shown.aspect_tests)).loc[chosen.index]
    titles = rows["dim"].map(labels.dimension) + ": " + rows["label"]
    rows = rows.assign(title=titles, label=rows["aspect"].map(NAMES))
    caption = [
        "Effects are drawn in standard deviations between subjects.",
        estimates.reading(rows),
        "Adjusted p allows for all aspects and dimensions; the intervals do not.",
    ]
    return plot_rows(rows, labels.level_of(result), caption, ax)


def plot_rows(
    rows: pd.DataFrame, level: str, caption: Sequence[str], ax: Plot | None, ratio: str = ""
) -> Plot:
    """One panel of `draw_rows`."""
    canvas = Canvas([rows], ax, width=WIDTH + 2.2 * (rows["scale"].nunique() > 1))
    return canvas.finish(caption, draw_rows(canvas.axes[0], rows, level, ratio))


def clearest(rows: pd.DataFrame) -> pd.DataFrame:
    """As many as a figure holds, the clearest first."""
    return rows.iloc[sorted(range(len(rows)), key=ranks(rows).__getitem__)[:_MOST_ROWS]]


def draw_rows(ax: Axes, rows: pd.DataFrame, level: str, ratio: str = "") -> float:
    """Estimates, each with a `label`, under their `title`. Returns the inches that they need.

    Several aspects are drawn in standard deviations, unless they share the measure `ratio`.
    """
    columns = estimate_columns(level, rows, ratio)
    if "shown_p" in rows or rows["p_adjusted"].notna().any():
        columns["Adjusted p"] = lambda row: row.get("shown_p", format_p(row["p_adjusted"]))
    in_sds = "standardised" in rows and rows["aspect"].nunique() > 1 and not ratio
    drawn = ["standardised", "standardised_low", "standardised_high"] if in_sds else _LIMITS
    is_ratio = not in_sds and (rows["scale"] == "ratio").all()
    limits = _ratio_axis(ax, rows) if is_ratio else _plain_axis(ax, rows[drawn].to_numpy(float))
    left = min(max((width_of(x, NORMAL) for x in rows["label"]), default=0), _WIDEST_LABEL) + GAP
    beside: dict[str, Any] = {"size": NORMAL, "xycoords": ("axes fraction", "data"), "va": "center"}
    y, placed = 0.0, []  # The y axis counts points from the top.
    for title, own in rows.groupby("title", sort=False):
        title = wrap(str(title), _WIDEST_TITLE, NORMAL)
        middle = y + _LINE * n_lines(title) / 2
        write(ax, title, (0, middle), (-left, 0), weight="bold", gid="title", **beside)
        top = y = y + _LINE * n_lines(title) + _PADDING
        for row in own.to_dict("records"):
            label = wrap(row["label"], _WIDEST_LABEL, NORMAL)
            middle = y + _LINE * n_lines(label) / 2
            write(ax, label, (0, middle), (-left, 0), gid="label", **beside)
            _marker(ax, [row[name] for name in drawn], middle, limits)
            placed.append((middle, row))
            y += _LINE * n_lines(label) + _PADDING
        y += _PADDING
        ax.plot([int(is_ratio)] * 2, [top - 1, y], **guide_style())
    end = 0.0
    for name, show in columns.items():
        cells = {middle: with_minus_signs(show(row)) for middle, row in placed}
        end += max(width_of(x, NORMAL) for x in [name, *cells.values()]) + GAP + 2
        write(ax, name, (1, _LINE / 2), (end, 0), ha="right", style="italic", **beside)
        for middle, cell in cells.items():
            gid = "p" if name == "Adjusted p" else "ratio"
            write(ax, cell, (1, middle), (end, 0), ha="right", gid=gid, **beside)
    measure = ratio or "".join(f"{NAMES[x['aspect']]} {x['scale']}" for _, x in placed[:1])
    ax.set(xlabel="Standard deviations" if in_sds else measure, ylim=(max(y, _LINE), 0), yticks=[])
    ax.spines["left"].set_visible(False)
    return y / 72


def _marker(ax: Axes, numbers: list[float], y: float, limits: tuple[float, float]) -> None:
    estimate, *ends = numbers
    if math.isnan(estimate):
        return
    style = line_style(0, ms=3.5)
    ax.plot(np.clip(ends, *limits), [y, y], solid_capstyle="butt", gid="interval", **style)
    if limits[0] <= estimate <= limits[1]:
        ax.plot(estimate, y, marker="s", gid="estimate", **style)
    for limit, arrow, sign in zip(limits, "<>", (-1, 1), strict=True):
        if any(sign * (value - limit) > 0 for value in numbers):
            ax.plot(limit, y, marker=arrow, clip_on=False, gid="beyond", **style)


def _plain_axis(ax: Axes, values: Any) -> tuple[float, float]:
    values = np.append(values[np.isfinite(values)], 0)
    margin = 0.08 * np.ptp(values) or 1
    ax.locator_params("x", nbins=3)
    return ax.set_xlim(values.min() - margin, values.max() + margin)


def _ratio_axis(ax: Axes, rows: pd.DataFrame) -> tuple[float, float]:
    """A logarithmic axis that holds 1, with a few round ticks."""
    rows = rows[rows["estimate"].between(0, np.inf, inclusive="neither")]
    df = rows.reindex(columns=["df_subject"])["df_subject"]
    firm = rows[~(df < _FEWEST_DF)] if df.max() > _FEWEST_DF else rows
    values = [
        x for x in [*rows["estimate"], *firm[_LIMITS].to_numpy(float).flat] if 0 < x < math.inf
    ]
    logs = np.log(np.clip([0.99, 1.01, *(values or [0.5, 2])], 1 / _FURTHEST, _FURTHEST))
    low, high = np.exp([logs.min() - 0.08 * np.ptp(logs), logs.max() + 0.08 * np.ptp(logs)])
    ticks = [1.0]
    for tick in (*_ROUND_RATIOS, *_RATIOS_NEAR_ONE):
        apart = min(abs(math.log(tick / other)) for other in ticks) > math.log(high / low) / 5.5
        if low <= tick <= high and apart:
            ticks.append(tick)
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
    return ax.set_xlim(low, high)
