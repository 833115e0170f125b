"""What the reader of any result must know about the data, in sentences."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.diagrams.lifetimes import is_uncut, unstated_cut_off
from strand_r.inference.cohorts import Cases, subject_names
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.options import SharedOptions

# Below this, too few subjects show how much subjects vary.
FEWEST_DF = 4
# Several checks each run a test, so each must rarely fire by chance.
RARELY = 0.002
_MOST_NAMED = 3
# The faults that can reverse a conclusion, before those that only weaken one.
_GRAVEST = (
    *("merged_times", "repeated_people", "identical_diagrams", "missing_code", "mixed_recipes"),
    *("other_scale", "unequal_sizes", "within_between", "cut_offs", "empty_group"),
    *("dominant_diagrams", "lost_regions", "heavy_ties", "unequal_counts"),
)
_FATES = {"drop": "dropped", "censor": "censored at the cut-off", "cap": "capped"}


class Note(NamedTuple):
    """A note that could change a conclusion is also issued as a warning."""

    text: str
    warn: bool = False
    check: str = ""
    subjects: tuple[Any, ...] = ()


def name_some(names: list[Any]) -> str:
    """A few subjects by name, and many by their number."""
    if len(names) <= _MOST_NAMED:
        return listing(names)
    return f"{names[0]} and {len(names) - 1:,} more, listed in result.checks"


whose = name_some


def named(check: str, notes: Iterable[Note]) -> Iterator[Note]:
    """Gives the name of a check to the notes that have none."""
    return (note._replace(check=note.check or check) for note in notes)


def checks_table(notes: Iterable[Note]) -> pd.DataFrame:
    """A row for each note: the warnings first, and among them those of `_GRAVEST`."""
    rank = {check: place for place, check in enumerate(_GRAVEST)}
    ordered = sorted(notes, key=lambda note: (not note.warn, rank.get(note.check, len(rank))))
    rows = [(x.check, "warning" if x.warn else "note", x.text, x.subjects) for x in ordered]
    return pd.DataFrame(rows, columns=["check", "severity", "message", "subjects"])


def data_notes(
    frame: pd.DataFrame, design: Design, features: Features, options: SharedOptions
) -> Iterator[Note]:
    """Who was analysed, and what was left out."""
    if truth := frame.attrs.get("simulated"):
        yield Note(f"Simulated, with {truth}. No subject is real.", check="simulated")
    for text in frame.attrs.get("notes", ()):
        yield Note(f"When the cohorts were read: {text}", check="reading")
    if options.max_filtration is None and (text := unstated_cut_off(features.diagrams)):
        yield Note(text, warn=True, check="unstated_cut_off")
    if options.cluster is not None:
        units = f"{counted(design.table['unit'].max(), 'unit')} of " * (design.people is not None)
        yield Note(
            f"The independent unit is {options.cluster!r}: "
            f"{units}{counted(design.subjects.max(), 'subject')} with "
            f"{counted(len(frame), 'diagram')}.",
            check="unit",
        )
    counts = {name: column.to_numpy() for name, column in features.counts.items()}
    for dim, scale in features.scales.items():
        own = {name: values[counts["dim"] == dim] for name, values in counts.items()}
        yield from named("features_left_out", _count_notes(dim, own, options))
        if scale != 1:
            yield Note(
                f"{dimension(dim)}: times were multiplied by {scale:g} for R, which merges times "
                "closer than 1.5e-8. The tables are in your units; R's printed output is in the "
                "scaled ones.",
                check="scaled_times",
            )
    if not all(is_uncut(diagram, options.essential) for diagram in frame["diagram"]):
        yield from named("cut_offs", _cut_off_notes(counts["max_filtration"][: len(frame)], design))


def incomplete_notes(cases: Cases) -> Iterator[Note]:
    """On the rows that missing="drop" left out."""
    if lost := subject_names(cases.whole.loc[cases.left_out]):
        yield Note(
            f"Left out {len(lost):,} of {counted(len(cases.whole), 'diagram')} "
            f"({listing(lost, 3)}) for a missing value of {cases.causes}.",
            check="incomplete_cases",
            subjects=tuple(lost),
        )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(dtype=object)]


def _count_notes(dim: int, counts: dict[Any, Any], options: SharedOptions) -> Iterator[Note]:
    essential = counts["n_essential"]
    if essential.any():
        text = f"{dimension(dim)}: {counted(essential.sum(), 'feature')} that never died"
        text += f" {'was' if essential.sum() == 1 else 'were'} {_FATES[options.essential]}"
        # Every connected shape has one component that lasts for ever.
        lost = options.essential == "drop" and essential.max() > (dim == 0)
        if lost:
            if dim == 0:
                text += ", more than each diagram's one everlasting component"
            text += (
                ". Losing the longest-lived features biases the curves: "
                'consider essential="censor" or "cap"'
            )
        elif options.essential == "drop":
            text += " (each diagram's everlasting component)"
        elif options.essential == "cap":
            known = ~np.isnan(counts["max_filtration"][essential > 0])
            ends = ["the cut-off"] * int(known.any())
            ends += ["the diagram's largest finite value"] * int(not known.all())
            text += f" at {' or, without one, '.join(ends)}"
        yield Note(f"{text}.", warn=lost)
    if late := counts["n_after_cut_off"].sum():
        yield Note(
            f"{dimension(dim)}: left out {counted(late, 'feature')} born after max_filtration."
        )
    if short := counts["n_too_short"].sum():
        yield Note(
            f"{dimension(dim)}: left out {counted(short, 'feature')} whose birth and death R "
            "cannot tell apart, and which are therefore never at risk.",
            warn=short > 0.01 * counts["n_features"].sum(),
        )
    empty = counts["n_features"] == 0
    if empty.any() and not empty.all():
        yield Note(
            f"{dimension(dim)}: {empty.sum():,} of {len(empty):,} diagrams had no features. They "
            "are resampled with the rest, but add nothing to the curves."
        )


def _cut_off_notes(cut_offs: Any, design: Design) -> Iterator[Note]:
    if np.isnan(cut_offs).all():
        return
    cut_offs = np.nan_to_num(cut_offs, nan=np.inf)
    if "group" not in design.table:
        if np.ptp(np.minimum(cut_offs, np.finfo(float).max)) > 0:
            yield Note(
                "Cut-offs differ between diagrams, which alone can make lifetimes differ. To cut "
                f"all alike, pass max_filtration={cut_offs.min():.6g}.",
                warn=True,
            )
        return
    group = design.table["group"].to_numpy()
    spans = []
    for code, label in enumerate(design.levels["group"], start=1):
        low, middle, high = np.quantile(cut_offs[group == code], [0, 0.5, 1], method="lower")
        span = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}, median {middle:.6g}"
        spans.append((label, re.sub(r"\binf\b", "none", span)))
    if len({span for _, span in spans}) > 1:
        yield Note(
            f"Cut-offs differ between groups ({'; '.join(f'{x}: {span}' for x, span in spans)}), "
            "which alone can make them differ. To cut all alike, pass "
            f"max_filtration={cut_offs.min():.6g}.",
            warn=True,
        )


def notes_in(checks: pd.DataFrame) -> list[Note]:
    rows = checks.to_dict("records")
    return [Note(x["message"], x["severity"] == "warning", x["check"], x["subjects"]) for x in rows]
