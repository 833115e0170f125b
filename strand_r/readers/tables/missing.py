"""The spellings and codes that stand, or may stand, for "missing", and a table's cells that do."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.forms import DIM_NAMES
from strand_r.errors import InputError
from strand_r.readers.tables.headers import column_name

NaValues = str | float | Iterable[str | float] | Mapping[str, Any] | None

# A code for the whole table spares these: there may well be a subject 999.
_STRUCTURAL = ("subject", "file", "birth", "death", "max_filtration", *DIM_NAMES)
_LONG_CODES = (77, 88, 98, 99, 99.9, 99.99, 777, 888, 997, 998, 999, 999.9, 999.99, 7777, 8888)
_NINES = (9997, 9998, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999, 999999999)
_CODES = (-1, -9, 9, *(sign * code for code in (*_LONG_CODES, *_NINES) for sign in (-1, 1)))
# The codes of GDC, TCGA and cBioPortal, in lower case.
OF_PORTALS = (
    "'--",
    *(f"[not {word}]" for word in ("available", "applicable", "evaluated", "reported")),
    *(f"[{word}]" for word in ("unknown", "discrepancy", "pending", "completed")),
)
# The same portals' codes that a study might mean as a label.
MAYBE_OF_PORTALS = ("--", "not reported", "not available", "not allowed to collect")
# Spellings that nobody uses as a name. NA, none and - can be names.
USUAL = re.compile(
    r"(?i:n/a)|NaN|nan|<NA>"  # BIDS, MATLAB, pandas and R
    r"|\.[A-Za-z_]?"  # SAS and Stata
    r"|#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NV|N/D|N/B)"  # Excel and SPSS
    rf"|(?i:{'|'.join(map(re.escape, OF_PORTALS))})"
)
# Often kept as a level on purpose, but never a sound reference level or status.
_UNKNOWN = re.compile(
    r"\W*(unknown|unk|missing|not (known|evalu\w+|assessed|recorded)|\?)\W*", re.IGNORECASE
)
_LABEL = re.compile(rf"NA|NULL|-9{{2,}}(\.0+)?|(?i:{'|'.join(MAYBE_OF_PORTALS)})")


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


def without_integer_na(values: pd.Series) -> pd.Series:
    """R's NA is the smallest 32-bit integer, and rpy2 and reticulate can hand it over as that."""
    if values.dtype.kind not in "if" or not (absent := values == -(2**31)).any():
        return values
    return values.mask(absent.fillna(False))


def suspected_codes(values: pd.Series) -> list[float]:
    """The customary codes, such as -9999 or 99, that lie far from a column's other numbers."""
    if not pd.api.types.is_numeric_dtype(values):
        return []
    distinct = np.unique(values.to_numpy(dtype=np.float64, na_value=np.nan))
    distinct = distinct[np.isfinite(distinct)]
    is_code = np.isin(distinct.astype(np.float32), np.array(_CODES, dtype=np.float32))
    return [code for code in distinct[is_code].tolist() if _stands_apart(code, distinct[~is_code])]


def suspected_labels(values: pd.Series, usual: bool = False) -> list[str]:
    """The labels that may be names, as NA is for North America, but more often mean missing.

    `usual` adds the spellings that a reader of files would have removed.
    """
    if pd.api.types.is_numeric_dtype(values):
        return []
    texts = [value for value in values.dropna().unique() if isinstance(value, str)]
    return [x for x in texts if _LABEL.fullmatch(x) or (usual and USUAL.fullmatch(x))]


def unknown_labels(labels: Iterable[object]) -> list[str]:
    """Those that say that the value is not known."""
    return [x for x in labels if isinstance(x, str) and _UNKNOWN.fullmatch(x)]


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """`others` are distinct and sorted. The shorter the code, the more evidence it takes."""
    if len(others) == 0:
        return abs(code) >= 999
    if code == -1:  # It is also the next step down from 0, 1, 2.
        gap = others[0] - code
        return bool(len(others) > 2 and others[0] >= 0 and gap > 2 * np.diff(others).max())
    if code < 0 <= others[0]:
        return True
    reach = np.abs(others).max()
    if abs(code) == 9:
        return bool(len(others) > 1 and reach < 3)
    return bool(abs(code) > 1.5 * reach)
