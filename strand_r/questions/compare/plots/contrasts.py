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
from strand_r.questions.compare.results import ComparisonResults, group_labels, heterogeneity
from strand_r.report import labels
from strand_r.report.estimates import as_estimates, reading, versus
from strand_r.report.figures import forest, selection, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import say_instead
from strand_r.report.figures.selection import Dims, rows_of

_RESIDUAL_BINS = 40
_MOST_RESIDUALS = 1000


@documented
def plot_stratum_forest(
    result: ComparisonResults, dims: Dims = None, *, ax: Plot | None = None
) -> Plot:
    """Each stratum's own estimate, over that of all, with the test that they differ.

    >>> figure = result.plot_stratum_forest()
    """
    if not result.design.stratified:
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
    ax: Plot | None = None,
) -> Plot:
    """A group's curve minus the reference's, shaded where its simultaneous band excludes zero.

    >>> figure = result.plot_difference(groups="case")
    """
    canvas, banded = Canvas(_pairs(result, dims, groups), ax, columns), False
    for pair, panel in canvas:
        group, reference = labels.plain(pair["group"]), labels.plain(pair["reference"])
        panel.set_title(f"{labels.dimension(pair['dim'])}: {group} minus {reference}")
        curve = rows_of(result.difference, dim=pair["dim"], group=pair["group"])
        if curve.empty:
            say_instead(panel, "No curves to compare (see the notes)")
            continue
        panel.set_xlabel(labels.time_name(result).capitalize())
        panel.set_ylabel("Difference in share surviving")
        panel.axhline(0, **guide_style())
        line = steps.curve(panel, curve, "difference", color=pair["colour"], gid="difference")
        steps.shade(line, curve)
        banded |= curve["lower"].notna().any()
        for start, stop, _ in excluding_zero(curve):
            # The edge keeps a period of one grid time visible.
            panel.axvspan(start, stop, color="#faf3c0", lw=0.8, zorder=0, gid="excludes-zero")
    caption = {
        f"Curves are standardised over {labels.strata_name(result)}.": result.design.stratified,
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
    ax: Plot | None = None,
) -> Plot:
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
    canvas = Canvas(_pairs(result, dims, groups), ax, columns)
    for pair, panel in canvas:
        title = f"{labels.dimension(pair['dim'])}: {versus(pair)}"
        panel.set_title(steps.with_ph_test(title, pair["p_ph_subject"]))
        try:
            own = residuals_of(result, pair) if 0 < pair["estimate"] < math.inf else pd.DataFrame()
        except RError:  # A stored result must still open, and show all else, without R.
            say_instead(panel, "These residuals need R, which could not compute them")
            continue
        if own.empty:
            say_instead(panel, "No residuals to check (see the notes)")
            continue
        _residuals(panel, own, residuals)
        periods = rows_of(result.bands, dim=pair["dim"], group=pair["group"])
        if periods.empty:  # The axis then shows the first and last deaths.
            periods = periods.reindex([0]).assign(start=own["time"].min(), stop=own["time"].max())
        edges = [0, *own["time"].searchsorted(periods["stop"], side="right") / len(own)]
        steps.by_period(panel, periods, edges, pair["coef"], pair["colour"])
        panel.set_xlabel(f"{labels.time_name(result).capitalize()} (deaths evenly spaced)")
    dots = "means of neighbouring" if residuals == "means" else f"up to {_MOST_RESIDUALS:,}"
    caption = steps.period_caption(result, result.bands, result.summary["p_ph_subject"])
    return canvas.finish([f"Dots: {dots} scaled Schoenfeld residuals.", *caption])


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
    """Rows of `summary`, group by group, each with its group's `colour`."""
    names, pairs = group_labels(result), as_estimates(result.summary)
    pairs["colour"] = [line_style(names.index(group))["color"] for group in pairs["group"]]
    return [
        rows_of(pairs, dim=dim, group=group).to_dict("records")[0]
        for group in selection.choose("groups", groups, names[1:])
        for dim in selection.choose_dims(result, dims)
    ]


def _residuals(ax: Axes, table: pd.DataFrame, kind: str) -> None:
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
