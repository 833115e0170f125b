"""The scikit-learn transformer, and the forms in which it is handed a collection of diagrams."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from strand_r._arrays import Floats, as_pandas
from strand_r._checks import check_choice, check_whole, one_or_several
from strand_r._docstrings import documented
from strand_r._literals import Essential
from strand_r.diagrams.diagram import Diagram, check_cut_off, check_dim
from strand_r.diagrams.forms import as_diagram
from strand_r.diagrams.lifetimes import ESSENTIAL, Axis, Lifetimes, lifetimes, unstated_cut_off
from strand_r.errors import InputError, warn_user
from strand_r.vectorize.curves import Quantity, evaluate, even_grid, quantile_grid

_AXES: dict[str, tuple[Axis, ...]] = {
    "S": ("persistence",),
    "F": ("persistence", "birth"),
    "B": ("death",),
}
_GRIDS = {"global": even_grid, "quantile": quantile_grid}
# Enough diagrams to spread NumPy's overhead, and few enough that working memory stays small.
_BATCH_SIZE = 128


@dataclass(eq=False, repr=False)
class StrandVectorizer(TransformerMixin, BaseEstimator):
    """Turn each persistence diagram into its survival curve, read at a grid of times.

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
        "local" spans each diagram's own range in equal steps. "global" spans that of the diagrams
        given to `fit`, so that a column is the same time in every row. "quantile" does too, at
        quantiles of their distinct times, so that a few long lifetimes do not stretch the grid.
    counts
        Give numbers at risk (R's `n.risk`) instead of fractions, and each dimension's total.
    essential
        "drop", "censor" or "cap" the features that never died, as in `compare`.
    dims
        Homology dimensions, in the order of the columns. By default, all that `fit` sees.
    max_filtration
        Where the filtration stopped, as in `compare`.
    events
        Add the number of events since the grid's previous time (R's `n.event`).

    Attributes
    ----------
    dims_ : tuple of int
        The dimensions in use.
    grid_ : dict or None
        The times for each `(dim, axis)`, where the axis is "persistence", "birth" or "death".
        None with local ranges.

    Examples
    --------
    >>> import strand_r
    >>> diagram = strand_r.Diagram({0: [[0, 1], [0, 2], [0, 3], [0, 4]]})
    >>> strand_r.StrandVectorizer(n_points=4).fit_transform([diagram])
    array([[0.75, 0.5 , 0.25, 0.  ]])
    """

    variant: Literal["S", "F", "B"] = "S"
    n_points: int = 25
    normalization: Literal["local", "global", "quantile"] = "local"
    counts: bool = False
    essential: Essential = "drop"
    dims: int | Sequence[int] | None = None
    max_filtration: float | None = None
    events: bool = False

    @documented
    def fit(self, X: Any, y: object = None) -> Self:
        """Learn the dimensions and, unless ranges are local, the grids.

        Returns
        -------
        StrandVectorizer

        >>> StrandVectorizer(n_points=3, normalization="global").fit([[[0, 1], [0, 3]]]).grid_
        {(0, 'persistence'): array([1., 2., 3.])}
        """
        self._fit(*self._read(X))
        return self

    @documented
    def transform(self, X: Any) -> Floats:
        """Read each diagram's curves at the grid.

        Returns
        -------
        numpy.ndarray
            A finite row for each diagram, with the columns of `get_feature_names_out`.

        >>> fitted = StrandVectorizer(n_points=3, normalization="global").fit([[[0, 1], [0, 3]]])
        >>> fitted.transform([[[0, 1.5], [0, 2.5]]])
        array([[1. , 0.5, 0. ]])
        """
        check_is_fitted(self)
        diagrams, names = self._read(X)
        if self._layout() != self._fitted_layout:
            raise InputError("the options have changed since fit. Call fit again.")
        for dim in sorted(_dims_held(diagrams).difference(self.dims_)):
            if self.dims is None and any(len(diagram[dim]) for diagram in diagrams):
                warn_user(
                    f"H{dim} is left out, because no diagram given to fit held it. "
                    "Pass dims= to choose the dimensions."
                )
        return self._transform(diagrams, names)

    @documented
    def fit_transform(self, X: Any, y: object = None) -> Floats:
        """`fit` and then `transform`, reading `X` only once.

        Returns
        -------
        numpy.ndarray

        >>> StrandVectorizer(n_points=3).fit_transform([[[0, 1], [0, 3]]])
        array([[0.5, 0.5, 0. ]])
        """
        diagrams, names = self._read(X)
        self._fit(diagrams, names)
        return self._transform(diagrams, names)

    @documented
    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Name the columns by dimension, axis and position on the grid.

        Returns
        -------
        numpy.ndarray of str

        >>> StrandVectorizer(n_points=2).fit([[[0, 1]]]).get_feature_names_out().tolist()
        ['H0_persistence_0', 'H0_persistence_1']
        """
        check_is_fitted(self)
        return self._columns.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _read(self, X: Any) -> tuple[list[Diagram], Sequence[object]]:
        """Check the options. Gives the diagrams, and the label by which an error names each."""
        check_choice("variant", self.variant, tuple(_AXES))
        check_choice("normalization", self.normalization, ("local", *_GRIDS))
        check_choice("essential", self.essential, ESSENTIAL)
        check_whole("n_points", self.n_points, least=2)
        check_choice("counts", self.counts, (False, True))
        check_choice("events", self.events, (False, True))
        cut, X = check_cut_off(self.max_filtration), _as_collection(X)
        values = list(X)
        names = list(X.index) if isinstance(X, pd.Series) else range(len(values))
        if cut is None and set(map(type, values)) == {Diagram}:
            return values, names
        named = zip(names, values, strict=True)
        return [as_diagram(x, max_filtration=cut, name=f"diagram {i}") for i, x in named], names

    def _layout(self) -> tuple[object, ...]:
        """The options that fix the columns and the grids."""
        columns = self.variant, self.n_points, self.counts, self.events, _chosen_dims(self.dims)
        return *columns, self.normalization, self.essential, self.max_filtration

    def _fit(self, diagrams: list[Diagram], names: Sequence[object]) -> None:
        if not diagrams:
            raise InputError("fit needs at least one diagram.")
        if warning := unstated_cut_off(diagrams):
            warn_user(warning)
        held, axes = _dims_held(diagrams), _AXES[self.variant]
        dims = _chosen_dims(self.dims) or tuple(sorted(held)) or (0,)
        grids: dict[tuple[int, Axis], Floats] = {}
        for dim in dims:
            self._warn_if_unusable(diagrams, dim, held)
            for axis in axes if self.normalization in _GRIDS else ():
                batches = (batch for _, batch in self._batches(diagrams, names, dim))
                grids[dim, axis] = _GRIDS[self.normalization](batches, axis, self.n_points)
        self.dims_, self.grid_ = dims, grids or None
        stems = [f"{axis}_events" if kind == "events" else axis for axis, kind in self._curves()]
        parts = [f"{stem}_{i}" for stem in stems for i in range(self.n_points)]
        parts += ["total"] if self.counts else []
        self._columns = np.array([f"H{dim}_{part}" for dim in dims for part in parts], dtype=object)
        self._fitted_layout = self._layout()

    def _curves(self) -> list[tuple[Axis, Quantity]]:
        """What each run of `n_points` columns holds, within a dimension."""
        quantities: list[Quantity] = ["at_risk" if self.counts else "survival"]
        quantities += ["events"] if self.events else []
        return [(axis, quantity) for quantity in quantities for axis in _AXES[self.variant]]

    def _transform(self, diagrams: list[Diagram], names: Sequence[object]) -> Floats:
        vectors = np.empty((len(diagrams), len(self._columns)))
        for dim, block in zip(self.dims_, np.hsplit(vectors, len(self.dims_)), strict=True):
            for rows, batch in self._batches(diagrams, names, dim):
                for i, (axis, quantity) in enumerate(self._curves()):
                    grid = None if self.grid_ is None else self.grid_[dim, axis]
                    columns = slice(i * self.n_points, (i + 1) * self.n_points)
                    block[rows, columns] = evaluate(batch, axis, self.n_points, grid, quantity)
                if self.counts:
                    block[rows, -1] = batch.sizes
        return vectors

    def _batches(
        self, diagrams: list[Diagram], names: Sequence[object], dim: int
    ) -> Iterator[tuple[slice, Lifetimes]]:
        for start in range(0, len(diagrams), _BATCH_SIZE):
            rows = slice(start, start + _BATCH_SIZE)
            yield rows, lifetimes(diagrams[rows], dim, self.essential, names[rows])

    def _warn_if_unusable(self, diagrams: list[Diagram], dim: int, held: set[int]) -> None:
        if held and dim not in held:
            warn_user(
                f"no diagram holds H{dim}, so its columns are zero. They hold {sorted(held)}."
            )
        elif (
            self.essential == "drop"
            and not any(np.isfinite(diagram[dim][:, 1]).any() for diagram in diagrams)
            and any(len(diagram[dim]) for diagram in diagrams)
        ):
            warn_user(
                f'no feature of H{dim} ever died, so essential="drop" leaves its columns zero. '
                'Use essential="cap" to keep them (the cycles of a graph, for instance).'
            )


