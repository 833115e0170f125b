"""Fitted curves at chosen values of the variables."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import one_or_several
from strand_r.errors import InputError
from strand_r.questions.regress.contrast_codes import coded, names_of
from strand_r.questions.regress.results import RegressionResults

_MOST_CURVES = 100


def predict_curves(result: RegressionResults, at: Mapping[str, Any]) -> pd.DataFrame:
    """The fitted curves at every combination of the values in `at`.

    The columns are `dim`, those of `at`, `time` and `survival`. A column of `at` that has one of
    those three names becomes `at_time`, and so on.
    """
    design = result.design
    if not isinstance(at, Mapping) or not at:
        raise InputError('at must be a dict from column to values, such as {"age": [10, 15]}.')
    chosen = list(product(*map(one_or_several, at.values())))
    if not 0 < len(chosen) <= _MOST_CURVES:
        raise InputError(f"at must give from 1 to {_MOST_CURVES} curves, not {len(chosen)}.")
    codes = {
        name: [coded(design, name, value) for value in values]
        for column, values in zip(at, zip(*chosen, strict=True), strict=True)
        for name in names_of(design, column)
    }
    shown = [f"at_{x}" if x in ("dim", "time", "survival") else x for x in at]
    parts = []
    for dim in result.curves["dim"].unique():
        features = result.features[result.features["dim"] == dim]
        weight = np.zeros(len(design.table))
        weight[features["diagram"] - 1] = features["weight"]
        size = np.bincount(features["diagram"] - 1, minlength=len(weight))
        baseline = result.baseline[result.baseline["dim"] == dim]
        strata = pd.factorize(baseline["stratum"])[0] + 1
        curves = rbridge.call(
            "curves_at",
            diagrams=design.table.assign(size=size, weight=weight),
            baseline=baseline.assign(stratum=strata),
            at=pd.DataFrame(codes),
            settings={
                "formula": design.formula,
                "coef": result.effects["coef"][result.effects["dim"] == dim],
            },
        )["curves"]
        if curves["survival"].isna().any():
            raise InputError(f"the formula has no finite value at some of {dict(at)!r}.")
        values = pd.DataFrame(chosen, columns=shown).iloc[curves.pop("row") - 1]
        dims = pd.DataFrame({"dim": np.full(len(curves), dim)})
        parts.append(pd.concat([dims, values.reset_index(drop=True), curves], axis="columns"))
    if not parts:
        raise InputError("no dimension has a complete fit to predict from. See the notes.")
    return pd.concat(parts, ignore_index=True)
