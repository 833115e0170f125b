"""From a manifest to a row and a job for each diagram."""

import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from strand_r._arrays import rows_of_each
from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram, check_dim
from strand_r.diagrams.forms import DIM_NAMES, dimensions
from strand_r.diagrams.scan import HEADER
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job
from strand_r.filtrations.settings import Settings
from strand_r.readers.content import File, Reading, as_path
from strand_r.readers.diagram_files import is_pattern, load_diagram
from strand_r.readers.samples.files import load_sample
from strand_r.readers.studies import blanks, stacks
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.typed import as_numbers, as_text

REPEATED = "The manifest lists a file more than once, so it counts again"
_OF_SIZE = re.compile(
    r"(vox(el)?|pix(el)?).?(size|width|height|depth|dim)|spacing|^mpp|(m|microns?).per.(pixel|px)"
)
_OF_MASKS = re.compile(r"(?<![a-z])(masks?|seg|segmentations?|rois?|label.?maps?)(?![a-z])")
_FILE_NAME = r".*\.[A-Za-z]\w{1,3}"


def plan(
    table: pd.DataFrame,
    folder: Path,
    stack: Path | None,
    reading: Reading,
    settings: Settings,
    mask: str | bool | None,
) -> tuple[pd.DataFrame, list[Job]]:
    """A manifest's row and job for each diagram."""
    if "diagram" in table:
        raise InputError("the result needs the name diagram for itself. Rename that column.")
    if stack is not None:
        if "file" in table:
            raise InputError("the table names its own files. Leave out stack=, or that column.")
        table["file"] = stack.as_posix()
    for _, column in table.filter(["file", "subject"]).items():
        blanks.refuse(column)
    table["file"] = table["file"].str.replace("\\", "/", regex=False)
    paths = table["file"].map(partial(_locate, folder))
    stacked = _unstacked(table, paths, reading, settings, stack is not None)
    if "subject" not in table:
        table.insert(0, "subject", _subjects_from(table, list(stacked)))
    masks = _masks(table, mask, folder) if settings.kind == "image" else None
    again = pd.DataFrame({"file": paths, "mask": masks}).duplicated() & ~table.index.isin(stacked)
    if again.any():
        note(REPEATED, listing(table["file"][again].unique()))
    if settings.kind == "diagram":
        table, paths, cuts = _in_parts(table, paths, settings.max_filtration)
    sizes = _voxel_sizes(table, settings.voxel_size) if settings.kind == "mask" else {}
    jobs = []
    for line, subject, file in zip(table.index, table["subject"], table["file"], strict=True):
        if settings.kind == "diagram":
            load = partial(load_diagram, reading=reading, cut=cuts[line])
        else:
            load = partial(load_sample, reading=reading, settings=settings, sizes=sizes.get(line))
        if masks is not None:
            load = partial(load, mask=_locate(folder, masks[line]))
            file = f"{file} with {masks[line]}"
        jobs.append(Job(f"subject {subject}", stacked.get(line, paths[line]), load, file))
    return table, jobs


def point_out_absent_dims(
    subjects: pd.Series, jobs: Sequence[Job], diagrams: list[Diagram]
) -> None:
    """Where each dimension has its own file, name the subjects that lack one."""
    in_parts = [
        (subject, diagram.dims)
        for subject, job, diagram in zip(subjects, jobs, diagrams, strict=True)
        if isinstance(job.source, list)
        and any(dim is not None or is_pattern(path) for path, dim in job.source)
    ]
    for dim in sorted({dim for _, dims in in_parts for dim in dims}):
        if lacking := [subject for subject, dims in in_parts if dim not in dims]:
            note(
                f"No file gives H{dim} for subject {listing(lacking, 5)}, so an analysis of H{dim} "
                "would count no features there. Add the missing file, or an empty one if there "
                "are truly none, or leave the subject out"
            )


