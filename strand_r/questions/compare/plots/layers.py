"""What a panel of survival curves holds: curves with their bands, single diagrams, medians."""

import math

import numpy as np
import pandas as pd

from strand_r.questions.compare.pairs import group_labels, in_used_strata
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.figures import selection, steps
from strand_r.report.figures.canvas import Axes, guide_style, line_style
from strand_r.report.figures.selection import rows_of

_MOST_MARKS = 60


def pooled(
    ax: "Axes", result: ComparisonResults, dim: int, position: int, band: str | None
) -> None:
    group, style = group_labels(result)[position], line_style(position)
    curve = rows_of(result.curves, dim=dim, group=group)
    if curve.empty:
        return
    origin = selection.time_range(result, dim)[0]
    whole = steps.from_origin(curve, origin, survival=1, lower=1, upper=1)
    drawn = steps.thinned(whole, "survival", ax.get_xlim())
    steps.draw(ax, drawn["time"], drawn["survival"], f"curve-{position}", **style)
    if band == "subject":
        grid = rows_of(result.curve_bands, dim=dim, group=group)
        drawn = _around(whole, drawn["time"], grid)
    if band:
        steps.shade(ax, drawn, style["color"], f"band-{position}", _opacity(result))
    marks = steps.thinned(curve[curve["n_censor"] > 0], "survival", ax.get_xlim(), _MOST_MARKS)
    if not marks.empty:
        ax.plot(
            *marks[["time", "survival"]].to_numpy().T,
            "+",
            color=style["color"],
            markersize=5,
            markeredgewidth=0.8,
            gid=f"censored-{position}",
        )


def _around(curve: pd.DataFrame, times: pd.Series, grid: pd.DataFrame) -> pd.DataFrame:
    """A band known on a grid. Between grid times it follows the curve's own steps."""
    if grid.empty:
        return grid
    at = np.union1d(times, grid["time"])
    survival = curve["survival"].to_numpy()[curve["time"].searchsorted(at, side="right") - 1]
    band = pd.DataFrame({"time": at})
    for side in ("lower", "upper"):
        distance = np.interp(at, grid["time"], grid[side] - grid["survival"])
        band[side] = np.clip(survival + distance * ((survival > 0) & (survival < 1)), 0, 1)
    return band


def standardised(
    ax: "Axes", result: ComparisonResults, dim: int, position: int, band: str | None
) -> None:
    curve = rows_of(result.standardised, dim=dim, group=group_labels(result)[position])
    style = line_style(position) | ({"marker": "."} if len(curve) == 1 else {})
    steps.draw(ax, curve["time"], curve["survival"], f"curve-{position}", **style)
    if band:
        steps.shade(ax, curve, style["color"], f"band-{position}", _opacity(result))


def _opacity(result: ComparisonResults) -> float:
    return 0.2 if len(group_labels(result)) <= 3 else 0.1


def single_diagrams(
    ax: "Axes", result: ComparisonResults, dim: int, position: int, standardised: bool
) -> None:
    from matplotlib.collections import LineCollection

    curves = rows_of(result.diagram_curves, dim=dim, group=group_labels(result)[position])
    if standardised:
        curves = in_used_strata(result, dim, curves)
    origin = selection.time_range(result, dim)[0]
    paths = [
        np.column_stack(
            [np.append(origin, np.repeat(own["time"], 2)), np.repeat([1, *own["survival"]], 2)[:-1]]
        )
        for _, own in curves.groupby("diagram")
    ]
    lines = LineCollection(
        paths,
        color=line_style(position)["color"],
        linewidth=0.4,
        alpha=min(0.35, 1.8 / math.sqrt(result.diagram_curves["diagram"].nunique() + 1)),
        zorder=0.5,
        gid=f"subjects-{position}",
    )
    ax.add_collection(lines, autolim=False)


def medians(ax: "Axes", result: ComparisonResults, dim: int) -> None:
    times = rows_of(result.groups, dim=dim)["median"]
    if times.isna().all():
        return
    ax.plot([ax.get_xlim()[0], times.max()], [0.5, 0.5], **guide_style(":"))
    for position, median in enumerate(times):
        if not math.isnan(median):
            style = guide_style(":") | {"color": line_style(position)["color"]}
            ax.plot([median, median], [-0.02, 0.5], gid=f"median-{position}", **style)
