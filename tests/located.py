"""Studies whose features have regions, with hazards and counts that are known."""

import numpy as np
import pandas as pd
from scipy import special

import strand_r
from strand_r.diagrams.locations import Cells, Locations
from strand_r.diagrams.regions import Regions


def located(sizes, log_ratio=0.0, counts=(80, 80), n_regions=20, loading=0.3, seed=0):
    """Two groups of these sizes, with this mean number of loops a diagram.

    A loop sits at one region. The regions' hazards differ, and are `log_ratio` higher in the second
    group. The loops of a subject are correlated, but the Cox model holds for them all.
    """
    rng = np.random.default_rng(seed)
    group = np.repeat([0, 1], sizes)
    log_rate = np.linspace(-0.7, 0.7, n_regions) + np.outer(group, log_ratio * np.ones(n_regions))
    regions = Regions.at("regions", np.arange(n_regions), list(range(n_regions)))
    diagrams = []
    for own, count in zip(log_rate, rng.poisson(np.take(counts, group)), strict=True):
        region = rng.integers(n_regions, size=count, dtype=np.int32)
        shared = (rng.standard_normal() + rng.standard_normal(n_regions)[region]) / np.sqrt(2)
        normal = loading * shared + np.sqrt(1 - loading**2) * rng.standard_normal(count)
        death = -special.log_ndtr(normal) / np.exp(own[region])
        edges = np.column_stack([region, region])
        where = Locations(regions, {1: Cells(edges, edges, np.zeros(count, bool))})
        diagrams.append(strand_r.Diagram({1: np.column_stack([0 * death, death])}, where=where))
    table = {"subject": range(len(group)), "group": pd.Categorical(group)}
    return pd.DataFrame(table | {"diagram": pd.Series(diagrams, dtype=object)})
