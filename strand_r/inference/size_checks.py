"""Checks of the samples' sizes and units, and of how many features the diagrams hold."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from strand_r._wording import counted, dimension
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.notes import RARELY, Note, whose

_SIZES = {
    "n_points": "points",
    "n_regions": "regions",
    "n_timepoints": "time points",
    "n_nodes": "nodes",
    "n_pixels": "pixels",
}
# Counts that truly differ threefold are seen to differ at least this much.
_UNEQUAL_COUNTS = 2.5
# Units differ by a factor of 10 or more. An exposure's own effect can be that large too.
_OTHER_SCALE, _OTHER_SCALE_BY_EXPOSURE, _GAP = 7, 50, 3
_FEWEST_FOR_A_SCALE = 5


class Exposure(NamedTuple):
    """What sizes and counts should not go with: a value for each diagram."""

    name: str
    values: NDArray[Any]
    is_factor: bool

    @property
    def sides(self) -> NDArray[Any]:
        if self.is_factor or len(np.unique(self.values)) == 2:
            return self.values
        return self.values > np.median(self.values)


def unequal_sizes(design: Design, features: Features, exposures: list[Exposure]) -> Iterator[Note]:
    """Lifetimes follow a power of the size, so only a curve in the model allows for it."""
    table = design.table
    for size, noun in _SIZES.items():
        sizes = np.array([d.sizes.get(size, np.nan) for d in features.diagrams], dtype=float)
        if np.isnan(sizes).any() or np.ptp(sizes) == 0:
            continue
        ranks = pd.Series(sizes).rank().to_numpy()
        own = [x for x in design.covariates if _correlation(ranks, table[x].rank()) > 0.999]
        if any(_enters_as_a_curve(design, name, sizes) for name in own):
            continue
        term = f"log({size})"
        advice = f'pass adjust="{term}"' if "group" in table else f"add {term} to the formula"
        advice = f"Give the samples one size, or {advice}."
        if own:
            advice = (
                f"{design.variables[own[0]]} enters the model as a line, which does not allow for "
                f"that, and can make a false finding. Write {term} in its place."
            )
        for exposure in exposures:
            if exposure.name in map(design.variables.get, own):
                continue
            typical = _means_given_strata(sizes, exposure.sides, table["stratum"])
            p = _p_association(ranks, exposure, table)
            if p < RARELY / len(exposures) and typical.max() > 1.05 * typical.min():
                yield Note(
                    f"The samples' numbers of {noun} go with {exposure.name}, from "
                    f"{typical.min():,.0f} to {typical.max():,.0f} on average. Size alone changes "
                    f"lifetimes, and counts and totals often measure nothing else. {advice}",
                    warn=True,
                    check="unequal_sizes",
                )


def _correlation(first: Any, second: Any) -> float:
    return abs(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0


def _enters_as_a_curve(design: Design, name: str, sizes: NDArray[np.float64]) -> bool:
    """With two sizes, a line is as good as any curve."""
    if name in design.levels or re.search(rf"(log|ns|poly)\([^)]*\b{name}\b", design.formula):
        return True
    values, logs = design.table[name], np.log(np.maximum(sizes, 1))
    return _correlation(logs, values) > _correlation(sizes, values) - 1e-12


def unequal_counts(design: Design, features: Features, exposures: list[Exposure]) -> Iterator[Note]:
    """A diagram's score grows with its count, so the side with more features drowns the other."""
    for dim, own in features.counts.groupby("dim")["n_features"]:
        rows = np.flatnonzero(own.to_numpy())
        counts, table = own.to_numpy(dtype=float)[rows], design.table.iloc[rows]
        if len(rows) == 0 or counts.max() < _UNEQUAL_COUNTS * counts.min():
            continue
        for name, values, is_factor in exposures:
            exposure = Exposure(name, values[rows], is_factor)
            typical = np.exp(_means_given_strata(np.log(counts), exposure.sides, table["stratum"]))
            if typical.max() < _UNEQUAL_COUNTS * typical.min():
                continue
            if _p_association(pd.Series(counts).rank().to_numpy(), exposure, table) < 5 * RARELY:
                yield Note(
                    f"{dimension(int(str(dim)))}: the number of features goes with {name}, from "
                    f"about {typical.min():,.0f} to {typical.max():,.0f} a diagram. The test of "
                    'the hazard ratio then loses power, which weighting="diagram" wins back.',
                    warn=True,
                    check="unequal_counts",
                )
                break


