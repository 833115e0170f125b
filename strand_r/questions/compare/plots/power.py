"""Power against the number of subjects."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.regress.results import RegressionResults
from strand_r.report.figures.canvas import Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import entry
from strand_r.report.labels import dimension, percent, plain


@documented
def plot_power(
    pilot: ComparisonResults | RegressionResults,
    hr: ArrayLike,
    dim: int,
    power: float = 0.8,
    *,
    term: str | None = None,
    alpha: float = 0.05,
    naive: bool = False,
    ax: Plot | None = None,
) -> Plot:
    """`subject_power` against the number of subjects, with a dot at `sample_size`.

    Parameters
    ----------
    hr : float or list of float
        The ratios or differences to detect. Each gets a curve.
    naive : bool
        Adds faint curves from the paper's formula, which counts features as independent.

    >>> figure = strand_r.report.plot_power(result, [1.2, 1.5], dim=1)
    """
    from strand_r.questions import planning

    if np.ndim(power) != 0 or np.size(hr) == 0:
        raise InputError("plot_power needs one power, and at least one hr.")
    sizes = planning.sample_size(pilot, hr, dim, power, term=term, alpha=alpha)
    of_hazard = "design_effect" in sizes
    naive = naive and of_hazard
    size = "subjects" if "subjects" in sizes else "subjects_per_group"
    power_of = partial(planning.subject_power, pilot, dim=dim, term=term, alpha=alpha)
    canvas = Canvas([dim], ax)
    panel = canvas.axes[0]
    most = 1.5 * sizes[size].max()
    subjects = np.unique(np.geomspace(2, most, 200).round())
    counts = {f"Subjects for {percent(power)}": size}
    counts |= {"Naive": f"naive_{size}"} if naive else {}
    for position, row in enumerate(sizes.to_dict("records")):
        style, needed = line_style(position), row[size]
        *curve, reached = power_of(hr=row["estimate"], subjects_per_group=[*subjects, needed])
        effect = f"{'HR' if of_hazard else row['aspect']} {row['estimate']:g}"
        label = entry(effect, *(f"{row[name]:,}" for name in counts.values()))
        panel.plot(subjects, curve, label=label, gid=f"power-{position}", **style)
        panel.plot(needed, reached, "o", color=style["color"], ms=4, gid=f"needed-{position}")
        if naive:
            worth = row.get("features_per_subject") or 2 / row["naive_variance"]
            curve = planning.power(row["hr"], 2 * subjects * worth, alpha)
            panel.plot(subjects, curve, alpha=0.35, gid=f"naive-{position}", **style)
    panel.axhline(power, **guide_style(":"))
    panel.set(title=entry(dimension(dim), *counts), ylabel="Power", ylim=(0, 1.02))
    panel.set(xlabel="Subjects" if size == "subjects" else "Subjects in each group", xlim=(0, most))
    panel.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    first = sizes.iloc[0]
    if size == "subjects":
        known = f"the mix of variables behind {plain(first['coefficient'])}"
    elif of_hazard:
        known = f"{first['features_per_subject']:,.0f} deaths a subject"
    else:
        known = f"a standard deviation of {first['sd']:.3g} between subjects"
    if of_hazard:
        known += f", and a design effect of {first['design_effect']:.2f}"
    faint = "Faint: the naive formula, which counts features as independent." if naive else ""
    return canvas.finish([f"Two-sided test at {alpha:g}. From the pilot: {known}.", faint])
