"""Sentences for the methods paragraph of any question. They say only what this run did."""

from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.inference.results import BaseResults, ModelResults
from strand_r.report import labels
from strand_r.report.effects import exchanged
from strand_r.report.labels import listed, plain
from strand_r.report.settings import permutation_count

CITATION = "(STRAND; Murris, Stolz and Borgwardt, 2026)"
OVER_DIMS = "P-values were also adjusted over the dimensions by the Westfall-Young method."
PROPORTIONAL = (
    "Proportional hazards were checked by subject-level score tests for a trend and a bend in the "
    "log HR over time."
)
_INTERVALS = "hold the ratios that this test does not reject"
_ESSENTIAL = {
    "drop": "were excluded",
    "censor": "were right-censored where the filtration stopped",
    "cap": "were taken to die where the filtration stopped or, if that was not recorded, at the "
    "diagram's largest finite value",
}


def analysed(result: ModelResults, verb: str = "analysed", where: str = "") -> str:
    design = result.design
    units = f" ({counted(design.table['unit'].max(), 'independent unit')})"
    return (
        f"We {verb} {counted(len(design.table), 'persistence diagram')} from "
        f"{counted(design.subjects.max(), 'subject')}{units * (design.people is not None)}{where} "
        f"by survival analysis of their features {CITATION}."
    )


def lifetimes(result: ModelResults) -> Iterator[str]:
    settings = result.provenance["settings"]
    dims = listed(labels.dimension(dim, capital=False) for dim in settings["dims"])
    what = (
        "its death, with entry into the risk set at its birth"
        if settings["time"] == "death"
        else "its persistence (death minus birth)"
    )
    apart = ", each homology dimension analysed separately" * (len(settings["dims"]) > 1)
    yield f"The features were {dims}{apart}."
    yield f"A feature's survival time was {what}."
    yield from endings(result)
    if settings["weighting"] == "diagram":
        yield "Features were weighted so that every diagram counted equally."
    yield from exclusions(result)


def endings(result: BaseResults) -> Iterator[str]:
    """Where filtrations stopped, and what became of the features that outlasted them."""
    settings = result.provenance["settings"]
    if settings["max_filtration"] is not None:
        yield f"Filtrations were cut off at {settings['max_filtration']:g}."
    if essential := int(result.diagrams["n_essential"].sum()):
        yield f"Features that never died (n = {essential:,}) {_ESSENTIAL[settings['essential']]}."


def exclusions(result: BaseResults) -> Iterator[str]:
    if dropped := len(result.provenance.get("incomplete_rows", ())):
        yield f"Diagrams with a missing value (n = {dropped:,}) were excluded."


def model_options(result: ModelResults) -> list[str]:
    settings = result.provenance["settings"]
    options = [f"{settings['ties'].capitalize()}'s method for ties"]
    if labels.is_stratified(result):
        options.append(f"stratification by {listed(settings['strata'])}")
    return options


def subject_tests(result: ModelResults) -> Iterator[str]:
    if not (count := permutation_count(result)):
        yield "No subject-level test was made, so these numbers support no conclusion."
        return
    settings = result.provenance["settings"]
    unit = "" if settings["cluster"] is None else f" (the variable '{plain(settings['cluster'])}')"
    yield f"The unit of inference was the subject{unit}, not the feature."
    others = ", after regressing out the other terms by Freedman and Lane's method"
    yield (
        "Each term was tested by a permutation test of the studentised Cox (log-rank) score, "
        f"summed by subject ({count}){others * (result.effects['term'].nunique() > 1)}."
    )
    for scheme, terms in result.tests.groupby("exchange", sort=False)["term"]:
        yield plain(f"For {listed(terms.unique())}, {exchanged(str(scheme), result.design)}.")
    if settings["n_permutations"] == "auto" and (result.tests["p_value_se"] > 0).any():
        yield "Permutations were added while Monte Carlo error could change a decision."
    level = labels.level_of(result)
    method = result.provenance.get("stored", {}).get("intervals", _INTERVALS)
    yield f"The {level} confidence intervals {method}."
    if result.tests.dropna(subset="p_adjusted")["dim"].nunique() > 1:
        yield OVER_DIMS


def software(result: BaseResults, random: bool) -> str:
    versions = result.provenance["versions"]
    seed = f", with random seed {result.provenance['settings']['seed']}" * random
    return (
        f"Analyses used strand_r {versions['strand_r']} (Python {versions['Python']}) and "
        f"R {versions['R']} with survival {versions['survival']}{seed}."
    )
