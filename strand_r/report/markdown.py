"""A result as Markdown, with tables in the form that GitHub, Jupyter and Pandoc read."""

import re

from strand_r.inference.results import Results
from strand_r.report import settings, tables
from strand_r.report.labels import plain
from strand_r.report.tables import Table
from strand_r.report.text import columns_taken, pad
from strand_r.report.verdict import verdict

_MARKUP = re.compile(r"[`*_>|$&~#@^{}]|<(?![\d ])|:(?=\S)|(?<=www)\.|-(?=-)")


def escape(text: str) -> str:
    parts = re.split(r"([\\\[\]])", plain(text))
    # After a backslash these three would open mathematics in Jupyter and R Markdown.
    return "".join(
        f"&#{ord(part)};" if i % 2 else _MARKUP.sub(r"\\\g<0>", part)
        for i, part in enumerate(parts)
    )


def render(result: Results, table: str | None) -> str:
    if table is not None:
        return _table(tables.named(result, table)) + "\n"
    described = settings.describe(result).items()
    parts = [
        f"## {escape(settings.title(result))}",
        "\n".join(f"- **{name}:** {escape(value)}" for name, value in described),
        _table(tables.summary(result)),
    ]
    for title, items in (("Verdict", verdict(result)), ("Notes", result.notes)):
        if items:
            parts += [f"### {title}", "\n".join(f"- {escape(item)}" for item in items)]
    return "\n\n".join(parts) + "\n"


def _table(table: Table) -> str:
    rows = [list(map(escape, row)) for row in (table.header, *table.rows)]
    widths = [max(3, *map(columns_taken, column)) for column in zip(*rows, strict=True)]
    left = [i < table.n_labels for i in range(len(widths))]
    rule = [
        ":".ljust(n, "-") if on else ":".rjust(n, "-") for n, on in zip(widths, left, strict=True)
    ]
    lines = [f"| {' | '.join(map(pad, row, widths, left))} |" for row in (rows[0], rule, *rows[1:])]
    parts = [f"**{escape(table.caption.strip())}**", "\n".join(lines), escape(table.footnote)]
    return "\n\n".join(filter(None, parts))
