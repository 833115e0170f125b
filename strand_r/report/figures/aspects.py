"""The aspects' forest plot, in standard deviations between subjects."""

from typing import TYPE_CHECKING

import numpy as np

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.results import AspectResults
from strand_r.report import aspects, labels
from strand_r.report.figures import forest, lettering, selection
from strand_r.report.figures.canvas import Canvas
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.numbers import with_minus_signs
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
    from matplotlib.ticker import MaxNLocator

    known = result.aspect_effects["coefficient"].unique().tolist()
    if not known:
        raise InputError("this result has no aspects: they were turned off, or none varies.")
    coefficient = known[0] if coefficient is None else coefficient
    if coefficient not in known:
        raise InputError(f"coefficient must be one of {listing(known, 20)}, not {coefficient!r}.")
    table = rows_of(result.aspect_effects, coefficient=coefficient)
    names = ["standardised", "standardised_low", "standardised_high"]
    finite = table[names].to_numpy()[np.isfinite(table[names].to_numpy())]
    reach = np.abs(finite).max(initial=0) or 1
    # The forest's axis is logarithmic, so each effect is drawn at exp(effect / reach).
    drawn = np.exp(table[names] / reach).set_axis(["hr", "conf_low", "conf_high"], axis="columns")
    rows = table.assign(shown=[aspects.effect(row) for row in table.to_dict("records")], se=0.0)
    rows = rows.assign(**drawn, p_value=table["p_adjusted"])
    sections: list[forest.Section] = [
        (labels.dimension(dim), [(aspects.NAMES[row["aspect"]], row) for row in own])
        for dim in selection.choose_dims(result, dims)
        if (own := rows_of(rows, dim=dim).to_dict("records"))
    ]
    if not sections:
        raise InputError(f"no aspect varies in the dimensions {dims!r}.")
    canvas = Canvas(1, ax, width=forest.WIDTH + 1.2)
    panel = canvas.axes[0]
    header = labels.with_level(result, "Ratio or difference", table["conf_low"])
    height = forest.draw_rows(panel, sections, header, _shown)
    low, high = np.log(panel.get_xlim()) * reach
    ticks = [x for x in MaxNLocator(4).tick_values(low, high) if low <= x <= high]
    panel.set_xticks(np.exp(np.divide(ticks, reach)), [with_minus_signs(f"{x:zg}") for x in ticks])
    lettering.name_axes(panel, "Standard deviations")
    caption = (
        f"The effect of {labels.plain(coefficient)}, in standard deviations between subjects. "
        "Counts, lifetimes and spreads have ratios, and the rest differences. A higher hazard "
        "means shorter lifetimes. p allows for all aspects and dimensions; the intervals do not."
    )
    return canvas.finish([caption], height)


def _shown(row: Row) -> str:
    return with_minus_signs(row["shown"])
