"""A regression in words: the verdict, which rests on `effects` and `tests`, and the methods."""

import math
from collections.abc import Iterator

from strand_r.inference.effect_notes import siblings
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import labels, methods
from strand_r.report.labels import dimension, listed
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing, bearing_sentences
from strand_r.report.tables import Row, hazard_ratio
from strand_r.report.verdict import SHAPES, conditions_of, factor_of, parts_of, reservations


def verdict(result: RegressionResults) -> tuple[str, ...]:
    """For each dimension, a paragraph for each term that matters and one for the rest."""
    paragraphs = []
    for dim, tests in result.tests.groupby("dim"):
        if result.effects["hr"][result.effects["dim"] == dim].isna().all():
            paragraphs.append(f"{dimension(dim)}: There is nothing to fit (see the notes).")
            continue
        unclear, untested = [], []
        for test in tests.to_dict("records"):
            remarks = [*reservations(result, test), *_over_time(result, test)]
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
    parts = sorted(parts_of(term), key=term.index)
    terms = [parts_of(other) for other in result.tests["term"].unique()]
    # Without its main effects, an interaction holds them too.
    is_interaction = len(parts) > 1 and all(set(parts) - {part} in terms for part in parts)
    if is_interaction:
        ratio = f"ratio of HRs {hazard_ratio(rows[0])}; " * (len(rows) == 1)
        yield f"The effect of {parts[0]} depends on {listed(parts[1:])}{where}: {ratio}{p}."
    elif len(rows) > 1 or len(parts) > 1 or siblings(term, result.design):
        df = f", on {test['df']} degrees of freedom" * (test["df"] > 1)
        yield f"Lifetimes depend on {term}{where} ({p}{df})."
    else:
        fate = "die sooner" if rows[0]["hr"] > 1 else "last longer"
        if name := factor_of(result, term):
            first, second = result.design.levels[name]
            change, unit = f"with {term} {second} than with {first}", ""
        else:
            change, unit = f"as {term} rises", " for each unit"
        yield f"Features {fate} {change}{where}: HR {hazard_ratio(rows[0])}{unit}; {p}."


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
        *([methods.PROPORTIONAL] if result.ph["p_subject"].notna().any() else []),
        methods.software(result, random=bool(result.tests["n_permutations"].any())),
    ]
    return " ".join(sentences)
