"""What a fitted formula says: ratios along a variable, curves at its values, ratios over time."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from strand_r._checks import one_or_several
from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.questions.regress.contrasts import named_contrasts, predict_curves
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import labels
from strand_r.report.estimates import ASPECTS, fate, measure, reading
from strand_r.report.figures import forest, lettering, selection, steps
from strand_r.report.figures.canvas import GREY, Axes, Canvas, Plot, guide_style, line_style
from strand_r.report.figures.lettering import entry, say_instead, without_backticks
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.relabelled import relabelled


@documented
def plot_effect(
    result: RegressionResults,
    variable: Any = None,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """The primary outcome's fitted effect along numeric variables, with its band.

    A factor that interacts with the variable gets a line for each level, all against the first.

    Parameters
    ----------
    variable : str or list of str
        The variables to draw. By default all.

    >>> figure = fit.plot_effect("age")
    """
    # A result of an earlier release has only each line's own zero.
    is_common = result.fitted["common"].notna().any()
    fitted = result.fitted.assign(time=result.fitted["value"])
    if is_common:
        fitted[["coef", "lower", "upper"]] = fitted[["common", "common_lower", "common_upper"]]
    if fitted.empty:
        raise InputError("the fit has no numeric variable to draw. Use plot_forest.")
    aspect = result.fitted["aspect"].iloc[0]
    what = measure(aspect) if aspect == "hazard" else f"{ASPECTS[aspect].name} {measure(aspect)}"
    what = labels.capital(f"log {what}" if ASPECTS[aspect].scale == "ratio" else what)
    variables = _choose_variables("variable", variable, result, fitted)
    canvas = Canvas(product(variables, selection.choose_dims(result, dims)), ax, columns)
    for (name, dim), panel in canvas:
        panel.set_title(labels.dimension(dim))
        if (rows := rows_of(fitted, dim=dim, variable=name)).empty:
            say_instead(panel, "No fit")
            continue
        for position, (given, own) in enumerate(rows.groupby("given", sort=False)):
            style = line_style(position, label=entry(given) if given else None)
            [line] = panel.plot(own["value"], own["coef"], gid=f"effect-{position}", **style)
            steps.shade(line, own)
        panel.axhline(0, **guide_style())
        _rug(panel, result, name)
        centre = lettering.numerals([rows["centre"].iloc[0], *rows["value"].agg(["min", "max"])])[0]
        panel.set(xlabel=plain(without_backticks(name)), ylabel=f"{what} against {centre}")
    shaded = f"Shaded: pointwise {labels.level_of(result)} subject-level interval."
    zero = "All lines are against the first line's median, so their gaps are the levels' effects."
    if not is_common:
        zero = "Each line has its own zero, so their heights cannot be compared."
    caption = [
        f"Above 0, {fate(aspect, True)} than at the median, given the other terms.",
        zero if result.fitted["given"].any() else "",
        shaded if (result.fitted["lower"] < result.fitted["upper"]).any() else "",
        "Ticks: the diagrams.",
    ]
    return canvas.finish(caption)


@documented
def plot_contrasts(result: RegressionResults, dims: Dims = None, *, ax: Plot | None = None) -> Plot:
    """A forest plot of the table `contrasts`.

    >>> figure = fit.with_contrast("age", values=[40, 50]).plot_contrasts()
    """
    if result.contrasts.empty:
        raise InputError("the fit has no contrasts to draw. Add some by with_contrast.")
    rows = selection.in_dims(result, named_contrasts(result), dims)
    at = (" at " + rows["at"]).where(rows["at"] != "", "")
    titles = rows["dim"].map(labels.dimension) + ": " + rows["variable"].map(plain)
    rows = rows.assign(title=titles, label=(rows["contrast"] + at).map(plain))
    caption = [reading(rows), "Adjusted p allows for a variable's rows in all dimensions."]
    return forest.plot_rows(rows, labels.level_of(result), caption, ax)


def _choose_variables(
    option: str, wanted: Any, result: RegressionResults, table: pd.DataFrame
) -> list[str]:
    """A `variable` of the table goes by its column's name, or as the formula spells it."""
    design = result.design
    spelled = {design.variables[name]: design.spelled(name) for name in design.covariates}
    if wanted is not None:
        wanted = [spelled.get(x, x) if isinstance(x, str) else x for x in one_or_several(wanted)]
    return selection.choose(option, wanted, table["variable"])


