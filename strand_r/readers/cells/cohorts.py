"""`read_cells`: from one table of a whole study's cells to one row for each diagram."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import rows_of_each
from strand_r._checks import check_choice, check_whole, one_or_several
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._remarks import Remark, collecting, lasting, naming, note, warn
from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import PAIR_SIZES, Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, run
from strand_r.filtrations.settings import CloudOptions, check_pair, make_settings, pair_name
from strand_r.readers.cells.samples import Roles, Rows, one_row_each
from strand_r.readers.cells.table import Wanted, open_cells
from strand_r.readers.content import MAX_FILE_MB, Reading
from strand_r.readers.studies import blanks
from strand_r.readers.studies.long_table import with_diagrams
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.labels import SIMILAR_LABELS, settle_similar
from strand_r.readers.tables.missing import Missing, NaValues
from strand_r.readers.tables.typed import as_text

_COUNT, _PAIR = "n_cells", "pair"

# The rows of a diagram's cells, under the name of each of its one or two sets.
Members = dict[str, Rows]


@documented
def read_cells(
    source: Any,
    *,
    sample: str | Sequence[str],
    coordinates: str | Sequence[str],
    cell_type: str | None = None,
    select: Any = None,
    pair: Sequence[Any] | None = None,
    split: bool = False,
    subject: str | None = None,
    min_cells: int = 0,
    filtration: Literal["alpha", "rips", "flood", "dowker"] | None = None,
    n_jobs: int | None = None,
    cache: StrPath | None = None,
    progress: bool | None = None,
    similar_labels: Literal["error", "merge", "keep"] = "error",
    na_values: NaValues = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_file_mb: float = MAX_FILE_MB,
    **options: Unpack[CloudOptions],
) -> pd.DataFrame:
    """Read a table with a row for each cell, as cohorts with a diagram for each sample.

    Parameters
    ----------
    source
        A data frame, an AnnData file, or any file of a table that `read_cohorts` takes.
    sample
        The column, or columns, that tell one image or section from another.
    coordinates
        The columns that place a cell, such as ["x", "y"], or a matrix, such as AnnData's "spatial".
    cell_type
        The column of types. With `locations=True` they become the points' labels.
    select
        The type, or types, to keep.
    pair
        Two kinds of cell, such as ("tumour", "immune"), for their Dowker diagram. Each is a type
        or a list of types. Pass `max_filtration` too, in the units of the coordinates. The result
        gains the columns `pair`, `n_first`, `n_second` and `n_out_of_reach`.
    split
        True gives each sample a diagram for each type, and keeps the column of types. With `pair`
        it gives one for each type of the first kind with each of the second.
    subject
        The column of patients, where one has several samples. By default it is a column called
        subject, or else each sample is a subject.
    min_cells
        Samples with fewer cells are left out, and counted in a warning. With `pair` it is the
        least number of each kind. By default all stay.
    filtration, n_jobs, cache, progress, **options
        As in `compute_diagrams`, but the filtration of one kind of cell is "alpha" by default. A
        location's positions are rows of the whole table, counted from 0.
    similar_labels, na_values, variable, encoding, decimal, max_file_mb
        As in `read_cohorts`.

    Returns
    -------
    pandas.DataFrame
        `subject`, every column that holds one value for each sample, `n_cells` and `diagram`.
        Names are matched in any case, and come back in lower case.

    >>> import pandas as pd
    >>> import strand_r
    >>> cells = pd.DataFrame(strand_r.simulate.torus(80)[:, :2], columns=["x", "y"])
    >>> cells["image"], cells["type"] = ["a"] * 40 + ["b"] * 40, ["tumour", "T"] * 40
    >>> cohorts = strand_r.read_cells(
    ...     cells, sample="image", coordinates=["x", "y"], cell_type="type", select="T"
    ... )
    >>> cohorts[["subject", "n_cells"]]
      subject  n_cells
    0       a       20
    1       b       20
    """
    roles, wanted = _roles(sample, coordinates, cell_type, subject)
    check_choice("split", split, (False, True))
    check_choice("similar_labels", similar_labels, SIMILAR_LABELS)
    check_whole("min_cells", min_cells)
    if cell_type is None and (split or select is not None or pair is not None):
        raise InputError("select, pair and split need cell_type=, the column of types.")
    if pair is not None and select is not None:
        raise InputError("pair chooses the types itself. Leave out select.")
    kinds = None if pair is None else check_pair(pair)
    for name in options.keys() & {"columns", "labels", "transpose", "kind"}:
        raise InputError(f"{name} does not apply to cells. Use coordinates= and cell_type=.")
    kind, usual = ("pair", "dowker") if kinds else ("points", "alpha")
    settings = make_settings(kind, filtration=filtration or usual, **options)
    reading, missing = Reading(max_file_mb, encoding, decimal, variable), Missing(na_values)
    types = [roles.cell_type] if roles.cell_type else []

    with naming(source) if isinstance(source, str | os.PathLike) else nullcontext():
        with collecting() as passing:  # Remarks on single columns, which a result may not use.
            table, roles, owner, samples, merged = _read(
                source, reading, missing, roles, wanted, similar_labels
            )
            missing.point_out(samples)
            missing.point_out(table[types].apply(as_text))
        with collecting() as notes:
            option, asked = ("pair", kinds[0] + kinds[1]) if kinds else ("select", select)
            chosen, part = _chosen(table, roles, option, asked, split, bool(settings.locations))
            if kinds:
                cohorts, members = _paired(samples, table[roles.cell_type], owner, kinds, split)
            else:
                cohorts, members = _members(samples, table, owner, chosen, roles, split)
            of_parts = _PAIR if kinds else roles.cell_type
            _check_coordinates(table[roles.coordinates][chosen], missing)
            names = _names(cohorts, [*roles.ids, *([str(of_parts)] if split else [])])
            kept = _large_enough(cohorts, members, names, min_cells, settings.max_dim)
    warn([*passing, *merged, *notes])

    points = table[roles.coordinates].to_numpy()
    parts = as_text(cohorts[of_parts]).tolist() if split or kinds else [part] * len(cohorts)
    clouds = ({name: points[rows] for name, rows in members[i].items()} for i in kept)
    jobs = [
        Job(names[i], cloud if kinds else cloud[_COUNT], part=parts[i])
        for i, cloud in zip(kept, clouds, strict=True)
    ]
    labels = table[roles.cell_type] if roles.cell_type and settings.locations else None
    del table, points, owner  # The diagrams need the room.
    settings = replace(settings, columns=tuple(range(len(roles.coordinates))), transpose=False)
    diagrams, more = run(jobs, settings, n_jobs=n_jobs, cache=cache, progress=progress)
    if settings.locations:
        diagrams = [_in_table(d, members[i], labels) for d, i in zip(diagrams, kept, strict=True)]
    cohorts = with_diagrams(cohorts.iloc[kept].reset_index(drop=True), diagrams)
    for size in PAIR_SIZES if kinds else ():
        cohorts.insert(cohorts.shape[1] - 1, size, [diagram.sizes[size] for diagram in diagrams])
    sentences = [remark.sentence for remark in (*merged, *notes)] + more
    cohorts.attrs["notes"] = lasting(sentences)
    return cohorts


def _roles(sample: Any, coordinates: Any, cell_type: Any, subject: Any) -> tuple[Roles, Wanted]:
    def columns(argument: str, value: Any, several: bool) -> list[str]:
        names = one_or_several(value) if several else [value]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"{argument} must name a column, not {value!r}.")
        return list(names)

    spelled = (
        columns("sample", sample, True),
        columns("coordinates", coordinates, True),
        [] if cell_type is None else columns("cell_type", cell_type, False),
        [] if subject is None else columns("subject", subject, False),
    )
    samples, places, types, subjects = (list(map(column_name, names)) for names in spelled)
    roles = Roles(samples, places, next(iter(types), None), next(iter(subjects), None))
    used = [*roles.ids, *places, *types]
    if again := [name for name in used if used.count(name) > 1]:
        raise InputError(f"the column {again[0]!r} is named twice. Each can have one role.")
    return roles, Wanted([*spelled[3], *spelled[0]], spelled[1], spelled[2])


def _read(
    source: Any, reading: Reading, missing: Missing, roles: Roles, wanted: Wanted, policy: str
) -> tuple[pd.DataFrame, Roles, Rows, pd.DataFrame, list[Remark]]:
    """The columns that have roles, the roles, each cell's sample, and what `one_row_each` gives."""
    with open_cells(source, reading, missing, wanted) as cells:
        roles = roles._replace(coordinates=cells.coordinates)
        placing = [*roles.coordinates, *filter(None, [roles.cell_type])]
        if "subject" in cells.needed:
            if "subject" in placing or roles.subject not in (None, "subject"):
                raise InputError(
                    "the result needs the name subject for itself. Rename that column."
                )
            roles = roles._replace(subject="subject")
        table = settle_similar(cells.needed, policy, [*roles.ids, *placing])
        owner = _owners(table, roles, missing)
        return (
            table,
            roles,
            owner,
            *one_row_each(cells._replace(needed=table), owner, roles, policy),
        )


