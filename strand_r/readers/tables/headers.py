"""Finding a table's header, below whatever people and programs write above it."""

import csv
import io
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import nullcontext, suppress
from itertools import chain, islice, product, zip_longest
from typing import NamedTuple

from strand_r.diagrams import archive
from strand_r.diagrams.forms import DIM_NAMES
from strand_r.errors import InputError
from strand_r.readers.content import File, choose
from strand_r.readers.tables.rows import DELIMITERS, Row, blocks, delimiter_of, sheets, text_rows

# Whether these names, as `column_name` gives them, are those of the table sought. None takes any.
Recognise = Callable[[Collection[str]], bool] | None

ROW_NAMES = ("", "unnamed: 0", "...1")  # as R, pandas and readr head them
_ROWS_ABOVE_HEADER = 50
_SPELLED_OUT = {
    name.replace("_", " "): name for name in ("max_filtration", "homology_dimension", "diagram_id")
}


class Found(NamedTuple):
    """A table's header, and the rows below it, which can be read once."""

    header: Row
    rows: Iterable[Row]
    delimiter: str
    known_text: frozenset[int] = frozenset()


def holds_features(names: Collection[str]) -> bool:
    """Whether lower-case column names are those of features. Subjects are born and die too."""
    is_manifest = "file" in names and not any(name in names for name in DIM_NAMES)
    return "birth" in names and "death" in names and not is_manifest


def column_name(header: object) -> str:
    """What a column is called once it is read."""
    name = " ".join(str(header).lower().split())
    return _SPELLED_OUT.get(name, name)


def find_table(file: File, *recognisers: Recognise) -> Found | None:
    """The table that the first of the `recognisers` to accept any accepts."""
    if not file.is_workbook:
        return _in_text(file.text, recognisers)
    book = sheets(file)
    for recognise in recognisers:
        if tables := {name: x for name in book if (x := _found(iter(book[name]), "", recognise))}:
            return choose(tables, None, "sheets with such a table")
    return None


def _in_text(text: str, recognisers: Iterable[Recognise]) -> Found | None:
    # A title can outweigh a table of a few rows, so the header has the last word on the delimiter.
    marks = sorted(dict.fromkeys([delimiter_of(text), *DELIMITERS]), key=lambda mark: mark == " ")
    for recognise, mark in product(recognisers, marks):
        found = None
        # Sound quotes can look stray under a wrong delimiter.
        with nullcontext() if mark == marks[0] else suppress(InputError):
            found = _found(text_rows(text, mark), mark, recognise)
        if found:
            is_ours = found.header.line == 1 and archive.FORMAT in found.header.cells
            return (is_ours and _as_written(text)) or found
    return None


def _found(rows: Iterator[Row], delimiter: str, recognise: Recognise) -> Found | None:
    """Of several lines that could be the header, as "File, study.csv" could, the fullest."""
    head = list(islice(rows, _ROWS_ABOVE_HEADER))
    named = [Row(row.line, _uncommented(row.cells, delimiter)) for row in head]
    if recognise is None:
        places = _below_titles(head)
    else:
        places = [i for i, row in enumerate(named) if recognise([*map(column_name, row.cells)])]
    if delimiter == " ":  # A sentence can have the same words, but seldom as many.
        places = [i for i in places if _fits(named[i], head[i + 1 :])]
    if not places:
        return None
    # A row that starts with # is the header only if no plain one follows. cBioPortal writes four.
    at = max(places, key=lambda i: (named[i] == head[i], sum(map(bool, named[i].cells))))
    return Found(named[at] if recognise else head[at], chain(head[at + 1 :], rows), delimiter)


def _fits(header: Row, rows: list[Row]) -> bool:
    below = next((row for row in rows if not row.cells[0].startswith("#")), header)
    return len(header.cells) > 1 and len(below.cells) - len(header.cells) in (0, 1)


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    if cells[0] == "#" and delimiter == " ":
        return cells[1:]
    return [cells[0].lstrip("# "), *cells[1:]]


def _below_titles(rows: list[Row]) -> list[int]:
    """Where a header of unknown names is: below the comments, and any lines of a single cell."""
    wide = list(range(len(rows)))
    if rows and rows[-1].width > 1:
        wide = [i for i in wide if rows[i].width > 1 and rows[i].cells[0] != "sep="]
    first = next((i for i in wide if not rows[i].cells[0].startswith("#")), None)
    if first is None:
        return wide[:1]
    full = [i for i in range(first) if i in wide and len(rows[i].cells) >= len(rows[first].cells)]
    return full if full == [first - 1] else [first]


def _as_written(text: str) -> Found | None:
    """A table as this package wrote it, where just the text is in quotes and none needs tidying."""

    def lines() -> Iterator[str]:
        return chain.from_iterable(map(io.StringIO, blocks(text)))

    typed, quoted = csv.reader(lines(), quoting=csv.QUOTE_NONNUMERIC, strict=True), set()
    try:
        names = next(typed)
        while rows := list(islice(typed, 10_000)):
            columns = enumerate(zip_longest(*rows))
            quoted |= {i for i, cells in columns if str in map(type, filter(None, cells))}
    except (ValueError, csv.Error):  # It has been saved again since.
        return None
    if archive.FORMAT not in names or names.index(archive.FORMAT) in quoted:
        return None
    reader = csv.reader(lines())
    below = (Row(reader.line_num, cells) for cells in reader if any(cells))
    return Found(next(below), below, ",", frozenset(quoted))
