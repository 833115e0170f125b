"""Cohorts as a long table, with a row for each feature, and back."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._arrays import Floats, rows_of_each
from strand_r._docstrings import documented
from strand_r._files import StrPath
from strand_r._remarks import naming, note
from strand_r._spreadsheet import write_csv
from strand_r._wording import listing
from strand_r.diagrams import archive
from strand_r.diagrams.diagram import SIZES, Diagram
from strand_r.diagrams.forms import DIM_NAMES, as_diagram, dimensions, gather
from strand_r.errors import InputError
from strand_r.readers.content import check_suffix
from strand_r.readers.studies import blanks
from strand_r.readers.studies.blanks import Codes
from strand_r.readers.tables.typed import as_numbers

FILLED = "Blank cells took the value that the other rows of their diagram have"
# `write_cohorts` numbers the diagrams in this column when their other columns are not enough.
_DIAGRAM_ID = "diagram_id"
# The prefix leaves plain names such as n_points to the user's own columns.
_SIZE_COLUMNS = {f"strand_{name}": name for name in SIZES}
_STATED = _SIZE_COLUMNS | archive.TEXTS
# The export of a localisation adds these for R. They follow from the others.
_FOR_R = ("strand_carriers", "strand_origin", "strand_absent")
_STORED = (archive.FORMAT, *_STATED, *archive.LOCATION_COLUMNS, *_FOR_R)
_RESERVED = (*DIM_NAMES, "birth", "death", "max_filtration", *_STORED)
_OF_A_DIAGRAM = re.compile(
    r"(group|site|visit|session|slide|scan|run|sample|image|file|diagram|replicate|timepoint"
    r"|condition|treatment|arm|task|section|side|week|month|day)([_. ]?(id|no|number|name))?"
)
_OF_A_FEATURE = re.compile(
    r"persistence|lifetime|lifespan|midlife|essential|censored|feature([_. ]?id)?|(birth|death)_.*"
)


def cohorts_from_long(frame: pd.DataFrame, *, by: Iterable[Hashable] = ()) -> pd.DataFrame:
    """Gather rows of `subject`, `dim`, `birth` and `death` into one row for each diagram.

    A row with neither birth nor death says that the diagram, or that dimension of it, is empty.
    A `max_filtration` column gives each diagram's cut-off.

    A subject has several diagrams if another column changes within it. That is taken for granted
    for the columns in `by` and for names such as `visit` or `slide`. Any other such column splits
    with a warning, or is left out with a warning if it describes single features. A blank is
    no change: it takes the value in the other rows of its diagram.
    """
    frame = _with_usual_names(frame, ("subject", *_RESERVED))
    dim_name = next((name for name in DIM_NAMES if name in frame), "dim")
    if absent := [name for name in ("subject", dim_name, "birth", "death") if name not in frame]:
        raise InputError(
            f"a long table needs the columns subject, dim, birth and death, but lacks "
            f"{listing(absent)}. Its columns are {listing(frame.columns, 20)}."
        )
    if frame.empty:
        raise InputError("the long table has no rows.")
    if (subjects := frame["subject"]).hasnans:
        raise InputError(f"{_row(frame, subjects.isna().argmax())} has no subject. Fill it in.")
    dims = dimensions(frame[dim_name])
    pairs = _pairs(frame, dims)
    fixed = ("subject", dim_name, "birth", "death", "max_filtration", *_STORED)
    others = pd.DataFrame({c: frame[c] for c in frame if c not in fixed}, frame.index, copy=False)
    left_out: list[Hashable] = []
    if archive.FORMAT in frame:  # Every row was written in full, so a blank is a value too.
        owner = reduce(_split, (_codes(others[name]) for name in others), _codes(subjects))
    else:
        for name, column in list(others.items()):
            if column.dtype.kind == "O" and (empty := column.isin([""])).any():
                others[name] = column.mask(empty)
        owner, left_out = _owners(subjects, others, dims, list(by))
    every = {"subject": subjects} | {c: others[c] for c in others if c not in left_out}
    labels = pd.DataFrame({c: every[c] for c in frame if c in every}, copy=False)
    cohorts = blanks.one_row_each(labels, owner)
    if archive.FORMAT not in frame:
        _point_out_slips(labels, cohorts, owner)
    elif _was_numbered(cohorts):
        cohorts = cohorts.drop(columns=_DIAGRAM_ID)
    cohorts = cohorts.rename(columns={"diagram": _DIAGRAM_ID})
    names = [f"subject {subject}" for subject in cohorts["subject"]]
    return with_diagrams(cohorts, _diagrams(frame, dims, pairs, owner, names))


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
    check_suffix(path)
    write_csv(long_from_cohorts(cohorts), path, quote_text=True, for_excel=False)


def long_from_cohorts(cohorts: pd.DataFrame) -> pd.DataFrame:
    """The table that `cohorts_from_long` turns back into these cohorts."""
    if not isinstance(cohorts, pd.DataFrame) or "diagram" not in cohorts or cohorts.empty:
        raise InputError("cohorts must be a data frame with a diagram column and at least one row.")
    labels = _with_usual_names(cohorts.drop(columns="diagram").reset_index(drop=True), ["subject"])
    if taken := [name for name in labels if str(name).strip().lower() in _RESERVED]:
        raise InputError(f"a long table has its own use for the column {taken[0]!r}. Rename it.")
    if "subject" not in labels:
        labels.insert(0, "subject", np.arange(1, len(labels) + 1))
    if (repeats := labels.duplicated()).any():
        if _DIAGRAM_ID in labels:
            raise InputError(
                f"subject {labels['subject'][repeats].iloc[0]}: two diagrams have the same "
                f"{_DIAGRAM_ID} and labels. Give each its own, or drop that column."
            )
        labels[_DIAGRAM_ID] = np.arange(1, len(labels) + 1)
    parts = [
        long_from_diagram(as_diagram(value, name=f"subject {subject}"))
        for subject, value in zip(labels["subject"], cohorts["diagram"], strict=True)
    ]
    repeated = labels.loc[labels.index.repeat([len(part) for part in parts])]
    features = pd.concat(parts, ignore_index=True)
    return pd.concat([repeated.reset_index(drop=True), features], axis="columns")


def long_from_diagram(diagram: Diagram) -> pd.DataFrame:
    """One diagram's rows, with a blank row for each empty dimension, and more for its regions."""
    blank = np.full((1, 2), np.nan)
    blocks = [diagram[dim] if len(diagram[dim]) else blank for dim in diagram.dims] or [blank]
    pairs = np.vstack(blocks)
    dims = np.repeat(np.array(diagram.dims or [np.nan]), [len(block) for block in blocks])
    located: dict[str, Any] = {}
    if diagram.has_locations:
        located = archive.to_columns(diagram)
        located["strand_tied"] = pd.array(located["strand_tied"], dtype="Int64")
        more = len(located["strand_tied"]) - len(pairs)
        pairs, dims = np.vstack([pairs, *[blank] * more]), np.append(dims, [np.nan] * more)
    columns = {"dim": pd.array(dims, dtype="Int64"), "birth": pairs[:, 0], "death": pairs[:, 1]}
    columns["max_filtration"] = np.nan if diagram.max_filtration is None else diagram.max_filtration
    columns[archive.FORMAT] = archive.version_for(diagram)
    for name, size in diagram.sizes.items():
        columns[f"strand_{name}"] = pd.array([size] * len(pairs), dtype="Int64")
    return pd.DataFrame(columns | archive.texts_of(diagram) | located)


