"""Plots of a prognosis: which lifetimes matter, what the scores mean, and held-out predictions."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r._wording import dimension
from strand_r.errors import InputError
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import OutcomeResults, PrognosisResults
from strand_r.report import labels
from strand_r.report.estimates import primary_of
from strand_r.report.figures import forest, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import entry, say_instead, without_backticks
from strand_r.report.figures.selection import Dims, check_limits, choose, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p, with_minus_signs

_LIFETIME = "Lifetime (persistence)"
_RISKS = "held-out predictions of a binary outcome, or of survival at times="
# A decision curve's axis reaches this far below 0, as a share of its height above.
_HARM_SHOWN = 0.25


def _check_drawable(table: pd.DataFrame, what: str, needs: str) -> None:
    if table.empty:
        raise InputError(f"this result has no {what} to draw. Run the analysis with {needs}.")


@documented
def plot_coefficients(
    result: PrognosisResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw how features of each lifetime go with the outcome, with a simultaneous band.

    >>> figure = outcome.plot_coefficients()
    """
    if "curves" not in result._topology:
        raise InputError("topology= left the curves out. plot_aspects draws the other effects.")
    canvas = Canvas(choose("dims", dims, result.provenance["settings"]["dims"]), ax, columns)
    scale = names.scale_of(result)
    for dim, panel in canvas:
        panel.set(title=dimension(dim), xlabel=_LIFETIME, ylabel=f"Change in {scale.predictor}")
        curve = rows_of(result.coefficient_curves, dim=dim).rename(columns={"start": "time"})
        if curve["coef"].isna().all():
            say_instead(panel, "The curves do not vary between subjects")
            continue
        end = 1.1 * curve["time"].max() or 1.0
        curve = pd.concat([curve, curve.tail(1).assign(time=end)])
        steps.shade(steps.curve(panel, curve, "coef", gid="coefficient"), curve)
        panel.axhline(0, **guide_style())
        panel.set_xlim(0, end)
    caption = [
        "The change if 1 in 100 of an average subject's features had this lifetime instead, given",
        "the clinical terms and the count. The curve takes its shape from a few curve scores.",
        f"Shaded: the {scale.model} model's simultaneous {labels.level_of(result)} band.",
    ]
    return canvas.finish(caption)


