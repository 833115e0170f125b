"""Sensitivity analysis: one comparison for each subset of the cohorts, as one table."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._progress import progress
from strand_r._wording import dimension
from strand_r.errors import InputError, RError, StrandWarning
from strand_r.inference.cohorts import as_cohorts, column_of, complete_cases
from strand_r.inference.design import code_labels
from strand_r.inference.options import column_names
from strand_r.questions.compare.results import ComparisonResults

_KEYS = ["dim", "group", "reference"]


def run_scenarios(
    compare: Callable[..., ComparisonResults],
    cohorts: Any,
    leave_out: Any,
    subsets: Mapping[str, Any],
    options: dict[str, Any],
) -> pd.DataFrame:
    named = [column_names(name, options.get(name)) for name in ("strata", "adjust", "cluster")]
    others = chain(column_names("leave_out", leave_out), *named)
    frame = as_cohorts(cohorts, options.get("group", "group"), others)
    if not isinstance(subsets, Mapping):
        raise InputError('subsets must be a dict, such as {"low motion": "mean_fd < 0.2"}.')
    index = cohorts.index if isinstance(cohorts, pd.DataFrame) and "diagram" in cohorts else None
    scenarios = [
        *_leaving_out(frame, leave_out, options.get("missing", "error")),
        *((str(name), _mask(frame, index, name, rule)) for name, rule in subsets.items()),
    ]
    names = ["all", *(name for name, _ in scenarios)]
    if len(set(names)) < len(names):
        raise InputError('each scenario needs a name of its own, and "all" is taken.')

    whole = compare(frame, **options)
    settings = whole.provenance["settings"]
    options = options | {"reference": settings["reference"], "dims": settings["dims"]}
    # With missing="drop", only the complete cases are counted.
    used = chain([settings["group"]], *named)
    complete = frame.index.isin(complete_cases(frame, used, settings["missing"]).frame.index)
    tables = [_rows("all", complete[complete], whole, whole, [])]
    for name, keep in progress(scenarios, total=len(scenarios), description="Scenarios"):
        outcome: ComparisonResults | Exception
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StrandWarning)
            try:
                outcome = compare(frame[keep], **options)
            except (InputError, RError) as error:
                outcome = error
        said = [str(warning.message) for warning in caught]
        tables.append(_rows(name, keep[complete], whole, outcome, said))
    return pd.concat(tables, ignore_index=True)


def _leaving_out(
    frame: pd.DataFrame, leave_out: Any, missing: str
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    columns = column_names("leave_out", leave_out)
    for column in columns:
        known = complete_cases(frame, [column], missing).frame
        codes, labels = code_labels(column_of(known, column, "leave_out"))
        prefix = f"{column}=" if len(columns) > 1 else ""
        for code, label in enumerate(labels, start=1):
            yield f"without {prefix}{label}", ~frame.index.isin(known.index[codes == code])


def _mask(frame: pd.DataFrame, index: pd.Index | None, name: str, rule: Any) -> NDArray[np.bool_]:
    try:
        if isinstance(rule, str):
            rule = frame.eval(rule, local_dict={}, global_dict={})
        elif callable(rule):
            rule = rule(frame)
        elif isinstance(rule, pd.Series) and index is not None and not rule.index.equals(index):
            rule = rule.loc[index]
    except Exception as error:  # The rule is the user's own code.
        raise InputError(f"subset {name!r} could not be evaluated: {error}") from error
    mask = np.asarray(rule)
    if mask.dtype != bool or mask.shape != (len(frame),):
        raise InputError(
            f"subset {name!r} must give True or False for each of the {len(frame)} diagrams."
        )
    return mask


def _rows(
    name: str,
    keep: NDArray[np.bool_],
    whole: ComparisonResults,
    outcome: ComparisonResults | Exception,
    said: list[str],
) -> pd.DataFrame:
    """The scenario's summary, with a row for every row of the whole study's."""
    found = whole.summary.iloc[:0] if isinstance(outcome, Exception) else outcome.summary
    table = whole.summary[_KEYS].merge(found, how="left", on=_KEYS)
    table = table.astype(dict.fromkeys(("negligible", "exact", "settled"), "boolean"))
    table.insert(0, "scenario", name)
    table.insert(4, "n_subjects", whole.design.table["unit"][keep].nunique())
    table.insert(5, "n_diagrams", int(keep.sum()))
    table["reason"] = [_reason(row, outcome) for row in table.to_dict("records")]
    table["warnings"] = " ".join(said) or None
    return table


def _reason(row: dict[Any, Any], outcome: ComparisonResults | Exception) -> str | None:
    if isinstance(outcome, Exception):
        return str(outcome)
    if row["group"] not in outcome.design.levels["group"]:
        return f"no diagram of {row['group']!r} is left."
    if pd.notna(row["robust_se"]):
        return None
    causes = ("nothing to compare", "only one subject", "is infinite")
    own = tuple(dimension(row["dim"]) + mark for mark in (":", f", {row['group']} against "))
    return " ".join(n for n in outcome.notes if n.startswith(own) and any(c in n for c in causes))
