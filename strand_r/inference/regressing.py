"""What do lifetimes depend on? The Python side of `r_scripts/regress.R`."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import one_or_several
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference import formula
from strand_r.inference.analysis import ask_r, r_warnings, restore_labels, shared_fields
from strand_r.inference.checks import study_checks
from strand_r.inference.cohorts import as_cohorts, complete_cases
from strand_r.inference.design import Design
from strand_r.inference.effect_notes import effect_notes
from strand_r.inference.features import Features, build_features
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.notes import Note, data_notes, incomplete_notes
from strand_r.inference.options import FormulaOptions
from strand_r.inference.results import RegressionResults

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = {
    "ph": "term chisq df p p_subject regime",
    "bands": "term coefficient start stop n_event hr hr_low hr_high",
    "fitted": "variable given value centre log_hr lower upper",
    "baseline": "stratum time cumhaz centre",
    "curves": "variable value time survival",
}
# A fit's memory grows as features x (coefficients + this).
_OTHER_COLUMNS = 5
_FREE_COEFFICIENTS = 3
_MOST_CURVES = 100


@dataclass(frozen=True, eq=False)
class FormulaStudy:
    """`frame` is what is left of `whole` without the rows that lack `causes`. `coefficients` has a
    row for each of R's columns, with its `term`.
    """

    whole: pd.DataFrame
    frame: pd.DataFrame
    causes: str
    design: Design
    coefficients: pd.DataFrame

    @property
    def room(self) -> float:
        """The share of `max_features` that a model this wide has room for."""
        width = max(len(self.coefficients), _FREE_COEFFICIENTS) + _OTHER_COLUMNS
        return (_FREE_COEFFICIENTS + _OTHER_COLUMNS) / width

    @property
    def left_out(self) -> pd.Index:
        return self.whole.index.difference(self.frame.index)

    def notes(
        self,
        features: Features,
        tables: dict[str, pd.DataFrame],
        options: FormulaOptions,
    ) -> Iterator[Note]:
        design = self.design
        yield from study_checks(self.frame, design, features, options)
        yield from incomplete_notes(self.whole, self.frame, self.causes)
        yield from data_notes(self.frame, design, features, options)
        yield from effect_notes(tables["effects"], tables["tests"], design, options)
        yield from r_warnings(tables["warnings"], design)


def formula_study(cohorts: Any, options: FormulaOptions) -> FormulaStudy:
    node = formula.parse(options.formula)
    named = [*(column.name for column in formula.columns(node)), *options.strata, options.cluster]
    whole = as_cohorts(cohorts, "group", named)
    frame, causes = complete_cases(whole, named, options.missing)
    return FormulaStudy(whole, frame, causes, *build_formula_design(frame, node, options))


def regress_formula(cohorts: Any, options: FormulaOptions) -> dict[str, Any]:
    """The fields of a `Regression`."""
    study = formula_study(cohorts, options)
    design, features = study.design, build_features(study.frame, options, study.room)
    tables = ask_r("regress_study", study.frame, design, features, options, _OPTIONAL_TABLES)
    _label_values(tables, design)
    for table in tables.values():
        restore_labels(table, design, design.spelled)
    notes = study.notes(features, tables, options)
    return shared_fields(tables, design, features, asdict(options), notes, study.left_out)


def _label_values(tables: dict[str, pd.DataFrame], design: Design) -> None:
    curves, fitted, names = tables["curves"], tables["fitted"], design.terms()
    values = [
        design.levels[name][int(value) - 1] if name in design.levels else value
        for name, value in zip(curves["variable"], curves["value"], strict=True)
    ]
    curves["value"] = pd.Series(values, dtype=object)
    fitted["given"] = [re.sub(r"f\d+_\d+|x\d+", lambda m: names[m[0]], x) for x in fitted["given"]]
    for table in (curves, fitted):
        table["variable"] = table["variable"].astype(str)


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
        name: [_coded(design, name, value) for value in values]
        for column, values in zip(at, zip(*chosen, strict=True), strict=True)
        for name in _names_of(design, column)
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


def _names_of(design: Design, column: Any) -> list[str]:
    names = [name for name in design.covariates if design.variables[name] == column]
    if not names:
        known = listing(dict.fromkeys(repr(design.variables[name]) for name in design.covariates))
        raise InputError(f"{column!r} is not a column of the formula ({known}).")
    return names


def _coded(design: Design, name: str, value: Any) -> float:
    code = design.code_of(name, value)
    low, high = design.table[name].agg(["min", "max"])
    if not low <= code <= high:
        warnings.warn(
            f"{design.variables[name]} = {code:g} lies outside the study, which runs from {low:g} "
            f"to {high:g}. Its curve is an extrapolation.",
            StrandWarning,
            stacklevel=5,
        )
    return code
