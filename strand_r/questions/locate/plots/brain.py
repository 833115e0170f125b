"""The regions' statistics on a glass brain, through nilearn."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._extras import require
from strand_r._files import StrPath, replacing
from strand_r.errors import InputError
from strand_r.questions.locate.plots.regions import for_members, shortened, titled_panels
from strand_r.questions.locate.results import RegionResults, flagged, meaning
from strand_r.readers.content import check_suffix
from strand_r.report import labels
from strand_r.report.figures import lettering
from strand_r.report.figures.canvas import COLUMN, GREY, Axes, Canvas, Plot, colour_bar
from strand_r.report.figures.selection import Dims, choose_dims, rows_of

AnyMap = TypeVar("AnyMap", bound=RegionResults)
Shown = Literal["flagged", "fdr", "all"]
_COLUMNS = {"flagged": "p_adjusted", "fdr": "q_value", "all": "p_adjusted"}
_MOST_NETWORKS = 20  # More cannot be told apart by colour, and show their statistic instead.
# No brain in MNI space reaches this far from the origin, in millimetres.
_FARTHEST = 130


@documented
def plot_brain(
    result: RegionResults,
    dims: Dims = None,
    *,
    coordinates: Any = None,
    atlas: Any = None,
    show: Shown = "flagged",
    ax: Plot | None = None,
) -> Plot:
    """The regions on a glass brain, a panel for each dimension.

    Regions that were summed into up to 20 networks get a colour for each, and a key of names.

    Parameters
    ----------
    coordinates
        MNI millimetres for each of the samples' own regions: an (n, 3) array in their order, or a
        dict or frame by name.
    atlas
        An image of labels or its file, in place of `coordinates`.
    show
        The regions that are "flagged" family-wise, those that pass by "fdr", or "all".

    >>> figure = located.plot_brain(coordinates=[[-40, 0, 20], [40, 0, 20], [0, -60, 30]])
    """
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    plotting = require("nilearn.plotting", "plot_brain")
    points, paint = _checked(result, coordinates, atlas, show)
    reach = np.nanmax([*result.regions["statistic"].abs(), 1])
    scale = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    networks = result.members["region"].unique().tolist()
    are_networks = len(networks) < min(len(result.members), _MOST_NETWORKS + 1)
    if are_networks:
        palette = colormaps["tab10" if len(networks) <= 10 else "tab20"]
        scale = ScalarMappable(Normalize(0.5, palette.N + 0.5), palette)
    canvas = Canvas(choose_dims(result, dims), ax, 1, 2 * COLUMN)
    for panel in canvas.axes:
        panel.set_axis_off()
    for panel, regions, _ in titled_panels(canvas, result, _COLUMNS[show]):
        shown = _shown(result, regions, show)
        if are_networks:  # A network keeps its colour in every panel.
            short = dict(zip(networks, shortened(networks), strict=True))
            for name, statistic in shown.items():
                shown[name] = 1.0 + networks.index(name)
                label = lettering.entry(f"{short[name]} ({statistic:+.1f})")
                panel.plot([], [], "s", color=palette(networks.index(name)), label=label)
        else:
            colour_bar(panel, scale, (0.925, 0.15, 0.012, 0.7), label="Statistic")
        views, values = _glass_brain(plotting, panel), _of_members(result, shown)
        if points is not None:
            _mark(views, points, values, scale)
        elif np.nan_to_num(values).any():
            style = {"cmap": scale.cmap, "vmin": scale.norm.vmin, "vmax": scale.norm.vmax}
            views.add_overlay(paint(values), threshold=1e-6, interpolation="nearest", **style)
    level = labels.percent(labels.alpha_of(result))
    which = {
        "flagged": f"Regions that pass the family-wise {level} threshold are coloured.",
        "fdr": f"Regions that pass at a false discovery rate of {level} are coloured.",
        "all": "Every tested region is coloured, whether or not it passes the threshold.",
    }[show]
    rest = "Small grey dots: the others." if points is not None and show != "all" else ""
    if are_networks:
        which += " The key gives each one's statistic."
    return canvas.finish([meaning(result), which, rest], height=1.7)


@documented
def with_brain(
    result: AnyMap, *, coordinates: Any = None, atlas: Any = None, show: Shown = "flagged"
) -> AnyMap:
    """The same result, whose reports hold the glass brain that `plot_brain` draws with these.

    Parameters
    ----------
    coordinates, atlas, show
        As in `plot_brain`.

    Returns
    -------
    Localisation

    >>> drawn = located.with_brain(coordinates=[[-40, 0, 20], [40, 0, 20], [0, -60, 30]])
    """
    _checked(result, coordinates, atlas, show)
    brain = {"coordinates": coordinates, "atlas": atlas, "show": show}
    return replace(result, provenance=result.provenance | {"brain": brain})


@documented
def to_nifti(
    result: RegionResults, path: StrPath, atlas: Any, *, dims: Dims = None, show: Shown = "all"
) -> Path:
    """Write each region's statistic into its voxels, with a volume for each dimension.

    Parameters
    ----------
    path
        A file that ends in .nii or .nii.gz.
    atlas, dims, show
        As in `plot_brain`. Voxels hold 0 outside the regions that `show` chooses.

    Returns
    -------
    pathlib.Path

    >>> import nibabel, numpy as np
    >>> atlas = nibabel.Nifti1Image(np.resize([1.0, 2, 3], (3, 3, 3)), np.eye(4))
    >>> located.to_nifti("map.nii.gz", atlas).name
    'map.nii.gz'
    """
    check_suffix(path, (".nii", ".nii.gz"))
    paint, chosen = _checked(result, None, atlas, show)[1], choose_dims(result, dims)
    each = (_shown(result, rows_of(result.regions, dim=dim), show) for dim in chosen)
    image = paint(np.column_stack([_of_members(result, shown) for shown in each]).squeeze())
    image.header["descrip"] = f"strand_r statistic: {', '.join(f'H{dim}' for dim in chosen)}"
    with replacing(path) as draft:
        image.to_filename(draft)
    return Path(path).expanduser()


def _shown(result: RegionResults, regions: pd.DataFrame, show: Shown) -> dict[Any, float]:
    """The statistic of each region that `show` chooses."""
    regions = regions.dropna(subset="statistic")
    if show != "all":
        regions = flagged(result, regions, _COLUMNS[show])
    return dict(zip(regions["region"], regions["statistic"], strict=True))


def _of_members(result: RegionResults, values: dict[Any, float]) -> NDArray[np.float64]:
    return np.array([values.get(name, np.nan) for name in result.members["region"]])


def _checked(result: RegionResults, coordinates: Any, atlas: Any, show: Any) -> tuple[Any, Any]:
    """The points, or else the painter."""
    check_choice("show", show, get_args(Shown))
    if (coordinates is None) == (atlas is None):
        raise InputError("a glass brain needs either coordinates= or atlas=.")
    if atlas is None:
        return _points(result, coordinates), None
    return None, _painter(result, atlas)


def _glass_brain(plotting: Any, ax: Axes) -> Any:
    """Four empty views that follow `ax` wherever the layout moves it.

    nilearn fixes their places on the figure, so these are read as places on `ax` instead.
    """
    figure = ax.figure.figure  # The whole one, if `ax` is in a subfigure.
    # By default nilearn would draw absolute values, and so every region as positive.
    style = {"display_mode": "lyrz", "colorbar": False, "plot_abs": False}
    views = plotting.plot_glass_brain(None, figure=figure, axes=(0, 0, 0.9, 1), **style)
    views.frame_axes.set_visible(False)

    def follow(fixed: Any, view: Axes, renderer: Any) -> Any:
        return fixed(view, renderer).transformed(ax.transAxes - figure.transFigure)

    for view in views.axes.values():
        view.ax.set_axes_locator(partial(follow, view.ax.get_axes_locator()))
    return views


def _mark(views: Any, points: NDArray[Any], values: NDArray[Any], scale: Any) -> None:
    known = ~np.isnan(values)
    with warnings.catch_warnings():
        # A side view that holds none of the points is no fault.
        warnings.simplefilter("ignore")
        if not known.all():
            views.add_markers(points[~known], GREY, 5, linewidths=0)
        if known.any():
            order = np.flatnonzero(known)[np.argsort(np.abs(values[known]))]
            colours = scale.to_rgba(values[order])
            views.add_markers(points[order], colours, 28, edgecolors="black", linewidths=0.3)


def _points(result: RegionResults, coordinates: Any) -> NDArray[np.float64]:
    try:
        if isinstance(coordinates, pd.DataFrame):
            if keys := [x for x in coordinates if str(x).lower() in ("region", "name", "label")]:
                coordinates = coordinates.set_index(keys[0])
            axes = [x for x in coordinates if str(x).lower() in ("x", "y", "z")]
            table = coordinates[sorted(axes, key=str.lower)] if len(axes) == 3 else coordinates
            rows = list(map(tuple, table.to_numpy(dtype=float)))
            by_name = table.index.name is not None or not isinstance(table.index, pd.RangeIndex)
            given: Any = pd.Series(rows, table.index) if by_name else rows
        elif isinstance(coordinates, dict):
            given = {name: tuple(map(float, point)) for name, point in coordinates.items()}
        else:
            given = list(map(tuple, np.asarray(coordinates, dtype=float)))
    except (TypeError, ValueError):
        raise InputError("coordinates must hold three numbers for each region.") from None
    points = for_members(result, given, "coordinates")
    if any(len(point) != 3 for point in points) or not np.isfinite(points).all():
        raise InputError("coordinates must hold three finite numbers for each region.")
    if np.abs(points).max() > _FARTHEST or np.min(points) >= 0:
        raise InputError(
            "coordinates must be MNI millimetres, which are negative on the left and lie within "
            f"{_FARTHEST} of zero. For voxel indices, apply the image's affine."
        )
    return np.array(points)


def _painter(result: RegionResults, atlas: Any) -> Callable[[NDArray[np.float64]], Any]:
    """Returns a function from a value, or a row of them, for each member to an image.

    Regions named by numbers are the atlas's labels. Others are its labels in rising order.
    """
    images, nibabel = require("nilearn.image", "atlas="), require("nibabel", "atlas=")
    try:
        image = images.load_img(atlas)
    except (TypeError, ValueError, OSError) as error:
        raise InputError(f"atlas must be an image of labels, or its file: {error}") from None
    data = np.nan_to_num(np.squeeze(np.asanyarray(image.dataobj)))
    if data.ndim != 3 or (data != np.round(data)).any():
        raise InputError("atlas must be a 3D image of whole-number labels, with 0 for the rest.")
    found, index = np.unique(data.astype(np.int64), return_inverse=True)
    members = result.members
    known, names = [x for x in found.tolist() if x != 0], members["member"].tolist()
    is_named = names != members["position"].tolist() and all(str(x).isdigit() for x in names)
    if is_named and {int(x) for x in names} <= set(known):
        own = [int(x) for x in names]
    else:
        own = for_members(result, known, "atlas")

    def paint(values: NDArray[np.float64]) -> Any:
        lookup = np.zeros((len(found), *values.shape[1:]), np.float32)
        lookup[np.searchsorted(found, own)] = np.nan_to_num(values)
        return nibabel.Nifti1Image(lookup[index.reshape(data.shape)], image.affine)

    return paint
