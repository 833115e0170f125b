"""A sample's longest-lived features, drawn on the sample and marked in its diagram."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._checks import check_whole
from strand_r._docstrings import documented
from strand_r._remarks import collecting
from strand_r._wording import counted, dimension, listing
from strand_r.diagrams.diagram import Diagram, check_dim
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, prepared_quietly, run
from strand_r.filtrations.settings import make_settings
from strand_r.readers.content import MAX_FILE_MB, Reading, as_path
from strand_r.readers.samples.files import read_sample, with_mask
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Figure, guide_style, line_style
from strand_r.report.figures.samples import MOST_VECTOR_POINTS, Drawn, draw_sample

_MOST_FEATURES = 30
_BORN: dict[str, Any] = line_style(1) | {"linestyle": "-", "linewidth": 1.8}
_DIED: dict[str, Any] = line_style(0) | {"linestyle": (0, (2.5, 1)), "linewidth": 1.2}
_CYCLE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 0.8}
_ROOM_FOR_A_NUMBER = 0.055  # as a share of the panel


class _Number(NamedTuple):
    rank: int
    at: Floats
    colour: str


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
    job = Job(name, sample)
    if isinstance(sample, str | os.PathLike):
        name = str(sample)
        job = Job(name, as_path(sample), lambda p: read_sample(p, kind, reading, settings.labels))
    if mask is not None:
        job = Job(name, job, lambda image: with_mask(image, mask, reading))
    [diagram], _ = run([job], settings, progress=False)
    if dim not in diagram.dims:
        raise InputError(f"the diagram goes up to H{diagram.dims[-1]}, and has no H{dim}.")
    if not len(diagram.where.regions):
        raise InputError(f"{name} is empty, so there is nothing to draw.")

    pairs, end = diagram[dim], _end(diagram)
    lifetimes = np.minimum(pairs[:, 1], end) - pairs[:, 0]
    longest = np.lexsort((-pairs[:, 1], -lifetimes))[:n_features]
    canvas = Canvas(2, None, 2)
    with collecting():  # `run` has given these warnings.
        drawn = draw_sample(canvas.axes[0], *prepared_quietly(job, settings), settings)
    _on_sample(canvas.axes[0], drawn, diagram, dim, longest)
    _on_diagram(canvas.axes[1], pairs, end, dim, longest)
    return canvas.finish(_caption(drawn, diagram, dim, longest), height=2.9)


def _end(diagram: Diagram) -> float:
    cut = diagram.max_filtration
    return (diagram.largest_value() or 0.0) if cut is None else cut


def _on_sample(
    ax: Axes, drawn: Drawn, diagram: Diagram, dim: int, longest: NDArray[np.intp]
) -> None:
    births, deaths, _ = diagram.where[dim]
    key: dict[str, dict[str, Any]] = {}
    numbers = []
    if dim == 1 and diagram.has_cycles:
        for cycle in diagram.anchors(1, "cycle")[longest]:
            ax.plot(*drawn.place(cycle[cycle >= 0]).T, gid="cycle", zorder=3, **_CYCLE)
            key["cycle"] = _CYCLE
    for rank, row in enumerate(longest, 1):
        born, died = (cells[row][cells[row] >= 0] for cells in (births, deaths))
        if drawn.route is not None:
            route = drawn.place(drawn.route(born[0], died[0]))
            ax.plot(*route.T, gid="branch", color="black", linewidth=0.9)
        if dim == 0 and diagram.where.born_together and len(died):
            born = born[:0]  # Which point of a component gave birth to it is only a draw.
        for cell, gid, style in ((born, "birth", _BORN), (died, "death", _DIED)):
            if len(cell):
                corners = drawn.place(cell)
                key[gid] = _cell(ax, corners, gid, style)
                numbers.append(_Number(rank, corners.mean(axis=0), style["color"]))
    _number(ax, numbers)
    words = {"birth": "Born here", "death": "Died here", "cycle": "Shortest cycle"}
    entries = [(text, key[gid]) for gid, text in words.items() if gid in key]
    lettering.heading(ax, drawn.title, [*entries, *drawn.key])
    ax.set_anchor("NW")  # A panel of fixed shape keeps its place beside its lettering.


def _cell(ax: Axes, corners: Floats, gid: str, style: dict[str, Any]) -> dict[str, Any]:
    """A vertex is a dot or a ring, and a larger cell all its edges. Returns the key's style."""
    if len(corners) == 1:
        style = style | {"linestyle": "none", "marker": "o", "markersize": 5}
        style["fillstyle"] = "full" if gid == "birth" else "none"
        ax.plot(*corners.T, gid=gid, zorder=4, clip_on=False, **style)
        return style
    outline = corners[np.column_stack(np.triu_indices(len(corners), 1)).ravel()]
    ax.plot(*outline.T, gid=gid, zorder=4 + (gid == "birth") / 2, **style)
    return style


