"""A diagram's features as survival data: the one place that interprets `essential=`."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats
from strand_r._checks import check_choice
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError

ESSENTIAL = ("drop", "censor", "cap")
_FEWEST_TO_SHARE = 4  # Fewer diagrams can end alike by chance.

Axis = Literal["persistence", "birth", "death"]


class Lifetimes(NamedTuple):
    """Finite births and deaths, whether each death was seen, and each diagram's share of them."""

    birth: Floats
    death: Floats
    event: NDArray[np.bool_]
    sizes: NDArray[np.intp]

    def times(self, axis: Axis) -> Floats:
        """When each feature leaves the curve that is drawn along `axis`."""
        if axis == "persistence":
            return self.death - self.birth
        return self.birth if axis == "birth" else self.death

    def span(self, axis: Axis) -> tuple[float, float]:
        """The first and last time on `axis`; (inf, -inf) when there are no features."""
        times = self.times(axis)
        first = self.birth if axis == "death" else times
        return float(first.min(initial=np.inf)), float(times.max(initial=-np.inf))


def is_uncut(diagram: object, essential: str) -> bool:
    """Whether a tree, image, mask or graph was swept to its end, so that its cut-off cut nothing.

    Its `max_filtration` is then only its own largest value. That matters solely where it ends the
    oldest component, which never dies. A masked image may state none.
    """
    if not isinstance(diagram, Diagram) or not {"n_nodes", "n_pixels"} & diagram.sizes.keys():
        return False
    unfinished = sum(np.isinf(diagram[dim][:, 1]).sum() for dim in diagram.dims)
    return diagram.max_filtration is None or bool(unfinished <= (essential == "drop"))


def unstated_cut_off(diagrams: Sequence[Diagram]) -> str | None:
    """A warning, if most diagrams from another program end at one value and state no cut-off."""
    unstated = [d for d in diagrams if d.max_filtration is None and d.recipe is None]
    ends = [_last_death(diagram) for diagram in unstated]
    last = max(ends, default=-np.inf)
    if last == -np.inf:
        return None
    # Copies count once. Finding them is slow, so all are searched only if enough end alike.
    n_alike = len({d for d, end in zip(unstated, ends, strict=True) if end == last})
    if n_alike < _FEWEST_TO_SHARE or 2 * n_alike <= len(set(diagrams)):
        return None
    return (
        f"Most diagrams have the same largest death, {last:.9g}, and state no cut-off. If the "
        "filtration stopped there, as with giotto's max_edge_length or TDA's maxscale, those "
        f"features never died, and counting them as deaths can reverse a result. Pass "
        f"max_filtration={last!r}."
    )


def _last_death(diagram: Diagram) -> float:
    deaths = np.concatenate([[], *(diagram[dim][:, 1] for dim in diagram.dims)])
    return float(deaths.max(where=deaths < np.inf, initial=-np.inf))


def lifetimes(
    diagrams: Sequence[Diagram], dim: int, essential: str, names: Sequence[object] = ()
) -> Lifetimes:
    """One dimension's features end to end, with those that never died dropped, censored or capped.

    Censoring and capping end a feature at its diagram's `max_filtration`. Without one, capping
    uses the diagram's largest finite value, and censoring is an error, which gives its name. A
    feature born at the cut-off stays, with length zero.
    """
    check_choice("essential", essential, ESSENTIAL)
    pairs = [diagram[dim] for diagram in diagrams]
    sizes = np.fromiter(map(len, pairs), dtype=np.intp)
    birth, death = np.concatenate(pairs).T
    died = np.isfinite(death)
    if died.all():
        return Lifetimes(birth, death, died, sizes)
    owners = np.searchsorted(np.cumsum(sizes), np.flatnonzero(~died), side="right")
    if essential == "drop":
        sizes -= np.bincount(owners, minlength=len(sizes))
        return Lifetimes(birth[died], death[died], np.ones(sizes.sum(), bool), sizes)
    ends = np.array([diagram.max_filtration for diagram in diagrams], dtype=np.float64)
    for row in np.unique(owners[np.isnan(ends[owners])]):
        if essential == "censor":
            raise InputError(
                f'diagram {names[row] if names else row}: essential="censor" needs to know where '
                "the filtration stopped, and this diagram does not say. Pass max_filtration=, or "
                'use essential="cap" or "drop".'
            )
        ends[row] = diagrams[row].largest_value()
    death[~died] = np.maximum(birth[~died], ends[owners])
    return Lifetimes(birth, death, died | (essential == "cap"), sizes)
