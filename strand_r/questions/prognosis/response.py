"""The left-hand side of a formula, as the numbers that R models.

A wrong event inverts a study, so no message here proposes which value it is.
"""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import find_column, sample_name
from strand_r.inference.design import code_labels, find_level
from strand_r.inference.formula import Column
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.response_formula import (
    Logic,
    Match,
    Response,
    Value,
    columns,
    written,
)
from strand_r.questions.prognosis.response_values import numbers_of, some, values_of

Family = Literal["survival", "binary", "numeric"]

# Labels that say that follow-up ended without an event.
CENSORING = re.compile(
    r"censor|alive|living|event.?free|^(0\b|none$|no.event)|lost.to|withdr", re.IGNORECASE
)
_MOST_COUNTED = 12
# A column's name in R's text. Strings are matched only to be passed over, and calls not at all.
_NAME = re.compile(r'"[^"]*"|`(?P<quoted>[^`]+)`|(?P<plain>[^\W\d][\w.]*+)(?!\()')


class Count(NamedTuple):
    """How many subjects had a value, and its `event`: 0 for none, 1, or 2 for a competing one."""

    value: Any
    n_subjects: int
    event: int


@dataclass(frozen=True)
class Outcome:
    """How the left-hand side was read.

    `text` is all of it, `time` its follow-up and `entry` any delayed entry, as R would print them.
    `event` says what was counted as an event, such as "status is 2", and `n_events` how often; 0
    for a number. `counts` has each value of the `status`, which is a column or a condition.
    `columns` pairs `entry`, `time`, `event` or `y` with the user's column of the very same numbers.
    """

    family: Family
    text: str
    time: str = ""
    event: str = ""
    n_events: int = 0
    columns: tuple[tuple[str, str], ...] = ()
    entry: str = ""
    status: str = ""
    counts: tuple[Count, ...] = ()

    @property
    def competing(self) -> bool:
        """Whether there are competing events, so that the model is Fine and Gray's."""
        return any(count.event == 2 for count in self.counts)

    def labelled(self, label: Callable[[str], Any]) -> "Outcome":
        """With each column's `label` in place of its name, for a report."""

        def relabel(found: re.Match[str]) -> str:
            name = found["quoted"] or found["plain"]
            return found[0] if not name or label(name) == name else str(label(name))

        texts = {
            x: _NAME.sub(relabel, getattr(self, x)) for x in ("text", "time", "entry", "status")
        }
        subject, verb, values = self.event.partition(" is ")
        return replace(self, **texts, event=_NAME.sub(relabel, subject) + verb + values)  # type: ignore[arg-type]


def with_surv_column(response: Response, frame: pd.DataFrame) -> Response:
    """R's Surv column `os` is read as os.time and os.status, or os.start, os.stop and os.status."""
    value = response.value
    if (
        response.time is None
        and isinstance(value, Column)
        and find_column(frame, value.name) not in frame
    ):
        for parts in (("status", "time"), ("status", "stop", "start")):
            names = [f"{value.name}.{part}" for part in parts]
            if all(find_column(frame, name) in frame for name in names):
                return Response(*map(Column, names))
    return response


def read_outcome(
    rows: pd.DataFrame,
    response: Response,
    cause: Hashable = None,
    censored: Sequence[Hashable] | None = None,
) -> tuple[Outcome, pd.DataFrame]:
    """The outcome, and its columns for R: any `entry`, `time` and `event`, or else `y`."""
    if response.time is not None:
        outcome, values = _survival(rows, response, cause, censored)
    elif cause is not None:
        raise InputError("cause applies to a survival outcome, such as Surv(days, status).")
    else:
        assert response.value is not None
        outcome, values = _plain_outcome(rows, response.value)
    nodes = {"entry": response.entry, "time": response.time}
    given = {
        x: values_of(rows, node)
        for x in values
        if isinstance(node := nodes.get(x, response.value), Column)
    }
    same = [(x, str(own.name)) for x, own in given.items() if own.tolist() == values[x].tolist()]
    return replace(outcome, columns=tuple(same)), values


def _survival(
    rows: pd.DataFrame, response: Response, cause: Hashable, censored: Sequence[Hashable] | None
) -> tuple[Outcome, pd.DataFrame]:
    assert response.time is not None
    time, shown, status = numbers_of(rows, response.time), written(response.time), response.value
    outcome = Outcome("survival", f"Surv({', '.join(map(written, response.parts))})", shown)
    values = pd.DataFrame({"time": time, "event": 1})
    if response.entry is not None:
        outcome = replace(outcome, entry=written(response.entry))
        values.insert(0, "entry", entry := numbers_of(rows, response.entry))
        if (entry >= time).any():
            row = int(np.argmax(entry >= time))
            raise InputError(
                f"{sample_name(rows, row)}: follow-up ends at {time[row]:g} ({shown}), which is "
                f"not after its entry at {entry[row]:g} ({outcome.entry}). Correct that, or leave "
                "out those who were never at risk."
            )
    elif (time < 0).any():
        row = int(np.argmax(time < 0))
        raise InputError(f"{sample_name(rows, row)}: the time {shown} is negative ({time[row]:g}).")
    if cause is not None:
        values["event"], meaning = _causes(rows, status, cause, censored)
    elif status is not None:
        values["event"], meaning = _events(rows, status, time)
    else:
        meaning = "follow-up ends"
    return _counted(replace(outcome, event=meaning), rows, status, values["event"]), values


