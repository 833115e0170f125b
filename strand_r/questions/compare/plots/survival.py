"""Survival curves: pooled, standardised over strata, and within each stratum."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.questions.compare.results import (
    ComparisonResults,
    features_of,
    group_labels,
)
from strand_r.report import labels
from strand_r.report.estimates import as_estimates, primary_of
from strand_r.report.figures import at_risk as risk_table
from strand_r.report.figures import lettering, selection, steps
from strand_r.report.figures.canvas import (
    AXIS_DEPTH,
    Axes,
    Canvas,
    Figure,
    Plot,
    guide_style,
    line_style,
)
from strand_r.report.figures.selection import Dims, Limits, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import format_estimate, format_p

_MOST_MARKS = 60


@documented
def plot_curves(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    band: Literal["subject", "greenwood"] | None = "subject",
    standardised: bool = False,
    subjects: bool = False,
    at_risk: bool = True,
    medians: bool = True,
    xlim: Limits = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Kaplan-Meier curves with their hazard ratios, a panel for each dimension.

    Parameters
    ----------
    band : {"subject", "greenwood", None}
        The pointwise band takes the subject as the unit, or is R's own, which counts features as
        independent.
    standardised : bool
        Give every group the same mix of strata, in place of pooling them. Such curves have no
        censoring marks or medians, and their numbers at risk and single diagrams are those of
        the strata that they use.
    subjects : bool
        Draw each diagram's own curve faintly behind, for up to 100 a group.
    at_risk, medians : bool
        Draw the number-at-risk table, and the medians that R prints.

    >>> figure = result.plot(standardised=True)
    """
    check_choice("band", band, ("subject", "greenwood", None))
    if standardised and band == "greenwood":
        raise InputError('standardised curves have no Greenwood band. Pass band="subject".')
    chosen, xlim = selection.choose_dims(result, dims), selection.check_limits(xlim)
    canvas = Canvas(len(chosen), ax, columns)
    medians = medians and not standardised
    table = result.standardised if standardised else result.curves
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        _key(panel, result, dim)
        if (curves := rows_of(table, dim=dim)).empty:
            empty = rows_of(result.curves, dim=dim).empty
            reason = "No features" if empty else "No deaths in a stratum that holds all groups"
            lettering.say_instead(panel, reason)
            continue
        end = curves["time"].max() if standardised and not subjects else None
        steps.survival_axes(panel, result, dim, xlim, end)
        for position, group in enumerate(group_labels(result)):
            if subjects:
                _single_diagrams(panel, result, dim, position, standardised)
            curve = shown = rows_of(curves, group=group)
            if standardised:
                steps.curve(panel, curve, "survival", position)
            elif len(curve):
                shown = _pooled(panel, result, curve, position, band)
            if band:
                opacity = 0.2 if len(group_labels(result)) <= 3 else 0.1
                colour = line_style(position)["color"]
                steps.shade(panel, shown, colour, f"band-{position}", opacity)
        if medians:
            _medians(panel, rows_of(result.groups, dim=dim)["median"])
        if at_risk:
            _at_risk(panel, result, dim, standardised)
    groups = selection.in_dims(result, result.groups, chosen)
    caption = {
        _kind(result, standardised): True,
        _bands(result, chosen, band, standardised): True,
        "Dotted: medians.": medians and groups["median"].count(),
        "+: censored.": not standardised and groups["n_censored"].any(),
        "Faint: single diagrams, up to 100 a group.": subjects,
        "The HR is adjusted for covariates; the curves are not.": result.design.covariates,
        "The hazard ratio (HR) is secondary.": primary_of(result) != "hazard",
    }
    below = risk_table.depth(len(group_labels(result))) if at_risk else AXIS_DEPTH
    return canvas.finish(caption, below=below)


