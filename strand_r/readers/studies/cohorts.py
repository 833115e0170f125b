"""`read_cohorts`: from a manifest or a long table to one row for each diagram."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, Unpack, get_args

import numpy as np
import pandas as pd

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._literals import Format, Kind
from strand_r._remarks import Remark, collecting, lasting, naming, warn
from strand_r._wording import listing
from strand_r.diagrams import archive
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import negated_if_superlevel
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, made_alike, run, survey
from strand_r.filtrations.settings import OF_REGIONS, FiltrationOptions, for_diagrams, make_settings
from strand_r.readers.binary import r_objects
from strand_r.readers.content import MAX_FILE_MB, File, Reading, as_path, choose
from strand_r.readers.matching import by_network
from strand_r.readers.studies import manifest
from strand_r.readers.studies.long_table import FILLED, cohorts_from_long, with_diagrams
from strand_r.readers.tables.headers import Recognise, column_name, holds_features
from strand_r.readers.tables.labels import SIMILAR_LABELS, settle_similar
from strand_r.readers.tables.missing import Missing, NaValues
from strand_r.readers.tables.typed import Table, TypedTable, open_table


@documented
def read_cohorts(
    path: StrPath,
    kind: Kind | Literal["diagram"] = "diagram",
    *,
    files: str | None = None,
    mask: str | Literal[False] | None = None,
    networks: Any = None,
    n_jobs: int | None = None,
    cache: StrPath | None = None,
    progress: bool | None = None,
    similar_labels: Literal["error", "merge", "keep"] = "error",
    na_values: NaValues = None,
    stack: StrPath | None = None,
    stack_axis: int | None = None,
    format: Format | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_file_mb: float = MAX_FILE_MB,
    **options: Unpack[FiltrationOptions],
) -> pd.DataFrame:
    """Read a study as a data frame with a row for each diagram, in a `diagram` column.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, R, Stata, SAS, SPSS or Parquet table. A manifest has a row for each
        sample, and a `file` column with paths from the manifest's own folder. A long table has a
        row for each feature, with `subject`, `dim`, `birth` and `death`.
    kind
        What the files hold: "diagram", or a kind of sample that `compute_diagrams` takes.
    files
        For a table with no `file` column: a pattern of its columns and wildcards, from its folder,
        such as `"{participant_id}/func/*_timeseries.tsv"`. Several matches give several rows.
    mask
        For kind="image": the column that names each image's segmentation, or a pattern as in
        `files`. Each diagram is then of the voxels that the mask marks, and `inside` chooses
        among its labels. False silences the warning about a column of masks that is not used.
    networks
        Gives each time series or matrix a diagram for each network of its regions, and the cohorts
        a column `network`. It takes the forms of `regions` in `locate`.
    n_jobs, cache, progress, **options
        As in `compute_diagrams`. Diagrams take only `max_filtration`, and `locations=True` or
        "cycles" to insist that they were stored with those.
    similar_labels
        For labels that differ only in case or spaces: "error", "merge" or "keep".
    na_values
        More spellings or codes of a missing value, such as ["NA", -9999], or a dict of them by
        column. An empty list says that there are none, so that a site can be called NA.
    stack
        One file that holds every row's sample or diagram, for a table with no `file` column.
        It is looked for beside the table too.
    stack_axis
        A stacked array's axis of subjects, where its shape leaves that open.
    format, variable, encoding, decimal, max_file_mb
        As in `read_diagram`. They apply to the table and to every file.

    Returns
    -------
    pandas.DataFrame
        The table's columns, with their names in lower case, and `diagram`. Warnings about the
        diagrams are kept in its `attrs["notes"]`, and every analysis repeats them.

    >>> from pathlib import Path
    >>> import strand_r
    >>> _ = Path("a.txt").write_text("0 0\\n1 0\\n1 1\\n0 1")
    >>> _ = Path("subjects.csv").write_text("subject,group,file\\n007,control,a.txt")
    >>> strand_r.read_cohorts("subjects.csv", kind="points")
      subject    group   file                diagram
    0     007  control  a.txt  Diagram(H0: 4, H1: 1)
    """
    check_choice("kind", kind, ("diagram", *get_args(Kind)))
    check_choice("similar_labels", similar_labels, SIMILAR_LABELS)
    reading = Reading(max_file_mb, encoding, decimal, variable, format, stack_axis)
    if mask is not None and (kind != "image" or not (mask is False or isinstance(mask, str))):
        raise InputError('mask names a column or a pattern, and applies only to kind="image".')
    if kind == "diagram":
        settings = for_diagrams(**options)
    else:
        settings = make_settings(kind, masked=bool(mask), **options)
    if networks is not None and kind not in OF_REGIONS:
        raise InputError("networks applies only to time series and matrices. Leave it out.")
    missing, folder = Missing(na_values), as_path(path).absolute().parent
    whole = None if stack is None else manifest.find_stack(folder, stack)
    recognisers: list[Recognise] = [_is_header, None] if stack is None else [None]
    if files is not None:
        recognisers = [set(manifest.columns_in(files)).issubset, None]
    jobs: Sequence[Job] = []
    with naming(as_path(path)):
        with collecting() as passing:  # Remarks on single columns, which a result may not use.
            table = _read(File(path, reading), missing, recognisers)
            finished = "diagram" in table and isinstance(table["diagram"].iloc[0], Diagram)
            if archive.FORMAT not in table and not finished:
                table = settle_similar(table, similar_labels)
            if files is not None:
                table = manifest.with_files(table, files, folder)
        with collecting() as notes:
            if not finished and (stack is not None or not _is_long(table, kind)):
                cohorts, jobs = manifest.plan(table, folder, whole, reading, settings, mask)
            elif kind != "diagram" or stack is not None:
                option = f'kind="{kind}"' if stack is None else "stack="
                raise InputError(f"this file holds diagrams already. Leave out {option}.")
            else:
                cohorts = table if finished else _from_long(table, missing)
        with collecting() as on_codes:
            if archive.FORMAT not in table:
                missing.point_out(cohorts)
    warn([*passing, *notes, *on_codes])
    # Results repeat these, so they omit REPEATED's paths, and FILLED, whose columns may go unused.
    notes = [Remark(x.text) if x.text == manifest.REPEATED else x for x in notes]
    sentences = [remark.sentence for remark in notes if remark.text != FILLED]
    if jobs:
        with collecting() as notes:
            jobs, settings = made_alike(jobs, settings, n_jobs, progress)
            if networks is not None:
                samples = survey(jobs, settings, n_jobs, progress)
                cohorts, jobs = by_network(cohorts, jobs, samples, networks, reading)
            diagrams, more = run(jobs, settings, n_jobs=n_jobs, cache=cache, progress=progress)
            manifest.point_out_absent_dims(cohorts["subject"], jobs, diagrams)
        warn(notes)
        cohorts = with_diagrams(cohorts.reset_index(drop=True), diagrams)
        sentences += more + [remark.sentence for remark in notes]
    elif (cut := settings.max_filtration) is not None:
        cohorts = with_diagrams(cohorts, (diagram.cut_at(cut) for diagram in cohorts["diagram"]))
    if kind == "diagram" and settings.locations:
        _require_locations(cohorts, settings.locations == "cycles")
    cohorts.attrs["notes"] = lasting(sentences)
    return cohorts


def _require_locations(cohorts: pd.DataFrame, cycles: bool) -> None:
    held = [d.has_cycles if cycles else d.has_locations for d in cohorts["diagram"]]
    if len(lacking := cohorts["subject"][~np.array(held)]):
        what, option = ("cycles", '"cycles"') if cycles else ("locations", "True")
        raise InputError(
            f"the diagrams of subject {listing(lacking.unique(), 3)} were stored without "
            f"{what}. Compute them from their samples, with kind= and locations={option}."
        )


def _is_long(table: pd.DataFrame, kind: str) -> bool:
    """A table that `write_cohorts` wrote is no manifest, though it may name the samples' files."""
    is_manifest = kind != "diagram" and "file" in table and archive.FORMAT not in table
    return holds_features(table.columns) and not is_manifest


