"""One forest plot over the levels of `by`."""

from typing import TYPE_CHECKING

import pandas as pd

from strand_r.errors import InputError
from strand_r.report import labels
from strand_r.report.figures import forest
from strand_r.report.figures.aspects import draw_aspects
from strand_r.report.figures.canvas import Canvas

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def plot_levels(ratios: pd.DataFrame, level: str, ax: "Plot | None") -> "Plot":
    """`ratios` has the levels' rows of `effects`, or of `aspect_effects`, under a column `by`."""
    if ratios.empty:
        raise InputError("there is no ratio to draw. See the notes.")
    titles = ratios["dim"].map(labels.dimension) + ": " + ratios["coefficient"].map(labels.plain)
    rows = ratios.assign(title=titles, label=ratios["by"].map(labels.plain))
    caption = "p allows for every level and dimension. The intervals are not adjusted."
    if "standardised" in rows:
        caption = f"For one standard deviation of each aspect. {caption}"
        axis = "Ratio" if (rows["scale"] == "ratio").all() else None
        return draw_aspects(rows, f"Effect ({level} CI)", caption, ax, axis)
    sections: list[forest.Section] = [
        (str(title), [(row["label"], row) for row in own.to_dict("records")])
        for title, own in rows.assign(p_value=rows["p_adjusted"]).groupby("title", sort=False)
    ]
    canvas = Canvas(1, ax, width=forest.WIDTH)
    return canvas.finish([caption], forest.draw_rows(canvas.axes[0], sections, f"HR ({level} CI)"))
