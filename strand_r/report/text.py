"""Sections as plain text, wrapped to a terminal. Figures are left out."""

import re
import shutil
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from strand_r.report.labels import plain
from strand_r.report.sections import Bullets, Chapter, Code, Facts, Prose, Section, Table, Title

_GAP = "  "
_NARROWEST, _WIDEST = 30, 100
_NARROWEST_LABEL = 12


def render(sections: Sequence[Section], width: int | None = None) -> str:
    if width is None:
        width = min(shutil.get_terminal_size().columns, _WIDEST)
    width = max(width, _NARROWEST)
    lines = [line.rstrip() for section in sections for line in _lines(section, width)]
    return "\n".join(lines).strip("\n")


def _lines(section: Section, width: int) -> list[str]:
    match section:
        case Title(text) | Chapter(text):
            return ["", *_wrap(plain(text), width)]
        case Facts(items):
            indent = max(map(len, items)) + 2
            leads = {f"{name}:".ljust(indent): value for name, value in items.items()}
            return [line for lead, value in leads.items() for line in _wrap(value, width, lead)]
        case Table():
            return ["", *_table(section, width), *filter(None, _wrap(section.footnote, width))]
        case Bullets(heading, items):
            body = [line for item in items for line in _wrap(plain(item), width, "- ")]
        case Prose(text, heading):
            body = _wrap(plain(text), width)
        case Code(heading, lead, text):
            body = [*_wrap(lead, width), *text.split("\n")]
        case _:
            return []
    return ["", *[plain(heading)] * bool(heading), *body]


def columns_taken(text: str) -> int:
    """The width on a terminal, where East Asian characters take two columns and accents none."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def heading_words(name: str) -> list[str]:
    """The pieces into which a column's heading may wrap. A last "p" never stands alone."""
    return re.split(r" (?!p$)", name)


def _wrap(text: str, width: int, lead: str = "") -> list[str]:
    for room in range(width - len(lead), 0, -1):
        lines = textwrap.wrap(text, room, break_on_hyphens=False) or [""]
        if max(map(columns_taken, lines)) <= width - len(lead):
            break
    return [lead + lines[0], *(" " * len(lead) + line for line in lines[1:])]


def _table(table: Table, width: int) -> list[str]:
    """Wraps the headings if it must, then sets the first label over its rows, then wraps the last
    label, and at last gives each row a paragraph.
    """
    rows = [
        (_GAP * (position in table.indented) + first, *rest)
        for position, (first, *rest) in enumerate(table.rows)
    ]
    header, n_labels = table.header, table.n_labels
    widths = _widths(header, rows, width)
    spanned = n_labels > 1 and _excess(widths, width) > 0
    if spanned:
        header, n_labels = header[1:], n_labels - 1
        rows = [(_GAP + second, *rest) for _, second, *rest in rows]
        widths = _widths(header, rows, width)
    if (excess := _excess(widths, width)) > 0:
        widths[n_labels - 1] -= excess
        if widths[n_labels - 1] < _NARROWEST_LABEL:
            return _records(table, width)

    def lines_of(row: tuple[str, ...]) -> list[str]:
        lead = _GAP * row[0].startswith(_GAP)
        if n_labels == 1 and any(columns_taken(lead + x) > widths[0] for x in row[0].split()):
            # A long word stays whole, above its numbers.
            return [*_wrap(row[0].lstrip(" "), width, lead), *lines_of(("", *row[1:]))]
        wrapped = [
            _wrap(cell.lstrip(" "), own, _GAP * cell.startswith(_GAP))
            for cell, own in zip(row, widths, strict=True)
        ]
        return [
            _GAP.join(pad(cell, widths[i], i < n_labels) for i, cell in enumerate(parts))
            for parts in zip_longest(*wrapped, fillvalue="")
        ]

    rule = "-" * (width + _excess(widths, width))
    lines, above = [*lines_of(header), rule], None
    for (first, *_), row in zip(table.rows, rows, strict=True):
        lines += _wrap(first, width) * (spanned and first != above) + lines_of(row)
        above = first
    return [*lines, rule]


def _widths(header: tuple[str, ...], rows: Sequence[tuple[str, ...]], width: int) -> list[int]:
    """Of the columns: with their headings whole if there is room, and else wrapped."""
    body = [max(map(columns_taken, column)) for column in zip(*rows, strict=True)]
    whole = list(map(max, body, map(columns_taken, header)))
    words = [max(map(columns_taken, heading_words(name))) for name in header]
    return whole if _excess(whole, width) <= 0 else list(map(max, body, words))


def _excess(widths: list[int], width: int) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1) - width


def pad(cell: str, width: int, left: bool) -> str:
    padding = " " * (width - columns_taken(cell))
    return cell + padding if left else padding + cell


def _records(table: Table, width: int) -> list[str]:
    lines = []
    for row in table.rows:
        lines += _wrap(", ".join(row[: table.n_labels]), width)
        for name, cell in list(zip(table.header, row, strict=True))[table.n_labels :]:
            lines += _wrap(f"{name}: {cell}", width, "  ") if cell else []
    return [*lines, ""]
