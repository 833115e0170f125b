"""R code from templates, and the names under which it knows the user's columns.

A column's name is written into the code only if it is made of harmless characters, and is otherwise
replaced. Any other text of the user's is a string in which every unusual character is escaped.
"""

import math
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from strand_r._spreadsheet import escape
from strand_r.inference.cohorts import find_column, ordered_labels
from strand_r.inference.r_names import r_name
from strand_r.inference.results import BaseResults
from strand_r.rbridge.values import r_text
from strand_r.readers.studies.long_table import long_from_cohorts

_HARMLESS = re.compile(r"(?!\.\.)\w[\w .%/()+-]{0,59}|\.[A-Za-z]\w{0,58}")
# Quotes, backslashes, what could open a tag in a report, and all but printable ASCII.
_ESCAPED = re.compile(r'["\\]|<(?=[A-Za-z/!])|[^ -~]')
_GENERATED = re.compile(r"\b(?:group|x\d+|f\d+_)\b")
# The long table's own columns, which ignore case.
_OF_THE_TABLE = re.compile(
    r"dim|(homology_)?dimension|birth|death|max_filtration|diagram(_id)?|strand_.*", re.I
)
# The columns that a script of lifetimes adds to the user's, and the variables beside them.
_OF_A_MODEL = "time|event|weight|z|largest|cut_off|aspect|aspect_value|held|births|own"
# A comment, or code up to a comma that lies in no string or name.
_PIECE = re.compile(r"""#.*|(?:"(?:\\.|[^"\\])*"|'[^']*'|`[^`]*`|[^#,])+,? *|, *""")
# A script is wrapped to the first of these widths that keeps it so short.
_WIDTHS, _MOST_LINES = (120, 160), 140
_READERS = {"number": "as.numeric({})", "flag": "as.logical({})", "date": 'as.POSIXct({}, "UTC")'}


class Code(str):
    """Text that `literal` leaves as it is."""


def literal(value: Any) -> str:
    """A number, flag or text, or a list, dict or data frame of them, as R code."""
    if value is None:
        return "NULL"
    if isinstance(value, Code):
        return value
    if isinstance(value, pd.DataFrame):
        return f"data.frame({', '.join(f'{x} = {_column(own)}' for x, own in value.items())})"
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
        return '"' + _ESCAPED.sub(lambda x: f"\\U{{{ord(x[0]):x}}}", r_text(value)) + '"'
    return str(value).removesuffix(".0")


def _column(values: pd.Series) -> str:
    """Numbers have two more digits than a script compares."""
    items = [x[0] if isinstance(x, list) and len(x) == 1 else x for x in values]
    code = literal([float(f"{x:.9g}") if isinstance(x, float) else x for x in items])
    return f"I({code})" if code.startswith("list(") else code if len(values) else "numeric()"


def quoted(names: Iterable[str]) -> list[Code]:
    """Names of columns. They are unescaped, as in `symbol`, so that the two agree in any locale."""
    return [Code(f'"{name}"') for name in names]


def symbol(name: str) -> str:
    return r_name(name) if name.isascii() else f"`{name}`"


def render(template: str, **values: Any) -> str:
    """`template` is a path in the package. The filters `r`, `names` and `symbol` write R."""
    code = _environment().get_template(template).render(**values)
    for width in _WIDTHS:
        lines = [part for line in code.splitlines() for part in _wrapped(line, width)]
        if len(lines) <= _MOST_LINES:
            return "\n".join([*lines, ""])
    return code


def _wrapped(line: str, width: int) -> list[str]:
    """A long line has its comment above it, and is broken after commas."""
    if len(line) <= width:
        return [line]
    indent, pieces = line.removesuffix(line.lstrip()), _PIECE.findall(line.lstrip())
    comment = [indent + pieces.pop()] if pieces[-1].startswith("#") else []
    lines = [indent]
    for piece in pieces:
        if lines[-1].strip() and len(lines[-1] + piece) > width:
            lines.append(f"{indent}  ")
        lines[-1] += piece
    return [x.rstrip() for x in comment + lines if x.strip()]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strand_r", ""),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(r=literal, names=lambda x: literal(quoted(x)), symbol=symbol)
    return environment


def analysed(result: BaseResults) -> pd.DataFrame:
    """The result's cohorts, without the rows that missing="drop" left out."""
    return result.cohorts.drop(index=list(result.provenance.get("incomplete_rows", ())))


