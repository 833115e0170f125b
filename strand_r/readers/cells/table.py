"""A table with a row for each cell: the columns that have roles, and a row for each sample."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

from strand_r._arrays import as_pandas, rows_of_each
from strand_r._remarks import Remark, note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations import layout
from strand_r.readers import formats
from strand_r.readers.binary import packages
from strand_r.readers.content import File, Reading, numbered
from strand_r.readers.studies import blanks
from strand_r.readers.studies.blanks import Codes
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.labels import settle_similar
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.text_columns import Known, Load
from strand_r.readers.tables.typed import Table, TypedTable, open_table

# Every column in order: loaded if it has a role, and else what loads it.
Columns = dict[str, pd.Series | Load]


class Roles(NamedTuple):
    """The columns, by their names as read. `spelled` has them as the user gave them."""

    sample: Sequence[str] = ()
    coordinates: Sequence[str] = ()
    cell_type: str | None = None
    subject: str | None = None
    spelled: Sequence[str] = ()

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.subject, *self.sample])))

    @property
    def known(self) -> dict[str, Known]:
        known: dict[str, Known] = dict.fromkeys(self.ids, "id")
        known |= dict.fromkeys(self.coordinates, "number")
        return known | {self.cell_type: "label"} if self.cell_type else known

    def within(self, names: Collection[str]) -> "Roles":
        """A matrix such as `spatial` stands for its columns, `spatial.1`, `spatial.2` and so on."""
        if len(self.coordinates) != 1 or self.coordinates[0] in names:
            return self
        parts = [name for name in names if name.startswith(f"{self.coordinates[0]}.")]
        return self._replace(coordinates=parts or self.coordinates)


class Cells(NamedTuple):
    """The `table` has the columns with `roles`, and `owner` each cell's row of `samples`."""

    table: pd.DataFrame
    roles: Roles
    owner: Codes
    samples: pd.DataFrame
    on_merged: list[Remark]


def read_samples(
    source: Any, reading: Reading, missing: Missing, roles: Roles, similar_labels: str
) -> Cells:
    """A whole study's cells, from a file or a frame."""
    with _opened(source, reading, missing, roles) as opened:
        names = list(map(column_name, opened.headers))
        roles = roles.within(names)
        if "subject" in names and roles.known.keys() <= set(names):
            if roles.known.get("subject", "id") != "id" or roles.subject not in (None, "subject"):
                raise InputError("the result needs the name subject. Rename that column.")
            roles = roles._replace(subject="subject", spelled=["subject", *roles.spelled])
        columns = _columns(opened, roles, missing)
        table = pd.DataFrame({name: columns[name] for name in roles.known}, copy=False)
        table = settle_similar(table, similar_labels, roles.known)
        owner = _owners(table, roles, missing)
        samples, on_merged = _one_row_each(table, columns, owner, roles, similar_labels)
    return Cells(table, roles, owner, samples, on_merged)


def read_one_sample(file: File, labels: str | None = None) -> pd.DataFrame:
    """Every column of one sample's cells."""
    roles = Roles() if labels is None else Roles(cell_type=column_name(labels), spelled=[labels])
    with _opened(file.path, file.reading, Missing(), roles) as opened:
        columns = _columns(opened, roles, Missing())
        frame = pd.DataFrame({name: x(0) if callable(x) else x for name, x in columns.items()})
    return frame.reset_index(drop=True)


@contextmanager
def _opened(source: Any, reading: Reading, missing: Missing, roles: Roles) -> Iterator[Table]:
    if isinstance(source := as_pandas(source), pd.DataFrame):
        yield TypedTable(source, missing)
    elif File(source, reading).suffix == packages.H5AD:
        with packages.open_h5ad(File(source, reading)) as loaders:
            yield TypedTable(loaders, missing)
    else:
        yield _in_file(File(source, reading), missing, roles)


def _in_file(file: File, missing: Missing, roles: Roles) -> Table:
    if file.suffix in packages.PARQUET or formats.format_of(file.content) == formats.PARQUET:
        return TypedTable(packages.parquet_columns(file), missing)

    def has_all(names: Collection[str]) -> bool:
        return roles.within(names).known.keys() <= set(names)

    # Failing that, the error should quote the likeliest row.
    table = open_table(file, missing, has_all, lambda names: bool(roles.known.keys() & names), None)
    if table is None:
        raise InputError("the file is empty.")
    return table


def _columns(table: Table, roles: Roles, missing: Missing) -> Columns:
    """A name that repeats is numbered, as `age.1`, though the column's own name stays `age`."""
    headers, names = table.headers, list(map(column_name, table.headers))
    if absent := [name for name in roles.known if name not in names]:
        raise InputError(
            f"there is no column {' or '.join(map(repr, absent))}. The columns are "
            f"{listing(filter(None, names), 30)[:600]}."
        )
    # Where no coordinates are named, an x that runs 1, 2, 3 is one, and not R's row numbers.
    names_rows = not names[0] or (table.counts_rows and (roles.coordinates or names[0] != "x"))
    known: dict[int, Known] = dict.fromkeys(range(bool(names_rows), len(names)))
    for name, kind in roles.known.items():
        alike = [place for place in range(len(names)) if names[place] == name]
        alike = [place for place in alike if place or not table.counts_rows] or alike
        exact = [place for place in alike if headers[place] in roles.spelled]  # X, or x
        known |= dict.fromkeys(exact or alike, kind)
    loaders = table.read(dict(sorted(known.items())))
    others = [column_name(table.headers[place]) for place in loaders if not known[place]]
    missing.check_columns([*roles.known, *others])
    unique = iter(numbered([*roles.known, *others])[len(roles.known) :])
    columns: dict[str, Any] = {}
    for place, load in loaders.items():
        if not known[place]:
            columns[next(unique)] = load
            continue
        column: Any = load(0)
        if column.empty:
            raise InputError("the table has a header but no rows.")
        if not columns.setdefault(column.name, column).equals(column):
            raise InputError(
                f"two columns are called {column.name!r}, and differ. Rename or remove one."
            )
    return columns


