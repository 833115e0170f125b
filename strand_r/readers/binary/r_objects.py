"""Diagrams, matrices and data frames in R's `.rda` and `.rds` files, read without R.

Each is found under the name that R would use, such as `study$scans[[2]]`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import as_diagram, negated_if_superlevel
from strand_r.readers.binary.r_columns import as_array, as_frame
from strand_r.readers.binary.r_parser import Value, parse
from strand_r.readers.content import parsing

SUFFIXES = (".rda", ".rdata", ".rds")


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
                matrices = np.moveaxis(as_array(value), axis, 0)
                slices |= {f"{name}${x}": matrices[place] for place, x in enumerate(labels)}
    return slices


def r_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """Every data frame."""
    leaves = _leaves(parse(content))
    with parsing("a table that can be read without R"):
        return {name: as_frame(value) for name, value in leaves if value.inherits("data.frame")}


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
    elif not (name and isinstance(value.at("call").data, str)):
        for key, item in value.elements().items():
            yield from _leaves(item, f"{name}${key}" if name else key)


def _as_table(value: Value) -> Any:
    """A matrix with column names becomes a data frame. Texts get no shape, so are no table."""
    if value.inherits("data.frame"):
        return as_frame(value, dates=False)
    if not isinstance(value.data, np.ndarray):
        return None
    array = value.data if value.data.dtype == object else as_array(value)
    names = value.dimnames(1) if array.ndim == 2 else None
    return pd.DataFrame(array, columns=names) if names else array


def _as_diagram(value: Value) -> Diagram | None:
    if value.inherits("persistence"):  # phutil's
        diagram = Diagram(dict(enumerate(map(as_array, value.at("pairs").data))))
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