def other_scales(
    design: Design, features: Features, exposures: list[Exposure], names: list[Any]
) -> Iterator[Note]:
    """Diagrams whose median lifetime lies beyond a wide gap from that of most in their stratum."""
    table, counts = features.table, features.counts
    fullest = counts.groupby("dim")["n_features"].sum().idxmax()
    own = table[table["dim"] == fullest] if len(features.scales) > 1 else table
    lengths = (own["time"] - own.get("start", 0)).groupby(own["diagram"] - 1)
    medians = lengths.median()[lengths.size() >= _FEWEST_FOR_A_SCALE]
    logs = medians[medians > 0].apply(np.log)
    if len(logs) < 6:
        return
    strata = design.table["stratum"][logs.index]
    # A matched set is too small to have a scale of its own.
    strata = strata.where(strata.map(strata.value_counts()) > 2, 0)
    logs = (logs - logs.groupby(strata).transform("quantile", 0.5, "lower")).sort_values()
    cluster = (logs.diff() > np.log(_GAP)).cumsum()
    usual = logs[cluster == cluster.mode().iloc[0]]
    distance = logs.groupby(cluster).transform("median") - usual.median()
    odd = distance.abs() > max(np.log(_OTHER_SCALE), 6 * usual.std())
    for exposure in exposures:
        sides = pd.Series(exposure.sides)[logs.index]
        if not set(sides[odd]) & set(sides[~odd]):
            odd &= distance.abs() > np.log(_OTHER_SCALE_BY_EXPOSURE)
    if odd.any():
        subjects = [names[row] for row in sorted(logs.index[odd])]
        furthest = max(distance[odd], key=abs)
        factor = float(f"{np.exp(abs(furthest)):.2g}")
        yield Note(
            f"{counted(len(subjects), 'diagram')} ({whose(subjects)}) "
            f"{'are' if subjects[1:] else 'is'} on another scale than the rest, with lifetimes "
            f"about {factor:,.0f} times {'longer' if furthest > 0 else 'shorter'}. If the samples "
            "are in other units, that alone can make or hide a difference. Bring all to one unit.",
            warn=True,
            check="other_scale",
            subjects=tuple(subjects),
        )


def dominant_diagrams(design: Design, features: Features, names: list[Any]) -> Iterator[Note]:
    """One diagram, or up to a tenth of them, with over half of a group's features."""
    group = design.table.get("group", pd.Series(1, design.table.index)).to_numpy()
    for dim, counts in features.counts.groupby("dim")["n_features"]:
        for code in np.unique(group):
            rows = np.flatnonzero(group == code)
            rows = rows[np.argsort(-counts.to_numpy()[rows], kind="stable")]
            sizes = counts.to_numpy()[rows]
            few = int(np.searchsorted(np.cumsum(sizes), sizes.sum() / 2, side="right")) + 1
            if np.count_nonzero(sizes) < 5 or sizes.sum() < 50 or few > max(len(rows) // 10, 1):
                continue
            subjects = [names[row] for row in rows[:few]]
            where = f" of {design.levels['group'][code - 1]}" if "group" in design.table else ""
            yield Note(
                f"{dimension(dim)}: {few} of {len(rows)} diagrams{where} ({whose(subjects)}) "
                f"hold{'s' * (few == 1)} {sizes[:few].sum() / sizes.sum():.0%} of the features. "
                'Curves and ratios then describe little else. weighting="diagram" counts all '
                "diagrams alike.",
                warn=True,
                check="dominant_diagrams",
                subjects=tuple(subjects),
            )


def _means_given_strata(
    sizes: NDArray[np.float64], side: NDArray[Any], stratum: pd.Series
) -> NDArray[np.float64]:
    """Each side's mean, had all sides the same mix of strata. Only that gap can bias the model."""
    x = pd.get_dummies(pd.Series(side, stratum.index), dtype=float)
    within = (x - x.groupby(stratum).transform("mean")).to_numpy()
    coef = np.linalg.lstsq(within, sizes, rcond=1e-9)[0]
    return sizes.mean() + coef - x.mean().to_numpy() @ coef


def _p_association(ranks: NDArray[np.float64], exposure: Exposure, table: pd.DataFrame) -> float:
    """An F test of ranks within strata, in which a subject counts once for each exposure."""
    rows = pd.DataFrame({"rank": ranks, "x": exposure.values}, table.index).assign(
        unit=table["unit"], stratum=table["stratum"]
    )
    rows = rows.groupby(["stratum", "unit", "x"], as_index=False)["rank"].mean()
    x = pd.get_dummies(rows["x"], dtype=float) if exposure.is_factor else rows[["x"]].rank()
    y = rows["rank"] - rows.groupby("stratum")["rank"].transform("mean")
    x = (x - x.groupby(rows["stratum"]).transform("mean")).to_numpy()
    coef, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    explained, total = float(np.sum((x @ coef) ** 2)), float(y @ y)
    df = rows["unit"].nunique() - rows["stratum"].nunique() - rank
    if rank == 0 or df < 1 or total < 1e-9:
        return 1.0
    return float(fdtrc(rank, df, explained / rank / max((total - explained) / df, 1e-300)))
