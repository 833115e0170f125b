"""How the left-hand side of a formula was read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

CONSTANT = r"\"[^\"]*\"|'[^']*'|[\w.+-]+"
# A column in an outcome's text, with any values that it is compared with.
COLUMN = re.compile(
    r"(?P<name>`(?:[^`\\]|\\.)+`|(?<![\w.])(?:[^\W\d]|\.(?!\d))[\w.]*+(?!\(| = ))"
    rf"(?: (?P<sign>==|!=|%in%) (?P<values>c\((?:(?:{CONSTANT})(?:, )?)++\)|{CONSTANT}))?"
)


def column_in(found: re.Match[str]) -> str:
    return re.sub(r"\\(.)", r"\1", found["name"].strip("`"))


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

    family: Literal["survival", "binary", "numeric"]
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
            name, compared = column_in(found), found[0].removeprefix(found["name"])
            return found[0] if label(name) == name else f"{label(name)}{compared}"

        parts = ("text", "time", "entry", "status")
        texts: dict[str, Any] = {x: COLUMN.sub(relabel, getattr(self, x)) for x in parts}
        subject, verb, values = self.event.partition(" is ")
        return replace(self, **texts, event=COLUMN.sub(relabel, subject) + verb + values)
