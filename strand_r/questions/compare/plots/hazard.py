"""Other views of the groups' lifetimes: cumulative hazard, log-log and density."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

from strand_r._checks import check_choice
from strand_r.questions.compare.pairs import group_labels
from strand_r.questions.compare.plots.selection import features_of
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import labels
from strand_r.report.figures import lettering, selection, steps
from strand_r.report.figures.canvas import Canvas, line_style
from strand_r.report.figures.selection import Dims, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from strand_r.report.figures.canvas import Plot


def plot_cumulative_hazard(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Each group's Nelson-Aalen cumulative hazard, a panel for each dimension."""
    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(len(chosen), ax, columns)
    for dim, panel in _panels(result, chosen, canvas):
        limits = selection.time_range(result, dim)
        for position, group in enumerate(group_labels(result)):
            curve = rows_of(result.curves, dim=dim, group=group)
            curve = steps.thinned(steps.from_origin(curve, limits[0], cumhaz=0), "cumhaz", limits)
            gid = f"curve-{position}"
            steps.draw(panel, curve["time"], curve["cumhaz"], gid, **line_style(position))
        panel.set_xlim(left=limits[0])
        panel.set_ylim(bottom=0)
        lettering.name_axes(panel, labels.time_name(result).capitalize(), "Cumulative hazard")
    return canvas.finish([f"Nelson-Aalen cumulative hazard{_pooled(result)}."])


def plot_loglog(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """log(-log S) against log time. Under proportional hazards the curves keep their distance."""
    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(len(chosen), ax, columns)
    for dim, panel in _panels(result, chosen, canvas):
        curves = rows_of(result.curves, dim=dim)
        curves = curves[curves["survival"].between(0, 1, inclusive="neither")]
        if curves.empty:
            lettering.say_instead(panel, "No curve has a value between 0 and 1")
            continue
        # Death times can be negative.
        logarithmic = curves["time"].min() > 0
        for position, group in enumerate(group_labels(result)):
            time, survival = rows_of(curves, group=group)[["time", "survival"]].to_numpy().T
            x, y = np.log(time) if logarithmic else time, np.log(-np.log(survival))
            keep = steps.visible(x, y)
            steps.draw(panel, x[keep], y[keep], f"curve-{position}", **line_style(position))
        name = labels.time_name(result)
        x_name = f"log({name})" if logarithmic else name.capitalize()
        lettering.name_axes(panel, x_name, "log(\N{MINUS SIGN}log S)")
    return canvas.finish(
        [
            f"From the Kaplan-Meier curves S{_pooled(result)}.",
            "Under proportional hazards they stay a constant height apart.",
        ]
    )


def plot_density(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    of: Literal["death", "birth", "persistence"] = "death",
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Histograms of the features' "death" times, "birth" times or "persistence", by group.

    A censored feature has no death or persistence to draw, so the area under a group's histogram
    is the share of its features that were seen to die.
    """
    check_choice("of", of, ("death", "birth", "persistence"))
    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(len(chosen), ax, columns)
    for dim, panel in _panels(result, chosen, canvas):
        samples = []
        for position in range(len(group_labels(result))):
            own = features_of(result, dim, position)
            death = own["time"] if "start" in own else own["birth"] + own["time"]
            values = {"death": death, "birth": own["birth"], "persistence": death - own["birth"]}
            seen = (own["event"] == 1) | (of == "birth")
            samples.append((values[of][seen], own["weight"][seen] / own["weight"].sum()))
        pooled = np.concatenate([values for values, _ in samples])
        if len(pooled) == 0 or np.ptp(pooled) <= 1e-12 * np.abs(pooled).max():
            reason = f"Every {of} is {pooled[0]:.3g}" if len(pooled) else "No deaths"
            lettering.say_instead(panel, reason)
            continue
        bins = int(np.clip(2 * (len(pooled) / len(samples)) ** (1 / 3), 5, 60))
        edges = np.histogram_bin_edges(pooled, bins)
        for position, (sample, shares) in enumerate(samples):
            density = np.histogram(sample, edges, weights=shares)[0] / np.diff(edges)
            if len(sample):
                panel.stairs(density, edges, gid=f"density-{position}", **line_style(position))
        name = "Persistence" if of == "persistence" else f"{of.capitalize()} time"
        lettering.name_axes(panel, name, "Density")
    censored = (
        of != "birth" and result.groups["n_censored"][result.groups["dim"].isin(chosen)].any()
    )
    return canvas.finish(
        [
            f"Histograms of the features{_pooled(result)}.",
            "Censored features are not drawn, so an area can be less than 1." * bool(censored),
        ]
    )


def _panels(
    result: ComparisonResults, dims: list[int], canvas: Canvas
) -> Iterator[tuple[int, "Axes"]]:
    """Gives every panel its key, and yields those that have features."""
    key = [(labels.plain(x), line_style(i)) for i, x in enumerate(group_labels(result))]
    for dim, panel in zip(dims, canvas.axes, strict=True):
        lettering.heading(panel, labels.dimension(dim), key)
        if rows_of(result.curves, dim=dim).empty:
            lettering.say_instead(panel, "No features")
        else:
            yield dim, panel


def _pooled(result: ComparisonResults) -> str:
    return f", pooled over {labels.strata_name(result)}" * labels.is_stratified(result)
