"""Do the groups differ? The Python side of `r_scripts/R/question_compare.R`."""

from dataclasses import asdict
from itertools import chain
from typing import Any

import pandas as pd

from strand_r.inference.analysis import ask_r, r_warnings, restore_labels, shared_fields
from strand_r.inference.aspects import aspect_notes
from strand_r.inference.checks import study_checks
from strand_r.inference.cohorts import as_cohorts, complete_cases
from strand_r.inference.effect_notes import effect_notes
from strand_r.inference.features import build_features
from strand_r.inference.notes import data_notes, incomplete_notes
from strand_r.inference.sets import check_one_set
from strand_r.questions.compare.design import build_design
from strand_r.questions.compare.notes import group_notes
from strand_r.questions.compare.options import Options
from strand_r.questions.compare.results import STRATUM_TABLES

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = STRATUM_TABLES | {
    "ph": "term chisq df p",
    "curves": "group time n_risk n_event n_censor survival std_err lower upper cumhaz",
    "bands": "group reference start stop n_event hr hr_low hr_high",
    "difference": "group reference time difference lower upper",
    "standardised": "group time survival lower upper",
    "curve_bands": "group time survival std_err lower upper",
    "stratum_curves": "stratum group time survival",
    "diagram_curves": "group diagram time survival",
    "moments": "group order moment",
    "schoenfeld": "term time transformed_time residual",
    "omnibus": "part statistic p p_adjusted driver",
}


def compare_groups(cohorts: Any, options: Options) -> dict[str, Any]:
    """The fields of a `Comparison`."""
    others = [*options.strata, *options.adjust, options.cluster]
    whole = as_cohorts(cohorts, options.group, others)
    cases = check_one_set(complete_cases(whole, [options.group, *others], options.missing))
    frame = cases.frame
    design = build_design(frame, options)
    features = build_features(frame, options)
    tables = ask_r("compare_study", frame, design, features, options, _OPTIONAL_TABLES)
    _count_essential(tables["groups"], tables["diagrams"])
    names = design.terms()
    for table in tables.values():
        restore_labels(table, design, lambda term: names.get(term, term))

    # What a group's coefficient needs is said of its pair.
    is_covariate = tables["effects"]["term"] != design.variables["group"]
    notes = chain(
        study_checks(frame, design, features, options),
        incomplete_notes(cases),
        data_notes(frame, design, features, options),
        group_notes(tables, design, options),
        effect_notes(tables["effects"][is_covariate], tables["tests"], design, options),
        aspect_notes(tables, features),
        r_warnings(tables["warnings"], design),
    )
    settings = asdict(options) | {"reference": design.levels["group"][0]}
    return shared_fields(tables, design, features, settings, notes, cases)


def _count_essential(groups: pd.DataFrame, diagrams: pd.DataFrame) -> None:
    counts = diagrams["n_essential"].groupby([diagrams["dim"], diagrams["group"]]).sum()
    groups.insert(list(groups).index("n_features") + 1, "n_essential", counts.to_numpy())
