"""What stands above a table of numbers: titles, settings and counts, a header, and its units."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.tables.numbers import is_missing, is_number, is_value
from strand_r.readers.tables.rows import Row

Shape = tuple[bool, ...]  # Which of a row's cells are numbers, up to the last that is filled.

_ROWS_SURVEYED, _LONGEST = 30, 500
_BAD_VALUE = re.compile(r"^#|\d[.,]\d+$")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_RUN_TOGETHER = re.compile(r"[-+]?\d+[.,]\d+[\s;|][-+.\d\s;|]+")  # above a single column
_MISTYPED = re.compile(r"[-+]?\d+[.,]\d+\D")


def split_header(
    rows: list[Row], delimiter: str, square: bool
) -> tuple[list[str] | None, list[Row]]:
    """The names in any header, and the rows of data.

    Anything may stand above a header. Below it, or if there is none, a row that could be damaged
    data is kept, so that it is reported and not skipped.
    """
    shape, first = _body(rows)
    above = takewhile(lambda row: _shape(row) != (True,) * len(shape), rows[:first])
    headers = [i for i, row in enumerate(above) if _is_header(row, len(shape), delimiter)]
    if len(shape) == 1 and sum(row.width > 1 for row in rows[:first]) > 1:
        # These are settings. One alone may be the header of a table that has lost its columns.
        headers = [i for i in headers if rows[i].width == 1]
    names = None
    for start, row in enumerate(rows[:_LONGEST]):
        below = rows[start + 1 :]
        if start > max(headers, default=-1) and are_damaged(row.cells):
            break
        if names and _is_units(row):
            continue
        if names and len(shape) == 1 and _BAD_VALUE.search(row.cells[0]):
            break  # A column's damaged first value is no second header.
        if start <= max(headers, default=-1):
            names = row.cells if start in headers else None
        elif start < first and _is_count(row, len(rows) - first, len(shape)):
            continue
        elif _is_uncovered(row, below, names, square) or not _is_remark(row, below, shape):
            break
    else:
        raise InputError("the file holds no rows of numbers.")
    # One such line is a title or a count, and needs no remark unless it is mostly numbers.
    numeric = [row for row in rows[:start] if has_number(row) or _is_mostly_numbers(row)]
    if len(numeric) > 1 or any(map(_is_mostly_numbers, numeric)):
        lines = listing((row.line for row in numeric), 4)
        note("Lines above the table were skipped", f"numbers on line {lines}")
    if names is None and below and _is_numbered_header(row, below, delimiter, square):
        return row.cells, below
    return names, rows[start:]


def has_number(row: Row) -> bool:
    return any(map(is_value, row.cells))


def are_damaged(cells: Sequence[str]) -> bool:
    """Whether cells with no number are values even so: errors such as #DIV/0!, or a lone 1.5x."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if len(filled) == 1 and _MISTYPED.fullmatch(filled[0]):
        return True
    return bool(filled) and all(map(_SPREADSHEET_ERROR.fullmatch, filled))


def could_be_numbered(cells: Sequence[str]) -> bool:
    """Whether the cells are whole numbers that rise."""
    whole = len(cells) > 1 and all(re.fullmatch(r"\d{1,9}", cell) for cell in cells)
    return whole and all(int(a) < int(b) for a, b in pairwise(cells))


def _shape(row: Row) -> Shape:
    return tuple(map(is_number, row.cells[: row.width]))


def _body(rows: list[Row]) -> tuple[Shape, int]:
    """The commonest shape of the last rows, and the first row that has it."""
    numeric = [row for row in rows[-_ROWS_SURVEYED:] if has_number(row)]
    shapes = [_shape(row) for row in reversed(numeric or rows)]  # The latest wins a tie.
    [(shape, count)] = Counter(shapes).most_common(1)
    top = [i for i, row in enumerate(rows[:_LONGEST]) if has_number(row)]
    earliest = min(top, default=len(rows))
    if count < 2:  # as in a triangle, where any row of numbers may be the first
        data = (i for i in top if all(_shape(rows[i])) or _is_mostly_numbers(rows[i]))
        return max(shapes, key=len), next(data, earliest)
    return shape, next((i for i in top if _shape(rows[i]) == shape), earliest)


