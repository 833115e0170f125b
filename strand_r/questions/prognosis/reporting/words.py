"""A prognosis in words: the verdict, which rests on the tests and `accuracy`, and the methods."""

import math
from collections.abc import Iterator
from dataclasses import replace

from strand_r._wording import counted, dimension
from strand_r.questions.prognosis.reporting import accuracy, names
from strand_r.questions.prognosis.reporting.tables import bearing
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.report import labels, methods
from strand_r.report.estimates import Row, primary_of
from strand_r.report.findings import BORDERLINE, Finding, Said, most_clearly
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import format_estimate, p_equals

_NOT_TESTED = "The p-value tests the association, and not that gain."


def findings(result: PrognosisResults) -> Iterator[Said]:
    if primary_of(result) == "model":
        yield from _of_model(result)
    else:
        yield from (_of_aspect(result, row) for row in result._primary_rows().to_dict("records"))


def secondary(result: PrognosisResults) -> Iterator[Said]:
    yield from _modification(result)
    tested = result.aspect_effects.dropna(subset="p_adjusted")
    if len(tested) and primary_of(result) != "diagram":
        best = tested.sort_values(["p_adjusted", "statistic"], ascending=[True, False]).iloc[0]
        clearest, whole = _of_aspect(result, best.to_dict()), ("the whole diagram",)
        n_clear = int((tested["p_adjusted"] <= labels.alpha_of(result)).sum())
        said = [most_clearly(clearest, n_clear, len(tested))] if n_clear else []
        remarks = (*said, *clearest.remarks)
        claim = "there is an association with the outcome"
        yield Finding(whole, "association with the outcome", claim, clearest.p, remarks=remarks)
    if primary_of(result) != "model":
        yield from _of_model(result)
    each = result.tests.to_dict("records")[:-1]
    for row in each if len(each) > 1 else ():
        if row["p_adjusted"] <= labels.alpha_of(result) and not row["rests_on"]:
            p = p_equals(row["p_adjusted"])
            lead = f"{dimension(row['dim'])} add to the model (adjusted {p})."
            yield " ".join([lead, *_source(result, row)])


def _finding(result: PrognosisResults, test: Row, subject: str, *where: str) -> Finding:
    terms = names.clinical_terms(result)
    outcome = result.outcome.text + (f", given {terms}" if terms else "")
    about, claim = (
        f"association of {subject} with {outcome}",
        f"{subject} is associated with {outcome}",
    )
    remarks = () if test["settled"] else (BORDERLINE,)
    is_off = result.provenance["settings"]["n_permutations"] == 0
    why = "no permutation test" if is_off else "see the warnings"
    return Finding(where, about, claim, test["p_adjusted"], "", remarks, why)


def _of_aspect(result: PrognosisResults, row: Row) -> Finding:
    name, effect = names.ASPECTS[row["aspect"]].lower(), names.scale_of(result).effect
    found = _finding(result, row, f"the {name}", dimension(row["dim"], capital=False))
    shown = format_estimate(row, f"{labels.level_of(result)} CI ")
    return replace(
        found, numbers=f"{effect[0].lower()}{effect[1:]} {shown} for each standard deviation"
    )


def _of_model(result: PrognosisResults) -> Iterator[Said]:
    """Unless the user chose the columns, the word "topology" is kept for what the whole diagram
    bears out, so that this claim holds its level.
    """
    test, alpha = result.tests.to_dict("records")[-1], labels.alpha_of(result)
    is_clear = test["p_adjusted"] <= alpha and not test["rests_on"]
    whole, subject = result.aspect_tests["p_adjusted"].min(), "topology"
    if (whole <= 1 and is_clear != (whole <= alpha)) or result.provenance["settings"]["topology"]:
        subject = f"the model's topology ({listed(names.chosen_topology(result))})"
    found = _finding(result, test, subject)
    if test["rests_on"]:
        who = result.subjects["subject"].iloc[test["rests_on"] - 1]
        found = replace(
            found, p=math.nan, why_untested=f"the sign of it rests on subject {who} alone"
        )
    remarks = [*found.remarks]
    for text in accuracy.discrimination(result, "In held-out subjects"):
        remarks += [text] if math.isnan(found.p) else [text, _NOT_TESTED]
    if is_clear:
        remarks += accuracy.miscalibration(result)
        remarks += (f"Secondary: {text}" for text in _source(result, test))
    yield replace(found, remarks=tuple(remarks))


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
        yield f"The curves could not be tested, so it is unknown whether lifetimes matter. {size}"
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