def _is_header(names: Collection[str]) -> bool:
    return "file" in names or holds_features(names)


def _read(file: File, missing: Missing, recognisers: list[Recognise]) -> pd.DataFrame:
    """The typed table. An R list of diagrams gives a `diagram` column."""
    table: Table | None
    if file.suffix in r_objects.SUFFIXES and _is_header in recognisers:
        frames = {name: x for name, x in r_objects.r_frames(file.content).items() if _is_study(x)}
        if not frames or (len(frames) > 1 and all(map(_is_one_diagram, frames.values()))):
            if not (diagrams := r_objects.r_diagrams(file.content)):
                raise InputError("the file holds no diagrams, and no manifest or long table.")
            return with_diagrams(pd.DataFrame({"subject": list(diagrams)}), diagrams.values())
        variable = file.reading.variable if file.reading.variable in frames else None
        table = TypedTable(choose(frames, variable, "tables"), missing)
    else:
        table = open_table(file, missing, *recognisers)
    del file  # Its bytes and text would stay in memory.
    names = list(filter(None, table.headers)) if table else []
    if table is None or (_is_header in recognisers and not _is_header([*map(column_name, names)])):
        starts = f"starts with {listing(names)[:200]}" if names else "is empty"
        raise InputError(
            "a manifest needs a column called file, and a long table needs subject, dim, birth and "
            f"death. This file {starts}. If one other file holds every subject, name it with "
            "stack=. If the columns say where each row's files are, pass a pattern as files=. "
            "For a table with a row for each cell, use read_cells (--sample and --coordinates)."
        )
    if (frame := table.frame()).empty:
        raise InputError("the table has a header but no rows.")
    missing.check_columns(frame.columns)
    return frame