@documented
def plot_strata(
    result: ComparisonResults,
    dim: int,
    *,
    strata: Any = None,
    xlim: Limits = None,
    columns: int = 3,
) -> "Figure":
    """One dimension's Kaplan-Meier curves, a panel for each stratum.

    Parameters
    ----------
    strata : label or list of labels
        The strata to draw. By default those that hold several groups.

    >>> figure = result.plot_strata(1)
    """
    from matplotlib.lines import Line2D

    if not labels.is_stratified(result):
        raise InputError("this result has no strata. Pass strata= to compare.")
    dim = selection.choose("dim", [dim], selection.choose_dims(result, None))[0]
    known = result.design.levels["stratum"]
    n_groups = result.design.table.groupby("stratum")["group"].nunique()
    compared = [stratum for stratum, n in zip(known, n_groups, strict=True) if n > 1]
    chosen = compared if strata is None else selection.choose("strata", strata, known)
    xlim = selection.check_limits(xlim)
    names = group_labels(result)
    canvas = Canvas(len(chosen), None, columns, width=7 / 3)
    origin = selection.time_range(result, dim)[0]
    for stratum, panel in zip(chosen, canvas.axes, strict=True):
        steps.survival_axes(panel, result, dim, xlim)
        for position, group in enumerate(names):
            curve = rows_of(result.stratum_curves, dim=dim, stratum=stratum, group=group)
            if not curve.empty:
                curve = steps.from_origin(curve, origin, survival=1)
                steps.curve(panel, curve, "survival", position)
        sizes = rows_of(result.strata, dim=dim, stratum=stratum)["n_subjects"]
        lettering.heading(panel, f"{plain(stratum)} (n = {', '.join(map(str, sizes))})")

    width = 72 * canvas.figure.get_figwidth()
    texts = [lettering.wrap(plain(name), min(width, 250) - 50) for name in names]
    across = max(int(width // (max(map(lettering.width_of, texts)) + 45)), 1)
    lines = [Line2D([], [], **line_style(position)) for position in range(len(names))]
    legend = canvas.figure.legend(
        lines,
        ["label"] * len(lines),  # A legend skips labels that start with an underscore.
        loc="outside upper left",
        ncols=across,
        frameon=False,
        fontsize=lettering.SMALL,
        handlelength=3,
    )
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **lettering.literal(text))
    idle = len(known) - len(chosen) if strata is None else 0
    caption = [
        f"{labels.dimension(dim)}: Kaplan-Meier curves within each level of",
        f"{labels.strata_name(result)}. n: subjects in each group, in the order of the key.",
        f"Not drawn: {counted(idle, 'level')} with only one group." if idle else "",
    ]
    return canvas.finish(caption, height=1.1)


def _pooled(
    ax: "Axes", result: ComparisonResults, curve: pd.DataFrame, position: int, band: str | None
) -> pd.DataFrame:
    """Draws one group's curve and its censoring marks, and returns its band."""
    dim, style = curve["dim"].iloc[0], line_style(position)
    origin = selection.time_range(result, dim)[0]
    whole = steps.from_origin(curve, origin, survival=1, lower=1, upper=1)
    drawn = steps.thinned(whole, "survival", ax.get_xlim())
    steps.curve(ax, drawn, "survival", position)
    marks = steps.thinned(curve[curve["n_censor"] > 0], "survival", ax.get_xlim(), _MOST_MARKS)
    if len(marks):
        x, y = marks[["time", "survival"]].to_numpy().T
        ax.plot(x, y, "+", color=style["color"], ms=5, mew=0.8, gid=f"censored-{position}")
    grid = rows_of(result.curve_bands, dim=dim, group=group_labels(result)[position])
    return _around(whole, drawn["time"], grid) if band == "subject" else drawn


def _around(curve: pd.DataFrame, times: pd.Series, grid: pd.DataFrame) -> pd.DataFrame:
    """A band known on a grid. Between grid times it follows the curve's own steps."""
    if grid.empty:
        return grid
    at = np.union1d(times, grid["time"])
    survival = curve["survival"].to_numpy()[curve["time"].searchsorted(at, side="right") - 1]
    band = pd.DataFrame({"time": at})
    for side in ("lower", "upper"):
        distance = np.interp(at, grid["time"], grid[side] - grid["survival"])
        band[side] = np.clip(survival + distance * ((survival > 0) & (survival < 1)), 0, 1)
    return band


def _single_diagrams(
    ax: "Axes", result: ComparisonResults, dim: int, position: int, standardised: bool
) -> None:
    from matplotlib.cbook import pts_to_poststep
    from matplotlib.collections import LineCollection

    curves = rows_of(result.diagram_curves, dim=dim, group=group_labels(result)[position])
    curves = _in_used_strata(result, dim, curves) if standardised else curves
    origin = selection.time_range(result, dim)[0]
    paths = [
        pts_to_poststep([origin, *own["time"]], [1, *own["survival"]]).T
        for _, own in curves.groupby("diagram")
    ]
    opacity = min(0.35, 1.8 / math.sqrt(result.diagram_curves["diagram"].nunique() + 1))
    lines = LineCollection(paths, color=line_style(position)["color"], lw=0.4, alpha=opacity)
    lines.set(zorder=0.5, gid=f"subjects-{position}")
    ax.add_collection(lines, autolim=False)


def _in_used_strata(result: ComparisonResults, dim: int, table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose `diagram` lies in a stratum that the standardised curves rest on."""
    weights = rows_of(result.strata, dim=dim)["weight"].to_numpy()[:: len(group_labels(result))]
    used = weights[result.design.table["stratum"].to_numpy() - 1] > 0
    return table[used[table["diagram"].to_numpy() - 1]]


def _medians(ax: "Axes", times: pd.Series) -> None:
    if times.count():
        ax.plot([ax.get_xlim()[0], times.max()], [0.5, 0.5], **guide_style(":"))
    for position in np.flatnonzero(times.notna()).tolist():
        style = guide_style(":") | {"color": line_style(position)["color"]}
        ax.plot([times.iloc[position]] * 2, [-0.02, 0.5], gid=f"median-{position}", **style)


def _key(ax: "Axes", result: ComparisonResults, dim: int) -> None:
    names = group_labels(result)
    entries: list[lettering.Entry] = [(plain(name), line_style(i)) for i, name in enumerate(names)]
    is_primary = primary_of(result) == "hazard"
    pairs = as_estimates(result.primary_effects if is_primary else result.summary)
    pairs = rows_of(pairs, dim=dim, reference=names[0])
    heading = f"HR ({labels.level_of(result)} CI)" if pairs["conf_low"].count() else "HR"
    numbers = {heading: ["reference", *map(format_estimate, pairs.to_dict("records"))]}
    if is_primary and pairs["p_adjusted"].count():
        numbers["Adj. p"] = ["", *map(format_p, pairs["p_adjusted"])]
    lettering.heading(ax, labels.dimension(dim), entries, numbers)


def _at_risk(ax: "Axes", result: ComparisonResults, dim: int, standardised: bool) -> None:
    groups = []
    for position, name in enumerate(group_labels(result)):
        features = features_of(result, dim, position)
        if standardised:
            features = _in_used_strata(result, dim, features)
        groups.append(risk_table.Group(plain(name), position, f"at-risk-{position}", features))
    weighted = result.provenance["settings"]["weighting"] == "diagram"
    title = "Features at risk (weighted)" if weighted else "Features at risk"
    risk_table.draw(ax, title, groups, selection.time_range(result, dim)[0])


def _kind(result: ComparisonResults, standardised: bool) -> str:
    kind = "Kaplan-Meier curves"
    if result.provenance["settings"]["time"] == "death":
        kind += " with entry at birth"
    if result.provenance["settings"]["weighting"] == "diagram":
        kind += ", diagrams weighted equally"
    if not labels.is_stratified(result):
        return f"{kind}."
    strata = labels.strata_name(result)
    if standardised:
        some = "" if result.strata["weight"].all() else " Levels that lack a group are left out."
        return f"{kind}, standardised over {strata}, without their extremes.{some}"
    return f"{kind}, pooled over {strata}: they can disagree with the HR, which is stratified."


def _bands(result: ComparisonResults, dims: list[int], band: str | None, standardised: bool) -> str:
    name = f"pointwise {labels.level_of(result)}"
    if band is None:
        return ""
    if band == "greenwood":
        return f"Bands: Greenwood's, {name}; they count features as independent."
    table = result.standardised if standardised else result.curve_bands
    known = table.loc[table["dim"].isin(dims), "lower"].notna()
    if known.empty:
        return ""
    if standardised and not result.provenance["settings"]["n_bootstrap"]:
        return "No bands: there was no bootstrap."
    if not known.any():
        return "No subject-level bands: they need two subjects a group."
    return f"Bands: subject-level, {name}{'' if known.all() else '; none for a lone subject'}."
