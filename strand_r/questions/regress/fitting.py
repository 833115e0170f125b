"""What do lifetimes depend on? The Python side of `r_scripts/questions/regress.R`."""

import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from strand_r.inference.analysis import ask_r, restore_labels, shared_fields
from strand_r.inference.design import Design
from strand_r.inference.features import build_features
from strand_r.inference.formula_study import formula_study
from strand_r.inference.options import FormulaOptions

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = {
    "ph": "term chisq df p p_subject regime",
    "bands": "term coefficient start stop n_event hr hr_low hr_high",
    "fitted": "variable given value centre log_hr lower upper",
    "baseline": "stratum time cumhaz centre",
    "curves": "variable value time survival",
}


def regress_formula(cohorts: Any, options: FormulaOptions) -> dict[str, Any]:
    """The fields of a `Regression`."""
    study = formula_study(cohorts, options)
    design, features = study.design, build_features(study.frame, options, study.room)
    tables = ask_r("regress_study", study.frame, design, features, options, _OPTIONAL_TABLES)
    _label_values(tables, design)
    for table in tables.values():
        restore_labels(table, design, design.spelled)
    notes = study.notes(features, tables, options)
    return shared_fields(tables, design, features, asdict(options), notes, study.cases)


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
