"""Blanks in a table: where they are, and which diagram a row with a blank label belongs to.

A column is held as codes from 0, with -1 for a blank. `owner` numbers the diagrams so far.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing

Codes = NDArray[np.intp]

BLANK = -1
_FEWEST_ROWS = 3  # Fewer blank rows than this are a slip, and not a diagram that lacks its label.


def lines(column: pd.Series, most: int) -> str:
    """Where a column is blank, such as "lines 4, 9". Empty if it never is."""
    blank = column.index[column.isna()]
    return f"{blank.name}{'s' * (len(blank) > 1)} {listing(blank, most)}" if len(blank) else ""


def varies(owner: Codes, codes: Codes) -> bool:
    """Whether any owner has two values. A blank is no value."""
    filled = codes != BLANK
    return bool((pd.Series(codes[filled]).groupby(owner[filled]).nunique() > 1).any())


def placed(owner: Codes, codes: Codes) -> tuple[Codes, NDArray[np.bool_]]:
    """The codes with the blanks that their neighbours settle, and the slips that they do not."""
    blank = codes == BLANK
    if not blank.any():
        return codes, blank
    values = pd.Series(np.where(blank, np.nan, codes))
    by_owner = values.groupby(owner)
    above, below = by_owner.ffill(), by_owner.bfill()
    on_first_rows_only = not (values == by_owner.shift()).any()
    guess = above if on_first_rows_only else above.where(above == below)
    run = pd.Series(~blank).groupby(owner).cumsum()
    short = pd.Series(blank).groupby([owner, run]).transform("sum") < _FEWEST_ROWS
    at_an_end = above.isna() | below.isna()
    guess = guess.fillna(above.fillna(below).where(short & at_an_end))
    slips = guess.isna() & short & ~at_an_end
    return guess.fillna(BLANK).to_numpy(dtype=np.intp), slips.to_numpy()


def one_row_each(table: pd.DataFrame, owner: Codes) -> pd.DataFrame:
    """A row for each owner, with its first value that is not blank in each column."""
    starts = np.flatnonzero(np.diff(np.sort(owner), prepend=-1))
    merged = table.iloc[starts].reset_index(drop=True)
    for name, column in table.items():
        rows = np.lexsort((column.isna().to_numpy(), owner))[starts]
        merged[name] = column.iloc[rows].reset_index(drop=True)
    return merged
