"""The objects in an R data file, by the rdata package.

This extends inner parts of rdata, whose version `pyproject.toml` therefore bounds. By itself rdata
keeps only one of a list's elements that share a name, can drop the names of value labels, spells
some numbers unlike `as.character`, and stops at functions and raw vectors.

A table of cells repeats a few labels millions of times, and rdata spends many microseconds on
each. So both the parser and the converter handle each distinct text once.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from strand_r._extras import require
from strand_r.errors import InputError

# From an object and its attributes to what stands for it.
Constructor = Callable[[Any, Mapping[str, Any]], Any]

_XDR = re.compile(rb"(RDX[23]\n)?X\n")  # R's default layout, with or without .rda's first line
_TYPE_AND_EXTRAS, _PLAIN_TEXT = 0x7FF, 9  # in an object's flags: a text with no attributes
# R's codes for what rdata does not parse. None of them holds a study's data.
_RAW, _WEAK_REFERENCE, _WITH_NAMES, _MARKERS = 24, 23, (247, 248), (250, 252)
_HAS_ATTRIBUTES = 0x200


def parse(content: bytes, constructors: Mapping[str, Constructor]) -> tuple[Any, list[str]]:
    """The file's content as Python objects, and the repeated names that had to be numbered.

    `constructors` add to rdata's own, by R class. They get a `labels` attribute as a dict from
    code to label.
    """
    rdata = require("rdata", "an R data file")
    converted: dict[int, tuple[Any, Any]] = {}  # Holding each object keeps its id its own.
    repeated: list[str] = []
    types = rdata.parser.RObjectType
    vectors = (types.INT, types.REAL, types.STR)
    no_data = (types.CLO, types.ENV, types.PROM, types.DOT, types.BCODE, types.EXTPTR, types.S4)

    class Converter(rdata.conversion.SimpleConverter):  # type: ignore[name-defined]
        def _convert_next(self, data: Any) -> Any:
            if (known := converted.get(id(data))) is not None:
                return known[1]
            inner = getattr(data, "object", data)  # The outermost object comes wrapped.
            if inner.info.type in no_data:
                return None
            if inner.attributes is not None:
                self.number_repeats(inner)
                self.pair_labels(inner)
            value = super()._convert_next(data)
            if inner.info.type is types.CHAR:
                converted[id(data)] = data, value
            return value

        def number_repeats(self, data: Any) -> None:
            if data.info.type is types.VEC and (names := self.attribute(data, "names")):
                given = self._convert_next(names).tolist()
                if (unique := _numbered(given)) != given:
                    repeated.extend(a for a, b in zip(given, unique, strict=True) if a != b)
                    converted[id(names)] = names, np.array(unique, dtype=object)

        def pair_labels(self, data: Any) -> None:
            labels = self.attribute(data, "labels") if data.info.type in vectors else None
            names = labels and labels.info.type in vectors and self.attribute(labels, "names")
            if names:
                codes, texts = (np.ravel(self._convert_next(v)).tolist() for v in (labels, names))
                converted[id(labels)] = labels, dict(zip(codes, texts, strict=True))

        def attribute(self, data: Any, name: str) -> Any:
            """One attribute of an object, not yet converted, or None."""
            pair = data.attributes
            while pair is not None and pair.info.type is types.LIST:
                if pair.tag is not None and self._convert_next(pair.tag) == name:
                    return pair.value[0]
                pair = pair.value[1]
            return None

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **constructors}
    parsed = _parsed(rdata, content)
    try:
        value = Converter(classes, default_encoding="utf8").convert(parsed)
    except MemoryError:
        raise
    except Exception as error:
        raise _unsupported(error) from None
    return value, list(filter(None, dict.fromkeys(repeated)))


def _numbered(names: list[Any]) -> list[Any]:
    """As R's make.unique."""
    taken, unique = set(names), []
    numbers: dict[Any, Iterator[int]] = {}
    for name in names:
        if name in numbers:
            name = next(new for n in numbers[name] if (new := f"{name}.{n}") not in taken)
            taken.add(name)
        else:
            numbers[name] = count(1)
        unique.append(name)
    return unique


def _unsupported(error: Exception) -> InputError:
    return InputError(
        f"the file holds an R object that cannot be read without R ({error!r:.150}). Save the "
        "table by itself, with saveRDS or as CSV."
    )


def _parsed(rdata: Any, content: bytes) -> Any:
    altrep = {**rdata.parser.DEFAULT_ALTREP_MAP, b"deferred_string": partial(_as_character, rdata)}
    try:
        if not (start := _XDR.match(content)):
            extension = ".rda" if content.startswith(b"RD") else ".rds"
            return rdata.parser.parse_data(
                content, extension=extension, altrep_constructor_dict=altrep
            )
        parser = _xdr_parser(rdata)(
            content[start.end() :], expand_altrep=True, altrep_constructor_dict=altrep
        )
        parsed = parser.parse_all()
    except (KeyError, RecursionError) as error:  # a package's own kind of vector; deep nesting
        raise _unsupported(error) from None
    parser.check_complete()
    return parsed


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
