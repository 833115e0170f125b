"""The left-hand side of a formula, as the numbers that R models."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference import formula
from strand_r.inference.cohorts import column_of, sample_name
from strand_r.inference.design import code_labels
from strand_r.inference.formula import Column, Condition, Node, Response
from strand_r.inference.r_names import r_level, r_name

Family = Literal["survival", "binary", "numeric"]


@dataclass(frozen=True)
class Outcome:
    """How the left-hand side was read.

    `text` is all of it and `time` its follow-up, as R would print them. `event` says what was
    counted as an event, such as "status is 2", and `n_events` how often; 0 for a number.
    `columns` pairs `time`, `event` or `y` with the user's column that holds the very same numbers.
    """

    family: Family
    text: str
    time: str = ""
    event: str = ""
    n_events: int = 0
    columns: tuple[tuple[str, str], ...] = ()


def read_outcome(rows: pd.DataFrame, response: Response) -> tuple[Outcome, pd.DataFrame]:
    """The outcome, and its columns for R: `time` and `event`, or `y`."""
    if response.time is not None:
        outcome, values = _survival(rows, response.time, response.value)
    else:
        assert response.value is not None
        outcome, values = _plain_outcome(rows, response.value)
    nodes = {"time": response.time, "event": response.value, "y": response.value}
    given = {x: _values(rows, node) for x in values if isinstance(node := nodes[x], Column)}
    same = [(x, str(own.name)) for x, own in given.items() if own.tolist() == values[x].tolist()]
    return replace(outcome, columns=tuple(same)), values


def _survival(
    rows: pd.DataFrame, follow_up: Node, status: Node | Condition | None
) -> tuple[Outcome, pd.DataFrame]:
    time, shown = _numbers(rows, follow_up), _shown(follow_up)
    if (time < 0).any():
        row = int(np.argmax(time < 0))
        raise InputError(f"{sample_name(rows, row)}: the time {shown} is negative ({time[row]:g}).")
    event, meaning, text = np.ones(len(rows), dtype=bool), "follow-up ends", f"Surv({shown})"
    if status is not None:
        event, meaning = _events(rows, status, time)
        text = f"Surv({shown}, {_shown(status)})"
    outcome = Outcome("survival", text, shown, meaning, int(event.sum()))
    return outcome, pd.DataFrame({"time": time, "event": event.astype(np.int64)})


def _plain_outcome(rows: pd.DataFrame, node: Node | Condition) -> tuple[Outcome, pd.DataFrame]:
    """Two values make a binary outcome, and as in R's glm() the second is the event."""
    values, shown = _values(rows, node), _shown(node)
    is_labels = values.dtype.kind not in "iuf" or (isinstance(node, Column) and node.as_factor)
    if values.nunique() < 2:
        raise InputError(f"the outcome {shown} is {r_level(values.iloc[0])} for every subject.")
    if values.nunique() == 2:
        codes, labels = code_labels(values)
        meaning = _meaning(node, labels[1])
        outcome = Outcome("binary", shown, event=meaning, n_events=int((codes == 2).sum()))
        return outcome, pd.DataFrame({"y": codes - 1.0})
    if is_labels or isinstance(node, Condition):
        raise InputError(
            f"the outcome {shown} holds {values.nunique()} labels ({_some(values)}), and must be "
            f"numbers or have two values. For one label against the rest, write "
            f'{r_name(str(values.name))} == "{values.iloc[0]}".'
        )
    return Outcome("numeric", shown), pd.DataFrame({"y": _numbers(rows, node)})


def _events(
    rows: pd.DataFrame, node: Node | Condition, time: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], str]:
    """R's rule: TRUE, or 1 of 0 and 1, or 2 of 1 and 2."""
    values, shown = _values(rows, node), _shown(node)
    if values.dtype.kind == "b":
        return values.to_numpy(dtype=bool), _meaning(node, True)
    if values.dtype.kind in "iuf":
        for codes in ((0, 1), (1, 2)):
            if values.isin(codes).all():
                return (values == codes[1]).to_numpy(dtype=bool), _meaning(node, codes[1])
    last = values.iloc[-1]
    example = r_level(last) if values.dtype.kind in "iuf" else f'"{last}"'
    advice = f"Say which value is the event, as in Surv(..., {shown} == {example})."
    if len(np.unique(time)) <= 2:
        advice = "The time comes first, and the event second."
    raise InputError(
        f"the event {shown} holds {_some(values)}. R takes 0 and 1, FALSE and TRUE, or 1 and 2, "
        f"of which the second is the event. {advice}"
    )


def _values(rows: pd.DataFrame, node: Node | Condition) -> pd.Series:
    if isinstance(node, Condition):
        return _holds(rows, node)
    if isinstance(node, Column):
        values = column_of(rows, node.name, "formula").infer_objects()
        if values.dtype.kind in "mMc":
            raise InputError(
                f"the outcome's column {node.name!r} must be real numbers, such as days, or labels."
            )
        return values
    return pd.Series(_numbers(rows, node))


def _holds(rows: pd.DataFrame, condition: Condition) -> pd.Series:
    values, wanted = _values(rows, condition.column), condition.value
    if wanted is False and not all(value in (0, 1) for value in values.tolist()):
        raise InputError(
            f"{values.name!r} holds {_some(values)}, and ! takes 0 and 1, or FALSE and TRUE. "
            "Name the event's value with ==."
        )
    found = pd.Series([x == wanted or r_level(x) == r_level(wanted) for x in values.tolist()])
    if not found.any() and isinstance(wanted, str):
        raise InputError(f"{values.name!r} is never {wanted!r}. It holds {_some(values)}.")
    return found == condition.equal


def _numbers(rows: pd.DataFrame, node: Node) -> NDArray[np.float64]:
    def values_of(column: Column) -> NDArray[np.float64]:
        values = _values(rows, column)
        if values.dtype.kind not in "biuf":
            raise InputError(
                f"the outcome's column {column.name!r} must be numbers, but holds labels "
                f"({_some(values)}). Convert it with pandas.to_numeric."
            )
        return values.to_numpy(dtype=np.float64)

    numbers = np.broadcast_to(formula.evaluated(node, values_of), len(rows))
    if not np.isfinite(numbers).all():
        whose = sample_name(rows, int(np.argmin(np.isfinite(numbers))))
        raise InputError(f"{whose}: {_shown(node)} has no finite value.")
    return numbers.copy()


def _shown(node: Node | Condition) -> str:
    if not isinstance(node, Condition):
        return formula.written(node, lambda column: r_name(column.name))
    value = f'"{node.value}"' if isinstance(node.value, str) else r_level(node.value)
    return f"{_shown(node.column)} {'==' if node.equal else '!='} {value}"


def _meaning(node: Node | Condition, value: Any) -> str:
    if isinstance(node, Condition):
        return f"{_shown(node.column)} is {'not ' * (not node.equal)}{r_level(node.value)}"
    return f"{_shown(node)} is {r_level(value)}"


def _some(values: pd.Series) -> str:
    return listing(sorted(map(r_level, values.drop_duplicates().tolist())), 5)
