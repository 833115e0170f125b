"""Checks of the study itself: faults that would make a correct calculation misleading.

Each says what it found, why that matters and which option answers it. They are meant to be silent
on an ordinary study.
"""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from strand_r._missing import suspected_codes, suspected_labels
from strand_r._wording import counted, dimension, listing
from strand_r.inference.cohorts import find_column, subject_names
from strand_r.inference.design import Design
from strand_r.inference.features import Features, merged_times
from strand_r.inference.notes import Note
from strand_r.inference.options import SharedOptions

_PERSON = re.compile(
    r"(participant|subj(ect)?|sub|patient|pat|person|child|individual|animal|mouse|rat|donor|case)"
    r"[ _.-]?(id|no|nr|num(ber)?|code|key|name)?|(p|r|pt|usubj|eid|record[ _.]?)?id|mrn",
    re.IGNORECASE,
)
_SIZES = {
    "n_points": "points",
    "n_regions": "regions",
    "n_timepoints": "time points",
    "n_nodes": "nodes",
    "n_pixels": "pixels",
}
_MOST_NAMED = 3
# Several checks each run a test, so each must rarely fire by chance.
RARELY = 0.002


def subject_checks(
    frame: pd.DataFrame, design: Design, features: Features, options: SharedOptions
) -> Iterator[Note]:
    """Those that apply to every question, whether or not it pools features."""
    names = subject_names(frame)
    yield from _repeated_people(frame, design, options)
    yield from _missing_codes(frame, design, names)
    yield from _identical_diagrams(design, features, names)
    yield from _lost_regions(features, names)
    yield from _graph_parts(features)


def study_checks(
    frame: pd.DataFrame, design: Design, features: Features, options: SharedOptions
) -> Iterator[Note]:
    """All, for a model of lifetimes. `checks_table` puts them in order."""
    yield from subject_checks(frame, design, features, options)
    yield from _unequal_sizes(design, features)
    for dim, scale in features.scales.items():
        own = (
            features.table[features.table["dim"] == dim]
            if len(features.scales) > 1
            else features.table
        )
        if len(own):
            yield from _ties(dim, own, scale, options)
    if options.weighting == "feature":
        yield from _dominant_diagrams(design, features, subject_names(frame))


def _whose(names: list[Any]) -> str:
    """A few subjects by name, and many by their number."""
    if len(names) <= _MOST_NAMED:
        return listing(names)
    return f"{names[0]} and {len(names) - 1:,} more, listed in result.checks"


def _repeated_people(frame: pd.DataFrame, design: Design, options: SharedOptions) -> Iterator[Note]:
    """A column names people if its name says so, or if its many labels each fix the exposure."""
    used = {find_column(frame, name) for name in design.variables.values()}
    for column in frame.columns.drop("diagram"):
        values = frame[column].reset_index(drop=True)
        if not all(isinstance(value, Hashable) for value in values):
            continue
        units = design.table["unit"].groupby(values, observed=True, sort=False).nunique()
        shared = units.index[units > 1].tolist()
        if column == find_column(frame, "subject"):
            found = options.cluster is None
        elif _PERSON.fullmatch(str(column).strip()):
            found = len(units) >= 4 and column not in used
        else:
            found = column not in used and _fixes_the_groups(values, design, len(shared))
        if shared and found:
            some = "Some subjects have several diagrams"
            if column != find_column(frame, "subject"):
                some = f"Several diagrams share a value of {column!r}"
            yield Note(
                f"{some} ({_whose(shared)}), and were treated as independent. If they come from "
                f'one person, the p-values are too small: pass cluster="{column}".',
                warn=True,
                check="repeated_people",
                subjects=tuple(shared),
            )
            return


def _fixes_the_groups(values: pd.Series, design: Design, n_shared: int) -> bool:
    """Whether six or more labels repeat, each within one group, as chance would rarely have it."""
    if "group" not in design.table or n_shared < 6 or pd.api.types.is_numeric_dtype(values):
        return False
    cells = design.table.assign(label=values).dropna().drop_duplicates(["unit", "group", "label"])
    commonest = cells["group"].value_counts(normalize=True).iloc[0]
    within = cells.groupby("label", observed=True)["group"].nunique().max() == 1
    return bool(within and commonest ** (len(cells) - cells["label"].nunique()) < RARELY)


