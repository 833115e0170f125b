"""A grid of panels, each one journal column wide, on a figure as tall as their text needs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np

from strand_r._checks import check_whole
from strand_r.errors import InputError
from strand_r.report.figures import lettering
from strand_r.report.figures.lettering import NORMAL, OVERHANG, SMALL, literal, room, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from typing_extensions import TypeVar

    # What a plot returns: the Axes given as `ax`, and without them a Figure. A plain union would
    # make type checkers refuse `result.plot().savefig(...)`.
    Plot = TypeVar("Plot", bound=Axes | Figure, default=Figure)
else:  # Matplotlib is loaded only when something is drawn.
    Axes = Figure = Plot = Any

# Sentences, or a dict from each to whether it holds.
Caption = Sequence[str] | Mapping[str, object]

COLUMN = 3.5  # inches
# Text is wrapped before the layout is known. Until then, axes have a size that it will allow.
_DRAFT: dict[str, Any] = {"left": 0.22, "right": 1, "bottom": 0.2, "top": 1, "wspace": 0.05}
_DRAFT_HEIGHT = 2.2

GREY = "#767676"
# Okabe and Ito's palette, with grey for their yellow, which is lost on white paper.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", GREY)
_DASHES = ((), (4, 1.2), (1, 1), (5, 1, 1, 1), (2, 2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.2))
_MARKERS = "osD^vPX"

_CAPTION: ContextVar[list[str] | None] = ContextVar("caption", default=None)


def line_style(position: int, **changes: Any) -> dict[str, Any]:
    """Groups differ in both colour and dashes, so that neither has to be seen."""
    dashes = _DASHES[(position + position // len(_COLOURS)) % len(_DASHES)]
    return {"color": _COLOURS[position % len(_COLOURS)], "ls": (0, dashes), "lw": 1.2, **changes}


def dot_style(position: int, **changes: Any) -> dict[str, Any]:
    return line_style(position, ls="none", marker=_MARKERS[position % len(_MARKERS)], **changes)


def guide_style(linestyle: str = "-") -> dict[str, Any]:
    return {"color": GREY, "ls": linestyle, "lw": 0.7}


@contextmanager
def offscreen() -> Iterator[list[str]]:
    """Figures made inside are for a report. They are unknown to pyplot, so no window opens, and
    the sentences of their captions go into the list that this yields.
    """
    token = _CAPTION.set(sentences := list[str]())
    try:
        yield sentences
    finally:
        _CAPTION.reset(token)


def _new_figure(width: float, n_rows: int) -> Any:
    from matplotlib import pyplot

    make = pyplot.figure if _CAPTION.get() is None else pyplot.Figure
    figure: Any = make(figsize=(width, _DRAFT_HEIGHT * n_rows), dpi=150)
    figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06, hspace=0, wspace=0.05)
    figure._repr_mimebundle_ = partial(_shown_once, figure)
    return figure


def _shown_once(figure: Figure, **_: Any) -> dict[str, Any]:
    """Jupyter shows a cell's value and then every open figure, which would be this one twice."""
    from matplotlib import pyplot

    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return {}


def lettered(draws: Sequence[Callable[..., Any]], wide: int = 0) -> Any:
    """One figure of panels A, B, ..., two abreast, but for the first `wide`, which fill a row."""
    cells = [(i, slice(None)) if i < wide else divmod(i + wide, 2) for i in range(len(draws))]
    needs = np.zeros((cells[-1][0] + 1, 3))
    figure = _new_figure(2 * COLUMN, len(needs))
    grid = figure.add_gridspec(len(needs), 2)
    for letter, draw, (row, column) in zip(ascii_uppercase, draws, cells, strict=False):
        part = figure.add_subfigure(grid[row, column])
        draw(ax=(ax := part.subplots(gridspec_kw=_DRAFT)))
        needs[row] = np.maximum(needs[row], ax.needs)
        if len(draws) > 1:
            part.suptitle(letter, x=0.01, ha="left", weight="bold", gid="letter")
    grid.set_height_ratios(heights := needs.sum(axis=1) + 0.25)
    figure.set_figheight(heights.sum())
    return figure


