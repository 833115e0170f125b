"""A regression in words: the verdict, which rests on `effects` and `tests`, and the methods."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from strand_r.questions.regress.contrasts import named_contrasts
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import aspects, labels, methods
from strand_r.report.effects import siblings
from strand_r.report.labels import dimension, listed
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing, bearing_sentences
from strand_r.report.tables import Row, hazard_ratio
from strand_r.report.verdict import (
    SHAPES,
    conditions_of,
    extrapolations,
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
    """The hazard ratios of each dimension, and then the whole diagram."""
    paragraphs = []
    for dim, tests in result.tests.groupby("dim"):
        if result.effects["hr"][result.effects["dim"] == dim].notna().any():
            own = list(_hazards(result, tests))
        elif (result.aspect_tests["dim"] == dim).any():
            own = ["There are no lifetimes to fit (see the notes)."]
        else:
            own = ["There is nothing to fit (see the notes)."]
        paragraphs += [f"{dimension(dim)}: {text}" for text in own]
    far = extrapolations(result.design, result.tests["term"])
    return (*paragraphs, *_whole_diagram(result), *far)


def _hazards(result: RegressionResults, tests: pd.DataFrame) -> Iterator[str]:
    """A paragraph for each term that matters, and one for the rest."""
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
            yield " ".join([*_finding(result, test), *remarks])
        elif remarks:
            lead = f"{_no_clear(result, [test['term']])} overall effect of {_with_p(result, test)}."
            yield " ".join([lead, *remarks])
        else:
            unclear.append(test)
    yield from _contrasts(result, tests["dim"].iloc[0])
    if unclear:
        lead = _no_clear(result, [test["term"] for test in unclear])
        yield f"{lead} effect of {listed((_with_p(result, test) for test in unclear), 'or')}."
    if untested:
        why = "see the warnings" if result.provenance["settings"]["n_permutations"] else "no test"
        yield f"No conclusion about {listed(untested, 'or')} ({why})."


def _no_clear(result: RegressionResults, terms: list[str]) -> str:
    """A hazard ratio near 1 must not be read as no effect where another aspect differs."""
    differs = any(len(aspects.differing(result, term)) for term in terms)
    return "The hazard ratio shows no clear" if differs else "No clear"


def _whole_diagram(result: RegressionResults) -> Iterator[str]:
    """A paragraph for each term of which there is something to say, and one for the rest."""
    unclear = []
    for term, tests in result.aspect_tests.groupby("term", sort=False):
        name = f"{term}{conditions_of(result, str(term))}"
        lead = f"Whole diagram, {name}"
        for text in aspects.whole_diagram(result, str(term), _placing(result, str(term)), lead):
            p = p_equals(tests["p_adjusted"].min())
            if text.endswith(f": no aspect clearly differs ({p})."):
                unclear.append(f"{name} ({p})")
            else:
                yield text
    if unclear:
        yield f"Whole diagram: no aspect clearly depends on {listed(unclear, 'or')}."


def _placing(result: RegressionResults, term: str) -> Callable[[Row], str] | None:
    """How a coefficient of the term reads in a sentence. None if it has no plain meaning."""
    design = result.design
    name, *others = parts_of(design, term)
    if others or is_curve(name) or siblings(term, design):
        return None
    if name not in design.levels:
        return lambda row: f"for each unit of {term}"
    first, *levels = design.levels[name]
    level_of = {design.spelled(f"{name}{code}"): x for code, x in enumerate(levels, start=2)}
    return lambda row: f"with {term} {level_of[row['coefficient']]} against {first}"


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
    table = named_contrasts(result).dropna(subset="p_adjusted")
    for _, rows in table[table["dim"] == dim].groupby("family"):
        code = codes.iloc[int(rows["contrast_id"].iloc[0]) - 1]
        term = design.spelled(design.covariates[int(code["variable"]) - 1])
        variable, smallest = rows["variable"].iloc[0], p_equals(rows["p_adjusted"].min())
        found = rows["contrast"][rows["p_adjusted"] <= labels.alpha_of(result)].unique()
        if len(found):
            yield " ".join(_contrast(result, rows[rows["contrast"] == name]) for name in found)
        elif code["asked"] or _is_told_by_contrasts(result, term):
            at = f" at {listed(rows['at'].unique(), 'or')}" * bool(rows["at"].any())
            if code["asked"] and rows["contrast"].nunique() == 1:
                variable += f" ({rows['contrast'].iloc[0]})"
            p = f"{'smallest ' * (len(rows) > 1)}adjusted {smallest}"
            yield f"{_no_clear(result, [term])} effect of {variable}{at} ({p})."


def _contrast(result: RegressionResults, rows: pd.DataFrame) -> str:
    variable, contrast = rows.iloc[0][["variable", "contrast"]]
    what = f"each unit of {variable}" if contrast == "slope" else f"{variable} {contrast}"
    ratios = []
    for row in rows.to_dict("records"):
        fate = "no clear difference in hazard"
        if row["p_adjusted"] <= labels.alpha_of(result):
            fate = "features die sooner" if row["hr"] > 1 else "features last longer"
        at = f" at {row['at']}" * bool(row["at"])
        ratios.append(f"{fate}{at}, HR {hazard_ratio(row)}, adjusted {p_equals(row['p_adjusted'])}")
    return f"For {what}: {'; '.join(ratios)}."


def _within_and_between(result: RegressionResults, test: Row) -> Iterator[str]:
    """A mere hint that they differ is told only of a term that is a finding."""
    table = result.within_between
    own = table[(table["dim"] == test["dim"]) & (table["term"] == test["term"])]
    for within, between, difference, is_clear in _differing(own):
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
        *aspects.methods(result),
        *[_CONTRASTS] * bool(result.contrasts["p_value"].notna().any()),
        *[_MUNDLAK] * bool(result.within_between["p_value"].notna().any()),
        *([methods.PROPORTIONAL] if result.ph["p_subject"].notna().any() else []),
        methods.software(result, random=bool(result.tests["n_permutations"].any())),
    ]
    return " ".join(sentences)


# The level at which R warns of it: `within_between_level`.
_CLEARLY = 0.02


def _differing(within_between: Any) -> Iterator[tuple[Any, Any, Any, bool]]:
    """The three rows of each coefficient whose effects differ, and whether they clearly do."""
    rows = within_between.dropna(subset="conf_low").to_dict("records")
    parts = {(row["dim"], row["coefficient"], row["part"]): row for row in rows}
    for (dim, coefficient, part), row in parts.items():
        within, between = (parts.get((dim, coefficient, x)) for x in ("within", "between"))
        if part == "difference" and within and between:
            yield within, between, row, row["p_adjusted"] <= _CLEARLY
