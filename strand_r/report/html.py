"""Sections as HTML: the view under a notebook cell, and the page that stands alone."""

import base64
import re
from collections.abc import Sequence

import jinja2
from markupsafe import Markup, escape

from strand_r.report.images import drawn
from strand_r.report.labels import plain
from strand_r.report.numbers import with_minus_signs
from strand_r.report.sections import Section, Title

_DPI = 200
_MEDIA = {"png": "image/png", "svg": "image/svg+xml"}


def cell(sections: Sequence[Section]) -> str:
    return _render("cell", sections, "png")


def page(sections: Sequence[Section]) -> str:
    return _render("page", sections, "svg")


def _render(view: str, sections: Sequence[Section], kind: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strand_r.report"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "text": _without_mathematics if view == "cell" else plain,
        "plain": plain,
        "number": with_minus_signs,
        "drawn": lambda figures: drawn(figures, kind, _DPI),
        "source": lambda x: f"data:{_MEDIA[kind]};base64,{base64.b64encode(x.content).decode()}",
    }
    title = next((x.text for x in sections if isinstance(x, Title)), "")
    return environment.get_template(f"{view}.html.jinja").render(sections=sections, title=title)


def _without_mathematics(value: object) -> Markup:
    """Escaped, and safe from Jupyter's MathJax, which joins no delimiters across elements."""
    return Markup(re.sub(r"[$\\]", r"<span>\g<0></span>", str(escape(plain(value)))))
