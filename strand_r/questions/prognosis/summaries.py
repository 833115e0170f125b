"""A few numbers for each subject. The Python side of `summarise_subjects` in R."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference.cohorts import as_cohorts, complete_cases, find_column
from strand_r.inference.features import build_features
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.notes import Note, data_notes
from strand_r.inference.options import FormulaOptions, check_horizon, horizons
from strand_r.inference.sets import check_one_set
from strand_r.questions.prognosis.aspects import pooled_summaries, subject_aspects
from strand_r.questions.prognosis.subjects import Subjects, find_subjects


def summarise(cohorts: Any, horizon: Any, options: FormulaOptions) -> pd.DataFrame:
    frame = as_cohorts(cohorts, "group", [options.cluster])
    check_one_set(complete_cases(frame, [options.cluster], "error"), takes_by=False)
    subjects, features = find_subjects(frame, options.cluster), build_features(frame, options)
    dims, n_diagrams = tuple(features.scales), subjects.n_diagrams
    summaries = pooled_summaries(subjects, features, horizons(check_horizon(horizon), dims))
    aspects = subject_aspects(subjects, features, options, summaries)
    aspects = aspects.drop(columns=["unit", "hazard", "mean", "horizon"])
    added: dict[str, Any] = {"n_diagrams": n_diagrams}
    for dim, own in summaries.groupby("dim"):
        own = own.assign(count=own["n_features"] / n_diagrams)
        names = ("n_features", "count", "median", "mean", "score")
        added |= {f"h{dim}_{name}": own[name].to_numpy() for name in names}
    for dim, own in aspects.rename(columns={"count": "full_count"}).groupby("dim"):
        added |= {f"h{dim}_{name}": own[name].to_numpy() for name in own.columns.drop("dim")}
    if taken := [name for name in added if name in frame]:
        raise InputError(f"the cohorts already have columns named {listing(taken)}. Rename them.")

    varying = [name for name in frame if name != "diagram" and len(subjects.varying(name))]
    table = frame.drop(columns=["diagram", *varying]).iloc[subjects.first_rows]
    table = table.reset_index(drop=True).assign(**added)
    design = build_formula_design(frame, None, options)[0]
    notes = [
        *_own_notes(subjects, summaries, varying),
        *(note for note in data_notes(frame, design, features, options) if note.warn),
    ]
    for note in (note for note in notes if note.warn):
        warnings.warn(note.text, StrandWarning, stacklevel=3)
    table.attrs = {
        "notes": tuple(note.text for note in notes),
        "horizons": dict(zip(dims, summaries["horizon"][:: len(table)].tolist(), strict=True)),
    }
    return table


def _own_notes(subjects: Subjects, summaries: pd.DataFrame, varying: list[Any]) -> Iterator[Note]:
    if varying:
        # That each diagram has its own name and file surprises nobody.
        usual = {find_column(subjects.frame, name) for name in ("subject", "file")}
        yield Note(
            f"Left out the columns that vary within {subjects.cluster}: {listing(varying, 20)}.",
            warn=bool(set(varying) - usual),
        )
    for dim, own in summaries.groupby("dim"):
        empty = own["n_features"].to_numpy() == 0
        unknown = own["median"].isna().to_numpy() & ~empty
        for chosen, what in (
            (empty, "no features, so their median and mean are NaN and their score is 0"),
            (unknown, "a curve that stays above one half, so their median is NaN"),
        ):
            if chosen.any():
                yield Note(
                    f"{dimension(dim)}: {counted(int(chosen.sum()), 'subject')} "
                    f"({listing(subjects.names[chosen], 3)}) had {what}. Many models drop a row "
                    "that holds NaN.",
                    warn=True,
                )
