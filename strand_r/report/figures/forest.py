"""Forest plots: hazard ratios with their intervals, beside the numbers themselves."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from strand_r.inference.results import ModelResults
from strand_r.report import labels
from strand_r.report.effects import is_infinite
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Canvas, guide_style, line_style
from strand_r.report.figures.lettering import GAP, NORMAL, n_lines, width_of
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p
from strand_r.report.tables import Row, hazard_ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from strand_r.report.figures.canvas import Plot

# A heading, and under it each row's label and numbers.
Section = tuple[str, list[tuple[str, Row]]]

WIDTH = 4.5
_WIDEST_LABEL, WIDEST_TITLE = 100, 150
LINE, PADDING = 10, 3
_FURTHEST = 100
_FEWEST_DF = 2.5
# Ticks, in order of preference.
_ROUND_RATIOS = (10, 0.1, 100, 0.01, 2, 0.5, 5, 0.2, 3, 1.5, 1.2, 0.8, 0.7)
_RATIOS_NEAR_ONE = (1.1, 0.9, 1.05, 0.95, 1.02, 0.98, 1.01, 0.99)


def plot_effects(result: ModelResults, dims: Dims = None, *, ax: "Plot | None" = None) -> "Plot":
    """The hazard ratio of each coefficient, in each dimension."""
    sections: list[Section] = []
    for dim in selection.choose_dims(result, dims):
        rows = rows_of(result.effects, dim=dim).to_dict("records")
        sections.append((labels.dimension(dim), [(plain(row["coefficient"]), row) for row in rows]))
    canvas = Canvas(1, ax, width=WIDTH)
    header = labels.with_level(result, "HR", result.effects["conf_low"])
    height = draw_rows(canvas.axes[0], sections, header)
    reading = "For one unit, or against the reference level. Above 1, features die sooner."
    return canvas.finish([reading, units_of_inference(result.effects)], height)


def units_of_inference(table: pd.DataFrame) -> str:
    known = [("intervals", "conf_low"), ("permutation p-values", "p_value")]
    shown = " and ".join(name for name, column in known if table[column].notna().any())
    return f"The {shown} are subject-level." if shown else "There are no subject-level numbers."


def draw_rows(
    ax: "Axes", sections: list[Section], header: str, show: Callable[[Row], str] = hazard_ratio
) -> float:
    """The y axis counts points from the top. Returns the height in inches that the rows need."""
    rows = [row for _, entries in sections for _, row in entries]
    names = [name for _, entries in sections for name, _ in entries]
    left = min(max(width_of(name, NORMAL) for name in names), _WIDEST_LABEL) + GAP
    ratio_end = GAP + max(width_of(text, NORMAL) for text in [header, *map(show, rows)])
    p_end = ratio_end + GAP + width_of("<0.001", NORMAL)
    limits = _ratio_axis(ax, rows)

    def put(text: str, side: int, x: float, y: float, **style: Any) -> None:
        place, align = ("axes fraction", "data"), "right" if side else "left"
        for i, line in enumerate(text.split("\n")):
            offset = (x, -2.8 - LINE * (i - (n_lines(text) - 1) / 2))
            lettering.write(
                ax, line, (side, y), offset, size=NORMAL, xycoords=place, ha=align, **style
            )

    y = 0.0
    put(header, 1, ratio_end, LINE / 2, style="italic")
    put("p", 1, p_end, LINE / 2, style="italic")
    for title, entries in sections:
        title = lettering.wrap(title, WIDEST_TITLE * (1 if y == 0 else 1.5), NORMAL)
        put(title, 0, -left, y + LINE * n_lines(title) / 2, weight="bold", gid="title")
        y += LINE * n_lines(title) + PADDING
        top = y
        for name, row in entries:
            name = lettering.wrap(name, _WIDEST_LABEL, NORMAL)
            middle = y + LINE * n_lines(name) / 2
            put(name, 0, -left, middle, gid="label")
            put(show(row), 1, ratio_end, middle, gid="ratio")
            put(format_p(row["p_value"]) if "p_value" in row else "", 1, p_end, middle, gid="p")
            _marker(ax, row, middle, limits)
            y += LINE * n_lines(name) + PADDING
        ax.plot([1, 1], [top - 1, y + PADDING], **guide_style())
        y += PADDING
    ax.set(ylim=(y, 0), yticks=[])
    ax.spines["left"].set_visible(False)
    lettering.name_axes(ax, "Hazard ratio")
    return y / 72


def _marker(ax: "Axes", row: Row, y: float, limits: tuple[float, float]) -> None:
    if math.isnan(row["hr"]):
        return
    style = line_style(0)
    ends = [row["conf_low"], row["conf_high"]]
    ax.plot(np.clip(ends, *limits), [y, y], solid_capstyle="butt", gid="interval", **style)
    if limits[0] <= row["hr"] <= limits[1]:
        ax.plot(row["hr"], y, marker="s", markersize=3.5, gid="estimate", **style)
    for limit, arrow, sign in zip(limits, "<>", (-1, 1), strict=True):
        if any(sign * (value - limit) > 0 for value in [row["hr"], *ends]):
            ax.plot(limit, y, marker=arrow, markersize=3.5, clip_on=False, gid="beyond", **style)


def _ratio_axis(ax: "Axes", rows: list[Row]) -> tuple[float, float]:
    """A logarithmic axis that holds 1, with a few round ticks."""
    best = max((row.get("df_subject", 0) for row in rows if not math.isnan(row["hr"])), default=0)
    values = [
        row[name]
        for row in rows
        for name in ("hr", "conf_low", "conf_high")
        if not is_infinite(row)
        and 0 < row[name] < math.inf
        # An interval from two or three subjects would flatten all the others.
        and (name == "hr" or not (row.get("df_subject", 0) < _FEWEST_DF < best))
    ]
    logs = np.log(np.clip([0.99, 1.01, *(values or [0.5, 2])], 1 / _FURTHEST, _FURTHEST))
    margin = 0.08 * (np.nanmax(logs) - np.nanmin(logs))
    low, high = math.exp(np.nanmin(logs) - margin), math.exp(np.nanmax(logs) + margin)
    ticks = [1.0]
    for tick in (*_ROUND_RATIOS, *_RATIOS_NEAR_ONE):
        apart = min(abs(math.log(tick / other)) for other in ticks) > math.log(high / low) / 5.5
        if low <= tick <= high and apart:
            ticks.append(tick)
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
    ax.set_xlim(low, high)
    return low, high
