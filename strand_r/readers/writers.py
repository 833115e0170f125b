"""Writing diagrams and cohorts in forms that read back equal."""

from __future__ import annotations

from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._spreadsheet import write_csv
from strand_r.diagrams import archive
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.readers.content import as_path
from strand_r.readers.studies.long_table import long_from_cohorts, long_from_diagram

TABLE_SUFFIXES = (".csv", ".csv.gz")


@documented
def write_diagram(diagram: Any, path: StrPath) -> None:
    """Write one diagram, with all that it knows of its sample, for `read_diagram`.

    Parameters
    ----------
    diagram
        A `Diagram`, or any form that `as_diagram` takes.
    path
        A name that ends in `.csv`, `.csv.gz` or `.npz`. Any file of that name is replaced.

    >>> strand_r.write_diagram({1: [[0.5, 2]]}, "diagram.csv")
    >>> strand_r.read_diagram("diagram.csv")
    Diagram(H1: 1)
    """
    check_suffix(path, (*TABLE_SUFFIXES, ".npz"))
    if as_path(path).suffix.lower() == ".npz":
        archive.save(as_diagram(diagram), path)
    else:
        write_csv(long_from_diagram(as_diagram(diagram)), path, for_excel=False)


@documented
def write_cohorts(cohorts: pd.DataFrame, path: StrPath) -> None:
    """Write a study as one table with a row for each feature, for `read_cohorts` or for R.

    Parameters
    ----------
    cohorts
        A data frame with a `diagram` column.
    path
        A name that ends in `.csv` or `.csv.gz`. Any file of that name is replaced.

    >>> strand_r.write_cohorts(strand_r.simulate.multisite(3), "features.csv")
    >>> len(strand_r.read_cohorts("features.csv"))
    6
    """
    check_suffix(path, TABLE_SUFFIXES)
    write_csv(long_from_cohorts(cohorts), path, quote_text=True, for_excel=False)


def check_suffix(path: StrPath, suffixes: tuple[str, ...]) -> None:
    """Refuse a name that promises a format which is not written."""
    if not as_path(path).name.lower().endswith(suffixes):
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
