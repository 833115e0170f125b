"""Finding each row's files by a pattern of its columns, such as "{participant_id}/func/*.tsv"."""

import glob
from pathlib import Path
from string import Formatter

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.studies import blanks
from strand_r.readers.tables.headers import column_name
from strand_r.readers.tables.typed import as_text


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


def matches(table: pd.DataFrame, pattern: str, folder: Path, option: str) -> pd.Series:
    """The list of files that each row matches. A row with none is an error."""
    for name in columns_in(pattern, option):
        if name not in table:
            raise InputError(f"{option} names {name!r}, but the columns are {listing(table, 20)}.")
        blanks.refuse(table[name], "Fill it in, or remove the row.")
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
    found = matches(table, pattern, folder, "files")
    if "subject" not in table:
        ids = max((table[name] for name in names), key=pd.Series.nunique)
        table = pd.concat([as_text(ids).rename("subject"), table], axis="columns")
    table = table.assign(file=found).explode("file").astype({"file": str})
    return (
        table
        if table.index.is_unique
        else table.set_axis(pd.RangeIndex(1, len(table) + 1, name="file"))
    )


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
