"""Where a group differs from the reference: along the time axis, and among the strata."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r.errors import InputError, RError
from strand_r.inference.crossing import r_result
from strand_r.questions.compare.results import (
    ComparisonResults,
    group_labels,
    heterogeneity,
)
from strand_r.report import labels
from strand_r.report.estimates import as_estimates, reading, versus
from strand_r.report.figures import forest, lettering, selection, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import PH_TEST, ph_test
from strand_r.report.figures.selection import Dims, rows_of

_RESIDUAL_BINS = 40
_MOST_RESIDUALS = 1000


@documented
def plot_stratum_forest(
    result: ComparisonResults, dims: Dims = None, *, ax: "Plot | None" = None
) -> "Plot":
    """Each stratum's own estimate, over that of all, with the test that they differ.

    >>> figure = result.plot_stratum_forest()
    """
    if not labels.is_stratified(result):
        raise InputError("this result has no strata. Pass strata= to compare.")
    each, whole = map(as_estimates, (result.stratum_effects, result.primary_effects))
    if whole["aspect"].nunique() > 1:  # The strata's estimates are then of the hazard.
        whole = rows_of(whole, aspect="hazard")
    each["label"] = [
        f"{labels.plain(x)} ({n:,})"
        for x, n in zip(each["stratum"], each["n_subjects"], strict=True)
    ]
    whole = rows_of(whole, reference=group_labels(result)[0]).assign(label="All strata")
    rows = pd.concat([x for x in (each, whole) if len(x)]).sort_values("dim", kind="stable")
    rows = selection.in_dims(result, rows, dims)
    titles = [f"{labels.dimension(row['dim'])}: {versus(row)}" for row in rows.to_dict("records")]
    caption = [
        f"Levels of {labels.strata_name(result)}, with their numbers of subjects.",
        reading(rows),
        "Intervals are subject-level, and need two subjects in each group.",
        heterogeneity(result),
    ]
    rows = rows.assign(title=titles, p_adjusted=np.nan)
    return forest.plot_rows(rows, labels.level_of(result), caption, ax)


@documented
def plot_difference(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    groups: Any = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """A group's curve minus the reference's, shaded where its simultaneous band excludes zero.

    >>> figure = result.plot_difference(groups="case")
    """
    pairs = _pairs(result, dims, groups)
    canvas = Canvas(len(pairs), ax, columns)
    banded = False
    for pair, panel in zip(pairs, canvas.axes, strict=True):
        group, reference = labels.plain(pair["group"]), labels.plain(pair["reference"])
        lettering.heading(panel, f"{labels.dimension(pair['dim'])}: {group} minus {reference}")
        curve = rows_of(result.difference, dim=pair["dim"], group=pair["group"])
        if curve.empty:
            lettering.say_instead(panel, "No curves to compare (see the notes)")
            continue
        colour = _colour(result, pair)
        panel.axhline(0, **guide_style())
        marker = "." if len(curve) == 1 else ""
        style = {"color": colour, "linewidth": 1.2, "marker": marker}
        steps.draw(panel, curve["time"], curve["difference"], "difference", **style)
        steps.shade(panel, curve, colour, "band")
        banded |= curve["lower"].notna().any()
        for start, stop, _ in excluding_zero(curve):
            # The edge keeps a period of one grid time visible.
            panel.axvspan(
                start, stop, color="#faf3c0", linewidth=0.8, zorder=0, gid="excludes-zero"
            )
        name = labels.time_name(result).capitalize()
        lettering.name_axes(panel, name, "Difference in share surviving")
    caption = {
        f"Curves are standardised over {labels.strata_name(result)}.": labels.is_stratified(result),
        "They are not adjusted for covariates.": result.design.covariates,
        "Above zero, more of the first group's features survive.": True,
        f"Band: simultaneous, subject-level, {labels.level_of(result)}.": banded,
        "It is highlighted wherever it excludes zero.": banded,
        "No band: it needs the bootstrap, and two subjects a group.": not banded,
        "It has no correction for the number of pairs.": banded and len(group_labels(result)) > 2,
    }
    return canvas.finish(caption)


@documented
def plot_schoenfeld(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    groups: Any = None,
    residuals: Literal["means", "single"] = "means",
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Scaled Schoenfeld residuals, with the log hazard ratio overall and by period of time.

    Strata that hold one group add nothing to the ratio, and leaving them out needs R.

    Parameters
    ----------
    residuals : {"means", "single"}
        Single residuals of a group fall in two rows far from the ratio, so by default they are
        averaged over up to 40 runs of deaths. "single" draws up to 1,000 as they are.

    >>> figure = result.plot_schoenfeld()
    """
    check_choice("residuals", residuals, ("means", "single"))
    pairs = _pairs(result, dims, groups)
    canvas = Canvas(len(pairs), ax, columns)
    for pair, panel in zip(pairs, canvas.axes, strict=True):
        title = f"{labels.dimension(pair['dim'])}: {versus(pair)}"
        if not math.isnan(pair["p_ph_subject"]):
            title += ph_test(pair["p_ph_subject"])
        lettering.heading(panel, title)
        try:
            own = residuals_of(result, pair) if 0 < pair["estimate"] < math.inf else pd.DataFrame()
        except RError:  # A stored result must still open, and show all else, without R.
            lettering.say_instead(panel, "These residuals need R, which could not compute them")
            continue
        if own.empty:
            lettering.say_instead(panel, "No residuals to check (see the notes)")
            continue
        _residuals(panel, own, residuals)
        panel.axhline(0, **guide_style())
        panel.axhline(pair["coef"], color=_colour(result, pair), ls="--", lw=0.8, gid="overall")
        periods = rows_of(result.bands, dim=pair["dim"], group=pair["group"])
        _periods(panel, periods, own["time"], _colour(result, pair))
        name = f"{labels.time_name(result).capitalize()} (deaths evenly spaced)"
        lettering.name_axes(panel, name, "Log hazard ratio")
    dots = "means of neighbouring" if residuals == "means" else f"up to {_MOST_RESIDUALS:,}"
    limits = f", with subject-level {labels.level_of(result)} intervals"
    caption = [
        f"Dots: {dots} scaled Schoenfeld residuals. Dashed: overall.",
        "One hazard ratio is a fair summary if the bars lie near it.",
        f"Bars: by period{limits if result.bands['hr_low'].count() else ''}.",
        PH_TEST if result.summary["p_ph_subject"].count() else "",
    ]
    return canvas.finish(caption)


