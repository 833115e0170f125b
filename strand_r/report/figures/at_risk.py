"""The number-at-risk table, with each count under its tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import Axes, line_style
from strand_r.report.figures.lettering import GAP, LINE, SWATCH, width_of, write

_TOP = 28
_WIDEST_LABEL = 30


class Group(NamedTuple):
    """A row of the table. `lives` has `time`, `weight` and, with late entry, `start`."""

    name: str
    position: int
    gid: str
    lives: pd.DataFrame


def depth(n_groups: int) -> float:
    """How many points below the axes the table ends."""
    return _TOP + LINE * (n_groups + 1)


def draw(ax: "Axes", title: str, groups: Sequence[Group], origin: float = 0) -> None:
    """Sets the ticks of the time axis, whose limits must be final."""
    times = _set_ticks(ax, max(width_of(f"{x.lives['weight'].sum():,.0f}") for x in groups))
    rows = [[f"{_at_risk(x.lives, time, origin):,.0f}" for time in times] for x in groups]
    end = -max(width_of(row[0]) for row in rows) / 2 - 6
    widest = max(width_of(group.name) for group in groups)
    # Long labels would squeeze the curves, so the key's lines stand for them.
    named = widest <= _WIDEST_LABEL
    start = end - (widest if named else SWATCH)
    write(ax, title, (0, 0), (start, -_TOP), va="top", style="italic")
    for line, (group, row) in enumerate(zip(groups, rows, strict=True), 1):
        y = -_TOP - LINE * line - lettering.SMALL
        if named:
            write(ax, group.name, (0, 0), (start, y))
        else:
            lettering.swatch(ax, (0, 0), (start, y + 2.5), line_style(group.position))
        under_tick = ("data", "axes fraction")
        for time, count in zip(times, row, strict=True):
            write(ax, count, (time, 0), (0, y), xycoords=under_tick, ha="center", gid=group.gid)


def _set_ticks(ax: "Axes", widest: float) -> list[float]:
    """Round times, far enough apart for the counts under them."""
    from matplotlib.ticker import MaxNLocator

    low, high = ax.get_xlim()
    bins = int(np.clip(lettering.room(ax) // (widest + GAP), 2, 7))
    ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    times = ticks[(ticks >= low - slack) & (ticks <= high + slack)].tolist()
    ax.set_xticks(times)
    return list(times)


def _at_risk(lives: pd.DataFrame, time: float, origin: float) -> float:
    """Those born before `time` that die at it or later. At the origin, those born there."""
    # A tick such as 3 * 0.1 must not miss those that die at 0.3.
    slack = 1e-9 * abs(time)
    present = lives["time"] >= time - slack
    if "start" in lives:
        from_origin = (lives["start"] == origin) & (time + slack >= origin)
        present &= (lives["start"] < time - slack) | from_origin
    return float(lives["weight"][present].sum())
