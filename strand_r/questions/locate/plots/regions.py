"""Each region's statistic, against the family-wise threshold."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from strand_r._docstrings import documented
from strand_r._wording import counted, dimension
from strand_r.errors import InputError
from strand_r.questions.locate import words
from strand_r.questions.locate.results import RegionResults
from strand_r.readers.matching import units_of
from strand_r.report import labels
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import (
    AXIS_DEPTH,
    COLUMN,
    Axes,
    Canvas,
    Plot,
    guide_style,
    line_style,
)
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain

# Up to this many regions each get a row with their name. More stand side by side.
_MOST_ROWS = 30
_MOST_NAMED = 10
# Rows with longer names need a panel as wide as the page.
_MOST_LETTERS = 22
_MARKERS = "osD^v"
_HEMISPHERE = re.compile(r"(?<![a-z])(left|right|[lr]h?)(?![a-z])", re.IGNORECASE)
UNTESTED = "No region could be tested"


@documented
def plot_regions(
    result: RegionResults,
    dims: Dims = None,
    *,
    networks: Any = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Each region's statistic with the family-wise threshold, a panel for each dimension.

    Parameters
    ----------
    dims
        The dimensions to show. By default all.
    networks
        Colours and sorts the regions. It takes the forms of `locate`'s `regions`.

    >>> figure = located.plot()
    """
    chosen = selection.choose_dims(result, dims)
    network = _networks(result, networks)
    in_rows = len(network) <= _MOST_ROWS
    short = shortened(result.design.levels["region"])
    is_narrow = in_rows and max(map(len, short)) <= _MOST_LETTERS
    columns = columns if is_narrow or columns is not None else 1
    canvas = Canvas(len(chosen), ax, columns, COLUMN if is_narrow else 2 * COLUMN)
    threshold = result.family["threshold"].iloc[0]
    reach = 1.22 * np.nanmax([*result.regions["statistic"].abs(), min(threshold, 9), 1])
    code, names = pd.factorize(network)
    place = np.argsort(np.argsort(code, kind="stable"))
    for dim, panel in zip(chosen, canvas.axes, strict=True):
        regions = rows_of(result.regions, dim=dim).assign(code=code, place=place, short=short)
        if regions["statistic"].isna().all():
            lettering.heading(panel, dimension(dim))
            lettering.say_instead(panel, UNTESTED)
            continue
        found = words.flagged(result, regions)
        _draw(panel, regions, found, threshold, reach, in_rows)
        if in_rows:
            _name_rows(panel, regions)
        else:
            _name_leaders(panel, found)
            _name_networks(panel, regions, names if networks is not None else None)
        keyed = in_rows and networks is not None
        key = [(plain(x), _style(i) | {"markersize": 4}) for i, x in enumerate(names) if keyed]
        lettering.heading(panel, title_of(regions, found), key)
    level = labels.percent(labels.alpha_of(result))
    passed = f"Filled marks pass the family-wise {level} threshold (dashed)."
    caption = [words.meaning(result), passed if np.isfinite(threshold) else ""]
    height = max(0.15 * len(network), 1) if in_rows else 1.9
    slanted = networks is not None and not in_rows
    return canvas.finish(caption, height=height, below=70 if slanted else AXIS_DEPTH)


def title_of(regions: pd.DataFrame, found: pd.DataFrame) -> str:
    """How many were flagged, of one dimension's regions that were tested."""
    tested = counted(regions["statistic"].count(), "region")
    return f"{dimension(regions['dim'].iloc[0])}: {len(found):,} of {tested} flagged"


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


def _style(network: int) -> dict[str, Any]:
    """The shape changes each time that the eight colours run out."""
    return {
        "color": line_style(network)["color"],
        "marker": _MARKERS[network // 8 % len(_MARKERS)],
        "markerfacecolor": "white",
        "markeredgewidth": 0.7,
        "linestyle": "none",
    }


def _draw(
    ax: "Axes",
    regions: pd.DataFrame,
    found: pd.DataFrame,
    threshold: float,
    reach: float,
    in_rows: bool,
) -> None:
    stems, guide = (ax.hlines, ax.axvline) if in_rows else (ax.vlines, ax.axhline)
    for _, own in regions.dropna(subset="statistic").groupby("code"):
        style = _style(own["code"].iloc[0])
        stems(own["place"], 0, own["statistic"], color=style["color"], linewidth=0.5, alpha=0.5)
        points = own[["statistic", "place"] if in_rows else ["place", "statistic"]].to_numpy()
        is_found = own.index.isin(found.index)
        ax.plot(*points[~is_found].T, markersize=4 if in_rows else 2.5, gid="rest", **style)
        filled = style | {"markerfacecolor": style["color"]}
        ax.plot(*points[is_found].T, markersize=4, gid="flagged", **filled)
    guide(0, **guide_style())
    for value in (-threshold, threshold) if np.isfinite(threshold) else ():
        guide(value, gid="threshold", **guide_style("--"))
    if in_rows:
        ax.set(xlim=(-reach, reach), ylim=(len(regions) - 0.4, -0.6))
    else:
        ax.set(ylim=(-reach, reach), xlim=(-0.01 * len(regions) - 1, 1.01 * len(regions)))


def _name_rows(ax: "Axes", regions: pd.DataFrame) -> None:
    names = regions["short"].tolist()
    ax.set_yticks(regions["place"], names, **lettering.literal("".join(names)))
    lettering.name_axes(ax, "Statistic", "Region")


def _name_leaders(ax: "Axes", found: pd.DataFrame) -> None:
    """The largest first. A name that would run into another is left out."""
    taken: list[Any] = []
    for row in found.head(_MOST_NAMED).to_dict("records"):
        up = row["statistic"] > 0
        side = row["place"] / ax.get_xlim()[1]
        text = lettering.write(
            ax,
            row["short"],
            (row["place"], row["statistic"]),
            (0, 3 if up else -4),
            xycoords="data",
            ha="left" if side < 0.05 else "right" if side > 0.95 else "center",
            va="bottom" if up else "top",
            gid="leader",
        )
        box = text.get_window_extent()
        if box.count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)


def _name_networks(ax: "Axes", regions: pd.DataFrame, names: Any) -> None:
    if names is None:
        shown = regions.iloc[np.unique(np.linspace(0, len(regions) - 1, 6).round().astype(int))]
        places, texts = shown["place"], shown["short"].tolist()
    else:
        places, texts = regions.groupby("code")["place"].mean(), shortened(names, 24)
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    if names is None:
        slanted = {}
        if max(map(len, texts)) > 16:  # They would run into each other, and the leaders are named.
            places, texts = places[:0], []
    ax.set_xticks(places, texts, **slanted, **lettering.literal("".join(texts)))
    lettering.name_axes(ax, "Region" if names is None else "Regions, by network", "Statistic")


def shortened(names: Iterable[Any], most: int = 40) -> list[str]:
    """Long names lose the words that all start with, and then their middle. They keep their
    hemisphere, and stay whole where two would become alike.
    """
    whole = [plain(name) for name in names]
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
