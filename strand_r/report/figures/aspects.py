"""The aspects' forest plot, in standard deviations between subjects."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.results import AspectResults
from strand_r.report import aspects, labels
from strand_r.report.figures import forest, lettering, selection
from strand_r.report.figures.canvas import Canvas
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.numbers import with_minus_signs
from strand_r.report.relabelled import relabelled
from strand_r.report.tables import Row

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def plot_aspects(
    result: AspectResults,
    coefficient: str | None = None,
    dims: Dims = None,
    *,
    ax: "Plot | None" = None,
) -> "Plot":
    """Each aspect's effect for one coefficient, by default the first, in each dimension."""
    known = result.aspect_effects["coefficient"].unique().tolist()
    if not known:
        raise InputError("this result has no aspects: they were turned off, or none varies.")
    coefficient = known[0] if coefficient is None else coefficient
    if coefficient not in known:
        raise InputError(f"coefficient must be one of {listing(known, 20)}, not {coefficient!r}.")
    table = rows_of(result.aspect_effects, coefficient=coefficient)
    table = table[table["dim"].isin(selection.choose_dims(result, dims))]
    if table.empty:
        raise InputError(f"no aspect varies in the dimensions {dims!r}.")
    rows = table.assign(
        title=table["dim"].map(labels.dimension), label=table["aspect"].map(aspects.NAMES)
    )
    in_words = relabelled(result, {}).aspect_effects["coefficient"][table.index[0]]
    caption = (
        f"The effect of {labels.plain(in_words)}, in standard deviations between subjects. "
        "Counts, lifetimes and spreads have ratios, and the rest differences. A higher hazard "
        "means shorter lifetimes. p allows for all aspects and dimensions; the intervals do not."
    )
    header = labels.with_level(result, "Ratio or difference", table["conf_low"])
    return draw_aspects(rows, header, caption, ax)


def draw_aspects(
    table: pd.DataFrame, header: str, caption: str, ax: "Plot | None", ratios: str | None = None
) -> "Plot":
    """Rows of `aspect_effects`, each with a `label` and its section's `title`. The axis is in
    standard deviations, unless `ratios` names one for the estimates themselves.
    """
    from matplotlib.ticker import MaxNLocator

    standardised = table[["standardised", "standardised_low", "standardised_high"]].to_numpy()
    reach = 1 if ratios else np.abs(standardised[np.isfinite(standardised)]).max(initial=0) or 1
    # The forest's axis is logarithmic, so each effect is drawn at exp(effect / reach).
    drawn = dict(zip(["hr", "conf_low", "conf_high"], np.exp(standardised / reach).T, strict=True))
    rows = table.assign(shown=[aspects.effect(row) for row in table.to_dict("records")], se=0.0)
    rows = rows.assign(**drawn, p_value=table["p_adjusted"])
    sections: list[forest.Section] = [
        (str(title), [(row["label"], row) for row in own.to_dict("records")])
        for title, own in rows.groupby("title", sort=False)
    ]
    canvas = Canvas(1, ax, width=forest.WIDTH + 1.2)
    panel = canvas.axes[0]
    height = forest.draw_rows(panel, sections, header, _shown)
    if ratios is None:
        low, high = np.log(panel.get_xlim()) * reach
        ticks = [x for x in MaxNLocator(4).tick_values(low, high) if low <= x <= high]
        texts = [with_minus_signs(f"{x:zg}") for x in ticks]
        panel.set_xticks(np.exp(np.divide(ticks, reach)), texts)
    lettering.name_axes(panel, ratios or "Standard deviations")
    return canvas.finish([caption], height)


def _shown(row: Row) -> str:
    return with_minus_signs(row["shown"])