def _unstacked(
    table: pd.DataFrame, paths: pd.Series, reading: Reading, settings: Settings, sure: bool
) -> dict[int, Any]:
    """The sample or diagram of each row that shares a stack. It is `sure` to be one by `stack=`."""
    explicit = sure or reading.stack_axis is not None or stacks.POSITION in table
    stacked: dict[int, Any] = {}
    for path, rows in table.groupby(paths.map(str), sort=False):
        if not explicit and (len(rows) == 1 or settings.masked):
            continue  # An image may have several masks.
        if not sure and not os.path.isfile(path):
            continue  # This is reported with all the other files that cannot be read.
        with naming(rows["file"].iloc[0]):
            if items := stacks.members(File(path, reading), rows, settings.kind):
                stacked.update(zip(rows.index, items, strict=True))
            elif sure:
                raise InputError(
                    "this is no stack. That is an array with an axis of subjects, or a list with "
                    "an element for each, in a .npy, .npz, .mat, .rds or .rda file."
                )
            if items and settings.kind == "diagram" and any(name in table for name in DIM_NAMES):
                raise InputError("a stack holds whole diagrams. Remove the column of dimensions.")
    return stacked


def _subjects_from(table: pd.DataFrame, stacked: list[int]) -> pd.Series:
    """Names for a manifest that has none: the files' own, with their folders if need be."""
    files = table["file"]
    places = table.get(stacks.POSITION, files.groupby(files).cumcount() + 1)
    marks = pd.Series({line: f"[{places[line]:.0f}]" for line in stacked}, dtype=str)
    marks = marks.reindex(files.index, fill_value="")
    stems = files.map(lambda file: File(file, Reading()).stem) + marks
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


def _in_parts(table: pd.DataFrame, paths: pd.Series, cut: float | None) -> tuple[Any, Any, Any]:
    """Each diagram's row, files and cut-off. Its rows differ only in `file`, `dim` and blanks."""
    cuts = as_numbers(table.get("max_filtration", pd.Series(np.nan, table.index)))
    cuts = cuts.fillna(np.inf).clip(upper=cut)
    name = next((name for name in DIM_NAMES if name in table), None)
    if name is None:
        return table, {line: [(path, None)] for line, path in paths.items()}, cuts
    files = list(zip(paths, map(check_dim, dimensions(table[name]).tolist()), strict=True))
    labels = [column for column in table if column not in ("file", name)]
    # A subject that has each dimension once, and no two values of anything, has one diagram.
    by_subject = table.groupby("subject", sort=False)
    single = (by_subject[labels].transform("nunique") <= 1).all(axis="columns")
    single &= by_subject[name].transform("nunique") == by_subject[name].transform("size")
    groups = table.groupby(labels, sort=False, dropna=False, observed=True).ngroup()
    owner = pd.factorize(groups.mask(single, -1 - by_subject.ngroup()))[0]
    members = rows_of_each(owner)
    merged = blanks.one_row_each(table.drop(columns=name), owner)
    merged["file"] = ["; ".join(table["file"].iloc[rows]) for rows in members]
    return merged, [[files[i] for i in rows] for rows in members], cuts.groupby(owner).min()


def columns_in(pattern: str, option: str = "files") -> list[str]:
    """The columns that a pattern names."""
    try:
        names = [column_name(name) for _, name, *_ in Formatter().parse(pattern) if name]
    except (TypeError, ValueError):
        names = []
    if not names:
        raise InputError(
            f'{option} must name a column in braces, as in "{{subject}}/*.tsv", but is {pattern!r}.'
        )
    return list(dict.fromkeys(names))


def _matches(table: pd.DataFrame, pattern: str, folder: Path, option: str) -> pd.Series:
    """The list of files that each row matches. A row with none is an error."""
    for name in columns_in(pattern, option):
        if name not in table:
            raise InputError(f"{option} names {name!r}, but the columns are {listing(table, 20)}.")
        blanks.refuse(table[name])
    sought = pd.Series("", table.index)
    for text, field, layout, _ in Formatter().parse(pattern.replace("\\", "/")):
        sought += text
        if field:
            sought += _spelled(table[column_name(field)], layout, option).map(glob.escape)
    found = sought.map(lambda path: _files(path, folder))
    if len(unmatched := sought[found.map(len) == 0]):
        rows = (f"{table.index.name} {line} ({path})" for line, path in unmatched.items())
        raise InputError(
            f"no file in {folder} matches {listing(rows, 20)}. Mend {option}=, or remove such rows."
        )
    return found


