"""Labels that differ only in letter case or spaces."""

import unicodedata
from collections.abc import Collection, Iterable

import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError

SIMILAR_LABELS = ("error", "merge", "keep")
_DECISIVE = ("subject", "group", "site")


def settle_similar(
    table: pd.DataFrame, policy: str, decisive: Collection[str] = ()
) -> pd.DataFrame:
    """Refuse, merge or keep such labels. They may be slips, or genotypes such as AA and Aa.

    They are refused only in the `decisive` columns and in `_DECISIVE`, and else pointed out.
    """
    if policy == "keep":
        return table
    table = table.copy(deep=False)
    for name, column in list(table.items()):
        if name == "file" or pd.api.types.is_numeric_dtype(column):
            continue
        commonest_first = column.value_counts(sort=False).sort_values(kind="stable").index[::-1]
        similar = similar_spellings(commonest_first)
        if not similar:
            continue
        if policy == "merge":
            commonest = {label: labels[0] for labels in similar for label in labels}
            table[name] = _merged(column, commonest)
            continue
        shown = listing([" and ".join(map(repr, labels)) for labels in similar], 4)
        message = (
            f"column {name!r} has labels that differ only in case, spaces or a full stop: "
            f'{shown}. Spell them alike, or pass similar_labels="merge" if they are the same and '
            '"keep" if they are not'
        )
        if name in (*_DECISIVE, *decisive):
            raise InputError(f"the {message}.")
        note(f"The {message}")
    return table


def similar_spellings(labels: Iterable[str]) -> list[list[str]]:
    """The sets of distinct labels that differ only in that way."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        spellings.setdefault(_key(label), []).append(label)
    return [alike for alike in spellings.values() if len(alike) > 1]


def _merged(column: pd.Series, commonest: dict[str, str]) -> pd.Series:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.replace(commonest)
    levels = dict.fromkeys(commonest.get(level, level) for level in column.cat.categories)
    return column.astype(object).replace(commonest).astype(pd.CategoricalDtype(list(levels)))


def _key(label: str) -> str:
    return "".join(unicodedata.normalize("NFKC", label).split()).rstrip(".").casefold()
