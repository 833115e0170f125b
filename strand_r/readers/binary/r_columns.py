"""R's vectors whose stored numbers mean something else: dates, long integers, factors and labels.

Each function takes a vector and its attributes, as rdata gives them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._extras import require
from strand_r._remarks import note
from strand_r.readers.binary.packages import VALUE_LABELS

_SECONDS_IN_A_DAY = 86_400


class _Labelled(NamedTuple):
    codes: Any
    meanings: Mapping[Any, str]


def _integer64(values: Any, _: Mapping[str, Any]) -> Any:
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


def _local_time(parts: Mapping[str, Any], _: Mapping[str, Any]) -> Any:
    """What `strptime` gives: a list of years since 1900, months from 0, days and so on."""
    year, month, day, hour, minute, second = (
        _floats(parts[name]) for name in ("year", "mon", "mday", "hour", "min", "sec")
    )
    start = (12 * (year - 70) + month).astype("datetime64[M]").astype("datetime64[s]")
    days = np.where(np.isnat(start), np.nan, start.astype(np.int64) / _SECONDS_IN_A_DAY) + day - 1
    return _instants(days * _SECONDS_IN_A_DAY + 3600 * hour + 60 * minute + second).array


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    """A level NA, which `addNA` makes, is a missing value."""
    places, levels = pd.factorize(np.asarray(attributes["levels"], dtype=object))
    recoded = np.append(-1, places)[np.ma.filled(codes, 0)]
    return pd.Categorical.from_codes(recoded, list(levels), "ordered" in attributes["class"])


def _survival(matrix: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A `Surv` object's columns. A status of several states gets its labels, censoring first."""
    kind = str(np.ravel(attributes.get("type", "right"))[0])
    frame = pd.DataFrame(matrix.values, columns=matrix[matrix.dims[1]].values)
    if kind in ("mright", "mcounting"):
        given = (attributes.get("inputAttributes") or {}).get("event", {})
        levels = given.get("levels", ["censored", *attributes["states"]])
        codes = frame["status"].fillna(-1).astype(int)
        frame["status"] = pd.Categorical.from_codes(codes, list(map(str, levels)))
    elif kind not in ("right", "counting"):
        frame = frame.rename(columns={"status": f"{kind}_status"})  # It is no ordinary event.
    return frame


def _frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    build = require("rdata", "an R data file").conversion.DEFAULT_CLASS_MAP["data.frame"]
    if not isinstance(columns, dict):
        return build(columns, attributes)
    labelled = {name: c for name, c in columns.items() if isinstance(c, _Labelled)}
    rows = build({}, attributes).index
    plain = columns | {name: c.codes for name, c in labelled.items()}
    frame = build(dict(part for x in plain.items() for part in _flat(*x, len(rows))), attributes)
    if labelled:
        frame.attrs[VALUE_LABELS] = {name: c.meanings for name, c in labelled.items()}
    return frame


def _flat(name: str, column: Any, n_rows: int) -> Iterator[tuple[str, Any]]:
    """A column that is a matrix or a table, as `scale` and `Surv` give, as `write.csv` has it."""
    if isinstance(column, dict):  # a list with names, which pandas would match to the rows' names
        column = list(column.values())
    if isinstance(column, pd.DataFrame):
        parts = {part: values.array for part, values in column.items()}
    elif hasattr(column, "ndim") and (column.ndim > 1 or column.size != n_rows):
        values = column.values if hasattr(column, "coords") else column
        matrix = values.reshape(n_rows, -1, order="F")
        names: Any = range(1, matrix.shape[1] + 1)
        if hasattr(column, "coords") and column.ndim == 2 and column.dims[1] in column.coords:
            names = column[column.dims[1]].values
        parts = dict(zip(names, matrix.T, strict=True))
    elif column is None:
        note("Columns of an R data frame that hold neither numbers nor text were left out", name)
        return
    else:
        parts = {"": column.values if hasattr(column, "coords") else column}
    for part, values in parts.items():
        yield (name if len(parts) == 1 else f"{name}.{part}"), values


def _floats(values: Any) -> Any:
    return np.ma.array(values, dtype=np.float64, copy=True).filled(np.nan)


def _instants(seconds: Any) -> pd.DatetimeIndex:
    known = np.where(np.isfinite(seconds), seconds, np.nan)
    return pd.DatetimeIndex(known.ravel().astype("datetime64[s]"))


# By R's class. A sample's columns are all taken as numbers, so the second are for other tables.
OF_ALL = {
    "integer64": _integer64,
    "factor": _factor,
    "ordered": _factor,
    "POSIXlt": _local_time,
    "ts": lambda values, _: values,
    "Surv": _survival,
    "data.frame": _frame,
}
OF_TABLES = {"Date": _date, "POSIXct": _time, "haven_labelled": _labelled}
