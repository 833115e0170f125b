"""Each kind of sample as a backdrop on which its features can be placed."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from strand_r._arrays import Floats
from strand_r._wording import by_axis, counted, listing
from strand_r.diagrams.scan import as_scan
from strand_r.filtrations import mask, tree
from strand_r.filtrations.prepared import Prepared
from strand_r.filtrations.settings import GRIDS, Settings
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import Axes

MOST_VECTOR_POINTS = 2000

_PALE = "#B0B0B0"
# Tints that leave blue and vermilion to the features.
_LABEL_COLOURS = ("#B0B0B0", "#5CC2A7", "#E0A8C8", "#E8CF5A", "#707070")
_KINDS = (("first", "#8C8C8C", "o"), ("second", "#3DB896", "^"))
_COORDINATES = ("First coordinate", "Second coordinate")


class Drawn(NamedTuple):
    """`place` gives the plotted position of regions. A tree's `route` joins two of its nodes."""

    place: Callable[[Any], Floats]
    title: str
    remark: str = ""
    key: Sequence[tuple[str, dict[str, Any]]] = ()
    route: Callable[[int, int], list[int]] | None = None


def draw_sample(ax: "Axes", sample: Any, prepared: Prepared, settings: Settings) -> Drawn:
    """Draw what the filtration was given."""
    if settings.kind in GRIDS:
        return _grid(ax, sample, prepared, settings)
    if settings.kind == "pair":
        return _pair(ax, prepared)
    if settings.kind == "tree":
        return _tree(ax, sample, prepared)
    return _cloud(ax, prepared, settings) if settings.is_cloud else _ring(ax, prepared, settings)


def _cloud(ax: "Axes", prepared: Prepared, settings: Settings) -> Drawn:
    points, count = prepared.data, len(prepared.data)
    names = ("x(t)", f"x(t + {settings.delay})") if settings.kind == "signal" else None
    flat, remark = _flattened(ax, points, names or _COORDINATES)
    regions, key = prepared.regions, []
    colours = [_PALE] * count
    if regions is not None and regions.kind == "labels" and regions.names:
        labels = [label for label, _ in Counter(regions.names).most_common()]
        tints = dict(zip(labels, _LABEL_COLOURS, strict=False))
        colours = [tints.get(label, _LABEL_COLOURS[-1]) for label in regions.names]
        entries = [(f"{settings.labels}: {label}", tint) for label, tint in tints.items()]
        if len(labels) > len(tints):
            entries[-1] = (counted(len(labels) - len(tints) + 1, "other label"), entries[-1][1])
        key = [(text, {"color": tint, "linestyle": "-", "linewidth": 4}) for text, tint in entries]
    _scatter(ax, flat, len(flat), c=colours, gid="sample")
    _frame(ax, flat)
    return Drawn(flat.__getitem__, counted(count, "point"), remark, key)


def _pair(ax: "Axes", prepared: Prepared) -> Drawn:
    """The kinds differ in shape as well as in colour, which a grey print loses."""
    assert prepared.regions is not None
    flat, remark = _flattened(ax, prepared.data[:, :-1], _COORDINATES)
    key = []
    for side, (name, colour, marker) in enumerate(_KINDS):
        rows = np.flatnonzero(prepared.data[:, -1] == side)
        _scatter(ax, flat[rows], len(flat), c=colour, marker=marker, gid=name)
        labels = listing(dict.fromkeys(prepared.regions.named(rows)), 3) or name
        style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "none"}
        key.append((f"{labels} ({len(rows):,})", style))
    _frame(ax, flat)
    remark += " Each birth and death is a distance between two points of different kinds."
    if n_far := prepared.sizes["n_out_of_reach"]:
        remark += f" Out of reach of the other kind: {counted(n_far, 'point')}."
    return Drawn(flat.__getitem__, counted(len(flat), "point"), remark.strip(), key)


def _scatter(ax: "Axes", flat: Floats, n_drawn: int, **style: Any) -> None:
    size = float(np.clip(6000 / n_drawn, 1, 12))
    ax.scatter(
        flat[:, 0], flat[:, 1], s=size, lw=0, rasterized=n_drawn > MOST_VECTOR_POINTS, **style
    )


