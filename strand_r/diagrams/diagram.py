"""The `Diagram` type."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strand_r._arrays import read_only
from strand_r._checks import check_choice, check_whole
from strand_r._docstrings import documented
from strand_r._remarks import note
from strand_r.diagrams.locations import Locations
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Pairs = NDArray[np.float64]

# What a diagram can remember of its sample. Lost regions had no usable signal. A point is out of
# reach if no point of the other set is within the cut-off.
PAIR_SIZES = ("n_first", "n_second", "n_out_of_reach")
_ONE_SET_SIZES = ("n_points", "n_regions", "n_regions_lost", "n_timepoints", "n_nodes", "n_pixels")
SIZES = (*_ONE_SET_SIZES, *PAIR_SIZES)

# Some tools store the cut-off in float32, so a death "at the cut-off" can fall just short of it.
_FLOAT32_SLACK = 2.0**-23
_LARGEST_FLOATS = (float(np.finfo(np.float32).max), float(np.finfo(float).max))
_SMALLEST_CODE = 999_999_999
# A code dwarfs the true values. A diagram that is merely in small units does not do that.
_GAP = 1e4


class Diagram:
    """A persistence diagram: the birth and death of each feature of one sample.

    `d[dim]` is a read-only (n, 2) array of births and deaths, with `inf` for a feature that never
    died. A diagram cannot be changed. Two are equal if they have the same features and cut-off.

    Parameters
    ----------
    pairs
        Maps each homology dimension to its (birth, death) rows. Rows whose birth equals their
        death are left out. A death that is a code for infinity, such as the largest float,
        becomes `inf`.
    max_filtration
        Where the filtration stopped. This and the last three parameters are attributes too, and
        are None if they are unknown.
    sizes
        How large the sample was, such as {"n_points": 500}.
    where
        Where the features were born and died, as `compute_diagrams` finds with `locations=True`.
    recipe
        How `compute_diagrams` made it, such as "points by alpha".
    part
        Which part of its sample it describes, such as a cell type or a network.
    length_unit
        For a mask, the unit of its distances, such as "mm" or "voxels".

    Examples
    --------
    >>> import strand_r
    >>> diagram = strand_r.Diagram({0: [[0, 1], [0, 3]], 1: [[2, 5]]})
    >>> diagram
    Diagram(H0: 2, H1: 1)
    >>> diagram[1]
    array([[2., 5.]])
    """

    __slots__ = ("_pairs", "_sizes", "_where", "length_unit", "max_filtration", "part", "recipe")
    max_filtration: float | None
    recipe: str | None
    part: str | None
    length_unit: str | None
    _where: Locations | None
    _sizes: dict[str, int]
    _pairs: dict[int, Pairs]
    __iter__ = None  # Every dimension can be indexed, so iterating by index would never end.

    def __init__(
        self,
        pairs: Mapping[int, ArrayLike] | None = None,
        max_filtration: float | None = None,
        sizes: Mapping[str, int] | None = None,
        where: Locations | None = None,
        recipe: str | None = None,
        part: str | None = None,
        length_unit: str | None = None,
    ) -> None:
        if pairs is not None and not isinstance(pairs, Mapping):
            raise InputError("Diagram takes {dimension: pairs}. Use as_diagram for other forms.")
        checked = {check_dim(dim): _checked(rows, dim) for dim, rows in (pairs or {}).items()}
        checked = _with_endless_deaths(checked)
        object.__setattr__(self, "_pairs", {dim: _lasting(checked[dim]) for dim in sorted(checked)})
        object.__setattr__(self, "_where", None if where is None else where.fitted_to(checked))
        for name, text in (("recipe", recipe), ("part", part), ("length_unit", length_unit)):
            object.__setattr__(self, name, None if text is None else str(text))
        object.__setattr__(self, "max_filtration", check_cut_off(max_filtration))
        object.__setattr__(self, "_sizes", {} if sizes is None else _checked_sizes(sizes))
        if (cut := self.max_filtration) is None or (largest := self.largest_value()) is None:
            return
        if largest > cut + abs(cut) * _FLOAT32_SLACK:
            raise InputError(
                f"the diagram holds the value {largest:g}, past its max_filtration of {cut:g}."
            )

    @property
    def dims(self) -> tuple[int, ...]:
        """The homology dimensions that the diagram holds, empty ones included."""
        return tuple(self._pairs)

    @property
    def sizes(self) -> dict[str, int]:
        """How large the sample was, as far as that is known."""
        return dict(self._sizes)

    def replace(self, **changes: Any) -> Diagram:
        """Copy the diagram with some changes.

        Parameters
        ----------
        **changes
            New values for any parameters of `Diagram`.

        Returns
        -------
        Diagram

        Examples
        --------
        >>> import strand_r
        >>> strand_r.Diagram({0: [[0, 1], [0, 3]]}).replace(part="CD8").part
        'CD8'
        """
        return Diagram(**self._parameters() | changes)

    def _parameters(self) -> dict[str, Any]:
        names = ("pairs", "max_filtration", "sizes", "where", "recipe", "part", "length_unit")
        return {x: getattr(self, x if x in self.__slots__ else f"_{x}") for x in names}

    @documented
    def with_sizes(self, sizes: Mapping[str, int], recipe: str | None = None) -> Diagram:
        """Copy the diagram with the sizes of its sample, so that an analysis can check them.

        Parameters
        ----------
        sizes, recipe
            As in `Diagram`. By default the recipe stays as it is.

        Returns
        -------
        Diagram

        >>> barcode.with_sizes({"n_points": 3}).sizes
        {'n_points': 3}
        """
        return self.replace(sizes=sizes, recipe=recipe or self.recipe)

    @property
    def has_locations(self) -> bool:
        """Whether the diagram knows where its features were born and died."""
        return self._where is not None

    @property
    def has_cycles(self) -> bool:
        """Whether it also knows each loop's shortest cycle."""
        return self._where is not None and self._where.cycles is not None

    @property
    def where(self) -> Locations:
        """The locations as they are stored."""
        if self._where is None:
            raise InputError(
                "the diagram has no locations. Compute it from its sample with locations=True "
                "(--locations on the command line)."
            )
        return self._where

    @documented
    def with_regions(self, regions: Regions) -> Diagram:
        """Copy a diagram that has locations, with other numbers or names for its regions.

        Parameters
        ----------
        regions
            As many as `where.regions` holds, in the same order.

        Returns
        -------
        Diagram

        >>> from dataclasses import replace
        >>> quadrangle.with_regions(replace(quadrangle.where.regions, names=tuple("ABCD"))).regions
        ('A', 'B', 'C', 'D')
        """
        return self.replace(where=replace(self.where, regions=regions))

    @property
    def regions(self) -> tuple[Any, ...]:
        """The name, or else the position from 0, of each region, node, point or pixel used.

        A labelled point has its label, and a pixel its index along each axis.
        """
        regions = self.where.regions
        return regions.names or tuple(regions.numbered(np.arange(len(regions))))

    @property
    def region_kind(self) -> str:
        """What `regions` holds: "regions", "labels", "points" or "pixels"."""
        return self.where.regions.kind

    @documented
    def locations(self, dim: int) -> pd.DataFrame:
        """Say where each feature was born and died.

        Returns
        -------
        pandas.DataFrame
            A row for each row of `self[dim]`. `birth_cell` and `death_cell` are tuples of entries
            of `regions`; the latter is empty if the feature never died. `birth_positions` and
            `death_positions` give the same by position in the sample, from 0. `tied` says that
            equal values left the place open. With cycles there are also `cycle` and
            `cycle_positions`, which are empty outside H1.

        >>> quadrangle.locations(1)[["birth_cell", "death_cell"]]
          birth_cell death_cell
        0     (2, 3)     (0, 2)
        """
        return self.where.frame(check_dim(dim), self[dim])

    @documented
    def anchors(self, dim: int, anchor: Literal["edge", "cycle"] = "edge") -> NDArray[np.int32]:
        """Give the regions to which `locate` assigns each feature.

        Those are the regions at which it was born. But a Rips or alpha filtration starts with all
        its points, so there a component goes to the two ends of the edge at which it died.

        Parameters
        ----------
        anchor
            "cycle" assigns a loop to every region of its shortest cycle.

        Returns
        -------
        numpy.ndarray
            A row of indices into `regions` for each feature, padded with -1.

        >>> quadrangle.anchors(1).tolist()
        [[2, 3]]
        """
        check_choice("anchor", anchor, ("edge", "cycle"))
        if check_dim(dim) != 1 or anchor == "edge":
            return self.where.anchors(check_dim(dim))
        if self.where.cycles is None:
            raise InputError(
                'the diagram has no cycles. Compute it from its sample with locations="cycles" '
                "(--cycles on the command line)."
            )
        return self.where.cycles.padded()

    @documented
    def tied(self, dim: int) -> NDArray[np.bool_]:
        """Say for each feature whether equal values left its location open.

        Returns
        -------
        numpy.ndarray of bool

        >>> quadrangle.tied(1)
        array([False])
        """
        return self.where[check_dim(dim)].tied

    def __getitem__(self, dim: int) -> Pairs:
        return self._pairs.get(check_dim(dim), _EMPTY)

    @documented
    def largest_value(self) -> float | None:
        """Find the largest finite birth or death in any dimension.

        Returns
        -------
        float or None
            None for an empty diagram.

        >>> barcode.largest_value()
        5.0
        """
        values = (p[np.isfinite(p)].max() for p in self._pairs.values() if len(p))
        return max(map(float, values), default=None)

    @documented
    def cut_at(self, max_filtration: float | None) -> Diagram:
        """The diagram that a filtration stopped at `max_filtration` gives.

        Features born later are left out, and those that die later become unfinished. If the
        diagram has no cut-off of its own, so do deaths *at* the cut-off, because R's TDA and
        giotto write unfinished features that way.

        Returns
        -------
        Diagram

        >>> barcode.cut_at(4)[1]
        array([[ 2., inf]])
        """
        cut = check_cut_off(max_filtration)
        known = self.max_filtration
        if cut is None or (known is not None and known <= cut):
            return self
        pairs = {}
        for dim, rows in self._pairs.items():
            births, deaths = rows.T
            is_alive = deaths >= cut - abs(cut) * _FLOAT32_SLACK if known is None else deaths > cut
            # A row of no length is left out, with its location.
            deaths = np.where(births > cut, births, np.where(is_alive, np.inf, deaths))
            pairs[dim] = np.column_stack([births, deaths])
        return self.replace(pairs=pairs, max_filtration=cut)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Diagram cannot be changed")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Diagram cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, tuple(self._parameters().values())

    def _identity(self) -> tuple[Any, ...]:
        """A diagram is a multiset, so the order of its rows is no part of its identity."""
        rows = ((d, (p[np.lexsort(p.T)] + 0.0).tobytes()) for d, p in self._pairs.items() if len(p))
        return self.max_filtration, *rows

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Diagram):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        parts = [f"H{dim}: {len(rows)}" for dim, rows in self._pairs.items()] or ["empty"]
        if self.max_filtration is not None:
            parts.append(f"max_filtration={self.max_filtration:g}")
        return f"Diagram({', '.join(parts)})"


