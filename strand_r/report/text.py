"""Sections as plain text, wrapped to a terminal, and as Markdown. Only a page has more."""

import re
import shutil
import textwrap
from collections.abc import Sequence

import pandas as pd

from strand_r.report.labels import plain
from strand_r.report.sections import Bullets, Facts, Prose, Section, Table, Title

_NARROWEST, _WIDEST = 30, 100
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
            return ["", *wrap(section.title), *_aligned(section, width), *wrap(section.footnote)]
        case Bullets(heading, items):
            body = [line for item in items for line in wrap(item, "- ")]
        case Prose(text, heading):
            body = wrap(text)
        case _:
            return []
    return ["", *wrap(heading), *body]


def _aligned(table: Table, width: int) -> list[str]:
    """As pandas prints a frame: columns that do not fit follow in a block of their own."""
    frame = pd.DataFrame(table.rows).set_index(list(range(table.n_labels)))
    frame.columns = pd.Index(table.header[table.n_labels :])
    with pd.option_context("display.unicode.east_asian_width", True):
        return frame.to_string(line_width=width, index_names=False).split("\n")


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
            return [
                f"**{escape(section.title.strip())}**",
                _piped(section),
                escape(section.footnote),
            ]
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
