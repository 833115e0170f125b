"""The objects in an R data file, by the parser of the rdata package.

This extends inner parts of rdata, whose version `pyproject.toml` therefore bounds. By itself rdata
spells some numbers unlike `as.character`, cuts falling sequences short, and stops at raw vectors.
Its conversion to Python is not used, since that keeps only one of the elements that share a name.

A table of cells repeats a few labels millions of times, so each distinct text is handled once.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from strand_r._extras import require
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.content import numbered, parsing

_XDR = re.compile(rb"(RDX[23]\n)?X\n")  # R's default layout, with or without .rda's first line
_TYPE_AND_EXTRAS, _PLAIN_TEXT = 0x7FF, 9  # in an object's flags: a text with no attributes
# R's codes for what rdata does not parse. None of them holds a study's data.
_RAW, _WEAK_REFERENCE, _WITH_NAMES, _MARKERS = 24, 23, (247, 248), (250, 252)
_HAS_ATTRIBUTES, _IS_LATIN1 = 0x200, 4


@dataclass
class Value:
    """An R object. Its `data` are a flat array, a list of values, the words of a call, or None."""

    data: Any = None
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """The data of an attribute, or nothing."""
        return self.attributes[name].data if name in self.attributes else ()

    def inherits(self, *classes: str) -> bool:
        return any(name in classes for name in self.attribute("class"))

    def dimnames(self, axis: int) -> list[str] | None:
        names = both[axis].data if (both := self.attribute("dimnames")) else None
        return None if names is None else list(map(str, names))

    def at(self, name: str, *within: str) -> "Value":
        """A list's element or else an attribute, and so on down. It is empty if there is none."""
        names = list(self.attribute("names")) if isinstance(self.data, list) else []
        found = (
            self.data[names.index(name)] if name in names else self.attributes.get(name, Value())
        )
        return found.at(*within) if within else found

    def elements(self) -> dict[str, "Value"]:
        """A list's elements by name."""
        names = list(map(str, self.attribute("names"))) or [""] * len(self.data)
        unique = numbered(names)
        if repeated := [a for a, b in zip(names, unique, strict=True) if a and a != b]:
            note(
                "Names that repeat in an R list or data frame were numbered, as a, a.1, a.2, and "
                "count as different names. Rename them in R if they are one subject's",
                listing(dict.fromkeys(repeated), 4),
            )
        return dict(zip(unique, self.data, strict=True))


def parse(content: bytes) -> Value:
    """The file's object, or the list of a workspace's objects."""
    rdata = require("rdata", "an R data file")
    altrep = {**rdata.parser.DEFAULT_ALTREP_MAP, b"deferred_string": partial(_as_character, rdata)}
    altrep[b"compact_intseq"] = partial(_sequence, rdata)
    options = {"expand_altrep": True, "altrep_constructor_dict": altrep}
    with parsing("an R data file", content), warnings.catch_warnings(action="ignore"):
        try:
            if start := _XDR.match(content):
                parser = _xdr_parser(rdata)(content[start.end() :], **options)
                parsed = parser.parse_all()
                parser.check_complete()
            else:
                parsed = rdata.parser.parse_data(content, **options)
            return _value(parsed.object)
        except (KeyError, RecursionError) as error:  # a package's own kind of vector; deep nesting
            raise InputError(
                f"the file holds an R object that cannot be read without R ({error!r:.150}). Save "
                "the table by itself, with saveRDS or as CSV."
            ) from None


def _value(item: Any) -> Value:
    """Functions, environments and the like hold no data."""
    match item.info.type.name:
        case "REF":
            return _value(item.referenced_object)
        case "SYM":
            return Value(_text(item.value))
        case "LANG":
            words = " ".join(x.data for _, x in _pairs(item) if isinstance(x.data, str))
            return Value(words, {"class": Value(["call"])})
        case "LIST":
            names, values = zip(*_pairs(item), strict=True)
            return Value(list(values), {"names": Value(names)})
        case "VEC":
            data: Any = list(map(_value, item.value))
        case "STR":
            texts = {key: _text(x) for key, x in {id(x): x for x in item.value}.items()}
            data = np.array([texts[id(x)] for x in item.value], dtype=object)
        case "LGL" | "INT" | "REAL" | "CPLX":
            data = item.value
        case _:
            return Value()
    value = Value(data, dict(_pairs(item.attributes)))
    if len(value.attribute("dim")) == 1 and (keys := value.dimnames(0)):  # from `by` or `tapply`
        value.attributes["names"] = Value(keys)
    return value


