"""Opening a table of any format, and tidying those whose columns have types of their own."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.binary import packages, r_objects
from strand_r.readers.content import File, choose
from strand_r.readers.tables.headers import Recognise, column_name, find_table
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.numbers import no_number
from strand_r.readers.tables.text_columns import ALWAYS_TEXT, Known, Load, TextTable, is_too_varied

_ROWS_SURVEYED = 200_000


class TypedTable:
    """As `TextTable`, with the names, types and missing values that text would get.

    The `source` is a frame, whose value labels replace their codes, or what reads each column.
    """

    def __init__(self, source: pd.DataFrame | packages.Loaders, missing: Missing) -> None:
        self._source: Any = source
        self._missing, self._labels = missing, {}
        if isinstance(source, pd.DataFrame):
            # They are taken out, or pandas would copy them all with each column.
            self._labels = source.attrs.pop(packages.VALUE_LABELS, {})
            named = [name for name in source.index.names if name is not None and name not in source]
            flat = source.reset_index(named) if named else source
            source = [(str(name), partial(column.copy, False)) for name, column in flat.items()]
        self.headers, self._readers = [name for name, _ in source], [read for _, read in source]
        first = self._readers[0]().to_numpy() if self.headers[:1] == ["X"] else []  # by read.csv
        self.counts_rows = len(first) > 0 and np.array_equal(first, np.arange(len(first)) + 1)

    def frame(self, *, as_spelled: bool = False) -> pd.DataFrame:
        if as_spelled:
            return self._source
        names, rows = pd.Index(map(column_name, self.headers)), self._source.index
        if len(again := names[names.duplicated()]):
            raise InputError(f"two columns are called {again[0]!r}. Rename or remove one.")
        columns = {name: self._column(place, None, 0) for place, name in enumerate(names)}
        if "subject" not in names and rows.names == [None] and rows.inferred_type == "string":
            columns = {"subject": self._tidy("subject", rows.to_series())} | columns
        return pd.DataFrame(columns)

    def read(self, known: Mapping[int, Known]) -> dict[int, Load]:
        return {x: partial(self._column, x, known[x]) for x in known if self.headers[x].strip()}

    def _column(self, place: int, known: Known, n_samples: int) -> pd.Series | None:
        header, column = self.headers[place], self._readers[place]()
        if n_samples and _describes_cells(header, column, n_samples):
            return None
        column = self._tidy(header, column)
        if known == "number":
            return as_numbers(column)
        return as_text(column) if known == "id" else column

    def _tidy(self, header: str, column: pd.Series) -> pd.Series:
        name = column_name(header)
        column = column.rename(header).set_axis(pd.RangeIndex(1, len(column) + 1, name="row"))
        if header in self._labels:
            column = _labelled(self._missing.masked(column), self._labels[header])
        return self._missing.masked(_plain(name, column, self._missing).rename(name))


Table = TextTable | TypedTable


def open_table(file: File, missing: Missing, *recognisers: Recognise) -> Table | None:
    """The `recognisers` tell, in turn, which line is the header, and which sheet or R frame."""
    if file.suffix in packages.SUFFIXES:
        return TypedTable(packages.read_typed(file), missing)
    if file.suffix not in r_objects.SUFFIXES:
        found = find_table(file, *recognisers)
        return TextTable(found, file.reading.decimal, missing) if found else None
    frames = r_objects.r_frames(file.content)
    if file.reading.variable in frames:
        return TypedTable(frames[file.reading.variable], missing)
    for recognise in recognisers:
        names = {key: list(map(column_name, frame)) for key, frame in frames.items()}
        if meant := {key: frames[key] for key in frames if not recognise or recognise(names[key])}:
            return TypedTable(choose(meant, None, "data frames"), missing)
    return None


def _describes_cells(name: str, column: pd.Series, n_samples: int) -> bool:
    """The first rows settle it for most such columns, which spares a table of all their values."""
    try:
        parts = (column.iloc[:_ROWS_SURVEYED], column)
        return any(is_too_varied(name, part.nunique(), n_samples) for part in parts)
    except (TypeError, NotImplementedError):  # lists, such as each cell's outline
        return True


def as_text(column: pd.Series) -> pd.Series:
    """A column's values as labels, with 2.0 as "2"."""
    codes, values = pd.factorize(column)
    distinct = pd.Series([*map(_text, values), None])  # The last is for the code -1.
    return pd.Series(distinct.array.take(codes), column.index, distinct.dtype, column.name)


def _labelled(column: pd.Series, meanings: Mapping[Any, str]) -> pd.Series:
    """Labels, in the order of their codes. A measurement with a few labelled codes stays one."""
    seen = sorted(column.dropna().unique().tolist())
    labelled = [code for code in seen if code in meanings]
    if labelled and (labelled == seen or column.dtype.kind not in "iuf"):
        names = {code: meanings.get(code, code) for code in seen}
        levels = list(dict.fromkeys(names.values()))
        return pd.Series(pd.Categorical(column.map(names), levels), index=column.index)
    if labelled:
        note(
            f"The column {column.name!r} was kept as numbers, because only some have labels: "
            f"{listing((f'{code:g} is {meanings[code]!r}' for code in labelled), 4)}. List any "
            "that mean missing in na_values=, or label the rest"
        )
    return column


def _plain(name: str, column: pd.Series, missing: Missing) -> pd.Series:
    if name not in ALWAYS_TEXT and _are_boxed_numbers(column):
        column = column.dropna().astype(float).reindex(column.index)
    kind = column.dtype.kind
    if name not in ALWAYS_TEXT and kind in "iufb":
        if isinstance(column.dtype, np.dtype) and kind in "fb":
            return column
        whole = bool if kind == "b" else np.int64
        return column.astype(np.float64 if kind == "f" or column.hasnans else whole)
    try:
        cells = as_text(column)
    except TypeError:
        raise InputError(f"the column {name!r} holds lists or tables. Remove it.") from None
    absent = missing.among(name, cells.dropna().unique()) | {""}
    if isinstance(column.dtype, pd.CategoricalDtype) and name not in ALWAYS_TEXT:
        used = as_text(column.dropna().drop_duplicates().sort_values())
        levels = pd.CategoricalDtype([x for x in used.unique() if x not in absent])
        return cells.mask(cells.isin(absent)).astype(levels)
    return cells.mask(cells.isin(absent))


def _are_boxed_numbers(column: pd.Series) -> bool:
    """Such as a database's decimals. Those too long for a float are ids."""
    numeric = ("decimal", "integer", "floating", "mixed-integer-float")
    if column.dtype != object or pd.api.types.infer_dtype(column) not in numeric:
        return False
    values = column.dropna().astype(float).abs()
    return not (np.isfinite(values) & (values >= 1e15)).any()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def as_numbers(column: pd.Series) -> pd.Series:
    """The column as floats, or an error that names the first value that is no number."""
    try:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        at = (pd.to_numeric(column, errors="coerce").isna() & column.notna()).argmax()
        where = f"{column.index.name or 'row'} {column.index[at]}"
        raise no_number(where, column.iloc[at], column.name) from None
    return pd.Series(values, column.index, name=column.name, copy=False)