def check_dim(dim: object) -> int:
    """Return a homology dimension as an int, or explain why it is none."""
    if type(dim) is int and dim >= 0:  # The usual case, which is far quicker to check than Real.
        return dim
    if isinstance(dim, Real) and not isinstance(dim, bool):
        value = float(dim)
        if value >= 0 and value.is_integer():
            return int(value)
    raise InputError(f"a homology dimension is a whole number from 0 up, not {dim!r}.")


def check_cut_off(value: object) -> float | None:
    """Return `max_filtration` as a float. None and infinity both mean no cut-off."""
    if value is None:
        return None
    if isinstance(value, Real) and not isinstance(value, bool) and float(value) > -math.inf:
        return float(value) if math.isfinite(value) else None
    raise InputError(f"max_filtration must be a number or None, not {value!r}.")


def _checked_sizes(sizes: object) -> dict[str, int]:
    if not isinstance(sizes, Mapping) or not set(sizes) <= set(SIZES):
        raise InputError(f"sizes must be a dict with keys among {', '.join(SIZES)}, not {sizes!r}.")
    return {name: check_whole(name, sizes[name]) for name in SIZES if name in sizes}


def _checked(rows: ArrayLike, dim: object) -> Pairs:
    try:
        if np.iscomplexobj(rows):
            raise TypeError("they are complex")
        pairs = np.asarray(rows, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"H{dim} must hold numeric (birth, death) pairs: {error}") from None
    if pairs.size == 0:
        pairs = np.empty((0, 2))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"H{dim} must be an (n, 2) array, but has shape {pairs.shape}.")
    birth, death = pairs[:, 0], pairs[:, 1]
    valid = np.isfinite(birth) & (death >= birth)
    if np.count_nonzero(valid) < len(valid):
        row = int(np.argmin(valid))
        raise InputError(
            f"H{dim} has birth {birth[row]:g} and death {death[row]:g} at row {row}. A birth must "
            "be finite and no later than its death. Write inf for a feature that never died, and "
            "negate the values of a superlevel filtration. If the rows are points, pass "
            'kind="points" to read_cohorts or compute_diagrams.'
        )
    return pairs


