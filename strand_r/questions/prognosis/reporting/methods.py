"""The methods of a prognosis, and the parts that those of a validation share."""

from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import OutcomeResults, PrognosisResults
from strand_r.report import labels, methods
from strand_r.report.estimates import primary_of
from strand_r.report.labels import listed
from strand_r.report.subjects import Bearing


def of_prognosis(result: PrognosisResults, bearing: list[Bearing]) -> Iterator[methods.Statement]:
    yield from methods.diagrams(result)
    yield from (*of_outcome(result), _clinical_model(result), *methods.who_bore(result, bearing))
    yield from (*_topology(result), *_inference(result))
    what = {"model": "all of the model's topology", "diagram": "the whole diagram"}
    name = what.get(primary_of(result)) or f"the {names.ASPECTS[primary_of(result)].lower()}"
    yield f"The primary result was the test of {name}. All else is secondary."
    yield from methods.corrections(result)
    yield from _validation(result)
    yield from methods.software(result)


def _clinical_model(result: PrognosisResults) -> str:
    settings, outcome = result.provenance["settings"], result.outcome
    options = [names.clinical_terms(result) or "no covariates"]
    if result.design.stratified:
        each = "baseline hazard" if outcome.family == "survival" else "intercept"
        options.append(f"a separate {each} for each level of {labels.strata_name(result)}")
    if outcome.family == "survival":
        options.append(f"{settings['ties'].capitalize()}'s method for ties")
    kind = names.scale_of(result).model
    return f"The clinical model was a {kind} model with {'; '.join(options)}."


def _topology(result: PrognosisResults) -> Iterator[str]:
    settings = result.provenance["settings"]
    yield "Each subject's lifetimes (death minus birth) were summarised by Kaplan-Meier curves."
    if result.subjects["n_diagrams"].max() > 1:
        yield f"A subject's diagrams were pooled, every {settings['weighting']} counting equally."
    chosen = result._topology
    parts = ["log2(1 + features for each diagram)"] if "count" in chosen else []
    parts += [f"the {names.ASPECTS[x].lower()}" for x in chosen if x not in ("count", "curves")]
    if len(result.loadings):
        is_auto = settings["n_components"] == "auto"
        rule = ", a number set by the size of the study" if is_auto else ""
        parts.append(
            f"up to {counted(result.loadings['score'].max(), 'principal component')} of the "
            f"curves{rule}, read at 25 quantiles of the pooled lifetimes and standardised"
        )
    if parts:
        yield f"In each dimension topology entered as {listed(parts)}."
    if theta := result.provenance.get("theta"):
        yield (
            "For estimates and predictions, but not for tests, the standardised terms of topology "
            f"had a ridge penalty, with theta fixed at {theta:g}."
        )


def _inference(result: PrognosisResults) -> Iterator[str]:
    if n := int(result.tests["n_permutations"].max()):
        within = " within strata" if result.design.stratified else ""
        test, moved = "the model's score test", "residuals of those columns on the clinical terms"
        if result.provenance["studentised"]:
            test, moved = "a score test with a sandwich variance", "clinical model's residuals"
        yield (
            f"It was tested by {test}, referred to {counted(n, 'permutation')} over "
            f"subjects{within} of the {moved}."
        )
        yield from ["The curves were also tested given the rest."] if len(result.loadings) else []
    if result.aspect_tests["p_adjusted"].notna().any():
        yield (
            "The whole diagram was tested through aspects that were fixed in advance, each alone "
            "and given the clinical terms, by permuting that model's residuals."
        )
    if result.modifier_tests["p_value"].notna().any():
        yield (
            f"The products of topology with {result.provenance['settings']['modifier']} "
            "were tested given both, and given the treatment's interaction with what the clinical "
            "terms predict of topology, by a permutation test of the score with a sandwich "
            "variance."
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
        yield from of_accuracy(result)
        if result.accuracy["conf_low"].notna().any():
            yield (
                "Confidence intervals of these measures came from each subject's influence, with a "
                "further variance for the refitting of the models."
            )


def of_outcome(result: OutcomeResults) -> Iterator[str]:
    outcome = result.outcome
    events = f", with {counted(outcome.n_events, 'event')} ({outcome.event})"
    yield f"The outcome was {outcome.text}{events if outcome.family != 'numeric' else ''}."
    if outcome.counts:
        yield f"The values of {outcome.status} were {names.statuses(outcome)}."
    if outcome.entry:
        yield f"Subjects were at risk only after their entry ({outcome.entry})."
    for median in result.follow_up["median"].dropna():
        yield f"The median follow-up was {median:.4g}, by the reverse Kaplan-Meier method."


def of_accuracy(result: OutcomeResults) -> Iterator[str]:
    times = result.accuracy["time"].dropna().unique()
    if result.outcome.competing:
        yield "For Harrell's concordance, subjects with a competing event outlasted all others."
    if len(times):
        yield (
            f"The cumulative/dynamic AUC and the Brier score at {listed(map(r_level, times))} "
            "weighted subjects by the inverse of their Kaplan-Meier chance of being observed. The "
            "calibration slope was the linear predictor's coefficient up to each time."
        )
    if len(result.decision_curves):
        yield (
            "The Brier score was also scaled by that of a model with no predictors. The observed "
            "risk was divided by the mean predicted one, and net benefit was found by decision "
            "curve analysis."
        )
