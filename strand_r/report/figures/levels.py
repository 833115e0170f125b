"""One forest plot over the levels of `by`."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.report import labels
from strand_r.report.figures import forest, lettering
from strand_r.report.figures.canvas import Canvas

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def plot_levels(ratios: dict[Any, pd.DataFrame], level: str, ax: "Plot | None") -> "Plot":
    sections: dict[str, list[Any]] = {}
    for label, own in ratios.items():
        for row in own.assign(p_value=own["p_adjusted"]).dropna(subset="hr").to_dict("records"):
            title = f"{labels.dimension(row['dim'])}: {labels.plain(row['coefficient'])}"
            sections.setdefault(title, []).append((labels.plain(label), row))
    if not sections:
        raise InputError("there is no ratio to draw. See the notes.")
    canvas = Canvas(1, ax, width=forest.WIDTH)
    height = forest.draw_rows(canvas.axes[0], list(sections.items()), f"Ratio ({level} CI)")
    lettering.name_axes(canvas.axes[0], row.get("axis", "Hazard ratio"))
    caption = ["p allows for every level and dimension.", "The intervals are not adjusted."]
    return canvas.finish(caption, height)
