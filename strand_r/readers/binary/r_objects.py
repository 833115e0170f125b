"""Diagrams and matrices in R's `.rda` and `.rds` files, read without R."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import as_diagram, negated_if_superlevel
from strand_r.readers.binary import r_columns, r_parser
from strand_r.readers.content import parsing

SUFFIXES = (".rda", ".rdata", ".rds")


class _TdaDiagram(NamedTuple):
    matrix: Any
    attributes: Mapping[str, Any]


class _PhutilDiagram(NamedTuple):
    fields: Any


def r_tables(content: bytes) -> dict[str, Any]:
    """Every matrix and data frame in the file, under the name that R would use."""
    tables = {}
    for name, value in _leaves(_load(content), ""):
        if isinstance(table := _as_table(value), np.ndarray | pd.DataFrame):
            tables[name or "x"] = table
    return tables


def r_slices(content: bytes) -> dict[str, Any]:
    """The matrices that the dimnames at either end of a 3-way array name, as `array$name`."""
    slices = {}
    for name, value in _leaves(_load(content), ""):
        if hasattr(value, "coords") and value.ndim == 3:
            for axis in (axis for axis in (0, 2) if value.dims[axis] in value.coords):
                matrices = np.moveaxis(value.values, axis, 0)
                for label, matrix in zip(value[value.dims[axis]].values, matrices, strict=True):
                    slices[f"{name or 'x'}${label}"] = matrix
    return slices


def r_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """Every data frame in the file, under the name that R would use."""
    leaves = _leaves(_load(content, **r_columns.OF_TABLES), "")
    return {name or "x": value for name, value in leaves if isinstance(value, pd.DataFrame)}


def r_diagrams(content: bytes) -> dict[str, Diagram]:
    """Every diagram in the file, under the name that R would use."""
    diagrams = {}
    for name, value in _leaves(_load(content), ""):
        with parsing("a diagram from TDA, TDAstats, ripserr or phutil"):
            if (diagram := _as_diagram(value)) is not None:
                diagrams[name.removesuffix("$diagram") or "x"] = diagram
    return diagrams


def _load(content: bytes, **constructors: r_parser.Constructor) -> Any:
    constructors |= {
        "diagram": _TdaDiagram,
        "persistence": lambda fields, _: _PhutilDiagram(fields),
        **r_columns.OF_ALL,
    }
    with parsing("an R data file", content), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that it does not know
        value, repeated = r_parser.parse(content, constructors)
    if repeated:
        note(
            "Names that repeat in an R list or data frame were numbered, as a, a.1, a.2, and "
            "count as different names. Rename them in R if they are one subject's",
            listing(repeated, 4),
        )
    return value


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        if name and type(value.get("call")).__name__ == "RLanguage":
            return  # A fitted model keeps copies of the table that lies beside it.
        for key, item in value.items():
            yield from _leaves(item, f"{name}${key}" if name else str(key))
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{name}[[{number}]]")
    else:
        yield name, value


def _as_table(value: Any) -> Any:
    """A matrix with column names becomes a data frame."""
    if not hasattr(value, "coords"):
        return value
    if value.ndim == 2 and value.dims[1] in value.coords:
        return pd.DataFrame(value.values, columns=list(map(str, value[value.dims[1]].values)))
    return value.values


def _as_diagram(value: Any) -> Diagram | None:
    if isinstance(value, _TdaDiagram):
        return _from_tda(value)
    if isinstance(value, _PhutilDiagram):
        return _from_phutil(value.fields)
    table = _as_table(value)
    if isinstance(table, pd.DataFrame) and {"birth", "death"} <= {str(c).lower() for c in table}:
        return as_diagram(negated_if_superlevel(table))
    return None


def _from_tda(value: _TdaDiagram) -> Diagram:
    frame = _as_table(value.matrix)
    if list(frame)[1:] == ["Death", "Birth"]:  # a superlevel filtration
        frame[["Birth", "Death"]] = 0.0 - frame[["Birth", "Death"]]
    diagram = as_diagram(frame)
    # In a Rips diagram TDA writes the cut-off for "never", so the longest component ends there.
    is_rips = "ripsDiag" in repr(value.attributes.get("call"))
    if is_rips and len(diagram[0]) and np.isfinite(diagram[0]).all():
        return diagram.cut_at(float(diagram[0].max()))
    return diagram


def _from_phutil(fields: Mapping[str, Any]) -> Diagram:
    diagram = Diagram(dict(enumerate(map(np.asarray, fields["pairs"]))))
    parameters = fields.get("metadata", {}).get("parameters") or {}
    cut = np.ravel(parameters.get("maxscale", []))
    return diagram.cut_at(float(cut[0])) if len(cut) == 1 and cut.dtype.kind in "if" else diagram
