"""The user's labels as plain text, and the words for a result's settings."""

import re
from collections.abc import Mapping
from typing import Any

from strand_r._wording import dimension as dimension
from strand_r.inference.results import BaseResults

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def plain(label: object) -> str:
    """A label on one line. What could drive a terminal, or is not valid in XML, is spelled out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(label))


def for_dimension(dim: int) -> str:
    """ "for loops (H1)"."""
    return f"for {dimension(dim, capital=False)}"


def listed(items: Any, word: str = "and") -> str:
    """ "a, b and c"."""
    *first, last = map(plain, items)
    return f"{', '.join(first)} {word} {last}" if first else last


def sentences(said: Mapping[str, object]) -> str:
    """Those of the sentences whose condition holds."""
    return " ".join(text for text, holds in said.items() if holds)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def level_of(result: BaseResults) -> str:
    return percent(result.provenance["settings"]["confidence_level"])


def alpha_of(result: BaseResults) -> float:
    return float(round(1 - result.provenance["settings"]["confidence_level"], 12))


def everything_tested(result: BaseResults, *more: str) -> str:
    """What `p_adjusted` allows for: `more`, and any dimensions and levels."""
    dims = ["dimensions"] if len(result.provenance["settings"]["dims"]) > 1 else []
    by = [f"levels of {result.provenance['by']}"] if "by" in result.provenance else []
    family = [*more, *dims, *by]
    return f"all the {listed(family)} tested" if family else "this one test"


def time_name(result: BaseResults) -> str:
    return "death time" if result.provenance["settings"].get("time") == "death" else "persistence"


def strata_name(result: BaseResults) -> str:
    return plain(result.design.variables["stratum"])
