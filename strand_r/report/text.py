"""Sections as plain text, wrapped to a terminal, and as Markdown. Only a page has more."""

import re
import shutil
import textwrap
from collections.abc import Sequence
from itertools import count, zip_longest
from unicodedata import east_asian_width

from strand_r.report.labels import plain
from strand_r.report.sections import Bullets, Facts, Prose, Section, Table, Title

_NARROWEST, _WIDEST = 30, 100
# No column of a table is folded to less than this.
_NARROWEST_LABEL, _NARROWEST_NUMBER = 15, 10
_MARKUP = re.compile(r"[`*_>|$&~#@^{}]|<(?![\d ])|:(?=\S)|(?<=www)\.|-(?=-)")


def render(sections: Sequence[Section], width: int | None = None) -> str:
    width = max(width or min(shutil.get_terminal_size().columns, _WIDEST), _NARROWEST)
    lines = [line.rstrip() for section in sections for line in _lines(section, width)]
    return "\n".join(lines).strip("\n")


def _lines(section: Section, width: int) -> list[str]:
    def wrap(text: str, lead: str = "") -> list[str]:
        indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
        return textwrap.wrap(plain(text), width, break_on_hyphens=False, **indents)  # type: ignore[arg-type]

    match section:
        case Title(text):
            return ["", *wrap(text)]
        case Facts(items):
            indent = max(map(len, items)) + 2
            return [line for name, x in items.items() for line in wrap(x, f"{name}:".ljust(indent))]
        case Table():
            grid = _aligned((section.header, *section.rows), section.n_labels, width)
            return ["", *wrap(section.title), *grid, *wrap(section.footnote)]
        case Bullets(heading, items):
            body = [line for item in items for line in wrap(item, "- ")]
        case Prose(text, heading):
            body = wrap(text)
        case _:
            return []
    return ["", *wrap(heading), *body]


def _aligned(rows: Sequence[tuple[str, ...]], n_labels: int, width: int) -> list[str]:
    """Until the table fits, labels are folded, then intervals go under their estimates, and then
    it is cut into blocks.
    """
    columns = list(zip(*rows, strict=True))
    sizes = [max(1, *map(_width, column)) for column in columns]
    room = width - 2 * (len(sizes) - 1)
    if sum(min(x, _NARROWEST_LABEL) for x in sizes[:n_labels]) + sum(sizes[n_labels:]) > room:
        for i, (_, *numbers) in enumerate(columns[n_labels:], start=n_labels):
            parts = (len(part) for number in numbers for part in number.split(" ", 1))
            sizes[i] = min(sizes[i], max(_NARROWEST_NUMBER, *parts))
    while sum(sizes) > room:
        if (widest := max(sizes[:n_labels], default=0)) > _NARROWEST_LABEL:
            sizes[sizes.index(widest)] -= 1
        elif (middle := (n_labels + len(sizes)) // 2) > n_labels:
            left = _aligned([row[:middle] for row in rows], n_labels, width)
            right = _aligned([row[:n_labels] + row[middle:] for row in rows], n_labels, width)
            return [*left, "", *right]
        else:
            break

    def padded(i: int, text: str) -> str:
        gap = " " * (sizes[i] - _width(text))
        return text + gap if i < n_labels else gap + text

    lines = (x for row in rows for x in zip_longest(*map(_fold, row, sizes), fillvalue=""))
    return ["  ".join(map(padded, count(), line)) for line in lines]


def _fold(cell: str, size: int) -> list[str]:
    """A line ends before a bracket rather than inside it."""
    parts = [cell] if _width(cell) <= size else re.split(r" (?=\()", cell)
    return [x for part in parts for x in textwrap.wrap(part, size, break_on_hyphens=False)]


def _width(text: str) -> int:
    return sum(2 if east_asian_width(char) in "WF" else 1 for char in text)


def markdown(sections: Sequence[Section]) -> str:
    """As GitHub, Jupyter and Pandoc read it."""
    return "\n\n".join(part for section in sections for part in _parts(section) if part) + "\n"


def escape(text: str) -> str:
    parts = re.split(r"([\\\[\]])", plain(text))
    # After a backslash these three would open mathematics in Jupyter and R Markdown.
    return "".join(
        f"&#{ord(part)};" if i % 2 else _MARKUP.sub(r"\\\g<0>", part)
        for i, part in enumerate(parts)
    )


def _parts(section: Section) -> list[str]:
    match section:
        case Title(text):
            return [f"## {escape(text)}"]
        case Facts(items):
            return ["\n".join(f"- **{escape(name)}:** {escape(x)}" for name, x in items.items())]
        case Table():
            title = f"**{escape(section.title.strip())}**"
            return [title, _piped(section), escape(section.footnote)]
        case Bullets(heading, items):
            body = ["\n".join(f"- {escape(item)}" for item in items)]
        case Prose(text, heading):
            body = [escape(text)]
        case _:
            return []
    return [f"### {escape(heading)}" if heading else "", *body]


def _piped(table: Table) -> str:
    header, *rows = (list(map(escape, row)) for row in (table.header, *table.rows))
    for position in table.indented:
        rows[position][0] = f"&emsp;{rows[position][0]}"
    rule = [":--" if i < table.n_labels else "--:" for i in range(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
