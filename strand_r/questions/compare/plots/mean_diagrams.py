"""The groups' mean diagrams and their difference, on the birth-lifetime plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.questions.compare.pairs import group_labels
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import labels
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Canvas
from strand_r.report.figures.selection import Dims, rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 20


def plot_mean_diagrams(result: ComparisonResults, dims: Dims = None, group: Any = None) -> "Figure":
    """How many features a diagram has, on average, in each cell of the birth-lifetime plane.

    Each dimension gets a row: the reference, `group` (by default the second), and the difference.
    It describes, and allows for no covariate or stratum.
    """
    from matplotlib.colors import PowerNorm, SymLogNorm

    names = group_labels(result)
    if group is not None and group not in names[1:]:
        raise InputError(f"group must be one of {listing(map(repr, names[1:]))}, not {group!r}.")
    codes = (1, 2 if group is None else names.index(group) + 1)
    first, second = (labels.plain(names[code - 1]) for code in codes)
    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(3 * len(chosen), columns=3, width=2.3)
    for row, dim in enumerate(chosen):
        panels = canvas.axes[3 * row : 3 * row + 3]
        titles = (f"{labels.dimension(dim)}: {first}", second, f"{second} minus {first}")
        for panel, title in zip(panels, titles, strict=True):
            lettering.heading(panel, title)
        if rows_of(result.features, dim=dim).empty:
            for panel in panels:
                lettering.say_instead(panel, "No features")
            continue
        edges, means = mean_diagrams(result, dim, codes)
        gap = means[1] - means[0]
        most, widest = max(mean.max() for mean in means) or 1, np.abs(gap).max() or 1
        shades: dict[str, Any] = {"cmap": "Greys", "norm": PowerNorm(0.4, 0, most)}
        signed = {"cmap": "RdBu_r", "norm": SymLogNorm(widest / 5, vmin=-widest, vmax=widest)}
        for panel, values, style in zip(
            panels, (*means, gap), (shades, shades, signed), strict=True
        ):
            mesh = panel.pcolormesh(*edges, values.T, gid="cells", rasterized=True, **style)
            lettering.name_axes(panel, "Birth", "Lifetime" * (panel is panels[0]))
            panel.locator_params(nbins=3)
            if len(edges[0]) == 2:  # All are born together.
                panel.set_xticks([edges[0].mean()])
            if panel is not panels[0]:
                ticks = [0, most / 4, most] if style is shades else [-widest, 0, widest]
                side = panel.inset_axes((1.03, 0, 0.04, 1))
                bar = canvas.figure.colorbar(mesh, side, ticks=ticks, format="%.2g")
                bar.minorticks_off()
                bar.ax.tick_params(labelsize=lettering.SMALL)
    caption = (
        "Descriptive only: the mean number of features that a diagram has in each cell, with no "
        "allowance for strata or covariates, and no test. Small numbers are shaded more strongly "
        "than in proportion, so that the few long-lived features show."
    )
    return canvas.finish([caption], 1.5)


def mean_diagrams(
    result: ComparisonResults, dim: int, codes: tuple[int, ...]
) -> tuple[list[NDArray[np.float64]], list[NDArray[np.float64]]]:
    """The cells' edges along both axes, and each group's mean counts."""
    features, group = rows_of(result.features, dim=dim), result.design.table["group"].to_numpy()
    births = features["birth"].to_numpy()
    lengths = (features["time"] - features.get("start", 0)).to_numpy()
    edges = [np.histogram_bin_edges(births, _BINS if np.ptp(births) else 1)]
    edges.append(np.linspace(0, lengths.max() or 1, _BINS + 1))
    owner = group[features["diagram"].to_numpy() - 1]
    return edges, [
        np.histogram2d(births[owner == code], lengths[owner == code], edges)[0]
        / np.sum(group == code)
        for code in codes
    ]
