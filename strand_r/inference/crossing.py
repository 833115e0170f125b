"""The one place where labels cross to R and back.

A label can be any hashable value in Python. It goes to R as a number, a logical or the text of a
factor's level, and comes back as the object that it was.
"""

import datetime
import re
from collections.abc import Callable, Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r import rbridge
from strand_r.diagrams.diagram import SIZES, Diagram
from strand_r.errors import InputError
from strand_r.inference.cohorts import find_column, is_missing, ordered_labels
from strand_r.inference.design import Design
from strand_r.inference.notes import Note, notes_in
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults
from strand_r.rbridge.values import WithAttributes, factor, frame, r_text

# From a diagram's row, the diagram and a dimension to columns with a value for each feature.
Describer = Callable[[int, Diagram, int], dict[str, NDArray[Any]]]

# The columns of tables that hold labels, and the variable of a design that each takes them from.
_LABELLED = {"group": "group", "reference": "group", "stratum": "stratum", "region": "region"}
_FLAGS = {"true": True, "t": True, "false": False, "f": False}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# These can be read in only one way: the year comes first, or the month has a name.
_PLAIN_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[- /]?{_MONTH}[- /]?\d{{4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"([ T][\d:.]+(Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)


def typed(column: pd.Series) -> pd.Series:
    """A column of the outcome, with TRUE and FALSE as flags, dates as such, and lengths of time in
    days. Missing values are left out.
    """
    values = column[~is_missing(column)].infer_objects()
    if values.dtype.kind == "m":
        return values / pd.Timedelta(days=1)
    if values.dtype.kind in "biufc":
        return values
    distinct = values.drop_duplicates().tolist()
    if not isinstance(values.dtype, pd.CategoricalDtype) and all(
        isinstance(x, str) and x.strip().lower() in _FLAGS for x in distinct
    ):
        return values.map(lambda text: _FLAGS[text.strip().lower()]).astype(bool)
    if all(isinstance(x, datetime.date) or _PLAIN_DATE.fullmatch(str(x).strip()) for x in distinct):
        dates = pd.to_datetime(values.astype(object), format="mixed", utc=True, errors="coerce")
        if dates.isna().any():
            raise InputError(
                f"{column.name!r} holds {values[dates.isna()].iloc[0]!r}, which is no date."
            )
        return dates.dt.tz_localize(None)
    return values


def r_label(label: Any) -> Any:
    """A label that an option names, such as a reference level."""
    return label if isinstance(label, Real | np.bool_ | None) else r_level(label)


class Crossing:
    """A frame of cohorts on its way to R, less any columns of lists. R checks the labels."""

    def __init__(self, cohorts: pd.DataFrame) -> None:
        self._frame = cohorts
        self._labels: dict[Hashable, dict[Any, Any]] = {}
        self._columns = {
            str(name): self._column(values)
            for name, values in cohorts.drop(columns="diagram").items()
            if all(isinstance(value, Hashable) for value in values)
        }

    def _column(self, values: pd.Series) -> Any:
        missing = is_missing(values)
        known = values[~missing].infer_objects()
        labels = ordered_labels(known)
        # Integers beyond 2^53 can share a float, and then go as labels.
        if known.dtype.kind in "biuf" and len(set(map(float, labels))) == len(labels):
            self._labels[values.name] = {float(label): label for label in labels}
            return known.reindex(values.index).astype(float) if missing.any() else known
        code_of = {label: code for code, label in enumerate(labels)}
        codes = np.full(len(values), -1)
        codes[~missing] = [code_of[label] for label in known.tolist()]
        self._labels[values.name] = by_text = _by_text(labels)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return factor(codes, list(by_text))
        return factor(codes, list(by_text), "dates" if known.dtype.kind in "mMc" else "text")

    def table(self) -> WithAttributes:
        return frame(self._columns, len(self._frame))

    def cohorts(
        self, diagrams: list[Diagram], describe: Describer | None = None, **more: Any
    ) -> WithAttributes:
        """As r_scripts/R/input_cohorts.R has them. `describe` adds columns to the features."""
        samples: dict[str, Any] = {
            "row": self._frame.index,
            "max_filtration": np.array([d.max_filtration for d in diagrams], dtype=float),
        }
        sizes = [diagram.sizes for diagram in diagrams]
        for size in (size for size in SIZES if any(size in own for own in sizes)):
            samples[size] = np.array([own.get(size, np.nan) for own in sizes], dtype=float)
        dims = sorted({dim for diagram in diagrams for dim in diagram.dims})
        places = [(row, dim) for dim in dims or [0] for row in range(len(diagrams))]
        blocks = [diagrams[row][dim] for row, dim in places]
        owners = np.array(places, dtype=np.int32).T.repeat(list(map(len, blocks)), axis=1)
        pairs = {"diagram": owners[0] + 1, "dim": owners[1]}
        for j, name in enumerate(("birth", "death")):
            pairs[name] = np.concatenate([block[:, j] for block in blocks])
        if describe:
            parts = [describe(row, diagrams[row], dim) for row, dim in places]
            pairs |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        cohorts = {
            "table": self.table(),
            "samples": frame(samples, len(diagrams)),
            "pairs": frame(pairs, owners.shape[1]),
            "dims": np.array(dims, dtype=np.int32),
        }
        return WithAttributes(cohorts | more, {"class": "strand_cohorts"})

    def labels(self, column: str, values: Any) -> list[Any]:
        """The user's own objects for values that R took from a column."""
        names = {r_text(str(name)): name for name in self._frame}
        known = self._labels.get(find_column(self._frame, names.get(column, column)), {})
        return [known.get(value, value) for value in np.asarray(values).tolist()]

    def design(self, design: dict[str, Any], regions: list[Any] | None = None) -> Design:
        variables = {name: column.item() for name, column in design["variables"].items()}
        levels = {name: self.labels(variables[name], own) for name, own in design["levels"].items()}
        if parts := design.get("strata"):
            each = [self.labels(column, values) for column, values in parts.items()]
            levels["stratum"] = [" / ".join(map(str, cell)) for cell in zip(*each, strict=True)]
        return Design(
            design["table"],
            variables,
            levels | ({} if regions is None else {"region": regions}),
            design["formula"].item(),
            tuple(design.get("terms", ())),
            tuple(design.get("wrapped", ())),
            tuple(design["people"].tolist()) if "people" in design else None,
        )

    def notes(self, checks: pd.DataFrame) -> list[Note]:
        named = zip(checks["column"], checks["subjects"], strict=True)
        subjects = [() if x is None else tuple(self.labels(column, x)) for column, x in named]
        return notes_in(checks.assign(subjects=pd.Series(subjects, checks.index, object)))


def level_rows(
    cohorts: pd.DataFrame, column: Hashable, option: str, missing: str
) -> dict[Any, Any]:
    """The positions of the rows in each level of the column that an `option` names."""
    data = {"table": Crossing(cohorts).table(), "samples": {"row": cohorts.index}}
    found = rbridge.call(
        "level_rows", cohorts=data, column=str(column), option=option, missing=missing
    )
    labels = cohorts[find_column(cohorts, column)].tolist()
    return {labels[rows[0] - 1]: rows - 1 for rows in found.values()}


def _by_text(labels: list[Any]) -> dict[str, Any]:
    """Labels that R would spell alike, such as 1 and "1", are kept apart by spaces."""
    by_text: dict[str, Any] = {}
    for label in labels:
        text = r_text(r_level(label))
        while text in by_text:
            text += " "
        by_text[text] = label
    return by_text


def restore_labels(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """One of R's tables, with the user's labels for its factors."""
    for column in _LABELLED.keys() & set(table.select_dtypes("category")):
        labels = pd.Index(design.levels[_LABELLED[column]], tupleize_cols=False)
        table[column] = labels.take(table[column].cat.codes)
    # Where a table writes dose=1 or smoker=TRUE, Python has 1.0 and True.
    spellings = {
        f"{design.variables[name]}={r_level(label)}": f"{design.variables[name]}={label}"
        for name, labels in design.levels.items()
        for label in labels
        if r_level(label) != str(label)
    }
    for column in {"term", "given"} & set(table) if spellings else ():
        table[column] = table[column].map(
            lambda text: ", ".join(spellings.get(part, part) for part in text.split(", "))
        )
    return table


def held_labels(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """A table with the user's labels in the columns that hold a factor at some of its levels."""
    levels = {
        design.variables[x]: design.levels[x] for x in design.covariates if x in design.levels
    }
    for column in table.select_dtypes("category"):
        labels = levels[column if column in levels else column.removeprefix("at_")]
        table[column] = [labels[code] for code in table[column].cat.codes]
    return table


def r_result(result: BaseResults, *tables: str) -> WithAttributes:
    """A result as R's own function returned it, with only these tables."""
    design, settings = result.design, result.provenance["settings"]
    texts = {name: list(_by_text(labels)) for name, labels in design.levels.items()}
    value: dict[str, Any] = {}
    for name in tables:
        table = getattr(result, name)
        columns = {str(column): values for column, values in table.items()}
        for column in _LABELLED.keys() & columns.keys():
            labels = pd.Index(design.levels[_LABELLED[column]], tupleize_cols=False)
            columns[column] = factor(labels.get_indexer(table[column]), texts[_LABELLED[column]])
        value[name] = frame(columns, len(table))
    value["design"] = {
        "table": design.table,
        "variables": design.variables,
        "levels": texts,
        "formula": design.formula,
        "terms": design.term_labels,
        "wrapped": design.wrapped,
    }
    value["settings"] = {
        name: setting
        for name, setting in settings.items()
        if isinstance(setting, str | Real | None)
    } | {
        "dims": settings["dims"],
        "terms": settings.get("terms")
        and [x for x in design.term_labels if design.spelled(x) in settings["terms"]],
        "formula": design.formula,
        "withheld": result.provenance.get("withheld"),
        "strata": list(map(str, settings["strata"])),
        "cluster": None if settings["cluster"] is None else str(settings["cluster"]),
    }
    value["time_scales"] = list(result.provenance["time_scales"].values())
    return WithAttributes(value, {"class": [f"strand_{result.question}", "strand_result"]})
