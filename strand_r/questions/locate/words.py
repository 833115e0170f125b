"""Regions in words: the verdict, which rests on the family-wise p-values, and the methods."""

from collections.abc import Iterator

import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.questions.locate.results import RegionResults
from strand_r.report import labels, methods, terms
from strand_r.report.findings import POWERLESS, Finding, Said
from strand_r.report.labels import listed, plain

_MOST_NAMED = 8
_CAVEAT = (
    "A sign is about the features that sit at a region. It does not say that the region is better "
    "or worse connected, nor that the cause lies there."
)
_OPPOSITE = (
    " A subject's regions are measured against each other here, so a change in some pushes the "
    "rest the opposite way. A region with the opposite sign may itself be unchanged."
)


def term_of(result: RegionResults) -> str:
    """What was tested. A coefficient that is the whole of its term goes by the term's name."""
    term = whole_tests(result)["term"].iloc[0]
    alone = result.effects["coefficient"][result.effects["term"] == term].nunique() == 1
    return plain(term if alone else result.provenance["settings"]["term"])


def is_relative(result: RegionResults) -> bool:
    return bool(result.provenance["settings"]["relative"])


def is_moderated(result: RegionResults) -> bool:
    """False for a result of 0.3.0 or earlier, whose regions each had their own variance."""
    return bool(result.provenance.get("stored", {}).get("moderated", True))


def aspect_of(result: RegionResults) -> str:
    return result.provenance["settings"]["aspect"]


def measured(result: RegionResults) -> str:
    """What a region has more or less of, for an aspect other than the hazard."""
    what = "total lifetime" if aspect_of(result) == "total" else "count"
    return f"share of the diagram's {what}" if is_relative(result) else what


def _fates(result: RegionResults, features: str) -> tuple[str, str]:
    """What a positive and a negative statistic say."""
    if aspect_of(result) == "hazard":
        return f"{features} die sooner", f"{features} last longer"
    what = f"the {measured(result)}{'' if is_relative(result) else f' of {features}'}"
    return f"{what} is higher", f"{what} is lower"


def whole_tests(result: RegionResults) -> pd.DataFrame:
    """The row of `effects`, or for a term with several coefficients of `tests`, in each dim."""
    name = result.provenance["settings"]["term"]
    single = result.effects[result.effects["coefficient"] == name]
    return single if len(single) else result.tests[result.tests["term"] == name]


def is_signed(result: RegionResults) -> bool:
    return "coefficient" in whole_tests(result)


def columns_tested(result: RegionResults) -> list[str]:
    return result.design.term_columns()[whole_tests(result)["term"].iloc[0]]


def flagged(result: RegionResults, regions: pd.DataFrame, by: str = "p_adjusted") -> pd.DataFrame:
    """Those that pass, by default family-wise. The largest statistic comes first."""
    return ranked(regions[regions[by] <= labels.alpha_of(result)])


def ranked(regions: pd.DataFrame) -> pd.DataFrame:
    return regions.sort_values("statistic", key=abs, ascending=False, kind="stable")


def _conditions(result: RegionResults) -> str:
    return plain(terms.conditions_of(result.design, whole_tests(result)["term"].iloc[0]))


def _effect(result: RegionResults) -> str:
    beyond = " beyond each subject's overall shift" if is_relative(result) else ""
    if aspect_of(result) != "hazard":
        beyond = f" on the {measured(result)}"
    return f"effect of {term_of(result)}{_conditions(result)}{beyond}"


def contrast(result: RegionResults) -> str:
    """What a positive statistic is the effect of, to follow "die sooner"."""
    *firsts, last = result.provenance["r_settings"]["tested"].split(":")
    change = terms.change(result.design, last)
    if firsts:
        change += f", in the effect of {result.design.spelled(':'.join(firsts))}"
    is_ranked = is_relative(result) and aspect_of(result) == "hazard"
    relative = ", relative to the subject's other features" if is_ranked else ""
    return f"{change}{_conditions(result)}{relative}"


def meaning(result: RegionResults) -> str:
    """What a positive statistic says."""
    if is_signed(result):
        return f"Positive: {_fates(result, 'features at the region')[0]} {contrast(result)}."
    return f"Positive: the region goes with the overall estimate for {term_of(result)}."


def findings(result: RegionResults) -> Iterator[Said]:
    """One for each dimension, which rests on its smallest family-wise p-value."""
    for dim, regions in result.regions.groupby("dim"):
        found, tested = flagged(result, regions), counted(regions["p_adjusted"].count(), "region")
        is_off = result.provenance["settings"]["n_permutations"] == 0
        yield Finding(
            where=(dimension(dim, capital=False),),
            about=f"{_effect(result)} in any region",
            claim=f"there is an {_effect(result)} in {len(found):,} of {tested}",
            p=regions["p_adjusted"].min(),
            remarks=tuple(_remarks(result, regions, found)),
            why_untested="no permutation test" if is_off else "see the notes",
            is_smallest=True,
        )
    yield from terms.extrapolations(result.design, whole_tests(result)["term"])
    if len(flagged(result, result.regions)):
        yield _CAVEAT + (_OPPOSITE if is_relative(result) else "")


