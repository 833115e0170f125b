"""The user's labels as plain text, and the words for a result's settings."""

import unicodedata
from typing import Any

import pandas as pd

from strand_r._wording import dimension as dimension
from strand_r.inference.results import BaseResults


def plain(label: object) -> str:
    """A label on one line. Control characters, which could drive a terminal, are spelled out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(label)
    )


def for_dimension(dim: int) -> str:
    """ "for loops (H1)"."""
    return f"for {dimension(dim, capital=False)}"


def listed(items: Any, word: str = "and") -> str:
    """ "a, b and c"."""
    *first, last = map(plain, items)
    return f"{', '.join(first)} {word} {last}" if first else last


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def level_of(result: BaseResults) -> str:
    return percent(result.provenance["settings"]["confidence_level"])


def alpha_of(result: BaseResults) -> float:
    return float(round(1 - result.provenance["settings"]["confidence_level"], 12))


def everything_tested(result: BaseResults) -> str:
    """What `p_adjusted` allows for."""
    if (by := result.provenance.get("by")) is None:
        return "all the dimensions tested"
    several = len(result.provenance["settings"]["dims"]) > 1
    return f"all the {'dimensions and ' * several}levels of {plain(by)}"


def formula_of(result: BaseResults) -> str:
    return plain(result.design.spelled(result.design.formula))


def with_level(result: BaseResults, name: str, limits: pd.Series) -> str:
    """The heading of an estimate, which promises an interval only if there is one."""
    return f"{name} ({level_of(result)} CI)" if limits.notna().any() else name


def time_name(result: BaseResults) -> str:
    return "death time" if result.provenance["settings"].get("time") == "death" else "persistence"


def is_stratified(result: BaseResults) -> bool:
    return result.design.stratified


def strata_name(result: BaseResults) -> str:
    return plain(result.design.variables["stratum"])
