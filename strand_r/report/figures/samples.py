"""Each kind of sample as a backdrop on which its features can be placed."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from strand_r._arrays import Floats
from strand_r._wording import by_axis, counted, listing
from strand_r.diagrams.scan import as_scan
from strand_r.filtrations import mask, tree
from strand_r.filtrations.settings import GRIDS, Prepared, Settings
from strand_r.report.figures.canvas import Axes
from strand_r.report.figures.lettering import entry

MOST_VECTOR_POINTS = 2000

_PALE = "#B0B0B0"
# Tints that leave blue and vermilion to the features.
_TINTS = (_PALE, "#5CC2A7", "#E0A8C8", "#E8CF5A", "#707070")
_KINDS = (("first", "#8C8C8C", "o"), ("second", "#3DB896", "^"))
_COORDINATES = ("First coordinate", "Second coordinate")


class Drawn(NamedTuple):
    """`place` gives the plotted position of regions. A tree's `route` joins two of its nodes."""

    place: Callable[[Any], Floats]
    remark: str = ""
    route: Callable[[int, int], list[int]] | None = None


def draw_sample(ax: Axes, sample: Any, prepared: Prepared, settings: Settings) -> Drawn:
    """Draw what the filtration was given, under a title."""
    if settings.kind in GRIDS:
        return _grid(ax, sample, prepared, settings)
    if settings.kind == "pair":
        return _pair(ax, prepared)
    if settings.kind == "tree":
        return _tree(ax, sample, prepared)
    return _cloud(ax, prepared, settings) if settings.is_cloud else _ring(ax, prepared, settings)


def _cloud(ax: Axes, prepared: Prepared, settings: Settings) -> Drawn:
    names = ("x(t)", f"x(t + {settings.delay})") if settings.kind == "signal" else _COORDINATES
    flat, remark = _plane(ax, prepared.data, names)
    regions = prepared.regions
    if regions is None or regions.kind != "labels" or not regions.names:
        _dots(ax, flat, len(flat), color=_PALE, gid="sample")
        return Drawn(flat.__getitem__, remark)
    ranks = {label: i for i, (label, _) in enumerate(Counter(regions.names).most_common())}
    key, last = [f"{settings.labels}: {label}" for label in ranks], len(_TINTS) - 1
    if len(key) > len(_TINTS):
        key[last:] = [counted(len(key) - last, "other label")]
    tint = np.minimum([ranks[label] for label in regions.names], last)
    for i, text in enumerate(key):
        _dots(ax, flat[tint == i], len(flat), color=_TINTS[i], label=entry(text), gid="sample")
    return Drawn(flat.__getitem__, remark)


def _pair(ax: Axes, prepared: Prepared) -> Drawn:
    """The kinds differ in shape as well as in colour, which a grey print loses."""
    assert prepared.regions is not None
    flat, remark = _plane(ax, prepared.data[:, :-1], _COORDINATES)
    for side, (name, colour, marker) in enumerate(_KINDS):
        rows = np.flatnonzero(prepared.data[:, -1] == side)
        labels = listing(dict.fromkeys(prepared.regions.named(rows)), 3) or name
        label = entry(f"{labels} ({len(rows):,})")
        _dots(ax, flat[rows], len(flat), color=colour, marker=marker, label=label, gid=name)
    remark += " Each birth and death is a distance between two points of different kinds."
    if n_far := prepared.sizes["n_out_of_reach"]:
        remark += f" Out of reach of the other kind: {counted(n_far, 'point')}."
    return Drawn(flat.__getitem__, remark.strip())


def _dots(ax: Axes, flat: Floats, n_drawn: int, marker: str = "o", **style: Any) -> None:
    size = np.clip(6000 / n_drawn, 1, 12) ** 0.5
    ax.plot(*flat.T, marker, ms=size, mew=0, rasterized=n_drawn > MOST_VECTOR_POINTS, **style)


def _plane(ax: Axes, points: Floats, names: tuple[str, str]) -> tuple[Floats, str]:
    """The points as they are, or seen from where they spread the most, and a remark on that.
    The panel becomes a square around them, with equal scales.
    """
    points = np.where(np.isnan(points), np.nanmean(points, axis=0), points)
    width = points.shape[1]
    flat, remark = np.pad(points, ((0, 0), (0, 1)))[:, :2], ""
    if np.ptp(points[:, 2:], axis=0).any():
        centred = points - points.mean(axis=0)
        flat = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
        names = ("First principal axis", "Second principal axis")
        remark = f"The {width} coordinates are projected onto a plane."
    reach = 0.56 * (np.ptp(flat, axis=0).max() or 1.0)
    x, y = (flat.min(axis=0) + flat.max(axis=0)) / 2
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    ax.set(title=counted(len(flat), "point"), xlabel=names[0], ylabel=names[1] if width > 1 else "")
    return flat, remark


