"""A methods paragraph for a paper, which says only what this run did."""

from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.inference.results import Results
from strand_r.report import labels
from strand_r.report.labels import listed, plain
from strand_r.report.settings import permutation_count

_ESSENTIAL = {
    "drop": "were excluded",
    "censor": "were right-censored where the filtration stopped",
    "cap": "were taken to die where the filtration stopped or, if that was not recorded, at the "
    "diagram's largest finite value",
}


def paragraph(result: Results) -> str:
    parts = (_data, _model, _resampling, _further, _software)
    return " ".join(sentence for part in parts for sentence in part(result))


def _data(result: Results) -> Iterator[str]:
    settings, design = result.provenance["settings"], result.design.table
    names = labels.group_labels(result)
    sizes = result.groups["n_subjects"].iloc[: len(names)]
    groups = listed(f"{name} (n = {n:,})" for name, n in zip(names, sizes, strict=True))
    yield (
        f"We compared {counted(len(design), 'persistence diagram')} from "
        f"{counted(design['unit'].max(), 'subject')} in the groups {groups} by survival analysis "
        "of their features (STRAND; Murris, Stolz and Borgwardt)."
    )
    dims = listed(settings["dims"])
    where = (
        f"dimensions {dims}, each analysed separately"
        if settings["dims"][1:]
        else f"dimension {dims}"
    )
    what = (
        "its death, with entry into the risk set at its birth"
        if settings["time"] == "death"
        else "its persistence (death minus birth)"
    )
    yield f"In homology {where}, a feature's survival time was {what}."
    if settings["max_filtration"] is not None:
        yield f"Filtrations were cut off at {settings['max_filtration']:g}."
    if essential := int(result.groups["n_essential"].sum()):
        yield f"Features that never died (n = {essential:,}) {_ESSENTIAL[settings['essential']]}."
    if settings["weighting"] == "diagram":
        yield "Features were weighted so that every diagram counted equally."


def _model(result: Results) -> Iterator[str]:
    settings = result.provenance["settings"]
    terms = [f"{settings['ties'].capitalize()}'s method for ties"]
    if labels.is_stratified(result):
        terms.append(f"stratification by {listed(settings['strata'])}")
    if settings["adjust"]:
        terms.append(f"adjustment for {listed(settings['adjust'])}")
    yield (
        "Survival curves were estimated by the Kaplan-Meier method. Hazard ratios (HR) against "
        f"{plain(settings['reference'])} came from a Cox model with {listed(terms)}; an HR above 1 "
        "means that features die sooner."
    )


def _resampling(result: Results) -> Iterator[str]:
    settings, pairs = result.provenance["settings"], result.pairwise
    pooled = f"pooled {labels.pooled_test(result)} test"
    count = permutation_count(result)
    if not (count or pairs["hr_low"].notna().any()):
        yield (
            f"Groups were compared only by the {pooled}, which counts features as independent "
            "and supports no conclusion about subjects."
        )
        return
    unit = "" if settings["cluster"] is None else f" (the variable '{plain(settings['cluster'])}')"
    yield f"The unit of inference was the subject{unit}, not the feature."
    paired = labels.is_paired(result)
    if pairs["hr_low"].notna().any():
        yield (
            f"The {labels.level_of(result)} confidence intervals are percentile intervals from "
            f"{counted(settings['n_bootstrap'], 'bootstrap sample')} of subjects"
            f"{'' if paired else ' within groups'}, widened for small samples."
        )
    if count:
        moved = "labels within subjects seen in several groups" if paired else "whole subjects"
        within = f"{', and' * paired} within strata" * labels.is_stratified(result)
        given = ", after regressing out the covariates by Freedman and Lane's method"
        yield (
            f"Groups were compared by a permutation test of the studentised log-rank score "
            f"({count}), exchanging {moved}{within}{given * bool(settings['adjust'])}."
        )
        if len(labels.group_labels(result)) > 2:
            method = settings["p_adjust"].capitalize()
            yield f"Pairwise p-values were adjusted by {method}'s method within each dimension."
    yield f"The {pooled}, which counts features as independent, is given for comparison only."


def _further(result: Results) -> Iterator[str]:
    if result.pairwise["p_ph_subject"].notna().any():
        yield (
            "Proportional hazards were checked by subject-level score tests for a trend and a "
            "bend in the log HR over time."
        )
    if labels.is_stratified(result) and not result.difference.empty:
        yield (
            "Differences in medians and between curves were standardised over the strata that "
            "held all groups, with Mantel-Haenszel weights."
        )
    if result.difference["lower"].notna().any():
        yield "Differences between curves have simultaneous bootstrap bands."
    if not result.omnibus.empty:
        yield (
            "An omnibus permutation test combined lifetimes, numbers of features and birth times "
            "over all dimensions by the Westfall-Young minimum p-value."
        )


def _software(result: Results) -> Iterator[str]:
    versions = result.provenance["versions"]
    random = result.pairwise[["n_bootstrap", "n_permutations"]].to_numpy().any()
    seed = f", with random seed {result.provenance['settings']['seed']}" * bool(random)
    yield (
        f"Analyses used strand_r {versions['strand_r']} (Python {versions['Python']}) and "
        f"R {versions['R']} with survival {versions['survival']}{seed}."
    )
