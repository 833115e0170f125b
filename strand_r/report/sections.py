"""A result as a list of sections. Every renderer takes any such list, and shows what it can.

All text here is plain. Each renderer escapes it in its own way.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal

# How much to show: in a terminal, under a notebook cell, in a manuscript, or the whole report.
View = Literal["text", "cell", "paper", "page"]
MOST_UNRANKED = 8


@dataclass(frozen=True)
class Title:
    text: str


@dataclass(frozen=True)
class Chapter:
    """Starts a part of a long report, and is listed in its contents.

    A chapter of the `supplement` is folded away on a page, and starts a new page in print.
    """

    text: str
    anchor: str
    supplement: bool = False


@dataclass(frozen=True)
class Facts:
    """Names and values, such as the settings."""

    items: dict[str, str]


@dataclass(frozen=True)
class Bullets:
    """A list. What could overturn a finding is a `warning`."""

    heading: str
    items: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Prose:
    """A paragraph, which a page can link to and style by its `anchor`."""

    text: str
    heading: str = ""
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns name a row; the rest are numbers.

    On a narrow screen each row becomes a block, unless the table is a cross-table (`crossed`).
    The rows at the positions in `indented` belong under the row before them. `ranks` sort the
    rows, the clearest first.
    """

    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    n_labels: int
    footnote: str = ""
    crossed: bool = False
    indented: tuple[int, ...] = ()
    ranks: tuple[tuple[float, ...], ...] = ()
    number: str = ""

    @property
    def title(self) -> str:
        return f"Table {self.number}. {self.caption}" if self.number else self.caption

    def leading(self, most: int, elsewhere: str) -> "Table":
        """A long table is ranked, and keeps at most so many rows."""
        if len(self.ranks) <= MOST_UNRANKED:
            return self
        order = sorted(range(len(self.rows)), key=self.ranks.__getitem__)[:most]
        note = "The clearest come first."
        if len(self.rows) > most:
            note = f"These are the clearest {most} of {len(self.rows):,} rows; {elsewhere} has all."
        rows = tuple(self.rows[i] for i in order)
        return replace(self, rows=rows, ranks=(), footnote=f"{note} {self.footnote}")


@dataclass(frozen=True)
class Panel:
    """`draw` makes a matplotlib figure, or draws on `ax`. It is called only when shown."""

    description: str
    draw: Callable[..., Any]


@dataclass(frozen=True)
class Figures:
    """The `lead` opens the caption, and the panels add to it when they are drawn."""

    heading: str
    panels: Sequence[Panel]
    lead: str = ""
    number: str = ""

    @property
    def title(self) -> str:
        return f"Figure {self.number}. {self.heading}" if self.number else self.heading


@dataclass(frozen=True)
class Code:
    heading: str
    lead: str
    text: str
    anchor: str


Section = Title | Chapter | Facts | Bullets | Prose | Table | Figures | Code


def filled(sections: Sequence[Section]) -> list[Section]:
    """Without the lists, tables and figures that have nothing in them."""
    contents = ("items", "rows", "panels")
    return [x for x in sections if all(getattr(x, name, True) for name in contents)]


def numbered(sections: Sequence[Section], prefix: str = "") -> list[Section]:
    """With the tables, and the figures, each counted from 1."""
    counters = {Table: count(1), Figures: count(1)}
    return [
        replace(x, number=f"{prefix}{next(counters[type(x)])}")
        if isinstance(x, Table | Figures)
        else x
        for x in sections
    ]