def _flattened(ax: "Axes", points: Floats, names: tuple[str, str]) -> tuple[Floats, str]:
    """The points in the plane: as they are, or seen from where they spread the most."""
    points = np.where(np.isnan(points), np.nanmean(points, axis=0), points)
    width = points.shape[1]
    if width <= 2 or not np.ptp(points[:, 2:], axis=0).any():
        lettering.name_axes(ax, names[0], names[1] if width > 1 else "")
        return np.pad(points, ((0, 0), (0, 1)))[:, :2], ""
    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False)[2][:2]
    lettering.name_axes(ax, "First principal axis", "Second principal axis")
    return centred @ axes.T, f"The {width} coordinates are projected onto a plane."


def _frame(ax: "Axes", flat: Floats, margin: float = 0.06) -> None:
    """Equal scales on a square panel."""
    low, high = flat.min(axis=0), flat.max(axis=0)
    reach = (0.5 + margin) * ((high - low).max() or 1.0)
    x, y = (low + high) / 2
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")


def _tree(ax: "Axes", sample: Any, prepared: Prepared) -> Drawn:
    _, table, _, order = tree.linked(sample)
    flat, remark = _flattened(ax, table[order, 2:5], ("x", "y"))
    parents = prepared.data[:, 0].astype(int)
    children = np.flatnonzero(parents >= 0)
    _segments(ax, flat[np.column_stack([children, parents[children]])], 0.8)
    ax.plot(*flat[parents < 0].T, "s", color="black", markersize=3, zorder=5)
    _frame(ax, flat)

    def route(first: int, second: int) -> list[int]:
        nodes = [max(first, second)]  # Parents come first, so this is the tip.
        while nodes[-1] != min(first, second):
            nodes.append(parents[nodes[-1]])
        return nodes

    title = f"A tree with {counted(int(prepared.data[:, 2].sum()), 'tip')}"
    return Drawn(flat.__getitem__, title, f"The square is the root. {remark}".strip(), (), route)


def _ring(ax: "Axes", prepared: Prepared, settings: Settings) -> Drawn:
    assert prepared.regions is not None
    positions = prepared.regions.positions()
    angles = 2 * np.pi * np.argsort(np.argsort(positions)) / len(positions)
    flat = np.column_stack([np.sin(angles), np.cos(angles)])
    noun = "node" if settings.kind == "graph" else "region"
    if settings.kind == "graph":
        _segments(ax, flat[prepared.data.edges], 0.4)
    ax.scatter(
        flat[:, 0], flat[:, 1], s=np.clip(800 / len(flat), 1, 14), c=_PALE, lw=0, gid="sample"
    )
    _frame(ax, flat, 0.1)
    ax.set_axis_off()
    remark = f"The {noun}s run clockwise from the top, in the sample's order."
    return Drawn(flat.__getitem__, counted(len(flat), noun), remark)


def _segments(ax: "Axes", ends: Floats, width: float) -> None:
    from matplotlib.collections import LineCollection

    lines = LineCollection(list(ends), colors=_PALE, linewidths=width, gid="edges")
    lines.set_rasterized(len(ends) > MOST_VECTOR_POINTS)
    ax.add_collection(lines)


def _grid(ax: "Axes", sample: Any, prepared: Prepared, settings: Settings) -> Drawn:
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
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        lettering.name_axes(ax, "Position", "Value")
        title = counted(len(values), "value")
        return Drawn(lambda cell: np.column_stack([indices(cell), heights[cell]]), title)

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
    spare = 0.08 * is_mask * np.array(values.shape)
    ax.set(
        xlim=(left - spare[1], extent[1] + spare[1]), ylim=(extent[2] + spare[0], top - spare[0])
    )
    lettering.name_axes(ax, f"Axis {axes[shown[1]]}", f"Axis {axes[shown[0]]}")
    title = f"{settings.kind.capitalize()} of {by_axis(shape[axis] for axis in axes)}"
    if settings.masked:
        title += ", within its mask"
    if is_mask and (sizes != 1).any():
        title += f", voxels {' x '.join(f'{size:.3g}' for size in sizes)}"
    return Drawn(lambda cell: indices(cell)[:, shown[::-1]], title, remark)
