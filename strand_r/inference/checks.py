"""Checks of the study itself: faults that would make a correct calculation misleading.

Each says what it found, why that matters and which option answers it. They are meant to be silent
on an ordinary study.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._missing import suspected_codes, suspected_labels, unknown_labels
from strand_r._wording import counted, dimension, listing
from strand_r.inference import size_checks
from strand_r.inference.cohorts import find_column, subject_names
from strand_r.inference.design import Design
from strand_r.inference.features import Features, merged_times
from strand_r.inference.notes import RARELY as RARELY
from strand_r.inference.notes import Note, whose
from strand_r.inference.options import SharedOptions
from strand_r.inference.people_checks import repeated_people
from strand_r.inference.size_checks import Exposure


def subject_checks(
    frame: pd.DataFrame,
    design: Design,
    features: Features,
    options: SharedOptions,
    outcome: pd.Series | None = None,
) -> Iterator[Note]:
    """All, for a model of subjects' outcomes. `outcome` has a number for each diagram."""
    yield from repeated_people(frame, design, features, options, [])
    exposures = [] if outcome is None else [Exposure("the outcome", outcome.to_numpy(), False)]
    yield from _sample_checks(frame, design, features, exposures)


def study_checks(
    frame: pd.DataFrame, design: Design, features: Features, options: SharedOptions
) -> Iterator[Note]:
    """All, for a model of lifetimes. `checks_table` puts them in order."""
    names = ["group"] if "group" in design.table else design.covariates
    exposures = [
        Exposure(design.variables[x], design.table[x].to_numpy(), x in design.levels) for x in names
    ]
    yield from repeated_people(frame, design, features, options, names)
    yield from _sample_checks(frame, design, features, exposures)
    for dim, scale in features.scales.items():
        own = (
            features.table[features.table["dim"] == dim]
            if len(features.scales) > 1
            else features.table
        )
        if len(own):
            yield from _ties(dim, own, scale, options)
    if options.weighting == "feature":
        yield from size_checks.dominant_diagrams(design, features, subject_names(frame))
        yield from size_checks.unequal_counts(design, features, exposures)


def _sample_checks(
    frame: pd.DataFrame, design: Design, features: Features, exposures: list[Exposure]
) -> Iterator[Note]:
    names = subject_names(frame)
    yield from _missing_codes(frame, design, names)
    yield from _identical_diagrams(design, features, names)
    yield from _mixed_recipes(features, names)
    yield from _lost_regions(features, names)
    yield from _graph_parts(features)
    yield from size_checks.other_scales(design, features, exposures, names)
    yield from size_checks.unequal_sizes(design, features, exposures)


def _missing_codes(frame: pd.DataFrame, design: Design, names: list[Any]) -> Iterator[Note]:
    """A Categorical's labels are taken as meant, and NA may well be a name."""
    references = {
        design.variables[x]: levels[:1]
        for x, levels in design.levels.items()
        if x == "group" or x in design.covariates
    }
    for name in dict.fromkeys(design.variables.values()):
        column = find_column(frame, name)
        if column not in frame or isinstance(frame[column].dtype, pd.CategoricalDtype):
            continue
        values = frame[column]
        codes = [*suspected_codes(values), *suspected_labels(values, usual=True)]
        codes += unknown_labels(references.get(name, []))
        yield from code_notes(values, codes, names)


def code_notes(values: pd.Series, codes: list[Any], names: list[Any]) -> Iterator[Note]:
    """On each of the `codes` in a column, which look like missing values."""
    for code in dict.fromkeys(codes):
        subjects = [name for name, value in zip(names, values, strict=True) if value == code]
        shown = repr(code) if isinstance(code, str) else f"{code:g}"
        yield Note(
            f"The column {values.name!r} holds {shown} ({whose(subjects)}), which was analysed as "
            'a value. If it means missing, replace it by NaN and pass missing="drop".',
            warn=code != "NA",
            check="missing_code",
            subjects=tuple(subjects),
        )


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
        subjects = [names[row] for row in rows]
        yield Note(
            f"{counted(len(rows), 'diagram')} are each identical to another subject's "
            f"({whose(subjects)}). A file that was read twice counts as two subjects, and can hide "
            "a difference or make one. Check the files, and leave duplicates out.",
            warn=True,
            check="identical_diagrams",
            subjects=tuple(subjects),
        )


def _mixed_recipes(features: Features, names: list[Any]) -> Iterator[Note]:
    """Only computed diagrams say how they were made."""
    recipes = Counter(d.recipe for d in features.diagrams if d.recipe is not None)
    if len(recipes) > 1:
        usual, *rarer = (recipe for recipe, _ in recipes.most_common())
        subjects = [x for x, d in zip(names, features.diagrams, strict=True) if d.recipe in rarer]
        yield Note(
            f"{counted(recipes[usual], 'diagram')} came from {usual!r}, and {len(subjects):,} "
            f"({whose(subjects)}) from {listing(map(repr, rarer), 3)}. That alone changes "
            "lifetimes, and can make or hide a difference. Compute all with the same options.",
            warn=True,
            check="mixed_recipes",
            subjects=tuple(subjects),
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
        worst, subjects = rows[0], [names[row] for row in rows]
        yield Note(
            f"{counted(len(rows), 'scan')} lost over a tenth more regions than others "
            f"({whose(subjects)}), the worst {lost[worst]} of {lost[worst] + kept[worst]}. Fewer "
            "regions change lifetimes. Leave such scans out, or add log(n_regions) to the model.",
            warn=True,
            check="lost_regions",
            subjects=tuple(subjects),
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
