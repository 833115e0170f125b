"""Blanks in a table: where they are, and which diagram a row with a blank label belongs to.

A column is held as codes from 0, with -1 for a blank. `owner` numbers the diagrams so far, in
the order in which they appear.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError

Codes = NDArray[np.signedinteger]

BLANK = -1
FILL_IN = "Fill it in, or remove the row."
_FEWEST_ROWS = 3  # Fewer blank rows than this are a slip, and not a diagram that lacks its label.


def refuse(column: pd.Series, advice: str = FILL_IN, fault: str = "blank") -> None:
    """Raise if the column is ever blank, and say where."""
    if len(blank := column.index[column.isna()]):
        word = f"{blank.name}s" if len(blank) > 1 else blank.name
        raise InputError(f"{column.name} is {fault} on {word} {listing(blank, 10)}. {advice}")


def varying(owner: Codes, codes: Codes) -> Codes:
    """The owners that have two values. A blank is no value."""
    highest = np.full(owner.max(initial=0) + 1, BLANK, codes.dtype)
    np.maximum.at(highest, owner, codes)
    return np.flatnonzero(np.bincount(owner[(codes != BLANK) & (codes != highest[owner])]))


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
    starts = np.maximum.accumulate(owner).searchsorted(np.arange(owner.max(initial=-1) + 1))
    merged = table.iloc[starts].reset_index(drop=True)
    for name, column in table.items():
        if merged[name].hasnans:
            rows, filled = starts.copy(), np.flatnonzero(column.notna())[::-1]
            rows[owner[filled]] = filled  # Of repeated places, the last is kept.
            merged[name] = column.iloc[rows].reset_index(drop=True)
    return merged
