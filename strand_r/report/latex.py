"""Sections as LaTeX, for a document that has its own title. Figures are left out."""

import math
import re
import textwrap
from collections.abc import Sequence

from strand_r.report.labels import plain
from strand_r.report.numbers import with_minus_signs
from strand_r.report.sections import Bullets, Facts, Prose, Section, Table

_PREAMBLE = r"% Needs \usepackage{array, booktabs, graphicx}"
_WIDEST_LABEL = 26
_LINES_ON_A_PAGE = 38
_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{MINUS SIGN}": "$-$",
    # After a line break or \item, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def escape(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char, char) for char in plain(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # Doubled, they would join as a ligature.


def render(sections: Sequence[Section]) -> str:
    parts = filter(None, ("\n".join(_lines(section)) for section in sections))
    return _PREAMBLE + "\n" + "\n\n".join(parts) + "\n"


def _lines(section: Section) -> list[str]:
    match section:
        case Facts(items):
            return _lines(Bullets("Settings", [f"{name}: {x}." for name, x in items.items()]))
        case Table():
            return [_floats(section)]
        case Bullets(heading, items):
            body = [r"\begin{itemize}", *(rf"\item {escape(x)}" for x in items), r"\end{itemize}"]
        case Prose(text, heading):
            body = [escape(text)]
        case _:
            return []
    return [rf"\subsection*{{{escape(heading)}}}", *body] if heading else body


def _floats(table: Table) -> str:
    """A float cannot run over a page, so a long table becomes several under one number."""
    pages: list[list[int]] = [[]]
    lines = 0
    for position, row in enumerate(table.rows):
        height = math.ceil(max(1, *map(len, row[: table.n_labels])) / _WIDEST_LABEL)
        if pages[-1] and lines + height > _LINES_ON_A_PAGE:
            pages.append([])
            lines = 0
        pages[-1].append(position)
        lines += height
    return "\n\n".join(_float(table, rows, bool(page)) for page, rows in enumerate(pages))


def _float(table: Table, positions: list[int], continued: bool) -> str:
    n = table.n_labels
    longest = [max(len(row[i]) for row in table.rows) for i in range(n)]
    wrapped = r">{\raggedright\arraybackslash}p{14em}"
    layout = [wrapped if length > _WIDEST_LABEL else "l" for length in longest]
    layout += "r" * (len(table.header) - n)
    header = [*map(escape, table.header[:n]), *map(_stacked, table.header[n:])]
    body = []
    for position in positions:
        names, numbers = table.rows[position][:n], table.rows[position][n:]
        first, *rest = *map(_label, names), *(escape(with_minus_signs(x)) for x in numbers)
        body.append([rf"\quad{{}}{first}" if position in table.indented else first, *rest])
    lines = [
        r"\begin{table}[htbp]" + (r"\addtocounter{table}{-1}" if continued else ""),
        r"\centering\small",
        rf"\caption{{{escape(table.caption)}{' (continued)' if continued else ''}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{@{{}}{''.join(layout)}@{{}}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(cells) + r" \\" for cells in body),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    if table.footnote:
        lines.append(
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escape(table.footnote)}}}"
        )
    return "\n".join([*lines, r"\end{table}"])


def _label(text: str) -> str:
    pieces = re.split(rf"(\S{{{_WIDEST_LABEL - 6}}})(?=\S)", text)
    return r"\allowbreak{}".join(map(escape, filter(None, pieces)))


def _stacked(text: str) -> str:
    lines = textwrap.wrap(
        re.sub(r"(?<=%) (?=CI)| (?=p$)", "\xa0", text), 13, break_on_hyphens=False
    )
    stack = r" \\ ".join(escape(line.replace("\xa0", " ")) for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stack}\end{{tabular}}" if lines[1:] else stack