def _rug(ax: Axes, result: RegressionResults, variable: str) -> None:
    design = result.design
    name = next(x for x in design.covariates if x[0] == "x" and design.spelled(x) == variable)
    values = np.unique(np.quantile(design.table[name], np.linspace(0, 1, 500), method="nearest"))
    place = ax.get_xaxis_transform()
    ax.vlines(values, 0, 0.03, transform=place, color=GREY, linewidth=0.4, gid="rug")


@documented
def plot_curves(
    result: RegressionResults,
    at: str | Mapping[str, Any] | None = None,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """The model's survival curves at chosen values.

    Parameters
    ----------
    at : dict or str
        The values, as in `predict_curves`. A variable's name, by default the first, stands for its
        levels or three of its percentiles.

    >>> figure = fit.plot_curves("age")
    """
    if isinstance(at, Mapping):
        curves = predict_curves(result, at)
        parts = [_settings(key, curves.iloc[:, i]) for i, key in enumerate(at, 1)]
        names = list(map(", ".join, zip(*parts, strict=True)))
    else:
        if result.curves.empty:
            raise InputError("no dimension has a complete fit to draw. See the notes.")
        variable, *others = _choose_variables("at", at, result, result.curves)
        if others and at is not None:
            raise InputError(
                'at takes one variable, or a dict such as {"age": [10, 15], "sex": "F"}.'
            )
        curves = rows_of(result.curves, variable=variable)
        renamed = result.provenance.get("levels_of", {}).get(variable, {})
        values = curves["value"].map(lambda x: renamed.get(x, x))
        names = _settings(without_backticks(variable), values)
    curves = curves.assign(name=names).drop_duplicates(["dim", "name", "time"])
    canvas = Canvas(selection.choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        panel.set_title(labels.dimension(dim))
        origin, end = steps.time_range(rows_of(result.features, dim=dim))
        steps.survival_axes(panel, labels.time_name(result).capitalize(), origin, end)
        lines = rows_of(curves, dim=dim).groupby("name", sort=False)
        for position, (name, own) in enumerate(lines):
            own = steps.from_origin(own, origin)
            steps.curve(panel, own, "survival", position, label=entry(name))
        if not len(lines):
            say_instead(panel, "No fit")
    caption = "From the model, with the strata and the other variables averaged over the study."
    return canvas.finish([caption])


def _settings(variable: str, values: pd.Series) -> list[str]:
    """ "age = 12.5" for each value. Curves are told apart by these names."""
    numbers = [x for x in values.unique().tolist() if isinstance(x, float)]
    shown = dict(zip(numbers, lettering.numerals(numbers, 4), strict=True))
    return [f"{variable} = {shown.get(x, x)}" for x in values]


@documented
def plot_bands(
    result: RegressionResults,
    coefficient: Any = None,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Each coefficient in each period of time, beside its value over all times.

    Parameters
    ----------
    coefficient : str or list of str
        The coefficients to draw, as `effects` names them. By default all.

    >>> figure = fit.plot_bands("age")
    """
    effects = result.effects.assign(in_words=relabelled(result).effects["coefficient"])
    names = selection.choose("coefficient", coefficient, effects["coefficient"])
    canvas = Canvas(product(names, selection.choose_dims(result, dims)), ax, columns)
    for (name, dim), panel in canvas:
        effect = rows_of(effects, dim=dim, coefficient=name).iloc[0]
        periods = rows_of(result.bands, dim=dim, coefficient=name)
        p = rows_of(result.ph, dim=dim, term=effect["term"])["p_subject"].min()
        title = f"{labels.dimension(dim)}: {plain(effect['in_words'])}"
        panel.set_title(steps.with_ph_test(title, p))
        panel.set_xlabel(f"{labels.time_name(result).capitalize()} (periods evenly spaced)")
        if periods["hr"].between(0, np.inf, inclusive="neither").any():
            edges = np.linspace(0, 1, len(periods) + 1)
            steps.by_period(panel, periods, edges, effect["coef"], line_style(0)["color"])
        else:
            say_instead(panel, "No finite ratio (see the notes)")
    caption = steps.period_caption(result, result.bands, result.ph["p_subject"])
    return canvas.finish(caption, height=1.3)
