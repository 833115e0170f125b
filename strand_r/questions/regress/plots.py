"""What a fitted formula says: ratios along a variable, curves at its values, ratios over time."""

from collections.abc import Mapping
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
from strand_r.report.figures.lettering import PH_TEST, ph_test
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.relabelled import relabelled

_NOTHING = "No fit"
_COMMON = ("common", "common_lower", "common_upper")


@documented
def plot_effect(
    result: RegressionResults,
    variable: Any = None,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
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
    estimate, *limits = _COMMON if is_common else ("coef", "lower", "upper")
    known = result.fitted["variable"].unique().tolist()
    if not known:
        raise InputError("the fit has no numeric variable to draw. Use plot_forest.")
    aspect = result.fitted["aspect"].iloc[0]
    what = measure(aspect) if aspect == "hazard" else f"{ASPECTS[aspect].name} {measure(aspect)}"
    what = labels.capital(f"log {what}" if ASPECTS[aspect].scale == "ratio" else what)
    panels = _crossed(_choose_variables("variable", variable, result, known), result, dims)
    canvas = Canvas(len(panels), ax, columns)
    for (name, dim), panel in zip(panels, canvas.axes, strict=True):
        rows, entries = rows_of(result.fitted, dim=dim, variable=name), []
        for position, (given, line) in enumerate(rows.groupby("given", sort=False)):
            style = line_style(position)
            panel.plot(line["value"], line[estimate], gid=f"effect-{position}", **style)
            band = line[["value", *limits]].replace([-np.inf, np.inf], np.nan)
            panel.fill_between(
                *band.to_numpy().T, color=style["color"], alpha=0.2, lw=0, gid=f"band-{position}"
            )
            entries += [(plain(given), style)] if given else []
        lettering.heading(panel, labels.dimension(dim), entries)
        if rows.empty:
            lettering.say_instead(panel, _NOTHING)
            continue
        panel.axhline(0, **guide_style())
        _rug(panel, result, name)
        centre, *_ = lettering.numerals(
            [rows["centre"].iloc[0], *rows["value"].agg(["min", "max"])]
        )
        lettering.name_axes(panel, _label(name), lettering.wrap(f"{what} against {centre}", 120))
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
def plot_contrasts(
    result: RegressionResults, dims: Dims = None, *, ax: "Plot | None" = None
) -> "Plot":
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
    option: str, wanted: Any, result: RegressionResults, known: list[str]
) -> list[str]:
    """A variable goes by its column's name, or as the formula spells it."""
    design = result.design
    spelled = {design.variables[name]: design.spelled(name) for name in design.covariates}
    usable = {column: name for column, name in spelled.items() if name in known}
    if wanted is not None:
        names = [usable.get(x, x) if isinstance(x, str) else x for x in one_or_several(wanted)]
        wanted = names[0] if len(names) == 1 else names
    return selection.choose(option, wanted, known)


def _label(variable: str) -> str:
    return plain(lettering.without_backticks(variable))


def _rug(ax: "Axes", result: RegressionResults, variable: str) -> None:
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
    ax: "Plot | None" = None,
) -> "Plot":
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
        parts = [_settings(plain(key), curves.iloc[:, i]) for i, key in enumerate(at, 1)]
        names = list(map(", ".join, zip(*parts, strict=True)))
    else:
        known = result.curves["variable"].unique().tolist()
        if not known:
            raise InputError("no dimension has a complete fit to draw. See the notes.")
        variable, *others = _choose_variables("at", at, result, known)
        if others and at is not None:
            raise InputError(
                'at takes one variable, or a dict such as {"age": [10, 15], "sex": "F"}.'
            )
        curves = rows_of(result.curves, variable=variable)
        renamed = result.provenance.get("levels_of", {}).get(variable, {})
        names = _settings(_label(variable), curves["value"].map(lambda x: renamed.get(x, x)))
    curves = curves.assign(name=names).drop_duplicates(["dim", "name", "time"])
    chosen = selection.choose_dims(result, dims)
    canvas = Canvas(len(chosen), ax, columns)
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        origin, key = selection.time_range(result, dim)[0], []
        lines = rows_of(curves, dim=dim).groupby("name", sort=False)
        for position, (name, own) in enumerate(lines):
            steps.curve(panel, steps.from_origin(own, origin, survival=1), "survival", position)
            key.append((str(name), line_style(position)))
        lettering.heading(panel, labels.dimension(dim), key)
        if key:
            steps.survival_axes(panel, result, dim)
        else:
            lettering.say_instead(panel, _NOTHING)
    return canvas.finish(
        ["From the model, with the strata and the other variables averaged over the study."]
    )


def _settings(variable: str, values: pd.Series) -> list[str]:
    """ "age = 12.5" for each value. Curves are told apart by these names."""
    numbers = [x for x in values.unique().tolist() if isinstance(x, float)]
    shown = dict(zip(numbers, lettering.numerals(numbers, 4), strict=True))
    return [f"{variable} = {shown.get(x, plain(x))}" for x in values]


@documented
def plot_bands(
    result: RegressionResults,
    coefficient: Any = None,
    dims: Dims = None,
    *,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Each coefficient in each period of time, beside its value over all times.

    Parameters
    ----------
    coefficient : str or list of str
        The coefficients to draw, as `effects` names them. By default all.

    >>> figure = fit.plot_bands("age")
    """
    known = result.effects["coefficient"].unique().tolist()
    in_words = dict(zip(known, relabelled(result).effects["coefficient"].unique(), strict=True))
    panels = _crossed(selection.choose("coefficient", coefficient, known), result, dims)
    canvas = Canvas(len(panels), ax, columns)
    for (name, dim), panel in zip(panels, canvas.axes, strict=True):
        effect = rows_of(result.effects, dim=dim, coefficient=name).to_dict("records")[0]
        periods = rows_of(result.bands, dim=dim, coefficient=name)
        tested = rows_of(result.ph, dim=dim, term=effect["term"])["p_subject"].dropna()
        test = "".join(map(ph_test, tested))
        lettering.heading(panel, f"{labels.dimension(dim)}: {plain(in_words[name])}{test}")
        if not periods["hr"].between(0, np.inf, inclusive="neither").any():
            lettering.say_instead(panel, "No finite ratio (see the notes)")
            continue
        with np.errstate(divide="ignore"):
            low, middle, high = np.log(periods[["hr_low", "hr", "hr_high"]].to_numpy()).T
        places, colour = np.arange(len(periods)), line_style(0)["color"]
        panel.vlines(places, low, high, color=colour, linewidth=1.2, gid="interval")
        panel.plot(places, middle, "s", color=colour, markersize=3.5, gid="estimate")
        panel.axhline(0, **guide_style())
        panel.axhline(effect["coef"], gid="overall", **guide_style("--"))
        panel.set_xticks(places, [f"to {x}" for x in lettering.numerals(periods["stop"].tolist())])
        panel.set_xlim(-0.5, len(periods) - 0.5)
        lettering.name_axes(panel, labels.time_name(result).capitalize(), "Log HR")
    limits = f", with subject-level {labels.level_of(result)} intervals"
    caption = [
        f"The model refitted to each period{limits if result.bands['hr_low'].count() else ''}.",
        "Dashed: the fit to all. One hazard ratio is a fair summary if the bars lie near it.",
        PH_TEST if result.ph["p_subject"].count() else "",
    ]
    return canvas.finish(caption, height=1.3)


def _crossed(names: list[str], result: RegressionResults, dims: Dims) -> list[tuple[str, int]]:
    return [(name, dim) for name in names for dim in selection.choose_dims(result, dims)]
