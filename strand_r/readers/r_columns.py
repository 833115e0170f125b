"""R's vectors whose stored numbers mean something else: dates, 64-bit integers and value labels.

Each function takes a vector and its attributes, as rdata gives them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r.readers.typed_tables import VALUE_LABELS

_SECONDS_IN_A_DAY = 86_400


class _Labelled(NamedTuple):
    codes: Any
    meanings: Mapping[Any, str]


def integer64(values: Any, _: Mapping[str, Any]) -> Any:
    """bit64 keeps each integer in the bits of a double. data.table reads long ids as these."""
    whole = np.asarray(values, dtype=np.float64).view(np.int64)
    absent = whole == np.iinfo(np.int64).min
    if whole.ndim == 1:
        return pd.arrays.IntegerArray(whole, absent)
    return np.where(absent, np.nan, whole)


def _date(days: Any, _: Mapping[str, Any]) -> Any:
    return _instants(np.floor(_floats(days)) * _SECONDS_IN_A_DAY).array


def _time(seconds: Any, _: Mapping[str, Any]) -> Any:
    return _instants(_floats(seconds)).tz_localize("UTC").array


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _Labelled:
    """haven's codes, without those that SPSS declared missing."""
    is_text = values.dtype.kind in "UO"
    codes = np.array(values, dtype=object) if is_text else _floats(values)
    absent = np.isin(codes, attributes.get("na_values", []))
    if "na_range" in attributes:
        low, high = _floats(attributes["na_range"])
        absent |= (low <= codes) & (codes <= high)
    codes[absent] = None
    return _Labelled(codes, attributes.get("labels", {}))


def _frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    build = require("rdata", "an R data file").conversion.DEFAULT_CLASS_MAP["data.frame"]
    if not isinstance(columns, dict):
        return build(columns, attributes)
    labelled = {name: c for name, c in columns.items() if isinstance(c, _Labelled)}
    frame = build(columns | {name: c.codes for name, c in labelled.items()}, attributes)
    frame.attrs[VALUE_LABELS] = {name: c.meanings for name, c in labelled.items()}
    return frame


def _floats(values: Any) -> Any:
    return np.ma.array(values, dtype=np.float64, copy=True).filled(np.nan)


def _instants(seconds: Any) -> pd.DatetimeIndex:
    known = np.where(np.isfinite(seconds), seconds, np.nan)
    return pd.DatetimeIndex(known.ravel().astype("datetime64[s]"))


# By R's class. A sample's columns are all taken as numbers, so these are for tables of subjects.
OF_TABLES = {"Date": _date, "POSIXct": _time, "haven_labelled": _labelled, "data.frame": _frame}
