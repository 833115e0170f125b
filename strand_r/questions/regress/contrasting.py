"""Contrasts of a fitted formula. The Python side of `r_scripts/R/contrasts_contrasts.R`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import pandas as pd

from strand_r.errors import StrandWarning
from strand_r.inference.analysis import r_settings, r_warnings, resample_in_r, restore_labels
from strand_r.inference.notes import Note, checks_table
from strand_r.inference.options import SharedOptions
from strand_r.questions.regress.contrast_codes import (
    asked_contrasts,
    named_contrasts,
    names_of,
    value_of,
)
from strand_r.questions.regress.notes import contrast_notes
from strand_r.questions.regress.results import RegressionResults

Results = TypeVar("Results", bound=RegressionResults)


def contrast(
    result: RegressionResults,
    variable: str,
    *,
    at: Mapping[str, Any] | None = None,
    values: str | Sequence[Any] | None = None,
) -> pd.DataFrame:
    """The hazard ratio between values of a variable, at each combination of the values in `at`.

    Each is tested as a coefficient of the model rewritten to show it, and has that interval.

    Parameters
    ----------
    variable
        A column of the formula. A factor's levels are compared with its reference, and a number
        gives its slope: the ratio for one unit.
    at
        Where other variables are held, such as {"age": [10, 14]}, and where a slope is taken. The
        log ratio is averaged over the study's diagrams for those that are not named.
    values
        Two values to compare, the reference first. For a factor also "pairwise" or "sequential".

    Returns
    -------
    A row for each dim and contrast, with the columns of `at` and the numbers of `effects`.
    `p_adjusted` covers all the rows. Intervals are not adjusted.
    """
    design = result.design
    codes = asked_contrasts(design, variable, at, values)
    table, _ = _tested(result, codes)
    own = codes.iloc[table["contrast_id"] - 1]
    table = table.drop(columns=["family", "at", "contrast_id"])
    for place, column in enumerate(at or {}, start=list(table).index("contrast") + 1):
        name = names_of(design, column)[0]
        held = [value_of(design, name, code) for code in own[name]]
        table.insert(place, f"at_{column}" if column in table else column, held)
    return table


def with_contrast(
    result: Results,
    variable: str,
    *,
    at: Mapping[str, Any] | None = None,
    values: str | Sequence[Any] | None = None,
) -> Results:
    """The same fit with the rows of `contrast` added to `contrasts`, and so to its verdict, its
    report and the checks of its export.
    """
    before = result.contrast_codes
    codes = asked_contrasts(result.design, variable, at, values)
    codes["family"] = before["family"].nunique() + 1.0
    table, notes = _tested(result, codes)
    table["contrast_id"] += len(before)
    earlier = result.checks.itertuples(index=False, name=None)
    checks = checks_table(
        [*(Note(text, kind == "warning", name, who) for name, kind, text, who in earlier), *notes]
    )
    contrasts = _joined(result.contrasts, table)
    return replace(
        result,
        contrasts=contrasts.sort_values(["dim", "contrast_id"], ignore_index=True),
        contrast_codes=_joined(before, codes),
        checks=checks,
        notes=tuple(checks["message"]),
    )


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([first, second], ignore_index=True) if len(first) else second


def _tested(result: RegressionResults, codes: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    design, provenance = result.design, result.provenance
    settings = provenance["settings"]
    options = SharedOptions(**{x.name: settings.get(x.name) for x in fields(SharedOptions)})
    tables = resample_in_r(
        "contrast_study",
        options,
        {},
        features=result.features,
        diagrams=design.table,
        contrast_codes=codes,
        settings=r_settings(settings, provenance["time_scales"], design) | provenance["r_settings"],
    )
    restore_labels(tables["contrasts"], design, design.spelled)
    table = named_contrasts(tables["contrasts"], codes, design)
    notes = [
        *contrast_notes(table, design, options, asked=True),
        *r_warnings(tables["warnings"], design),
    ]
    for note in (note for note in notes if note.warn):
        warnings.warn(note.text, StrandWarning, stacklevel=3)
    return table, notes