def residuals_of(result: ComparisonResults, pair: dict[Any, Any]) -> pd.DataFrame:
    """`time` and `residual`, in order of time, for a row of `summary`.

    The table `schoenfeld` is what `cox.zph` gives, which serves unless a stratum lacks a group.
    Then R is asked again, and so `RError` can be raised.
    """
    dim, code = pair["dim"], group_labels(result).index(pair["group"]) + 1
    table = rows_of(result.schoenfeld, dim=dim, term=result.design.terms()[f"group{code}"])
    held = rows_of(result.strata, dim=dim)["n_features"].to_numpy() > 0
    held = held.reshape(-1, len(group_labels(result)))
    if len(table) and not held[held.any(axis=1)][:, held.any(axis=0)].all():
        table = rbridge.call(
            "pair_residuals", result=r_result(result, "features"), dim=dim, group=code
        )
    return table.sort_values("time")


def excluding_zero(difference: pd.DataFrame) -> list[tuple[float, float, int]]:
    """The periods of one group's `difference` whose band excludes zero: start, stop and sign."""
    sign = (difference["lower"] > 0).to_numpy(int) - (difference["upper"] < 0).to_numpy(int)
    times = difference["time"].tolist()
    runs = np.split(np.arange(len(sign)), np.flatnonzero(np.diff(sign)) + 1)
    return [(times[r[0]], times[r[-1]], int(sign[r[0]])) for r in runs if len(r) and sign[r[0]]]


def _pairs(result: ComparisonResults, dims: Dims, groups: Any) -> list[dict[Any, Any]]:
    """Rows of `summary`, group by group."""
    return [
        rows_of(as_estimates(result.summary), dim=dim, group=group).to_dict("records")[0]
        for group in selection.choose("groups", groups, group_labels(result)[1:])
        for dim in selection.choose_dims(result, dims)
    ]


def _colour(result: ComparisonResults, pair: dict[Any, Any]) -> str:
    return str(line_style(group_labels(result).index(pair["group"]))["color"])


def _residuals(ax: "Axes", table: pd.DataFrame, kind: str) -> None:
    """Time runs by the rank of the deaths, as `cox.zph` draws it. Tied deaths stay together."""
    place = (table["time"].rank() - 0.5) / len(table)
    points = pd.DataFrame({"place": place, "residual": table["residual"]})
    if kind == "means":
        bins = int(np.clip(len(points) // 20, 8, _RESIDUAL_BINS))
        points = points.groupby(np.floor(place * bins)).mean()
    elif len(points) > _MOST_RESIDUALS:
        points = points.iloc[np.linspace(0, len(points) - 1, _MOST_RESIDUALS).astype(int)]
    size = 2.5 if len(points) < 200 else 1
    ax.plot(*points.to_numpy().T, "o", color=GREY, markersize=size, mew=0, gid="residuals")


def _periods(ax: "Axes", periods: pd.DataFrame, times: pd.Series, colour: str) -> None:
    stops = periods["stop"].tolist() or [times.iloc[-1]]
    edges = [0, *(times.searchsorted(stops, side="right") / len(times))]
    for row, start, stop in zip(periods.to_dict("records"), edges, edges[1:], strict=False):
        if math.isnan(row["hr"]):
            continue
        low, middle, high = np.log([row["hr_low"], row["hr"], row["hr_high"]])
        ax.plot([start, stop], [middle] * 2, color=colour, solid_capstyle="butt", gid="band-ratio")
        if not math.isnan(low):
            ax.fill_between([start, stop], low, high, color=colour, alpha=0.2, lw=0, gid="band")
    ticks = {0.0: periods["start"].iloc[0] if len(periods) else times.iloc[0]}
    for edge, time in zip(edges[1:], stops, strict=True):
        if edge - max(ticks) > 0.14:
            ticks[edge] = time
    ax.set_xticks(list(ticks), lettering.numerals(list(ticks.values())))
    ax.set_xlim(0, 1)
