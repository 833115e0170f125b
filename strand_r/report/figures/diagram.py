"""A persistence diagram beside its survival curve."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from strand_r._arrays import Floats
from strand_r._docstrings import documented
from strand_r._wording import counted, dimension
from strand_r.diagrams.diagram import check_dim
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.report.figures import lettering, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Figure, guide_style, line_style
from strand_r.report.figures.samples import MOST_VECTOR_POINTS


@documented
def plot_diagram(
    diagram: Any, dim: int, *, time: float | None = None, columns: int | None = None
) -> Figure:
    """Draw one dimension of a diagram, beside the share of its features that outlive each time.

    Features that never died are counted in the caption and left out, as in `compare` by default.

    Parameters
    ----------
    diagram
        A `Diagram`, or any form that `as_diagram` takes.
    dim
        The homology dimension.
    time
        The features that persist for longer are marked in both panels. By default the median.
    columns
        1 puts the second panel below the first.

    Returns
    -------
    matplotlib.figure.Figure

    >>> diagram = strand_r.simulate.multisite(1)["diagram"][0]
    >>> strand_r.report.plot_diagram(diagram, 1).savefig("diagram.png")
    """
    pairs = as_diagram(diagram)[check_dim(dim)]
    finite = pairs[np.isfinite(pairs[:, 1])]
    if len(finite) == 0:
        raise InputError(f"the diagram has no feature in H{dim} that died, so it has no curve.")
    persistence = finite[:, 1] - finite[:, 0]
    if time is None:
        time = float(f"{np.median(persistence):.2g}")
    elif not isinstance(time, Real) or not 0 <= time < np.inf:
        raise InputError(f"time must be a finite number of at least 0, not {time!r}.")
    canvas = Canvas(2, None, columns)
    _points(canvas.axes[0], finite, time, dim)
    _curve(canvas.axes[1], persistence, time)
    essential = len(pairs) - len(finite)
    return canvas.finish(
        [
            "A feature's persistence is its height above the diagonal. As the dashed line rises, "
            "the curve traces the share of features still above it.",
            f"Left out: {counted(essential, 'feature')} that never died." if essential else "",
        ],
        height=2.8,
    )


def _points(ax: Axes, pairs: Floats, time: float, dim: int) -> None:
    alive = pairs[:, 1] - pairs[:, 0] > time
    many = len(pairs) > MOST_VECTOR_POINTS
    style: dict[str, Any] = {
        "markersize": 1 if many else 3.5,
        "markeredgewidth": 0.6,
        "rasterized": many,
    }
    ax.plot(*pairs[alive].T, "o", color=line_style(0)["color"], gid="surviving", **style)
    ax.plot(*pairs[~alive].T, "o", color=GREY, fillstyle="none", gid="dead", **style)
    margin = 0.05 * np.ptp(pairs)
    limits = np.array([pairs.min() - margin, pairs.max() + margin])
    ax.plot(limits, limits, **guide_style())
    ax.plot(limits, limits + time, **line_style(1))
    ax.set(xlim=limits, ylim=limits)
    lettering.heading(ax, dimension(dim), [(f"death = birth + {time:g}", line_style(1))])
    lettering.name_axes(ax, "Birth", "Death")


def _curve(ax: Axes, persistence: Floats, time: float) -> None:
    times, deaths = np.unique(persistence, return_counts=True)
    x, y = np.append(0, times), np.append(1, 1 - np.cumsum(deaths) / len(persistence))
    keep = steps.visible(x, y)
    steps.draw(ax, x[keep], y[keep], "curve", **line_style(0))
    alive = int((persistence > time).sum())
    ax.axvline(time, **line_style(1))
    ax.plot(time, alive / len(persistence), "o", color=line_style(0)["color"], ms=4, gid="share")
    ax.set(xlim=(0, 1.03 * max(times[-1], time)), ylim=(-0.02, 1.02))
    key = f"{alive:,} of {len(persistence):,} persist beyond {time:g}"
    lettering.heading(ax, "Its survival curve", [(key, line_style(1))])
    lettering.name_axes(ax, "Persistence", "Share surviving")
