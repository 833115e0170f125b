"""The permutation distribution, with the observed statistic."""

from typing import TYPE_CHECKING

import numpy as np

from strand_r.questions.compare.pairs import group_test
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import labels
from strand_r.report.effects import exchanged
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Canvas, line_style
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.numbers import p_equals

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def plot_permutations(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """The statistic of the test over all groups under permutation, a panel for each dimension."""
    from matplotlib.ticker import MaxNLocator

    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(len(chosen), ax, columns)
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        test = group_test(result, dim)
        if not test["n_permutations"]:
            lettering.heading(panel, labels.dimension(dim))
            lettering.say_instead(panel, "No permutation test")
            continue
        null = rows_of(result.null_statistics, dim=dim, test_id=test["test_id"])["statistic"]
        counts, edges = np.histogram(null, 30, (0, null.max() or 1))
        panel.stairs(counts, edges, fill=True, color="#b0b0b0", gid="null")
        panel.axvline(test["statistic"], gid="observed", **line_style(1))
        end = max(edges[-1], test["statistic"])
        panel.set_xlim(-0.02 * end, 1.04 * end)  # The axis must not hide a statistic near 0.
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        count = (
            f"all {len(null):,} arrangements" if test["exact"] else f"{len(null):,} permutations"
        )
        observed = f"Observed: {test['statistic']:.3g}, {p_equals(test['p_value'])}"
        lettering.heading(panel, f"{labels.dimension(dim)}: {count}", [(observed, line_style(1))])
        lettering.name_axes(panel, "Test statistic (studentised)", "Count")
    scheme = group_test(result, chosen[0])["exchange"]
    moved = exchanged(scheme, result.design) if isinstance(scheme, str) else "labels were exchanged"
    return canvas.finish(
        [
            f"Grey: the statistic when {labels.plain(moved)}.",
            "The p-value is the share at least as large as the one observed.",
        ]
    )
