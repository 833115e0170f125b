"""A prognosis in words: the verdict, which rests on the tests and `accuracy`, and the methods."""

import math
from collections.abc import Iterator

from strand_r._wording import counted, dimension
from strand_r.questions.prognosis.reporting import accuracy, names
from strand_r.questions.prognosis.reporting.tables import bearing
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.report import aspects, labels, methods
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing_sentences
from strand_r.report.tables import Row
from strand_r.report.verdict import BORDERLINE

_ASPECTS = (
    "The whole diagram was tested through twelve aspects of each dimension that were fixed in "
    "advance. Each was tested alone, given the clinical terms, by permuting that model's "
    "residuals, with the Westfall-Young max-T correction over aspects and dimensions."
)


def verdict(result: PrognosisResults) -> tuple[str, ...]:
    """Any modifier, the test of all dimensions, each that stands out, the whole diagram, and then
    the held-out performance.
    """
    *each, overall = result.tests.to_dict("records")
    alpha = labels.alpha_of(result)
    found = overall["p_adjusted"] <= alpha and not overall["rests_on"]
    paragraphs = [*_modification(result), " ".join(_overall(result, overall, found))]
    for row in each if len(each) > 1 else ():
        if row["p_value"] <= alpha and not row["rests_on"]:
            paragraphs.append(" ".join(_dimension(result, row, found)))
    paragraphs += _whole_diagram(result)
    paragraphs += accuracy.discrimination(result, "In held-out subjects")
    return (*paragraphs, *accuracy.miscalibration(result)) if found else tuple(paragraphs)


def _test_of(row: Row) -> str:
    degrees = f"{row['df']} degree{'s' if row['df'] > 1 else ''} of freedom"
    return f"permutation {p_equals(row['p_value'])}, on {degrees}"


def _overall(result: PrognosisResults, test: Row, found: bool) -> Iterator[str]:
    """Unless the user chose the columns, the word "topology" is kept for what the whole diagram
    bears out, so that this claim holds its level.
    """
    alpha, terms = labels.alpha_of(result), names.clinical_terms(result)
    whole = result.aspect_tests["p_adjusted"].min()
    is_narrow = whole <= 1 and found != (whole <= alpha)
    subject = "topology"
    if is_narrow or result.provenance["settings"]["topology"]:
        subject = f"the model's topology ({listed(names.chosen_topology(result))})"
    claim = f"{subject} is associated with {plain(result.outcome.text)}"
    claim += f", given {terms}" if terms else ""
    if math.isnan(test["p_value"]):
        why = "no test" if test["df"] else "see the warnings"
        yield f"No conclusion on whether {claim} ({why})."
    elif test["rests_on"]:
        who = plain(result.subjects["subject"].iloc[test["rests_on"] - 1])
        yield f"No conclusion on whether {claim}: the sign of it rests on subject {who} alone."
    elif found:
        yield f"{claim[0].upper()}{claim[1:]} ({_test_of(test)})."
        yield from _source(result, test)
    else:
        allowed = f"; adjusted {p_equals(test['p_adjusted'])}" if test["p_value"] <= alpha else ""
        yield f"No clear sign that {claim} ({_test_of(test)}{allowed})."
    yield from [BORDERLINE] if not test["settled"] else []


def _dimension(result: PrognosisResults, row: Row, found: bool) -> Iterator[str]:
    p_values = f"{p_equals(row['p_value'])}, adjusted {p_equals(row['p_adjusted'])}"
    if row["p_adjusted"] > labels.alpha_of(result):
        yield (
            f"{dimension(row['dim'])}: a sign of an effect, which does not hold once "
            f"{labels.everything_tested(result)} are allowed for ({p_values})."
        )
    else:
        alone = "Tested alone, " + dimension(row["dim"], capital=False)
        yield f"{dimension(row['dim']) if found else alone} add to the model ({p_values})."
        yield from _source(result, row)
    if not row["settled"]:
        yield BORDERLINE


