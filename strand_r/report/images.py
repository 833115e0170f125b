"""The figures of a report as images, whatever the user's style."""

import io
import warnings
from typing import Any, NamedTuple

from strand_r.report.figures.canvas import offscreen
from strand_r.report.sections import Figures


class Image(NamedTuple):
    """One panel. Its size is in inches."""

    content: bytes
    description: str
    width: float
    height: float


def drawn(figures: Figures, kind: str, dpi: int) -> tuple[list[Image], str]:
    """The panels as "png", "svg" or "pdf", and their one caption."""
    import matplotlib.style

    fonts = matplotlib.rcParams.find_all(r"^font\.(family|sans-serif)$")
    style: Any = dict(fonts) | {
        "svg.fonttype": "none",
        "svg.hashsalt": "strand_r",
        "pdf.fonttype": 42,
    }
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    images = []
    with (
        offscreen() as said,
        matplotlib.style.context(["default", style]),
        warnings.catch_warnings(),
    ):
        if kind == "svg":  # The browser draws the text, with fonts of its own.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        for panel in figures.panels:
            figure = panel.draw()
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, metadata=undated)
            images.append(Image(buffer.getvalue(), panel.description, *figure.get_size_inches()))
    return images, " ".join(dict.fromkeys([figures.lead, *said])).strip()
