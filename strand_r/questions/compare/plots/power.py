"""Power against the number of subjects."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from strand_r.errors import InputError
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import Canvas, guide_style, line_style
from strand_r.report.labels import dimension, percent

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


def plot_power(
    pilot: ComparisonResults,
    hr: ArrayLike,
    dim: int,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    naive: bool = False,
    ax: "Plot | None" = None,
) -> "Plot":
    """`subject_power` against subjects in each group, a curve for each `hr`.

    Dots mark `sample_size` for the given `power`. `naive=True` adds faint curves from the paper's
    formula, which counts features as independent.
    """
    from matplotlib.ticker import MaxNLocator

    from strand_r.questions.compare import planning

    if np.ndim(power) != 0 or np.size(hr) == 0:
        raise InputError("plot_power needs one power, and at least one hr.")
    sizes = planning.sample_size(pilot, hr, dim, power, alpha=alpha)
    canvas = Canvas(1, ax)
    panel = canvas.axes[0]
    most = 1.5 * sizes["subjects_per_group"].max()
    subjects = np.unique(np.geomspace(2, most, 200).round())
    key = []
    for position, row in enumerate(sizes.to_dict("records")):
        style = line_style(position)
        curve = planning.subject_power(pilot, row["hr"], dim, subjects, alpha=alpha)
        panel.plot(subjects, curve, gid=f"power-{position}", **style)
        needed = row["subjects_per_group"]
        reached = planning.subject_power(pilot, row["hr"], dim, needed, alpha=alpha)
        panel.plot(needed, reached, "o", color=style["color"], ms=4, gid=f"needed-{position}")
        if naive:
            curve = planning.power(row["hr"], 2 * subjects * row["features_per_subject"], alpha)
            panel.plot(subjects, curve, alpha=0.35, gid=f"naive-{position}", **style)
        key.append((f"HR {row['hr']:g}", style))
    panel.axhline(power, **guide_style(":"))
    panel.set(xlim=(0, most), ylim=(0, 1.02))
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    counts = {f"Subjects for {percent(power)}": "subjects_per_group"}
    counts |= {"Naive": "naive_subjects_per_group"} if naive else {}
    numbers = {title: [f"{n:,}" for n in sizes[name]] for title, name in counts.items()}
    lettering.heading(panel, dimension(dim), key, numbers)
    lettering.name_axes(panel, "Subjects in each group", "Power")
    first = sizes.iloc[0]
    return canvas.finish(
        [
            f"Two-sided test at {alpha:g}. From the pilot: {first['features_per_subject']:,.0f} "
            f"deaths a subject, and a design effect of {first['design_effect']:.2f}.",
            "Faint: the naive formula, which counts features as independent." * bool(naive),
        ]
    )
