"""One sample's diagram: beside its survival curve, or beside the sample with its features."""

import os
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._checks import check_whole
from strand_r._docstrings import documented
from strand_r._remarks import collecting
from strand_r._wording import counted, dimension, listing
from strand_r.diagrams.diagram import Diagram, check_dim
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, prepared_quietly, run
from strand_r.filtrations.settings import make_settings
from strand_r.readers.content import MAX_FILE_MB, Reading
from strand_r.readers.samples.files import load_sample
from strand_r.report.figures import steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Figure, guide_style, line_style
from strand_r.report.figures.lettering import entry, name_points, say_instead
from strand_r.report.figures.samples import MOST_VECTOR_POINTS, Drawn, draw_sample

Rows = NDArray[np.intp]

_MOST_FEATURES = 30
_BORN = line_style(1, ls="-", lw=1.8, zorder=4.5, gid="birth")
_DIED = line_style(0, ls=(0, (2.5, 1)), fillstyle="none", zorder=4, gid="death")
_PATH: dict[str, Any] = {"color": "black", "lw": 0.8, "zorder": 3}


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
    canvas, alive = Canvas(range(2), None, columns), persistence > time
    (left, right), blue = canvas.axes, line_style(0)["color"]
    left.set_title(dimension(dim))
    limits = _diagram(left, finite, alive, "dead", color=blue, gid="surviving")
    left.plot(limits, limits + time, label=entry(f"death = birth + {time:g}"), **line_style(1))

    right.set_title("Its survival curve")
    times, deaths = np.unique(persistence, return_counts=True)
    curve = pd.DataFrame({"time": times, "survival": 1 - np.cumsum(deaths) / len(finite)})
    steps.survival_axes(right, "Persistence", 0, max(times[-1], time) or 1)
    steps.curve(right, steps.from_origin(curve, 0), "survival", gid="curve")
    key = entry(f"{alive.sum():,} of {len(finite):,} persist beyond {time:g}")
    right.axvline(time, label=key, **line_style(1))
    right.plot(time, alive.mean(), "o", color=blue, ms=4, gid="share")
    essential = len(pairs) - len(finite)
    caption = [
        "A feature's persistence is its height above the diagonal. As the dashed line rises, "
        "the curve traces the share of features still above it.",
        f"Left out: {counted(essential, 'feature')} that never died." if essential else "",
    ]
    return canvas.finish(caption, height=2.8)


def _diagram(ax: Axes, points: Floats, chosen: Any, rest: str, **style: Any) -> Floats:
    """The `chosen` points in this style, and the `rest` as rings. Returns the axes' limits."""
    many = len(points) > MOST_VECTOR_POINTS
    usual: dict[str, Any] = {"ms": 1 if many else 3.5, "mew": 0.6, "rasterized": many}
    ax.plot(*np.delete(points, chosen, 0).T, "o", color=GREY, fillstyle="none", gid=rest, **usual)
    ax.plot(*points[chosen].T, "o", **usual | style)
    margin = 0.06 * (np.ptp(points) or abs(points.max()) or 1.0)
    limits = np.array([points.min() - margin, points.max() + margin])
    ax.plot(limits, limits, **guide_style())
    ax.set(xlim=limits, ylim=limits, xlabel="Birth", ylabel="Death")
    return limits


@documented
def plot_features(
    sample: Any,
    kind: str = "points",
    *,
    dim: int | None = None,
    n_features: int = 5,
    mask: Any = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_file_mb: float = MAX_FILE_MB,
    **options: Any,
) -> Figure:
    """Draw one sample as it was read, with its longest-lived features, beside its diagram.

    Parameters
    ----------
    sample
        The data, or the path of its file.
    kind, **options
        As in `compute_diagrams`. With `locations="cycles"` each loop's shortest cycle is drawn.
    dim
        The homology dimension: by default 1, or 0 for a tree.
    n_features
        How many features to mark. One that never died has lived until the filtration's end.
    mask
        For an image: its segmentation, as data or the path of a file.
    variable, encoding, decimal, max_file_mb
        As in `read_diagram`.

    Returns
    -------
    matplotlib.figure.Figure

    >>> figure = strand_r.report.plot_features(strand_r.simulate.torus(60), n_features=2)
    >>> figure.savefig("features.png")
    """
    dim = int(kind != "tree") if dim is None else check_dim(dim)
    check_whole("n_features", n_features, 1, _MOST_FEATURES)
    options["locations"] = options.get("locations") or True
    settings = make_settings(kind, masked=mask is not None, **({"max_dim": dim} | options))
    name, reading = "the sample", Reading(max_file_mb, encoding, decimal, variable)
    load = partial(load_sample, reading=reading, settings=settings, mask=mask)
    if is_file := isinstance(sample, str | os.PathLike):
        name = str(sample)
    job = Job(name, sample, load if is_file or mask is not None else None)
    [diagram], _ = run([job], settings, progress=False)
    if dim not in diagram.dims:
        raise InputError(f"the diagram goes up to H{diagram.dims[-1]}, and has no H{dim}.")
    if not len(diagram.where.regions):
        raise InputError(f"{name} is empty, so there is nothing to draw.")

    pairs, end = diagram[dim], diagram.max_filtration
    end = (diagram.largest_value() or 0.0) if end is None else end
    lifetimes = np.minimum(pairs[:, 1], end) - pairs[:, 0]
    longest = np.lexsort((-pairs[:, 1], -lifetimes))[:n_features]
    canvas = Canvas(range(2))
    left, right = canvas.axes
    left.figure.set_figheight(3.5)  # The numbers are placed on panels of nearly their final size.
    with collecting():  # `run` has given these warnings.
        drawn = draw_sample(left, *prepared_quietly(job, settings), settings)
    _on_sample(left, drawn, diagram, dim, longest)
    right.set_title(f"{dimension(dim)}: diagram")
    if len(pairs):
        _on_diagram(right, pairs, end, longest)
    else:
        say_instead(right, f"No features in H{dim}")
    return canvas.finish(_caption(drawn, diagram, dim, longest), height=2.9)


