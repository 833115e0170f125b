"""The objects in an R data file, by the rdata package.

rdata keeps only one of a list's elements that share a name, and can drop the names of value labels.
The converter here mends both, through one of its inner methods.

A table of cells repeats a few labels millions of times, and rdata spends many microseconds on
each. So both the parser and the converter handle each distinct text once. Where rdata's parser is
not as expected it is used as it is, and the result is the same.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from strand_r._extras import require

# From an object and its attributes to what stands for it.
Constructor = Callable[[Any, Mapping[str, Any]], Any]

_XDR = re.compile(rb"(RDX[23]\n)?X\n")  # R's default layout, with or without .rda's first line
_TYPE_AND_EXTRAS, _PLAIN_TEXT = 0x7FF, 9  # in an object's flags: a text with no attributes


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

    class Converter(rdata.conversion.SimpleConverter):  # type: ignore[name-defined]
        def _convert_next(self, data: Any) -> Any:
            if (known := converted.get(id(data))) is not None:
                return known[1]
            own = getattr(data, "object", data)  # The outermost object comes wrapped.
            if own.attributes is not None:
                self.number_repeats(own)
                self.pair_labels(own)
            value = super()._convert_next(data)
            if own.info.type is types.CHAR:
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
    value = Converter(classes, default_encoding="utf8").convert(_parsed(rdata, content))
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


def _parsed(rdata: Any, content: bytes) -> Any:
    base = _xdr_parser()
    if base is None or not (start := _XDR.match(content)):
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        return rdata.parser.parse_data(content, extension=extension)
    seen: dict[bytes, Any] = {}

    class Parser(base):  # type: ignore[valid-type, misc]
        def parse_R_object(self, *args: Any, **named: Any) -> Any:
            file = getattr(self, "file", None)
            if not isinstance(file, io.BytesIO) or len(args) > 2 or named.get("info_int"):
                return super().parse_R_object(*args, **named)
            at, key = file.tell(), file.read(8)
            if int.from_bytes(key[:4], "big") & _TYPE_AND_EXTRAS != _PLAIN_TEXT:
                file.seek(at)
                return super().parse_R_object(*args, **named)
            key += file.read(max(int.from_bytes(key[4:], "big", signed=True), 0))
            if key not in seen:
                file.seek(at)
                seen[key] = super().parse_R_object(*args, **named)
            return seen[key]

    altrep = rdata.parser.DEFAULT_ALTREP_MAP
    parser = Parser(content[start.end() :], expand_altrep=True, altrep_constructor_dict=altrep)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


def _xdr_parser() -> Any:
    try:
        from rdata.parser._xdr import ParserXDR
    except ImportError:
        return None
    return ParserXDR if hasattr(ParserXDR, "check_complete") else None
