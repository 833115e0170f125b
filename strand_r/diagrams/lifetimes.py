"""A diagram's features as survival data: the one place that interprets `essential=`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strand_r._checks import check_choice
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError

ESSENTIAL = ("drop", "censor", "cap")
_FEWEST_TO_SHARE = 4  # Fewer diagrams can end alike by chance.


class Lifetimes(NamedTuple):
    """Finite births and deaths, whether each death was seen, and how many features never died."""

    birth: NDArray[np.float64]
    death: NDArray[np.float64]
    event: NDArray[np.bool_]
    n_essential: int


def is_uncut(diagram: object, essential: str) -> bool:
    """Whether a tree, image, mask or graph was swept to its end, so that its cut-off cut nothing.

    Its `max_filtration` is then only its own largest value. That matters solely where it ends the
    oldest component, which never dies.
    """
    if not isinstance(diagram, Diagram) or not {"n_nodes", "n_pixels"} & diagram.sizes.keys():
        return False
    unfinished = sum(np.isinf(diagram[dim][:, 1]).sum() for dim in diagram.dims)
    return bool(unfinished <= (essential == "drop"))


def unstated_cut_off(diagrams: Sequence[Diagram]) -> str | None:
    """A warning, if most diagrams from another program end at one value and state no cut-off."""
    distinct = set(diagrams)
    ends = [
        max(
            (x[np.isfinite(x)].max(initial=-np.inf) for x in (d[dim][:, 1] for dim in d.dims)),
            default=-np.inf,
        )
        for d in distinct
        if d.max_filtration is None and d.recipe is None
    ]
    last = float(max(ends, default=-np.inf))
    if ends.count(last) < max(_FEWEST_TO_SHARE, (len(distinct) + 1) / 2) or last == -np.inf:
        return None
    return (
        f"Most diagrams have the same largest death, {last:.9g}, and state no cut-off. If the "
        "filtration stopped there, as with giotto's max_edge_length or TDA's maxscale, those "
        f"features never died, and counting them as deaths can reverse a result. Pass "
        f"max_filtration={last!r}."
    )


def lifetimes(diagram: Diagram, dim: int, essential: str = "drop") -> Lifetimes:
    """One dimension's features, with those that never died dropped, censored or capped.

    Censoring and capping end a feature at the diagram's `max_filtration`. Without one, capping
    uses the diagram's largest finite value, and censoring is an error. A feature born at the
    cut-off stays, with length zero.
    """
    check_choice("essential", essential, ESSENTIAL)
    birth, death = diagram[dim].T
    died = np.isfinite(death)
    n_essential = len(died) - int(np.count_nonzero(died))
    if n_essential == 0:
        return Lifetimes(birth, death, died, 0)
    if essential == "drop":
        return Lifetimes(birth[died], death[died], died[died], n_essential)
    end = diagram.max_filtration
    if end is None and essential == "cap":
        end = diagram.largest_value()
    if end is None:
        raise InputError(
            'essential="censor" needs to know where the filtration stopped, and this diagram '
            'does not say. Pass max_filtration=, or use essential="cap" or "drop".'
        )
    death = np.where(died, death, np.maximum(birth, end))
    return Lifetimes(birth, death, died | (essential == "cap"), n_essential)
