"""Each subject as a point, with those who most move the estimate marked."""

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.inference.design import Design
from strand_r.inference.results import AspectResults
from strand_r.report import labels
from strand_r.report.estimates import ASPECTS, NAMES
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import Axes, Canvas, Plot, dot_style
from strand_r.report.figures.selection import Dims, choose_dims, choose_one, rows_of
from strand_r.report.labels import plain
from strand_r.report.relabelled import relabelled

_N_MARKED = 3
# More strata than this, such as matched sets, are not told apart.
_MOST_STRATA = 12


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
    coefficient
        The three subjects who most move this estimate are ringed. By default it is the first.
    names
        Whether to name those three.

    >>> cohorts = strand_r.simulate.multisite(8, n_sites=1, n_features=20)
    >>> figure = strand_r.compare(cohorts, dims=1, n_permutations=99).plot_subjects()
    """
    known = result.primary_values["coefficient"]
    if known.empty:
        raise InputError("this result has no subjects' values. If it was stored, fit it again.")
    is_chosen = known == choose_one("coefficient", coefficient, known)
    shown = relabelled(result)
    design, values = shown.design, shown.primary_values[is_chosen]
    term, name, aspect = values.iloc[0][["term", "coefficient", "aspect"]]
    variable = design.term_columns()[term][0]
    bears = design.table.groupby("stratum")[variable].transform("nunique").to_numpy() > 1
    values = values[bears[values["diagram"] - 1]].dropna(subset="value")
    measure = "Observed / expected deaths" if aspect == "hazard" else NAMES[aspect]
    canvas = Canvas(choose_dims(result, dims), ax, columns)
    for dim, panel in canvas:
        panel.set(title=labels.dimension(dim), ylabel=measure)
        rows = _draw(panel, design, variable, rows_of(values, dim=dim))
        if ASPECTS[aspect].scale == "ratio":
            _log_if_spread(panel, rows["value"])
        units = rows.groupby("unit")["influence"].first().dropna().abs().nlargest(_N_MARKED).index
        marked = rows[rows["unit"].isin(units)]
        panel.plot(marked["x"], marked["value"], "ok", ms=7, mfc="none", mew=0.7, gid="influential")
        if names:
            firsts = marked.drop_duplicates("unit").itertuples()
            named = [((row.x, row.value), plain(row.subject), "black") for row in firsts]
            lettering.name_points(panel, named, "name")
    unit = "subject" if design.subjects.is_unique else "diagram"
    ringed = f"Ringed: the {_N_MARKED} subjects who most move the estimate for {plain(name)}."
    caption = {
        f"Each point is a {unit}, without adjustment for covariates.": True,
        "With more deaths than expected in its stratum, features die sooner.": aspect == "hazard",
        ringed: values["influence"].count(),
        "Strata that bear on no estimate are left out.": not bears.all(),
    }
    return canvas.finish(caption)


def _draw(ax: Axes, design: Design, variable: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Along a measurement, the strata are the series. A factor's levels are series that stand side
    by side within each stratum. Returns the rows with their `x`.
    """
    codes = design.table.iloc[rows["diagram"] - 1]
    stratum, held = pd.factorize(codes["stratum"], sort=True)
    if design.stratified and len(held) <= _MOST_STRATA:
        strata = [plain(design.levels["stratum"][code - 1]) for code in held]
    else:
        stratum, strata = 0 * stratum, [""]
    x, series, key, along = codes[variable].to_numpy(), stratum, strata, variable
    if variable in design.levels:
        series, key, along = x - 1, design.levels[variable], "stratum" if any(strata) else variable
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
        x = stratum + 0.8 * ((series + 0.5 + jitter) / len(key) - 0.5)
        ax.set_xlim(-0.5, max(len(strata), 1) - 0.5)
        lettering.name_ticks(ax, range(len(strata)), strata)
    for position, name in enumerate(key):
        own, style = series == position, dot_style(position, ms=2.8, mew=0, alpha=0.75)
        label = lettering.entry(name) if len(key) > 1 and own.any() else None
        ax.plot(x[own], rows["value"][own], label=label, gid=f"subjects-{position}", **style)
    ax.set_xlabel(plain(design.variables[along]))
    return rows.assign(x=x)


def _log_if_spread(ax: Axes, values: pd.Series) -> None:
    from matplotlib.ticker import LogLocator

    if values.min() > 0 and (spread := values.max() / values.min()) > 10:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if spread < 100 else (1,)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
