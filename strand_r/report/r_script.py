"""R code from templates, and the names under which it knows the user's columns.

A column's name is written into the code only if it is made of harmless characters, and is otherwise
replaced. Any other text of the user's is a string in which every unusual character is escaped.
"""

import math
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from strand_r._spreadsheet import escape
from strand_r.diagrams.lifetimes import is_uncut
from strand_r.inference.cohorts import code_labels, find_column
from strand_r.inference.r_names import r_name
from strand_r.inference.results import BaseResults
from strand_r.readers.studies.long_table import long_from_cohorts

_HARMLESS = re.compile(r"(?!\.\.)\w[\w .%/()+-]{0,59}|\.[A-Za-z]\w{0,58}")
# Quotes, backslashes, what could open a tag in a report, and all but printable ASCII.
_ESCAPED = re.compile(r'["\\]|<(?=[A-Za-z/!])|[^ -~]')
_GENERATED = re.compile(r"\b(?:group|x\d+|f\d+_)\b")
# The long table's own columns, which ignore case.
_OF_THE_TABLE = re.compile(
    r"dim|(homology_)?dimension|birth|death|max_filtration|diagram(_id)?|strand_.*", re.I
)


class Code(str):
    """Text that `literal` leaves as it is."""


def literal(value: Any) -> str:
    """A number, flag or text, or a list or dict of them, as R code."""
    if value is None:
        return "NULL"
    if isinstance(value, Code):
        return value
    if isinstance(value, Mapping):
        items = ", ".join(f"{literal(str(name))} = {literal(own)}" for name, own in value.items())
        return f"list({items})"
    if isinstance(value, tuple | list):
        items = ", ".join(map(literal, value))
        if any(x is None or isinstance(x, Mapping | tuple | list) for x in value):
            return f"list({items})"
        return items if len(value) == 1 else f"c({items})"
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float) and not math.isfinite(value):
        return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, str):
        return '"' + _ESCAPED.sub(lambda x: f"\\U{{{ord(x[0]):x}}}", for_r(value)) + '"'
    return str(value)


def for_r(text: str) -> str:
    """R's strings hold neither a null character nor half of a surrogate pair."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def rounded(values: Iterable[float]) -> list[Code]:
    """To more digits than a script compares."""
    return [Code(f"{x:.9g}" if math.isfinite(x) else literal(float(x))) for x in values]


def _names(names: Iterable[str]) -> str:
    """Unescaped, as in `symbol`, so that the two agree in any locale."""
    return literal([Code(f'"{name}"') for name in names])


def symbol(name: str) -> str:
    return r_name(name) if name.isascii() else f"`{name}`"


def render(template: str, **values: Any) -> str:
    """`template` is a path in the package. The filters `r`, `names` and `symbol` write R."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strand_r", ""),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(r=literal, names=_names, symbol=symbol)
    return environment


def analysed(result: BaseResults) -> pd.DataFrame:
    """The result's cohorts, without the rows that missing="drop" left out."""
    return result.cohorts.drop(index=list(result.provenance.get("incomplete_rows", ())))


def earliest_cut_off(result: BaseResults) -> float | None:
    """Where aspects cut all the diagrams off, unless these were swept to their ends."""
    diagrams = analysed(result)["diagram"]
    cuts = (
        [] if all(is_uncut(x, "drop") for x in diagrams) else [x.max_filtration for x in diagrams]
    )
    cuts.append(result.provenance["settings"]["max_filtration"])
    return min((cut for cut in cuts if cut is not None), default=None)


