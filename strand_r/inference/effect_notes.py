"""Notes on `effects` and `tests`: what was exchanged, and what deserves less trust than usual."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import dimension, listing
from strand_r.inference.design import Design
from strand_r.inference.notes import FEWEST_DF, Note, named, records
from strand_r.inference.options import SharedOptions, significance

# A standard error this large, across a column's span, marks an infinite estimate, as in R's
# `is_finite_estimate`.
INFINITE_SE = 50
_LARGEST_LOG = 100
# Subjects count unequally along a measurement: each side of 20 normal values counts for four.
_FEWEST_DF_MEASURED = 1.5
# With fewer degrees of freedom, sign changes can give p-values as low as this share of the truth.
_FEWEST_DF_SIGNS = 15
_SAFE_SHARE = 0.6


def is_infinite(row: dict[Any, Any]) -> bool:
    return bool(row["se"] * row.get("span", 1) >= INFINITE_SE)


def exchanged(scheme: str, design: Design) -> str:
    """What a scheme of `r_scripts/R/engine_exchanges.R` does, as a clause."""
    if scheme == "within":
        return "each subject's own diagrams were exchanged with each other"
    if scheme == "signs":
        return "the sign of each subject's whole score was changed at random"
    within = f" within each level of {design.variables['stratum']}" * design.stratified
    return f"whole subjects were exchanged{within}"


def effect_notes(
    effects: pd.DataFrame, tests: pd.DataFrame, design: Design, options: SharedOptions
) -> Iterator[Note]:
    # That the groups of independent diagrams are shuffled goes without saying.
    if "group" not in design.table or options.cluster is not None:
        yield from named("exchange", _exchange_notes(tests, design))
    yield from _sibling_notes(design)
    for dim in tests["dim"].unique():
        own = records(effects[effects["dim"] == dim])
        if own and all(np.isnan(row["coef"]) for row in own):
            if "group" not in design.table:
                yield Note(
                    f"{dimension(dim)}: there is nothing to fit, as no feature was seen to die, or "
                    "among the diagrams that have features no term can be told from the strata and "
                    "the others.",
                    check="no_estimate",
                )
            continue
        for row in own:
            where = f"{dimension(dim)}, {row['coefficient']}"
            yield from named("estimate", coefficient_notes(where, row, design, options))
    # A term with one coefficient shares that coefficient's test.
    single = tests["test_id"].isin(effects["test_id"])
    for row in (*records(effects), *records(tests[~single])):
        where = f"{dimension(row['dim'])}, {row.get('coefficient', row['term'])}"
        yield from unsettled_notes(where, row, options)
        if row["term"] != design.variables.get("group"):
            yield from floor_notes(where, row["p_floor"], row["exact"], options)


def _exchange_notes(tests: pd.DataFrame, design: Design) -> Iterator[Note]:
    for scheme, terms in tests.groupby("exchange", sort=False)["term"]:
        why = ", since exposures or strata vary both within and between subjects"
        yield Note(
            f"To test {listing(terms.unique(), 20)}, {exchanged(str(scheme), design)}"
            f"{why * (scheme == 'signs')}."
        )


def siblings(term: str, design: Design) -> list[str]:
    """The other terms that are made of the same columns, as I(age^2) is for age."""
    columns = design.term_columns()
    return [x for x, own in columns.items() if x != term and set(own) == set(columns[term])]


def _sibling_notes(design: Design) -> Iterator[Note]:
    shared = [term for term in design.term_columns() if siblings(term, design)]
    if shared:
        yield Note(
            f"The terms {listing(shared)} share a column, and each is tested given the others, so "
            "none of their tests is one of that column as a whole. Use poly() or ns() for that.",
            check="shared_column",
        )


def _why_few(row: dict[str, Any], design: Design) -> str:
    columns = design.term_columns()
    own = set(columns.get(row.get("term", ""), ()))
    wider = [set(other) for other in columns.values() if own and own < set(other)]
    partners = set[str]().union(*wider) - own
    numeric = [design.variables[x] for x in sorted(partners) if x not in design.levels]
    if any(re.search(rf"(ns|poly)\([^)]*\b{x}\b", design.formula) for x in partners):
        return f"It is the effect at one point of a curve in {listing(numeric)}: use contrasts"
    if numeric:
        return f"It is the effect where {listing(numeric)} is 0, so centre that"
    return "Consider a log" if row["measured"] else "Merge rare levels, or use fewer terms"


def coefficient_notes(
    where: str, row: dict[str, Any], design: Design, options: SharedOptions
) -> Iterator[Note]:
    if np.isnan(row["coef"]):
        yield Note(
            f"{where} cannot be estimated: among the diagrams that have features, it cannot be "
            "told from the strata and the other terms.",
            warn=True,
        )
        return
    if np.isnan(row["df_subject"]):
        yield Note(
            f"{where} rests on one subject, so variation between subjects is unknown. R's numbers "
            "stand, but they describe these diagrams only, and the subject-level numbers are NaN.",
            warn=True,
        )
        return
    if is_infinite(row):
        yield Note(
            f"{where}: the hazard ratio is infinite or zero, because the term puts the deaths in "
            "order. R prints where its search stopped.",
            warn=True,
        )
    if row["df_subject"] < (_FEWEST_DF_MEASURED if row["measured"] else FEWEST_DF):
        few = "one or two subjects" if row["measured"] else f"fewer than {FEWEST_DF + 1} subjects"
        yield Note(
            f"{where}: one side of this effect rests on {few}. If they also vary more than the "
            f"rest, the test rejects too often. {_why_few(row, design)}.",
            warn=True,
        )
    alpha = significance(options.confidence_level)
    few_signs = row["exchange"] == "signs" and row["df_subject"] < _FEWEST_DF_SIGNS
    if few_signs and _SAFE_SHARE * alpha < row["p_value"] <= alpha:
        yield Note(
            f"{where}: read p = {row['p_value']:.3f} as borderline. This test changes the signs of "
            "a few subjects' scores, and in simulations of such studies a test at 5% rejected up "
            "to 8% of the time when there was no effect.",
            warn=True,
        )
    if options.n_permutations and np.isnan(row["p_value"]):
        yield Note(f"{where}: there is no test, because nothing can be exchanged.", warn=True)
    logs = np.abs([row["coef"], row["coef_low"], row["coef_high"]])
    if not is_infinite(row) and (logs[np.isfinite(logs)] > _LARGEST_LOG).any():
        yield Note(
            f"{where}: the ratio for one unit is too extreme to read, or even to store. The tests "
            "stand, and so do coef, coef_low and coef_high. Rescale or centre the variables, as "
            "scale() does.",
            warn=True,
        )
    else:
        yield from interval_notes(where, row, row["p_floor"], options)


def interval_notes(
    where: str, row: dict[str, Any], floor: float, options: SharedOptions
) -> Iterator[Note]:
    if is_infinite(row) or not floor <= significance(options.confidence_level):
        return
    if row["conf_low"] == 0 or row["conf_high"] == np.inf:
        yield Note(
            f"{where}: the interval is unbounded. With so few subjects, or such unequal ones, the "
            "test rejects no ratio on that side, however extreme."
        )
    elif not row["conf_low"] * (1 - 1e-6) <= row["hr"] <= row["conf_high"] * (1 + 1e-6):
        yield Note(
            f"{where}: the interval leaves out the estimate. Another term acts differently within "
            "and between subjects, so the model does not fit. Give its subject means as a column "
            "of their own.",
            warn=True,
        )


def unsettled_notes(where: str, row: dict[str, Any], options: SharedOptions) -> Iterator[Note]:
    """A number of permutations that the user chose is their decision, and gets no warning."""
    auto = options.n_permutations == "auto"
    if not row["settled"]:
        advice = "Read it as borderline" if auto else 'n_permutations="auto" draws more'
        yield Note(
            f"{where}: the decision is still open. The p-value, {row['p_value']:.4f}, has a Monte "
            f"Carlo error of {row['p_value_se']:.1g}, so another seed could change it. {advice}.",
            warn=auto,
            check="unsettled",
        )
    elif auto and not row.get("settled_adjusted", True):
        yield Note(
            f"{where}: the decision after adjusting for the dimensions is still open "
            f"(p = {row['p_adjusted']:.4f}), so another seed could change it.",
            check="unsettled",
        )


def floor_notes(
    where: str, floor: float, exact: bool, options: SharedOptions, which: str = "the"
) -> Iterator[Note]:
    if floor > significance(options.confidence_level):
        cause = "There are too few distinct arrangements of the subjects"
        yield Note(
            f"{where}: however large the effect, {which} permutation p-value could not fall below "
            f"{floor:.2g}. {cause if exact else 'Raise n_permutations'}.",
            warn=True,
            check="cannot_reject",
        )