@documented
def plot_scores(
    result: PrognosisResults,
    dims: Dims = None,
    *,
    scores: Any = None,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw what each curve score measures: the average curve, and those at a high and a low score.

    Parameters
    ----------
    scores : int or list of int
        The scores to draw, counted from 1.

    >>> figure = outcome.plot_scores()
    """
    loadings = result.loadings
    if loadings.empty:
        raise InputError("there are no curve scores to draw: the curves do not vary.")
    panels = [
        (dim, score)
        for dim in choose("dims", dims, loadings["dim"])
        for score in choose("scores", scores, rows_of(loadings, dim=dim)["score"])
    ]
    panels.sort(key=lambda panel: panel[1])  # Dimensions stand side by side, as in other plots.
    canvas = Canvas(panels, ax, columns)
    for (dim, score), panel in canvas:
        rows = rows_of(loadings, dim=dim, score=score)
        panel.set_title(f"{dimension(dim)}: curve score {score} ({rows['explained'].iloc[0]:.0%})")
        steps.survival_axes(panel, _LIFETIME, 0, rows["time"].max())
        for side, style in {1: line_style(1), 0: guide_style(), -1: line_style(0)}.items():
            label = entry(with_minus_signs(f"Score {side:+d}") if side else "Average")
            curve = (rows["centre"] + side * rows["shift"]).clip(0, 1)
            panel.plot(rows["time"], curve, label=label, gid=f"score{side:+d}", **style)
    caption = [
        "Scores are in standard deviations, and owe nothing to the outcome.",
        "In brackets: the score's share of the variation between subjects' standardised curves.",
    ]
    return canvas.finish(caption, height=1.4)


@documented
def plot_risk_groups(
    result: OutcomeResults,
    model: Any = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw what became of the subjects in each group of predicted risk.

    For survival these are the groups' Kaplan-Meier curves or, with competing events, their
    cumulative incidence. Other outcomes are drawn against their predictions.

    Parameters
    ----------
    model : {"clinical", "with topology"}
        By default there is a panel for each.

    >>> figure = outcome.plot_risk_groups()
    """
    _check_drawable(result.risks, "risk groups", "held-out predictions (n_repeats above 0)")
    canvas = Canvas(choose("model", model, result.risks["model"]), ax, columns)
    survival = result.outcome.family == "survival"
    for name, panel in canvas:
        estimate = rows_of(result.accuracy, model=name)["estimate"].head(1).dropna()
        measure = "".join(f": {names.scale_of(result).measure} {x:z.2f}" for x in estimate)
        panel.set_title(names.MODELS[name] + measure)
        draw = _survival_curves if survival else _observed_and_predicted
        draw(panel, result, name)
    banded = survival and result.risk_curves["lower"].count()
    caption = {
        names.how_grouped(result): True,
        "Dots: subjects. Squares: the means of their groups.": not survival,
        f"Shaded: pointwise {labels.level_of(result)} limits.": banded,
        "+: censored.": survival and (result.subjects["event"] == 0).any(),
    }
    return canvas.finish(caption)


def _survival_curves(ax: Axes, result: OutcomeResults, model: str) -> None:
    subjects = result.subjects.rename(columns={"entry": "start"}).assign(weight=1)
    origin, end = steps.time_range(subjects)
    steps.survival_axes(ax, plain(without_backticks(result.outcome.time)), origin, end)
    ax.set_ylabel("Cumulative incidence" if result.outcome.competing else "Share without the event")
    member, groups = rows_of(result.risks, model=model)["risk_group"].to_numpy(), {}
    for group, curve in rows_of(result.risk_curves, model=model).groupby("risk_group"):
        lives, curve = subjects[member == group], steps.from_origin(curve, origin)
        if result.outcome.competing:
            curve[["survival", "upper", "lower"]] = 1 - curve[["survival", "lower", "upper"]]
        label = entry(names.risk_group(result, group, len(lives)))
        line = steps.curve(ax, curve, "survival", group - 1, label=label, gid=f"curve-{group}")
        steps.shade(line, curve, alpha=0.15)
        steps.censored(line, curve[curve["time"].isin(lives["time"][lives["event"] == 0])])
        groups[line] = lives
    steps.at_risk(ax, "Subjects at risk", groups, origin)


def _observed_and_predicted(ax: Axes, result: OutcomeResults, model: str) -> None:
    expected, observed = rows_of(result.risks, model=model)["expected"], result.subjects["y"]
    groups = rows_of(result.risk_groups, model=model)
    ax.plot(expected, observed, "o", color=GREY, markersize=2.5, alpha=0.5, mew=0, gid="subjects")
    colour = line_style(0)["color"]
    ax.plot(groups["expected"], groups["observed"], "s", color=colour, markersize=4.5, gid="groups")
    binary = result.outcome.family == "binary"
    span = np.array([0, 1] if binary else result.risks["expected"].agg(["min", "max"]))
    ax.plot(span, span, **guide_style("--"))
    outcome = result.outcome
    what = f"probability that {outcome.event}" if binary else without_backticks(outcome.text)
    ax.set(xlabel=f"Predicted {plain(what)}", ylabel="Observed")


@documented
def plot_aspects(result: PrognosisResults, dims: Dims = None, *, ax: Plot | None = None) -> Plot:
    """Draw each aspect's effect on the outcome, when it alone is added to the clinical model.

    >>> figure = outcome.plot_aspects()
    """
    rows = result.aspect_effects
    if rows.empty:
        raise InputError("this result has no aspects: they were turned off, or none varies.")
    rows = rows[rows["dim"].isin(choose("dims", dims, rows["dim"]))]
    shown = rows["p_adjusted"].map(format_p).mask(rows["aspect"] == primary_of(result), "primary")
    return plot_estimates(result, rows.assign(shown_p=shown), ax=ax)


def plot_estimates(result: PrognosisResults, rows: pd.DataFrame, *, ax: Plot | None = None) -> Plot:
    caption = [
        "For one standard deviation of each aspect, given the clinical terms.",
        "The intervals are not adjusted.",
    ]
    rows = rows.assign(title=rows["dim"].map(dimension), label=rows["aspect"].map(names.ASPECTS))
    ratio = names.scale_of(result).effect
    return forest.plot_rows(rows, labels.level_of(result), caption, ax, ratio)


@documented
def plot_calibration(
    result: OutcomeResults,
    times: Any = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw the observed risk against the predicted one, for both models.

    Parameters
    ----------
    times : float or list of float
        Some of the result's `times`. By default there is a panel for each.

    >>> figure = outcome.plot_calibration()
    """
    table = result.calibration[result.calibration["group"] > 0]
    _check_drawable(table, "calibration", _RISKS)
    canvas = Canvas(_by_time(table, times), ax, columns)
    for (title, rows), panel in canvas:
        top = min(1.05 * np.nanmax(rows[["predicted", "observed", "conf_high"]].to_numpy()), 1.02)
        panel.plot([0, top], [0, top], **guide_style("--"))
        for position, (model, name) in enumerate(names.MODELS.items()):
            own = rows_of(rows, model=model)
            style = line_style(position, marker="os"[position], ms=3.5, label=entry(name))
            ends = own[["conf_low", "conf_high"]].to_numpy().T
            panel.vlines(own["predicted"], *ends, color=style["color"], linewidth=0.6, alpha=0.6)
            panel.plot(own["predicted"], own["observed"], gid=f"calibration-{position}", **style)
        panel.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top))
        panel.set(title=title, xlabel="Predicted", ylabel="Observed")
    caption = [
        "Groups of equal size, by the predictions of models that had not seen them.",
        f"Bars: {labels.level_of(result)} intervals. A calibrated model follows the dashed line.",
    ]
    return canvas.finish(caption, height=2.2)


@documented
def plot_decision_curve(
    result: OutcomeResults,
    times: Any = None,
    *,
    xlim: tuple[float, float] | None = None,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw the net benefit of treating by each model, beside treating all and treating nobody.

    The numbers are the table `decision_curves`.

    Parameters
    ----------
    times : float or list of float
        Some of the result's `times`. By default there is a panel for each.
    xlim : (float, float)
        The range of thresholds. By default it ends where no model does any good.

    >>> figure = outcome.plot_decision_curve()
    """
    _check_drawable(result.decision_curves, "decision curves", _RISKS)
    parts, limits = _by_time(result.decision_curves, times), check_limits(xlim)
    if limits and not (0 <= limits[0] < limits[1] <= 1):
        raise InputError(f"xlim takes thresholds of risk from 0 to 1, not {xlim!r}.")
    canvas, styles = Canvas(parts, ax, columns), [line_style(0), line_style(1), guide_style("--")]
    for (title, rows), panel in canvas:
        for position, (model, name) in enumerate(names.STRATEGIES.items()):
            own, style = rows_of(rows, model=model), {**styles[position], "label": entry(name)}
            panel.plot(own["threshold"], own["net_benefit"], gid=f"decision-{position}", **style)
        panel.axhline(0, label=entry("Treat none"), **guide_style())
        useful = rows[rows["net_benefit"] > 0]
        top = 1.05 * useful["net_benefit"].max() if len(useful) else 1
        end = min(1.1 * useful["threshold"].max(), 1) if len(useful) else 1
        panel.set(xlim=limits or (0, end), ylim=(-_HARM_SHOWN * top, top))
        panel.set(title=title, xlabel="Threshold of risk for treatment", ylabel="Net benefit")
    has_gap = any(rows["net_benefit"].isna().any() for _, rows in parts)
    caption = [
        "At a threshold that is sensible for the treatment, the highest curve is the best policy.",
        "The predictions are of subjects that the models had not seen.",
        "A curve has a gap where all whom it treats were censored earlier." if has_gap else "",
    ]
    return canvas.finish(caption, height=2.2)


def _by_time(table: pd.DataFrame, times: Any) -> list[tuple[str, pd.DataFrame]]:
    """The title and the rows of each panel. A binary outcome has one, without a time."""
    chosen = choose("times", times, table["time"].dropna())
    parts = [(f"Risk of the event by {r_level(x)}", rows_of(table, time=x)) for x in chosen]
    return parts or [("Risk of the event", table)]
