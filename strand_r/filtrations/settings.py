"""What every filtration takes: its options, checked before any sample is, and a checked sample."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any, Literal, NamedTuple, TypedDict, get_args

import numpy as np

from strand_r._checks import (
    check_choice,
    check_limit,
    check_positive,
    check_whole,
    one_or_several,
)
from strand_r._literals import (
    CorrelationDistance,
    Engine,
    Extended,
    Kind,
    Located,
    Triangle,
    VoxelSize,
    Weights,
)
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.diagram import check_cut_off
from strand_r.diagrams.regions import Regions, plain_name
from strand_r.errors import InputError

LACKING = "Samples that lack one of the two kinds got empty diagrams"
UNMATCHED = "Masks that hold no value of inside= have nothing inside, and got empty diagrams"

_TABLES = ("points", "distance", "correlation", "timeseries", "signal")
_CORRELATED = ("correlation", "timeseries")
MATRICES = ("distance", "correlation")
OF_REGIONS = (*MATRICES, "timeseries")
GRIDS = ("image", "mask")
KINDS = get_args(Kind)
TRIANGLES = get_args(Triangle)
_CHOICES = {
    "correlation_distance": get_args(CorrelationDistance),
    "engine": get_args(Engine),
    "extended": (False, True, "parts"),
    "triangle": (None, *TRIANGLES),
    "weights": (None, *get_args(Weights)),
    **dict.fromkeys(("transpose", "diagonal", "fisher_z"), (None, False, True)),
    "locations": (False, True, "cycles"),
    "regions": (None, "shared"),
}
_HIGHEST_DIM = 16
_OF_THE_RECIPE = (
    *("correlation_distance", "metric", "weights", "subsample", "landmarks", "points_per_edge"),
    *("extended", "hks_time", "embedding_dim", "delay", "masked"),
)
_LEAST = {
    "subsample": 1,
    "seed": 0,
    "landmarks": 2,
    "points_per_edge": 3,
    "embedding_dim": 1,
    "delay": 1,
    "timepoints": 3,
}

# The first is the default. A graph also takes the name of any node attribute.
_FILTRATIONS = {
    "points": ("rips", "alpha", "flood"),
    "signal": ("rips", "alpha", "flood"),
    "pair": ("dowker",),
    "mask": ("signed-distance",),
    "tree": ("radial", "path"),
    "graph": ("degree", "hks"),
    "image": ("sublevel", "superlevel"),
}


@dataclass(kw_only=True, eq=False, repr=False)
class Options:
    """Everything that decides a sample's diagram, as `compute_diagrams` takes and documents it."""

    filtration: str | None = None
    max_dim: int = 1
    max_filtration: float | None = None
    columns: Sequence[int | str] | None = None
    transpose: bool | None = None
    triangle: Triangle | None = None
    diagonal: bool | None = None
    fisher_z: bool | None = None
    weights: Weights | None = None
    correlation_distance: CorrelationDistance = "1-r"
    metric: str | Callable[..., float] = "euclidean"
    metric_params: Mapping[str, Any] | None = None
    engine: Engine = "ripser"
    subsample: int | None = None
    landmarks: int = 500
    points_per_edge: int = 30
    seed: int = 0
    extended: Extended = False
    hks_time: float = 10.0
    locations: Located = False
    labels: str | None = None
    pair: Sequence[Any] | None = None
    voxel_size: VoxelSize | None = None
    inside: float | Sequence[float] | None = None
    embedding_dim: int | None = None
    delay: int | None = None
    timepoints: int | None = None
    max_memory_gb: float = 8.0


@dataclass
class Settings(Options):
    """The options once they are checked, with several values always as a tuple.

    `made_alike` settles `regions`, and `timepoints` if it is "shortest". `masked` says that each
    image comes with a mask.
    """

    kind: str
    _: KW_ONLY
    filtration: str = ""
    columns: tuple[int | str, ...] | None = None
    voxel_size: tuple[Any, ...] | None = None
    inside: tuple[float, ...] | None = None
    timepoints: Any = None
    regions: str | None = None
    pair: tuple[tuple[str, ...], ...] | None = None
    masked: bool = False

    @property
    def is_cloud(self) -> bool:
        """Whether the filtration is of points with coordinates."""
        return self.kind in ("points", "signal")

    @property
    def recipe(self) -> str:
        """What must be the same for two samples' lifetimes to be on one scale."""
        kind = "correlation" if self.kind == "timeseries" else self.kind
        given = {name: getattr(self, name) for name in _OF_THE_RECIPE}
        unusual = [
            f"{name}={getattr(value, '__name__', value)}"
            for name, value in given.items()
            if value != getattr(Settings, name) and value is not False
        ]
        return "; ".join([f"{kind} by {self.filtration}", *unusual])

    def refuse_if_larger(self, n_bytes: float, job: str, advice: str) -> None:
        """Stop a job whose estimated memory is past the limit."""
        if n_bytes > self.max_memory_gb * 1e9:
            raise InputError(
                f"{job} would need about {n_bytes / 1e9:,.1f} GB, past the limit of "
                f"{self.max_memory_gb:g} GB. {advice}, or raise max_memory_gb."
            )


