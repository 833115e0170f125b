"""A regression in words: the verdict, which rests on `effects` and `tests`, and the methods."""

import math
from collections.abc import Iterator

import pandas as pd

from strand_r.inference.effect_notes import siblings
from strand_r.questions.regress.contrast_codes import named_contrasts
from strand_r.questions.regress.notes import differing
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import labels, methods
from strand_r.report.labels import dimension, listed
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing, bearing_sentences
from strand_r.report.tables import Row, hazard_ratio
from strand_r.report.verdict import (
    SHAPES,
    conditions_of,
    is_curve,
    partners_of,
    parts_of,
    reservations,
)

_CONTRASTS = (
    "Each contrast was tested as a coefficient of the model rewritten to show it, and p-values "
    "were adjusted over each set of contrasts and the dimensions by the Westfall-Young method."
)
_MUNDLAK = (
    "Where a variable varied both within and between subjects, its subject means were added to "
    "the model to test whether the two effects differed (Mundlak's test)."
)


def verdict(result: RegressionResults) -> tuple[str, ...]:
    """For each dimension, a paragraph for each term that matters and one for the rest."""
    paragraphs = []
    for dim, tests in result.tests.groupby("dim"):
        if result.effects["hr"][result.effects["dim"] == dim].isna().all():
            paragraphs.append(f"{dimension(dim)}: There is nothing to fit (see the notes).")
            continue
        unclear, untested = [], []
        for test in tests.to_dict("records"):
            if _is_told_by_contrasts(result, test["term"]):
                continue
            remarks = [
                *reservations(result, test),
                *_within_and_between(result, test),
                *_over_time(result, test),
            ]
            if math.isnan(test["p_value"]):
                untested.append(test["term"])
            elif test["p_value"] <= labels.alpha_of(result):
                paragraphs.append(
                    " ".join([f"{dimension(dim)}:", *_finding(result, test), *remarks])
                )
            elif remarks:
                lead = f"{dimension(dim)}: No clear overall effect of {_with_p(result, test)}."
                paragraphs.append(" ".join([lead, *remarks]))
            else:
                unclear.append(_with_p(result, test))
        paragraphs += [f"{dimension(dim)}: {text}" for text in _contrasts(result, dim)]
        if unclear:
            paragraphs.append(f"{dimension(dim)}: No clear effect of {listed(unclear, 'or')}.")
        if untested:
            asked = result.provenance["settings"]["n_permutations"]
            why = "see the warnings" if asked else "no test"
            paragraphs.append(
                f"{dimension(dim)}: No conclusion about {listed(untested, 'or')} ({why})."
            )
    return tuple(paragraphs)


def _with_p(result: RegressionResults, test: Row) -> str:
    return f"{test['term']}{conditions_of(result, test['term'])} ({p_equals(test['p_value'])})"


def _finding(result: RegressionResults, test: Row) -> Iterator[str]:
    term, effects = test["term"], result.effects
    rows = effects[(effects["dim"] == test["dim"]) & (effects["term"] == term)].to_dict("records")
    p, where = f"permutation {p_equals(test['p_value'])}", conditions_of(result, term)
    design = result.design
    parts, terms = parts_of(design, term), [set(x.split(":")) for x in design.term_labels]
    # Without its main effects, an interaction holds them too.
    is_interaction = len(parts) > 1 and all(set(parts) - {part} in terms for part in parts)
    if is_interaction:
        ratio = f"ratio of HRs {hazard_ratio(rows[0])}; " * (len(rows) == 1)
        first, *others = map(design.spelled, parts)
        yield f"The effect of {first} depends on {listed(others)}{where}: {ratio}{p}."
    elif len(rows) > 1 or len(parts) > 1 or siblings(term, result.design):
        df = f", on {test['df']} degrees of freedom" * (test["df"] > 1)
        yield f"Lifetimes depend on {term}{where} ({p}{df})."
    else:
        fate = "die sooner" if rows[0]["hr"] > 1 else "last longer"
        if parts[0] in design.levels:
            first, second = design.levels[parts[0]]
            change, unit = f"with {term} {second} than with {first}", ""
        else:
            change, unit = f"as {term} rises", " for each unit"
        yield f"Features {fate} {change}{where}: HR {hazard_ratio(rows[0])}{unit}; {p}."
    for name in partners_of(design, term):
        if name in design.table and name not in design.levels:
            low, high = design.table[name].agg(["min", "max"])
            if not low <= 0 <= high:
                yield (
                    f"That is an extrapolation, as {design.spelled(name)} runs from {low:.3g} to "
                    f"{high:.3g}."
                )