def _remarks(result: RegionResults, regions: pd.DataFrame, found: pd.DataFrame) -> Iterator[str]:
    if not regions["p_adjusted"].count():
        return
    if result.family["p_floor"].iloc[0] > labels.alpha_of(result):
        yield POWERLESS
    if len(found):
        yield from _directions(result, found)
    if len(
        untested := regions["region"][regions["p_adjusted"].isna() & (regions["n_features"] > 0)]
    ):
        yield f"Features at {_names(untested)} could not be tested (see the notes)."
    if len(near := regions["region"][~regions["settled"]]):
        yield f"Another seed could change the decision for {_names(near)}."
    if len(found) and result.family.set_index("dim")["widespread"][regions["dim"].iloc[0]]:
        yield (
            "The effect is widespread, as it shows even in the half of the regions where it is "
            "weakest. relative=True asks which regions go beyond it."
        )


def secondary(result: RegionResults) -> Iterator[Said]:
    """The hazard over all regions together."""
    effect = f"overall effect of {term_of(result)}{_conditions(result)} on the hazard"
    for row in whole_tests(result).dropna(subset="p_adjusted").to_dict("records"):
        where = (dimension(row["dim"], capital=False),)
        yield Finding(where, effect, f"there is an {effect}", row["p_adjusted"])


def _directions(result: RegionResults, found: pd.DataFrame) -> Iterator[str]:
    fates = zip((1, -1), _fates(result, "features"), strict=True)
    for sign, fate in fates if is_signed(result) else ():
        if len(own := found["region"][found["statistic"] * sign > 0]):
            yield f"At {_names(own)}, {fate} {contrast(result)}."
    if not is_signed(result):
        yield (
            f"It shows at {_names(found['region'])}. For a direction, name one of its coefficients "
            "as term=."
        )


def _names(regions: pd.Series) -> str:
    """Regions that are known by numbers are called regions."""
    numbered = all(str(name).isdigit() for name in regions)
    lead = ("regions " if len(regions) > 1 else "region ") if numbered else ""
    if len(regions) > _MOST_NAMED:
        return lead + listing(map(plain, regions), _MOST_NAMED)
    return lead + listed(regions)


def statements(result: RegionResults) -> Iterator[methods.Statement]:
    yield from methods.diagrams(result)
    yield from methods.cox_model(result, columns_tested(result))
    yield from methods.subject_tests(result)
    yield from _regional(result)
    yield from methods.corrections(result)
    if result.regions["q_value"].count():
        yield from (
            "Secondary q-values control the false discovery rate.",
            methods.Work.BENJAMINI_HOCHBERG,
        )
    yield from methods.software(result, random=bool(result.tests["n_permutations"].any()))


def _regional(result: RegionResults) -> Iterator[str]:
    n_regions = len(result.design.levels["region"])
    summed = f" ({len(result.members):,} summed into {n_regions:,})"
    settings = result.provenance["settings"]
    amount = {
        "hazard": "each feature's martingale residual in the model without it",
        "total": "each feature's lifetime",
        "count": "each feature",
    }
    loops = "; for loops, those of the shortest cycle" if settings["anchor"] == "cycle" else ""
    yield (
        f"The primary result was the effect of {term_of(result)} in each region. For it, "
        f"{amount[aspect_of(result)]} was shared "
        "equally among the regions at which the feature was born (for components of a Rips or "
        f"alpha filtration, at which it died{loops}), and summed by subject and "
        f"region{summed if settings['regions'] else ''}."
    )
    if aspect_of(result) != "hazard":
        yield f"Each region's {measured(result)} was regressed on the model's terms."
    elif is_relative(result):
        yield (
            "These residuals came from a model with each diagram as its own stratum, which removes "
            "its overall shift."
        )
    test = result.family.to_dict("records")[0]
    if test["n_permutations"]:
        count = counted(test["n_permutations"], "arrangement" if test["exact"] else "permutation")
        yield (
            "Each region's studentised score, among the subjects who had that region, was referred "
            f"to {'all ' if test['exact'] else ''}{count}, in which "
            f"{terms.exchanged(test['exchange'], result.design)}."
        )
    if test["n_permutations"] and is_moderated(result):
        yield (
            "Its variance was shrunk towards that of all regions, and it was corrected for "
            "skewness."
        )
        if aspect_of(result) == "hazard":
            yield (
                "Each region was allowed its own death rate, and its hazard ratio came from a Cox "
                "model of its features, with a robust interval."
            )
