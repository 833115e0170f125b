"""The sentences under survival curves, each of which speaks only of what was drawn."""

from strand_r.questions.compare.pairs import correction, group_labels
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import labels


def curves(result: ComparisonResults, standardised: bool) -> str:
    kind = "Kaplan-Meier curves"
    if result.provenance["settings"]["time"] == "death":
        kind += " with entry at birth"
    if result.provenance["settings"]["weighting"] == "diagram":
        kind += ", diagrams weighted equally"
    if not labels.is_stratified(result):
        return f"{kind}."
    strata = labels.strata_name(result)
    if standardised:
        some = " Levels that lack a group are left out." * bool(
            (result.strata["weight"] == 0).any()
        )
        return f"{kind}, standardised over {strata}, without their extremes.{some}"
    return f"{kind}, pooled over {strata}: they can disagree with the HR, which is stratified."


def bands(result: ComparisonResults, dims: list[int], band: str | None, standardised: bool) -> str:
    name = f"pointwise {labels.level_of(result)}"
    if band is None:
        return ""
    if band == "greenwood":
        return f"Bands: Greenwood's, {name}; they count features as independent."
    table = result.standardised if standardised else result.curve_bands
    known = table.loc[table["dim"].isin(dims), "lower"].notna()
    if known.empty:
        return ""
    if standardised and not result.provenance["settings"]["n_bootstrap"]:
        return "No bands: there was no bootstrap."
    if not known.any():
        return "No subject-level bands: they need two subjects a group."
    return f"Bands: subject-level, {name}{'' if known.all() else '; none for a lone subject'}."


def marks(
    result: ComparisonResults, dims: list[int], standardised: bool, medians: bool, subjects: bool
) -> list[str]:
    groups = result.groups[result.groups["dim"].isin(dims)]
    return [
        "Dotted: medians." * bool(medians and groups["median"].notna().any()),
        "+: censored." * bool(not standardised and groups["n_censored"].any()),
        "Faint: single diagrams, up to 100 a group." * bool(subjects),
    ]


def ratios(result: ComparisonResults) -> str:
    settings = result.provenance["settings"]
    sentences = []
    if settings["adjust"]:
        covariates = labels.listed(settings["adjust"])
        sentences.append(f"The HR is adjusted for {covariates}; the curves are not.")
    if result.pairwise["p_value"].notna().any():
        several = len(group_labels(result)) > 2
        corrected = f", for pairs with {correction(result)}" * several
        sentences.append(f"HR and p: subject-level permutation test{corrected}.")
    return " ".join(sentences)
