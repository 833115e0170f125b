"""Does topology predict the outcome? The Python side of `r_scripts/R/question_prognosis.R`."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.analysis import resample_in_r, shared_fields
from strand_r.inference.aspects import aspect_notes
from strand_r.inference.design import Design
from strand_r.inference.features import Features, build_features
from strand_r.inference.formula import Column, Node, Operation
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.r_names import r_level, r_name
from strand_r.inference.results import empty_table
from strand_r.questions.prognosis import aspects, response_formula
from strand_r.questions.prognosis.notes import fit_checks, input_checks
from strand_r.questions.prognosis.options import USUAL_TOPOLOGY, OutcomeOptions
from strand_r.questions.prognosis.patients import Patients, check_horizons, read_patients
from strand_r.questions.prognosis.reporting.names import limiting_size
from strand_r.questions.prognosis.response import Outcome
from strand_r.questions.prognosis.results import OPTIONAL_TABLES, TOPOLOGY

_FEWEST_EVENTS = 3
# Beyond the coefficients, so many subjects must be left to estimate the noise.
_SPARE_SUBJECTS = 3


def fit_prognosis(cohorts: Any, options: OutcomeOptions) -> dict[str, Any]:
    """The fields of a `Prognosis`."""
    response, node = response_formula.parse(options.formula)
    node = _with_modifier(node, options.modifier)
    covariates = [] if node is None else [column.name for column in formula.columns(node)]
    patients = read_patients(
        cohorts, response, covariates, options, options.cause, options.censored
    )
    subjects, outcome = patients.subjects, patients.outcome
    options = replace(options, cluster=subjects.cluster)
    design, clinical = build_formula_design(patients.rows, node, options)
    features = build_features(subjects.frame, options)
    # Subjects' curves are made without survival's merging of times, and need no scaling.
    features = replace(features, scales=dict.fromkeys(features.scales, 1.0))
    _check_size(outcome, design, len(clinical), features, options)
    check_horizons(options.times, patients)

    aspect_values = empty_table(aspects.VALUE_COLUMNS)
    if options.aspects or set(options.topology or ()) - set(USUAL_TOPOLOGY):
        pooled = aspects.pooled_summaries(subjects, features)
        aspect_values = aspects.subject_aspects(subjects, features, options, pooled)
    lifetimes = subjects.lifetimes(features)
    settings = asdict(options) | {"dims": tuple(features.scales)}
    tables = resample_in_r(
        "prognosis_study",
        options,
        OPTIONAL_TABLES,
        features=lifetimes,
        subjects=pd.concat([design.table, patients.values], axis="columns"),
        aspect_values=aspect_values,
        settings=r_settings(settings, design, outcome),
    )
    tables |= patients.tables(features, tables["subjects"]) | {"aspect_values": aspect_values}
    tables.setdefault("scores", pd.DataFrame(index=design.table.index))
    _restore_labels(tables, design, patients)
    notes = [
        *input_checks(patients, design, features, options, options.times),
        *aspect_notes(tables, features),
        *fit_checks(tables, design, outcome, options),
    ]
    fields = shared_fields(tables, design, features, settings, notes, patients.cases)
    fields["provenance"]["studentised"] = outcome.competing or outcome.family == "numeric"
    return fields | {"outcome": outcome, "features": lifetimes}


def r_settings(settings: Mapping[str, Any], design: Design, outcome: Outcome) -> dict[str, Any]:
    """The `settings` argument of the functions in prognosis.R."""
    shared = "dims ties n_components n_permutations n_folds n_repeats n_groups seed"
    return aspects.R_SETTINGS | {
        "family": outcome.family,
        "competing": outcome.competing,
        "formula": design.formula,
        "topology": settings["topology"] or USUAL_TOPOLOGY,
        "modifier": modifier_name(design, settings["modifier"]),
        "times": np.array(settings["times"], dtype=float),
        "test_aspects": settings["aspects"],
        "level": settings["confidence_level"],
        "confidence_level": settings["confidence_level"],
        **{name: settings[name] for name in shared.split()},
    }


def _with_modifier(node: Node | None, modifier: str | None) -> Node | None:
    """The treatment joins the clinical terms, unless it is among them."""
    if modifier is None:
        return node
    if node is None:
        return Column(modifier)
    if any(_same(column.name, modifier) for column in formula.columns(node)):
        return node
    return Operation("+", (node, Column(modifier)))


def _same(first: Hashable, second: Hashable) -> bool:
    return str(first).lower() == str(second).lower()


def modifier_name(design: Design, modifier: str | None) -> str:
    """R's name for the treatment; "" without one."""
    if modifier is None:
        return ""
    for name in design.covariates:
        if _same(design.variables[name], modifier) and name in design.term_labels:
            return name
    raise InputError(f"modifier={modifier!r} must enter the formula as a term of its own.")


