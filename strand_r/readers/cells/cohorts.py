"""`read_cells`: from one table of a whole study's cells to one row for each diagram."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import Floats, rows_of_each
from strand_r._checks import check_choice, check_whole, one_or_several
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._remarks import collecting, lasting, naming, note, warn
from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import PAIR_SIZES, Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, run
from strand_r.filtrations.settings import CloudOptions, check_pair, make_settings, pair_name
from strand_r.readers.cells.table import Cells, Roles, read_samples
from strand_r.readers.content import MAX_FILE_MB, Reading
from strand_r.readers.studies import blanks
from strand_r.readers.studies.long_table import with_diagrams
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.labels import SIMILAR_LABELS
from strand_r.readers.tables.missing import Missing, NaValues
from strand_r.readers.tables.typed import as_text

_COUNT, _PAIR = "n_cells", "pair"

# The rows of a diagram's cells, under the name of each of its one or two sets.
Members = dict[Any, NDArray[np.intp]]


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
    roles = _roles(sample, coordinates, cell_type, subject)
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

    with naming(source if isinstance(source, str | os.PathLike) else None):
        with collecting() as passing:  # Remarks on single columns, which a result may not use.
            cells = read_samples(source, reading, missing, roles, similar_labels)
            types = cells.table[roles.cell_type] if roles.cell_type else None
            missing.point_out(cells.samples)
            missing.point_out(pd.DataFrame(None if types is None else as_text(types)))
        with collecting() as notes:
            sides: list[Members] = [{None: np.arange(len(cells.owner))}]
            if kinds or split or select is not None:
                sides = _sides(types, kinds, select, split)
            elif types is not None and settings.locations:
                advice = "Give those cells a type, or choose types with select=."
                blanks.refuse(types, advice, "missing")
            cohorts, members = _members(cells, sides, split)
            points = _points(cells, sides, missing)
            of_parts = [_PAIR if kinds else roles.cell_type] if split else []
            ids = cohorts[[*cells.roles.ids, *of_parts]].to_numpy().tolist()
            names = [f"sample {'/'.join(map(str, row))}" for row in ids]
            kept = _large_enough(cohorts, members, names, min_cells, settings.max_dim)
    lasting_notes = [*cells.on_merged, *notes]
    warn([*passing, *lasting_notes])

    jobs = [_job(names[i], members[i], points) for i in kept]
    settings = replace(settings, columns=tuple(range(points.shape[1])), transpose=False)
    del cells, sides, points  # The diagrams need the room.
    diagrams, more = run(jobs, settings, n_jobs=n_jobs, cache=cache, progress=progress)
    if settings.locations:
        diagrams = [_in_table(d, members[i], types) for d, i in zip(diagrams, kept, strict=True)]
    cohorts = cohorts.iloc[kept].reset_index(drop=True)
    for size in PAIR_SIZES if kinds else ():
        cohorts[size] = [diagram.sizes[size] for diagram in diagrams]
    cohorts.attrs["notes"] = lasting([*(remark.sentence for remark in lasting_notes), *more])
    return with_diagrams(cohorts, diagrams)


def _roles(sample: Any, coordinates: Any, cell_type: Any, subject: Any) -> Roles:
    given = {"sample": one_or_several(sample), "coordinates": one_or_several(coordinates)}
    for argument, name in (("cell_type", cell_type), ("subject", subject)):
        if name is not None:
            given[argument] = [name]
    for argument, names in given.items():
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"{argument} must name a column, not {names!r}.")
    roles = Roles(
        list(map(column_name, given["sample"])),
        list(map(column_name, given["coordinates"])),
        cell_type and column_name(cell_type),
        subject and column_name(subject),
        [name for names in given.values() for name in names],
    )
    used = [*roles.ids, *roles.coordinates, roles.cell_type]
    if again := [name for name in used if used.count(name) > 1]:
        raise InputError(f"the column {again[0]!r} is named twice. Each can have one role.")
    return roles


def _sides(column: pd.Series, kinds: Any, select: Any, split: bool) -> list[Members]:
    """The sets of cells that were asked for, by their types: on one side, or on a pair's two."""
    if n_blank := int(column.isna().sum()):
        note("Cells with no type were not used", counted(n_blank, "cell"))
    known = as_text(column.dropna().drop_duplicates().sort_values()).tolist()
    asked = known
    if kinds or select is not None:
        listed = [*kinds[0], *kinds[1]] if kinds else one_or_several(select)
        asked = as_text(pd.Series(listed, dtype=object)).tolist()
    if not asked or not set(asked) <= set(known):
        unknown = listing(repr(name) for name in asked if name not in known) or "nothing"
        raise InputError(
            f"{'pair' if kinds else 'select'} asks for {unknown}, but the types in {column.name} "
            f"are {listing(sorted(known), 30) or 'all missing'}."
        )
    types, sides = as_text(column).astype("category"), []
    for kind in kinds or [[name for name in known if name in asked]]:
        sets = [[name] for name in kind] if split else [sorted(kind)]
        sides.append({", ".join(names): np.flatnonzero(types.isin(names)) for names in sets})
    return sides


def _members(cells: Cells, sides: list[Members], split: bool) -> tuple[pd.DataFrame, list[Members]]:
    """A row for each sample and each choice of a set from every side, even if it has no cells."""
    samples, choices = cells.samples, list(product(*sides))
    by_sample = {
        name: [rows[x] for x in rows_of_each(cells.owner[rows], len(samples))]
        for side in sides
        for name, rows in side.items()
    }
    members = [{x: by_sample[x][i] for x in names} for i in samples.index for names in choices]
    cohorts = samples.loc[samples.index.repeat(len(choices))].reset_index(drop=True)
    if len(sides) == 2:
        for name in samples.columns.intersection([_PAIR, _COUNT, *PAIR_SIZES]):
            raise InputError(f"pair= needs the name {name} for itself. Rename that column.")
        cohorts[_PAIR] = [pair_name(*sets) for sets in members]
    elif split:
        types, firsts = cells.table[cells.roles.cell_type], [x[0] for x in sides[0].values()]
        cohorts[types.name] = types.iloc[firsts * len(samples)].reset_index(drop=True)
    if _COUNT in samples:
        note(f"The table's own column {_COUNT} was left out, for the number of cells used")
    cohorts[_COUNT] = [sum(map(len, sets.values())) for sets in members]
    return cohorts, members


def _points(cells: Cells, sides: list[Members], missing: Missing) -> Floats:
    """Every cell's coordinates. Those that are used must be finite."""
    used = np.sort(np.concatenate([rows for side in sides for rows in side.values()]))
    for name in cells.roles.coordinates:
        column = cells.table[name].iloc[used]
        advice = f"Place those cells, or remove them.{missing.advice(name)}"
        blanks.refuse(column, advice, "missing")
        blanks.refuse(column.mask(np.isinf(column)), advice, "infinite")
    return cells.table[list(cells.roles.coordinates)].to_numpy()


def _job(name: str, members: Members, points: Floats) -> Job:
    clouds = {kind: points[rows] for kind, rows in members.items()}
    if len(clouds) == 2:
        return Job(name, clouds, part=pair_name(*clouds))
    [(kind, cloud)] = clouds.items()
    return Job(name, cloud, part=kind)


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
