"""From a manifest to a row and a job for each diagram."""

import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram, check_dim
from strand_r.diagrams.forms import DIM_NAMES, as_diagram, dimensions
from strand_r.diagrams.scan import HEADER, Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job
from strand_r.filtrations.settings import GRIDS, Settings
from strand_r.readers.content import Reading, as_path, uncompressed_name
from strand_r.readers.diagrams.files import Source, is_pattern, load_diagram
from strand_r.readers.diagrams.layouts import from_columns
from strand_r.readers.samples.files import read_sample, with_mask
from strand_r.readers.studies import blanks, masks, stacks
from strand_r.readers.tables.headers import column_name

REPEATED = "The manifest lists a file more than once, so it counts again"
_OF_SIZE = re.compile(
    r"(vox(el)?|pix(el)?).?(size|width|height|depth|dim)|spacing|^mpp|(m|microns?).per.(pixel|px)"
)


@dataclass(frozen=True)
class Files:
    """Where a manifest's files are, and how to read them."""

    folder: Path
    kind: str
    reading: Reading
    format: str | None = None
    max_filtration: float | None = None
    stack: Path | None = None
    stack_axis: int | None = None
    settings: Settings | None = None
    mask: str | Literal[False] | None = None


def plan(table: pd.DataFrame, files: Files) -> tuple[pd.DataFrame, list[Job]]:
    """A manifest's row and job for each diagram."""
    if "diagram" in table:
        raise InputError("the result needs the name diagram for itself. Rename that column.")
    if files.stack is not None:
        if "file" in table:
            raise InputError("the table names its own files. Leave out stack=, or that column.")
        table["file"] = files.stack.as_posix()
    for column in ("file", "subject"):
        if column in table:
            blanks.refuse(table[column], "Fill it in, or remove the row.")
    table["file"] = table["file"].str.replace("\\", "/", regex=False)
    paths = table["file"].map(partial(_locate, files.folder))
    stacked = _unstacked(table, paths, files)
    if "subject" not in table:
        table.insert(0, "subject", _subjects_from(table, list(stacked)))
    listed = pd.DataFrame({"image": paths})
    if files.mask:
        mask_names = listed["mask"] = masks.mask_files(table, files.mask, files.folder)
        if mask_names.name not in table:
            table[mask_names.name] = mask_names
    elif files.kind == "image" and files.mask is None:
        masks.point_out_unused(table)
    if (again := listed.duplicated() & ~table.index.isin(stacked)).any():
        note(REPEATED, listing(table["file"][again].unique()))
    read: Callable[[Any], Any]
    if (settings := files.settings) is None:
        table, sources = _sources(table, paths, files.max_filtration)
        read = partial(load_diagram, reading=files.reading, format=files.format)
    else:
        sources = list(paths)
        read = partial(_one_sample, kind=files.kind, reading=files.reading, labels=settings.labels)
    jobs = []
    for line, subject, file, source in zip(
        table.index, table["subject"], table["file"], sources, strict=True
    ):
        job = Job(f"subject {subject}", source, read, file)
        if line in stacked and files.kind == "diagram":
            load = partial(_member, format=files.format, cut=source.max_filtration)
            job = replace(job, source=stacked[line], load=load)
        elif line in stacked:
            job = replace(job, source=stacked[line], load=None)
        if files.mask:
            name = mask_names[line]
            masked = partial(with_mask, mask=_locate(files.folder, name), reading=files.reading)
            job = Job(job.name, job, masked, f"{file} with {name}")
        jobs.append(job)
    if settings and settings.kind == "mask":
        jobs = _with_voxel_sizes(jobs, table, settings.voxel_size)
    return table, jobs


def point_out_absent_dims(
    subjects: pd.Series, jobs: Sequence[Job], diagrams: list[Diagram]
) -> None:
    """Where each dimension has its own file, name the subjects that lack one."""
    in_parts = [
        (subject, diagram.dims)
        for subject, job, diagram in zip(subjects, jobs, diagrams, strict=True)
        if isinstance(job.source, Source)
        and any(dim is not None or is_pattern(path) for path, dim in job.source.files)
    ]
    for dim in sorted({dim for _, dims in in_parts for dim in dims}):
        if lacking := [subject for subject, dims in in_parts if dim not in dims]:
            note(
                f"No file gives H{dim} for subject {listing(lacking, 5)}, so an analysis of H{dim} "
                "would count no features there. Add the missing file, or an empty one if there "
                "are truly none, or leave the subject out"
            )


def _unstacked(table: pd.DataFrame, paths: pd.Series, files: Files) -> dict[int, Any]:
    """The sample or diagram of each row that shares a stack with others."""
    explicit = files.stack is not None or files.stack_axis is not None or stacks.POSITION in table
    stacked: dict[int, Any] = {}
    for path, rows in table.groupby(paths.map(str), sort=False):
        if not explicit and (len(rows) == 1 or files.mask):  # An image may have several masks.
            continue
        if files.stack is None and not os.path.isfile(path):
            continue  # This is reported with all the other files that cannot be read.
        with naming(rows["file"].iloc[0]):
            items = stacks.members(Path(path), rows, files.kind, files.reading, files.stack_axis)
            if items is None and files.stack is not None:
                raise InputError(
                    "this is no stack. That is an array with an axis of subjects, or a list with "
                    "an element for each, in a .npy, .npz, .mat, .rds or .rda file."
                )
            if items and files.kind == "diagram" and any(name in table for name in DIM_NAMES):
                raise InputError("a stack holds whole diagrams. Remove the column of dimensions.")
        if items:
            stacked.update(zip(rows.index, items, strict=True))
    return stacked


