"""Each region's statistic, against the family-wise threshold."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r._wording import counted, dimension
from strand_r.errors import InputError
from strand_r.questions.locate.results import RegionResults, flagged, meaning
from strand_r.readers.matching import units_of
from strand_r.report import labels
from strand_r.report.figures.canvas import COLUMN, Axes, Canvas, Plot, dot_style, guide_style
from strand_r.report.figures.lettering import entry, literal, name_points, name_ticks, say_instead
from strand_r.report.figures.selection import Dims, choose_dims, rows_of

# Up to this many regions each get a row with their name. More stand side by side.
_MOST_ROWS = 30
_MOST_NAMED = 10
# Rows with longer names need a panel as wide as the page.
_MOST_LETTERS = 22
_HEMISPHERE = re.compile(r"(?<![a-z])(left|right|[lr]h?)(?![a-z])", re.IGNORECASE)


@documented
def plot_regions(
    result: RegionResults,
    dims: Dims = None,
    *,
    networks: Any = None,
    columns: int | None = None,
    ax: Plot | None = None,
) -> Plot:
    """Each region's statistic with the family-wise threshold, a panel for each dimension.

    Parameters
    ----------
    networks
        Colours and sorts the regions. It takes the forms of `locate`'s `regions`.

    >>> figure = located.plot()
    """
    network = _networks(result, networks)
    in_rows = len(network) <= _MOST_ROWS
    short = shortened(result.design.levels["region"])
    is_narrow = in_rows and max(map(len, short)) <= _MOST_LETTERS
    columns = columns if is_narrow or columns is not None else 1
    width = COLUMN if is_narrow else 2 * COLUMN
    canvas = Canvas(choose_dims(result, dims), ax, columns, width)
    threshold = result.family["threshold"].iloc[0]
    reach = 1.22 * np.nanmax([*result.regions["statistic"].abs(), min(threshold, 9), 1])
    code, names = pd.factorize(network)
    place = np.argsort(np.argsort(code, kind="stable"))
    key = [entry(x) if in_rows and networks is not None else "" for x in names]
    ticks, texts = pd.Series(place).groupby(code).mean(), shortened(names, 24)
    if networks is None:
        ticks = pd.Series(np.linspace(0, len(short) - 1, 6).round().astype(int))
        texts = [short[i] for i in ticks]
    for panel, regions, found in titled_panels(canvas, result):
        regions = regions.assign(code=code, place=place, flagged=regions.index.isin(found.index))
        _draw(panel, regions, threshold, in_rows, key)
        if in_rows:
            panel.set(xlabel="Statistic", xlim=(-reach, reach))
            panel.set(ylabel="Region", ylim=(len(regions) - 0.4, -0.6))
            panel.set_yticks(place, short, **literal("".join(short)))
        else:
            panel.set(ylabel="Statistic", ylim=(-reach, reach))
            panel.set_xlim(-0.01 * len(regions) - 1, 1.01 * len(regions))
            panel.set_xlabel("Region" if networks is None else "Regions, by network")
            name_ticks(panel, ticks, texts)
            leaders = regions.assign(short=short).loc[found.index[:_MOST_NAMED]].itertuples()
            named = [((x.place, x.statistic), x.short, "black") for x in leaders]
            name_points(panel, named, "leader", every=False)
    level = labels.percent(labels.alpha_of(result))
    passed = f"Filled marks pass the family-wise {level} threshold (dashed)."
    caption = [meaning(result), passed if np.isfinite(threshold) else ""]
    return canvas.finish(caption, height=max(0.15 * len(network), 1) if in_rows else 1.9)


def titled_panels(canvas: Canvas, result: RegionResults, by: str = "p_adjusted") -> Iterator[Any]:
    """Each panel that has something to draw, with its dimension's regions and the flagged ones."""
    for dim, panel in canvas:
        regions = rows_of(result.regions, dim=dim)
        if n_tested := regions["statistic"].count():
            found = flagged(result, regions, by)
            tested = counted(n_tested, "region")
            panel.set_title(f"{dimension(dim)}: {len(found):,} of {tested} flagged")
            yield panel, regions, found
        else:
            panel.set_title(dimension(dim))
            say_instead(panel, "No region could be tested")


def for_members(result: RegionResults, given: Any, option: str) -> list[Any]:
    """What `given` says of each of the samples' own regions, under their own or their new names."""
    positions = [None if pd.isna(x) else x for x in result.members["position"]]
    names = result.members["member"].tolist()
    if result.provenance["settings"]["names"] and isinstance(given, Mapping | pd.Series):
        keys, renamed = given.keys(), result.members["region"].tolist()
        if all(name in keys for name in renamed):
            names = renamed
    return units_of(names, positions, result.provenance["sample_size"], given, option)


def _networks(result: RegionResults, networks: Any) -> pd.Series:
    """A label for each of the regions that were tested."""
    names = result.design.levels["region"]
    if networks is None:
        return pd.Series([0] * len(names))
    if result.provenance["settings"]["regions"]:
        found = units_of(names, list(range(len(names))), len(names), networks, "networks")
    else:
        found = for_members(result, networks, "networks")
    units = pd.Series(found, dtype=object)
    if units.nunique() > 40:
        raise InputError(f"networks has {units.nunique()} labels, and at most 40 can be shown.")
    return units


def _draw(ax: Axes, regions: pd.DataFrame, threshold: float, in_rows: bool, key: list[str]) -> None:
    stems, guide = (ax.hlines, ax.axvline) if in_rows else (ax.vlines, ax.axhline)
    for code, name in enumerate(key):
        own, style = rows_of(regions, code=code), dot_style(code, mew=0.7)
        stems(own["place"], 0, own["statistic"], color=style["color"], linewidth=0.5, alpha=0.5)
        points = own[["statistic", "place"] if in_rows else ["place", "statistic"]].to_numpy()
        rest, passed = points[~own["flagged"]], points[own["flagged"]]
        ax.plot(*rest.T, ms=4 if in_rows else 2.5, mfc="white", label=name, gid="rest", **style)
        ax.plot(*passed.T, ms=4, gid="flagged", **style)
    guide(0, **guide_style())
    for value in (-threshold, threshold) if np.isfinite(threshold) else ():
        guide(value, gid="threshold", **guide_style("--"))


def shortened(names: Iterable[Any], most: int = 40) -> list[str]:
    """Long names lose the words that all start with, and then their middle. They keep their
    hemisphere, and stay whole where two would become alike.
    """
    whole = [labels.plain(name) for name in names]
    if max(map(len, whole)) > most // 2:
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*whole, strict=False))
        shared = re.sub(r"[^\W_]*$", "", "".join(letters[0] for letters in alike))
        if not _HEMISPHERE.search(shared) and shared not in whole:
            whole = [name.removeprefix(shared) for name in whole]
    short = [name if len(name) <= most else _without_middle(name, most) for name in whole]
    uses = Counter(short)
    return [name if uses[own] > 1 else own for name, own in zip(whole, short, strict=True)]


def _without_middle(name: str, most: int) -> str:
    start, stop = most // 2, len(name) + 1 - most // 2
    sides = [x[0] for x in _HEMISPHERE.finditer(name) if x.end() > start and x.start() < stop]
    return "\N{HORIZONTAL ELLIPSIS}".join([name[:start], *sides[:1], name[stop:]])
