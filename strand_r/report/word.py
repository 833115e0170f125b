"""Sections as a Word document, whose text, tables and captions are Word's own and can be edited.

Import this only once `require("docx", ...)` has passed.
"""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from string import digits
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from strand_r.report.figures.lettering import width_of
from strand_r.report.images import Image, drawn
from strand_r.report.labels import plain
from strand_r.report.numbers import with_minus_signs
from strand_r.report.sections import (
    Bullets,
    Chapter,
    Code,
    Facts,
    Figures,
    Prose,
    Section,
    Table,
    Title,
)

# Sizes are in points. The paper is A4, and a page of it also fits on US Letter.
_TEXT_WIDTH, _TALLEST_PLOT = 490, 600
_CELL_TYPE, _SMALLEST_TYPE = 8.5, 6
_CELL_PADDING, _INDENT, _WIDEST_LABEL = 13, 10, 120
_BOLD = 1.16  # How much wider bold type is.
_ROWS_KEPT_TOGETHER = 16
_DPI = 300
# name: (size, bold, space before, space after)
_STYLES = {
    "Normal": (10, False, 0, 6),
    "Title": (18, True, 0, 10),
    "Heading 1": (13, True, 16, 6),
    "Heading 2": (10.5, True, 10, 4),
    "Caption": (9.5, True, 12, 4),
    "List Bullet": (10, False, 0, 4),
    "Setting": (9.5, False, 0, 2),
    "Table Text": (_CELL_TYPE, False, 1.5, 1.5),
    "Legend": (8.5, False, 3, 6),
    "Code": (7, False, 0, 0),
}


def render(sections: Sequence[Section]) -> bytes:
    document = _blank()
    for section in sections:
        _add(document, section)
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _blank() -> Any:
    document: Any = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (page.page_width - Pt(_TEXT_WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(20)
    for name, (size, bold, before, after) in _STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style = document.styles[name]
        # The template's theme fonts would win over a font's name.
        for part in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:contextualSpacing"):
            part.getparent().remove(part)
        style.font.name = "Courier New" if name == "Code" else "Arial"
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), bold, RGBColor(0, 0, 0)
        layout = style.paragraph_format
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        layout.line_spacing = 1.1 if size >= 10 else 1
    document.styles["Caption"].paragraph_format.keep_with_next = True
    hanging = document.styles["Setting"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Pt(80), Pt(-80)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", "1")
    about = document.core_properties
    about.author = about.last_modified_by = about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    return document


def _add(document: Any, section: Section) -> None:
    def paragraph(text: str, style: str = "Normal") -> Any:
        return document.add_paragraph(plain(text), style)

    if isinstance(section, Bullets | Prose | Code) and section.heading:
        paragraph(section.heading, "Heading 2")
    match section:
        case Title(text):
            paragraph(text, "Title")
            document.core_properties.title = plain(text)[:255]
        case Chapter(text, _, supplement):
            heading = paragraph(f"Supplement: {text}" if supplement else text, "Heading 1")
            heading.paragraph_format.page_break_before = supplement
        case Facts(items):
            for name, value in items.items():
                setting = paragraph("", "Setting")
                setting.add_run(plain(name)).bold = True
                setting.add_run(f"\t{plain(value)}")
        case Table():
            _caption(document, "Table", section.number, section.caption)
            _table(document, section)
            paragraph(section.footnote, "Legend")
        case Figures(heading, _, _, number):
            images, caption = drawn(section, "png", _DPI)
            _plots(document, images)
            _caption(document, "Figure", number, heading)
            paragraph(caption, "Legend")
        case Bullets(_, items):
            for item in items:
                paragraph(item, "List Bullet")
        case Prose(text):
            paragraph(text)
        case Code(_, lead, text):
            paragraph(lead)
            for line in text.split("\n"):
                paragraph(line, "Code")


def _element(name: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(x) for key, x in attributes.items()})


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(shown).element)
    paragraph._p.append(field)