def _lasting(pairs: Pairs) -> Pairs:
    return read_only(pairs.compress(pairs[:, 1] > pairs[:, 0], axis=0))


_EMPTY = _lasting(np.empty((0, 2)))


def _with_endless_deaths(pairs: dict[int, Pairs]) -> dict[int, Pairs]:
    """Puts infinity in place of a death that is a code for it.

    That is the largest float32 or float64, or a round number from 1e9 up, such as 1e12 or the
    largest integer, that is over 10,000 times every other value of the diagram.
    """
    every = np.concatenate([_EMPTY, *pairs.values()])
    if not np.count_nonzero((every[:, 1] >= _SMALLEST_CODE) & (every[:, 1] < np.inf)):
        return pairs
    every = _lasting(every)
    values = np.abs(every[np.isfinite(every)])
    top = float(values.max(initial=1))
    # Programs print the largest float with as few as two digits.
    is_largest = any(abs(top / largest - 1) < 2e-3 for largest in _LARGEST_FLOATS)
    powers = np.log(top) / np.log([10, 2])  # give or take 1, and the rounding of a float32
    is_round = top >= _SMALLEST_CODE and (np.abs(powers - np.round(powers)) < 2e-7).any()
    stands_out = top / _GAP >= values[values < top].max(initial=0)
    if top not in every[:, 1] or not (is_largest or (is_round and stands_out)):
        return pairs
    if not is_largest:
        note(f"A death of {top:g} was taken to mean that the feature never died")
    mended = {
        dim: np.where((rows == top) & (rows[:, :1] < top), np.inf, rows)
        for dim, rows in pairs.items()
    }
    return _with_endless_deaths(mended)  # Another dimension may use another code.
