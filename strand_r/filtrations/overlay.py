"""Columns which show that one cloud of cells holds several images, or several people."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strand_r._arrays import Floats

_ID = r"[ _.]?(id|no|nr|num|number|name|index|idx|code|barcode|label|location|path)?$"
_PEOPLE = re.compile(
    rf"(?<![a-z])(patient|pat|subject|subj|donor|case|participant|person|mouse|animal){_ID}"
)
_IMAGES = re.compile(
    r"(?<![a-z])(fov|field|view|roi|image|img|tile|core|slide|section|slice|scene|well|frame"
    rf"|acquisition|file|sample|specimen|biopsy|library){_ID}"
)
_TYPES = re.compile(
    r"type|class|clust|leiden|louvain|label|group|marker|niche|neighbo|state|phase|annotation$"
)
_FEWEST_CELLS = 3  # in the average image
_SHORTEST_RUN = 20  # the same, where only the order of the rows suggests images
_CELLS_PROBED = 2000
# Images that lie side by side mix only along their edges, and give a third of this or less.
_MIXED = 0.6


def names_people(name: str) -> bool:
    """Whether a column's name is such as `patient` or `Donor ID`."""
    return bool(_PEOPLE.search(name.lower()))


def names_images(name: str) -> bool:
    """Whether it is such as `fov` or `ImageNumber`."""
    return bool(_IMAGES.search(name.lower()))


def may_number_images(name: str, values: Any, codes: NDArray[Any]) -> bool:
    """Under any other name, images show by being numbered and listed one after another.

    `codes` are those of one cloud's cells, and point into the column's distinct `values`.
    """
    if names_images(name):
        return True
    starts = codes[np.flatnonzero(np.diff(codes, prepend=-2))]
    are_runs = len(np.unique(starts)) == len(starts) <= len(codes) / _SHORTEST_RUN
    if _TYPES.search(name.lower()) or not are_runs:
        return False
    return all(re.search(r"\d", str(values[code])) for code in starts.tolist() if code >= 0)


def are_overlaid(points: Floats, codes: NDArray[Any]) -> bool:
    """Whether a cell's nearest neighbour is of another image about as often as any cell is."""
    from scipy.spatial import KDTree

    known = (codes >= 0) & np.isfinite(points).all(axis=1)
    points, codes = points[known], codes[known]
    counts = np.unique(codes, return_counts=True)[1]
    if not 1 < len(counts) <= len(codes) / _FEWEST_CELLS:
        return False
    probed = np.arange(0, len(codes), max(1, len(codes) // _CELLS_PROBED))
    nearest = KDTree(points, balanced_tree=False).query(points[probed], 2)[1]
    # Where cells coincide, either of the two may be the cell itself.
    mixed = (codes[nearest] != codes[probed, np.newaxis]).any(axis=1).mean()
    return bool(mixed > _MIXED * (1 - np.sum((counts / len(codes)) ** 2)))
