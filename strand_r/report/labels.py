"""The user's labels as plain text, and the words for a result's settings."""

import unicodedata
from typing import Any

import pandas as pd

from strand_r.inference.results import Results


def plain(label: object) -> str:
    """A label on one line. Control characters, which could drive a terminal, are spelled out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(label)
    )


def listed(items: Any) -> str:
    """ "a, b and c"."""
    *first, last = map(plain, items)
    return f"{', '.join(first)} and {last}" if first else last


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def level_of(result: Results) -> str:
    return percent(result.provenance["settings"]["confidence_level"])


def with_level(result: Results, name: str, limits: pd.Series) -> str:
    """The heading of an estimate, which promises an interval only if there is one."""
    return f"{name} ({level_of(result)} CI)" if limits.notna().any() else name


def time_name(result: Results) -> str:
    return "death time" if result.provenance["settings"]["time"] == "death" else "persistence"


def group_labels(result: Results) -> list[Any]:
    """The groups in R's order, the reference first."""
    return result.design.levels["group"]


def is_stratified(result: Results) -> bool:
    return len(result.design.levels["stratum"]) > 1


def strata_name(result: Results) -> str:
    return plain(result.design.variables["stratum"])


def pooled_test(result: Results) -> str:
    """ "log-rank", or "Cox score" where `survdiff` could not serve."""
    return str(result.logrank["test"].iloc[0])


def versus(row: dict[Any, Any]) -> str:
    return f"{plain(row['group'])} vs {plain(row['reference'])}"


def is_paired(result: Results) -> bool:
    """Whether any subject has diagrams in more than one group."""
    return bool((result.design.table.groupby("unit")["group"].nunique() > 1).any())
