"""Other views: cumulative hazard, log-log, density, permutations and mean diagrams."""

from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r.questions.compare.results import ComparisonResults, features_of, group_labels
from strand_r.report import labels
from strand_r.report.figures import selection, steps
from strand_r.report.figures.canvas import Canvas, Figure, Plot, colour_bar, line_style
from strand_r.report.figures.lettering import entry, say_instead
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.terms import exchanged

_BINS = 20


@documented
def plot_cumulative_hazard(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Each group's Nelson-Aalen cumulative hazard, a panel for each dimension.

    >>> figure = result.plot_cumulative_hazard()
    """
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        curves = rows_of(result.curves, dim=dim)
        origin, _ = steps.time_range(rows_of(result.features, dim=dim))
        for position, group in enumerate(group_labels(result)):
            curve = steps.from_origin(rows_of(curves, group=group), origin)
            steps.curve(panel, curve, "cumhaz", position, label=entry(group))
        panel.set(title=labels.dimension(dim), xlim=(origin, None), ylim=(0, None))
        panel.set(xlabel=labels.time_name(result).capitalize(), ylabel="Cumulative hazard")
        if curves.empty:
            say_instead(panel, "No features")
    return canvas.finish([f"Nelson-Aalen cumulative hazard{_pooled(result)}."])


@documented
def plot_loglog(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """log(-log S) against log time. Under proportional hazards the curves keep their distance.

    >>> figure = result.plot_loglog()
    """
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        curves, name = rows_of(result.curves, dim=dim), labels.time_name(result).capitalize()
        inner = curves[curves["survival"].between(0, 1, inclusive="neither")]
        inner = inner.assign(loglog=np.log(-np.log(inner["survival"])))
        if inner["time"].min() > 0:  # Death times can be negative.
            inner, name = inner.assign(time=np.log(inner["time"])), f"log({name.lower()})"
        for position, group in enumerate(group_labels(result)):
            steps.curve(panel, rows_of(inner, group=group), "loglog", position, label=entry(group))
        panel.set(title=labels.dimension(dim), xlabel=name, ylabel="log(\N{MINUS SIGN}log S)")
        if inner.empty:
            reason = "No curve has a value between 0 and 1"
            say_instead(panel, reason if len(curves) else "No features")
    parallel = "Under proportional hazards they stay a constant height apart."
    return canvas.finish([f"From the Kaplan-Meier curves S{_pooled(result)}.", parallel])


@documented
def plot_density(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    of: Literal["death", "birth", "persistence"] = "death",
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Histograms of the features, by group.

    Parameters
    ----------
    of : {"death", "birth", "persistence"}
        What to draw. A censored feature has no death or persistence, so the area under a group's
        histogram is the share of its features that were seen to die.

    >>> figure = result.plot_density(of="birth")
    """
    check_choice("of", of, ("death", "birth", "persistence"))
    name = "Persistence" if of == "persistence" else f"{of.capitalize()} time"
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        panel.set(title=labels.dimension(dim), xlabel=name, ylabel="Density")
        features, names = rows_of(result.features, dim=dim), group_labels(result)
        birth = features["birth"]
        death = features["time"] if "start" in features else birth + features["time"]
        values = {"death": death, "birth": birth, "persistence": death - birth}[of]
        values = values[(features["event"] == 1) | (of == "birth")]
        if values.empty:
            say_instead(panel, "No deaths" if len(features) else "No features")
        elif np.ptp(values) <= 1e-12 * values.abs().max():
            say_instead(panel, f"Every {of} is {values.iloc[0]:.3g}")
        else:
            bins = int(np.clip(2 * (len(values) / len(names)) ** (1 / 3), 5, 60))
            for position, group in enumerate(names):
                weights = features_of(result, dim, position)["weight"]
                shares = (weights / weights.sum()).reindex(values.index, fill_value=0)
                sums, edges = np.histogram(values, bins, weights=shares)
                panel.plot([], [], label=entry(group), **(style := line_style(position)))
                panel.stairs(sums / np.diff(edges), edges, gid=f"density-{position}", **style)
    censored = selection.in_dims(result, result.groups, canvas.items)["n_censored"].any()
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
    ax: Plot | None = None,
) -> Plot:
    """The hazard's statistic over all groups under permutation, a panel for each dimension.

    >>> figure = result.plot_permutations()
    """
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        # The test of the groups is the first of its dimension.
        test = rows_of(result.tests, dim=dim).iloc[0]
        if not test["n_permutations"]:
            panel.set_title(labels.dimension(dim))
            say_instead(panel, "No permutation test")
            continue
        null = rows_of(result.null_statistics, dim=dim, test_id=test["test_id"])["statistic"]
        counts, edges = np.histogram(null, 30, (0, null.max() or 1))
        panel.stairs(counts, edges, fill=True, color="#b0b0b0", gid="null")
        observed = entry(f"Observed: {test['statistic']:.3g}")
        panel.axvline(test["statistic"], label=observed, gid="observed", **line_style(1))
        end = max(edges[-1], test["statistic"])
        panel.set_xlim(-0.02 * end, 1.04 * end)  # The axis must not hide a statistic near 0.
        panel.locator_params("y", integer=True, steps=[1, 2, 5, 10])
        count = "all {:,} arrangements" if test["exact"] else "{:,} permutations"
        panel.set_title(f"{labels.dimension(dim)}: {count.format(len(null))}")
        panel.set(xlabel="Test statistic (studentised)", ylabel="Count")
    scheme = rows_of(result.tests, dim=canvas.items[0])["exchange"].iloc[0]
    moved = exchanged(scheme, result.design) if isinstance(scheme, str) else "labels were exchanged"
    share = "The p-value is the share at least as large as the one observed."
    return canvas.finish([f"Grey: the statistic when {labels.plain(moved)}.", share])


def _pooled(result: ComparisonResults) -> str:
    return f", pooled over {labels.strata_name(result)}" if result.design.stratified else ""


@documented
def plot_mean_diagrams(result: ComparisonResults, dims: Dims = None, group: Any = None) -> Figure:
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
    canvas = Canvas(product(selection.choose_dims(result, dims), range(3)), columns=3, width=2.3)
    for (dim, column), panel in canvas:
        titles = (f"{labels.dimension(dim)}: {first}", second, f"{second} minus {first}")
        panel.set_title(titles[column])
        if rows_of(result.features, dim=dim).empty:
            say_instead(panel, "No features")
            continue
        edges, means = mean_diagrams(result, dim, codes)
        values = [*means, means[1] - means[0]][column]
        if column < 2:
            most = np.max(means) or 1
            style: dict[str, Any] = {"cmap": "Greys", "norm": PowerNorm(0.4, 0, most)}
        else:
            most = np.abs(values).max() or 1
            style = {"cmap": "RdBu_r", "norm": SymLogNorm(most / 5, vmin=-most, vmax=most)}
        mesh = panel.pcolormesh(*edges, values.T, gid="cells", rasterized=True, **style)
        panel.set(xlabel="Birth", ylabel="" if column else "Lifetime")
        panel.locator_params(nbins=3)
        if len(edges[0]) == 2:  # All are born together.
            panel.set_xticks([edges[0].mean()])
        if column:
            ticks = [0, most / 4, most] if column < 2 else [-most, 0, most]
            colour_bar(panel, mesh, (1.03, 0, 0.04, 1), ticks=ticks, format="%.2g")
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
