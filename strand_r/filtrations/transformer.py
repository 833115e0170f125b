"""`compute_diagrams` as a step of a scikit-learn pipeline."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin

from strand_r._files import StrPath
from strand_r._literals import (
    Kind,
)
from strand_r.errors import InputError
from strand_r.filtrations.compute import compute_diagrams
from strand_r.filtrations.settings import Options


@dataclass(eq=False, repr=False)
class DiagramTransformer(Options, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn a list or a column of raw samples into a list of `Diagram`.

    The parameters are those of `compute_diagrams`. Nothing is learned from the data, so a
    `cache` can safely serve every fold of a cross-validation. With pandas output, a column of
    samples gives a frame with the same index and the one column `diagram`.
    """

    kind: Kind = "points"
    _: KW_ONLY
    n_jobs: int | None = None
    cache: StrPath | None = None
    progress: bool | None = False

    def fit(self, X: Iterable[Any], y: object = None) -> Self:
        """Check the parameters."""
        self.transform([])
        return self

    def transform(self, X: Iterable[Any]) -> Any:
        """The diagram of each sample."""
        if isinstance(self.timepoints, str):
            raise InputError("timepoints must be a number here, so that every fold has the same.")
        diagrams = compute_diagrams(X, **self.get_params(deep=False))
        output = getattr(self, "_sklearn_output_config", {})
        is_pandas = output.get("transform", get_config()["transform_output"]) == "pandas"
        if is_pandas and isinstance(X, pd.Series | pd.DataFrame):
            return pd.DataFrame({"diagram": np.fromiter(diagrams, object)}, X.index)
        return diagrams

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """The one column of the output, `diagram`."""
        return np.array(["diagram"], dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """As scikit-learn's, but samples that have no index give a list whatever is asked for."""
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # which `clone` copies
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