def _plain_outcome(rows: pd.DataFrame, node: Value) -> tuple[Outcome, pd.DataFrame]:
    """Two values make a binary outcome, and as in R's glm() the second is the event."""
    values, shown = values_of(rows, node), written(node)
    is_labels = values.dtype.kind not in "iuf" or (isinstance(node, Column) and node.as_factor)
    if values.nunique() < 2:
        raise InputError(f"the outcome {shown} is {r_level(values.iloc[0])} for every subject.")
    if values.nunique() == 2 or is_labels:
        codes, labels = code_labels(values)
        if len(labels) > 2:
            raise InputError(
                f"the outcome {shown} holds {len(labels)} labels ({some(values)}), and must be "
                f"numbers or have two values. Say which of them are the event, after {shown} == or "
                f"in {shown} %in% c()."
            )
        outcome = Outcome("binary", shown, event=_meaning(node, labels[1]))
        return _counted(outcome, rows, node, codes - 1), pd.DataFrame({"y": codes - 1.0})
    return Outcome("numeric", shown), pd.DataFrame({"y": numbers_of(rows, node)})  # type: ignore[arg-type]


def _events(rows: pd.DataFrame, node: Value, time: NDArray[np.float64]) -> tuple[NDArray[Any], str]:
    """R's rule: TRUE, or 1 of 0 and 1, or 2 of 1 and 2."""
    values, shown = pd.Series(values_of(rows, node).tolist()), written(node)
    if values.dtype.kind == "b":
        return values.to_numpy(dtype=np.int64), _meaning(node, True)
    if values.dtype.kind in "iuf":
        for codes in ((0, 1), (1, 2)):
            if values.isin(codes).all():
                return (values == codes[1]).to_numpy(dtype=np.int64), _meaning(node, codes[1])
    value = "..." if values.dtype.kind in "iuf" else '"..."'
    advice = f"Say which value is the event, as in {shown} == {value}."
    if len(np.unique(time)) <= 2:
        advice = "The time comes first, and the event second."
    elif values.nunique() > 2:
        advice += " If other events compete with it, name it with cause= instead."
    raise InputError(
        f"the event {shown} holds {some(values)}. R takes 0 and 1, FALSE and TRUE, or 1 and 2, "
        f"of which the second is the event. {advice}"
    )


def _causes(
    rows: pd.DataFrame, node: Value | None, cause: Hashable, censored: Sequence[Hashable] | None
) -> tuple[NDArray[Any], str]:
    """Every value that is neither the `cause` nor `censored` is a competing event."""
    if not isinstance(node, Column):
        raise InputError(
            "with cause=, give Surv() the column that holds every status, as in Surv(days, status)."
        )
    values = values_of(rows, node)
    codes, labels = code_labels(values)
    if (wanted := find_level(labels, cause)) is None:
        raise InputError(f"cause={cause!r} is no value of {node.name!r} ({some(values)}).")
    if censored is None:
        ends = [i for i, label in enumerate(labels) if CENSORING.search(r_level(label))]
        if not ends:
            raise InputError(
                f"it is not clear which of the values of {node.name!r} ({some(values)}) mean that "
                "follow-up ended without an event. Name them with censored=, or pass censored=[]."
            )
    else:
        ends = [place for x in censored if (place := find_level(labels, x)) is not None]
        if censored and not ends:
            raise InputError(
                f"{node.name!r} is never {listing(censored)}, which censored= names. It holds "
                f"{some(values)}."
            )
    if wanted in ends:
        raise InputError(
            f"cause={cause!r} is also taken to mean that there was no event. Name the event with "
            "cause=, and what is no event with censored=."
        )
    event = np.where(codes - 1 == wanted, 1, 2 * ~np.isin(codes - 1, ends))
    return event, _meaning(node, labels[wanted])


def _counted(outcome: Outcome, rows: pd.DataFrame, node: Value | None, event: Any) -> Outcome:
    """By the values of the one column that decides the event, or else of the whole expression."""
    event = np.asarray(event)
    outcome = replace(outcome, n_events=int((event == 1).sum()))
    if node is None:
        return outcome
    first, *others = dict.fromkeys(columns(node))
    if not others and rows[find_column(rows, first.name)].nunique() <= _MOST_COUNTED:
        node = first
    codes, labels = code_labels(values_of(rows, node))
    counts = (
        Count(label, int((codes == code).sum()), int(event[codes == code][0]))
        for code, label in enumerate(labels, start=1)
    )
    return replace(outcome, status=written(node), counts=tuple(counts))


def _meaning(node: Value, value: Any) -> str:
    if isinstance(node, Match):
        values = " or ".join(map(r_level, node.values))
        return f"{written(node.column)} is {'not ' * node.negated}{values}"
    return written(node) if isinstance(node, Logic) else f"{written(node)} is {r_level(value)}"