def _owners(table: pd.DataFrame, roles: Roles, missing: Missing) -> Rows:
    """The sample of each cell, numbered in order of appearance."""
    for name in roles.ids:
        blanks.refuse(
            table[name], f"Fill it in, or remove the row.{missing.advice(name)}", "missing"
        )
    owner = table.groupby(roles.ids, sort=False).ngroup().to_numpy()
    if roles.subject is not None and roles.subject not in roles.sample:
        spread = table.groupby(roles.sample, sort=False)[roles.subject].nunique()
        # Most names in several subjects is a numbering within subjects. A few is likelier a slip.
        if 0 < 2 * (spread > 1).sum() <= len(spread):
            note(
                "Some samples have cells of several subjects, and got a diagram for each",
                listing(spread.index[spread > 1], 4),
            )
    return owner


def _chosen(
    table: pd.DataFrame, roles: Roles, option: str, select: Any, split: bool, labelled: bool
) -> tuple[NDArray[np.bool_], str | None]:
    """Which cells to use, and the names of their types if those were selected."""
    if roles.cell_type is None:
        return np.ones(len(table), bool), None
    types = as_text(table[roles.cell_type])
    if select is None and not split:
        if labelled:
            blanks.refuse(
                types, "Give those cells a type, or choose types with select=.", "missing"
            )
        return np.ones(len(table), bool), None
    if n_blank := int(types.isna().sum()):
        note("Cells with no type were not used", counted(n_blank, "cell"))
    known = types.dropna().unique().tolist()
    asked = pd.Series(one_or_several(select), dtype=object)
    wanted = known if select is None else as_text(asked).tolist()
    if not wanted or not set(wanted) <= set(known):
        unknown = listing(repr(name) for name in wanted if name not in known) or "nothing"
        raise InputError(
            f"{option} asks for {unknown}, but the types in {roles.cell_type} are "
            f"{listing(sorted(known), 30) or 'all missing'}."
        )
    return types.isin(wanted).to_numpy(), ", ".join(sorted(set(wanted)))


