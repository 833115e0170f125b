"""A grid of panels, each one journal column wide, on a figure as tall as their text needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from strand_r._checks import check_whole
from strand_r.errors import InputError
from strand_r.report.figures import lettering

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from typing_extensions import TypeVar

    # What a plot returns: the Axes given as `ax`, and without them a Figure. A plain union would
    # make type checkers refuse `result.plot().savefig(...)`.
    Plot = TypeVar("Plot", bound=Axes | Figure, default=Figure)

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

_OFFSCREEN = ContextVar("offscreen", default=False)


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
def offscreen() -> Iterator[None]:
    """Figures made inside are unknown to pyplot: no window opens, and no notebook shows them."""
    token = _OFFSCREEN.set(True)
    try:
        yield
    finally:
        _OFFSCREEN.reset(token)


class Canvas:
    """Draw on `axes`, then call `finish`. With `ax`, that is the only panel."""

    def __init__(
        self,
        n_panels: int,
        ax: object = None,
        columns: int | None = None,
        width: float = COLUMN,
    ) -> None:
        from matplotlib.axes import Axes

        self._given: Axes | None = None
        if columns is not None:
            columns = check_whole("columns", columns, least=1)
        if ax is None:
            self._columns = min(columns or (3 if n_panels == 3 else 2), n_panels)
            self.axes = self._new_axes(n_panels, width)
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

    def _new_axes(self, n_panels: int, width: float) -> list["Axes"]:
        from strand_r.report.figures.notebook import ShownOnce

        rows = math.ceil(n_panels / self._columns)
        options: dict[str, Any] = {"figsize": (width * self._columns, 3 * rows), "dpi": _DPI}
        if _OFFSCREEN.get():
            self.figure: Any = ShownOnce(**options)
        else:
            from matplotlib import pyplot

            self.figure = pyplot.figure(FigureClass=ShownOnce, **options)
        grid = self.figure.add_gridspec(rows, self._columns)
        axes = [self.figure.add_subplot(grid[i]) for i in range(n_panels)]
        for panel in axes:
            # Text is wrapped before the layout is known, to a width that the layout will allow.
            panel.set_position((0.1, 0.1, (width - _MARGIN) / options["figsize"][0], 0.5))
            panel.set_in_layout(True)
        return axes

    def finish(self, caption: Sequence[str], height: float = 1.8, below: float = AXIS_DEPTH) -> Any:
        """Returns the figure, or the axes that were given.

        `height` is that of each panel's axes, and `below` how many points of text hang under them.
        """
        text = " ".join(filter(None, caption))
        if self._given is not None:
            text = lettering.wrap(text, lettering.room(self._given) + lettering.OVERHANG)
            offset = (-lettering.OVERHANG, -below - 3)
            lettering.write(self._given, text, (0, 0), offset, va="top", gid="caption")
            return self._given
        figure = self.figure
        # Fitting glyphs to pixels widens small type by up to 9% at some resolutions.
        text = lettering.wrap(text, 0.91 * 72 * figure.get_figwidth() - 6)
        note = figure.supxlabel(
            text,
            x=0.06 / figure.get_figwidth(),
            ha="left",
            gid="caption",
            **lettering.literal(text),
        )
        shared = sum(part.get_window_extent().height for part in [note, *figure.legends])
        inches = shared / figure.dpi + 0.15
        for start in range(0, len(self.axes), self._columns):
            boxes = [(a.bbox, a.get_tightbbox()) for a in self.axes[start : start + self._columns]]
            above = max(outer.y1 - inner.y1 for inner, outer in boxes if outer)
            under = max(inner.y0 - outer.y0 for inner, outer in boxes if outer)
            inches += height + (above + under) / figure.dpi + 0.12
        figure.set_figheight(inches)
        figure.set_layout_engine("constrained", h_pad=0.06, w_pad=0.06, hspace=0, wspace=0.05)
        return figure
