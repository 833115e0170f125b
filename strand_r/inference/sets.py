"""Cohorts that hold several sets of diagrams, such as one for each atlas or cell type."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import Cases, as_cohorts, find_column, subject_names
from strand_r.inference.crossing import level_rows
from strand_r.inference.notes import Note

_SET = re.compile(
    r"atlas|parcellation|filtration|modality|(freq(uency)?[ _.]?)?band|channel|stain"
    r"|lineage|phenotype|compartment|(cell|tissue)[ _.]?(type|class)",
    re.IGNORECASE,
)


def split_by(cohorts: Any, by: Hashable, given: dict[str, Any]) -> dict[Any, pd.DataFrame]:
    """Each level's cohorts."""
    if not isinstance(by, Hashable):
        raise InputError(f"by takes one column, not a {type(by).__name__}.")
    frame = as_cohorts(cohorts, given.get("group", "group"), [by])
    levels = level_rows(frame, by, "by", given["missing"])
    if len(lost := frame.drop(index=np.concatenate(list(levels.values())))):
        said = f"Left out {listing(subject_names(lost), 3)}, for a missing {by}."
        frame.attrs["notes"] = (*frame.attrs.get("notes", ()), said)
    return {label: frame.iloc[rows] for label, rows in levels.items()}


def _mixed(cases: Cases) -> list[Hashable]:
    """The columns with several values that the analysis does not use."""
    others = (x for x in cases.frame if x not in (*cases.used, "diagram"))
    return [x for x in others if cases.frame[x].astype(str).nunique() > 1]


def check_one_set(cases: Cases, takes_by: bool) -> None:
    """Diagrams know which cell type or network they are of, as their `part`."""
    frame = cases.frame
    parts = pd.Series([getattr(x, "part", None) for x in frame["diagram"]], frame.index, object)
    if parts.nunique() < 2 or any(_tells_apart(frame[x].astype(str), parts) for x in cases.used):
        return
    for column in _mixed(cases) if takes_by else ():
        if frame[column].astype(str).str.removesuffix(".0").tolist() == parts.tolist():
            raise InputError(
                f"the cohorts hold a diagram for each {column} ({listing(parts.unique())}), and "
                f'pooling those can hide what each shows. Pass by="{column}", or keep the rows of '
                "one."
            )
    note(
        f"Diagrams of different cell types or networks ({listing(parts.dropna().unique())}) were "
        "pooled, which can hide what each shows. Keep the rows of one; a diagram's `part` names it"
    )


def _tells_apart(column: pd.Series, parts: pd.Series) -> bool:
    """Whether a column has a value for each part, as their names have under any spelling."""
    return len(set(zip(column, parts, strict=True))) == len(set(parts)) == len(set(column))


def set_notes(cases: Cases, takes_by: bool) -> Iterator[Note]:
    if not any(_SET.fullmatch(str(x)) for x in cases.frame):
        return
    for column in _mixed(cases):
        if _SET.fullmatch(str(column)) and _varies_within_people(cases, column):
            apart = f'Pass by="{column}" to analyse them apart'
            yield Note(
                f"Subjects have diagrams of more than one {column} "
                f"({listing(cases.frame[column].unique())}), and these were pooled, which can hide "
                f"what each shows. {apart if takes_by else 'Keep the rows of one'}.",
                warn=True,
                check="pooled_sets",
            )


def _varies_within_people(cases: Cases, column: Hashable) -> bool:
    frame = cases.frame
    keys = [x for x in (find_column(frame, "subject"), *cases.used) if x in frame]
    ids = [x for x in keys if frame[x].nunique() > frame[column].nunique()]
    return any(frame.groupby(x, observed=True)[column].nunique().median() > 1 for x in ids[:1])