def _members(
    samples: pd.DataFrame,
    table: pd.DataFrame,
    owner: Rows,
    chosen: NDArray[np.bool_],
    roles: Roles,
    split: bool,
) -> tuple[pd.DataFrame, list[Members]]:
    """A row for each diagram, and the rows of its cells. One with no cells has its row too."""
    rows = np.flatnonzero(chosen)
    owner = owner[rows]
    if split:
        codes, types = pd.factorize(table[roles.cell_type].iloc[rows], sort=True)
        owner = owner * len(types) + codes
        samples = samples.loc[samples.index.repeat(len(types))].reset_index(drop=True)
        samples[roles.cell_type] = types.take(samples.index % len(types))
    counts = np.bincount(owner, minlength=len(samples))
    if _COUNT in samples:
        note(f"The table's own column {_COUNT} was left out, for the number of cells used")
    members = [{_COUNT: rows[cells]} for cells in rows_of_each(owner, len(samples))]
    return samples.assign(**{_COUNT: counts}), members


def _paired(
    samples: pd.DataFrame,
    types: pd.Series,
    owner: Rows,
    kinds: tuple[tuple[str, ...], ...],
    split: bool,
) -> tuple[pd.DataFrame, list[Members]]:
    """The same for two kinds of cell, with a row for each sample and pair."""
    for name in samples.columns.intersection([_PAIR, _COUNT, *PAIR_SIZES]):
        raise InputError(f"pair= needs the name {name} for itself. Rename that column.")
    types, sides = as_text(types), []
    for kind in kinds:
        side = {}
        for labels in [(label,) for label in kind] if split else [kind]:
            rows = np.flatnonzero(types.isin(labels))
            side[", ".join(labels)] = [rows[x] for x in rows_of_each(owner[rows], len(samples))]
        sides.append(side)
    pairs = list(product(*sides))
    members = [
        {a: sides[0][a][i], b: sides[1][b][i]} for i in range(len(samples)) for a, b in pairs
    ]
    cohorts = samples.loc[samples.index.repeat(len(pairs))].reset_index(drop=True)
    cohorts[_PAIR] = [pair_name(*sets) for sets in members]
    cohorts[_COUNT] = [sum(map(len, sets.values())) for sets in members]
    return cohorts, members


