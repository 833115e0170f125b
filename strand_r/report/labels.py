"""The user's labels as plain text, and the words for a result's settings."""

import unicodedata
from typing import Any

import pandas as pd

from strand_r._wording import dimension as dimension
from strand_r.inference.options import significance
from strand_r.inference.results import Answer, ModelResults, Results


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


def level_of(result: Answer) -> str:
    return percent(result.provenance["settings"]["confidence_level"])


def alpha_of(result: Answer) -> float:
    return significance(result.provenance["settings"]["confidence_level"])


def formula_of(result: Answer) -> str:
    return plain(result.design.spelled(result.design.formula))


def with_level(result: Answer, name: str, limits: pd.Series) -> str:
    """The heading of an estimate, which promises an interval only if there is one."""
    return f"{name} ({level_of(result)} CI)" if limits.notna().any() else name


def time_name(result: Answer) -> str:
    return "death time" if result.provenance["settings"].get("time") == "death" else "persistence"


def group_labels(result: Answer) -> list[Any]:
    """The groups in R's order, the reference first."""
    return result.design.levels["group"]


def is_stratified(result: Answer) -> bool:
    return result.design.stratified


def strata_name(result: Answer) -> str:
    return plain(result.design.variables["stratum"])


def pooled_test(result: Results) -> str:
    """ "log-rank", or "Cox score" where `survdiff` could not serve."""
    return str(result.logrank["test"].iloc[0])


def correction(result: Results) -> str:
    """The name of the correction over pairs of groups."""
    return f"{result.provenance['settings']['p_adjust'].capitalize()}'s correction"


def group_test(result: Results, dim: int) -> dict[Any, Any]:
    """The row of `tests` for the groups, which is the first of its dimension."""
    return result.tests[result.tests["dim"] == dim].to_dict("records")[0]


def corrected_pairs(result: Results) -> pd.DataFrame:
    """`pairwise` as it is shown: intervals and p-values both corrected over the pairs."""
    names = ("conf_low", "conf_high", "p_value", "p_logrank")
    return result.pairwise.assign(**{name: result.pairwise[f"{name}_adjusted"] for name in names})


def versus(row: dict[Any, Any]) -> str:
    return f"{plain(row['group'])} vs {plain(row['reference'])}"


def is_paired(result: ModelResults) -> bool:
    """Whether any subject has diagrams in more than one group."""
    return bool((result.design.table.groupby("unit")["group"].nunique() > 1).any())
