"""The tables of `locate`, and what a region's statistic means in them."""

from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import ModelResults
from strand_r.report import labels, terms
from strand_r.report.figures.selection import rows_of


@dataclass(frozen=True, eq=False, repr=False)
class RegionResults(ModelResults):
    """The tables of `locate`. Those of `ModelResults` are about the whole diagrams.

    Attributes
    ----------
    regions
        A row for each dim and region: its share of the score, signed statistic and p-values, and
        its `estimate` with an interval. That is a hazard ratio, or for other aspects a difference.
    family
        A row for each dim: the whole `score`, and the family-wise `threshold` of the statistic.
        `weaker_half` is the statistic of the half of the regions that go least with that score,
        and the effect is `widespread` if that would pass on its own.
    maxima
        The largest absolute statistic over all regions and dimensions, in each rearrangement.
    members
        The samples' own regions, with their `position` and the `region` that each was counted in.
    absent
        In codes, each diagram and region that it lacks.
    region_values
        In codes, each diagram's count or total lifetime in each region, unless it is 0.
    """

    question = "locate"
    regions: pd.DataFrame
    family: pd.DataFrame
    maxima: pd.DataFrame
    members: pd.DataFrame
    absent: pd.DataFrame
    region_values: pd.DataFrame

    def _primary_rows(self) -> pd.DataFrame:
        settings = self.provenance["settings"]
        term_of = dict(zip(self.effects["coefficient"], self.effects["term"], strict=True))
        tested = settings["term"]
        return self.regions.assign(
            term=term_of.get(tested, tested), coefficient=tested, aspect=settings["aspect"]
        )


class Tested:
    """What each region was tested for, in the phrases that describe it.

    `whole` has the row of `effects`, or for a term with several coefficients of `tests`, in each
    dim. Only the former gives a statistic a sign.
    """

    def __init__(self, result: RegionResults) -> None:
        settings, design, effects = result.provenance["settings"], result.design, result.effects
        self.is_hazard, self.is_relative = settings["aspect"] == "hazard", settings["relative"]
        self.whole = rows_of(effects, coefficient=settings["term"])
        self.is_signed = not self.whole.empty
        if not self.is_signed:
            self.whole = rows_of(result.tests, term=settings["term"])
        self.term = self.whole["term"].iloc[0]
        # A coefficient that is the whole of its term goes by the term's name.
        is_alone = effects["coefficient"][effects["term"] == self.term].nunique() == 1
        self.name = labels.plain(self.term if is_alone else settings["term"])
        self.conditions = terms.conditions_of(design, self.term)
        amount = "total lifetime" if settings["aspect"] == "total" else "count"
        self.amount = f"share of the diagram's {amount}" if self.is_relative else amount
        *firsts, last = result.provenance["r_settings"]["tested"].split(":")
        self.change = terms.change(design, last)
        if firsts:
            self.change += f", in the effect of {design.spelled(':'.join(firsts))}"

    def direction(self, features: str, is_positive: bool) -> str:
        """What the sign of a statistic says."""
        contrast = self.change + self.conditions
        if self.is_hazard:
            fate = "die sooner" if is_positive else "last longer"
            relative = ", relative to the subject's other features" if self.is_relative else ""
            return f"{features} {fate} {contrast}{relative}"
        amount = self.amount if self.is_relative else f"{self.amount} of {features}"
        return f"the {amount} is {'higher' if is_positive else 'lower'} {contrast}"


def meaning(result: RegionResults) -> str:
    """What a positive statistic says."""
    if (tested := Tested(result)).is_signed:
        return labels.plain(f"Positive: {tested.direction('features at the region', True)}.")
    return f"Positive: the region goes with the overall estimate for {tested.name}."


def is_moderated(result: RegionResults) -> bool:
    """False for a result of 0.3.0 or earlier, whose regions each had their own variance."""
    return bool(result.provenance.get("stored", {}).get("moderated", True))


def flagged(result: RegionResults, regions: pd.DataFrame, by: str = "p_adjusted") -> pd.DataFrame:
    """Those that pass, by default family-wise. The largest statistic comes first."""
    passing = regions[regions[by] <= labels.alpha_of(result)]
    return passing.sort_values("statistic", key=abs, ascending=False, kind="stable")
