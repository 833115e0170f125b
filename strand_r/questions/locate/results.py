"""The tables of `locate`."""

from dataclasses import dataclass

import pandas as pd

from strand_r.inference.results import ModelResults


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
        terms = dict(zip(self.effects["coefficient"], self.effects["term"], strict=True))
        tested = settings["term"]
        return self.regions.assign(
            term=terms.get(tested, tested), coefficient=tested, aspect=settings["aspect"]
        )
