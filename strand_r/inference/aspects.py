"""The aspects of a diagram: a few numbers that between them describe all of it.

They were chosen once, for power across the scenarios of docs/evidence/rivals.md.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.lifetimes import Lifetimes, is_uncut, lifetimes
from strand_r.inference.features import Features
from strand_r.inference.notes import Note
from strand_r.inference.options import SharedOptions, horizons

Floats = NDArray[np.float64]

# Each aspect's model, as in r_scripts/R/aspects_models.R. "identity" gives a difference, and the
# others a ratio. The aspect "hazard" is the Cox model's own.
LINKS = {
    "count": "count",
    "mean": "log",
    "total": "log",
    "longest": "log",
    "five_longest": "log",
    "spread": "log",
    "birth": "identity",
    "weighted_birth": "identity",
    "birth_spread": "log",
    "correlation": "identity",
    "last_deaths": "identity",
}
# In the max-T test, the root statistics of the three plainest kinds of difference start ahead.
LEADING = ("hazard", "count", "birth")
HEAD_START = 0.4
R_SETTINGS = {
    "aspects": tuple(LINKS),
    "links": tuple(LINKS.values()),
    "leading": LEADING,
    "head_start": HEAD_START,
}
VALUE_COLUMNS = f"diagram {' '.join(LINKS)}"
_TEST = "p_value p_adjusted statistic n_permutations exact settled n_diagrams family"
TABLES = {
    "aspect_tests": f"term aspect df {_TEST}",
    "aspect_effects": "term coefficient aspect estimate conf_low conf_high scale standardised "
    f"standardised_low standardised_high {_TEST}",
    "aspect_maxima": "family series n_diagrams statistic",
}
# A spread this small, beside the values themselves, is rounding error.
_ROUNDING = 1e-6


def aspect_values(features: Features, options: SharedOptions) -> pd.DataFrame:
    """A row for each dimension and diagram. An aspect that a diagram does not have is NaN."""
    diagrams, dims = cut_alike(features.diagrams, options.max_filtration), list(features.scales)
    rows = []
    for dim, horizon in zip(dims, horizons(getattr(options, "horizon", None), dims), strict=True):
        lives = [lifetimes(diagram, dim, options.essential) for diagram in diagrams]
        if np.isnan(horizon):
            horizon = max((life.death - life.birth).max(initial=0) for life in lives)
        for number, (diagram, life) in enumerate(zip(diagrams, lives, strict=True), start=1):
            rows.append((dim, number, *_of_a_diagram(diagram[dim][:, 0], life, horizon)))
    return pd.DataFrame(rows, columns=["dim", *VALUE_COLUMNS.split()])


def cut_offs(diagrams: list[Diagram], max_filtration: float | None) -> set[float]:
    """The values at which the diagrams were cut off. One that was not has infinity."""
    whole = all(is_uncut(diagram, "drop") for diagram in diagrams)
    own = [None] if whole else [diagram.max_filtration for diagram in diagrams]
    return {min(x for x in (cut, max_filtration, np.inf) if x is not None) for cut in own}


def cut_alike(diagrams: list[Diagram], max_filtration: float | None) -> list[Diagram]:
    """Cut off where the earliest was, since a later cut-off alone means more and longer bars."""
    earliest = min(cut_offs(diagrams, max_filtration))
    return [diagram.cut_at(earliest) for diagram in diagrams]


def _of_a_diagram(births: Floats, life: Lifetimes, horizon: float) -> Iterator[float]:
    """In the order of `LINKS`. `births` are those of all features, with a lifetime or without."""
    times = life.death - life.birth
    total = times.sum() or np.nan
    logs, born = np.log(times[times > 0]), life.birth[times > 0]
    spread = _spread(logs, 1)
    yield len(births)
    yield _restricted_mean(times, life.event, horizon) or np.nan
    yield total
    yield times.max(initial=0) or np.nan
    yield np.sort(times)[-5:].sum() or np.nan
    yield spread
    yield births.mean() if len(births) else np.nan
    yield float(life.birth @ times) / total
    yield _spread(births, np.abs(births).max(initial=0))
    product = spread * _spread(born, np.abs(born).max(initial=0))
    yield product if np.isnan(product) else _covariance(born, logs) / product
    yield np.sort(life.death)[-5:].mean() if len(times) else np.nan


def _covariance(x: Floats, y: Floats) -> float:
    return (x - x.mean()) @ (y - y.mean()) / (len(x) - 1)


def _spread(values: Floats, size: float) -> float:
    spread = np.sqrt(_covariance(values, values)) if len(values) > 2 else 0
    return spread if spread > _ROUNDING * size else np.nan


def _restricted_mean(times: Floats, event: NDArray[np.bool_], horizon: float) -> float:
    """The area under the Kaplan-Meier curve."""
    if event.all():
        return np.minimum(times, horizon).sum() / max(len(times), 1)
    order = np.lexsort((~event, times))
    curve = np.cumprod(1 - event[order] / np.arange(len(times), 0, -1))
    return np.diff(np.minimum(times[order], horizon), prepend=0, append=horizon) @ np.append(
        1, curve
    )


def aspect_notes(tables: dict[str, Any], features: Features) -> Iterator[Note]:
    if len(tables["aspect_tests"]):
        yield from cut_notes(features)


def cut_notes(features: Features) -> Iterator[Note]:
    cuts = features.counts["max_filtration"]
    whole = all(is_uncut(diagram, "drop") for diagram in features.diagrams)
    if not whole and cuts.nunique(dropna=False) > 1:
        yield Note(
            f"For the aspects other than the hazard, every diagram was cut off at "
            f"{cuts.min():.6g}, the earliest of their cut-offs.",
            check="aspects_cut_off",
        )
