"""Diagrams, matrices and data frames in R's `.rda` and `.rds` files, read without R.

Each is found under the name that R would use, such as `study$scans[[2]]`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import as_diagram, negated_if_superlevel
from strand_r.readers.binary.packages import VALUE_LABELS
from strand_r.readers.binary.r_parser import Value, parse
from strand_r.readers.content import parsing

SUFFIXES = (".rda", ".rdata", ".rds")
_SECONDS_IN_A_DAY = 86_400
_NULLABLE = {"i": "Int32", "b": "boolean", "O": "string"}


def r_tables(content: bytes) -> dict[str, Any]:
    """Every array and data frame."""
    leaves = _leaves(parse(content))
    with parsing("a table that can be read without R"):
        tables = {name: _as_table(x) for name, x in leaves if not x.inherits("diagram", "factor")}
    return {name: table for name, table in tables.items() if table is not None}


def r_slices(content: bytes) -> dict[str, Any]:
    """The matrices that the dimnames at either end of a 3-way array name, as `array$name`."""
    slices: dict[str, Any] = {}
    for name, value in _leaves(parse(content)):
        for axis in (0, 2) if len(value.attribute("dim")) == 3 else ():
            if labels := value.dimnames(axis):
                matrices = np.moveaxis(_as_array(value), axis, 0)
                slices |= {f"{name}${x}": matrices[place] for place, x in enumerate(labels)}
    return slices


def r_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """Every data frame."""
    leaves = _leaves(parse(content))
    with parsing("a table that can be read without R"):
        return {name: _as_frame(value) for name, value in leaves if value.inherits("data.frame")}


def r_diagrams(content: bytes) -> dict[str, Diagram]:
    """Every diagram."""
    diagrams = {}
    for name, value in _leaves(parse(content)):
        with parsing("a diagram from TDA, TDAstats, ripserr or phutil"):
            if (diagram := _as_diagram(value)) is not None:
                diagrams[name.removesuffix("$diagram")] = diagram
    return diagrams


def _leaves(value: Value, name: str = "") -> Iterator[tuple[str, Value]]:
    if not isinstance(value.data, list) or value.inherits("data.frame", "persistence", "POSIXlt"):
        yield name or "x", value
    elif "names" not in value.attributes:
        for number, item in enumerate(value.data, 1):
            yield from _leaves(item, f"{name}[[{number}]]")
    # A fitted model keeps copies of the table that lies beside it.
    elif not name or "call" in value.attributes or not value.at("call").inherits("call"):
        for key, item in value.elements().items():
            yield from _leaves(item, f"{name}${key}" if name else key)


def _as_table(value: Value) -> Any:
    """A matrix with column names becomes a data frame. Texts get no shape, so are no table."""
    if value.inherits("data.frame"):
        return _as_frame(value, dates=False)
    if not isinstance(value.data, np.ndarray):
        return None
    array = value.data if value.data.dtype == object else _as_array(value)
    names = value.dimnames(1) if array.ndim == 2 else None
    return pd.DataFrame(array, columns=names) if names else array


def _as_diagram(value: Value) -> Diagram | None:
    if value.inherits("persistence"):  # phutil's
        diagram = Diagram(dict(enumerate(map(_as_array, value.at("pairs").data))))
        cut = np.ravel(value.at("metadata", "parameters", "maxscale").data)
        return diagram.cut_at(cut.item()) if len(cut) == 1 and cut.dtype.kind in "if" else diagram
    table = _as_table(value)
    if value.inherits("diagram"):
        return _from_tda(table, "ripsDiag" in str(value.attribute("call")))
    if isinstance(table, pd.DataFrame) and {"birth", "death"} <= {str(c).lower() for c in table}:
        return as_diagram(negated_if_superlevel(table))
    return None


def _from_tda(frame: pd.DataFrame, is_rips: bool) -> Diagram:
    if list(frame)[1:] == ["Death", "Birth"]:  # a superlevel filtration
        frame[["Birth", "Death"]] = 0.0 - frame[["Birth", "Death"]]
    diagram = as_diagram(frame)
    # In a Rips diagram TDA writes the cut-off for "never", so the longest component ends there.
    if is_rips and len(diagram[0]) and np.isfinite(diagram[0]).all():
        return diagram.cut_at(float(diagram[0].max()))
    return diagram


def _as_array(value: Value) -> Any:
    """A vector, matrix or array in its shape, with NaN for a missing number."""
    data = _integer64(value).astype(float) if value.inherits("integer64") else value.data
    data = _floats(data) if np.ma.is_masked(data) else np.asarray(data)
    return data.reshape([*value.attribute("dim")] or -1, order="F")


@np.errstate(invalid="ignore")  # R's NA is a signalling NaN.
def _as_frame(value: Value, *, dates: bool = True) -> pd.DataFrame:
    """A data frame, with a matrix or table within it spread out as by `write.csv`.

    Without `dates`, those stay the numbers that R stores.
    """
    rows = value.attribute("row.names")
    index = pd.RangeIndex(1, abs(rows[1]) + 1) if np.ma.is_masked(rows) else rows
    columns: dict[str, Any] = {}
    labels = {}
    for name, column in value.elements().items():
        if column.data is None:
            note(
                "Columns of an R data frame that hold neither numbers nor text were left out", name
            )
            continue
        parts = _parts(column, dates)
        columns |= {name if len(parts) == 1 else f"{name}.{x}": parts[x] for x in parts}
        if column.inherits("haven_labelled") and (codes := column.attributes.get("labels")):
            labels[name] = dict(zip(codes.data.tolist(), codes.attribute("names"), strict=True))
    frame = pd.DataFrame(columns, index)
    frame.attrs = {VALUE_LABELS: labels} if labels else {}
    return frame


def _parts(column: Value, dates: bool) -> dict[Any, Any]:
    if column.inherits("data.frame"):
        return {name: part.array for name, part in _as_frame(column, dates=dates).items()}
    if len(column.attribute("dim")) < 2:
        return {"": _vector(column, dates)}
    height, *others = column.attribute("dim")
    names = (len(others) == 1 and column.dimnames(1)) or range(1, np.prod(others) + 1)
    values = _vector(column, dates)
    parts = {name: values[i * height : (i + 1) * height] for i, name in enumerate(names)}
    return _survival(parts, column) if column.inherits("Surv") else parts


def _vector(column: Value, dates: bool) -> Any:
    data = column.data
    if column.inherits("factor"):  # A level NA, which `addNA` makes, is a missing value.
        places, levels = pd.factorize(column.attribute("levels"))
        recoded = np.append(-1, places)[np.ma.filled(data, 0)]
        return pd.Categorical.from_codes(recoded, list(levels), column.inherits("ordered"))
    if column.inherits("integer64"):
        return _integer64(column)
    if column.inherits("haven_labelled"):  # without the codes that SPSS declared missing
        codes = data.copy() if data.dtype == object else _floats(data)
        codes[np.isin(codes, column.attribute("na_values"))] = None
        if len(limits := column.attribute("na_range")):
            codes[(limits[0] <= codes) & (codes <= limits[1])] = None
        return codes
    if column.inherits("Date") and dates:
        return _instants(np.floor(_floats(data)) * _SECONDS_IN_A_DAY)
    if column.inherits("POSIXct") and dates:
        return _instants(_floats(data)).tz_localize("UTC")
    if column.inherits("POSIXlt"):
        return _local_time(column.elements())
    if isinstance(data, list):
        return pd.Series([item.data for item in data], dtype=object).array
    return pd.Series(data, dtype=_NULLABLE.get(data.dtype.kind)).array


def _integer64(value: Value) -> Any:
    """bit64 keeps each integer in the bits of a double. data.table reads long ids as these."""
    whole = np.asarray(value.data, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _local_time(parts: dict[str, Value]) -> Any:
    """What `strptime` gives: a list of years since 1900, months from 0, days and so on."""
    year, month, day, hour, minute, second = (
        _floats(parts[name].data) for name in ("year", "mon", "mday", "hour", "min", "sec")
    )
    start = (12 * (year - 70) + month).astype("datetime64[M]").astype("datetime64[s]")
    days = np.where(np.isnat(start), np.nan, start.astype(np.int64) / _SECONDS_IN_A_DAY) + day - 1
    return _instants(days * _SECONDS_IN_A_DAY + 3600 * hour + 60 * minute + second)


def _survival(parts: dict[Any, Any], column: Value) -> dict[Any, Any]:
    """A `Surv` object's columns. A status of several states gets its labels, censoring first."""
    kind = next(iter(column.attribute("type")), "right")
    if kind in ("mright", "mcounting"):
        given = column.at("inputAttributes", "event", "levels").data
        levels = ["censored", *column.attribute("states")] if given is None else given
        codes = np.nan_to_num(_floats(parts["status"]), nan=-1).astype(int)
        parts["status"] = pd.Categorical.from_codes(codes, list(map(str, levels)))
    elif kind not in ("right", "counting"):
        parts[f"{kind}_status"] = parts.pop("status")  # It is no ordinary event.
    return parts


def _floats(values: Any) -> Any:
    return np.ma.array(values, dtype=np.float64, copy=True).filled(np.nan)


def _instants(seconds: Any) -> Any:
    known = np.where(np.isfinite(seconds), seconds, np.nan)
    return pd.DatetimeIndex(known.astype("datetime64[s]")).array