def _diagrams(
    frame: pd.DataFrame, dims: Floats, pairs: Floats, owner: Codes, names: list[Any]
) -> Iterator[Diagram]:
    """Each owner's diagram, with all else that `long_from_diagram` wrote of it."""
    located = frame[[name for name in archive.LOCATION_COLUMNS if name in frame]]
    cuts = as_numbers(frame["max_filtration"]).to_numpy() if "max_filtration" in frame else None
    columns = frame[[name for name in _STATED if name in frame]]
    stated = blanks.one_row_each(columns, owner).rename(columns=_STATED).to_dict("index")
    disputed = {i: name for name in columns for i in blanks.varying(owner, _codes(frame[name]))}
    for number, rows in enumerate(rows_of_each(owner)):
        with naming(names[number]):
            if name := disputed.get(number):
                values = listing(frame[name].iloc[rows].dropna().unique())
                raise InputError(f"one diagram has several values of {_STATED[name]}: {values}.")
            known = {name: x for name, x in stated.get(number, {}).items() if not pd.isna(x)}
            known["sizes"] = {name: _whole(known.pop(name)) for name in SIZES if name in known}
            if len(located.columns):
                known["where"] = archive.from_columns(located.iloc[rows], dims[rows], pairs[rows])
            yield gather(dims[rows], pairs[rows], None if cuts is None else cuts[rows], **known)