def _modification(result: PrognosisResults) -> Iterator[Finding]:
    if (modifier := result.provenance["settings"]["modifier"]) is None:
        return
    tests, effects = result.modifier_tests.dropna(subset="p_value"), result.modifier_effects
    p = tests["p_adjusted"].iloc[-1] if len(tests) else math.nan
    remarks = [] if tests["settled"][-1:].all() else [BORDERLINE]
    changes = effects[effects["at"] == "change"].dropna(subset="p_value")
    if p <= labels.alpha_of(result) and len(changes):
        low, high = (effects.loc[changes["p_value"].idxmin() - step].to_dict() for step in (2, 1))
        scale = {"scale": "difference" if result.outcome.family == "numeric" else "ratio"}
        remarks.insert(
            0,
            f"The clearest change is with {names.column(result, low['column'])}. One standard "
            f"deviation below its mean, {low['coefficient']} has the effect "
            f"{format_estimate(low | scale)}, and one above, {format_estimate(high | scale)}.",
        )
    claim = f"topology changes the effect of {modifier}"
    yield Finding((), f"interaction of topology with {modifier}", claim, p, "", tuple(remarks))


def statements(result: PrognosisResults) -> Iterator[methods.Statement]:
    yield from methods.diagrams(result)
    yield from (*_study(result), *_topology(result), *_inference(result))
    what = {"model": "all of the model's topology", "diagram": "the whole diagram"}
    name = what.get(primary_of(result)) or f"the {names.ASPECTS[primary_of(result)].lower()}"
    yield f"The primary result was the test of {name}. All else is secondary."
    yield from methods.corrections(result)
    yield from _validation(result)
    yield from methods.software(result, random=True)


def _study(result: PrognosisResults) -> Iterator[str]:
    settings, outcome = result.provenance["settings"], result.outcome
    yield from accuracy.outcome_sentences(result)
    options = [names.clinical_terms(result) or "no covariates"]
    if labels.is_stratified(result):
        each = "baseline hazard" if outcome.family == "survival" else "intercept"
        options.append(f"a separate {each} for each level of {labels.strata_name(result)}")
    if outcome.family == "survival":
        options.append(f"{settings['ties'].capitalize()}'s method for ties")
    kind = names.scale_of(result).model
    yield f"The clinical model was a {kind} model with {'; '.join(options)}."
    yield from methods.who_bore(result, bearing(result))


def _topology(result: PrognosisResults) -> Iterator[str]:
    settings = result.provenance["settings"]
    yield "Each subject's lifetimes (death minus birth) were summarised by Kaplan-Meier curves."
    if result.subjects["n_diagrams"].max() > 1:
        yield f"A subject's diagrams were pooled, every {settings['weighting']} counting equally."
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
    if theta := result.provenance.get("theta"):
        yield (
            "For estimates and predictions, but not for tests, the standardised terms of topology "
            f"had a ridge penalty, with theta fixed at {theta:g}."
        )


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
    if result.aspect_tests["p_adjusted"].notna().any():
        yield (
            "The whole diagram was tested through aspects that were fixed in advance, each alone "
            "and given the clinical terms, by permuting that model's residuals."
        )
    if result.modifier_tests["p_value"].notna().any():
        yield (
            f"The products of topology with {plain(result.provenance['settings']['modifier'])} "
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
        yield from accuracy.method_sentences(result)
        if result.accuracy["conf_low"].notna().any():
            yield (
                "Confidence intervals of these measures came from each subject's influence, with a "
                "further variance for the refitting of the models."
            )