def _one_sample(path: Path, kind: str, reading: Reading, labels: str | None) -> Any:
    sample = read_sample(path, kind, reading, labels)
    is_stack = isinstance(sample, np.ndarray) and sample.ndim == 3 and min(sample.shape) > 1
    if is_stack and kind not in GRIDS:
        raise InputError(f"with the shape {sample.shape}, {stacks.ADVICE}")
    return sample


def _member(item: Any, format: str | None, cut: float | None) -> Diagram:
    found = item if isinstance(item, Diagram) else from_columns(item, format)
    return as_diagram(found, max_filtration=cut)


def _subjects_from(table: pd.DataFrame, stacked: list[int]) -> pd.Series:
    """Names for a manifest that has none: the files' own, with their folders if need be."""
    files = table["file"]
    places = table.get(stacks.POSITION, files.groupby(files).cumcount() + 1)
    marks = pd.Series({line: f"[{places[line]:.0f}]" for line in stacked}, dtype=str)
    marks = marks.reindex(files.index, fill_value="")
    stems = files.map(lambda file: uncompressed_name(Path(file)).stem) + marks
    return stems if stems.is_unique else files + marks


def find_stack(folder: Path, stack: StrPath) -> Path:
    """The file that `stack=` names: beside the manifest, or from the working folder."""
    beside, here = _locate(folder, os.fspath(as_path(stack))), as_path(stack).absolute()
    if not os.path.exists(here):
        return beside
    if os.path.exists(beside) and not here.samefile(beside):
        note(
            f"There is a {stack} both in the working folder and beside the manifest, and the "
            "first was read. Give its full path to choose"
        )
    return here


def _locate(folder: Path, name: str) -> Path:
    """The file's path. Cells are normalised, but some systems store accents decomposed."""
    paths = [folder / as_path(form) for form in (name, unicodedata.normalize("NFD", name))]
    return next(filter(os.path.exists, paths), paths[0])


def _sources(
    table: pd.DataFrame, paths: pd.Series, cut: float | None
) -> tuple[pd.DataFrame, list[Source]]:
    """Rows that differ only in `file`, `dim` and blanks are the dimensions of one diagram."""
    listed_cuts = table.get("max_filtration", pd.Series(float("nan"), index=table.index))
    cuts = listed_cuts if cut is None else listed_cuts.fillna(cut).clip(upper=cut)
    stops = {line: None if pd.isna(value) else float(value) for line, value in cuts.items()}
    name = next((name for name in DIM_NAMES if name in table), None)
    if name is None:
        return table, [Source([(path, None)], stops[line]) for line, path in paths.items()]
    dims = dict(zip(table.index, map(check_dim, dimensions(table[name]).tolist()), strict=True))
    labels = [column for column in table if column not in ("file", name)]
    # A subject that has each dimension once, and no two values of anything, has one diagram.
    by_subject = table.groupby("subject", sort=False)
    single = (by_subject[labels].transform("nunique") <= 1).all(axis="columns")
    single &= by_subject[name].transform("nunique") == by_subject[name].transform("size")
    groups = table.groupby(labels, sort=False, dropna=False, observed=True).ngroup()
    owner = pd.factorize(groups.mask(single, -1 - by_subject.ngroup()))[0]
    members = [list(lines) for lines in table.index.groupby(owner).values()]
    merged = blanks.one_row_each(table.drop(columns=name), owner)
    merged.index = pd.Index([lines[0] for lines in members], name=table.index.name)
    merged["file"] = ["; ".join(table["file"][lines]) for lines in members]
    stated = [
        min((s for i in rows if (s := stops[i]) is not None), default=None) for rows in members
    ]
    return merged, [
        Source([(paths[i], dims[i]) for i in rows], stop)
        for rows, stop in zip(members, stated, strict=True)
    ]


def _with_voxel_sizes(
    jobs: list[Job], table: pd.DataFrame, asked: tuple[float | str, ...] | None
) -> list[Job]:
    """The jobs, with the sizes in the columns asked for, or else in those named like sizes."""
    if asked is None:
        names = tuple(name for name in table if _OF_SIZE.search(name))
    else:
        names = tuple(name for name in asked if isinstance(name, str) and asked != (HEADER,))
    if not names:
        return jobs
    columns = list(map(column_name, names))
    if absent := [name for name in columns if name not in table]:
        raise InputError(
            f'voxel_size takes numbers, "{HEADER}" or columns, but there is no column '
            f"{absent[0]!r}. The columns are {listing(table, 20)}."
        )
    sized = []
    for job, (line, cells) in zip(jobs, table[columns].iterrows(), strict=True):
        sizes = _sizes(cells.tolist())
        if asked and not sizes:
            raise InputError(
                f"{table.index.name} {line} has no voxel size in {listing(columns)}. Write one "
                "number, or one for each axis, as in 0.8 x 0.8 x 3."
            )
        load = partial(_load_scan, names=names, sizes=sizes)
        sized.append(replace(job, source=job, load=load) if sizes else job)
    return sized


def _sizes(cells: list[Any]) -> tuple[float, ...]:
    """Empty unless every cell holds numbers. A comma parts them only if nothing else does."""
    sizes: list[float] = []
    for cell in cells:
        text = re.sub(r",\s", " ", str(cell).strip("()[] "))
        parts = re.split(r"[\sx\u00d7;\\]+", text)
        parts = text.split(",") if len(parts) == 1 else [part.replace(",", ".") for part in parts]
        try:
            sizes += map(float, parts)
        except ValueError:
            return ()
    return tuple(sizes) if all(size > 0 for size in sizes) else ()


def _load_scan(job: Job, names: tuple[str, ...], sizes: tuple[float, ...]) -> Scan:
    scan = as_scan(job.sample())
    return replace(scan, stated={**scan.stated, names: sizes})