def with_files(table: pd.DataFrame, pattern: str, folder: Path) -> pd.DataFrame:
    """The table with a `file` column, and a row for each file that one of its rows matches."""
    names = columns_in(pattern)
    if "file" in table and "file" not in names:
        raise InputError("the table names its own files. Leave out files=, or that column.")
    found = _matches(table, pattern, folder, "files")
    if "subject" not in table:
        ids = max((table[name] for name in names), key=pd.Series.nunique)
        table = pd.concat([as_text(ids).rename("subject"), table], axis="columns")
    table = table.assign(file=found).explode("file").astype({"file": str})
    numbers = pd.RangeIndex(1, len(table) + 1, name="file")
    return table if table.index.is_unique else table.set_axis(numbers)


def _spelled(column: pd.Series, layout: str | None, option: str) -> pd.Series:
    """A layout such as 07 pads an id with zeros."""
    try:
        return as_text(column).map(lambda x: format(int(x), layout) if layout else x)
    except ValueError:
        raise InputError(
            f"{option} gives {column.name} the layout {layout}, which needs whole numbers."
        ) from None


def _files(pattern: str, folder: Path) -> list[str]:
    found = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)
    return sorted({Path(name).as_posix() for name in found if (folder / name).is_file()})


def _masks(table: pd.DataFrame, mask: str | bool | None, folder: Path) -> pd.Series | None:
    """Each image's mask, from the column that `mask` names, or by its pattern into a new one."""
    if not isinstance(mask, str) or not mask:
        for name in filter(_OF_MASKS.search, table) if mask is None else ():
            if table[name].astype(str).str.fullmatch(_FILE_NAME).any():
                note(
                    f"The manifest seems to name masks, but the diagrams are of whole images. Pass "
                    f'mask="{name}" to keep only what they mark, or mask=False if that is not meant'
                )
        return None
    if "{" not in mask:
        if (name := column_name(mask)) not in table:
            raise InputError(
                f'mask takes a column, or a pattern such as "{{subject}}/mask.nii.gz", but there '
                f"is no column {name!r}. The columns are {listing(table, 20)}."
            )
        blanks.refuse(table[name], "Name its mask, or remove the row.")
        return table[name].astype(str).str.replace("\\", "/", regex=False)
    found = _matches(table, mask, folder, "mask")
    for subject, file, names in zip(table["subject"], table["file"], found, strict=True):
        if len(names) > 1:
            raise InputError(
                f"subject {subject}: mask= matches {listing(names, 4)}, but an image has one mask. "
                "Narrow the pattern, or name the masks in a column."
            )
        if Path(file) == Path(names[0]):
            raise InputError(f"subject {subject}: the mask {file} is an image too. Narrow files=.")
    if "mask" not in table:
        table["mask"] = found.str[0]
    return found.str[0]


def _voxel_sizes(table: pd.DataFrame, asked: tuple[float | str, ...] | None) -> dict[int, Any]:
    """What each row states, in the columns asked for or else in those named like sizes."""
    if asked is None:
        names = tuple(name for name in table if _OF_SIZE.search(name))
    else:
        names = tuple(name for name in asked if isinstance(name, str) and asked != (HEADER,))
    columns = list(map(column_name, names))
    if absent := [name for name in columns if name not in table]:
        raise InputError(
            f'voxel_size takes numbers, "{HEADER}" or columns, but there is no column '
            f"{absent[0]!r}. The columns are {listing(table, 20)}."
        )
    stated = {}
    for line, cells in table[columns].iterrows() if names else ():
        if sizes := _sizes(cells.tolist()):
            stated[line] = {names: sizes}
        elif asked:
            raise InputError(
                f"{table.index.name} {line} has no voxel size in {listing(columns)}. Write one "
                "number, or one for each axis, as in 0.8 x 0.8 x 3."
            )
    return stated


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
