"""Lists of edges whose columns or nodes have names. Bare numbers are read as any other table."""

import re

import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.filtrations.graph import WEIGHTS_IGNORED, edge_columns
from strand_r.readers.content import Reading, decode
from strand_r.readers.tables.headers import find_table
from strand_r.readers.tables.matrix import split_rows
from strand_r.readers.tables.numbers import Numbers, is_number
from strand_r.readers.tables.rows import Row, is_workbook
from strand_r.readers.tables.text_columns import as_frame

_NODE_COLUMN = re.compile(r"(v|node|vertex|x)[_ ]?\d", re.IGNORECASE)
_WEIGHT = re.compile(r"(?m)(\s)\{.*'weight': (?:np\.\w+\()?([^,)}]+).*\}[ \t]*$")
_LONGEST_LINE = 300


def weighted_edges(content: bytes, reading: Reading) -> pd.DataFrame | None:
    """Rows of two nodes and a value, for a matrix. None for any other table."""
    if is_workbook(content):
        return _headed(content, reading)
    if max(map(len, content[:5000].splitlines()), default=0) > _LONGEST_LINE:
        return None
    if (frame := _headed(content, reading)) is not None:
        return frame
    text, n_dicts = _WEIGHT.subn(r"\1\2", decode(content, reading))
    rows, delimiter = split_rows(re.sub(r"(?m)^\s*[#%].*", "", text))
    if rows and all(len(row.cells) == 4 for row in rows) and not rows[0].cells[0]:
        rows = [Row(line, cells[1:]) for line, cells in rows]  # row numbers from R or pandas
    while rows and not (len(rows[0].cells) == 3 and _is_weight(rows[0].cells[2])):
        if any(map(_is_weight, rows[0].cells[2:])):
            return None
        rows = rows[1:]  # a title or a header
    if not rows or any(len(cells) != 3 or not is_number(cells[2]) for _, cells in rows):
        return None
    if not n_dicts and any(all(is_number(row.cells[i]) for row in rows) for i in (0, 1)):
        return None
    numbers = Numbers(rows, delimiter, reading.decimal)
    edges = [(u or None, v or None, numbers.read(value, line)) for line, (u, v, value) in rows]
    frame = pd.DataFrame(edges, columns=["source", "target", "weight"])
    if all(u.isdecimal() and v.isdecimal() for _, (u, v, _) in rows):
        return frame.astype({"source": int, "target": int})
    return frame


def _is_weight(cell: str) -> bool:
    return bool(cell) and is_number(cell)


def _headed(content: bytes, reading: Reading) -> pd.DataFrame | None:
    found = find_table(content, reading, lambda names: bool(edge_columns(names)))
    if found is None:
        return None
    frame = as_frame(found, reading)
    pair = edge_columns([name.lower() for name in found.header.cells])
    # The two columns name the same nodes, so they must be typed as one.
    if frame[pair].dtypes.map(pd.api.types.is_numeric_dtype).nunique() > 1:
        frame[pair] = frame[pair].astype(object).map(str, na_action="ignore")
    return frame


def graph_edges(content: bytes, reading: Reading) -> pd.DataFrame | None:
    """An edge list with a header or with names for nodes. None for a table of numbers."""
    if (frame := _headed(content, reading)) is not None:
        return frame
    if is_workbook(content):
        return None
    whole = decode(content, reading)
    # networkx ends each line with a dict of the edge's attributes.
    text = re.sub(r"(?m)^\s*[#%].*|\s\{.*\}[ \t]*$", "", whole)
    rows = [row.cells for row in split_rows(text)[0]]
    if not rows or len(rows[0]) not in (2, 3) or any(len(row) != len(rows[0]) for row in rows):
        return None
    if not rows[0][0] or all(is_number(cell) for row in rows[1:] for cell in row[:2]):
        if "{" not in whole:
            return None
    elif _starts_with_header(rows):
        rows = rows[1:]
    if "'weight':" in whole:
        note(WEIGHTS_IGNORED)
    names = ["source", "target", "weight"][: len(rows[0])]
    return pd.DataFrame([[cell or None for cell in row] for row in rows], columns=names)


def _starts_with_header(rows: list[list[str]]) -> bool:
    """Whether the first row names columns, and is no edge. A doubtful one is an edge."""
    first, *others = rows
    if any(cell in first[:2] for row in others for cell in row):
        return False
    if all(map(_NODE_COLUMN.fullmatch, first[:2])):
        return True
    if len(first) == 3 and any(_is_weight(row[2]) for row in others):
        return not is_number(first[2])
    note(
        "A first row whose two names are in no other was read as an edge. If it is a header, call "
        "those columns source and target",
        listing(first[:2]),
    )
    return False
