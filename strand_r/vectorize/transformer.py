"""The scikit-learn transformer."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from strand_r.diagrams.diagram import Diagram, check_cut_off, check_dim
from strand_r.diagrams.lifetimes import ESSENTIAL
from strand_r.errors import InputError, StrandWarning
from strand_r.vectorize.batch import Axis, Batch, Floats, gather
from strand_r.vectorize.curves import evaluate
from strand_r.vectorize.samples import as_diagrams

_AXES: dict[str, tuple[Axis, ...]] = {
    "S": ("persistence",),
    "F": ("persistence", "birth"),
    "B": ("death",),
}
# Enough diagrams to spread NumPy's overhead, and few enough that working memory stays small.
_BATCH_SIZE = 128


class StrandVectorizer(TransformerMixin, BaseEstimator):
    """Turn each persistence diagram into its survival curve, read at equally spaced times.

    `X` is a list or series of diagrams in any form that `as_diagram` reads, or cohorts (a data
    frame with a `diagram` column). The result has a row for each diagram. A dimension in which a
    diagram has no features gives zeros.

    Parameters
    ----------
    variant
        "S" is P(persistence > t). "F" adds P(birth > t). "B" is the left-truncated curve on the
        death axis, where a feature is at risk while birth < t <= death.
    n_points
        Times on each curve, from the first to the last inclusive.
    normalization
        "local" spans each diagram's own range. "global" spans that of the diagrams given to
        `fit`, so that a column is the same time in every row.
    counts
        Give numbers at risk (R's `n.risk`) instead of fractions, and each dimension's total.
    essential
        "drop", "censor" or "cap" the features that never died, as in `compare`.
    dims
        Homology dimensions, in the order of the columns. By default, all that `fit` sees.
    max_filtration
        Where the filtration stopped, as in `compare`.

    Attributes
    ----------
    dims_ : tuple of int
        The dimensions in use.
    grid_ : dict or None
        With a global range, the times for each `(dim, axis)`, where the axis is "persistence",
        "birth" or "death". None with local ranges.

    Examples
    --------
    >>> StrandVectorizer(n_points=4).fit_transform([[[0, 1], [0, 2], [0, 3], [0, 4]]])
    array([[0.75, 0.5 , 0.25, 0.  ]])
    """

    def __init__(
        self,
        variant: str = "S",
        n_points: int = 25,
        normalization: str = "local",
        counts: bool = False,
        essential: str = "drop",
        dims: int | Sequence[int] | None = None,
        max_filtration: float | None = None,
    ) -> None:
        self.variant = variant
        self.n_points = n_points
        self.normalization = normalization
        self.counts = counts
        self.essential = essential
        self.dims = dims
        self.max_filtration = max_filtration

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn the dimensions and, with a global range, the grids. `y` is ignored."""
        self._check_options()
        self._fit(*as_diagrams(X, self.max_filtration))
        return self

    def transform(self, X: Any) -> Floats:
        """A finite row for each diagram, in the order of `get_feature_names_out`."""
        check_is_fitted(self)
        self._check_options()
        if self._layout() != self._fitted_layout:
            raise InputError("the options have changed since fit. Call fit again.")
        diagrams, names = as_diagrams(X, self.max_filtration)
        if self.dims is None:
            self._warn_of_new_dims(diagrams)
        return self._transform(diagrams, names)

    def fit_transform(self, X: Any, y: object = None) -> Floats:
        """`fit` and then `transform`, reading `X` only once."""
        self._check_options()
        diagrams, names = as_diagrams(X, self.max_filtration)
        self._fit(diagrams, names)
        return self._transform(diagrams, names)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Names such as `H1_persistence_3` (position 3 of that grid, from 0) and `H1_total`."""
        check_is_fitted(self)
        return self._columns.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _check_options(self) -> None:
        _check_choice("variant", self.variant, tuple(_AXES))
        _check_choice("normalization", self.normalization, ("local", "global"))
        _check_choice("essential", self.essential, ESSENTIAL)
        if not isinstance(self.n_points, Integral) or self.n_points < 2:
            raise InputError(f"n_points must be a whole number from 2 up, not {self.n_points!r}.")
        if not isinstance(self.counts, bool | np.bool_):
            raise InputError(f"counts must be True or False, not {self.counts!r}.")
        check_cut_off(self.max_filtration)

    def _layout(self) -> tuple[object, ...]:
        """The options that fix the columns and the grids."""
        columns = self.variant, self.n_points, self.counts, _chosen_dims(self.dims)
        return *columns, self.normalization, self.essential, self.max_filtration

    def _fit(self, diagrams: list[Diagram], names: Sequence[object]) -> None:
        if not diagrams:
            raise InputError("fit needs at least one diagram.")
        held = _dims_held(diagrams)
        dims = _chosen_dims(self.dims) or tuple(sorted(held)) or (0,)
        for dim in dims:
            self._warn_if_unusable(diagrams, dim, held)
        self.grid_ = None if self.normalization == "local" else self._grids(diagrams, names, dims)
        self.dims_ = dims
        parts = [f"{axis}_{i}" for axis in _AXES[self.variant] for i in range(self.n_points)]
        parts += ["total"] if self.counts else []
        self._columns = np.array([f"H{dim}_{part}" for dim in dims for part in parts], dtype=object)
        self._fitted_layout = self._layout()

    def _grids(
        self, diagrams: list[Diagram], names: Sequence[object], dims: tuple[int, ...]
    ) -> dict[tuple[int, Axis], Floats]:
        grids = {}
        axes = _AXES[self.variant]
        for dim in dims:
            batches = self._batches(diagrams, names, dim)
            spans = np.array([[batch.span(axis) for axis in axes] for _, batch in batches])
            for axis, (lows, highs) in zip(axes, spans.transpose(1, 2, 0), strict=True):
                ends = (lows.min(), highs.max()) if np.isfinite(lows).any() else (0.0, 0.0)
                grids[dim, axis] = np.linspace(ends[0], ends[1], self.n_points)
        return grids

    def _transform(self, diagrams: list[Diagram], names: Sequence[object]) -> Floats:
        vectors = np.empty((len(diagrams), len(self._columns)))
        for dim, block in zip(self.dims_, np.hsplit(vectors, len(self.dims_)), strict=True):
            for rows, batch in self._batches(diagrams, names, dim):
                for i, axis in enumerate(_AXES[self.variant]):
                    grid = None if self.grid_ is None else self.grid_[dim, axis]
                    columns = slice(i * self.n_points, (i + 1) * self.n_points)
                    block[rows, columns] = evaluate(batch, axis, self.n_points, grid, self.counts)
                if self.counts:
                    block[rows, -1] = batch.sizes
        return vectors

    def _batches(
        self, diagrams: list[Diagram], names: Sequence[object], dim: int
    ) -> Iterator[tuple[slice, Batch]]:
        for start in range(0, len(diagrams), _BATCH_SIZE):
            rows = slice(start, start + _BATCH_SIZE)
            yield rows, gather(diagrams[rows], names[rows], dim, self.essential)

    def _warn_if_unusable(self, diagrams: list[Diagram], dim: int, held: set[int]) -> None:
        if held and dim not in held:
            _warn(f"no diagram holds H{dim}, so its columns are zero. They hold {sorted(held)}.")
        elif (
            self.essential == "drop"
            and not any(np.isfinite(diagram[dim][:, 1]).any() for diagram in diagrams)
            and any(len(diagram[dim]) for diagram in diagrams)
        ):
            _warn(
                f'no feature of H{dim} ever died, so essential="drop" leaves its columns zero. '
                'Use essential="cap" to keep them (the cycles of a graph, for instance).'
            )

    def _warn_of_new_dims(self, diagrams: list[Diagram]) -> None:
        for dim in sorted(_dims_held(diagrams).difference(self.dims_)):
            if any(len(diagram[dim]) for diagram in diagrams):
                _warn(
                    f"H{dim} is left out, because no diagram given to fit held it. "
                    "Pass dims= to choose the dimensions."
                )


def _warn(message: str) -> None:
    warnings.warn(message, StrandWarning, stacklevel=2)


def _dims_held(diagrams: list[Diagram]) -> set[int]:
    return {dim for dims in {diagram.dims for diagram in diagrams} for dim in dims}


def _check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices[:-1])
        raise InputError(f'{option} must be {listed} or "{choices[-1]}", not {value!r}.')


def _chosen_dims(dims: object) -> tuple[int, ...] | None:
    if dims is None:
        return None
    listed = dims if isinstance(dims, Iterable) and not isinstance(dims, str) else [dims]
    chosen = tuple(map(check_dim, listed))
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"dims must name at least one dimension, each once, not {dims!r}.")
    return chosen