def _owners(table: pd.DataFrame, roles: Roles, missing: Missing) -> Codes:
    """The sample of each cell, numbered in order of appearance."""
    for name in roles.ids:
        blanks.refuse(table[name], blanks.FILL_IN + missing.advice(name), "missing")
    if roles.subject is not None and roles.subject not in roles.sample:
        spread = table.groupby(list(roles.sample), sort=False)[roles.subject].nunique()
        # Most names in several subjects is a numbering within subjects. A few is likelier a slip.
        if 0 < 2 * (spread > 1).sum() <= len(spread):
            note(
                "Some samples have cells of several subjects, and got a diagram for each",
                listing(spread.index[spread > 1], 4),
            )
    return table.groupby(roles.ids, sort=False).ngroup().to_numpy()


def _one_row_each(
    table: pd.DataFrame, columns: Columns, owner: Codes, roles: Roles, similar_labels: str
) -> tuple[pd.DataFrame, list[Remark]]:
    """The columns that hold one value for each sample, and remarks on samples that are several."""
    ids, members = blanks.one_row_each(table[roles.ids], owner), rows_of_each(owner)
    subjects, points = _subjects(ids, roles), table[list(roles.coordinates)]
    carried, of_cells, filled = {}, [], []
    merged: dict[bool, Remark] = {}  # The first on people and the first on images say it all.
    for name, load in columns.items():
        if name in ids:
            carried[name] = ids[name]
        if not callable(load):
            continue
        if (column := load(len(ids))) is None:
            of_cells.append(name)
            continue
        settled = settle_similar(column.to_frame(name), similar_labels)
        codes, values = pd.factorize(settled[name])
        if not len(changing := blanks.varying(owner, codes)):
            carried[name] = blanks.one_row_each(settled, owner)[name].rename(column.name)
            if carried[name].iloc[owner[codes < 0]].notna().any():
                filled.append(name)
            continue
        if 2 * len(changing) > len(ids):
            of_cells.append(name)
        else:
            note(
                f"The column {name!r} was left out, because it changes within some samples. If it "
                "describes the patient, give their cells one value",
                f"subject {listing(subjects[changing].unique(), 4)}",
            )
        several = [i for i in changing if _holds_several(name, values, codes, points, members[i])]
        if 4 * len(several) >= len(changing):  # In a few small samples it can be chance.
            merged.setdefault(layout.names_people(name), _several(name, ids.loc[several], roles))
    if of_cells:
        note(f"Columns that describe single cells were left out: {listing(of_cells)}")
    if filled:
        note("Blanks took the value that the other cells of their sample have", listing(filled))
    if "diagram" in carried:
        raise InputError("the result needs the name diagram for itself. Rename that column.")
    for name, column in list(carried.items()):
        if column.name == name:
            continue
        if column.equals(carried.get(column.name)):
            del carried[name]
        else:
            note(f"Two columns are called {column.name!r}, and differ. One was kept as {name!r}")
    return pd.DataFrame({"subject": subjects} | carried), list(merged.values())


def _subjects(ids: pd.DataFrame, roles: Roles) -> pd.Series:
    parts = ids[[roles.subject] if roles.subject else roles.ids]
    subjects = parts.agg("_".join, axis="columns")
    if subjects.nunique() < len(parts.drop_duplicates()):
        raise InputError(f"{listing(parts)} give two samples one name when joined. Pass subject=.")
    return subjects


def _holds_several(name: str, values: Any, codes: Codes, points: pd.DataFrame, rows: Codes) -> bool:
    if layout.names_people(name):
        return True
    may_be = layout.may_number_images(name, values, codes[rows])
    return may_be and layout.are_overlaid(points.iloc[rows].to_numpy(), codes[rows])


def _several(name: str, samples: pd.DataFrame, roles: Roles) -> Remark:
    which = f"sample {listing(samples.agg('/'.join, axis='columns'), 3)}"
    split = f"sample={[*roles.sample, name]}"
    if layout.names_people(name):
        return Remark(
            f"The column {name!r} shows that a sample holds several people, whose cells went into "
            f"one diagram. To separate them, pass {split}, subject={name!r}",
            which,
        )
    # Without a subject, each image would count as an independent one.
    subject = roles.subject or (roles.sample[0] if len(roles.sample) == 1 else None)
    return Remark(
        f"The column {name!r} seems to tell apart images whose coordinates overlap, so their cells "
        f"were laid on top of each other. To separate them, pass {split}, "
        + (f"subject={subject!r}" if subject else "and name the column of patients in subject="),
        which,
    )
