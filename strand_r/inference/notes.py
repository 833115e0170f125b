"""What the reader of any result must know about the data, in sentences."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import warn_user

_MOST_NAMED = 3
# The faults that can reverse a conclusion, before those that only weaken one.
_GRAVEST = (
    "merged_times repeated_people reused_ids identical_diagrams missing_code mixed_recipes "
    "other_scale unequal_sizes within_between cut_offs late_births empty_group dominant_diagrams "
    "lost_regions heavy_ties unequal_counts"
)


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


def checks_table(notes: Iterable[Note]) -> pd.DataFrame:
    """A row for each note: the warnings first, and among them those of `_GRAVEST`."""
    rank = {check: place for place, check in enumerate(_GRAVEST.split())}
    ordered = sorted(notes, key=lambda note: (not note.warn, rank.get(note.check, len(rank))))
    rows = [(x.check, "warning" if x.warn else "note", x.text, x.subjects) for x in ordered]
    return pd.DataFrame(rows, columns=["check", "severity", "message", "subjects"])


def warn_of(checks: pd.DataFrame) -> None:
    for message in checks["message"][checks["severity"] == "warning"]:
        warn_user(message)


def notes_in(checks: pd.DataFrame) -> list[Note]:
    rows = checks.to_dict("records")
    return [Note(x["message"], x["severity"] == "warning", x["check"], x["subjects"]) for x in rows]