def _is_header(row: Row, width: int, delimiter: str) -> bool:
    """A name for every column but perhaps the first. More words than columns are a sentence."""
    names = [cell for cell in row.cells if cell]
    if has_number(row) or _is_mostly_numbers(row) or are_damaged(names):
        return False
    if _is_setting(row) or (delimiter == " " and len(names) > width):
        return False
    return len(names) >= width - 1 and not all(map(is_missing, names[width > 1 :]))


def _is_units(row: Row) -> bool:
    """A row below the header such as mm, mm, mm or (s), (mV)."""
    filled = [cell for cell in row.cells if cell]
    if any(is_number(cell) and cell != "-" for cell in filled):
        return False
    return len(set(filled)) < len(filled) or all(cell[0] in "([-" for cell in filled)


def _is_setting(row: Row) -> bool:
    """Such as `Points: 100` or `scale = 0.5`."""
    return any(cell.endswith((":", "=")) for cell in row.cells)


def _is_count(row: Row, n_rows: int, width: int) -> bool:
    """The number of rows, perhaps followed by the number of columns."""
    return row.cells[: row.width] in ([str(n_rows)], [str(n_rows), str(width)])


def _is_remark(row: Row, below: list[Row], shape: Shape) -> bool:
    """Words alone, a setting, or words and numbers that are not as many as the table's columns."""
    own = _shape(row)
    if all(own) or not has_number(row):
        return not all(own)
    if own == shape or not below:
        return False
    stands_out = all(_shape(below[0])) or (shape[0] and not own[0])
    return _is_setting(row) or (stands_out and len(own) != len(shape))


def _is_mostly_numbers(row: Row) -> bool:
    """NA counts as one, but blanks and the dashes in a row of units do not."""
    found = [is_number(cell) for cell in row.cells if cell not in ("", "-")]
    return 0 < found.count(False) < found.count(True) or bool(_RUN_TOGETHER.fullmatch(row.cells[0]))


def _is_uncovered(row: Row, below: list[Row], names: list[str] | None, square: bool) -> bool:
    """A region's name with missing values, which is data though it holds no number."""
    label, *values = row.cells
    if not below or len(row.cells) != len(below[0].cells):
        return False
    if not values or not all(map(is_missing, values)):
        return False
    # With blanks for values it looks like a title, unless the matrix lacks just this row.
    lacking = square and len(values) == len(below) + 1 and not is_number(below[0].cells[0])
    return all(values) or lacking or label in (names or ())[:2]


def _is_numbered_header(row: Row, below: list[Row], delimiter: str, square: bool) -> bool:
    """Whether a row such as 0, 1, 2 names the columns, as pandas does, or is data."""
    corner, *others = cells = row.cells[: row.width]
    counting = [str(i) for i in range(len(cells))]
    if not is_number(corner):  # such as region, 1, 2, 3, 4
        # A matrix has no room for it, unless the rows have names and are one too few.
        is_spare = is_number(below[0].cells[0]) or len(below) >= len(others)
        is_sure = (is_spare and len(cells) > 2) if square else len(cells) > 4
        return is_sure and others in (counting[:-1], counting[1:])
    if not corner:
        return could_be_numbered(others)
    if square or not could_be_numbered(cells):
        return could_be_numbered(cells) and len(below) == len(cells)
    whole = [[bool(re.fullmatch(r"-?\d+", cell)) for cell in r.cells if cell] for r in below]
    if len(cells) <= 3:
        header = cells == counting and delimiter != " " and not any(map(any, whole))
    else:
        header = not any(map(all, whole)) or (cells == counting and len(below) == len(cells))
    if header and (len(cells) <= 3 or cells != counting):
        note("A first row of column numbers was read as a header", listing(cells, 4))
    return header
