"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import re

import pandas as pd

from strand_r._files import StrPath, replacing

# Text that already starts with apostrophes gains one too, so that `unescape` is exact.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_SEPARATORS = re.compile(r"[;\t\r]")


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(
    frame: pd.DataFrame, path: StrPath, *, quote_text: bool = False, for_excel: bool = True
) -> None:
    """Replace `path` with the frame as UTF-8 CSV, at full precision and without its index.

    `quote_text` puts all text in quotes, as R does, which tells the label "1" from the number.
    `for_excel` starts a table that is not ASCII with a byte-order mark, without which Excel would
    take it for Windows-1252. R skips the mark in a UTF-8 locale.
    """
    safe = frame.set_axis(range(frame.shape[1]), axis="columns")
    header = [escape(str(name)) for name in frame.columns]
    texts = set(header)
    for position, column in list(safe.items()):
        if not pd.api.types.is_numeric_dtype(column) and column.dtype.kind not in "mM":
            cells = [escape(cell) if isinstance(cell, str) else cell for cell in column]
            safe[position] = pd.Series(cells, index=safe.index, dtype=object)
            texts.update(cell for cell in cells if isinstance(cell, str))
    # Some spreadsheets split at these too, and a formula could begin after one.
    quote_text = quote_text or any(map(_SEPARATORS.search, texts))
    with replacing(path) as draft:
        safe.to_csv(
            draft,
            encoding="utf-8-sig" if for_excel and not "".join(texts).isascii() else "utf-8",
            header=header,
            index=False,
            lineterminator="\n",
            quoting=csv.QUOTE_NONNUMERIC if quote_text else csv.QUOTE_MINIMAL,
        )