class Prepared(NamedTuple):
    """The data that a filtration computes from, and what its diagram remembers of the sample.

    There are `regions` only where locations are asked for. `listed` has the lost ones too.
    """

    data: Any
    sizes: dict[str, int]
    regions: Regions | None = None
    listed: Regions | None = None
    part: str | None = None
    length_unit: str | None = None


def make_settings(kind: str, **options: Any) -> Settings:
    """Check the options. One that would have no effect on this kind of sample is an error."""
    check_choice("kind", kind, KINDS)
    defaults = {field.name: field.default for field in fields(Settings)}
    for name in options.keys() - defaults.keys():
        close = difflib.get_close_matches(name, defaults, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(defaults)}."
        raise InputError(f"there is no option {name}. {hint}")
    given = {name: value for name, value in options.items() if value is not None}
    filtrations = _FILTRATIONS.get(kind, ("rips",))
    filtration = given.get("filtration", filtrations[0])
    if kind != "graph" or not isinstance(filtration, str):
        check_choice(f'filtration for kind="{kind}"', filtration, filtrations)
    given["filtration"] = str(filtration)
    given["max_filtration"] = check_cut_off(given.get("max_filtration"))
    given["max_dim"] = check_whole(
        "max_dim", given.get("max_dim", Options.max_dim), most=_HIGHEST_DIM
    )
    if "columns" in given:
        given["columns"] = _columns(given["columns"])
    if "pair" in given:
        given["pair"] = check_pair(given["pair"])
    for name, check in (("voxel_size", check_positive), ("inside", _check_label)):
        if name in given:
            values = one_or_several(given[name]) or [[]]
            are_names = name == "voxel_size" and all(isinstance(value, str) for value in values)
            given[name] = tuple(value if are_names else check(name, value) for value in values)
    for name, least in _LEAST.items():
        if name in given and not (name == "timepoints" and isinstance(given[name], str)):
            given[name] = check_whole(name, given[name], least)
    for name, check in (("hks_time", check_positive), ("max_memory_gb", check_limit)):
        if name in given:
            given[name] = check(name, given[name])
    settings = Settings(kind, **given)
    _check_values(settings)
    for names, (applies, where) in _scopes(settings).items():
        for name in names.split():
            if not applies and getattr(settings, name) != defaults[name]:
                raise InputError(f"{name} applies only to {where}. Leave it out.")
    if kind == "timeseries" and settings.subsample:
        note("subsample= keeps so many regions of a time series. For volumes, pass timepoints=")
    return settings


def for_diagrams(max_filtration: Any = None, locations: Any = None, **others: Any) -> Settings:
    """The settings for samples that are diagrams already."""
    if others:
        raise InputError(
            f"{listing(others)} cannot apply to diagrams that are already computed. If the files "
            f"hold samples, pass kind= as one of {', '.join(KINDS)}."
        )
    check_choice("locations", locations, (None, *_CHOICES["locations"]))
    return Settings("diagram", max_filtration=check_cut_off(max_filtration), locations=locations)


def _columns(columns: Any) -> tuple[int | str, ...]:
    items = list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else []
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        items = np.flatnonzero(items).tolist()
    if not items:
        raise InputError(
            f"columns must list positions or names, such as range(90) or ['x', 'y'], "
            f"not {columns!r}."
        )
    chosen = tuple(str(c) if isinstance(c, str) else check_whole("each column", c) for c in items)
    if len(set(chosen)) < len(chosen):
        raise InputError("columns lists a column twice. List each once.")
    return chosen


def check_pair(pair: Any) -> tuple[tuple[str, ...], ...]:
    """The labels of each of the two kinds, as text."""
    kinds = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
    labels = tuple(tuple(sorted({str(plain_name(x)) for x in one_or_several(k)})) for k in kinds)
    several = 'For several pairs, read_cells takes pair=("tumour", ["CD4", "CD8"]), split=True.'
    lists_pairs = isinstance(pair, list) and all(isinstance(kind, tuple) for kind in kinds)
    if isinstance(pair, str) or len(labels) != 2 or not all(labels) or lists_pairs:
        raise InputError(
            f'pair must name two kinds, as ("tumour", "immune") does, not {pair!r}. {several}'
        )
    if both := set(labels[0]) & set(labels[1]):
        raise InputError(f"pair has {min(both)!r} in both kinds, which must differ. {several}")
    return labels


def pair_name(first: str, second: str) -> str:
    """The `part` of the diagram of two kinds. Its order is that of their counts."""
    return f"{first} with {second}"


def _check_label(name: str, value: object) -> float:
    if not isinstance(value, Real | np.bool_) or not np.isfinite(float(value)):
        raise InputError(f"{name} must list the numbers that mark the shape, not {value!r}.")
    return float(value)


