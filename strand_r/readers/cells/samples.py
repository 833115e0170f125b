"""From the columns of a table of cells to a row for each sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._remarks import Remark, note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations import overlay
from strand_r.readers.cells.table import CellTable
from strand_r.readers.tables.labels import settle_similar

Rows = NDArray[np.intp]


class Roles(NamedTuple):
    """The columns, by their names as read."""

    sample: list[str]
    coordinates: list[str]
    cell_type: str | None
    subject: str | None

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.subject, *self.sample])))


def one_row_each(
    table: CellTable, owner: Rows, roles: Roles, similar_labels: str
) -> tuple[pd.DataFrame, list[Remark]]:
    """The columns that hold one value for each sample, and remarks on samples that are several."""
    order = np.argsort(owner, kind="stable")
    starts = owner[order].searchsorted(np.arange(owner.max() + 1))
    points = table.needed[roles.coordinates]
    samples = table.needed[roles.ids].iloc[order[starts]].reset_index(drop=True)
    subjects = _subjects(samples, roles)
    carried, of_cells, filled = {}, [], []
    merged: dict[bool, Remark] = {}  # The first on people and the first on images say it all.
    for name, load in table.columns.items():
        if name in roles.ids:
            carried[name] = samples[name]
        if name in (*roles.ids, *roles.coordinates, roles.cell_type):
            continue
        if (column := load(len(starts))) is None:
            of_cells.append(name)
            continue
        column = settle_similar(column.to_frame(), similar_labels)[name]
        codes, values = pd.factorize(column)
        codes = codes[order]
        highest = np.maximum.reduceat(codes, starts)
        changes = np.minimum.reduceat(np.where(codes < 0, len(values), codes), starts) < highest
        if not changes.any():
            first = np.maximum.reduceat(np.where(codes < 0, -1, order), starts)
            carried[name] = column.iloc[np.where(first < 0, order[starts], first)]
            carried[name] = carried[name].reset_index(drop=True)
            if ((np.minimum.reduceat(codes, starts) < 0) & (first >= 0)).any():
                filled.append(name)
            continue
        if 2 * changes.sum() > len(changes):
            of_cells.append(name)
        else:
            note(
                f"The column {name!r} was left out, because it changes within some samples. If it "
                "describes the patient, give their cells one value",
                f"subject {listing(subjects[changes].unique(), 4)}",
            )
        parts = zip(np.split(order, starts[1:]), np.split(codes, starts[1:]), changes, strict=True)
        several = [
            changed and _holds_several(name, values, cell_codes, points, rows)
            for rows, cell_codes, changed in parts
        ]
        if 4 * sum(several) >= changes.sum():  # In a few small samples it can be chance.
            remark = _several(name, samples[np.array(several)], roles)
            merged.setdefault(overlay.names_people(name), remark)
    if of_cells:
        note(f"Columns that describe single cells were left out: {listing(of_cells)}")
    if filled:
        note("Blanks took the value that the other cells of their sample have", listing(filled))
    if "diagram" in carried:
        raise InputError("the result needs the name diagram for itself. Rename that column.")
    carried.pop("subject", None)
    copies = set(_copies(carried, table.repeats))
    kept = {name: column for name, column in carried.items() if name not in copies}
    return pd.DataFrame({"subject": subjects} | kept), list(merged.values())


def _subjects(samples: pd.DataFrame, roles: Roles) -> pd.Series:
    ids = [roles.subject] if roles.subject else roles.sample
    subjects = samples[ids].agg("_".join, axis="columns")
    if subjects.nunique() < len(samples[ids].drop_duplicates()):
        raise InputError(f"{listing(ids)} give two samples one name when joined. Pass subject=.")
    return subjects


def _holds_several(
    name: str, values: pd.Index, codes: Rows, points: pd.DataFrame, rows: Rows
) -> bool:
    if overlay.names_people(name):
        return True
    return overlay.may_number_images(name, values, codes) and overlay.are_overlaid(
        points.iloc[rows].to_numpy(), codes
    )


def _several(name: str, samples: pd.DataFrame, roles: Roles) -> Remark:
    which = f"sample {listing(samples.agg('/'.join, axis='columns'), 3)}"
    split = f"sample={[*roles.sample, name]}"
    if overlay.names_people(name):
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


def _copies(carried: dict[str, pd.Series], repeats: dict[str, str]) -> Iterator[str]:
    """The columns that repeat another's name and values. Those that differ are pointed out."""
    for name, first in repeats.items():
        if name in carried and first in carried and carried[name].equals(carried[first]):
            yield name
        elif name in carried:
            note(f"Two columns are called {first!r}, and differ. One was kept as {name!r}")
