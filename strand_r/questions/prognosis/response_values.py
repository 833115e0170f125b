"""The values of the parts of a left-hand side: numbers, flags, labels and differences of dates."""

import datetime
import operator
import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.cohorts import code_labels, column_of, sample_name
from strand_r.inference.formula import Column, Node
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.response_formula import Constant, Logic, Match, Value, written

_FLAGS = {"true": True, "t": True, "false": False, "f": False}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# These can be read in only one way: the year comes first, or the month has a name.
_PLAIN_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[- /]?{_MONTH}[- /]?\d{{4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"([ T][\d:.]+(Z|[-+][\d:]+)?)?",
    re.IGNORECASE,
)
_OTHER_DATE = re.compile(r"\d{1,4}[-./ ]?(\d{1,2}|[A-Za-z]{3,9})[-./ ]?\d{2,4}( [\d:]+)?")
_SIGNS: dict[str, Any] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": operator.and_,
    "|": operator.or_,
}
_DAY = pd.Timedelta(days=1)


def typed(column: pd.Series) -> pd.Series:
    """TRUE and FALSE as flags, dates as such, and lengths of time in days. None may be missing."""
    values = column.infer_objects()
    if values.dtype.kind == "m":
        return values / _DAY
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


def values_of(rows: pd.DataFrame, value: Value) -> pd.Series:
    """A value for each row. A lone column keeps its labels, and a condition gives flags."""
    if isinstance(value, Match):
        found = pd.concat([is_value(rows, value.column, x) for x in value.values], axis="columns")
        _check_match(rows, value, found)
        return found.any(axis="columns") != value.negated
    if isinstance(value, Logic):
        if value.sign == "!":
            return ~_flags(rows, value.operands[0], "!")
        if value.sign in "&|":
            return reduce(_SIGNS[value.sign], (_flags(rows, x, value.sign) for x in value.operands))
        sides = (_days_or_numbers(rows, x) for x in value.operands)  # type: ignore[arg-type]
        return pd.Series(_SIGNS[value.sign](*sides), rows.index)
    if isinstance(value, Column) and (values := _column(rows, value)).dtype.kind not in "Mc":
        return values
    return pd.Series(numbers_of(rows, value), rows.index)


def _column(rows: pd.DataFrame, column: Column) -> pd.Series:
    return typed(column_of(rows, column.name, "formula"))


def as_flag(value: Constant) -> Constant:
    return _FLAGS.get(value.lower(), value) if isinstance(value, str) else value


def is_value(rows: pd.DataFrame, column: Column, wanted: Constant) -> pd.Series:
    values = _column(rows, column)
    wanted = as_flag(wanted) if values.dtype.kind == "b" else wanted
    text = r_level(wanted)
    return pd.Series([x == wanted or r_level(x) == text for x in values.tolist()], rows.index)


def _check_match(rows: pd.DataFrame, match: Match, found: pd.DataFrame) -> None:
    """Labels get a covariate's check of their spelling, and must be matched by one of them."""
    values = _column(rows, match.column)
    if values.dtype.kind not in "biuf":
        code_labels(values)
    if match.values[0] is False and not all(value in (0, 1) for value in values.tolist()):
        raise InputError(
            f"{values.name!r} holds {some(values)}, and ! takes 0 and 1, or FALSE and TRUE. "
            "Name the event's value with ==."
        )
    by_label = values.dtype.kind not in "biuf" or isinstance(match.values[0], str)
    if by_label and not found.to_numpy().any():
        wanted = " or ".join(repr(x) if isinstance(x, str) else r_level(x) for x in match.values)
        raise InputError(f"{values.name!r} is never {wanted}. It holds {some(values)}.")


def _flags(rows: pd.DataFrame, value: Value, sign: str) -> pd.Series:
    values = values_of(rows, value)
    if not all(x in (0, 1) for x in values.tolist()):
        raise InputError(
            f"{written(value)} holds {some(values)}, and {sign} takes 0 and 1, or FALSE and TRUE. "
            "Name the event's value with ==."
        )
    return values.astype(bool)


def numbers_of(rows: pd.DataFrame, node: Node) -> NDArray[np.float64]:
    """Dates may enter only through their differences, which are in days."""
    numbers = _days_or_numbers(rows, node)
    dates = [x.name for x in formula.columns(node) if _column(rows, x).dtype.kind == "M"]
    if dates and not np.allclose(numbers, _days_or_numbers(rows, node, origin=1000)):
        raise InputError(
            f"{dates[0]!r} holds dates, and the outcome needs numbers, such as days. Subtract the "
            "date on which follow-up began, as in last_seen - diagnosed."
        )
    return numbers


def _days_or_numbers(rows: pd.DataFrame, node: Node, origin: float = 0) -> NDArray[np.float64]:
    def numbers_in(column: Column) -> NDArray[np.float64]:
        values = _column(rows, column)
        if values.dtype.kind == "M":
            return ((values - pd.Timestamp(0)) / _DAY).to_numpy() + origin
        if values.dtype.kind in "biuf":
            return values.to_numpy(dtype=np.float64)
        advice = "If those are numbers, convert it with pandas.to_numeric."
        if all(_OTHER_DATE.fullmatch(str(x).strip()) for x in values) and not all(
            map(_is_number, values)
        ):
            advice = (
                "Dates must be written as 2015-01-31, since 01/02 can be read in two ways. Convert "
                "them with pandas.to_datetime, and give it their format."
            )
        raise InputError(
            f"the outcome's column {column.name!r} must be numbers, but holds labels "
            f"({some(values)}). {advice}"
        )

    numbers = np.broadcast_to(formula.evaluated(node, numbers_in), len(rows))
    if not np.isfinite(numbers).all():
        whose = sample_name(rows, int(np.argmin(np.isfinite(numbers))))
        raise InputError(f"{whose}: {written(node)} has no finite value.")
    return numbers.copy()


def _is_number(value: object) -> bool:
    return str(value).strip().replace(".", "", 1).isdecimal()


def some(values: pd.Series) -> str:
    return listing(sorted(map(r_level, values.drop_duplicates().tolist())), 5)
