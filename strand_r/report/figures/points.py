"""Each subject as a point, with those who most move the estimate marked."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.inference.design import Design
from strand_r.inference.results import AspectResults
from strand_r.report import labels
from strand_r.report.estimates import ASPECTS, NAMES
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Axes, Canvas, Plot, line_style
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.relabelled import relabelled

_N_MARKED = 3
# More strata than this, such as matched sets, are not told apart.
_MOST_STRATA = 12
_MARKERS = "osD^vP"
_DOTS: dict[str, Any] = {"linestyle": "none", "markersize": 2.8, "mew": 0}


@documented
def plot_subjects(
    result: AspectResults,
    dims: Dims = None,
    *,
    coefficient: str | None = None,
    names: bool = True,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Draw each diagram's primary outcome by group and stratum, or along a measurement.

    The table `primary_values` holds the numbers.

    Parameters
    ----------
    dims
        The homology dimensions to draw, each in a panel. By default all.
    coefficient
        The three subjects who most move this estimate are ringed. By default it is the first.
    names
        Whether to name those three.
    ax
        Axes to draw in, one for each panel, in place of a new figure.

    >>> cohorts = strand_r.simulate.multisite(8, n_sites=1, n_features=20)
    >>> figure = strand_r.compare(cohorts, dims=1, n_permutations=99).plot_subjects()
    """
    from matplotlib.ticker import LogLocator

    known = result.primary_values["coefficient"].unique().tolist()
    if not known:
        raise InputError("this result has no subjects' values. If it was stored, fit it again.")
    chosen = rows_of(
        result.primary_values, coefficient=selection.choose("coefficient", coefficient, known)[0]
    )
    shown, dims = relabelled(result), selection.choose_dims(result, dims)
    design, values = shown.design, shown.primary_values.loc[chosen.index]
    term, name, aspect = values.iloc[0][["term", "coefficient", "aspect"]]
    variable = design.term_columns()[term][0]
    bears = design.table.groupby("stratum")[variable].transform("nunique").to_numpy() > 1
    values = values[bears[values["diagram"] - 1]].dropna(subset="value")
    canvas = Canvas(len(dims), ax, columns)
    for dim, panel in zip(dims, canvas.axes, strict=True):
        rows = rows_of(values, dim=dim)
        codes = design.table.iloc[rows["diagram"] - 1].set_axis(rows.index)
        place = _by_level if variable in design.levels else _along
        x, series, key = place(panel, design, codes, variable)
        y, entries = rows["value"], []
        for position, label in enumerate(key):
            chosen = series == position
            style = line_style(position) | _DOTS
            style["marker"] = _MARKERS[position % len(_MARKERS)]
            panel.plot(x[chosen], y[chosen], alpha=0.75, gid=f"subjects-{position}", **style)
            if len(key) > 1 and chosen.any():
                entries.append((plain(label), style | {"markersize": 4}))
        lettering.heading(panel, labels.dimension(dim), entries)
        _mark(panel, rows.assign(x=x), names)
        spread = y.max() / y.min() if y.min() > 0 else 0
        if ASPECTS[aspect].scale == "ratio" and spread > 10:
            panel.set_yscale("log")
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if spread < 100 else (1,)))
            panel.yaxis.set_major_formatter("{x:g}")
            panel.minorticks_off()
        along = design.variables[
            variable if place is _along or not panel.get_xlabel() else "stratum"
        ]
        lettering.name_axes(
            panel,
            plain(along),
            "Observed / expected deaths" if aspect == "hazard" else NAMES[aspect],
        )
    unit = "subject" if design.subjects.is_unique else "diagram"
    ringed = f"Ringed: the {_N_MARKED} subjects who most move the estimate for {plain(name)}."
    caption = {
        f"Each point is a {unit}, without adjustment for covariates.": True,
        "With more deaths than expected in its stratum, features die sooner.": aspect == "hazard",
        ringed: values["influence"].count(),
        "Strata that bear on no estimate are left out.": not bears.all(),
    }
    return canvas.finish(caption)


def _strata(design: Design, codes: pd.DataFrame) -> tuple[Any, list[Any]]:
    """Each diagram's position among the strata that are drawn, and their names."""
    position, held = pd.factorize(codes["stratum"], sort=True)
    if not design.stratified or len(held) > _MOST_STRATA:
        return 0 * position, [""]
    return position, [design.levels["stratum"][code - 1] for code in held]


def _along(
    ax: Axes, design: Design, codes: pd.DataFrame, variable: str
) -> tuple[Any, Any, list[Any]]:
    return codes[variable].to_numpy(), *_strata(design, codes)


def _by_level(
    ax: Axes, design: Design, codes: pd.DataFrame, variable: str
) -> tuple[Any, Any, list[Any]]:
    """The levels stand side by side within each stratum."""
    (stratum, strata), levels = _strata(design, codes), design.levels[variable]
    level, width = codes[variable].to_numpy() - 1, 0.8 / len(levels)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(level))
    ticks = [lettering.wrap(plain(name), 70) for name in strata]
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    fit = max(map(lettering.width_of, ticks), default=0) * len(ticks) < 0.9 * lettering.room(ax)
    ax.set_xticks(
        range(len(ticks)), ticks, **({} if fit else slanted), **lettering.literal("".join(ticks))
    )
    ax.set(xlim=(-0.5, max(len(ticks), 1) - 0.5), xlabel="stratum" if any(ticks) else "")
    return stratum + width * (level - (len(levels) - 1) / 2 + jitter), level, levels


def _mark(ax: Axes, values: pd.DataFrame, names: bool) -> None:
    units = values.groupby("unit")["influence"].first().dropna().abs().nlargest(_N_MARKED).index
    marked = values[values["unit"].isin(units)]
    ax.plot(marked["x"], marked["value"], "ok", ms=7, mfc="none", mew=0.7, gid="influential")
    for row in marked.drop_duplicates("unit").to_dict("records") if names else ():
        at = (row["x"], row["value"])
        lettering.write(
            ax, plain(row["subject"]), at, (5, 0), xycoords="data", va="center", gid="name"
        )
