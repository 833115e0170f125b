"""How the left-hand side of a formula was read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

Family = Literal["survival", "binary", "numeric"]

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