def _missing_codes(frame: pd.DataFrame, design: Design, names: list[Any]) -> Iterator[Note]:
    """A Categorical's labels are taken as meant, and NA may well be a name."""
    for column in dict.fromkeys(find_column(frame, name) for name in design.variables.values()):
        if column not in frame or isinstance(frame[column].dtype, pd.CategoricalDtype):
            continue
        values = frame[column]
        codes = [*suspected_codes(values), *suspected_labels(values, usual=True)]
        yield from code_notes(values, codes, names)


def code_notes(values: pd.Series, codes: list[Any], names: list[Any]) -> Iterator[Note]:
    """On each of the `codes` in a column, which look like missing values."""
    for code in codes:
        whose = [name for name, value in zip(names, values, strict=True) if value == code]
        shown = repr(code) if isinstance(code, str) else f"{code:g}"
        yield Note(
            f"The column {values.name!r} holds {shown} ({_whose(whose)}), which was analysed as a "
            'value. If it means missing, replace it by NaN and pass missing="drop".',
            warn=code != "NA",
            check="missing_code",
            subjects=tuple(whose),
        )


def _unequal_sizes(design: Design, features: Features) -> Iterator[Note]:
    table = design.table
    exposures = ["group"] if "group" in table else design.covariates
    for size, noun in _SIZES.items():
        sizes = np.array([d.sizes.get(size, np.nan) for d in features.diagrams], dtype=float)
        if np.isnan(sizes).any() or np.ptp(sizes) == 0:
            continue
        ranks = pd.Series(sizes).rank().to_numpy()
        if any(abs(np.corrcoef(ranks, table[x].rank())[0, 1]) > 0.999 for x in design.covariates):
            continue  # The model allows for it.
        for name in exposures:
            values = table[name].to_numpy()
            is_factor = name in design.levels
            side = values if is_factor else values > np.median(values)
            typical = _means_given_strata(sizes, side, table["stratum"])
            p = _p_association(ranks, values, is_factor, table)
            if p < RARELY / len(exposures) and typical.max() > 1.05 * typical.min():
                yield Note(
                    f"The samples' numbers of {noun} go with {design.variables[name]}, from "
                    f"{typical.min():,.0f} to {typical.max():,.0f} on average. Size alone changes "
                    f'lifetimes. Give the samples one size, or add "{size}" to the model.',
                    warn=True,
                    check="unequal_sizes",
                )


def _means_given_strata(
    sizes: NDArray[np.float64], side: NDArray[Any], stratum: pd.Series
) -> NDArray[np.float64]:
    """Each side's mean, had all sides the same mix of strata. Only that gap can bias the model."""
    x = pd.get_dummies(pd.Series(side, stratum.index), dtype=float)
    within = (x - x.groupby(stratum).transform("mean")).to_numpy()
    coef = np.linalg.lstsq(within, sizes, rcond=1e-9)[0]
    return sizes.mean() + coef - x.mean().to_numpy() @ coef


def _p_association(
    ranks: NDArray[np.float64], values: NDArray[Any], is_factor: bool, table: pd.DataFrame
) -> float:
    """An F test of ranks within strata, in which a subject counts once for each exposure."""
    rows = pd.DataFrame({"rank": ranks, "x": values}).assign(
        unit=table["unit"], stratum=table["stratum"]
    )
    rows = rows.groupby(["stratum", "unit", "x"], as_index=False)["rank"].mean()
    x = pd.get_dummies(rows["x"], dtype=float) if is_factor else rows[["x"]].rank()
    y = rows["rank"] - rows.groupby("stratum")["rank"].transform("mean")
    x = (x - x.groupby(rows["stratum"]).transform("mean")).to_numpy()
    coef, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    explained, total = float(np.sum((x @ coef) ** 2)), float(y @ y)
    df = rows["unit"].nunique() - rows["stratum"].nunique() - rank
    if rank == 0 or df < 1 or total < 1e-9:
        return 1.0
    return float(fdtrc(rank, df, explained / rank / max((total - explained) / df, 1e-300)))


