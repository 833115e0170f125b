"""Which cells of a manifest or a long table are missing values."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import pandas as pd

from strand_r._missing import USUAL, suspected_codes, suspected_labels, without_integer_na
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.forms import DIM_NAMES
from strand_r.errors import InputError
from strand_r.readers.tables.headers import column_name

NaValues = str | float | Iterable[str | float] | Mapping[str, Any] | None

# A code for the whole table spares these: there may well be a subject 999.
_STRUCTURAL = ("subject", "file", "birth", "death", "max_filtration", *DIM_NAMES)


class Missing:
    """The usual spellings of a missing value, and those that `na_values` adds.

    An empty list, for the table or for a column, says that its labels are all to be kept.
    """

    def __init__(self, na_values: NaValues = None) -> None:
        self.gaps_are_blank = False  # A reader of text sets this, if the file shows it.
        self._shared: list[Any] | None = None
        self._codes: dict[str, list[Any]] = {}
        if isinstance(na_values, Mapping):
            self._codes = {column_name(name): _listed(values) for name, values in na_values.items()}
        elif na_values is not None:
            self._shared = _listed(na_values)

    def among(self, column: str, cells: Iterable[str], verbatim: bool = False) -> set[str]:
        """The cells of text that are missing. If they are `verbatim`, only `na_values` counts."""
        stated = self._stated(column)
        texts, codes = set(map(str, stated)), _numbers(stated)
        usual = not verbatim and not self.is_settled(column)
        if not usual and not stated:
            return set()
        return {
            cell
            for cell in set(cells)
            if cell in texts
            or (usual and USUAL.fullmatch(cell))
            or (codes and _numbers([cell.replace(",", ".")]) & codes)
        }

    def is_settled(self, column: str) -> bool:
        """Whether the user has said that the column holds no codes."""
        return self._codes.get(column_name(column), self._shared) == []

    def advice(self, column: str) -> str:
        """For an error about missing values, if codes meant for other columns may be the cause."""
        if not self._shared or not (codes := self._stated(column)):
            return ""
        return f" If {listing(codes)} can be a true value here, give na_values as a dict by column."

    def check_columns(self, names: Collection[str]) -> None:
        """Refuse codes for a column that the table lacks."""
        if unknown := set(self._codes) - set(map(column_name, names)):
            raise InputError(
                f"na_values names {listing(sorted(unknown))}, but the columns are "
                f"{listing(names, 20)}."
            )

    def masked(self, column: pd.Series) -> pd.Series:
        """A named column without the numbers that `na_values` lists, however they were written."""
        column, codes = without_integer_na(column), list(_numbers(self._stated(column.name)))
        if not codes or column.dtype.kind not in "iuf":
            return column
        precision = "float32" if column.dtype == "float32" else "float64"  # Stata's 99.9
        return column.mask(column.isin(pd.Series(codes, dtype=precision)))

    def without_stray_labels(self, table: pd.DataFrame) -> pd.DataFrame:
        """A long table without NA in the columns where a subject has both it and another label."""
        table = table.copy(deep=False)
        for name, column in list(table.items()):
            if "subject" not in table or name in _STRUCTURAL or self.is_settled(name):
                continue
            suspect = column.isin(self._doubtful(column))
            subjects = table["subject"]
            if suspect.any() and subjects[column.notna() & ~suspect].isin(subjects[suspect]).any():
                table[name] = column.mask(suspect)
        return table

    def point_out(self, table: pd.DataFrame) -> None:
        """Name what was kept but looks like a code. `table` has a row for each diagram."""
        labels: dict[str, list[str]] = {}
        for name, column in table.items():
            if name in ("diagram", "file") or self.is_settled(name):
                continue
            for label in self._doubtful(column):
                labels.setdefault(label, []).append(name)
            if codes := suspected_codes(column):
                shown = listing(f"{code:.9g}" for code in codes)
                subjects = listing(table["subject"][column.isin(codes)].unique(), 3)
                note(
                    f"The column {name!r} has {shown} for subject {subjects}, which looks like a "
                    f"code for a missing value but was kept as a number. Pass na_values="
                    f"{{{name!r}: [{shown}]}} if it is one, or {{{name!r}: []}} if it is not"
                )
        for label, names in labels.items():
            note(
                f"{label} was kept as a label in {listing(map(repr, names))}. Pass na_values="
                f"[{label!r}] if it means missing, or {{{names[0]!r}: []}} if it is a name"
            )

    def _stated(self, column: str) -> list[Any]:
        name = column_name(column)
        return self._codes.get(name, [] if name in _STRUCTURAL else self._shared or [])

    def _doubtful(self, column: pd.Series) -> list[str]:
        """In a file that leaves its missing values blank, a site called NA is North America."""
        vouched = "NA" if self.gaps_are_blank and column.name == "site" else None
        return [label for label in suspected_labels(column) if label != vouched]


def _listed(values: Any) -> list[Any]:
    listed = list(values) if pd.api.types.is_list_like(values) else [values]
    if not all(isinstance(v, str | Real) and not isinstance(v, bool) for v in listed):
        raise InputError(
            "na_values must list texts or numbers, or be a dict from a column to such a list, "
            f"not {values!r}."
        )
    return [value for value in listed if value != ""]


def _numbers(values: Iterable[Any]) -> set[float]:
    numbers = set()
    for value in values:
        with suppress(ValueError):
            numbers.add(float(value))
    return numbers
