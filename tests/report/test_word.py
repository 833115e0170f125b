"""The Word document, read back by python-docx and laid out by LibreOffice."""

import os
import re
import shutil
import sys

import docx
import pytest

from strand_r import InputError
from strand_r.report import word
from strand_r.report.labels import plain
from strand_r.report.sections import Figures, Table, Title
from tests.studies import run


@pytest.fixture(scope="module")
def written(result_of, tmp_path_factory):
    result = result_of("lopsided")
    return result, result.to_docx(tmp_path_factory.mktemp("word") / "report.docx", title="<Trial>")


def cells(table):
    return [
        tuple(cell.text.replace("\N{MINUS SIGN}", "-") for cell in row.cells) for row in table.rows
    ]


@pytest.mark.slow
def test_it_holds_the_tables_the_plots_and_the_words(written):
    result, path = written
    document, sections = docx.Document(path), result.sections()
    tables = [x for x in sections if isinstance(x, Table)]
    assert list(map(cells, document.tables)) == [[x.header, *x.rows] for x in tables]
    assert [shape._inline.docPr.get("descr") for shape in document.inline_shapes] == [
        panel.description for x in sections if isinstance(x, Figures) for panel in x.panels
    ]
    paragraphs = [paragraph.text for paragraph in document.paragraphs]
    assert {result.methods.split("\n")[0], result.conclusion, *result.notes} <= set(paragraphs)
    breaks = [x.text for x in document.paragraphs if x.paragraph_format.page_break_before]
    assert breaks[0].startswith("Supplement") and paragraphs.index(breaks[0]) > paragraphs.index(
        "Methods"
    )
    assert paragraphs[0] == document.core_properties.title == "<Trial>"
    assert result.r_code in "\n".join(paragraphs)
    numbers = document.element.xpath("//w:fldSimple[starts-with(@w:instr, 'SEQ Table')]//w:t")
    assert [int(number.text) for number in numbers] == [1, 2, *range(1, len(tables) - 1)]


def test_labels_stay_text_and_wide_tables_fit_the_page(result_of, tmp_path):
    tables = [x for x in result_of("hostile").sections() if isinstance(x, Table)][:2]
    (tmp_path / "a.docx").write_bytes(word.render([Title("\x00\uffff</w:t>"), *tables]))
    document = docx.Document(tmp_path / "a.docx")
    assert document.paragraphs[0].text == r"\x00\uffff</w:t>"
    groups = result_of("hostile").design.levels["group"]
    assert cells(document.tables[0])[0][1:-1] == tuple(map(plain, groups))
    page = document.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    for table in document.tables:
        assert sum(column.width for column in table.columns) <= 1.001 * room


@pytest.mark.slow
def test_libreoffice_lays_it_out_with_numbered_captions_and_whole_numbers(written, tmp_path):
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs soffice and pdftotext")
    result, path = written
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    run("soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path, path)
    shown = run("pdftotext", "-layout", tmp_path / "report.pdf", "-").stdout
    shown = re.sub(" +", " ", shown).replace("\N{MINUS SIGN}", "-")
    for section in result.sections():
        if isinstance(section, Table | Figures):
            assert section.title in shown
        for row in section.rows if isinstance(section, Table) else ():
            assert " ".join(filter(None, row[section.n_labels :])) in shown


def test_it_names_the_missing_extra_and_refuses_a_folder(result_of, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="is a folder"):
        result_of("plain").to_docx(tmp_path)
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(InputError, match="pip install python-docx"):
        result_of("plain").to_docx(tmp_path / "report.docx")