def _check_values(settings: Settings) -> None:
    for name, choices in _CHOICES.items():
        check_choice(name, getattr(settings, name), choices)
    if isinstance(settings.timepoints, str):
        check_choice("timepoints, if it is no number,", settings.timepoints, ("shortest",))
    if settings.labels is not None and not isinstance(settings.labels, str):
        raise InputError(f"labels must be the name of a column, not {settings.labels!r}.")
    if settings.kind == "signal" and None in (settings.embedding_dim, settings.delay):
        raise InputError(
            'kind="signal" needs embedding_dim= and delay=, in samples. For one rhythm, 2 or 3 '
            "dimensions and a quarter of its period are usual."
        )
    if settings.locations and settings.is_cloud and settings.filtration == "flood":
        raise InputError(
            'filtration="flood" has no locations: its simplices join landmarks, and enter when '
            'other points cover them. Use filtration="alpha", with subsample= if need be.'
        )
    if settings.kind == "pair" and (settings.labels is None) != (settings.pair is None):
        raise InputError("labels= names the column of kinds, and pair= two of them. Pass both.")
    if settings.kind == "pair" and settings.max_dim > 1:
        raise InputError('kind="pair" gives H0 and H1, so max_dim can be at most 1.')
    has_no_cycles = settings.kind in (*GRIDS, "tree", "pair") or settings.extended
    if settings.locations == "cycles" and has_no_cycles:
        what = "extended persistence" if settings.extended else f'kind="{settings.kind}"'
        raise InputError(
            f'{what} has no locations="cycles", which needs loops that are born at an edge: those '
            "of Rips, of alpha or of a graph's ordinary filtration. Pass locations=True."
        )
    cut = settings.max_filtration
    if cut is not None and cut < 0 and settings.kind not in ("graph", *GRIDS):
        raise InputError(f"max_filtration is a distance here, so it cannot be {cut:g}.")
    if cut is not None and settings.extended:
        raise InputError("extended persistence runs to the end. Leave out max_filtration.")
    if settings.metric == "precomputed":
        raise InputError('for distances that are already computed, pass kind="distance".')


def _scopes(settings: Settings) -> dict[str, tuple[bool, str]]:
    """For the options of limited use: whether they apply, and where they would."""
    kind, filtration = settings.kind, settings.filtration
    rips = kind in _TABLES and filtration == "rips"
    return {
        "columns subsample": (kind in (*_TABLES, "pair"), "points, matrices and time series"),
        "transpose": (kind in ("points", "timeseries", "pair"), "points and time series"),
        "labels": (
            kind == "pair" or (kind == "points" and bool(settings.locations)),
            'points, with locations=True, and to kind="pair"',
        ),
        "pair": (kind == "pair", 'kind="pair"'),
        "voxel_size": (kind == "mask", 'kind="mask"'),
        "inside": (kind == "mask" or settings.masked, 'kind="mask", and to images with mask='),
        "masked": (kind == "image", 'kind="image"'),
        "embedding_dim delay": (kind == "signal", 'kind="signal"'),
        "timepoints": (kind == "timeseries", 'kind="timeseries"'),
        "triangle diagonal": (kind in MATRICES, "distance and correlation matrices"),
        "regions": (kind in OF_REGIONS, "time series and matrices"),
        "fisher_z": (kind == "correlation", "correlation matrices"),
        "weights": (kind == "distance", 'kind="distance"'),
        "correlation_distance": (kind in _CORRELATED, "correlations and time series"),
        "metric metric_params": (rips and settings.is_cloud, "the Rips filtration of points"),
        "engine": (rips, "the Rips filtration"),
        "landmarks points_per_edge": (
            settings.is_cloud and filtration == "flood",
            'filtration="flood"',
        ),
        "extended": (kind == "graph", "graphs"),
        "hks_time": (kind == "graph" and filtration == "hks", 'filtration="hks"'),
    }


class CloudOptions(TypedDict, total=False):
    """Those that apply to points whose coordinates have been chosen."""

    max_dim: int
    max_filtration: float | None
    metric: str | Callable[..., float]
    metric_params: Mapping[str, Any] | None
    subsample: int | None
    seed: int
    engine: Engine
    landmarks: int
    points_per_edge: int
    locations: Located
    max_memory_gb: float


class FiltrationOptions(CloudOptions, total=False):
    """All that decide a sample's diagram."""

    filtration: str | None
    columns: Iterable[int | str] | None
    transpose: bool | None
    triangle: Triangle | None
    diagonal: bool | None
    fisher_z: bool | None
    weights: Weights | None
    correlation_distance: CorrelationDistance
    extended: Extended
    hks_time: float
    labels: str | None
    pair: Sequence[Any] | None
    voxel_size: VoxelSize | None
    inside: float | Sequence[float] | None
    embedding_dim: int | None
    delay: int | None
    timepoints: int | Literal["shortest"] | None
    regions: Literal["shared"] | None
