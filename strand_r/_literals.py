"""The values that options take, for type checkers and editors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypedDict

Essential = Literal["drop", "censor", "cap"]
Weighting = Literal["feature", "diagram"]
Time = Literal["persistence", "death"]
Ties = Literal["efron", "breslow"]
Missing = Literal["error", "drop"]
PAdjust = Literal["bonferroni", "holm"]
Anchor = Literal["edge", "cycle"]
RegionAspect = Literal["hazard", "total", "count"]
Primary = Literal[
    "hazard",
    "count",
    "mean",
    "total",
    "longest",
    "five_longest",
    "spread",
    "birth",
    "weighted_birth",
    "birth_spread",
    "correlation",
    "last_deaths",
    "diagram",
]
Permutations = int | Literal["auto"]

Kind = Literal[
    "points",
    "distance",
    "correlation",
    "timeseries",
    "signal",
    "graph",
    "image",
    "mask",
    "tree",
    "pair",
]
Triangle = Literal["upper", "lower"]
Weights = Literal["1/w", "1-w", "1-w/max", "-log(w)", False]
CorrelationDistance = Literal["1-r", "1-|r|", "sqrt(2(1-r))"]
Engine = Literal["ripser", "gudhi"]
Located = bool | Literal["cycles"]
VoxelSize = float | str | Sequence[float] | Sequence[str]
Extended = bool | Literal["parts"]
Format = Literal["gudhi", "giotto", "perseus"]


class ScenarioOptions(TypedDict, total=False):
    """The options of `compare`, and then those that `regress` and `prognosis` add."""

    group: Hashable
    primary: Primary
    strata: str | Sequence[str] | None
    reference: Hashable
    dims: int | Iterable[int] | None
    adjust: str | Sequence[str] | None
    cluster: Hashable | Sequence[Hashable]
    by: Hashable
    essential: Essential
    max_filtration: float | None
    weighting: Weighting
    time: Time
    ties: Ties
    missing: Missing
    horizon: float | Mapping[int, float] | None
    n_bootstrap: int
    n_permutations: Permutations
    confidence_level: float
    seed: int
    p_adjust: PAdjust
    margin: float | tuple[float, float]
    omnibus: bool
    aspects: bool
    max_features: int
    progress: bool | None
    terms: str | Sequence[str] | None
    topology: str | Sequence[str] | None
    times: float | Iterable[float] | None
    cause: Hashable
    censored: Hashable | Sequence[Hashable]
    modifier: str | None
    penalty: float | Literal["auto"] | None
    n_components: int | Literal["auto"]
    n_folds: int
    n_repeats: int
    n_groups: int