def _check_coordinates(points: pd.DataFrame, missing: Missing) -> None:
    for name, column in points.items():
        advice = f"Place those cells, or remove them.{missing.advice(name)}"
        blanks.refuse(column, advice, "missing")
        blanks.refuse(column.mask(np.isinf(column)), advice, "infinite")


def _names(cohorts: pd.DataFrame, columns: list[str]) -> list[str]:
    return [f"sample {'/'.join(map(str, row))}" for row in cohorts[columns].to_numpy().tolist()]


def _large_enough(
    cohorts: pd.DataFrame, members: list[Members], names: list[str], least: int, max_dim: int
) -> list[int]:
    """The diagrams to compute, with a remark on the small ones. A pair's scarcer kind counts."""
    counts = np.array([min(map(len, sets.values())) for sets in members])
    cells = "cells of a kind" if len(members[0]) > 1 else "cells"
    kept, needed = counts >= least, max_dim + 2
    if not kept.any():
        raise InputError(f"min_cells is {least:,}, but the largest sample has {counts.max():,}.")

    def those(marked: NDArray[np.bool_]) -> str:
        return listing((f"{names[i]} has {counts[i]}" for i in np.flatnonzero(marked)), 3)

    if not kept.all():
        lost = cohorts["subject"].nunique() - cohorts["subject"][kept].nunique()
        note(
            f"Left out for having fewer than {least:,} {cells}: {(~kept).sum():,} of "
            f"{counted(len(kept), 'sample')}, and with them {counted(lost, 'subject')}",
            those(~kept),
        )
    if (small := kept & (counts < needed)).any():
        note(
            f"Kept with too few {cells} for any feature in H{max_dim}: {small.sum():,} of "
            f"{counted(int(kept.sum()), 'sample')}. Pass min_cells= to leave small samples out",
            those(small),
        )
    return np.flatnonzero(kept).tolist()


def _in_table(diagram: Diagram, members: Members, labels: pd.Series | None) -> Diagram:
    """The diagram, with its points numbered as rows of the whole table and named by their types."""
    rows = np.concatenate(list(members.values()))[diagram.where.regions.positions()]
    if labels is None:
        return diagram.with_regions(Regions.at("points", rows))
    return diagram.with_regions(Regions.at("labels", rows, labels.iloc[rows].tolist()))