def colour_bar(ax: Axes, colours: Any, place: Any, **options: Any) -> None:
    bar = ax.figure.colorbar(colours, cax=ax.inset_axes(place), **options)
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=SMALL, length=2)
    bar.ax.yaxis.label.set_fontsize(SMALL)


class Canvas:
    """A panel for each item, or the one panel `ax`. Iterate over the items and their axes, draw
    with matplotlib, and call `finish`. That letters each panel's title, its axes' names, and a key
    of the lines whose label is an `entry`.
    """

    def __init__(
        self, items: Iterable[Any], ax: Any = None, columns: Any = None, width: float = COLUMN
    ) -> None:
        from matplotlib.axes import Axes

        self.items, self._given = list(items), ax
        n = len(self.items)
        columns = (3 if n == 3 else 2) if columns is None else check_whole("columns", columns, 1)
        self._columns = min(columns, n)
        if ax is None:
            figure = _new_figure(width * self._columns, rows := math.ceil(n / self._columns))
            grid = figure.add_gridspec(rows, self._columns, hspace=0, **_DRAFT)
            self.axes: list[Any] = [figure.add_subplot(grid[i]) for i in range(n)]
        elif not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        elif n > 1:
            raise InputError(
                f"ax holds one panel, and this figure has {n}. Choose one, as with dims=1."
            )
        else:
            self.axes, self._title = [ax], ax.get_title()
            ax.title.set_text("")
        for panel in self.axes:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize=SMALL, length=3, pad=2)
            panel.locator_params(nbins=5)

    def __iter__(self) -> Iterator[tuple[Any, Axes]]:
        return zip(self.items, self.axes, strict=True)

    def finish(self, caption: Caption, height: float = 1.8) -> Any:
        """Returns the figure, or the axes that were given. Each panel's axes are `height` tall."""
        said = [x for x in caption if x and (not isinstance(caption, Mapping) or caption[x])]
        text = " ".join(said)
        if (of_report := _CAPTION.get()) is not None:
            of_report += said
            text = ""
        if self._given is not None:
            self._given.needs = _letter(self._given, height, text)  # `lettered` reads it.
            self._given.title.set_text(self._title)
            return self._given
        figure, needs = self.axes[0].figure, [_letter(ax, height) for ax in self.axes]
        # Fitting glyphs to pixels widens small type by up to 9% at some resolutions.
        text = wrap(text, 0.91 * 72 * figure.get_figwidth() - 6)
        place = {"x": 0.06 / figure.get_figwidth(), "ha": "left", "gid": "caption"}
        note = figure.supxlabel(text, **place, **literal(text))
        rows = np.maximum.reduceat(needs, range(0, len(needs), self._columns))
        figure.set_figheight(rows.sum() + note.get_window_extent().height / figure.dpi + 0.15)
        return figure


def _letter(ax: Any, height: float, caption: str | None = None) -> list[float]:
    """Returns the inches that the panel needs: for the text above, the axes, and the text below."""
    for axis, length in ((ax.xaxis, room(ax)), (ax.yaxis, 72 * height + OVERHANG)):
        name = wrap(axis.get_label_text(), length, NORMAL)
        axis.set_label_text(name, **literal(name, NORMAL))
        axis.get_offset_text().set_fontsize(SMALL)
    title = ax.get_title()
    ax.title.set_text("")
    outer = ax.get_tightbbox()
    left, below = (ax.bbox.p0 - outer.p0) * 72 / ax.figure.dpi
    left = max(left, OVERHANG)
    above = lettering.heading(ax, title, left) if title else 0
    if caption is not None:
        caption = wrap(caption, room(ax) + OVERHANG)
        lettering.write(ax, caption, (0, 0), (-left, -below - 5), va="top", gid="caption")
    return [above / 72, height, below / 72 + 0.12]
