"""A prognosis in words: the verdict, which rests on `tests` and `performance`, and the methods."""

import math
from collections.abc import Iterator

from strand_r._wording import counted, dimension
from strand_r.questions.prognosis import names
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.questions.prognosis.tables import bearing, gain
from strand_r.report import labels, methods
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing_sentences
from strand_r.report.tables import Row
from strand_r.report.verdict import BORDERLINE


def verdict(result: PrognosisResults) -> tuple[str, ...]:
    """The test of all dimensions, then each that stands out, then the held-out performance."""
    *each, overall = result.tests.to_dict("records")
    alpha, terms = labels.alpha_of(result), names.clinical_terms(result)
    claim = f"is associated with {plain(result.outcome.text)}" + f", given {terms}" * bool(terms)
    if math.isnan(overall["p_value"]):
        why = "see the warnings" if overall["df"] == 0 else "no test"
        return (f"No conclusion on whether topology {claim} ({why}).", *_performance(result, None))
    found = overall["p_value"] <= alpha
    test = f"(permutation {p_equals(overall['p_value'])}, on {overall['df']} degrees of freedom)"
    test = test.replace("on 1 degrees", "on 1 degree")
    lead = [
        f"Topology {claim} {test}." if found else f"No clear sign that topology {claim} {test}."
    ]
    lead += [*_source(overall, alpha)] * found + [BORDERLINE] * (not overall["settled"])
    paragraphs = [" ".join(lead)]
    for row in each if len(each) > 1 else ():
        if row["p_value"] <= alpha:
            paragraphs.append(" ".join(_dimension(row, alpha, found)))
    return (*paragraphs, *_performance(result, found))


def _dimension(row: Row, alpha: float, found: bool) -> Iterator[str]:
    p_values = f"{p_equals(row['p_value'])}, adjusted {p_equals(row['p_adjusted'])}"
    if row["p_adjusted"] > alpha:
        yield (
            f"{dimension(row['dim'])}: a sign of an effect, which does not hold once all the "
            f"dimensions tested are allowed for ({p_values})."
        )
    else:
        alone = "Tested alone, " + dimension(row["dim"], capital=False)
        yield f"{dimension(row['dim']) if found else alone} add to the model ({p_values})."
        yield from _source(row, alpha)
    if not row["settled"]:
        yield BORDERLINE


def _source(row: Row, alpha: float) -> Iterator[str]:
    """Whether a finding lies in the number of features, or in how long they last."""
    count, curves = (p_equals(row[name]) for name in ("p_count", "p_curves"))
    size = "A count often just measures the size of the sample."
    if row["p_curves"] <= alpha:
        also = f", and so does their number ({count})" * (row["p_count"] <= alpha)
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


def _performance(result: PrognosisResults, found: bool | None) -> Iterator[str]:
    if result.performance.empty or result.performance["estimate"].isna().any():
        return
    clinical, full = result.performance.to_dict("records")
    text = (
        f"In held-out subjects the {names.scale_of(result).measure} was "
        f"{clinical['estimate']:z.3f} without topology and {full['estimate']:z.3f} with it "
        f"({gain(full['gain'])})."
    )
    if round(full["gain"], 3) <= 0:
        yield f"{text} So topology did not improve predictions in this study."
        return
    chance = 0 if result.outcome.family == "numeric" else 0.5
    if result.design.term_labels and round(clinical["estimate"], 3) < chance:
        text += " The clinical model did worse than chance, which inflates the gain."
    yield text + " Without a clear test, the gain may be luck." * (found is False)


def paragraph(result: PrognosisResults) -> str:
    sentences = [*_study(result), *_topology(result), *_inference(result), *_validation(result)]
    return " ".join([*sentences, methods.software(result, random=True)])


def _study(result: PrognosisResults) -> Iterator[str]:
    settings, outcome, own = result.provenance["settings"], result.outcome, result.subjects
    events = f", with {counted(outcome.n_events, 'event')} ({plain(outcome.event)})"
    yield (
        f"We analysed {counted(int(own['n_diagrams'].sum()), 'persistence diagram')} from "
        f"{counted(len(own), 'subject')}. The outcome was {plain(outcome.text)}"
        f"{events * (outcome.family != 'numeric')}."
    )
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
    text = "In each dimension topology entered as log2(1 + features for each diagram)"
    if len(result.loadings):
        rule = ", a number set by the size of the study" * (settings["n_components"] == "auto")
        text += (
            f" and up to {counted(result.loadings['score'].max(), 'principal component')} of the "
            f"curves{rule}, read at 25 quantiles of the pooled lifetimes and standardised"
        )
    yield f"{text}."


def _inference(result: PrognosisResults) -> Iterator[str]:
    if n := int(result.tests["n_permutations"].max()):
        within = " within strata" * labels.is_stratified(result)
        yield (
            "It was tested by the model's score test, referred to "
            f"{counted(n, 'permutation')} over subjects{within} of the residuals of those columns "
            "on the clinical terms. The curves were also tested given the counts."
        )
        if len(result.tests) > 2:
            yield methods.OVER_DIMS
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
