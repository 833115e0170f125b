"""Spellings and codes that stand, or may stand, for "missing"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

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
