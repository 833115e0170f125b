"""`locate` and its result, a `Localisation`."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from strand_r._files import StrPath
from strand_r._literals import (
    Anchor,
    Essential,
    Missing,
    Permutations,
    RegionAspect,
    Ties,
    Time,
    Weighting,
)
from strand_r.questions.locate.fitting import locate_regions
from strand_r.questions.locate.levels import ACROSS
from strand_r.questions.locate.options import check_locate_options
from strand_r.questions.locate.plots import brain, regions
from strand_r.questions.locate.results import RegionResults
from strand_r.questions.locate.sections import LOCALISATION
from strand_r.report.by_levels import by_levels
from strand_r.report.reported import Reported


class Localisation(Reported, RegionResults):
    """The result of `locate`: a frozen, picklable value. `RegionResults` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.
    """

    _question = LOCALISATION

    plot = regions.plot_regions
    plot_brain = brain.plot_brain
    with_brain = brain.with_brain


def locate(
    cohorts: pd.DataFrame | Mapping[Any, Any],
    formula: str = "group",
    *,
    term: str | None = None,
    regions: Mapping[Any, Hashable] | Iterable[Any] | Callable[[Any], Hashable] | None = None,
    names: Mapping[Any, str] | Iterable[Any] | StrPath | None = None,
    anchor: Anchor = "edge",
    aspect: RegionAspect = "hazard",
    relative: bool = False,
    strata: str | Sequence[str] | None = None,
    cluster: Hashable | Sequence[Hashable] = None,
    by: Hashable = None,
    reference: Mapping[str, Any] | None = None,
    dims: int | Iterable[int] | None = None,
    essential: Essential = "drop",
    max_filtration: float | None = None,
    weighting: Weighting = "feature",
    time: Time = "persistence",
    ties: Ties = "efron",
    missing: Missing = "error",
    n_permutations: Permutations = "auto",
    confidence_level: float = 0.95,
    seed: int = 0,
    max_features: int = 12_000_000,
    progress: bool | None = None,
) -> Localisation:
    """Say which regions carry the effect of one term of a formula.

    The diagrams need locations (`locations=True`), in regions that mean the same in every subject.
    The term's Cox score is split over the regions, and each is tested by rearranging subjects,
    with family-wise control over all regions and dimensions. A positive statistic means that the
    features at a region die sooner; it does not mean that the region is better connected.

    Parameters
    ----------
    term
        The term, or one coefficient, to locate given the others. By default the first term.
    regions
        Sums regions into larger units, such as networks: a dict by name or by position from 0, a
        list in the regions' order, a function of the name or, for images, an image of labels.
    names
        What to call the regions: a list in their order, a dict, or a table or its file with a
        column `name`. With `by`, this and `regions` may each be a dict from level to its own.
    anchor
        "edge" puts a feature at its birth cell. "cycle" shares a loop among all the regions of its
        shortest cycle, and needs `locations="cycles"`.
    aspect
        What is tested in each region: the "hazard" of its features, their "total" lifetime or
        their "count". For the last two, a positive statistic means more.
    relative
        Asks which regions differ beyond each subject's overall shift.

    The other parameters, and the errors, are those of `regress`.
    """
    options = {name: x for name, x in locals().items() if name not in ("cohorts", "by")}
    if by is not None:
        return by_levels(locate, ACROSS, cohorts, by, options)
    del options["regions"], options["names"]
    return Localisation(**locate_regions(cohorts, regions, names, check_locate_options(**options)))
