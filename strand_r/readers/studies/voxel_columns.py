"""The columns of a manifest that give the size of each mask's voxels."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import listing
from strand_r.diagrams.scan import HEADER, Scan, as_scan
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job
from strand_r.readers.tables.headers import column_name

_OF_SIZE = re.compile(
    r"(vox(el)?|pix(el)?).?(size|width|height|depth|dim)|spacing|^mpp|(m|microns?).per.(pixel|px)"
)


def with_sizes(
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
        load = partial(_load, names=names, sizes=sizes)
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


def _load(job: Job, names: tuple[str, ...], sizes: tuple[float, ...]) -> Scan:
    scan = as_scan(job.sample())
    return replace(scan, stated={**scan.stated, names: sizes})
