"""Survival curves: pooled, standardised over strata, and within each stratum."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.questions.compare.results import ComparisonResults, features_of, group_labels
from strand_r.report import labels
from strand_r.report.estimates import as_estimates, primary_of
from strand_r.report.figures import selection, steps
from strand_r.report.figures.canvas import Axes, Canvas, Figure, Plot, guide_style, line_style
from strand_r.report.figures.lettering import entry, say_instead
from strand_r.report.figures.selection import Dims, Limits, rows_of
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
    ax: Plot | None = None,
) -> Plot:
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
    xlim, medians = selection.check_limits(xlim), medians and not standardised
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        curves = rows_of(result.standardised if standardised else result.curves, dim=dim)
        origin, end = steps.time_range(rows_of(result.features, dim=dim))
        if standardised and not subjects and curves["time"].max() > origin:
            end = curves["time"].max()
        steps.survival_axes(panel, labels.time_name(result).capitalize(), origin, end)
        title, *key = _key(result, dim)
        panel.set(title=title, xlim=xlim)
        lives = {}
        for position, group in enumerate(group_labels(result)):
            curve = rows_of(curves, group=group)
            whole = curve if standardised else steps.from_origin(curve, origin)
            line = steps.curve(panel, whole, "survival", position, label=key[position])
            if not standardised:
                steps.censored(line, curve[curve["n_censor"] > 0], _MOST_MARKS)
                grid = rows_of(result.curve_bands, dim=dim, group=group)
                curve = _pooled_band(line, whole, grid, band)
            if band:
                steps.shade(line, curve, 0.2 if len(key) <= 3 else 0.1)
            lives[line] = _used(result, dim, features_of(result, dim, position), standardised)
        if curves.empty:
            reason = "No deaths in a stratum that holds all groups"
            say_instead(panel, "No features" if rows_of(result.curves, dim=dim).empty else reason)
            continue
        if subjects:
            _single_diagrams(panel, result, dim, standardised, origin)
        if medians:
            _medians(panel, rows_of(result.groups, dim=dim)["median"])
        if at_risk:
            weighted = result.provenance["settings"]["weighting"] == "diagram"
            title = "Features at risk (weighted)" if weighted else "Features at risk"
            steps.at_risk(panel, title, lives, origin)
    groups = selection.in_dims(result, result.groups, canvas.items)
    caption = {
        _kind(result, standardised): True,
        _bands(result, canvas.items, band, standardised): True,
        "Dotted: medians.": medians and groups["median"].count(),
        "+: censored.": not standardised and groups["n_censored"].any(),
        "Faint: single diagrams, up to 100 a group.": subjects,
        "The HR is adjusted for covariates; the curves are not.": result.design.covariates,
        "The hazard ratio (HR) is secondary.": primary_of(result) != "hazard",
    }
    return canvas.finish(caption)


@documented
def plot_strata(
    result: ComparisonResults,
    dim: int,
    *,
    strata: Any = None,
    xlim: Limits = None,
    columns: int = 3,
) -> Figure:
    """One dimension's Kaplan-Meier curves, a panel for each stratum.

    Parameters
    ----------
    strata : label or list of labels
        The strata to draw. By default those that hold several groups.

    >>> figure = result.plot_strata(1)
    """
    if not result.design.stratified:
        raise InputError("this result has no strata. Pass strata= to compare.")
    dim = selection.choose("dim", [dim], result.tests["dim"])[0]
    known = result.design.levels["stratum"]
    n_groups = result.design.table.groupby("stratum")["group"].nunique()
    compared = [stratum for stratum, n in zip(known, n_groups, strict=True) if n > 1]
    chosen = compared if strata is None else selection.choose("strata", strata, known)
    xlim = selection.check_limits(xlim)
    origin, end = steps.time_range(rows_of(result.features, dim=dim))
    canvas = Canvas(chosen, None, columns, width=7 / 3)
    for stratum, panel in canvas:
        steps.survival_axes(panel, labels.time_name(result).capitalize(), origin, end)
        panel.set(title=labels.plain(stratum), xlim=xlim)
        sizes = rows_of(result.strata, dim=dim, stratum=stratum)["n_subjects"]
        for position, (group, n) in enumerate(zip(group_labels(result), sizes, strict=True)):
            curve = rows_of(result.stratum_curves, dim=dim, stratum=stratum, group=group)
            curve = steps.from_origin(curve, origin)
            steps.curve(panel, curve, "survival", position, label=entry(f"{group} (n = {n})"))
    idle = len(known) - len(chosen) if strata is None else 0
    caption = [
        f"{labels.dimension(dim)}: Kaplan-Meier curves within each level of",
        f"{labels.strata_name(result)}. n: subjects.",
        f"Not drawn: {counted(idle, 'level')} with only one group." if idle else "",
    ]
    return canvas.finish(caption, height=1.1)


def _pooled_band(
    line: Any, curve: pd.DataFrame, grid: pd.DataFrame, band: str | None
) -> pd.DataFrame:
    """The subjects' band is known on a grid. Between grid times it follows the line's own steps."""
    if band == "greenwood":
        return curve[curve["time"].isin(line.get_xdata())]
    if grid.empty or curve.empty:
        return grid[:0]
    at = np.union1d(line.get_xdata(), grid["time"])
    survival = curve["survival"].to_numpy()[curve["time"].searchsorted(at, side="right") - 1]
    limits = pd.DataFrame({"time": at})
    for side in ("lower", "upper"):
        distance = np.interp(at, grid["time"], grid[side] - grid["survival"])
        limits[side] = np.clip(survival + distance * ((survival > 0) & (survival < 1)), 0, 1)
    return limits


def _single_diagrams(
    ax: Axes, result: ComparisonResults, dim: int, standardised: bool, origin: float
) -> None:
    curves = _used(result, dim, rows_of(result.diagram_curves, dim=dim), standardised)
    opacity = min(0.35, 1.8 / math.sqrt(result.diagram_curves["diagram"].nunique() + 1))
    faint: dict[str, Any] = {"ls": "-", "lw": 0.4, "alpha": opacity, "zorder": 0.5}
    for (group, _), own in curves.groupby(["group", "diagram"], observed=True):
        position, own = group_labels(result).index(group), steps.from_origin(own, origin)
        steps.curve(ax, own, "survival", position, gid=f"subjects-{position}", **faint)


def _used(
    result: ComparisonResults, dim: int, table: pd.DataFrame, standardised: bool
) -> pd.DataFrame:
    """The rows whose `diagram` lies in a stratum that the curves rest on."""
    if not standardised or table.empty:
        return table
    weights = rows_of(result.strata, dim=dim)["weight"].to_numpy()[:: len(group_labels(result))]
    used = weights[result.design.table["stratum"].to_numpy() - 1] > 0
    return table[used[table["diagram"].to_numpy() - 1]]


def _medians(ax: Axes, times: pd.Series) -> None:
    ax.plot([ax.get_xlim()[0], times.max()], [0.5, 0.5], **guide_style(":"))
    for position in np.flatnonzero(times.notna()).tolist():
        style = line_style(position, ls=":", lw=0.7)
        ax.plot([times.iloc[position]] * 2, [-0.02, 0.5], gid=f"median-{position}", **style)


def _key(result: ComparisonResults, dim: int) -> list[str]:
    """The title, and each group's entry with its hazard ratio."""
    names, is_primary = group_labels(result), primary_of(result) == "hazard"
    pairs = as_estimates(result.primary_effects if is_primary else result.summary)
    pairs = rows_of(pairs, dim=dim, reference=names[0])
    head = f"HR ({labels.level_of(result)} CI)" if pairs["conf_low"].count() else "HR"
    columns = [[head, "reference", *map(format_estimate, pairs.to_dict("records"))]]
    if is_primary and pairs["p_adjusted"].count():
        columns.append(["Adj. p", "", *map(format_p, pairs["p_adjusted"])])
    return list(map(entry, [labels.dimension(dim), *names], *columns))


def _kind(result: ComparisonResults, standardised: bool) -> str:
    kind = "Kaplan-Meier curves"
    if result.provenance["settings"]["time"] == "death":
        kind += " with entry at birth"
    if result.provenance["settings"]["weighting"] == "diagram":
        kind += ", diagrams weighted equally"
    if not result.design.stratified:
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
