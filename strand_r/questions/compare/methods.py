"""A comparison's methods paragraph, which says only what this run did."""

from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.questions.compare.pairs import correction, group_labels, is_paired, pooled_test
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import aspects, labels, methods
from strand_r.report.labels import listed, plain
from strand_r.report.settings import permutation_count
from strand_r.report.subjects import bearing, bearing_sentences


def paragraph(result: ComparisonResults) -> str:
    parts = (_data, methods.lifetimes, _model, _tests, aspects.methods, _further)
    random = bool(result.pairwise[["n_bootstrap", "n_permutations"]].to_numpy().any())
    sentences = [sentence for part in parts for sentence in part(result)]
    return " ".join([*sentences, methods.software(result, random)])


def _data(result: ComparisonResults) -> Iterator[str]:
    names = group_labels(result)
    sizes = result.groups["n_subjects"].iloc[: len(names)]
    groups = listed(f"{name} (n = {n:,})" for name, n in zip(names, sizes, strict=True))
    yield methods.analysed(result, "compared", f" in the groups {groups}")


def _model(result: ComparisonResults) -> Iterator[str]:
    settings, terms = result.provenance["settings"], methods.model_options(result)
    if settings["adjust"]:
        terms.append(f"adjustment for {listed(settings['adjust'])}")
    yield (
        "Survival curves were estimated by the Kaplan-Meier method. Hazard ratios (HR) against "
        f"{plain(settings['reference'])} came from a Cox model with {listed(terms)}; an HR above 1 "
        "means that features die sooner."
    )
    yield from bearing_sentences(result.design, bearing(result.design, ["group"]))


def _tests(result: ComparisonResults) -> Iterator[str]:
    pooled = f"pooled {pooled_test(result)} test"
    if not permutation_count(result):
        yield (
            f"Groups were compared only by the {pooled}, which counts features as independent "
            "and supports no conclusion about subjects."
        )
        return
    yield from methods.subject_tests(result)
    if len(group_labels(result)) > 2:
        yield f"Comparisons of pairs had {correction(result)} within each dimension."
    yield f"The {pooled}, which counts features as independent, is given for comparison only."


def _further(result: ComparisonResults) -> Iterator[str]:
    if result.pairwise["p_ph_subject"].notna().any():
        yield methods.PROPORTIONAL
    if not result.heterogeneity.empty:
        yield "Heterogeneity was tested in the same way, as the interaction of group and stratum."
    if result.pairwise["delta_mean_adjusted_low"].notna().any():
        samples = counted(result.provenance["settings"]["n_bootstrap"], "bootstrap sample")
        yield (
            f"Differences in medians and means have percentile intervals from {samples} of "
            f"subjects{'' if is_paired(result) else ' within groups'}, widened for small "
            "samples."
        )
    if labels.is_stratified(result) and not result.difference.empty:
        yield (
            "Curves, and differences in medians and means, were standardised over the strata that "
            "held all groups, with Mantel-Haenszel weights."
        )
    if result.difference["lower"].notna().any():
        yield "Differences between curves have simultaneous bootstrap bands."
    if not result.omnibus.empty:
        yield (
            "An omnibus permutation test combined lifetimes, numbers of features and birth times "
            "over all dimensions by the Westfall-Young minimum p-value."
        )