def _pairs(item: Any) -> Iterator[tuple[str, Value]]:
    """The names and values in a linked list, as of attributes or of a call's arguments."""
    while item is not None and item.info.type.name in ("LIST", "LANG"):
        yield "" if item.tag is None else _value(item.tag).data, _value(item.value[0])
        item = item.value[1]


def _text(item: Any) -> str | None:
    encoding = "latin1" if item.info.gp & _IS_LATIN1 else "utf8"
    return None if item.value is None else item.value.decode(encoding, "backslashreplace")


def _xdr_parser(rdata: Any) -> Any:
    from rdata.parser._xdr import ParserXDR

    seen: dict[bytes, Any] = {}
    nothing = _object(rdata, "NILVALUE", None)

    class Parser(ParserXDR):
        def parse_R_object(
            self, references: Any = None, repeats: Any = None, info_int: int | None = None
        ) -> Any:
            if references is None or info_int:
                return super().parse_R_object(references, repeats, info_int)
            at, key = self.file.tell(), self.file.read(8)
            flags = int.from_bytes(key[:4], "big")
            if flags & _TYPE_AND_EXTRAS == _PLAIN_TEXT:
                key += self.file.read(max(int.from_bytes(key[4:], "big", signed=True), 0))
                if key not in seen:
                    self.file.seek(at)
                    seen[key] = super().parse_R_object(references, repeats, info_int)
                return seen[key]
            if flags & 0xFF in (_RAW, _WEAK_REFERENCE, *_WITH_NAMES, *_MARKERS):
                self.file.seek(at + 4)
                self.skip(flags, references)
                return nothing
            self.file.seek(at)
            return super().parse_R_object(references, repeats, info_int)

        def skip(self, flags: int, references: list[Any]) -> None:
            code = flags & 0xFF
            if code == _RAW:
                self.file.read(max(self.parse_int(), 0))
            elif code in _WITH_NAMES:
                self.parse_int()
                self._parse_vector_value(references)
            if code in (_WEAK_REFERENCE, *_WITH_NAMES):
                references.append(nothing)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(references)

    return Parser


def _object(rdata: Any, kind: str, value: Any) -> Any:
    parser = rdata.parser
    info = parser.RObjectInfo(parser.RObjectType[kind], False, False, False, 0, 0)
    return parser.RObject(info, value, None, None)


def _sequence(rdata: Any, state: Any) -> tuple[Any, Any]:
    """R stores `9:1` as its length, start and step."""
    length, start, step = map(int, state.value)
    return _object(rdata, "INT", None).info, start + step * np.arange(length, dtype=np.int32)


def _as_character(rdata: Any, state: Any) -> tuple[Any, Any]:
    """R stores `as.character(numbers)` as the numbers, and spells them when they are used."""
    numbers, scipen = state.value[0].value, int(state.value[1].value[0])
    absent = rdata.missing.is_na(numbers).tolist()
    texts = [
        None if is_absent else _spelled(number, scipen).encode()
        for number, is_absent in zip(numbers.tolist(), absent, strict=True)
    ]
    distinct = {text: _object(rdata, "CHAR", text) for text in set(texts)}
    return _object(rdata, "STR", None).info, [distinct[text] for text in texts]


def _spelled(number: float, scipen: int) -> str:
    """With up to 15 digits, and an exponent only for a double that is shorter with one."""
    if isinstance(number, int):
        return str(number)
    if not np.isfinite(number):
        return "NaN" if np.isnan(number) else "Inf" if number > 0 else "-Inf"
    digits, exponent = f"{number + 0.0:.14e}".split("e")
    digits = digits.rstrip("0").rstrip(".")
    fixed = f"{number + 0.0:.{max(len(digits.partition('.')[2]) - int(exponent), 0)}f}"
    return (
        fixed if len(fixed) <= len(digits) + 1 + len(exponent) + scipen else f"{digits}e{exponent}"
    )
