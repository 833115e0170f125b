"""Writing diagrams and cohorts in forms that read back equal."""

from typing import Any

import pandas as pd

from strand_r._files import StrPath
from strand_r._spreadsheet import write_csv
from strand_r.diagrams import archive
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.readers.content import as_path
from strand_r.readers.studies.long_table import long_from_cohorts, long_from_diagram

TABLE_SUFFIXES = (".csv", ".csv.gz")


def write_diagram(diagram: Any, path: StrPath) -> None:
    """Write a diagram, in any supported form, as `.csv`, `.csv.gz` or `.npz`."""
    check_suffix(path, (*TABLE_SUFFIXES, ".npz"))
    if as_path(path).suffix.lower() == ".npz":
        archive.save(as_diagram(diagram), path)
    else:
        write_csv(long_from_diagram(as_diagram(diagram)), path, for_excel=False)


def write_cohorts(cohorts: pd.DataFrame, path: StrPath) -> None:
    """Write cohorts as one long table, `.csv` or `.csv.gz`, for `read_cohorts` or for R."""
    check_suffix(path, TABLE_SUFFIXES)
    write_csv(long_from_cohorts(cohorts), path, quote_text=True, for_excel=False)


def check_suffix(path: StrPath, suffixes: tuple[str, ...]) -> None:
    """Refuse a name that promises a format which is not written."""
    if not as_path(path).name.lower().endswith(suffixes):
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
