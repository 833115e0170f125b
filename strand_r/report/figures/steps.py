"""Step curves, thinned so that a million features draw no more than can be seen."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from strand_r.inference.results import ModelResults
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Axes, line_style
from strand_r.report.labels import time_name

_CELLS = 400


def visible(x: ArrayLike, y: ArrayLike, cells: int = _CELLS) -> NDArray[np.intp]:
    """The first point, and the last in each cell of a grid laid over a monotone curve."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(x) <= cells:
        return np.arange(len(x))
    keep = np.zeros(len(x), dtype=bool)
    keep[[0, -1]] = True
    for values in (x, y):
        cell = np.floor((values - values.min()) / (np.ptp(values) or 1) * cells)
        keep[:-1] |= np.diff(cell) != 0
    return np.flatnonzero(keep)


def from_origin(table: pd.DataFrame, origin: float, **start: float) -> pd.DataFrame:
    """The columns named in `start`, after a first row that holds those values."""
    columns = {"time": origin, **start}
    return pd.DataFrame({name: np.append(x, table[name]) for name, x in columns.items()})


def thinned(
    table: pd.DataFrame, column: str, limits: tuple[float, float], cells: int = _CELLS
) -> pd.DataFrame:
    """Of the rows between the limits and the one on either side, those that can be seen."""
    low, high = table["time"].searchsorted(limits, side="right")
    table = table.iloc[max(low - 1, 0) : high + 1]
    return table.iloc[visible(table["time"].clip(*limits), table[column], cells)]


def draw(ax: "Axes", x: ArrayLike, y: ArrayLike, gid: str, **style: Any) -> None:
    ax.plot(np.asarray(x), np.asarray(y), drawstyle="steps-post", gid=gid, **style)


def curve(ax: "Axes", table: pd.DataFrame, column: str, position: int) -> None:
    """A column against `time`, in the style of the group at `position`."""
    style = line_style(position) | {"marker": "." if len(table) == 1 else ""}
    draw(ax, table["time"], table[column], f"curve-{position}", **style)


def shade(ax: "Axes", band: pd.DataFrame, colour: str, gid: str, alpha: float = 0.2) -> None:
    """Fills between the columns `lower` and `upper`, where they are known."""
    if band["lower"].notna().any():
        x, low, high = band[["time", "lower", "upper"]].to_numpy(dtype=float).T
        ax.fill_between(x, low, high, step="post", color=colour, alpha=alpha, linewidth=0, gid=gid)


def survival_axes(
    ax: "Axes", result: ModelResults, dim: int, xlim: Any = None, end: float | None = None
) -> None:
    """Without `xlim`, time runs to `end`, or else to the last time observed."""
    low, high = selection.time_range(result, dim)
    high = end if end is not None and end > low else high
    ax.set(xlim=xlim or (low, high + 0.02 * (high - low)), ylim=(-0.02, 1.02))
    ax.set_yticks([0, 0.25, 0.5, 0.75, 1])
    lettering.name_axes(ax, time_name(result).capitalize(), "Share surviving")
