"""Each region's count of features, or their total lifetime."""

import numpy as np
import pandas as pd

from strand_r.diagrams.lifetimes import lifetimes
from strand_r.inference.aspects import cut_alike
from strand_r.inference.features import Features
from strand_r.inference.results import empty_table
from strand_r.questions.locate.atlas import Atlas
from strand_r.questions.locate.options import LocateOptions

COLUMNS = "diagram region value"


def region_values(atlas: Atlas, features: Features, options: LocateOptions) -> pd.DataFrame:
    """A feature is shared equally among its regions, so their values add up to the diagram's
    aspect of that name. Zeros get no row, and the aspect "hazard" gets none at all.
    """
    if options.aspect == "hazard":
        return empty_table(COLUMNS)
    parts, diagrams = [], cut_alike(features.diagrams, options.max_filtration)
    for dim in features.scales:
        for row, diagram in enumerate(diagrams):
            codes = atlas.codes_of(row, diagram, dim)
            amount = np.ones(len(codes))
            if options.aspect == "total":
                life = lifetimes(diagram, dim, options.essential)
                codes = codes[np.isfinite(diagram[dim][:, 1]) | (options.essential != "drop")]
                amount = life.death - life.birth
            sizes = (codes > 0).sum(axis=1)
            sums = np.bincount(codes[codes > 0], np.repeat(amount / sizes, sizes))
            [held] = np.nonzero(sums)
            parts.append(np.c_[np.tile([dim, row + 1], (len(held), 1)), held, sums[held]])
    table = pd.DataFrame(np.concatenate(parts), columns=["dim", *COLUMNS.split()])
    return table.astype(dict.fromkeys(table.columns[:-1], np.int64))
