"""`locate` and its result, a `Localisation`."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from strand_r._checks import check_choice
from strand_r._docstrings import documented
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
from strand_r._remarks import collecting
from strand_r.errors import InputError
from strand_r.inference.asking import ask_r, check_options, read_study
from strand_r.inference.notes import Note
from strand_r.questions.levels import by_levels
from strand_r.questions.locate.atlas import Atlas, check_shared
from strand_r.questions.locate.plots import brain, regions
from strand_r.questions.locate.results import RegionResults
from strand_r.questions.locate.sections import LocalisationReport
from strand_r.report.reported import Reported


@documented
class Localisation(Reported, RegionResults):
    """The result of `locate`: a frozen, picklable value. `RegionResults` lists its tables.

    Each plot method returns its figure, or draws one panel on `ax` and returns that.

    >>> len(located.regions)
    3
    """

    _question = LocalisationReport

    plot = regions.plot_regions
    plot_brain = brain.plot_brain
    with_brain = brain.with_brain
    to_nifti = brain.to_nifti


@documented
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
    n_jobs: int | None = None,
) -> Localisation:
    """Say which regions carry the effect of one term of a formula.

    The diagrams need locations (`locations=True`), in regions that mean the same in every subject.
    Each region is tested by rearranging subjects, with family-wise control over all regions and
    dimensions. A positive statistic means that the features at a region die sooner; it does not
    mean that the region is better connected.

    Parameters
    ----------
    formula
        As in `regress`.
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

    Returns
    -------
    Localisation
        Its table `regions` has a row for each dimension and region.

    >>> import numpy as np, strand_r
    >>> rng = np.random.default_rng(0)
    >>> series = rng.normal(size=(40, 100, 12))
    >>> series[20:, :, 3:5] += rng.normal(size=(20, 100, 1))  # Two regions move together.
    >>> diagrams = strand_r.compute_diagrams(series, "timeseries", locations=True)
    >>> cohorts = {"control": diagrams[:20], "patient": diagrams[20:]}
    >>> where = strand_r.locate(cohorts, dims=0, n_permutations=199)
    >>> where.regions.query("p_adjusted <= 0.05")["region"].tolist()
    [3, 4]
    """
    given = {name: value for name, value in locals().items() if name != "cohorts"}
    if by is not None:
        return by_levels(locate, cohorts, given, by_level=("regions", "names"))
    check_choice("anchor", anchor, get_args(Anchor))
    if regions is not None and names is not None:
        raise InputError("regions= already names what is tested, so leave out names=.")
    study = read_study(cohorts, check_options("locate", given))
    check_shared(study)
    with collecting() as remarks:
        atlas = Atlas(study.diagrams, study.dims, anchor, regions, names)
    notes = [Note(x.sentence, warn=True, check="region_matching") for x in remarks]
    fields = ask_r(study, notes, atlas.carriers, atlas.labels, absent=atlas.absent())
    codes = np.tile(np.arange(len(atlas.labels)), len(study.dims))
    position = atlas.members["position"].array.take(codes) if regions is None else pd.NA
    fields["regions"].insert(2, "position", pd.Series(position, fields["regions"].index, "Int64"))
    fields["provenance"]["settings"] |= {"regions": regions is not None, "names": names is not None}
    fields["provenance"]["sample_size"] = atlas.size
    return Localisation(**fields, members=atlas.members)