def _on_diagram(ax: Axes, pairs: Floats, end: float, dim: int, longest: NDArray[np.intp]) -> None:
    lettering.heading(ax, f"{dimension(dim)}: diagram")
    lettering.name_axes(ax, "Birth", "Death")
    if len(pairs) == 0:
        lettering.say_instead(ax, f"No features in H{dim}")
        return
    alive = np.isinf(pairs[:, 1])
    low, high = pairs.min(), max(pairs[np.isfinite(pairs)].max(), end if alive.any() else -np.inf)
    margin = 0.07 * ((high - low) or abs(high) or 1.0)
    if alive.any():
        high += margin
        ax.axhline(high, **guide_style(":"))
        lettering.write(ax, "never died", (1, 1), (-14, 0), ha="right", va="top")
    points, many = np.minimum(pairs, high), len(pairs) > MOST_VECTOR_POINTS
    style: dict[str, Any] = {"markersize": 1 if many else 3, "markeredgewidth": 0.6}
    others = np.delete(points, longest, axis=0)
    ax.plot(*others.T, "o", color=GREY, fillstyle="none", rasterized=many, gid="others", **style)
    ax.plot(*points[longest].T, "o", color="black", markersize=4, gid="longest")
    limits = (low - margin, high + margin)
    ax.plot(limits, limits, **guide_style())
    ax.set(xlim=limits, ylim=limits)
    _number(ax, [_Number(rank, points[row], "black") for rank, row in enumerate(longest, 1)])


def _number(ax: Axes, numbers: list[_Number]) -> None:
    """Each number at the nearest spot that is inside the panel and clear."""
    from matplotlib.patheffects import withStroke

    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    shares = (np.reshape([number.at for number in numbers], (-1, 2)) - low) / (high - low)
    turns = np.exp(1j * np.pi * (0.25 + np.arange(8) / 4))
    steps = np.outer(np.arange(1, 6), turns).ravel() * _ROOM_FOR_A_NUMBER
    taken = shares
    for (rank, at, colour), share in zip(numbers, shares, strict=True):
        spots = share + np.column_stack([steps.real, steps.imag])
        gaps = np.linalg.norm(spots[:, np.newaxis] - taken, axis=2).min(axis=1)
        clear = (gaps > 0.9 * _ROOM_FOR_A_NUMBER) & (np.abs(spots - 0.5) < 0.48).all(axis=1)
        taken = np.vstack([taken, spot := spots[np.argmax(clear)]])
        ax.annotate(
            str(rank),
            tuple(at),
            low + spot * (high - low),
            arrowprops={
                "arrowstyle": "-",
                "color": colour,
                "linewidth": 0.4,
                "shrinkA": 0,
                "shrinkB": 2,
            },
            bbox={"boxstyle": "square,pad=0", "facecolor": "none", "edgecolor": "none"},
            path_effects=[withStroke(linewidth=2, foreground="white")],
            color=colour,
            ha="center",
            va="center",
            fontweight="bold",
            gid="rank",
            zorder=5,
            **lettering.literal(str(rank)),
        )


def _caption(drawn: Drawn, diagram: Diagram, dim: int, longest: NDArray[np.intp]) -> list[str]:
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