def _identical_diagrams(design: Design, features: Features, names: list[Any]) -> Iterator[Note]:
    """Small or coarse diagrams, such as those of graphs, can be equal by chance."""
    alike: dict[Any, list[int]] = {}
    for row, diagram in enumerate(features.diagrams):
        key = tuple(
            (len(pairs := diagram[dim]), pairs[np.isfinite(pairs)].max(initial=0))
            for dim in diagram.dims
        )
        alike.setdefault(key, []).append(row)
    units, rows = design.table["unit"].to_numpy(), []
    for candidates in (own for own in alike.values() if len(own) > 1):
        equal: dict[Any, list[int]] = {}
        for row in candidates:
            equal.setdefault(features.diagrams[row], []).append(row)
        for diagram, own in equal.items():
            if len(set(units[own])) > 1:
                values = np.concatenate([np.empty(0), *(diagram[d].ravel() for d in diagram.dims)])
                rows += own * (len(np.unique(values[values != np.round(values)])) >= 5)
    if rows:
        whose = [names[row] for row in rows]
        yield Note(
            f"{counted(len(rows), 'diagram')} are each identical to another subject's "
            f"({_whose(whose)}). A file that was read twice counts as two subjects, and can hide a "
            "difference or make one. Check the files, and leave duplicates out.",
            warn=True,
            check="identical_diagrams",
            subjects=tuple(whose),
        )


def _lost_regions(features: Features, names: list[Any]) -> Iterator[Note]:
    lost, kept = (
        np.array([d.sizes.get(size, 0) for d in features.diagrams])
        for size in ("n_regions_lost", "n_regions")
    )
    share = lost / np.maximum(lost + kept, 1)
    # Regions that every scan lacks make no scan unlike the rest.
    rows = [row for row in np.argsort(-share, kind="stable") if share[row] > share.min() + 0.1]
    if rows:
        worst, whose = rows[0], [names[row] for row in rows]
        yield Note(
            f"{counted(len(rows), 'scan')} lost over a tenth more regions than others "
            f"({_whose(whose)}), the worst {lost[worst]} of {lost[worst] + kept[worst]}. Fewer "
            'regions change lifetimes. Leave such scans out, or add "n_regions" to the model.',
            warn=True,
            check="lost_regions",
            subjects=tuple(whose),
        )


def _graph_parts(features: Features) -> Iterator[Note]:
    """A graph has no voids, so only extended="parts" gives it a dimension above 1."""
    if any("n_nodes" in d.sizes and max(d.dims, default=0) > 1 for d in features.diagrams):
        yield Note(
            "These are the four parts of graphs' extended persistence, whatever the tables call "
            "them: H0 holds the branches that point down, H1 the cycles, H2 the components and H3 "
            "the branches that point up.",
            check="graph_parts",
        )


def _ties(dim: int, features: pd.DataFrame, scale: float, options: SharedOptions) -> Iterator[Note]:
    times = features["time"].to_numpy() * scale
    starts = features["start"].to_numpy() * scale if "start" in features else times[:0]
    distinct, position = np.unique(np.concatenate([times, starts]), return_inverse=True)
    died = position[: len(times)][features["event"].to_numpy() == 1]
    if len(died) < 2:
        return
    # Times that differ only by rounding are meant to be tied.
    rounding = 1e-7 * np.median(times - starts if len(starts) else times)
    truly = _tied_share(np.concatenate([[0], np.cumsum(np.diff(distinct) > rounding)])[died])
    merged = _tied_share(merged_times(distinct, np.abs(distinct).mean())[died])
    if merged > truly + 1e-3:
        yield Note(
            f"{dimension(dim)}: R takes {100 * (merged - truly):.2g}% of pairs of different times "
            "for tied, because their gaps are tiny beside the largest time, "
            f"{distinct[-1] / scale:.3g}. That pulls hazard ratios towards 1. If it means a "
            "feature that never died, write inf, or pass max_filtration=. If all times are large, "
            "subtract a constant.",
            warn=True,
            check="merged_times",
        )
    elif truly > 0.25 and len(died) >= 20:
        other = "breslow" if options.ties == "efron" else "efron"
        yield Note(
            f"{dimension(dim)}: {truly:.0%} of pairs of deaths are tied, so the size of a hazard "
            f'ratio depends on the rule for ties. Compare ties="{other}", and report the curves.',
            warn=True,
            check="heavy_ties",
        )


def _tied_share(codes: NDArray[np.int64]) -> float:
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1) / (len(codes) * (len(codes) - 1.0)))


def _dominant_diagrams(design: Design, features: Features, names: list[Any]) -> Iterator[Note]:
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
            whose = [names[row] for row in rows[:few]]
            where = f" of {design.levels['group'][code - 1]}" if "group" in design.table else ""
            yield Note(
                f"{dimension(dim)}: {few} of {len(rows)} diagrams{where} ({_whose(whose)}) "
                f"hold{'s' * (few == 1)} {sizes[:few].sum() / sizes.sum():.0%} of the features. "
                'Curves and ratios then describe little else. weighting="diagram" counts all '
                "diagrams alike.",
                warn=True,
                check="dominant_diagrams",
                subjects=tuple(whose),
            )
