"""Every accepted form of cohorts, as one frame with a row for each diagram."""

import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import as_pandas
from strand_r._checks import one_or_several
from strand_r._remarks import collecting, note
from strand_r._wording import listing
from strand_r.diagrams.diagram import SIZES, Diagram
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.readers.studies.long_table import cohorts_from_long, with_diagrams
from strand_r.readers.tables.missing import without_integer_na

_LOG = re.compile(r"log\(\s*`?(.+?)`?\s*\)")


def as_cohorts(cohorts: Any, group: Hashable, others: Iterable[Hashable] = ()) -> pd.DataFrame:
    """The cohorts as a frame with a `diagram` column and a default index.

    In a long frame, `group` and the `others` are known to describe whole diagrams. One of
    them that names a size which the diagrams remember, such as n_points, becomes a column. So
    does the log of a column, such as "log(n_points)".
    """
    by, cohorts = [group, *others], as_pandas(cohorts)
    given = cohorts.columns if isinstance(cohorts, pd.DataFrame) else ()
    logs = {x: m[1] for x in by[1:] if (m := _LOG.fullmatch(str(x))) and x not in given}
    by = [logs.get(name, name) for name in by]
    if isinstance(cohorts, Mapping):
        frame = _from_groups(cohorts, by)
    elif isinstance(cohorts, pd.DataFrame):
        frame = _from_frame(cohorts, by)
    else:
        raise InputError(
            "cohorts must be a data frame, or a dict from group label to diagrams, not a "
            f"{type(cohorts).__name__}. Use read_cohorts for a file."
        )
    if len(frame) == 0:
        raise InputError("the cohorts hold no diagrams.")
    frame = frame.reset_index(drop=True)
    for name in (find_column(frame, name) for name in ("subject", *by[1:])):
        if isinstance(name, Hashable) and name in frame and name != "diagram":
            _check_types(frame[name])
    for name, column in list(frame.items()):
        frame[name] = without_integer_na(column)
    for name in (name for name in SIZES if name in by and name not in frame):
        sizes = [getattr(diagram, "sizes", {}).get(name, np.nan) for diagram in frame["diagram"]]
        if not np.isnan(sizes).all():
            frame[name] = sizes
    for log, inner in logs.items():
        if log not in frame and (column := find_column(frame, inner)) in frame:
            frame[log] = _logarithm(frame, column)
    return frame


def _check_types(values: pd.Series) -> None:
    if values.dtype != object and not isinstance(values.dtype, pd.CategoricalDtype):
        return
    if not all(isinstance(value, Hashable) for value in values):
        raise InputError(
            f"column {values.name!r} must hold labels or numbers, one for each diagram."
        )
    # Joining two tables can leave one identifier as both 101 and "101".
    texts = {value.strip() for value in values if isinstance(value, str)}
    numbers = {value for value in values if isinstance(value, Real)} if texts else set()
    if twice := [x for x in numbers if {str(x), str(x).removesuffix(".0")} & texts]:
        raise InputError(
            f"column {values.name!r} has {listing(sorted(twice), 3)} both as a number and as text, "
            "which would count as different values. Read it as text in every table, as with "
            f"dtype={{{values.name!r}: str}} in pandas."
        )


def _logarithm(frame: pd.DataFrame, column: Hashable) -> pd.Series:
    if frame[column].infer_objects().dtype.kind not in "iuf":
        raise InputError(f"log({column}) needs numbers, but {column!r} holds labels.")
    values = frame[column].astype(float)
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        raise InputError(
            f"{sample_names(frame)[row]}: log({column}) has no finite value where {column} is "
            f"{values.iloc[row]:g}."
        )
    return values.apply(np.log)


def subject_names(frame: pd.DataFrame) -> list[Any]:
    """Each row's subject or, without one, its number."""
    return frame.get(find_column(frame, "subject"), frame.index).tolist()


def sample_names(frame: pd.DataFrame) -> list[str]:
    """How an error refers to each row."""
    subjects = frame.get(find_column(frame, "subject"), pd.Series(None, frame.index))
    return [f"subject {x}" if pd.notna(x) else f"row {row}" for row, x in subjects.items()]


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """The column meant by `name`. Files' headers are read in lower case, so "BMI" finds "bmi"."""
    if name is None or name in frame.columns:
        return name
    alike = [column for column in frame.columns if _folded(column) == _folded(name)]
    return alike[0] if len(alike) == 1 else name


def _folded(name: Hashable) -> str:
    return " ".join(str(name).lower().split())


@dataclass(frozen=True, eq=False)
class Cases:
    """`frame` is what is left of `whole` without the rows that lack `causes`. They keep their
    index, so that an error still names the user's own row. `used` names the columns analysed.
    """

    whole: pd.DataFrame
    frame: pd.DataFrame
    causes: str
    used: tuple[Hashable, ...]

    @property
    def left_out(self) -> pd.Index:
        return self.whole.index.difference(self.frame.index)

    def stored(self, analysed: list[Diagram], located: bool = False) -> pd.DataFrame:
        """What a result keeps of the cohorts: the subjects first, and the diagrams last."""
        subject = find_column(self.whole, "subject")
        table = self.whole[[x for x in dict.fromkeys([subject, *self.used]) if x in self.whole]]
        table = table.copy()
        table.attrs = {}
        if subject not in table:
            table.insert(0, subject, np.arange(1, len(table) + 1))
        found = dict(zip(self.frame.index, analysed, strict=True))
        diagrams = [
            found[row] if row in found else _unanalysed(x)
            for row, x in self.whole["diagram"].items()
        ]
        return with_diagrams(table, (x if located else _unlocated(x) for x in diagrams))

    def with_own_index(self, table: pd.DataFrame, cohorts: Any) -> pd.DataFrame:
        """A table of some of the rows, under the labels that those have in the user's frame."""
        has_rows = isinstance(cohorts, pd.DataFrame) and "diagram" in cohorts
        has_rows = has_rows and len(cohorts) == len(self.whole)
        # The mere positions of diagrams are no labels for subjects that have several.
        merged = len(table) < len(self.frame)
        if not has_rows or (merged and cohorts.index.equals(self.whole.index)):
            return table.reset_index(drop=True)
        index = cohorts.index[table.index]
        # pandas refuses to merge by a name that is both the index's and a column's.
        return table.set_axis(index.set_names([None if x in table else x for x in index.names]))