def _source(result: PrognosisResults, row: Row) -> Iterator[str]:
    """Whether a finding lies in the number of features, or in how long they last."""
    alpha, chosen = labels.alpha_of(result), result.provenance["settings"]["topology"]
    count, curves = (p_equals(row[name]) for name in ("p_count", "p_curves"))
    size = "A count often just measures the size of the sample."
    if chosen not in (None, ("count", "curves")):
        yield from [size] if row["p_count"] <= alpha else []
    elif row["p_curves"] <= alpha and _are_flat(result, row["dim"]):
        yield (
            f"The curve scores add something only in combination ({curves}), and each dimension's "
            "own curve is flat. That does not show that lifetimes matter."
        )
    elif row["p_curves"] <= alpha:
        also = f", and so does their number ({count})" if row["p_count"] <= alpha else ""
        yield f"How long features last matters beyond their number ({curves}){also}."
    elif math.isnan(row["p_curves"]):
        yield f"This finding is the count's alone, as the curves hold nothing else. {size}"
    elif row["p_count"] <= alpha:
        yield (
            f"This finding may be the count's alone ({count}): how long features last adds nothing "
            f"clear to it ({curves}). {size}"
        )
    else:
        yield f"It is not clear that how long features last matters beyond their number ({curves})."


def _are_flat(result: PrognosisResults, dim: object) -> bool:
    """Whether no one dimension shows it. Where columns nearly repeat each other, a test can rest on
    their small differences, so there the dimension's own band must show it too.
    """
    own = result.tests[:-1] if dim == "all" else result.tests[result.tests["dim"] == dim]
    clear = set(own["dim"][own["p_curves"] <= labels.alpha_of(result)])
    if "overlapping_columns" in set(result.checks["check"]):
        curves = result.coefficient_curves
        clear &= set(curves["dim"][(curves["lower"] > 0) | (curves["upper"] < 0)])
    return not clear


def _whole_diagram(result: PrognosisResults) -> Iterator[str]:
    effects = result.aspect_effects.dropna(subset="p_adjusted")
    if effects.empty:
        return
    clear = effects[effects["p_adjusted"] <= labels.alpha_of(result)]
    best = effects.sort_values(["p_adjusted", "statistic"], ascending=[True, False]).iloc[0]
    lead = f"Whole diagram ({p_equals(best['p_adjusted'])})"
    text = f"{lead}: no aspect is clearly associated with the outcome, once all are allowed for."
    if len(clear):
        name = f"{names.ASPECTS[best['aspect']].lower()} of {dimension(best['dim'], capital=False)}"
        effect, more = names.scale_of(result).effect, len(clear) - 1
        text = (
            f"{lead}: the outcome goes with the {name}. For each standard deviation, the "
            f"{effect[0].lower()}{effect[1:]} is {aspects.effect(best.to_dict())}."
        )
        text += (
            f" {counted(more, 'other aspect')} {'is' if more == 1 else 'are'} clear too."
            if more > 0
            else ""
        )
    yield text + (f" {BORDERLINE}" if not best["settled"] else "")


def _modification(result: PrognosisResults) -> Iterator[str]:
    if (modifier := result.provenance["settings"]["modifier"]) is None:
        return
    claim = f"changes the effect of {plain(modifier)}"
    tests = result.modifier_tests.dropna(subset="p_value").to_dict("records")
    if not tests:
        yield f"No conclusion on whether topology {claim} (no test)."
        return
    test, effects = tests[-1], result.modifier_effects
    changes = effects[effects["at"] == "change"].dropna(subset="p_value")
    if test["p_adjusted"] > labels.alpha_of(result) or changes.empty:
        text = f"No clear sign that topology {claim} ({_test_of(test)})."
    else:
        place = changes["p_value"].idxmin()
        low, high = (effects.loc[place - step].to_dict() for step in (2, 1))
        scale = {"scale": "difference" if result.outcome.family == "numeric" else "ratio"}
        text = (
            f"Topology {claim} ({_test_of(test)}). The clearest change is with "
            f"{names.column(result, low['column'])}. One standard deviation below its mean, "
            f"{plain(low['coefficient'])} has the effect {aspects.effect(low | scale)}, and one "
            f"above, {aspects.effect(high | scale)}."
        )
    yield text + (f" {BORDERLINE}" if not test["settled"] else "")