class ScriptTable:
    """cohorts.csv, and how a script reads it.

    `names` maps each of the cohorts' columns to its name in the script, which is none of `taken`.
    The columns of `outcome` hold numbers, flags or dates wherever they can.
    """

    def __init__(self, result: BaseResults, taken: str, outcome: Iterable[Hashable] = ()) -> None:
        settings, design = result.provenance["settings"], result.design
        self._result, self._cohorts = result, result.cohorts
        self.person = None  # The column that numbers people, where a cluster holds several.
        if design.people is not None:
            self.person = _unused("person", list(map(str, result.cohorts)))
            people = pd.Series(design.people, analysed(result).index, "Int64", self.person)
            self._cohorts = self._cohorts.join(people)
        self._coded = {
            name: self._found(design.variables[name])
            for name in design.table.columns.drop(["unit", "stratum"])
        }
        self.headers = self._headers()
        self.names = self._names(re.compile(taken))
        self.strata = [self.name(column) for column in settings["strata"]]
        self.cluster = None if settings["cluster"] is None else self.name(settings["cluster"])

        self._outcome = list(map(self._found, outcome))
        kinds = {column: self._kind(column) for column in self._outcome}
        kinds |= {own: "number" for x, own in self._coded.items() if x not in design.levels}
        self.numbers = [self.names[own] for own, kind in kinds.items() if kind == "number"]
        self.flags = [self.names[own] for own, kind in kinds.items() if kind == "flag"]
        self.dates = [self.names[own] for own, kind in kinds.items() if kind == "date"]
        self.coded = {name: self.names[own] for name, own in self._coded.items()}
        self.factors = {
            self.names[own]: (self.names[own], [self.text(x) for x in self.labels(own)])
            for own, kind in kinds.items()
            if kind == "label"
        }
        for name, own in self._coded.items():
            if name in design.levels:
                if kinds.get(own, "label") != "label":  # It is used as a number too.
                    self.coded[name] = _unused(f"{self.names[own]}_level", self.names.values())
                levels = [self.text(label) for label in design.levels[name]]
                self.factors[self.coded[name]] = (self.names[own], levels)
        self._modelled = [*self._coded.values(), *kinds, *map(self._found, settings["strata"])]
        used = [*map(self.names.__getitem__, self._modelled), *filter(None, [self.cluster])]
        self.used = list(dict.fromkeys(used))

    @property
    def id(self) -> str:
        """The column that tells the diagrams apart."""
        subjects = self._cohorts.iloc[:, 0]
        text = subjects.astype(str)
        unique = subjects.notna().all() and text.is_unique and text.str.strip().all()
        return self.subject if unique else "diagram_id"

    @property
    def subject(self) -> str:
        return symbol(next(iter(self.names.values())))

    @property
    def renamed(self) -> bool:
        """Whether the header will not serve. How R reads other letters depends on the locale."""
        return any(x != self.headers[own] or not x.isascii() for own, x in self.names.items())

    def name(self, column: Hashable) -> str:
        return self.names[self._found(column)]

    def labels(self, column: Hashable) -> list[Any]:
        return code_labels(analysed(self._result)[self._found(column)])[1]

    def text(self, label: Any) -> str:
        """A label as R reads it from cohorts.csv."""
        return _one_newline(escape(str(label)))

    def formula(self, part: str | None = None) -> str:
        """The design's formula, or a part of it, in the script's names."""
        design, coded = self._result.design, self.coded

        def name(match: re.Match[str]) -> str:
            own = symbol(coded[match[0]])
            return f"factor({own})" if match[0] in design.wrapped else own

        return _GENERATED.sub(name, part or design.formula)

    def types(self) -> dict[str, Any]:
        """How checks.R turns the text of cohorts.csv back into the user's columns."""
        types: dict[str, Any] = {"number": [], "flag": [], "date": [], "label": {}}
        for column in dict.fromkeys(self._modelled):
            header, kind = self.headers[column], self._kind(column)
            values = analysed(self._result)[column]
            if kind == "date" and column not in self._outcome:
                kind = "label"
            if kind != "label":
                types[kind].append(header)
            elif values.dtype == "category" or not all(isinstance(x, str) for x in values):
                types[kind][header] = [_one_newline(str(x)) for x in self.labels(column)]
        given = list(map(str, self.headers))
        return types | {"renamed": given if given != list(self.headers.values()) else None}

    def long(self) -> pd.DataFrame:
        """As `write_cohorts` writes it. Labels are written as Python prints them, as in `text`."""
        columns: dict[str, Any] = {}
        for own, header in self.headers.items():
            values = self._cohorts[own]
            cells = [(for_r(x) if x.strip() else None) if isinstance(x, str) else x for x in values]
            columns[header] = pd.Series(cells, dtype=object).where(values.notna())
        if self.id == "diagram_id":
            columns["diagram_id"] = np.arange(1, len(self._cohorts) + 1)
        return long_from_cohorts(pd.DataFrame(columns | {"diagram": self._cohorts["diagram"]}))

    def _found(self, column: Hashable) -> Hashable:
        return find_column(self._cohorts, column)

    def _headers(self) -> dict[Hashable, str]:
        first, *others = self._cohorts.columns.drop("diagram")
        headers = {first: "subject"}
        for own in others:
            header = f"own_{own}" if _OF_THE_TABLE.fullmatch(str(own).strip()) else str(own)
            while header.strip().lower() == "subject" or header in headers.values():
                header += "_"
            headers[own] = header
        return headers

    def _names(self, taken: re.Pattern[str]) -> dict[Hashable, str]:
        settings, design = self._result.provenance["settings"], self._result.design
        spelled = {own: design.variables[name] for name, own in self._coded.items()}
        spare = {self._found(x): "stratum" for x in settings["strata"]}
        spare |= {own: name for name, own in self._coded.items()}
        names: dict[Hashable, str] = {}
        for place, (own, header) in enumerate(self.headers.items(), start=1):
            name = spelled.get(own, header)
            if not _HARMLESS.fullmatch(name):
                name = spare.get(own, f"column{place}")
            if taken.fullmatch(name) or _OF_THE_TABLE.fullmatch(name):
                name = f"own_{name}"
            names[own] = _unused(name, names.values())
        return names

    def _kind(self, column: Hashable) -> str:
        kind = analysed(self._result)[column].infer_objects().dtype.kind
        return {"b": "flag", "M": "date"}.get(kind, "number" if kind in "iuf" else "label")


def _one_newline(text: str) -> str:
    """As read.csv leaves it."""
    return re.sub(r"\r\n?", "\n", text)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
