"""Step curves, thinned so that a million features draw no more than can be seen."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from strand_r.report.figures.canvas import Axes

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


def within(curve: pd.DataFrame, limits: tuple[float, float]) -> pd.DataFrame:
    """The rows between the limits, and the one on either side."""
    low, high = curve["time"].searchsorted(limits, side="right")
    return curve.iloc[max(low - 1, 0) : high + 1]


def from_origin(curve: pd.DataFrame, origin: float, **start: float) -> pd.DataFrame:
    """The columns named in `start`, after a first row that holds those values."""
    columns = {"time": origin, **start}
    return pd.DataFrame({name: np.append(x, curve[name]) for name, x in columns.items()})


def thinned(
    curve: pd.DataFrame, column: str, limits: tuple[float, float], cells: int = _CELLS
) -> pd.DataFrame:
    curve = within(curve, limits)
    return curve.iloc[visible(curve["time"].clip(*limits), curve[column], cells)]


def draw(ax: "Axes", x: ArrayLike, y: ArrayLike, gid: str, **style: Any) -> None:
    ax.plot(np.asarray(x), np.asarray(y), drawstyle="steps-post", gid=gid, **style)


def shade(ax: "Axes", band: pd.DataFrame, colour: str, gid: str, alpha: float = 0.2) -> None:
    """Fills between the columns `lower` and `upper`, where they are known."""
    if band["lower"].notna().any():
        x, low, high = band[["time", "lower", "upper"]].to_numpy(dtype=float).T
        ax.fill_between(x, low, high, step="post", color=colour, alpha=alpha, linewidth=0, gid=gid)
