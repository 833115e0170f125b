"""Other views: cumulative hazard, log-log, density, permutations and mean diagrams."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r.questions.compare.results import ComparisonResults, features_of, group_labels
from strand_r.report import labels
from strand_r.report.figures import lettering, selection, steps
from strand_r.report.figures.canvas import Axes, Canvas, Figure, Plot, line_style
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.terms import exchanged

_BINS = 20


@documented
def plot_cumulative_hazard(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Each group's Nelson-Aalen cumulative hazard, a panel for each dimension.

    >>> figure = result.plot_cumulative_hazard()
    """
    canvas, panels = _panels(result, dims, columns, ax)
    for dim, panel in panels:
        limits = selection.time_range(result, dim)
        for position, group in enumerate(group_labels(result)):
            curve = rows_of(result.curves, dim=dim, group=group)
            curve = steps.thinned(steps.from_origin(curve, limits[0], cumhaz=0), "cumhaz", limits)
            steps.curve(panel, curve, "cumhaz", position)
        panel.set_xlim(left=limits[0])
        panel.set_ylim(bottom=0)
        lettering.name_axes(panel, labels.time_name(result).capitalize(), "Cumulative hazard")
    return canvas.finish([f"Nelson-Aalen cumulative hazard{_pooled(result)}."])


@documented
def plot_loglog(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """log(-log S) against log time. Under proportional hazards the curves keep their distance.

    >>> figure = result.plot_loglog()
    """
    canvas, panels = _panels(result, dims, columns, ax)
    for dim, panel in panels:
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
    parallel = "Under proportional hazards they stay a constant height apart."
    return canvas.finish([f"From the Kaplan-Meier curves S{_pooled(result)}.", parallel])


@documented
def plot_density(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    of: Literal["death", "birth", "persistence"] = "death",
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Histograms of the features, by group.

    Parameters
    ----------
    of : {"death", "birth", "persistence"}
        What to draw. A censored feature has no death or persistence, so the area under a group's
        histogram is the share of its features that were seen to die.

    >>> figure = result.plot_density(of="birth")
    """
    check_choice("of", of, ("death", "birth", "persistence"))
    canvas, panels = _panels(result, dims, columns, ax)
    for dim, panel in panels:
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
    censored = result.groups["n_censored"][result.groups["dim"].isin(dict(panels))].any()
    caption = {
        f"Histograms of the features{_pooled(result)}.": True,
        "Censored features are not drawn, so an area can be below 1.": censored and of != "birth",
    }
    return canvas.finish(caption)


@documented
def plot_permutations(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """The hazard's statistic over all groups under permutation, a panel for each dimension.

    >>> figure = result.plot_permutations()
    """
    from matplotlib.ticker import MaxNLocator

    chosen = selection.choose_dims(result, dims)
    # The test of the groups is the first of its dimension.
    tests = [rows_of(result.tests, dim=dim).to_dict("records")[0] for dim in chosen]
    canvas = Canvas(len(tests), ax, columns)
    for dim, test, panel in zip(chosen, tests, canvas.axes, strict=True):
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
        observed = f"Observed: {test['statistic']:.3g}"
        lettering.heading(panel, f"{labels.dimension(dim)}: {count}", [(observed, line_style(1))])
        lettering.name_axes(panel, "Test statistic (studentised)", "Count")
    scheme = tests[0]["exchange"]
    moved = exchanged(scheme, result.design) if isinstance(scheme, str) else "labels were exchanged"
    share = "The p-value is the share at least as large as the one observed."
    return canvas.finish([f"Grey: the statistic when {labels.plain(moved)}.", share])


def _panels(
    result: ComparisonResults, dims: Dims, columns: int | None, ax: object
) -> tuple[Canvas, list[tuple[int, "Axes"]]]:
    """A panel for each dimension, with its key. Those that have features are listed."""
    chosen, panels = selection.choose_dims(result, dims), []
    canvas = Canvas(len(chosen), ax, columns)
    key = [(labels.plain(x), line_style(i)) for i, x in enumerate(group_labels(result))]
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        lettering.heading(panel, labels.dimension(dim), key)
        if rows_of(result.curves, dim=dim).empty:
            lettering.say_instead(panel, "No features")
        else:
            panels.append((dim, panel))
    return canvas, panels


def _pooled(result: ComparisonResults) -> str:
    return f", pooled over {labels.strata_name(result)}" if labels.is_stratified(result) else ""


@documented
def plot_mean_diagrams(result: ComparisonResults, dims: Dims = None, group: Any = None) -> "Figure":
    """How many features a diagram has, on average, in each cell of the birth-lifetime plane.

    Each dimension gets a row: the reference, one group, and the difference. It describes, and
    allows for no covariate or stratum.

    Parameters
    ----------
    group : label
        The group to draw. By default the second.

    >>> figure = result.plot_mean_diagrams()
    """
    from matplotlib.colors import PowerNorm, SymLogNorm

    names = group_labels(result)
    codes = (1, names.index(selection.choose_one("group", group, names[1:])) + 1)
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
            lettering.name_axes(panel, "Birth", "Lifetime" if panel is panels[0] else "")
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