class ScriptTable:
    """cohorts.csv, and how a script reads it.

    Each of the cohorts' columns has one of `headers` in the file, and one of `names` in analysis.R,
    which is none of `taken`. There the `numbers` are read as such, `converted` has the code that
    makes the other variables, and `coded` their names for those of the design. The columns of
    `outcome` hold numbers, flags or dates wherever they can.
    """

    def __init__(
        self, result: BaseResults, taken: str = _OF_A_MODEL, outcome: Iterable[Hashable] = ()
    ) -> None:
        settings, design = result.provenance["settings"], result.design
        self._design, self._cohorts, self._analysed = design, result.cohorts, analysed(result)
        self.person = None  # The column that numbers people, where a cluster holds several.
        if design.people is not None:
            self.person = _unused("person", list(map(str, result.cohorts)))
            people = pd.Series(design.people, self._analysed.index, "Int64", self.person)
            self._cohorts = self._cohorts.join(people)
        codes = design.table.columns.drop(["unit", "stratum"])
        columns = {code: self._found(design.variables[code]) for code in codes}
        strata = list(map(self._found, settings["strata"]))
        self._outcome = list(map(self._found, outcome))
        self._modelled = list(dict.fromkeys([*columns.values(), *self._outcome, *strata]))

        self.headers = self._headers()
        self.names: dict[Hashable, str] = {}
        spelled = {own: design.variables[code] for code, own in columns.items()}
        spare = dict.fromkeys(strata, "stratum") | {own: code for code, own in columns.items()}
        for place, (own, header) in enumerate(self.headers.items(), start=1):
            name = spelled.get(own, header)
            if not _HARMLESS.fullmatch(name):
                name = spare.get(own, f"column{place}")
            if re.fullmatch(taken, name) or _OF_THE_TABLE.fullmatch(name):
                name = f"own_{name}"
            self.names[own] = _unused(name, self.names.values())
        self.subject = symbol(next(iter(self.names.values())))
        self.strata = list(map(self.name, strata))
        self.cluster = None if settings["cluster"] is None else self.name(settings["cluster"])
        self.used = [*map(self.name, self._modelled), *filter(None, [self.cluster])]

        kinds = {self.name(x): self.kind(x) for x in self._outcome}
        kinds |= {self.name(own): "number" for x, own in columns.items() if x not in design.levels}
        self.numbers = [name for name, kind in kinds.items() if kind == "number"]
        self.converted = {}
        for own in self._outcome:
            if kinds[name := self.name(own)] != "number":
                self.converted[name] = self._conversion(name, kinds[name], self.labels(own))
        self.coded = {code: self.name(own) for code, own in columns.items()}
        for code in (code for code in codes if code in design.levels):
            if kinds.get(name := self.coded[code], "label") != "label":  # It is a number too.
                self.coded[code] = _unused(f"{name}_level", self.names.values())
            self.converted[self.coded[code]] = self._conversion(name, "label", design.levels[code])

    @property
    def id(self) -> str:
        """The column that tells the diagrams apart."""
        subjects = self._cohorts.iloc[:, 0]
        text = subjects.astype(str)
        unique = subjects.notna().all() and text.is_unique and text.str.strip().all()
        return self.subject if unique else "diagram_id"

    def name(self, column: Hashable) -> str:
        return self.names[self._found(column)]

    def kind(self, column: Hashable) -> str:
        kind = self._analysed[self._found(column)].infer_objects().dtype.kind
        return {"b": "flag", "M": "date"}.get(kind, "number" if kind in "iuf" else "label")

    def labels(self, column: Hashable) -> list[Any]:
        return ordered_labels(self._analysed[self._found(column)])

    def text(self, label: Any) -> str:
        """A label as R reads it from cohorts.csv."""
        return _one_newline(escape(str(label)))

    def formula(self) -> str:
        """The design's formula, in the script's names."""

        def name(match: re.Match[str]) -> str:
            own = symbol(self.coded[match[0]])
            return f"factor({own})" if match[0] in self._design.wrapped else own

        return _GENERATED.sub(name, self._design.formula.replace("ns(", "splines::ns("))

    def restoring(self) -> Iterator[str]:
        """The lines with which checks.R turns text back into the user's own values."""
        for column in self._modelled:
            kind, values = self.kind(column), self._analysed[column]
            text = f"cohorts[[{literal(self.headers[column])}]]"
            if kind in ("number", "flag") or (kind == "date" and column in self._outcome):
                yield f"{text} <- {_READERS[kind].format(text)}"
            elif values.dtype == "category" or not all(isinstance(x, str) for x in values):
                levels = [_one_newline(str(label)) for label in self.labels(column)]
                yield f"{text} <- factor({text}, {literal(levels)})"

    def long(self) -> pd.DataFrame:
        """As `write_cohorts` writes it. Labels are written as Python prints them, as in `text`."""
        columns: dict[str, Any] = {}
        for own, header in self.headers.items():
            given = self._cohorts[own]
            cells = [(r_text(x) if x.strip() else None) if isinstance(x, str) else x for x in given]
            columns[header] = pd.Series(cells, dtype=object).where(given.notna())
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

    def _conversion(self, name: str, kind: str, labels: list[Any]) -> str:
        if kind == "label":
            return f"factor({symbol(name)}, {literal(list(map(self.text, labels)))})"
        code = _READERS[kind].format(symbol(name))
        return f"as.numeric({code}) / 86400" if kind == "date" else code  # In days.


def _one_newline(text: str) -> str:
    """As read.csv leaves it."""
    return re.sub(r"\r\n?", "\n", text)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name
