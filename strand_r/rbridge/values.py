"""Values in R's own binary serialisation, which both routes carry. See "R Internals", 1.8.

To R go None, numbers, text, sequences, dicts, data frames and `WithAttributes`. Back come None,
arrays, an Index of text, Categoricals, lists, dicts and data frames. A single value comes back as
an array of one.
"""

import struct
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

_SYMBOL, _PAIRS, _STRING, _LOGICAL, _INTEGER, _DOUBLE, _TEXT, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_NULL, _REFERENCE = 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 8 << 12
_NA_INTEGER = -(2**31)
_HEADER = b"B\n" + struct.pack("3i", 2, 0x40000, 0x20300)  # Version 2, by R 4.0 for R 2.3.
_TEXT_DTYPE = pd.Index([""]).dtype  # It depends on the version of pandas.


class WithAttributes(NamedTuple):
    """A value with R's attributes, such as its class."""

    value: Any
    attributes: Mapping[str, Any]


def factor(codes: Any, levels: list[str], *kinds: str) -> WithAttributes:
    """From codes that count from 0, and are -1 where a value is missing."""
    codes = np.where(np.asarray(codes) < 0, _NA_INTEGER, np.asarray(codes, dtype=np.int64) + 1)
    attributes = {"levels": np.array(levels, dtype=object), "class": [*kinds, "factor"]}
    return WithAttributes(codes.astype(np.int32), attributes)


def frame(columns: Mapping[str, Any], n_rows: int) -> WithAttributes:
    rows = np.array([_NA_INTEGER, -n_rows], dtype=np.int32)
    return WithAttributes(columns, {"class": "data.frame", "row.names": rows})


def r_text(text: str) -> str:
    """R's strings hold neither a null character nor half of a surrogate pair."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def write(value: Any, path: Path) -> None:
    with path.open("wb") as file:
        file.write(_HEADER)
        file.writelines(_written(value))


def _written(value: Any) -> Iterator[Any]:
    if isinstance(value, pd.DataFrame):
        value = frame({str(name): column for name, column in value.items()}, len(value))
    attributes: dict[str, Any] = {}
    if isinstance(value, WithAttributes):
        value, attributes = value.value, dict(value.attributes)
    if value is None:
        yield struct.pack("i", _NULL)
        return
    if isinstance(value, Mapping):
        attributes["names"] = np.array(list(map(str, value)), dtype=object)
        kind, items = _LIST, list(value.values())
    else:
        kind, items = _vector(value)
    flags = (_HAS_ATTRIBUTES if attributes else 0) | (_IS_OBJECT if "class" in attributes else 0)
    yield struct.pack("2i", kind | flags, len(items))
    if kind == _LIST:
        yield from (part for item in items for part in _written(item))
    elif kind == _TEXT:
        yield from map(_string, items)
    else:
        yield np.ascontiguousarray(items, np.float64 if kind == _DOUBLE else np.int32).data
    for name, attribute in attributes.items():
        yield struct.pack("2i", _PAIRS | _HAS_TAG, _SYMBOL) + _string(name)
        yield from _written(attribute)
    if attributes:
        yield struct.pack("i", _NULL)


def _vector(value: Any) -> tuple[int, Any]:
    """R's type for a value, and its items. Items of several types make a list."""
    if isinstance(value, pd.Series | pd.Index):
        is_nullable = value.dtype.kind in "biuf" and value.hasnans
        value = value.to_numpy(dtype=float, na_value=np.nan) if is_nullable else value.to_numpy()
    if not isinstance(value, np.ndarray):
        items = list(value) if isinstance(value, list | tuple) else [value]
        kinds = set(map(_kind_of, items))
        if len(kinds) != 1 or kinds == {"other"}:
            return (_LIST, items) if isinstance(value, list | tuple) else (_TEXT, [repr(value)])
        if kinds == {"number"} and not all(
            isinstance(x, Integral) and abs(int(x)) < 2**31 for x in items
        ):
            items = list(map(float, items))
        value = np.array(items, dtype=object if kinds == {"text"} else None)
    value = value.ravel()
    if value.dtype.kind in "iu" and value.dtype != np.int32 and len(value):
        return (_INTEGER if _NA_INTEGER < value.min() <= value.max() < 2**31 else _DOUBLE), value
    return {"b": _LOGICAL, "i": _INTEGER, "f": _DOUBLE}.get(value.dtype.kind, _TEXT), value


def _kind_of(item: Any) -> str:
    kinds = {"logical": bool | np.bool_, "number": Real, "text": str}
    return next((name for name, types in kinds.items() if isinstance(item, types)), "other")


def _string(text: Any) -> bytes:
    if not isinstance(text, str) and pd.isna(text) is True:
        return struct.pack("2i", _STRING, -1)
    data = r_text(str(text)).encode()
    return struct.pack("2i", _STRING | _IS_UTF8, len(data)) + data


def read(path: Path) -> Any:
    with path.open("rb") as file:
        file.read(len(_HEADER))
        return _Reader(file).value()


class _Reader:
    """Reads what `plain` of session.R leaves."""

    def __init__(self, file: BinaryIO) -> None:
        self._take = file.read
        self._symbols: list[str] = []

    def value(self) -> Any:
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return None
        items: Any
        n = self._integer()
        if kind == _LIST:
            items = [self.value() for _ in range(n)]
        elif kind == _TEXT:
            items = [self._string() for _ in range(n)]
        else:
            dtype = np.dtype(np.float64 if kind == _DOUBLE else np.int32)
            items = np.frombuffer(self._take(n * dtype.itemsize), dtype)
        return _converted(kind, items, self._attributes() if flags & _HAS_ATTRIBUTES else {})

    def _attributes(self) -> dict[str, Any]:
        attributes = {}
        while self._integer() & 0xFF == _PAIRS:
            flags = self._integer()
            if flags & 0xFF == _SYMBOL:
                self._symbols.append(self._string())
            name = self._symbols[(flags >> 8) - 1 if flags & 0xFF == _REFERENCE else -1]
            attributes[name] = self.value()
        return attributes

    def _string(self) -> str:
        self._integer()
        return str(self._take(max(self._integer(), 0)), "utf-8", errors="replace")

    def _integer(self) -> int:
        return int(struct.unpack("i", self._take(4))[0])


def _converted(kind: int, items: Any, attributes: dict[str, Any]) -> Any:
    if kind == _TEXT or (kind == _LIST and "names" not in attributes):
        return items
    if kind == _LIST:
        named = dict(zip(attributes["names"], items, strict=True))
        is_frame = "data.frame" in attributes.get("class", ())
        return pd.DataFrame(named, copy=False) if is_frame else named
    if kind == _DOUBLE:
        return np.where(np.isnan(items), np.nan, items)  # R's NA is a signalling NaN.
    missing = items == _NA_INTEGER
    if "text" in attributes:
        distinct = pd.Index([np.nan, *attributes["text"]], dtype=_TEXT_DTYPE)
        return distinct.take(np.where(missing, 0, items))
    if "levels" in attributes:
        return pd.Categorical.from_codes(np.where(missing, 0, items) - 1, attributes["levels"])
    if missing.any():
        return np.where(missing, np.nan, items)
    return items.astype(bool if kind == _LOGICAL else np.int64)