def paragraph(result: PrognosisResults) -> str:
    sentences = [*_study(result), *_topology(result), *_inference(result), *_validation(result)]
    return " ".join([*sentences, methods.software(result, random=True)])


def _study(result: PrognosisResults) -> Iterator[str]:
    settings, outcome, own = result.provenance["settings"], result.outcome, result.subjects
    yield (
        f"We analysed {counted(int(own['n_diagrams'].sum()), 'persistence diagram')} from "
        f"{counted(len(own), 'subject')}."
    )
    yield from accuracy.outcome_sentences(result)
    yield from methods.exclusions(result)
    options = [names.clinical_terms(result) or "no covariates"]
    if labels.is_stratified(result):
        each = "baseline hazard" if outcome.family == "survival" else "intercept"
        options.append(f"a separate {each} for each level of {labels.strata_name(result)}")
    if outcome.family == "survival":
        options.append(f"{settings['ties'].capitalize()}'s method for ties")
    kind = names.scale_of(result).model
    yield f"The clinical model was a {kind} model with {'; '.join(options)}."
    yield from bearing_sentences(result.design, bearing(result))


def _topology(result: PrognosisResults) -> Iterator[str]:
    settings = result.provenance["settings"]
    dims = listed(dimension(dim, capital=False) for dim in settings["dims"])
    yield (
        f"The lifetimes (death minus birth) of each subject's {dims} were summarised by "
        f"Kaplan-Meier curves {methods.CITATION}."
    )
    if result.subjects["n_diagrams"].max() > 1:
        yield f"A subject's diagrams were pooled, every {settings['weighting']} counting equally."
    yield from methods.endings(result)
    chosen = settings["topology"] or ("count",)
    parts = ["log2(1 + features for each diagram)"] if "count" in chosen else []
    parts += [f"the {names.ASPECTS[x].lower()}" for x in chosen if x not in ("count", "curves")]
    if len(result.loadings):
        rule = (
            ", a number set by the size of the study" if settings["n_components"] == "auto" else ""
        )
        parts.append(
            f"up to {counted(result.loadings['score'].max(), 'principal component')} of the "
            f"curves{rule}, read at 25 quantiles of the pooled lifetimes and standardised"
        )
    if parts:
        yield f"In each dimension topology entered as {listed(parts)}."


def _inference(result: PrognosisResults) -> Iterator[str]:
    if n := int(result.tests["n_permutations"].max()):
        within = " within strata" if labels.is_stratified(result) else ""
        test, moved = "the model's score test", "residuals of those columns on the clinical terms"
        if result.provenance["studentised"]:
            test, moved = "a score test with a sandwich variance", "clinical model's residuals"
        yield (
            f"It was tested by {test}, referred to {counted(n, 'permutation')} over "
            f"subjects{within} of the {moved}."
        )
        yield from ["The curves were also tested given the rest."] if len(result.loadings) else []
        if len(result.tests) > 2:
            yield methods.OVER_DIMS
    if result.aspect_tests["p_adjusted"].notna().any():
        yield _ASPECTS
    if result.modifier_tests["p_value"].notna().any():
        yield (
            f"The products of topology with {plain(result.provenance['settings']['modifier'])} "
            "were tested given both, by a permutation test of the score with a sandwich variance."
        )
    if len(result.ph):
        yield "Proportional hazards were checked with scaled Schoenfeld residuals."


def _validation(result: PrognosisResults) -> Iterator[str]:
    if len(held_out := result.held_out):
        yield (
            f"The {names.scale_of(result).measure} was estimated by "
            f"{counted(held_out['round'].max(), 'repeat')} of {held_out['fold'].max()}-fold "
            "cross-validation over subjects, with the quantiles, components and coefficients "
            "learned inside each fold."
        )
        yield from accuracy.method_sentences(result)
        if result.accuracy["conf_low"].notna().any():
            yield (
                "Confidence intervals of these measures came from each subject's influence, with a "
                "further variance for the refitting of the models."
            )
