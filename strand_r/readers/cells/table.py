"""A table with a row for each cell, from a file or a frame, with the columns that it must have."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._arrays import as_pandas
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.overlay import names_images, names_people
from strand_r.readers import formats
from strand_r.readers.binary import h5ad, packages
from strand_r.readers.content import Reading, as_path, read_bytes, suffix_of
from strand_r.readers.tables import typed
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.text_columns import Known, TextTable
from strand_r.readers.tables.typed import open_table

_ROWS_SURVEYED = 200_000

# From the number of samples, if any, to a column. It is None if the column `is_too_varied`.
Load = Callable[[int | None], pd.Series | None]
_Found = tuple[list[tuple[str, Load]], dict[str, list[int]]]  # the headers, and the wanted places
_SPELLINGS_FOR_A_SAMPLE = 10
_ALWAYS_HELD = 1000


class Wanted(NamedTuple):
    """Columns as the user spelled them. The `ids` are read as text, and the `numbers` as floats."""

    ids: Sequence[str] = ()
    numbers: Sequence[str] = ()
    labels: Sequence[str] = ()

    @property
    def spelled(self) -> list[str]:
        return [*self.ids, *self.numbers, *self.labels]

    def within(self, headers: Collection[object]) -> "Wanted":
        """A matrix such as `spatial` stands for its columns, `spatial.1`, `spatial.2` and so on."""
        names = [column_name(header) for header in headers]
        if len(self.numbers) != 1 or (matrix := column_name(self.numbers[0])) in names:
            return self
        parts = [name for name in names if name.startswith(f"{matrix}.")]
        return self._replace(numbers=parts or self.numbers)

    def are_in(self, headers: Collection[object]) -> bool:
        names = {column_name(header) for header in headers}
        return set(map(column_name, self.within(headers).spelled)) <= names

    def places(self, headers: Sequence[str], first_counts_rows: bool) -> dict[str, list[int]]:
        """Where each is, and any column called subject. The exact spelling settles `X` and `x`."""
        names = list(map(column_name, headers))
        if absent := [name for name in map(column_name, self.spelled) if name not in names]:
            raise InputError(
                f"there is no column {' or '.join(map(repr, absent))}. The columns are "
                f"{listing(filter(None, names), 30)[:600]}."
            )
        places = {}
        for spelled in ["subject", *self.spelled] if "subject" in names else self.spelled:
            alike = [i for i, name in enumerate(names) if name == column_name(spelled)]
            alike = [i for i in alike if i or not first_counts_rows] or alike
            places[column_name(spelled)] = [i for i in alike if headers[i] == spelled] or alike
        return places


class CellTable(NamedTuple):
    """The wanted columns, the names of the coordinates among them, and every column in order.

    Names are in lower case. One that repeats is numbered as `age.1`, and `repeats` gives its first.
    """

    needed: pd.DataFrame
    coordinates: list[str]
    columns: dict[str, Load]
    repeats: dict[str, str]


@contextmanager
def open_cells(
    source: Any, reading: Reading, missing: Missing, wanted: Wanted
) -> Iterator[CellTable]:
    """The table, whose other columns can be loaded while it is open."""
    if isinstance(source := as_pandas(source), pd.DataFrame):
        yield _assembled(*_of_frame(source, missing, wanted), missing, wanted)
    elif suffix_of(path := as_path(source)) == h5ad.SUFFIX:
        with h5ad.open_h5ad(path, reading) as loaders:
            yield _assembled(*_typed(loaders, {}, missing, wanted), missing, wanted)
    else:
        yield _assembled(*_of_file(path, reading, missing, wanted), missing, wanted)


def load_table(path: Path, reading: Reading, wanted: Wanted) -> pd.DataFrame:
    """Every column of one sample's cells."""
    with open_cells(path, reading, Missing(), wanted) as table:
        frame = pd.DataFrame({name: load(None) for name, load in table.columns.items()})
    return frame.reset_index(drop=True)


def _of_file(path: Path, reading: Reading, missing: Missing, wanted: Wanted) -> _Found:
    content, suffix = read_bytes(path, reading), suffix_of(path)
    if suffix in packages.PARQUET or formats.format_of(content) == formats.PARQUET:
        return _typed(packages.parquet_columns(content, reading), {}, missing, wanted)
    # The header holds all the names. Failing that, the error should quote the likeliest row.
    names = set(map(column_name, wanted.spelled))
    found = open_table(path, content, reading, wanted.are_in, lambda x: bool(names & {*x}), None)
    if found is None:
        raise InputError("the file is empty.")
    if isinstance(found, pd.DataFrame):
        return _of_frame(found, missing, wanted)
    del content
    return _of_text(TextTable(found, reading, missing), wanted)


