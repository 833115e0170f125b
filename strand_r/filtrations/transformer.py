"""`compute_diagrams` as a step of a scikit-learn pipeline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin

from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._literals import Kind
from strand_r.errors import InputError
from strand_r.filtrations.compute import compute_diagrams
from strand_r.filtrations.settings import Options


@dataclass(eq=False, repr=False)
class DiagramTransformer(Options, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Compute each sample's diagram, as a step of a scikit-learn pipeline.

    Nothing is learned from the data, so one `cache` can serve every fold of a cross-validation.

    Parameters
    ----------
    kind
        What the samples are. This and every other parameter is as in `compute_diagrams`, but
        there is no `regions`, and `timepoints` must be a number.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> import strand_r
    >>> steps = strand_r.DiagramTransformer("points"), strand_r.StrandVectorizer(n_points=5)
    >>> make_pipeline(*steps).fit_transform([strand_r.simulate.torus(30)]).shape
    (1, 10)
    """

    kind: Kind = "points"
    _: KW_ONLY
    n_jobs: int | None = None
    cache: StrPath | None = None
    progress: bool | None = False

    @documented
    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        """Check the parameters. The samples are not used.

        Returns
        -------
        DiagramTransformer

        >>> DiagramTransformer("image").fit([])
        DiagramTransformer(kind='image')
        """
        self.transform([])
        return self

    @documented
    def transform(self, X: Iterable[Any]) -> Any:
        """Compute the diagrams of a list, a series or a one-column frame of samples.

        Returns
        -------
        list of Diagram, or pandas.DataFrame
            With pandas output, a series or frame gives a frame with its index.

        >>> DiagramTransformer().transform([[[0, 0], [1, 0], [1, 1], [0, 1]]])
        [Diagram(H0: 4, H1: 1)]
        """
        if isinstance(self.timepoints, str):
            raise InputError("timepoints must be a number here, so that every fold has the same.")
        diagrams = compute_diagrams(X, **self.get_params(deep=False))
        output = getattr(self, "_sklearn_output_config", {})
        is_pandas = output.get("transform", get_config()["transform_output"]) == "pandas"
        if is_pandas and isinstance(X, pd.Series | pd.DataFrame):
            return pd.DataFrame({"diagram": np.fromiter(diagrams, object)}, X.index)
        return diagrams

    @documented
    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Name the one column of the output.

        Returns
        -------
        numpy.ndarray of str

        >>> DiagramTransformer().get_feature_names_out().tolist()
        ['diagram']
        """
        return np.array(["diagram"], dtype=object)

    @documented
    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the form of the output. Samples that have no index always give a list.

        Parameters
        ----------
        transform
            "pandas" or "default". None changes nothing.

        Returns
        -------
        DiagramTransformer

        >>> step = DiagramTransformer().set_output(transform="pandas")
        >>> step.transform(pd.Series({"ann": [[0, 0], [1, 0]]})).index.tolist()
        ['ann']
        """
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # which `clone` copies
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
