"""Step curves, with their bands and numbers at risk, and ratios by period of time."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.results import BaseResults
from strand_r.report import labels
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import Axes, guide_style, line_style
from strand_r.report.figures.lettering import GAP, LINE, SWATCH, width_of, write
from strand_r.report.numbers import p_equals

_CELLS = 400
_AT_ORIGIN = {"survival": 1, "lower": 1, "upper": 1, "cumhaz": 0}
# In points: how far under the axes the numbers at risk start, and the widest name beside them.
_TOP, _WIDEST_NAME = 29, 30


def time_range(lives: pd.DataFrame) -> tuple[float, float]:
    """From where the curves start to the last `time` observed. With late entry there is `start`."""
    origin = float(lives["start"].min()) if "start" in lives and len(lives) else 0.0
    end = float(lives["time"].max())
    return origin, end if end > origin else origin + 1


def survival_axes(ax: Axes, name: str, start: float, end: float) -> None:
    ax.set(xlabel=name, xlim=(start, end + 0.02 * (end - start)))
    ax.set(ylabel="Share surviving", ylim=(-0.02, 1.02), yticks=[0, 0.25, 0.5, 0.75, 1])


def from_origin(table: pd.DataFrame, origin: float) -> pd.DataFrame:
    """A curve with a first row before anything has died, unless it has no rows at all."""
    start = {"time": origin} | {name: x for name, x in _AT_ORIGIN.items() if name in table}
    whole = pd.DataFrame({name: np.append(x, table[name]) for name, x in start.items()})
    return whole if len(table) else table


def thinned(ax: Axes, table: pd.DataFrame, column: str, cells: int = _CELLS) -> pd.DataFrame:
    """The first row, and the last in each cell of a grid laid over the curve. So a million
    features draw no more than can be seen.
    """
    if len(table) <= cells:
        return table
    time = table["time"] if ax.get_autoscalex_on() else table["time"].clip(*ax.get_xlim())
    keep = np.arange(len(table)) == 0
    for values in (time, table[column]):
        cell = np.floor((values - values.min()) / (np.ptp(values) or 1) * cells)
        keep |= np.diff(cell, append=np.inf) != 0
    return table[keep]


def curve(ax: Axes, table: pd.DataFrame, column: str, position: int = 0, **style: Any) -> Any:
    """Draws a column against `time`, in the style of the group at `position`. Returns the line."""
    x, y = thinned(ax, table, column)[["time", column]].to_numpy(float).T
    usual = line_style(position, marker="." if len(x) == 1 else "", gid=f"curve-{position}")
    return ax.plot(x, y, drawstyle="steps-post", **usual | style)[0]


def _gid(part: str, line: Any) -> str:
    """The band of "curve-1" is "band-1"."""
    return re.sub("^[a-z]+", part, line.get_gid())


def shade(line: Any, band: pd.DataFrame, alpha: float = 0.2) -> None:
    """A line's band: `lower` to `upper` against `time`, where they are known."""
    if band["lower"].notna().any():
        step = "post" if line.get_drawstyle() == "steps-post" else None
        style = {"color": line.get_color(), "alpha": alpha, "lw": 0, "gid": _gid("band", line)}
        limits = band[["time", "lower", "upper"]].to_numpy(float).T
        line.axes.fill_between(*limits, step=step, **style)


def censored(line: Any, marks: pd.DataFrame, cells: int = _CELLS) -> None:
    if len(marks := thinned(line.axes, marks, "survival", cells)):
        style = {"color": line.get_color(), "ms": 4.5, "mew": 0.7, "gid": _gid("censored", line)}
        line.axes.plot(marks["time"], marks["survival"], "+", **style)


def at_risk(ax: Axes, title: str, groups: Mapping[Any, pd.DataFrame], origin: float) -> None:
    """For each line of the key, the `weight` of its lives at risk, under each tick.

    It sets round ticks, far enough apart for the counts, so the axis's limits must be final.
    """
    from matplotlib.ticker import MaxNLocator

    widest = max(width_of(f"{lives['weight'].sum():,.0f}") for lives in groups.values())
    bins = int(np.clip(lettering.room(ax) // (widest + GAP), 2, 7))
    low, high = ax.get_xlim()
    ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
    ax.set_xticks(ticks[np.abs((ticks - low) / (high - low) - 0.5) <= 0.5 + 1e-9])
    names = [line.get_label().split("\t")[1] for line in groups]
    # Long names would squeeze the curves, so the key's lines stand for them.
    named = max(map(width_of, names)) <= _WIDEST_NAME
    left = -(max(map(width_of, names)) if named else SWATCH) - widest / 2 - 6
    write(ax, title, (0, 0), (left, -_TOP), va="top", style="italic")
    under_tick = ("data", "axes fraction")
    for row, (line, lives) in enumerate(groups.items()):
        y = -_TOP - LINE * (row + 1) - lettering.SMALL
        if named:
            write(ax, names[row], (0, 0), (left, y))
        else:
            lettering.swatch(line, (0, 0), left, y + 2.5)
        for time in ax.get_xticks():
            count, gid = f"{_n_at_risk(lives, time, origin):,.0f}", _gid("at-risk", line)
            write(ax, count, (time, 0), (0, y), xycoords=under_tick, ha="center", gid=gid)


def _n_at_risk(lives: pd.DataFrame, time: float, origin: float) -> float:
    """Those born before `time` that die at it or later. At the origin, those born there."""
    # A tick such as 3 * 0.1 must not miss those that die at 0.3.
    slack = 1e-9 * abs(time)
    present = lives["time"] >= time - slack
    if "start" in lives:
        at_origin = (lives["start"] == origin) & (time + slack >= origin)
        present &= (lives["start"] < time - slack) | at_origin
    return float(lives["weight"][present].sum())


def by_period(ax: Axes, periods: pd.DataFrame, edges: Any, overall: float, colour: str) -> None:
    """Rows of `bands` as bars between `edges`, which run from 0 to 1, and the `overall` log HR."""
    with np.errstate(divide="ignore"):
        logs = np.log(periods[["hr_low", "hr", "hr_high"]].to_numpy(float))
    ticks = {0.0: periods["start"].iloc[0]}
    for i, (low, middle, high) in enumerate(logs):
        span = edges[i : i + 2]
        if not np.isnan(middle):
            ax.plot(span, [middle] * 2, color=colour, solid_capstyle="butt", gid="band-ratio")
            ax.fill_between(span, low, high, color=colour, alpha=0.2, lw=0, gid="band")
        if span[1] - max(ticks) > 0.14:
            ticks[span[1]] = periods["stop"].iloc[i]
    ax.axhline(0, **guide_style())
    ax.axhline(overall, color=colour, ls="--", lw=0.8, gid="overall")
    ax.set_xticks(list(ticks), lettering.numerals(list(ticks.values())))
    ax.set(xlim=(0, 1), ylabel="Log hazard ratio")


def with_ph_test(title: str, p: float) -> str:
    test = f"(PH {p_equals(p)})".replace(" ", "\N{NO-BREAK SPACE}")
    return title if np.isnan(p) else f"{title} {test}"


def period_caption(result: BaseResults, bands: pd.DataFrame, p_ph: pd.Series) -> list[str]:
    limits = f", with subject-level {labels.level_of(result)} intervals"
    return [
        f"Bars: the model refitted to each period{limits if bands['hr_low'].count() else ''}.",
        "Dashed: the fit to all. One hazard ratio is a fair summary if the bars lie near it.",
        "PH\xa0p: subject-level test of proportional hazards." if p_ph.count() else "",
    ]
