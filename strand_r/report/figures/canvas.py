"""A grid of panels, each one journal column wide, on a figure as tall as their text needs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

from strand_r._checks import check_whole
from strand_r.errors import InputError
from strand_r.report.figures import lettering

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

# Sizes are in inches.
COLUMN = 3.5
_MARGIN = 0.8
_DPI = 150
# In points: how far the ticks and the name of the x axis hang under it.
AXIS_DEPTH = 27

GREY = "#767676"
# Okabe and Ito's palette, with grey for their yellow, which is lost on white paper.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", GREY)
_DASHES = ((), (4, 1.2), (1, 1), (5, 1, 1, 1), (2, 2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.2))

_CAPTION: ContextVar[list[str] | None] = ContextVar("caption", default=None)


def line_style(position: int) -> dict[str, Any]:
    """Groups differ in both colour and dashes, so that neither has to be seen."""
    dashes = _DASHES[(position + position // len(_COLOURS)) % len(_DASHES)]
    return {
        "color": _COLOURS[position % len(_COLOURS)],
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 1.2,
    }


def guide_style(linestyle: str = "-") -> dict[str, Any]:
    return {"color": GREY, "linestyle": linestyle, "linewidth": 0.7}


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


def new_figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    from strand_r.report.figures.notebook import ShownOnce

    options: dict[str, Any] = {"figsize": (width, height), "dpi": _DPI}
    if _CAPTION.get() is not None:
        return ShownOnce(**options)
    return pyplot.figure(FigureClass=ShownOnce, **options)


def lettered(draws: Sequence[Callable[..., Any]], wide: int = 0) -> Any:
    """One figure of panels A, B, ..., two abreast, but for the first `wide`, which fill a row."""
    rows = [[i] for i in range(wide)]
    rows += [list(range(i, min(i + 2, len(draws)))) for i in range(wide, len(draws), 2)]
    figure = new_figure(2 * COLUMN, 3 * len(rows))
    grid, heights = figure.add_gridspec(len(rows), 2), []
    for number, row in enumerate(rows):
        axes = []
        for column, i in enumerate(row):
            part = figure.add_subfigure(grid[number, slice(None) if i < wide else column])
            axes.append(ax := _placed(part.add_subplot(), 2 * COLUMN if i < wide else COLUMN))
            draws[i](ax=ax)
            if len(draws) > 1:
                part.suptitle(ascii_uppercase[i], x=0.01, ha="left", weight="bold", gid="letter")
        heights.append(_with_text(axes, max(ax.wanted_height for ax in axes)) + 0.25)
    grid.set_height_ratios(heights)
    return _laid_out(figure, sum(heights))


def _placed(ax: Any, width: float, columns: int = 1) -> Any:
    """Text is wrapped before the layout is known, to a width that the layout will allow."""
    ax.set(position=(0.1, 0.1, (1 - _MARGIN / width) / columns, 0.5))
    ax.set_in_layout(True)
    return ax


def _laid_out(figure: Any, height: float) -> Any:
    figure.set_figheight(height)
    figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06, hspace=0, wspace=0.05)
    return figure


def _with_text(row: Sequence[Any], height: float) -> float:
    """The inches that a row of axes of this height needs, with all that stands above and below."""
    boxes = [(ax.bbox, ax.get_tightbbox()) for ax in row]
    above = max(outer.y1 - inner.y1 for inner, outer in boxes)
    under = max(inner.y0 - outer.y0 for inner, outer in boxes)
    return float(height + (above + under) / row[0].figure.dpi + 0.12)


class Canvas:
    """Draw on `axes`, then call `finish`. With `ax`, that is the only panel."""

    def __init__(
        self, n_panels: int, ax: object = None, columns: int | None = None, width: float = COLUMN
    ) -> None:
        from matplotlib.axes import Axes

        self._given: Any = None
        if columns is not None:
            columns = check_whole("columns", columns, least=1)
        if ax is None:
            self._columns = n = min(columns or (3 if n_panels == 3 else 2), n_panels)
            rows = math.ceil(n_panels / n)
            self.figure = new_figure(width * n, 3 * rows)
            cells = islice(self.figure.add_gridspec(rows, n), n_panels)
            self.axes: list[Axes] = [_placed(self.figure.add_subplot(x), width, n) for x in cells]
        elif not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        elif n_panels > 1:
            raise InputError(
                f"ax holds one panel, and this figure has {n_panels}. Choose one, as with dims=1."
            )
        else:
            self._given, self.axes = ax, [ax]
        for panel in self.axes:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize=lettering.SMALL, length=3, pad=2)
            panel.locator_params(nbins=5)
            for axis in (panel.xaxis, panel.yaxis):
                axis.get_offset_text().set_fontsize(lettering.SMALL)

    def finish(self, caption: Caption, height: float = 1.8, below: float = AXIS_DEPTH) -> Any:
        """Returns the figure, or the axes that were given.

        `height` is that of each panel's axes, and `below` how many points of text hang under them.
        """
        said = [x for x in caption if x and (not isinstance(caption, Mapping) or caption[x])]
        text = " ".join(said)
        if (of_report := _CAPTION.get()) is not None:
            of_report += said
            text = ""
        if self._given is not None:
            self._given.wanted_height = height
            text = lettering.wrap(text, lettering.room(self._given) + lettering.OVERHANG)
            offset = (-lettering.OVERHANG, -below - 3)
            lettering.write(self._given, text, (0, 0), offset, va="top", gid="caption")
            return self._given
        figure = self.figure
        # Fitting glyphs to pixels widens small type by up to 9% at some resolutions.
        text = lettering.wrap(text, 0.91 * 72 * figure.get_figwidth() - 6)
        place = {"x": 0.06 / figure.get_figwidth(), "ha": "left", "gid": "caption"}
        note = figure.supxlabel(text, **place, **lettering.literal(text))
        shared = sum(part.get_window_extent().height for part in [note, *figure.legends])
        starts = range(0, len(self.axes), self._columns)
        rows = sum(_with_text(self.axes[i : i + self._columns], height) for i in starts)
        return _laid_out(figure, rows + shared / figure.dpi + 0.15)