def _of_text(table: TextTable, wanted: Wanted) -> _Found:
    """A column is held only for as long as it may yet describe the samples."""
    headers, places = table.headers, wanted.places(table.headers, table.counts_rows)
    # Where no coordinates are named, an x that runs 1, 2, 3 is one, and not R's row numbers.
    is_row_number = table.counts_rows and (wanted.numbers or headers[0].lower() != "x")
    others = range(int(bool(is_row_number or not headers[0])), len(headers))
    needed: dict[int, Known | None] = {place: None for alike in places.values() for place in alike}
    roles: dict[Known, Sequence[str]] = {
        "label": wanted.labels,
        "number": wanted.numbers,
        "text": wanted.ids,
    }
    for role, names in roles.items():
        needed |= {place: role for name in names for place in places[column_name(name)]}
    ids, samples = [place for place in needed if needed[place] == "text"], set[Any]()

    def needless(columns: list[Sequence[str]]) -> Iterator[int]:
        samples.update(zip(*(columns[place] for place in ids), strict=True))
        for place in table.texts.keys() - needed.keys():
            if is_too_varied(headers[place], len(table.texts[place]), len(samples) or None):
                yield place

    loaders = table.read(dict.fromkeys(others) | needed, needless)

    def column(place: int) -> tuple[str, Load]:
        header = headers[place] or f"column_{place + 1}"
        is_empty = not headers[place] and place in loaders and not any(table.texts[place])
        if is_empty or (place not in others and place not in needed):
            header = ""
        return (header, lambda _: loaders[place]() if place in loaders else None)

    return list(map(column, range(len(headers)))), places


def _of_frame(frame: pd.DataFrame, missing: Missing, wanted: Wanted) -> _Found:
    meanings = frame.attrs.pop(packages.VALUE_LABELS, {})
    columns = typed.with_named_index(frame).items()
    loaders: h5ad.Loaders = [(str(name), partial(column.copy, False)) for name, column in columns]
    return _typed(loaders, meanings, missing, wanted)


def _typed(
    loaders: h5ad.Loaders, meanings: Mapping[str, Any], missing: Missing, wanted: Wanted
) -> _Found:
    def load(header: str, read: Callable[[], pd.Series], n_samples: int | None) -> pd.Series | None:
        column, name = read(), column_name(header)
        if n_samples is not None and _describes_cells(name, column, n_samples):
            return None
        return typed.tidy_column(name, column.rename(header), missing, meanings.get(header))

    headers = [header for header, _ in loaders]
    first = loaders[0][1]().to_numpy() if headers[:1] == ["X"] else None  # as read.csv names it
    counts_rows = first is not None and np.array_equal(first, np.arange(len(first)) + 1)
    places = wanted.within(headers).places(headers, counts_rows)
    return [(header, partial(load, header, read)) for header, read in loaders], places


def _describes_cells(name: str, column: pd.Series, n_samples: int) -> bool:
    """The first rows settle it for most such columns, which spares a table of all their values."""
    try:
        parts = (column.iloc[:_ROWS_SURVEYED], column)
        return any(is_too_varied(name, part.nunique(), n_samples) for part in parts)
    except (TypeError, NotImplementedError):  # lists, such as each cell's outline
        return True


def _assembled(
    columns: list[tuple[str, Load]], places: dict[str, list[int]], missing: Missing, wanted: Wanted
) -> CellTable:
    wanted = wanted.within([header for header, _ in columns])
    ids, numbers = (list(map(column_name, names)) for names in (wanted.ids, wanted.numbers))
    names = [column_name(header) for header, _ in columns]
    missing.check_columns(list(filter(None, names)))

    def load(place: int, name: str, n_samples: int | None) -> Any:
        column = columns[place][1](n_samples)
        return None if column is None else missing.masked(column.rename(names[place])).rename(name)

    needed = {}
    for name, alike in places.items():
        column, *copies = (load(place, name, None) for place in alike)
        if not all(map(column.equals, copies)):
            raise InputError(f"two columns are called {name!r}, and differ. Rename or remove one.")
        if column.empty:
            raise InputError("the table has a header but no rows.")
        if name in ids:
            column = typed.as_text(column)
        needed[name] = typed.as_numbers(column) if name in numbers else column

    table = CellTable(pd.DataFrame(needed, copy=False), numbers, {}, {})
    seen: Counter[str] = Counter()
    for place, name in enumerate(names):
        if place in places.get(name, ()):
            table.columns.setdefault(name, partial(lambda held, _: held, needed[name]))
        elif name:
            free = name
            while free in table.columns or free in needed or (free != name and free in names):
                seen[name] += 1
                free = f"{name}.{seen[name]}"
                table.repeats[free] = name
            table.columns[free] = partial(load, place, free)
    return table


def is_too_varied(name: str, n_values: int, n_samples: int | None) -> bool:
    """Whether a column has so many values that it can only describe single cells."""
    if n_samples is None or n_values <= _ALWAYS_HELD + _SPELLINGS_FOR_A_SAMPLE * n_samples:
        return False
    return not names_images(name) and not names_people(name)
