"""The columns of a table of cells: which are wanted, and which are too varied to be worth reading.

Such a table can have ten million rows, so a column is loaded only when its turn comes.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.overlay import names_images, names_people
from strand_r.readers.tables.headers import column_name

_SPELLINGS_FOR_A_SAMPLE = 10
_ALWAYS_HELD = 1000


class Column(NamedTuple):
    """`load` takes the number of samples, if any, and gives None for a column `is_too_varied`."""

    header: str
    load: Callable[[int | None], pd.Series | None]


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
        for spelled in [*["subject"] * ("subject" in names), *self.spelled]:
            alike = [i for i, name in enumerate(names) if name == column_name(spelled)]
            alike = [i for i in alike if i or not first_counts_rows] or alike
            places[column_name(spelled)] = [i for i in alike if headers[i] == spelled] or alike
        return places


def is_too_varied(name: str, n_values: int, n_samples: int | None) -> bool:
    """Whether a column has so many values that it can only describe single cells."""
    if n_samples is None or n_values <= _ALWAYS_HELD + _SPELLINGS_FOR_A_SAMPLE * n_samples:
        return False
    return not names_images(name) and not names_people(name)