def _unanalysed(value: Any) -> Diagram:
    """A row that was left out need not hold a sound diagram."""
    with collecting(), suppress(InputError):
        return as_diagram(value)
    return Diagram()


def _unlocated(diagram: Diagram) -> Diagram:
    return diagram.replace(where=None) if diagram.has_locations else diagram


def complete_cases(frame: pd.DataFrame, names: Iterable[Hashable], missing: str) -> Cases:
    """With missing="drop", the rows that have all these columns."""
    found = dict.fromkeys(find_column(frame, name) for name in names)
    used = tuple(name for name in found if name in frame and name != "diagram")
    gaps = {name: is_missing(frame[name]) for name in used if missing == "drop"}
    dropped = np.logical_or.reduce([np.zeros(len(frame), dtype=bool), *gaps.values()])
    if not dropped.any():
        return Cases(frame, frame, "", used)
    causes = listing(f"{name} ({gap.sum():,})" for name, gap in gaps.items() if gap.any())
    if dropped.all():
        raise InputError(f"no diagram is left once those that lack {causes} are dropped.")
    return Cases(frame, frame[~dropped], causes, used)


def is_missing(values: pd.Series) -> NDArray[np.bool_]:
    missing = values.isna().to_numpy()
    if pd.api.types.is_numeric_dtype(values):
        return missing
    return missing | np.array([isinstance(v, str) and not v.strip() for v in values])


def _from_frame(frame: pd.DataFrame, by: list[Hashable]) -> pd.DataFrame:
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(f"the cohorts have more than one column named {repeated}.")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    if named:
        frame = frame.reset_index(named)
    is_long = {"birth", "death"} <= set(map(_folded, frame.columns))
    # A long frame may number its diagrams in a column of that name.
    if "diagram" in frame and not (is_long and all(map(np.isscalar, frame["diagram"][:1]))):
        return frame
    if not is_long:
        raise InputError(
            "the cohorts need a `diagram` column, or a row for each feature with the columns "
            f"subject, dim, birth and death. They have: {listing(frame.columns, 20)}."
        )
    return cohorts_from_long(frame, by=[find_column(frame, name) for name in by])


def _from_groups(groups: Mapping[Any, Any], by: list[Hashable]) -> pd.DataFrame:
    group, frames = by[0], []
    for label, members in groups.items():
        if isinstance(members := as_pandas(members), pd.DataFrame):
            frame = _from_frame(members, by)
            if group in frame and any(value != label for value in frame[group]):
                raise InputError(
                    f"the frame for {label!r} has other labels in its column {group!r}. "
                    "Drop that column, or pass one frame instead of a dict."
                )
        else:
            frame = _from_diagrams(label, members)
        if len(frame) == 0:
            raise InputError(f"group {label!r} holds no diagrams.")
        frames.append(frame)
    if not frames:
        return pd.DataFrame()
    joined = pd.concat(frames, ignore_index=True)
    codes = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    if pd.isna(labels := pd.Index(list(groups), tupleize_cols=False)).any():
        raise InputError("a group's label is missing: None and NaN cannot name a group.")
    joined[group] = pd.Categorical.from_codes(codes, labels)
    return joined


def _from_diagrams(label: Any, members: Any) -> pd.DataFrame:
    one_array = isinstance(members, np.ndarray) and members.ndim == 2 and members.dtype != object
    if one_array or isinstance(members, Diagram | Mapping | str) or not np.iterable(members):
        raise InputError(
            f"group {label!r} must be a list of diagrams or a data frame, not a "
            f"{type(members).__name__}. Put a single diagram in a list."
        )
    diagrams = list(members)
    subjects = [f"{label!r}[{row}]" for row in range(len(diagrams))]
    return with_diagrams(pd.DataFrame({"subject": subjects}), diagrams)


def column_names(option: str, value: Any) -> tuple[Hashable, ...]:
    """None, one column name or several, as a tuple."""
    if value is None:
        return ()
    names = one_or_several(value)
    if not all(isinstance(name, Hashable) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{option} takes a column name or a list of different column names.")
    return tuple(names)


def diagrams_of(frame: pd.DataFrame, max_filtration: float | None = None) -> list[Diagram]:
    """Each row's diagram, in whatever form the cohorts hold it."""
    with collecting() as remarks:
        diagrams = [
            as_diagram(value, max_filtration=max_filtration, name=name)
            for value, name in zip(frame["diagram"], sample_names(frame), strict=True)
        ]
    for remark in dict.fromkeys(remarks):
        note(*remark)
    return diagrams


def ordered_labels(values: pd.Series) -> list[Any]:
    """In a categorical's order, else sorted by `_sort_key`."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories().cat.categories.tolist()
    return sorted(values.drop_duplicates().tolist(), key=_sort_key)


def _sort_key(label: Any) -> tuple[str, Any]:
    """Numbers by value, and text by code point without regard to case. R's order depends on the
    locale, and often differs for signs and accents: it puts ER- before ER+.
    """
    if isinstance(label, int | float | np.number):
        return "", label
    return "text", str(label).casefold()
