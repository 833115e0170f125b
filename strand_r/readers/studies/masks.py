"""`mask=`: the segmentation that a manifest names beside each image."""

import re
from pathlib import Path

import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.studies import blanks
from strand_r.readers.studies.patterns import matches
from strand_r.readers.tables.headers import column_name

_OF_MASKS = re.compile(r"(?<![a-z])(masks?|seg|segmentations?|rois?|label.?maps?)(?![a-z])")
_FILE_NAME = r".*\.[A-Za-z]\w{1,3}"


def mask_files(table: pd.DataFrame, mask: str, folder: Path) -> pd.Series:
    """Each row's mask, from the column that `mask` names or by its pattern."""
    if "{" not in mask:
        if (name := column_name(mask)) not in table:
            raise InputError(
                f'mask takes a column, or a pattern such as "{{subject}}/mask.nii.gz", but there '
                f"is no column {name!r}. The columns are {listing(table, 20)}."
            )
        blanks.refuse(table[name], "Name its mask, or remove the row.")
        return table[name].astype(str).str.replace("\\", "/", regex=False)
    found = matches(table, mask, folder, "mask")
    for subject, file, names in zip(table["subject"], table["file"], found, strict=True):
        if len(names) > 1:
            raise InputError(
                f"subject {subject}: mask= matches {listing(names, 4)}, but an image has one mask. "
                "Narrow the pattern, or name the masks in a column."
            )
        if Path(file) == Path(names[0]):
            raise InputError(f"subject {subject}: the mask {file} is an image too. Narrow files=.")
    return found.str[0].rename("mask")


def point_out_unused(table: pd.DataFrame) -> None:
    """Remark on a column that seems to name masks, when none was asked for."""
    for name in filter(_OF_MASKS.search, table):
        if table[name].astype(str).str.fullmatch(_FILE_NAME).any():
            note(
                f"The manifest seems to name masks, but the diagrams are of whole images. Pass "
                f'mask="{name}" to keep only what they mark, or mask=False if that is not meant'
            )
