"""Does topology predict the outcome? The Python side of `r_scripts/questions/prognosis.R`."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.analysis import resample_in_r, shared_fields
from strand_r.inference.cohorts import as_cohorts, complete_cases, find_column
from strand_r.inference.design import Design
from strand_r.inference.features import Features, build_features
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.notes import incomplete_notes
from strand_r.inference.r_names import r_level, r_name
from strand_r.questions.prognosis.notes import fit_checks, input_checks, limiting_size
from strand_r.questions.prognosis.options import OutcomeOptions
from strand_r.questions.prognosis.response import Outcome, read_outcome
from strand_r.questions.prognosis.results import TOPOLOGY
from strand_r.questions.prognosis.subjects import Subjects, find_subjects

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = {
    "performance": "model measure estimate lowest highest gain gain_lowest gain_highest",
    "single_effects": "term coefficient coef se estimate conf_low conf_high p_value unstable",
    "ph": "model term chisq df p",
    "coefficient_curves": "dim start stop coef se lower upper",
    "loadings": "dim score explained time centre loading shift",
    "held_out": "round fold model unit predictor percentile converged",
    "risks": "model unit percentile expected risk_group",
    "risk_groups": "model risk_group n_subjects",
    "risk_curves": "model risk_group time n_risk n_event n_censor survival",
    "baseline": "stratum time cumhaz centre",
    "null_statistics": "all",
}
_FEWEST_EVENTS = 3
# Beyond the coefficients, so many subjects must be left to estimate the noise.
_SPARE_SUBJECTS = 3


def fit_prognosis(cohorts: Any, options: OutcomeOptions) -> dict[str, Any]:
    """The fields of a `Prognosis`."""
    response, node = formula.parse_with_response(options.formula)
    left = [column.name for column in response.columns()]
    right = [] if node is None else [column.name for column in formula.columns(node)]
    roles: dict[Hashable, str] = dict.fromkeys([*left, *right], "formula")
    roles |= dict.fromkeys(options.strata, "strata")
    whole = as_cohorts(cohorts, "group", [*roles, options.cluster])
    _check_roles(whole, left, [*right, *options.strata, options.cluster])
    cases = complete_cases(whole, [*roles, options.cluster], options.missing)
    frame = cases.frame
    subjects = find_subjects(frame, options.cluster)
    options = replace(options, cluster=subjects.cluster)
    rows = subjects.rows(roles)
    outcome, values = read_outcome(rows, response)
    design, clinical = build_formula_design(rows, node, options)
    features = build_features(frame, options)
    # Subjects' curves are made without survival's merging of times, and need no scaling.
    features = replace(features, scales=dict.fromkeys(features.scales, 1.0))
    _check_size(outcome, design, len(clinical), features, options)

    values.insert(0, "n_diagrams", subjects.n_diagrams)
    lifetimes = subjects.lifetimes(features)
    settings = asdict(options) | {"dims": tuple(features.scales)}
    tables = resample_in_r(
        "prognosis_study",
        options,
        _OPTIONAL_TABLES,
        features=lifetimes,
        subjects=pd.concat([design.table, values], axis="columns"),
        settings=r_settings(settings, design, outcome),
    )
    tables["subjects"] = pd.concat([design.table["unit"], values, tables["subjects"]], axis=1)
    tables["diagrams"] = features.counts.copy()
    tables["diagrams"].insert(2, "unit", subjects.unit[features.counts["diagram"] - 1])
    _restore_labels(tables, design, subjects)
    notes = [
        *input_checks(subjects, rows, design, features, response, outcome, values, options),
        *incomplete_notes(cases),
        *fit_checks(tables, design, outcome, options),
    ]
    fields = shared_fields(tables, design, features, settings, notes, cases)
    return fields | {"outcome": outcome, "features": lifetimes}


def r_settings(settings: Mapping[str, Any], design: Design, outcome: Outcome) -> dict[str, Any]:
    """The `settings` argument of the functions in prognosis.R."""
    shared = "dims ties n_components n_permutations n_folds n_repeats n_groups seed"
    return {
        "family": outcome.family,
        "formula": design.formula,
        "level": settings["confidence_level"],
        **{name: settings[name] for name in shared.split()},
    }


def _check_roles(frame: pd.DataFrame, left: list[str], others: list[Hashable]) -> None:
    used = {find_column(frame, name) for name in others}
    if both := [name for name in left if find_column(frame, name) in used]:
        raise InputError(
            f"column {both[0]!r} is part of the outcome, so it cannot also be a covariate, the "
            "strata or the cluster. For a change from baseline, put the later value on the left."
        )


def _check_size(
    outcome: Outcome, design: Design, n_clinical: int, features: Features, options: OutcomeOptions
) -> None:
    n, dims = len(design.table), features.table["dim"].unique()
    if len(dims) == 0:
        raise InputError(
            f"no diagram has a finite feature in dimension {listing(features.scales)}, so there "
            "is no topology to test."
        )
    if outcome.family != "numeric" and limiting_size(outcome, n) < _FEWEST_EVENTS:
        both = " with it and as many without" * (outcome.family == "binary")
        raise InputError(
            f"{outcome.n_events} of {counted(n, 'subject')} had the event ({outcome.event}), and "
            f"a model needs at least {_FEWEST_EVENTS}{both}. Check which value is the event."
        )
    n_strata = len(design.levels["stratum"])
    scores = 1 if options.n_components == "auto" else int(options.n_components)
    n_topology = len(dims) * (1 + scores)
    if n < n_strata + n_clinical + n_topology + _SPARE_SUBJECTS:
        strata = f" in {n_strata} strata" * (n_strata > 1)
        raise InputError(
            f"{counted(n, 'subject')}{strata} are too few for {n_clinical} clinical coefficients "
            f"and {n_topology} of topology. Use fewer terms, strata, dims or n_components."
        )


def _restore_labels(tables: dict[str, pd.DataFrame], design: Design, subjects: Subjects) -> None:
    def spelled(name: str) -> str:
        if not name.startswith("stratum"):
            return design.spelled(name)
        code = name.removeprefix("stratum")
        level = r_level(design.levels["stratum"][int(code) - 1]) if code else ""
        return r_name(design.variables["stratum"]) + level

    effects, tests, baseline = tables["effects"], tables["tests"], tables["baseline"]
    for table in (effects, tables["single_effects"]):
        dims = [m and int(m["dim"]) for m in map(TOPOLOGY.fullmatch, table["coefficient"])]
        table.insert(list(table).index("term"), "dim", pd.array(dims, dtype="Int64"))
    for table, column in ((effects, "term"), (effects, "coefficient"), (tables["ph"], "term")):
        table[column] = pd.Series(map(spelled, table[column]), dtype=str)
    tests["dim"] = pd.Series([x if x == "all" else int(x) for x in tests["dim"]], dtype=object)
    strata = pd.Index(design.levels["stratum"], tupleize_cols=False)
    baseline["stratum"] = strata.take(baseline["stratum"].to_numpy(dtype=np.intp) - 1)
    for table in (tables[name] for name in ("subjects", "held_out", "risks", "diagrams")):
        names = subjects.names.array.take(table["unit"].to_numpy(dtype=np.intp) - 1)
        table.insert(list(table).index("unit"), "subject", names)
