"""The tables of `locate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from strand_r._files import StrPath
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
        `weaker_half` is the statistic of the half of the regions that go least with that score.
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

    def to_nifti(
        self,
        path: StrPath,
        atlas: Any,
        *,
        dims: int | Iterable[int] | None = None,
        show: Literal["flagged", "fdr", "all"] = "all",
    ) -> Path:
        """Write each region's statistic into its voxels of `atlas`, an image of labels or its file.

        Several dimensions give a volume for each. Voxels hold 0 outside the regions that were
        tested and that `show` chooses, as in `plot_brain`. Returns the path.
        """
        from strand_r.questions.locate.plots.brain import write_nifti  # which imports this module

        return write_nifti(self, path, atlas, dims, show)
