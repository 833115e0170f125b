"""Plots of a prognosis: which lifetimes matter, what the scores mean, and held-out predictions."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import dimension
from strand_r.errors import InputError
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import USUAL_TOPOLOGY, OutcomeResults, PrognosisResults
from strand_r.report import labels
from strand_r.report.estimates import primary_of
from strand_r.report.figures import at_risk, forest, lettering, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.selection import Dims, choose, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p

_NO_CURVES = "The curves do not vary between subjects"


def plot_coefficients(
    result: PrognosisResults,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """How features of each lifetime go with the outcome, with a simultaneous confidence band."""
    if "curves" not in (result.provenance["settings"]["topology"] or USUAL_TOPOLOGY):
        raise InputError("topology= left the curves out. plot_aspects draws the other effects.")
    chosen = choose("dims", dims, list(result.provenance["settings"]["dims"]))
    canvas, scale = Canvas(len(chosen), ax, columns), names.scale_of(result)
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        lettering.heading(panel, dimension(dim))
        curve = rows_of(result.coefficient_curves, dim=dim).rename(columns={"start": "time"})
        if curve["coef"].isna().all():
            lettering.say_instead(panel, _NO_CURVES)
            continue
        end = 1.1 * curve["time"].max() or 1.0
        curve = pd.concat([curve, curve.tail(1).assign(time=end)])
        steps.shade(panel, curve, line_style(0)["color"], "band")
        steps.draw(panel, curve["time"], curve["coef"], "coefficient", **line_style(0))
        panel.axhline(0, **guide_style())
        panel.set_xlim(0, end)
        lettering.name_axes(panel, "Lifetime (persistence)", f"Change in {scale.predictor}")
    caption = [
        "The change if 1 in 100 of an average subject's features had this lifetime instead, given",
        "the clinical terms and the count. The curve takes its shape from a few curve scores.",
        f"Shaded: the {scale.model} model's simultaneous {labels.level_of(result)} band.",
    ]
    return canvas.finish(caption)


def plot_scores(
    result: PrognosisResults,
    dims: Dims = None,
    *,
    scores: Any = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """What each curve score measures: the average curve, and those at a high and a low score."""
    loadings = result.loadings
    if loadings.empty:
        raise InputError("there are no curve scores to draw: the curves do not vary.")
    panels = [
        (dim, score)
        for dim in choose("dims", dims, loadings["dim"].unique().tolist())
        for score in choose("scores", scores, rows_of(loadings, dim=dim)["score"].unique().tolist())
    ]
    panels.sort(key=lambda panel: panel[1])  # Dimensions stand side by side, as in other plots.
    canvas = Canvas(len(panels), ax, columns)
    lines = {
        "Score +1": (1, line_style(1)),
        "Average": (0, guide_style()),
        "Score \N{MINUS SIGN}1": (-1, line_style(0)),
    }
    for (dim, score), panel in zip(panels, canvas.axes, strict=True):
        rows = rows_of(loadings, dim=dim, score=score)
        share = f"{rows['explained'].iloc[0]:.0%}"
        key = [(name, style) for name, (_, style) in lines.items()]
        lettering.heading(panel, f"{dimension(dim)}: curve score {score} ({share})", key)
        for side, style in lines.values():
            curve = (rows["centre"] + side * rows["shift"]).clip(0, 1)
            panel.plot(rows["time"], curve, gid=f"score{side:+d}", **style)
        panel.set(xlim=(0, None), ylim=(-0.02, 1.02), yticks=[0, 0.25, 0.5, 0.75, 1])
        lettering.name_axes(panel, "Lifetime (persistence)", "Share surviving")
    caption = [
        "Scores are in standard deviations, and owe nothing to the outcome.",
        "In brackets: the score's share of the variation between subjects' standardised curves.",
    ]
    return canvas.finish(caption, height=1.4)


def plot_risk_groups(
    result: PrognosisResults,
    model: Any = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """The outcome against held-out predictions, for "clinical", "with topology" or both.

    For survival these are the risk groups' Kaplan-Meier curves or, with competing events, their
    cumulative incidence.
    """
    if result.risks.empty:
        raise InputError("there are no held-out predictions to draw, because n_repeats was 0.")
    models = choose("model", model, result.risks["model"].unique().tolist())
    canvas, survival = Canvas(len(models), ax, columns), result.outcome.family == "survival"
    for name, panel in zip(models, canvas.axes, strict=True):
        estimate = rows_of(result.performance, model=name)["estimate"].dropna()
        measure = "".join(f": {names.scale_of(result).measure} {x:z.2f}" for x in estimate)
        draw = _survival_curves if survival else _observed_and_predicted
        draw(panel, result, name, names.MODELS[name] + measure)
    caption = ["Each subject was predicted by models fitted without them."]
    if not survival:
        return canvas.finish([*caption, "Dots: subjects. Squares: the means of their groups."])
    caption += [
        f"Shaded: pointwise {labels.level_of(result)} limits."
        if result.risk_curves["lower"].count()
        else "",
        "Ticks: censored." if (result.subjects["event"] == 0).any() else "",
        "A log-rank test of such groups is invalid, so none is given.",
    ]
    n_groups = result.provenance["settings"]["n_groups"]
    return canvas.finish(caption, below=at_risk.depth(n_groups))


def _survival_curves(ax: "Axes", result: PrognosisResults, model: str, title: str) -> None:
    end = float(result.subjects["time"].max()) or 1.0
    origin = float(result.subjects["entry"].min()) if result.outcome.entry else 0
    ax.set(
        xlim=(origin, end + 0.02 * (end - origin)),
        ylim=(-0.02, 1.02),
        yticks=[0, 0.25, 0.5, 0.75, 1],
    )
    groups = []
    member, competing = rows_of(result.risks, model=model)["risk_group"], result.outcome.competing
    for group, curve in rows_of(result.risk_curves, model=model).groupby("risk_group"):
        lives = result.subjects[member.to_numpy() == group].rename(columns={"entry": "start"})
        style = line_style(group - 1)
        drawn = steps.from_origin(curve, origin, survival=1, lower=1, upper=1)
        if competing:
            drawn[["survival", "upper", "lower"]] = (
                1 - drawn[["survival", "lower", "upper"]].to_numpy()
            )
        steps.shade(ax, drawn, style["color"], f"band-{group}", alpha=0.15)
        steps.draw(ax, drawn["time"], drawn["survival"], f"curve-{group}", **style)
        lost = drawn[drawn["time"].isin(lives["time"][lives["event"] == 0])]
        marks = {"color": style["color"], "markersize": 3.5, "markeredgewidth": 0.6}
        ax.plot(lost["time"], lost["survival"], "|", gid=f"censored-{group}", **marks)
        name = names.risk_group(result, group, len(lives))
        groups.append(at_risk.Group(name, group - 1, f"at-risk-{group}", lives.assign(weight=1)))
    at_risk.draw(ax, "Subjects at risk", groups, origin)
    key = [(group.name, line_style(group.position)) for group in groups]
    lettering.heading(ax, title, key)
    height = "Cumulative incidence" if competing else "Share without the event"
    lettering.name_axes(ax, plain(lettering.without_backticks(result.outcome.time)), height)


def _observed_and_predicted(ax: "Axes", result: PrognosisResults, model: str, title: str) -> None:
    expected, observed = rows_of(result.risks, model=model)["expected"], result.subjects["y"]
    groups = rows_of(result.risk_groups, model=model)
    ax.plot(expected, observed, "o", color=GREY, markersize=2.5, alpha=0.5, mew=0, gid="subjects")
    colour = line_style(0)["color"]
    ax.plot(groups["expected"], groups["observed"], "s", color=colour, markersize=4.5, gid="groups")
    binary = result.outcome.family == "binary"
    span = np.array([0, 1] if binary else result.risks["expected"].agg(["min", "max"]))
    ax.plot(span, span, **guide_style("--"))
    lettering.heading(ax, title)
    what = plain(
        result.outcome.event if binary else lettering.without_backticks(result.outcome.text)
    )
    predicted = f"Predicted probability that {what}" if binary else f"Predicted {what}"
    lettering.name_axes(ax, lettering.wrap(predicted, 0.85 * lettering.room(ax)), "Observed")


def plot_aspects(
    result: PrognosisResults, dims: Dims = None, *, ax: "Plot | None" = None
) -> "Plot":
    """Each aspect's effect on the outcome, when it alone is added to the clinical model."""
    rows = result.aspect_effects
    if rows.empty:
        raise InputError("this result has no aspects: they were turned off, or none varies.")
    rows = rows[rows["dim"].isin(choose("dims", dims, rows["dim"].unique().tolist()))]
    shown = rows["p_adjusted"].map(format_p).mask(rows["aspect"] == primary_of(result), "primary")
    return plot_estimates(result, rows.assign(shown_p=shown), ax=ax)


