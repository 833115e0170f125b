"""From a row for each diagram to a row for each subject."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import column_of, find_column, repeated_subjects, subject_names
from strand_r.inference.features import Features


@dataclass(frozen=True, eq=False)
class Subjects:
    """`frame` has a row for each diagram, and `unit` numbers its subject from 1, as they appear.

    `cluster` is the column that names the subjects; None if each diagram is one.
    """

    frame: pd.DataFrame
    unit: NDArray[np.int64]
    cluster: Hashable

    @property
    def first_rows(self) -> NDArray[np.intp]:
        return np.unique(self.unit, return_index=True)[1]

    @property
    def n_diagrams(self) -> NDArray[np.intp]:
        return np.bincount(self.unit)[1:]

    @property
    def names(self) -> pd.Series:
        own = subject_names(self.frame) if self.cluster is None else self.frame[self.cluster]
        return pd.Series(own).iloc[self.first_rows].reset_index(drop=True)

    @property
    def named_frame(self) -> pd.DataFrame:
        """`frame`, with a `subject` column by which notes can name its rows."""
        if self.cluster is None or find_column(self.frame, "subject") in self.frame:
            return self.frame
        return self.frame.assign(subject=self.frame[self.cluster])

    def varying(self, column: Hashable) -> NDArray[np.intp]:
        """The positions of the subjects whose diagrams disagree on a column."""
        if self.unit.max() == len(self.unit):
            return np.empty(0, dtype=np.intp)
        values = self.frame[column]
        if not all(isinstance(value, Hashable) for value in values):
            values = values.map(lambda value: repr(np.asarray(value, dtype=object).tolist()))
        codes = pd.factorize(values)[0]
        return np.unique(self.unit[codes != codes[self.first_rows][self.unit - 1]]) - 1

    def rows(self, columns: dict[Hashable, str]) -> pd.DataFrame:
        """A row for each subject. `columns` must have a value, and one alone, in every subject.

        It maps each to the option that names it, for the error.
        """
        for name, option in columns.items():
            values = column_of(self.frame, name, option)
            if len(differ := self.varying(values.name)):
                held = values[self.unit == differ[0] + 1].drop_duplicates().tolist()
                raise InputError(
                    f"{values.name!r} varies within {self.cluster} "
                    f"{listing(self.names[differ], 5)} ({self.names[differ[0]]} has "
                    f"{listing(map(repr, held), 3)}). The subject is the unit, and has one outcome "
                    "and one value of each covariate. Use a baseline value, or check that "
                    f"{self.cluster!r} tells the subjects apart."
                )
        rows = self.frame.iloc[self.first_rows].copy()
        if self.cluster is not None and find_column(rows, "subject") not in columns:
            rows[find_column(rows, "subject")] = rows[self.cluster]  # Errors name this column.
        return rows

    def lifetimes(self, features: Features) -> pd.DataFrame:
        """The features as R takes them: by subject, not by diagram."""
        table = features.table[["dim", "diagram", "time", "event", "weight"]]
        return table.assign(unit=self.unit[table["diagram"].to_numpy() - 1])


def find_subjects(frame: pd.DataFrame, cluster: Hashable) -> Subjects:
    """Without a `cluster`, diagrams that share a value of `subject` are one subject's."""
    if cluster is None and not repeated_subjects(frame):
        return Subjects(frame, np.arange(1, len(frame) + 1), None)
    values = column_of(frame, "subject" if cluster is None else cluster, "cluster")
    return Subjects(frame, pd.factorize(values)[0] + 1, values.name)
