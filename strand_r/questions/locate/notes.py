"""What the reader of a map must know."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.inference.cohorts import subject_names
from strand_r.inference.effect_notes import floor_notes
from strand_r.inference.notes import Note
from strand_r.inference.options import MOST_REPLICATES, significance
from strand_r.questions.locate.options import LocateOptions

# Past this share of tied features, the map owes much to how ties were broken.
_MANY_TIES = 0.1
# A statistic that would pass on its own, at 5%.
CLEAR = 1.96


def tie_notes(features: pd.DataFrame) -> Iterator[Note]:
    for dim, tied in features.groupby("dim")["tied"]:
        if tied.any():
            many = bool(tied.mean() > _MANY_TIES)
            advice = " That blurs the map: use unrounded values if you have them." * many
            yield Note(
                f"{dimension(int(str(dim)))}: equal values leave the location of {tied.sum():,} of "
                f"{counted(len(tied), 'feature')} open. Each was put at one of its possible "
                f"places, by a draw that favours no region.{advice}",
                warn=many,
                check="tied_locations",
            )


def absence_notes(absent: pd.DataFrame, frame: pd.DataFrame) -> Iterator[Note]:
    if len(absent):
        names = subject_names(frame)
        whose = tuple(names[row - 1] for row in absent["diagram"].value_counts().index)
        yield Note(
            f"{counted(absent['region'].nunique(), 'region')} {_are(absent['region'].nunique())} "
            f"missing from one diagram or more ({len(whose):,} in all). A region is tested among "
            "the diagrams that have it.",
            check="absent_regions",
            subjects=whose,
        )


def _are(n: int) -> str:
    return "is" if n == 1 else "are"


def owed_to_count(regions: pd.DataFrame, aspect: str) -> pd.Series:
    """Whether little is left of a region's statistic once its number of features is allowed for."""
    left = regions["statistic_given_count"].fillna(0) * np.sign(regions["statistic"])
    return (left < CLEAR) & (aspect == "hazard")


def _q_notes(regions: pd.DataFrame, test: dict[Any, Any], options: LocateOptions) -> Iterator[Note]:
    """A q-value can be no smaller than the p-value's floor times the number of regions."""
    if test["exact"] or not test["n_permutations"]:
        return
    alpha, auto = significance(options.confidence_level), options.n_permutations == "auto"
    floored = regions[regions["p_value"] <= 1.5 / (test["n_permutations"] + 1)]
    if len(stuck := floored["region"][floored["q_value"] > alpha]):
        enough = math.ceil(2 * regions["p_value"].count() / alpha)
        yield Note(
            f"{counted(len(stuck), 'region')} ({listing(stuck)}) had the smallest p-value that "
            f"{counted(test['n_permutations'], 'permutation')} can give, and still a q-value above "
            f"{alpha:g}. Those q-values say only that too few were drawn. For the false discovery "
            f"rate, pass n_permutations={min(enough, MOST_REPLICATES)}.",
            warn=auto,
            check="q_floor",
        )
    elif auto and len(near := regions["region"][~regions["settled_q"]]):
        yield Note(
            f"The q-values of {counted(len(near), 'region')} ({listing(near)}) are within Monte "
            f"Carlo error of {alpha:g}, so another seed could change which pass.",
            check="unsettled_q",
        )


def region_notes(
    regions: pd.DataFrame, family: pd.DataFrame, options: LocateOptions
) -> Iterator[Note]:
    test = family.to_dict("records")[0]
    yield from floor_notes("Regions", test["p_floor"], test["exact"], options, "a family-wise")
    yield from _q_notes(regions, test, options)
    for dim in family["dim"]:
        own, where = regions[regions["dim"] == dim], dimension(dim)
        untested = own["region"][own["statistic"].isna()]
        if 0 < len(untested) < len(own):
            yield Note(
                f"{where}: {counted(len(untested), 'region')} ({listing(untested, 3)}) could not "
                "be tested: no feature is there, or the term does not vary among the subjects who "
                "have the region.",
                check="untested_regions",
            )
        flagged = own[own["p_adjusted"] <= significance(options.confidence_level)]
        if len(counts := flagged["region"][owed_to_count(flagged, options.aspect)]):
            yield Note(
                f"{where}: in {counted(len(counts), 'flagged region')} ({listing(counts)}), the "
                "score differs mainly because the number of features there does. Do not read its "
                "sign as shorter or longer lifetimes; see statistic_given_count.",
                warn=True,
                check="region_counts",
            )
        if len(near := own["region"][~own["settled"]]):
            advice = "Read them as borderline" if len(near) > 1 else "Read it as borderline"
            if options.n_permutations != "auto":
                advice = 'n_permutations="auto" draws more'
            yield Note(
                f"{where}: {counted(len(near), 'region')} ({listing(near)}) {_are(len(near))} "
                "within Monte Carlo error of the family-wise threshold, so another seed could "
                f"change the decision. {advice}.",
                check="unsettled",
            )
