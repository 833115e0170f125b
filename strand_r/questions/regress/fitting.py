"""What do lifetimes depend on? The Python side of `r_scripts/R/question_regress.R`."""

import re
from dataclasses import asdict
from itertools import chain
from typing import Any

import pandas as pd

from strand_r.inference.analysis import ask_r, restore_labels, shared_fields
from strand_r.inference.aspects import aspect_notes
from strand_r.inference.design import Design
from strand_r.inference.features import build_features
from strand_r.inference.formula_study import formula_study
from strand_r.questions.regress.contrast_codes import named_contrasts, simple_effects
from strand_r.questions.regress.notes import contrast_notes, within_between_notes
from strand_r.questions.regress.options import RegressOptions
from strand_r.questions.regress.results import CONTRAST_TABLES

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = CONTRAST_TABLES | {
    "ph": "term chisq df p p_subject regime",
    "bands": "term coefficient start stop n_event hr hr_low hr_high",
    "fitted": "variable given value centre log_hr lower upper common common_lower common_upper",
    "baseline": "stratum time cumhaz centre",
    "curves": "variable value time survival",
}


def regress_formula(cohorts: Any, options: RegressOptions) -> dict[str, Any]:
    """The fields of a `Regression`."""
    study = formula_study(cohorts, options)
    design, features = study.design, build_features(study.frame, options, study.room)
    codes, own = simple_effects(design), {"look_within": True}
    tables = ask_r(
        "regress_study",
        study.frame,
        design,
        features,
        options,
        _OPTIONAL_TABLES,
        own,
        contrast_codes=codes,
    )
    _label_values(tables, design)
    for table in tables.values():
        restore_labels(table, design, design.spelled)
    tables["contrasts"] = named_contrasts(tables["contrasts"], codes, design)
    notes = chain(
        study.notes(features, tables, options),
        aspect_notes(tables, features),
        within_between_notes(tables["within_between"], options),
        contrast_notes(tables["contrasts"], design, options, asked=False),
    )
    fields = shared_fields(tables, design, features, asdict(options), notes, study.cases)
    fields["provenance"] |= {"r_settings": own}
    return fields | {"contrast_codes": codes}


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
