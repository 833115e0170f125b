"""The Dowker filtration of two sets of points, by GUDHI.

Some points of one set form a simplex at the least distance r for which one point of the other
set, their witness, is within r of them all. Exchanging the sets gives the same diagram.
"""

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from strand_r._arrays import Floats, rows_of_each
from strand_r._extras import require
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.diagram import PAIR_SIZES, Diagram
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.errors import InputError
from strand_r.filtrations import pairing
from strand_r.filtrations.pairing import Ints
from strand_r.filtrations.points import as_points, resolution, without_labels
from strand_r.filtrations.settings import LACKING, Prepared, Settings, pair_name

_BYTES_PER_SIMPLEX = 50  # for each one inserted, of which many are the same
_BYTES_PER_LINK = 150  # A link joins a point to one of the other set within the cut-off.
_MOST_WITHOUT_CUT_OFF = 4e7  # simplices: about 430 points in each set, or a quarter of a minute
_USUAL_NEIGHBOURS = 30  # Loops have room to close, and 3,000 points of each set take seconds.
_POINTS_PROBED = 500
_SIMPLICES_AT_ONCE = 200_000
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 6, 8)
_DECADES_SEARCHED = 6  # below the sample's width, for a cut-off to suggest


class CutOffError(InputError):
    """A sample that is too large as it is, with a `max_filtration` at which it is not."""

    def __init__(self, message: str, suggested: float = 0.0) -> None:
        super().__init__(message)
        self.suggested = suggested


def prepare(sample: Any, settings: Settings) -> Prepared:
    """The points of both sets, with a last column that is 0 in the first and 1 in the second."""
    members, names, rows, held = _members(sample, settings)
    clouds = []
    for name, member in zip(names, members, strict=True):
        with naming(f"among the {name} points"):
            clouds.append(as_points(member, settings))
    sets = [cloud.data for cloud in clouds]
    if len(widths := {points.shape[1] for points in sets if len(points)}) > 1:
        raise InputError(
            f"the two sets have {sets[0].shape[1]} and {sets[1].shape[1]} coordinates. Give both "
            "the same ones."
        )
    first, second = (points.reshape(len(points), max(widths, default=1)) for points in sets)
    total = n_far = len(first) + len(second)
    if len(first) and len(second):
        trees, reach = (KDTree(first), KDTree(second)), _reach(np.vstack(sets), settings)
        _check_size(trees, reach, settings)
        gaps = np.append(trees[1].query(first)[0], trees[0].query(second)[0])
        if (n_far := int((gaps > reach).sum())) == total:
            note(
                "Samples whose two kinds are nowhere within max_filtration of each other got empty "
                "diagrams. Check that it is in the units of the coordinates",
                f"the nearest are {gaps.min():.3g} apart",
            )
    else:
        absent = (name for name, points in zip(names, sets, strict=True) if not len(points))
        note(LACKING, f"no {' and no '.join(absent)} points{held}")
    sides = np.repeat([0, 1], [len(first), len(second)])
    return Prepared(
        np.column_stack([np.vstack([first, second]), sides]),
        dict(zip(PAIR_SIZES, (len(first), len(second), n_far), strict=True)),
        _regions(clouds, names, rows, settings) if settings.locations else None,
        part=pair_name(*names) if settings.pair or isinstance(sample, Mapping) else None,
    )


def _members(sample: Any, settings: Settings) -> tuple[list[Any], list[str], list[Ints], str]:
    """The two sets as given, their names, their rows in the sample, and what labels it holds."""
    if settings.pair is not None:
        labels = [str(plain_name(label)) for label in without_labels(sample, settings)[1] or ()]
        rows = [np.flatnonzero([label in kind for label in labels]) for kind in settings.pair]
        held = f"; its labels are {listing(sorted(set(labels)), 12)}"
        return [sample.iloc[x] for x in rows], list(map(", ".join, settings.pair)), rows, held
    is_table = hasattr(sample, "iloc") or getattr(sample, "ndim", 0) == 2
    names, members = ["first", "second"], []
    if isinstance(sample, Mapping):
        names, members = list(map(str, sample)), list(sample.values())
    elif np.iterable(sample) and not is_table:
        members = list(sample)
    if len(members) != 2 or not all(hasattr(member, "__len__") for member in members):
        raise InputError(
            'a sample of kind="pair" is two sets of points, and a single sample goes in a list of '
            "one: [(first, second)]. If it is one table of both, name its column of kinds in "
            "labels=, and the two kinds in pair=."
        )
    return members, names, np.split(np.arange(sum(map(len, members))), [len(members[0])]), ""


def _regions(
    clouds: list[Prepared], names: list[str], rows: list[Ints], settings: Settings
) -> Regions:
    """Each point goes by its own label, or else by the name of its set."""
    positions, labels = [], list[Any]()
    for cloud, name, in_sample in zip(clouds, names, rows, strict=True):
        assert cloud.regions is not None
        positions.append(in_sample[cloud.regions.positions()])
        labels += (cloud.regions.names or ()) if settings.labels else [name] * len(cloud.data)
    return Regions.at("labels", np.concatenate(positions), labels)


def _reach(points: Floats, settings: Settings) -> float:
    """The cut-off, widened so that rounding loses no point that lies exactly on it."""
    cut = settings.max_filtration
    return math.inf if cut is None else cut + 2 * resolution(points)