def _check_size(
    outcome: Outcome, design: Design, n_clinical: int, features: Features, options: OutcomeOptions
) -> None:
    n, counts = len(design.table), features.counts
    # Aspects need no deaths. But that every shape has one everlasting component says nothing.
    endless = counts["dim"][counts["n_essential"] > (counts["dim"] == 0)] if options.aspects else ()
    dims = {*features.table["dim"].unique(), *endless}
    if not dims:
        raise InputError(
            f"no diagram has a finite feature in dimension {listing(features.scales)}, so there "
            "is no topology to test."
        )
    if outcome.family != "numeric" and limiting_size(outcome, n)[0] < _FEWEST_EVENTS:
        both = " with it and as many without" * (outcome.family == "binary")
        raise InputError(
            f"{outcome.n_events} of {counted(n, 'subject')} had the event ({outcome.event}), and "
            f"a model needs at least {_FEWEST_EVENTS}{both}. Check which value is the event."
        )
    n_strata, chosen = len(design.levels["stratum"]), options.topology or USUAL_TOPOLOGY
    scores = 1 if options.n_components == "auto" else int(options.n_components)
    n_topology = len(dims) * sum(scores if name == "curves" else 1 for name in chosen)
    if treatment := modifier_name(design, options.modifier):
        n_topology *= len(design.levels[treatment]) if treatment in design.levels else 2
    if n < n_strata + n_clinical + n_topology + _SPARE_SUBJECTS:
        strata = f" in {n_strata} strata" * (n_strata > 1)
        raise InputError(
            f"{counted(n, 'subject')}{strata} are too few for {n_clinical} clinical coefficients "
            f"and {n_topology} of topology. Use fewer terms, strata, dims or n_components."
        )


def _restore_labels(tables: dict[str, pd.DataFrame], design: Design, patients: Patients) -> None:
    def spelled(name: str) -> str:
        if not name.startswith("stratum"):
            return design.spelled(name)
        code = name.removeprefix("stratum")
        level = r_level(design.levels["stratum"][int(code) - 1]) if code else ""
        return r_name(design.variables["stratum"]) + level

    for name in ("effects", "single_effects"):
        table = tables[name]
        dims = [m and int(m["dim"]) for m in map(TOPOLOGY.fullmatch, table["coefficient"])]
        table.insert(list(table).index("term"), "dim", pd.array(dims, dtype="Int64"))
    for name in ("effects", "ph", "modifier_effects"):
        for column in {"term", "coefficient"} & set(tables[name]):
            tables[name][column] = pd.Series(map(spelled, tables[name][column]), dtype=str)
    for tests in (tables["tests"], tables["modifier_tests"]):
        tests["dim"] = pd.Series([x if x == "all" else int(x) for x in tests["dim"]], dtype=object)
    strata, baseline = pd.Index(design.levels["stratum"], tupleize_cols=False), tables["baseline"]
    baseline["stratum"] = strata.take(baseline["stratum"].to_numpy(dtype=np.intp) - 1)
    for name in ("held_out", "risks"):
        patients.name_subjects(tables[name])
