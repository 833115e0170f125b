"""The lines of settings and counts that instruments and programs write above a table."""

from collections import Counter

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.readers.tables.numbers import is_number, is_value
from strand_r.readers.tables.rows import Row

_ROWS_SURVEYED = 30
_LONGEST = 500


def without_preamble(rows: list[Row], delimiter: str) -> list[Row]:
    """The rows from the header on, or else from the first that is shaped like the last ones.

    A row that could be damaged data ends the search, so that it is reported and not skipped.
    """
    shapes = Counter(_shape(row) for row in rows[-_ROWS_SURVEYED:] if has_number(row))
    # Of shapes that are equally common, the latest.
    shape, count = max(reversed(shapes.items()), key=lambda item: item[1], default=((), 0))
    if count < 2:
        return rows
    first = next(i for i, row in enumerate(rows) if has_number(row) and _shape(row) == shape)
    if not 0 < first <= _LONGEST:
        return rows
    head, n_rows = rows[:first], len(rows) - first
    if len(shape) == 1:
        return _below_settings(head) + rows[first:]
    headers = [i for i, row in enumerate(head) if _is_header(row, len(shape))]
    if delimiter == " ":  # More words than columns are a sentence.
        headers = [i for i in headers if len(head[i].cells) <= len(shape)]
    if headers:
        while headers[-1] - 1 in headers and headers[-1] > first - 2:
            headers.pop()  # The lower of two may give units.
        skipped, kept = head[: headers[-1]], head[headers[-1] :]
    else:
        length = next(
            (i for i, row in enumerate(head) if not _is_remark(row, shape, n_rows)), first
        )
        skipped, kept = head[:length], head[length:]
    if any(all(_shape(row)) and row.width == len(shape) for row in skipped):
        return rows
    # One such line is a title or a count, and needs no remark unless it is mostly numbers.
    numeric = [row.line for row in skipped if has_number(row)]
    if len(numeric) > 1 or any(map(_could_be_data, skipped)):
        note("Lines above the table were skipped", f"numbers on line {listing(numeric, 4)}")
    return kept + rows[first:]


def _below_settings(head: list[Row]) -> list[Row]:
    """What is left of the rows above a single column, once those of a name and a value are gone.

    One alone is kept, since it may be the header of a table that has lost its other columns.
    """
    pairs = [i for i, row in enumerate(head) if len(row.cells) > 1]
    if len(pairs) < 2 or any(is_number(row.cells[0]) for row in head[: pairs[-1] + 1]):
        return head
    return head[pairs[-1] + 1 :]


def _shape(row: Row) -> tuple[bool, ...]:
    """Which cells are numbers, up to the last that is filled."""
    return tuple(map(is_number, row.cells[: row.width]))


def has_number(row: Row) -> bool:
    return any(map(is_value, row.cells))


def _could_be_data(row: Row) -> bool:
    shape = _shape(row)
    return has_number(row) and len(shape) > max(sum(shape), 2 * shape.count(False))


def _is_header(row: Row, width: int) -> bool:
    words = sum(not is_number(cell) for cell in row.cells)
    return words >= max(width - 1, 2) and not has_number(row) and not _is_setting(row)


def _is_setting(row: Row) -> bool:
    """Such as `Points: 100` or `scale = 0.5`."""
    return any(cell.endswith((":", "=")) for cell in row.cells)


def _is_count(row: Row, n_rows: int, width: int) -> bool:
    """The number of rows, perhaps followed by the number of columns."""
    return row.cells[: row.width] in ([str(n_rows)], [str(n_rows), str(width)])


def _is_remark(row: Row, shape: tuple[bool, ...], n_rows: int) -> bool:
    found = _shape(row)
    if found[0]:
        return _is_count(row, n_rows, len(shape))
    if _is_setting(row):
        return True
    if not shape[0]:  # The rows have names, so this may be a short one or a region with no values.
        return len(row.cells) < len(shape) and not has_number(row)
    return len(found) != len(shape)