def _dims_held(diagrams: list[Diagram]) -> set[int]:
    return {dim for dims in {diagram.dims for diagram in diagrams} for dim in dims}


def _chosen_dims(dims: object) -> tuple[int, ...] | None:
    if dims is None:
        return None
    chosen = tuple(map(check_dim, one_or_several(dims)))
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"dims must name at least one dimension, each once, not {dims!r}.")
    return chosen


def _keeping_the_index(method: Any) -> Any:
    """With pandas output, scikit-learn 1.6 and 1.7 keep a frame's index but lose a Series'."""

    @functools.wraps(method)
    def call(self: Any, X: Any, *others: Any, **options: Any) -> Any:
        return method(self, X.to_frame() if isinstance(X, pd.Series) else X, *others, **options)

    return call


# Outside the wrappers that scikit-learn put around them when the class was made.
for _name in ("transform", "fit_transform"):
    setattr(StrandVectorizer, _name, _keeping_the_index(getattr(StrandVectorizer, _name)))


def _as_collection(X: Any) -> Iterable[Any]:
    """The diagrams' column of a table, or else `X` itself, unless it is a single diagram."""
    if isinstance(X := as_pandas(X), pd.DataFrame):
        if X.shape[1] != 1 and list(X.columns).count("diagram") != 1:
            raise InputError(
                "a data frame needs a row for each diagram and one column named diagram, but this "
                f"has {list(X.columns)}. Use read_cohorts for a long table of features, and a "
                "ColumnTransformer for several columns of diagrams."
            )
        return X.iloc[:, 0] if X.shape[1] == 1 else X["diagram"]
    if isinstance(X, np.ndarray) and X.dtype == object:
        return X[:, 0] if X.shape[1:] == (1,) else X
    is_table = isinstance(X, np.ndarray) and X.ndim < 3 and X.size
    if is_table or isinstance(X, Diagram | Mapping | str) or not isinstance(X, Iterable):
        found = f"array of shape {np.shape(X)}" if is_table else type(X).__name__
        raise InputError(
            f"expected a list of diagrams, but found one {found}. Pass [diagram] for a single "
            "diagram."
        )
    return X