def _is_study(frame: pd.DataFrame) -> bool:
    names = list(map(column_name, frame))
    return "subject" in names if holds_features(names) else "file" in names


def _is_one_diagram(frame: pd.DataFrame) -> bool:
    table = frame.rename(columns=column_name)
    return holds_features(table.columns) and len(set(table.get("subject", ()))) < 2


def _from_long(table: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    if archive.FORMAT in table:
        return cohorts_from_long(table)
    lone = table.index[table.notna().sum(axis="columns") == 1]
    if "group" in table and len(lone):
        raise InputError(
            f"{table.index.name} {lone[0]} holds a single cell. Remove it if it is a remark; to "
            "say that a diagram is empty, give its subject and its group."
        )
    _refuse_totals(table)
    table = missing.without_stray_labels(table)
    return cohorts_from_long(negated_if_superlevel(table))


def _refuse_totals(table: pd.DataFrame) -> None:
    """A spreadsheet's last row of sums or means would pass for a subject with one feature."""
    if "subject" not in table or len(table) < 4 or table["subject"].duplicated().iloc[-1]:
        return
    last, above = table.iloc[-1], table.iloc[:-1]
    labels = [name for name in above if name != "subject" and above[name].dtype.kind == "O"]
    if not last[labels].isna().all() or above["death"].dtype.kind != "f":
        return
    deaths = above["death"][np.isfinite(above["death"])]
    totals = [deaths.sum(), deaths.mean()] if labels and deaths.nunique() > 1 else []
    is_named = str(last["subject"]).lower().rstrip(":") in ("total", "grand total", "sum", "mean")
    if is_named or np.isclose(totals, float(last["death"]), rtol=1e-6, atol=0).any():
        raise InputError(
            f"{table.index.name} {table.index[-1]} ({last['subject']}) sums up the rows above "
            "it, and is no subject. Remove it."
        )