def _whole(number: Any) -> Any:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def diagram_from_long(frame: pd.DataFrame) -> Diagram | Floats:
    """The one diagram in a table. Without a column of dimensions it gives bare pairs."""
    name = next((name for name in DIM_NAMES if name in frame), None)
    dims = dimensions(frame[name]) if name else np.zeros(len(frame))
    pairs = _pairs(frame, dims)
    if name is None:
        return pairs[~np.isnan(pairs[:, 0])]
    return next(_diagrams(frame, dims, pairs, np.zeros(len(frame), np.int8), [None]))


def with_diagrams(labels: pd.DataFrame, diagrams: Iterable[Diagram]) -> pd.DataFrame:
    """The frame with a `diagram` column."""
    column = np.fromiter(diagrams, dtype=object, count=len(labels))
    return labels.assign(diagram=pd.Series(column, index=labels.index, dtype=object))


def _with_usual_names(frame: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """The frame with any column that has one of these names, in any case, spelled as they are."""
    spelled: dict[Hashable, Hashable] = {}
    for column in frame.columns:
        name = usual if (usual := str(column).strip().lower()) in names else column
        if name in spelled:
            raise InputError(
                f"the columns {spelled[name]!r} and {column!r} both mean {name}. Rename one."
            )
        spelled[name] = column
    renamed = frame.copy(deep=False)
    renamed.columns = list(spelled)
    return renamed


def _was_numbered(labels: pd.DataFrame) -> bool:
    """Whether the diagram ids are those that `long_from_cohorts` adds, and not the user's own."""
    return (
        _DIAGRAM_ID in labels
        and labels[_DIAGRAM_ID].tolist() == list(range(1, len(labels) + 1))
        and bool(labels.drop(columns=_DIAGRAM_ID).duplicated().any())
    )


def _row(frame: pd.DataFrame, position: Any) -> str:
    return f"{frame.index.name or 'row'} {frame.index[position]}"


def _pairs(frame: pd.DataFrame, dims: Floats) -> Floats:
    """The birth and death on each row, if no feature is incomplete."""
    if archive.FORMAT in frame:
        archive.check_versions(frame[archive.FORMAT].dropna().unique())
    pairs = np.column_stack([as_numbers(frame[name]) for name in ("birth", "death")])
    has_birth, has_death = ~np.isnan(pairs.T)
    for bad, fault in (
        (has_birth & ~has_death, "no death. Write Inf for a feature that never died"),
        (has_death & ~has_birth, "no birth. Leave both blank to say that a diagram is empty"),
        (has_birth & np.isnan(dims), "no dim. Give its homology dimension"),
        (np.isinf(pairs[:, 0]), "an infinite birth. Remove that row"),
        (pairs[:, 1] < pairs[:, 0], "a death before its birth. Write Inf if it never died"),
    ):
        if bad.any():
            who = f"subject {frame['subject'].iloc[bad.argmax()]}: " if "subject" in frame else ""
            raise InputError(f"{who}{_row(frame, bad.argmax())} has {fault}.")
    return pairs


def _codes(values: Any) -> Codes:
    """Number the distinct values in order of appearance, with `BLANK` for a missing one."""
    try:
        codes = pd.factorize(values)[0]
    except TypeError:  # cells that hold lists
        codes = pd.factorize(values.map(repr, na_action="ignore"))[0]
    return codes.astype(np.min_scalar_type(-2 - codes.max(initial=0)))


def _split(owner: Codes, codes: Codes) -> Codes:
    """The owners, told apart by the codes too. A blank counts as a value."""
    return _codes(owner.astype(np.int64) * (int(codes.max(initial=0)) + 2) + codes)


def _owners(
    subjects: pd.Series, others: pd.DataFrame, dims: NDArray[Any], trusted: list[Hashable]
) -> tuple[Codes, list[Hashable]]:
    """The diagram that each row belongs to, and the columns that describe single features."""
    owner, dim_codes, left_out = _codes(subjects), _codes(dims), []
    names = {column: str(column).strip().lower() for column in others}
    codes = {column: _codes(others[column]) for column in others}
    sure = [c for c in others if c in trusted or _OF_A_DIAGRAM.fullmatch(names[c])]
    # Full columns go first, since they may settle the blanks in others. Of the unknown ones the
    # coarse go first, because what follows from them (age, from a visit) splits no more.
    n_blank = {column: np.count_nonzero(codes[column] == blanks.BLANK) for column in others}

    def in_turn() -> Iterator[Hashable]:
        yield from sorted(sure, key=n_blank.__getitem__)
        unknown = [column for column in others if column not in sure]
        yield from sorted(unknown, key=lambda c: (n_blank[c] > 0, _split(owner, codes[c]).max()))

    for column in in_turn():
        if not blanks.varying(owner, codes[column]).size:
            continue
        placed, slips = blanks.placed(owner, codes[column])
        split = _split(owner, placed)
        if column not in sure:
            follows_dim = not blanks.varying(_split(owner, dim_codes), codes[column]).size
            mostly_single = np.median(np.bincount(split)) < 3
            if _OF_A_FEATURE.fullmatch(names[column]) or follows_dim or mostly_single:
                left_out.append(column)
                continue
            note(
                f"The column {column!r} changes within subjects, and was taken to tell their "
                f"diagrams apart: {split.max() + 1} diagrams instead of {owner.max() + 1}. If it "
                "describes single features, remove it"
            )
        if slips.any():
            raise InputError(
                f"subject {subjects.iloc[slips.argmax()]}: {_row(others, slips.argmax())} is blank "
                f"in {column!r}, so it could belong to either of two diagrams. Fill it in."
            )
        unlabelled = (placed == blanks.BLANK) & np.isin(owner, owner[placed != blanks.BLANK])
        if unlabelled.any():
            note(
                f"Runs of rows that are blank in {column!r} were read as diagrams of their own. "
                "If they are part of another, fill them in",
                f"subject {listing(subjects[unlabelled].unique(), 3)}",
            )
        owner = split
    if left_out:
        note(
            f"Columns that describe single features were left out: {listing(left_out)}. If one "
            f"tells a subject's diagrams apart, name it {_DIAGRAM_ID}"
        )
    return owner, left_out


def _point_out_slips(labels: pd.DataFrame, cohorts: pd.DataFrame, owner: Codes) -> None:
    filled = labels.isna().to_numpy() & cohorts.notna().to_numpy()[owner]
    if filled.any():
        first = _row(labels, filled.any(axis=1).argmax())
        note(FILLED, f"{listing(labels.columns[filled.any(axis=0)])}; the first is on {first}")
    for group in (name for name in cohorts if str(name).strip().lower() == "group"):
        # Most subjects in two groups is a paired design. A few is more likely a slip.
        subjects = cohorts["subject"].to_numpy()
        counts = pd.Series(_codes(cohorts[group])).groupby(subjects, sort=False).nunique()
        if 0 < 2 * len(strays := counts.index[counts > 1]) <= len(counts):
            text = "Some subjects have rows in several groups, and got a diagram in each"
            note(text, listing(strays))