def plot_estimates(
    result: PrognosisResults, rows: pd.DataFrame, *, ax: "Plot | None" = None
) -> "Plot":
    caption = [
        "For one standard deviation of each aspect, given the clinical terms.",
        "The intervals are not adjusted.",
    ]
    rows = rows.assign(title=rows["dim"].map(dimension), label=rows["aspect"].map(names.ASPECTS))
    return forest.plot_rows(
        rows, labels.level_of(result), caption, ax, names.scale_of(result).effect
    )


def plot_calibration(
    result: OutcomeResults,
    times: Any = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """The observed risk against the predicted one, for both models, with a panel for each time."""
    table = result.calibration[result.calibration["group"] > 0]
    if table.empty:
        raise InputError(
            "there is no calibration to draw. It needs held-out predictions of a binary outcome, "
            "or of survival at times=."
        )
    known = table["time"].dropna().unique().tolist()
    chosen = choose("times", times, known) if known else [None]
    canvas = Canvas(len(chosen), ax, columns)
    for time, panel in zip(chosen, canvas.axes, strict=True):
        rows = table if time is None else rows_of(table, time=time)
        top = min(1.05 * np.nanmax(rows[["predicted", "observed", "conf_high"]].to_numpy()), 1.02)
        panel.plot([0, top], [0, top], **guide_style("--"))
        key = []
        for position, (model, label) in enumerate(names.MODELS.items()):
            own = rows_of(rows, model=model)
            style = {**line_style(position), "marker": "os"[position], "markersize": 3.5}
            ends = own[["conf_low", "conf_high"]].to_numpy().T
            panel.vlines(own["predicted"], *ends, color=style["color"], linewidth=0.6, alpha=0.6)
            panel.plot(own["predicted"], own["observed"], gid=f"calibration-{position}", **style)
            key.append((label, style))
        panel.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top))
        lettering.heading(panel, "Risk of the event" + (f" by {time:g}" if time else ""), key)
        lettering.name_axes(panel, "Predicted", "Observed")
    caption = [
        "Groups of equal size, by the predictions of models that had not seen them.",
        f"Bars: {labels.level_of(result)} intervals. A calibrated model follows the dashed line.",
    ]
    return canvas.finish(caption, height=2.2)