def _is_told_by_contrasts(result: RegressionResults, term: str) -> bool:
    """Beside a spline, a variable's own coefficient is its effect at a point that nobody chose."""
    design, codes = result.design, result.contrast_codes
    compared = {design.covariates[int(i) - 1] for i in codes["variable"][codes["asked"] == 0]}
    parts = parts_of(design, term)
    is_compared = len(parts) == 1 and parts[0] in compared
    return is_compared and any(map(is_curve, partners_of(design, term)))


def _contrasts(result: RegressionResults, dim: object) -> Iterator[str]:
    """A sentence for each family that finds something, was asked for, or stands for a term."""
    design, codes = result.design, result.contrast_codes
    table = named_contrasts(result.contrasts, codes, design).dropna(subset="p_adjusted")
    for _, rows in table[table["dim"] == dim].groupby("family"):
        code = codes.iloc[int(rows["contrast_id"].iloc[0]) - 1]
        term = design.spelled(design.covariates[int(code["variable"]) - 1])
        variable, smallest = rows["variable"].iloc[0], p_equals(rows["p_adjusted"].min())
        found = rows["contrast"][rows["p_adjusted"] <= labels.alpha_of(result)].unique()
        if len(found):
            yield " ".join(_contrast(result, rows[rows["contrast"] == name]) for name in found)
        elif code["asked"] or _is_told_by_contrasts(result, term):
            at = f" at {listed(rows['at'].unique(), 'or')}" * bool(rows["at"].any())
            yield f"No clear effect of {variable}{at} (smallest adjusted {smallest})."


def _contrast(result: RegressionResults, rows: pd.DataFrame) -> str:
    variable, contrast = rows.iloc[0][["variable", "contrast"]]
    what = f"each unit of {variable}" if contrast == "slope" else f"{variable} {contrast}"
    ratios = []
    for row in rows.to_dict("records"):
        fate = "no clear difference"
        if row["p_adjusted"] <= labels.alpha_of(result):
            fate = "features die sooner" if row["hr"] > 1 else "features last longer"
        at = f" at {row['at']}" * bool(row["at"])
        ratios.append(f"{fate}{at}, HR {hazard_ratio(row)}, adjusted {p_equals(row['p_adjusted'])}")
    return f"For {what}: {'; '.join(ratios)}."


def _within_and_between(result: RegressionResults, test: Row) -> Iterator[str]:
    """A mere hint that they differ is told only of a term that is a finding."""
    table = result.within_between
    own = table[(table["dim"] == test["dim"]) & (table["term"] == test["term"])]
    for within, between, difference, is_clear in differing(own):
        if is_clear or test["p_value"] <= labels.alpha_of(result):
            whose = "" if within["coefficient"] == test["term"] else f" for {within['coefficient']}"
            yield (
                f"{'This mixes' if is_clear else 'This may mix'} two effects that differ{whose} "
                f"({p_equals(difference['p_value'])}): HR {hazard_ratio(within)} within subjects, "
                f"and {hazard_ratio(between)} between them."
            )


def _over_time(result: RegressionResults, test: Row) -> Iterator[str]:
    ph = result.ph[(result.ph["dim"] == test["dim"]) & (result.ph["term"] == test["term"])]
    for row in ph[ph["regime"].isin(SHAPES)].to_dict("records"):
        yield (
            f"Its hazard ratio {SHAPES[row['regime']]} over {labels.time_name(result)} "
            f"(subject-level {p_equals(row['p_subject'])}), so one ratio is only an average."
        )


def paragraph(result: RegressionResults) -> str:
    design = result.design
    sentences = [
        methods.analysed(result),
        *methods.lifetimes(result),
        f"Hazard ratios (HR) came from a Cox model of {labels.formula_of(result)}, with "
        f"{listed(methods.model_options(result))}; an HR above 1 means that features die sooner.",
        *bearing_sentences(design, bearing(design, design.covariates)),
        *methods.subject_tests(result),
        *[_CONTRASTS] * bool(result.contrasts["p_value"].notna().any()),
        *[_MUNDLAK] * bool(result.within_between["p_value"].notna().any()),
        *([methods.PROPORTIONAL] if result.ph["p_subject"].notna().any() else []),
        methods.software(result, random=bool(result.tests["n_permutations"].any())),
    ]
    return " ".join(sentences)