def _caption(document: Any, kind: str, number: str, text: str) -> None:
    """Numbered as Word's own captions are, so that a manuscript can renumber and cite it."""
    caption = document.add_paragraph(style="Caption")
    if number:
        prefix = number.rstrip(digits)  # The supplement has a count of its own.
        caption.add_run(f"{kind} {prefix}")
        _field(caption, rf"SEQ {kind}{prefix} \* ARABIC", number.removeprefix(prefix))
    caption.add_run(plain(f". {text}" if number else text))


def _table(document: Any, table: Table) -> None:
    """Ruled as journals rule it: above, below and under the headings, which repeat on each page."""
    lines = [table.header, *table.rows]
    grid = document.add_table(0, len(table.header))
    grid.autofit = False
    widths, size = _fitted(table)
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    style = document.styles["Table Text"].style_id
    for position, line in enumerate(lines):
        row, is_header, is_last = grid.add_row(), position == 0, position == len(lines) - 1
        flags = ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]
        row._tr.get_or_add_trPr().extend(map(_element, flags))
        rules = ["top", "bottom"] if is_header else ["bottom"] if is_last else []
        for i, (cell, text) in enumerate(zip(row.cells, line, strict=True)):
            is_number = i >= table.n_labels
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # By name, python-docx searches all styles for each cell.
            shown = with_minus_signs(text) if is_number and not is_header else text
            font = paragraph.add_run(plain(shown)).font
            font.bold, font.size = is_header or None, Pt(size) if size < _CELL_TYPE else None
            layout = paragraph.paragraph_format
            layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_number else None
            layout.keep_with_next = is_header or is_last or len(lines) <= _ROWS_KEPT_TOGETHER
            if i == 0 and position - 1 in table.indented:
                layout.left_indent = Pt(_INDENT)
            if rules:
                borders = _element("tcBorders")
                borders.extend(_element(side, val="single", sz=6) for side in rules)
                cell._tc.get_or_add_tcPr().append(borders)
            if is_header:
                cell._tc.get_or_add_tcPr().append(_element("vAlign", val="bottom"))


def _fitted(table: Table) -> tuple[list[float], float]:
    """The widths of the columns, and the size of the type, which shrinks to fit the page."""

    def width(text: str) -> float:
        # Measured in matplotlib's font, which is as wide as any that stands in for Arial.
        return width_of(with_minus_signs(plain(text)), _CELL_TYPE)

    needed = []
    for i, (name, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        body = max(map(width, sorted(cells, key=len)[-5:]))
        heading = min(_BOLD * max(map(width, name.split() or [""])), _WIDEST_LABEL)
        body = min(body + _INDENT, _WIDEST_LABEL) if i < table.n_labels else body
        needed.append(max(heading, body))
    scale = min((_TEXT_WIDTH - _CELL_PADDING * len(needed)) / sum(needed), 1.2)
    size = min(max(int(2 * _CELL_TYPE * scale) / 2, _SMALLEST_TYPE), _CELL_TYPE)
    return [scale * x + _CELL_PADDING for x in needed], size


def _plots(document: Any, images: list[Image]) -> None:
    """Panels one column wide stand two abreast. Wider ones keep their size, and so their type."""
    line, room = None, 0.0
    for image in images:
        width, height = 72 * image.width, 72 * image.height
        widest = _TEXT_WIDTH / 2 - 1 if width < 0.55 * _TEXT_WIDTH else _TEXT_WIDTH
        width *= min(1, widest / width, _TALLEST_PLOT / height)
        if line is None or width > room:
            line, room = document.add_paragraph(), _TEXT_WIDTH
        room -= width
        picture = line.add_run().add_picture(io.BytesIO(image.content), width=Pt(width))
        picture._inline.attrib.update({"distL": "0", "distR": "0"})  # Or LibreOffice pads it.
        picture._inline.docPr.set("descr", plain(image.description))
    if line is not None:
        line.paragraph_format.keep_with_next = True
