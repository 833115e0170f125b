"""The one table of features that goes to R, and the count of what it leaves out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.lifetimes import Lifetimes, lifetimes
from strand_r.errors import InputError
from strand_r.inference.cohorts import diagrams_of, sample_name
from strand_r.inference.options import SharedOptions

# From a diagram's row, the diagram and a dimension to columns with a value for each feature.
Describer = Callable[[int, Diagram, int], dict[str, NDArray[Any]]]

# survival takes times this close together, absolutely or relative to their mean, for one time.
_MERGING_TOLERANCE = math.sqrt(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Features:
    """`table` has a row for each feature analysed, and `counts` one for each dim and diagram.

    `scales` maps each dimension to the power of ten by which R multiplies its times.
    """

    table: pd.DataFrame
    counts: pd.DataFrame
    scales: dict[int, float]
    diagrams: list[Diagram]


def dims_of(diagrams: list[Diagram], options: SharedOptions) -> tuple[int, ...]:
    """The dimensions asked for, or else all that the diagrams hold."""
    dims = options.dims or tuple(sorted({dim for diagram in diagrams for dim in diagram.dims}))
    if not dims:
        raise InputError("every diagram is empty, so there is nothing to compare.")
    return dims


def build_features(
    frame: pd.DataFrame, options: SharedOptions, room: float = 1, describe: Describer | None = None
) -> Features:
    """A wide model has `room` for only that share of `max_features`. `describe` adds columns."""
    given = diagrams_of(frame)
    dims = dims_of(given, options)
    total = sum(len(diagram[dim]) for diagram in given for dim in dims)
    if total > (limit := int(room * options.max_features)):
        wide = " for a model with this many coefficients" * (room < 1)
        raise InputError(
            f"the diagrams hold {total:,} features, past the limit of {limit:,}{wide}. "
            "Analyse one dimension at a time (dims=), or subsample the data before computing "
            "diagrams. With about 1 GiB of memory for each million, raise max_features=."
        )
    cut_off = options.max_filtration
    diagrams = given if cut_off is None else [diagram.cut_at(cut_off) for diagram in given]

    tables, counts, scales = [], [], {}
    for dim in dims:
        lives = []
        for row, diagram in enumerate(diagrams):
            try:
                lives.append(_checked_lifetimes(diagram, dim, options.essential))
            except InputError as error:
                raise InputError(f"{sample_name(frame, row)}: {error}") from None
        more = _described(diagrams, dim, options.essential, describe) if describe else {}
        table, scales[dim] = _dimension_table(dim, lives, options, more)
        kept = np.bincount(table["diagram"], minlength=len(lives) + 1)[1:]
        count = {
            "dim": dim,
            "diagram": np.arange(1, len(lives) + 1),
            "n_features": kept,
            "n_essential": [life.n_essential for life in lives],
            "n_after_cut_off": [
                len(whole[dim]) - len(cut[dim]) for whole, cut in zip(given, diagrams, strict=True)
            ],
            "n_too_short": np.array([len(life.birth) for life in lives]) - kept,
            "max_filtration": np.array([d.max_filtration for d in diagrams], dtype=float),
        }
        tables.append(table)
        counts.append(pd.DataFrame(count))
    return Features(
        pd.concat(tables, ignore_index=True), pd.concat(counts, ignore_index=True), scales, given
    )


def _described(
    diagrams: list[Diagram], dim: int, essential: str, describe: Describer
) -> dict[str, NDArray[Any]]:
    parts = [describe(row, diagram, dim) for row, diagram in enumerate(diagrams)]
    kept = np.isfinite(np.concatenate([d[dim][:, 1] for d in diagrams])) | (essential != "drop")
    return {name: np.concatenate([part[name] for part in parts])[kept] for name in parts[0]}


def _checked_lifetimes(diagram: Diagram, dim: int, essential: str) -> Lifetimes:
    life = lifetimes(diagram, dim, essential)
    with np.errstate(over="ignore"):
        longest = (life.death - life.birth).max(initial=0)
    if longest > 1e60:
        raise InputError(
            f"H{dim} holds a feature that lasts {longest:g}. If that stands for one that "
            "never died, write inf, or pass max_filtration=."
        )
    return life


def _dimension_table(
    dim: int, lives: list[Lifetimes], options: SharedOptions, more: dict[str, NDArray[Any]]
) -> tuple[pd.DataFrame, float]:
    diagram = np.repeat(np.arange(1, len(lives) + 1), [len(life.birth) for life in lives])
    birth = np.concatenate([life.birth for life in lives])
    death = np.concatenate([life.death for life in lives])
    event = np.concatenate([life.event for life in lives]).astype(np.int64)
    length = death - birth
    scale = _time_scale(length)
    columns: dict[str, NDArray[Any]] = {"diagram": diagram, "birth": birth}
    if options.time == "death":
        columns.update(start=birth, time=death, event=event, **more)
        at_risk = _has_time_at_risk(birth * scale, death * scale)
        columns = {name: values[at_risk] for name, values in columns.items()}
    else:
        columns.update(time=length, event=event, **more)
    weight = np.ones(len(columns["diagram"]))
    if options.weighting == "diagram" and len(weight):
        # Every diagram weighs the same, and the weights add up to the number of features.
        sizes = np.bincount(columns["diagram"])
        weight = len(weight) / np.count_nonzero(sizes) / sizes[columns["diagram"]]
    return pd.DataFrame({"dim": np.full(len(weight), dim), **columns, "weight": weight}), scale


def _time_scale(length: NDArray[np.float64]) -> float:
    """1 for ordinary times; for those so small that R would merge many, a power of ten."""
    positive = length[length > 0]
    typical = float(np.median(positive)) if len(positive) else 1.0
    if typical >= max(1e-3, 1e-8 * len(positive)):
        return 1.0
    return 10.0 ** min(math.ceil(-math.log10(typical)), 60)


def merged_times(times: NDArray[np.float64], typical: float) -> NDArray[np.int64]:
    """Numbers sorted times so that those which survival merges share a number."""
    apart = np.diff(times) > _MERGING_TOLERANCE * max(typical, 1)
    return np.concatenate([[0], np.cumsum(apart)])


def _has_time_at_risk(start: NDArray[np.float64], stop: NDArray[np.float64]) -> NDArray[np.bool_]:
    """False where R could merge a start with its stop, which it would refuse."""
    times = np.unique(np.concatenate([start, stop]))
    # The largest time bounds the mean that R uses, for any subset of the groups too.
    merged = merged_times(times, np.abs(times).max(initial=1))
    return merged[np.searchsorted(times, stop)] > merged[np.searchsorted(times, start)]
