"""Regions in words: the verdict, which rests on the family-wise p-values, and the methods."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.questions.locate.results import RegionResults
from strand_r.report import labels, methods
from strand_r.report.effects import exchanged
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import p_equals
from strand_r.report.subjects import bearing, bearing_sentences
from strand_r.report.tables import Row
from strand_r.report.verdict import conditions_of, extrapolations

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
    what = f"the {measured(result)}{f' of {features}' * (not is_relative(result))}"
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
    return plain(conditions_of(result, whole_tests(result)["term"].iloc[0]))


def _effect(result: RegionResults) -> str:
    beyond = " beyond each subject's overall shift" * is_relative(result)
    if aspect_of(result) != "hazard":
        beyond = f" on the {measured(result)}"
    return f"effect of {term_of(result)}{_conditions(result)}{beyond}"


def contrast(result: RegionResults) -> str:
    """What a positive statistic is the effect of, to follow "die sooner"."""
    design, parts = result.design, result.provenance["r_settings"]["tested"].split(":")
    clauses = []
    for part in parts:
        if level := re.fullmatch(r"(f\d+_)(\d+)", part):
            levels = design.levels[level[1]]
            against = f" than with {levels[0]}" * (len(parts) == 1)
            clauses.append(
                f"with {design.variables[level[1]]} {levels[int(level[2]) - 1]}{against}"
            )
        else:
            clauses.append(f"as {design.spelled(part)} rises")
    lead = "than the other terms predict " * (len(parts) > 1)
    is_ranked = is_relative(result) and aspect_of(result) == "hazard"
    relative = ", relative to the subject's other features" * is_ranked
    return f"{lead}{listed(clauses)}{_conditions(result)}{relative}"


def meaning(result: RegionResults) -> str:
    """What a positive statistic says."""
    if is_signed(result):
        return f"Positive: {_fates(result, 'features at the region')[0]} {contrast(result)}."
    return f"Positive: the region goes with the overall estimate for {term_of(result)}."


def verdict(result: RegionResults) -> tuple[str, ...]:
    paragraphs = [
        " ".join([f"{dimension(whole['dim'])}:", *_dimension(result, whole)])
        for whole in whole_tests(result).to_dict("records")
    ]
    paragraphs += map(plain, extrapolations(result.design, whole_tests(result)["term"]))
    if flagged(result, result.regions).empty:
        return tuple(paragraphs)
    return (*paragraphs, _CAVEAT + _OPPOSITE * is_relative(result))


def _dimension(result: RegionResults, whole: Row) -> Iterator[str]:
    regions = result.regions[result.regions["dim"] == whole["dim"]]
    tested, found = regions.dropna(subset="p_adjusted"), flagged(result, regions)
    alpha = labels.alpha_of(result)
    if tested.empty:
        why = "see the notes" if result.provenance["settings"]["n_permutations"] else "no test"
        yield f"No conclusion about any region ({why})."
        return
    if result.family["p_floor"].iloc[0] > alpha:
        yield "No region could have passed this permutation test (see the warnings)."
        return
    if found.empty:
        yield (
            f"None of {counted(len(tested), 'region')} shows a clear {_effect(result)} (smallest "
            f"family-wise {p_equals(tested['p_adjusted'].min())})."
        )
    else:
        yield (
            f"{len(found):,} of {counted(len(tested), 'region')} show{'s' * (len(found) == 1)} an "
            f"{_effect(result)}, at a family-wise {labels.percent(alpha)}."
        )
        yield from _directions(result, found)
    if len(
        untested := regions["region"][regions["p_adjusted"].isna() & (regions["n_features"] > 0)]
    ):
        yield f"Features at {_names(untested)} could not be tested (see the notes)."
    if len(near := regions["region"][~regions["settled"]]):
        yield f"Another seed could change the decision for {_names(near)}."
    if aspect_of(result) == "hazard" and not math.isnan(whole["p_value"]):
        yield _overall(result, whole, any_found=len(found) > 0)
    weaker = result.family["weaker_half"][result.family["dim"] == whole["dim"]].item()
    if len(found) and weaker > CLEAR and not is_relative(result):
        yield (
            "The effect is widespread, as it shows even in the half of the regions where it is "
            "weakest. relative=True asks which regions go beyond it."
        )


def _overall(result: RegionResults, whole: Row, any_found: bool) -> str:
    alpha, p = labels.alpha_of(result), f"permutation {p_equals(whole['p_value'])}"
    if whole["p_value"] > alpha:
        return f"Over all regions together there is no clear effect ({p})."
    if whole["p_adjusted"] > alpha:
        return (
            f"The overall effect ({p}) does not hold once {labels.everything_tested(result)} are "
            f"allowed for (adjusted {p_equals(whole['p_adjusted'])})."
        )
    if any_found or is_relative(result):
        return f"There is {'also ' * any_found}an overall effect ({p})."
    return f"The overall effect ({p}) may be spread too thinly for any one region to show it."


def _directions(result: RegionResults, found: pd.DataFrame) -> Iterator[str]:
    by_count = owed_to_count(found, aspect_of(result))
    fates = zip((1, -1), _fates(result, "features"), strict=True)
    for sign, fate in fates if is_signed(result) else ():
        if len(own := found["region"][~by_count & (found["statistic"] * sign > 0)]):
            yield f"At {_names(own)}, {fate} {contrast(result)}."
    if not is_signed(result):
        yield (
            f"It shows at {_names(found['region'])}. For a direction, name one of its coefficients "
            "as term=."
        )
    if by_count.any():
        yield f"At {_names(found['region'][by_count])}, it is mainly in the number of features."


def _names(regions: pd.Series) -> str:
    """Regions that are known by numbers are called regions."""
    numbered = all(str(name).isdigit() for name in regions)
    lead = f"region{'s' * (len(regions) > 1)} " * numbered
    if len(regions) > _MOST_NAMED:
        return lead + listing(map(plain, regions), _MOST_NAMED)
    return lead + listed(regions)


def paragraph(result: RegionResults) -> str:
    design = result.design
    sentences = [
        methods.analysed(result),
        *methods.lifetimes(result),
        f"We fitted a Cox model of {labels.formula_of(result)}, with "
        f"{listed(methods.model_options(result))}.",
        *bearing_sentences(design, bearing(design, columns_tested(result))),
        *methods.subject_tests(result),
        *_regional(result),
        methods.software(result, random=bool(result.tests["n_permutations"].any())),
    ]
    return " ".join(sentences)


def _regional(result: RegionResults) -> Iterator[str]:
    n_regions = len(result.design.levels["region"])
    summed = f" ({len(result.members):,} summed into {n_regions:,})"
    settings = result.provenance["settings"]
    amount = {
        "hazard": "each feature's martingale residual in the model without it",
        "total": "each feature's lifetime",
        "count": "each feature",
    }
    loops = "; for loops, those of the shortest cycle" * (settings["anchor"] == "cycle")
    yield (
        f"To locate the effect of {term_of(result)}, {amount[aspect_of(result)]} was shared "
        "equally among the regions at which the feature was born (for components of a Rips or "
        f"alpha filtration, at which it died{loops}), and summed by subject and "
        f"region{summed * settings['regions']}."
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
        yield plain(
            "Each region's studentised score, among the subjects who had that region, was referred "
            f"to {'all ' * test['exact']}{count}, in which "
            f"{exchanged(test['exchange'], result.design)}. Family-wise p-values over all "
            f"{result.regions['p_value'].count():,} tests of regions and dimensions came from the "
            "largest statistic of each (Westfall-Young), and q-values from the Benjamini-Hochberg "
            "method."
        )


# A statistic that would pass on its own, at 5%.
CLEAR = 1.96


def owed_to_count(regions: pd.DataFrame, aspect: str) -> pd.Series:
    """Whether little is left of a region's statistic once its number of features is allowed for."""
    left = regions["statistic_given_count"].fillna(0) * np.sign(regions["statistic"])
    return (left < CLEAR) & (aspect == "hazard")