def _on_sample(ax: Axes, drawn: Drawn, diagram: Diagram, dim: int, longest: Rows) -> None:
    births, deaths, _ = diagram.where[dim]
    key, numbers = {}, []
    for rank, row in enumerate(longest, 1):
        born, died = (cells[row][cells[row] >= 0] for cells in (births, deaths))
        if drawn.route is not None:
            ax.plot(*drawn.place(drawn.route(born[0], died[0])).T, gid="branch", **_PATH)
        if dim == 0 and diagram.where.born_together and len(died):
            born = born[:0]  # Which point of a component gave birth to it is only a draw.
        for cell, words, style in ((born, "Born here", _BORN), (died, "Died here", _DIED)):
            if len(cell):
                key[words] = _cell(ax, corners := drawn.place(cell), style)
                numbers.append((corners.mean(axis=0), str(rank), style["color"]))
    for cycle in diagram.anchors(1, "cycle")[longest] if dim == 1 and diagram.has_cycles else ():
        [key["Shortest cycle"]] = ax.plot(*drawn.place(cycle[cycle >= 0]).T, gid="cycle", **_PATH)
    for words, line in key.items():
        line.set_label(entry(words))
    ax.set_anchor("NW")  # A panel of fixed shape keeps its place beside its lettering.
    name_points(ax, numbers, "rank", weight="bold")


def _cell(ax: Axes, corners: Floats, style: dict[str, Any]) -> Any:
    """A vertex is a dot or a ring, and a larger cell all its edges."""
    if len(corners) == 1:
        style = {**style, "ls": "none", "marker": "o", "ms": 5, "clip_on": False}
    else:
        corners = corners[np.column_stack(np.triu_indices(len(corners), 1)).ravel()]
    return ax.plot(*corners.T, **style)[0]


def _on_diagram(ax: Axes, pairs: Floats, end: float, longest: Rows) -> None:
    if np.isinf(pairs).any():
        end = max(pairs[np.isfinite(pairs)].max(), end)
        end += 0.07 * ((end - pairs.min()) or abs(end) or 1.0)
        ax.axhline(end, label=entry("Never died"), **guide_style(":"))
        pairs = np.minimum(pairs, end)
    _diagram(ax, pairs, longest, "others", color="black", ms=4, gid="longest")
    numbers = [(pairs[row], str(rank), "black") for rank, row in enumerate(longest, 1)]
    name_points(ax, numbers, "rank", weight="bold")


def _caption(drawn: Drawn, diagram: Diagram, dim: int, longest: Rows) -> list[str]:
    regions, count = diagram.where.regions, len(diagram[dim])
    lines = [f"Numbered by lifetime: {len(longest)} of {counted(count, 'feature')} in H{dim}."]
    if regions.kind == "regions" and count:
        anchors = diagram.anchors(dim, "cycle" if diagram.has_cycles else "edge")[longest]
        cells = (regions.named(cell[cell >= 0]) for cell in anchors)
        texts = (listing(cell) if len(cell) > 2 else " and ".join(map(str, cell)) for cell in cells)
        named = (f"({i}) {text}" for i, text in enumerate(texts, 1))
        lines.append(f"They are carried by {'; '.join(named)}.")
    if len(tied := np.flatnonzero(diagram.tied(dim)[longest]) + 1):
        lines.append(f"Equal values leave other places possible for {', '.join(map(str, tied))}.")
    return [*lines, drawn.remark]
