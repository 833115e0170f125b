"""Delimited text and Excel sheets as rows of text cells."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers import formats
from strand_r.readers.content import OLD_EXCEL, File, open_zip, parsing

DELIMITERS = [",", "\t", ";", "|", " "]  # A space stands for any run of white space.
_LINES_SURVEYED, _CHARACTERS_SURVEYED = 30, 200_000
_DECIMAL_COMMA = re.compile(r"(?<![^\s;|])([-+]?[\d.]*\d),(?=\d+([eE][-+]?\d+)?(?![^\s;|]))")
_CHARACTERS_AT_ONCE = 1 << 20
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")
_ALL_QUOTED = re.compile(r'"[^"\n]*"([,;\t ]"[^"\n]*")+\n')


class Row(NamedTuple):
    """The trimmed cells of a row that is not empty, and its line in the file."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return max((position for position, cell in enumerate(self.cells, 1) if cell), default=0)


def delimiter_of(text: str) -> str:
    """The delimiter of the lines that lie below any title. With one column, a comma."""
    start = text[: text.find("\n", _CHARACTERS_SURVEYED) + 1 or None]
    lines = [re.sub(" +", " ", line.strip(" ")) for line in start.split("\n") if line.strip()]
    lines = [_DECIMAL_COMMA.sub(r"\1.", line) for line in lines[-_LINES_SURVEYED:]]
    usual = [mark for mark in DELIMITERS if 2 * sum(mark in line for line in lines) >= len(lines)]
    if len(usual) < 2:
        return usual[0] if usual else ","
    from clevercsv import Detector

    dialect = Detector().detect("\n".join(lines), delimiters=usual)
    return dialect.delimiter if dialect and dialect.delimiter else usual[0]


def split_rows(text: str, *, keep_na: bool = False) -> tuple[list[Row], str]:
    """The rows, and their delimiter."""
    delimiter = delimiter_of(text)
    return list(text_rows(text, delimiter, keep_na=keep_na)), delimiter


def text_rows(text: str, delimiter: str, *, keep_na: bool = False) -> Iterator[Row]:
    """Split text at a delimiter, as CSV. Only a block of it is copied at a time.

    R quotes all text, so its "NA" is a label, and its bare NA becomes a blank unless `keep_na`.
    """
    bare_na = re.compile(rf'("[^"]*")|(?<![^{delimiter}\n])NA(?![^{delimiter}\n])')
    is_from_r, above = not keep_na and _ALL_QUOTED.match(text), 0
    for block in blocks(text):
        block = _visible(block)
        if delimiter == " ":
            block = re.sub(r"(?m)^ +| +$", "", block.replace("\t", " "))
        if is_from_r and "NA" in block:
            block = bare_na.sub(lambda found: found[1] or '""', block)
        yield from _rows(block, delimiter, above)
        above += block.count("\n")


def blocks(text: str) -> Iterator[str]:
    """Each ends with a line, and not inside quotes."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHARACTERS_AT_ONCE) + 1 or len(text)
        n_quotes, last = text.count('"', start, stop), stop + _CHARACTERS_AT_ONCE
        while n_quotes % 2 and stop < min(last, len(text)):  # It gives up on a stray quote.
            end = text.find("\n", stop) + 1 or len(text)
            n_quotes, stop = n_quotes + text.count('"', stop, end), end
        yield text[start:stop]
        start = stop


def _rows(text: str, delimiter: str, above: int) -> Iterator[Row]:
    lines = io.StringIO(text).readlines()
    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = split(lines, strict=True)
    while (line := reader.line_num + 1) <= len(lines):
        try:
            raw = next(reader)
        except csv.Error as error:
            source = lines[line - 1]
            is_unclosed = reader.line_num > line or source.count('"') % 2
            if is_unclosed or len(source) > csv.field_size_limit():
                raise InputError(
                    f"line {above + line} has a stray or unclosed quote ({error})."
                ) from None
            raw = next(split([source]))  # Text goes on after a closing quote.
        cells = list(map(str.strip, raw))
        if any(cells):
            yield Row(above + line, cells)


def _visible(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\xa0", " ")


def sheets(file: File) -> dict[str, list[Row]]:
    """The rows of each sheet that is in view and not empty, or of the one that `variable` names."""
    import openpyxl

    content, reading = file.content, file.reading
    if content.startswith(OLD_EXCEL):
        raise InputError("this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    names = open_zip(content, reading).namelist()
    if not any(name.startswith("xl/") for name in names) and not formats.format_of(content):
        raise InputError(f"the file is a zip archive of {listing(names, 3)}. Unpack it.")
    if "xl/workbook.bin" in names:
        raise InputError("this is a binary Excel file. Save it as .xlsx or CSV.")
    found = {}
    # The warnings are about styles and extensions, which hold no data.
    with parsing("an .xlsx workbook", content), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible" and sheet.title != reading.variable:
                continue
            reading.check_size(8 * sheet.max_row * sheet.max_column)
            rows = [Row(i, list(map(_text, cells))) for i, cells in enumerate(sheet.rows, 1)]
            if rows := [row for row in rows if any(row.cells)]:
                found[sheet.title] = rows
    if reading.variable is not None and reading.variable in found:
        return {reading.variable: found[reading.variable]}
    return found


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return f"{value:0{len(cell.number_format)}}"  # an id shown with leading zeros
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value}0"  # so that 1.234 cannot be mistaken for a thousand and more
    return _visible(str(value)).strip()