def _tree(ax: Axes, sample: Any, prepared: Prepared) -> Drawn:
    _, table, _, order = tree.linked(sample)
    flat, remark = _plane(ax, table[order, 2:5], ("x", "y"))
    parents = prepared.data[:, 0].astype(int)
    children = np.flatnonzero(parents >= 0)
    _segments(ax, flat[np.column_stack([children, parents[children]])], 0.8)
    ax.plot(*flat[parents < 0].T, "s", color="black", markersize=3, zorder=5)

    def route(first: int, second: int) -> list[int]:
        nodes = [max(first, second)]  # Parents come first, so this is the tip.
        while nodes[-1] != min(first, second):
            nodes.append(parents[nodes[-1]])
        return nodes

    ax.set_title(f"A tree with {counted(int(prepared.data[:, 2].sum()), 'tip')}")
    return Drawn(flat.__getitem__, f"The square is the root. {remark}".strip(), route)


def _ring(ax: Axes, prepared: Prepared, settings: Settings) -> Drawn:
    assert prepared.regions is not None
    positions = prepared.regions.positions()
    angles = 2 * np.pi * np.argsort(np.argsort(positions)) / len(positions)
    flat = np.column_stack([np.sin(angles), np.cos(angles)])
    noun = "node" if settings.kind == "graph" else "region"
    if settings.kind == "graph":
        _segments(ax, flat[prepared.data.edges], 0.4)
    _dots(ax, flat, 7 * len(flat), color=_PALE, gid="sample")  # A ring crowds sooner than a cloud.
    ax.set(title=counted(len(flat), noun), xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return Drawn(
        flat.__getitem__, f"The {noun}s run clockwise from the top, in the sample's order."
    )


def _segments(ax: Axes, ends: Floats, width: float) -> None:
    from matplotlib.collections import LineCollection

    lines = LineCollection(list(ends), colors=_PALE, linewidths=width, gid="edges")
    lines.set_rasterized(len(ends) > MOST_VECTOR_POINTS)
    ax.add_collection(lines)


def _grid(ax: Axes, sample: Any, prepared: Prepared, settings: Settings) -> Drawn:
    regions, values = prepared.regions, prepared.data
    assert regions is not None and regions.shape is not None
    shape, is_mask = regions.shape, settings.kind == "mask"
    axes = [axis for axis, length in enumerate(shape) if length > 1] or [0]
    sizes = mask.voxel_size(as_scan(sample), shape, settings) if is_mask else np.ones(len(axes))
    sign = -1 if settings.filtration == "superlevel" else 1

    def indices(cell: Any) -> Floats:
        return np.array(regions.numbered(np.asarray(cell)), dtype=np.float64)[:, axes]

    # The values may be those of a box within the image.
    start = indices([0])[0] - np.unravel_index(np.isfinite(values).argmax(), values.shape)
    if len(axes) == 1:
        heights = sign * values[np.isfinite(values)]
        curve = np.where(np.isfinite(values), sign * values, np.nan)
        ax.plot(start + np.arange(len(values)), curve, color=_PALE, gid="sample")
        ax.set(title=counted(len(values), "value"), xlabel="Position", ylabel="Value")
        return Drawn(lambda cell: np.column_stack([indices(cell), heights[cell]]))

    shown, remark = [0, 1], ""
    if len(axes) == 3:
        depth = 2 - int(np.argmin((values.shape * sizes)[::-1]))
        shown = [axis for axis in range(3) if axis != depth]
        values = (values < 0).sum(axis=depth) if is_mask else values.min(axis=depth)
        what = "thickness" if is_mask else "brightest value" if sign < 0 else "darkest value"
        remark = f"The shade is the {what} along axis {axes[depth]}."
    elif is_mask:
        values = values < 0
    top, left = start[shown] - 0.5
    extent = (left, left + values.shape[1], top + values.shape[0], top)
    style: dict[str, Any] = {"cmap": "gray"}
    if is_mask:
        style = {"cmap": "Greys", "vmin": 0, "vmax": 2.2 * values.max()}
    aspect = float(sizes[shown[0]] / sizes[shown[1]])
    pixels = np.ma.masked_invalid(sign * values.astype(np.float64))
    ax.imshow(pixels, extent=extent, aspect=aspect, gid="sample", **style)
    ax.use_sticky_edges = False
    ax.margins(0.08 if is_mask else 0)
    title = f"{settings.kind.capitalize()} of {by_axis(shape[axis] for axis in axes)}"
    if settings.masked:
        title += ", within its mask"
    if is_mask and (sizes != 1).any():
        title += f", voxels {' x '.join(f'{size:.3g}' for size in sizes)}"
    ax.set(title=title, xlabel=f"Axis {axes[shown[1]]}", ylabel=f"Axis {axes[shown[0]]}")
    return Drawn(lambda cell: indices(cell)[:, shown[::-1]], remark)