def _cone_sizes(n_neighbours: Any, max_dim: int) -> Any:
    """How many simplices a witness with so many neighbours adds."""
    return n_neighbours * (n_neighbours + 1) / 2 if max_dim else n_neighbours


def _cost(trees: tuple[KDTree, KDTree], reach: float, max_dim: int) -> tuple[float, float]:
    """The number of simplices to insert and their bytes, from some evenly spread witnesses."""
    costs = []
    for vertices, witnesses in (trees, trees[::-1]):
        probed = witnesses.data[:: math.ceil(witnesses.n / _POINTS_PROBED)]
        counts = vertices.query_ball_point(probed, reach, return_length=True)
        inserted = witnesses.n * _cone_sizes(counts, max_dim).mean()
        distinct = min(inserted, math.comb(vertices.n, max_dim + 2))
        n_links = witnesses.n * counts.mean()
        costs.append((inserted, _BYTES_PER_SIMPLEX * distinct + _BYTES_PER_LINK * n_links))
    return min(costs)


def _check_size(trees: tuple[KDTree, KDTree], reach: float, settings: Settings) -> None:
    limit = settings.max_memory_gb * 1e9
    inserted, n_bytes = _cost(trees, reach, settings.max_dim)
    if reach == math.inf and inserted > _MOST_WITHOUT_CUT_OFF:
        fault = "there are too many points for a Dowker filtration with no cut-off."
    elif n_bytes > limit:
        fault = f"the Dowker filtration would pass max_memory_gb={settings.max_memory_gb:g}."
    else:
        return
    usual = max(tree.n for tree in trees) * _cone_sizes(_USUAL_NEIGHBOURS, settings.max_dim)

    def is_too_far(cut: float) -> bool:
        widened = _reach(points, replace(settings, max_filtration=cut))
        inserted, n_bytes = _cost(trees, widened, settings.max_dim)
        return inserted > usual or n_bytes > limit

    points = np.vstack([tree.data for tree in trees])
    top = math.ceil(math.log10(np.ptp(points, axis=0).max() or 1.0))
    powers = range(top - _DECADES_SEARCHED, top)
    cuts = [float(f"{number}e{power}") for power in powers for number in _ROUND_NUMBERS]
    if count := bisect.bisect_left(cuts, True, key=is_too_far):
        raise CutOffError(fault, cuts[count - 1])
    raise InputError(f"{fault} Remove points that repeat, or keep fewer with subsample=.")


def compute(data: Floats, settings: Settings) -> Diagram:
    """The diagram. Every birth and death is the length of a link between the two sets."""
    points, n_first = data[:, :-1], int((data[:, -1] == 0).sum())
    first, second = KDTree(points[:n_first]), KDTree(points[n_first:])
    near = first.sparse_distance_matrix(second, _reach(points, settings), output_type="ndarray")
    links, lengths = np.column_stack([near["i"], near["j"] + n_first]), near["v"]
    if settings.max_filtration is not None:
        lengths = np.minimum(lengths, settings.max_filtration)
    engine, blur = partial(_pairs, links, settings.max_dim), 2 * resolution(points)
    if settings.locations:
        marks = pairing.marks_of_edges(links, lengths, len(points))
        places = pairing.drawn_order(marks, settings.seed)
        found, where = pairing.located(engine, lengths, places, settings, links, blur=blur)
    else:
        found, where = engine(lengths), None
    for births, deaths in (rows.T for rows in found):
        np.copyto(deaths, births, where=deaths <= births + blur)
    return Diagram(dict(enumerate(found)), settings.max_filtration, where=where)


def _pairs(links: Ints, max_dim: int, values: Floats) -> list[Floats]:
    """Each dimension's births and deaths. The set that adds fewer simplices is the witnesses."""
    tree = require("gudhi", 'kind="pair"').SimplexTree()
    witnesses, vertices = min(
        links.T, links.T[::-1], key=lambda ends: _cone_sizes(np.bincount(ends[0]), max_dim).sum()
    )
    for simplices, entries in _cones(witnesses, vertices, values, max_dim):
        tree.insert_batch(simplices.reshape(len(simplices), -1), entries.ravel())
    return pairing.intervals(tree, max_dim, persistence_dim_max=tree.dimension() <= max_dim)


def _cones(
    witnesses: Ints, vertices: Ints, values: Floats, max_dim: int
) -> Iterator[tuple[Ints, Floats]]:
    """Batches of simplices, with the values at which they enter.

    Of the triangles that a witness sees, only those through its nearest vertex are needed. Any
    other is the sum of three of them, which enter no later, so H0 and H1 stay exact.
    """
    order, counts = np.lexsort((values, witnesses)), np.bincount(witnesses)
    starts = np.cumsum(counts) - counts
    for count, alike in enumerate(rows_of_each(counts)[1:], start=1):
        if not len(alike):
            continue
        # Each column is a simplex, as places in a witness's list of neighbours, nearest first.
        shapes = [np.empty((0, 1), int), np.arange(1, count)[np.newaxis]]
        if max_dim:
            shapes.append(np.array(np.triu_indices(count - 1, 1)) + 1)
        for shape in shapes:
            places = np.pad(shape, ((1, 0), (0, 0)))
            n_batches = math.ceil(len(alike) * places.shape[1] / _SIMPLICES_AT_ONCE)
            for batch in np.array_split(starts[alike], n_batches) if n_batches else ():
                links = order[batch[:, np.newaxis] + places[:, np.newaxis]]
                yield vertices[links], values[links[-1]]
