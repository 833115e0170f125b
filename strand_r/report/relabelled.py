"""A result under the names that its readers know: "Tumour stage 2 vs 1" for factor(stage)2.

Only names change. All that is said of the result is worded afterwards, from this copy.
"""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.design import Design
from strand_r.inference.results import BaseResults
from strand_r.report.terms import coefficients

Labels = Mapping[Any, Any] | None
AnyResults = TypeVar("AnyResults", bound=BaseResults)


def label_of(labels: Labels, column: Any, *level: Any) -> Any:
    """The label of a column or, if one is given, of its level. A dict under a column's name holds
    labels for that column alone.
    """
    folded = {str(name).lower(): text for name, text in (labels or {}).items()}
    own = folded.get(str(column).lower())
    known = {**(labels or {}), column: own} | (dict(own) if isinstance(own, Mapping) else {})
    name = level[0] if level else column
    return known[name] if isinstance(known.get(name), str) else name


def relabelled(result: AnyResults, labels: Labels = None, *others: Any) -> AnyResults:
    """For display only. `others` are further names that `labels` may hold."""
    old, settings = result.design, result.provenance["settings"]
    if old.readable:
        return result
    levels = [label for own in old.levels.values() for label in own]
    _check(labels, [*result.cohorts.columns.drop("diagram"), *others, *levels])
    label = partial(label_of, labels)
    new = _design(old, labels, settings["strata"])
    settings = settings | {
        **{x: tuple(map(label, settings[x])) for x in ("strata", "adjust") if x in settings},
        **{x: label(settings[x]) for x in ("cluster", "people", "group") if settings.get(x)},
    }
    names = _names(old, new)
    settings |= {
        x: names.get(settings[x], settings[x]) for x in ("term", "modifier") if x in settings
    }
    if settings.get("terms"):
        settings["terms"] = tuple(names.get(term, term) for term in settings["terms"])
    renamed = dict.fromkeys(("term", "coefficient", "variable", "given"), names)
    for column in ("group", "reference", "stratum", "region"):
        name = "group" if column == "reference" else column
        renamed[column] = _changed(old.levels.get(name, ()), new.levels.get(name, ()))
    changes: dict[str, Any] = {name: in_table(x, renamed) for name, x in result.tables.items()}
    if "outcome" in vars(result):
        changes["outcome"] = vars(result)["outcome"].labelled(label)
    levels_of = {
        new.variables.get(x): _changed(own, new.levels[x]) for x, own in old.levels.items()
    }
    record = {"settings": settings, "renamed": renamed, "levels_of": levels_of}
    return replace(result, **changes, design=new, provenance=result.provenance | record)


def _design(old: Design, labels: Labels, strata: tuple[Any, ...]) -> Design:
    variables = {name: str(label_of(labels, column)) for name, column in old.variables.items()}
    variables["stratum"] = " / ".join(str(label_of(labels, name)) for name in strata)
    levels = {
        name: [label_of(labels, old.variables.get(name, name), level) for level in own]
        for name, own in old.levels.items()
    }
    new = replace(old, variables=variables, levels=levels, readable=True)
    for own in (*levels.values(), [new.spelled(term) for term in new.term_labels]):
        if len(twice := pd.Series(own, dtype=object).loc[lambda x: x.duplicated()]):
            raise InputError(
                f"two things would both be called {twice.iloc[0]!r}. Label them apart."
            )
    return new


def with_labels(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A frame of the user's own columns."""
    frame = frame.copy()
    for column, values in frame.items():
        named = {x: label_of(labels, column, x) for x in values.dropna().unique()}
        frame[column] = values.map(named) if _changed(named, named.values()) else values
    return frame.rename(columns=partial(label_of, labels))


def _check(labels: Any, known: list[Any]) -> None:
    """One dict may serve several analyses, so a name is refused only if it looks mistaken."""

    def is_sound(own: Any) -> bool:
        return isinstance(own, Mapping) and all(
            x.strip() if isinstance(x, str) else is_sound(x) for x in own.values()
        )

    if labels is not None and not is_sound(labels):
        raise InputError(
            'labels takes a dict from a column or a level to text, such as {"age": "Age (years)", '
            '"F": "Female"}.'
        )
    names, given = ({str(name).lower() for name in own} for own in (known, labels or ()))
    for name in sorted(given - names):
        if not given & names or get_close_matches(name, names - given, cutoff=0.85):
            raise InputError(
                f"labels names {name!r}, which is not a column or a level of this report "
                f"({listing(map(repr, known), 20)})."
            )


def _changed(before: Any, after: Any) -> dict[Any, Any]:
    return {old: new for old, new in zip(before, after, strict=True) if old != new}


def _names(old: Design, new: Design) -> dict[str, str]:
    """From each name that a table can hold to its new one."""
    codes = (*old.covariates, *old.term_labels, *coefficients(old))
    before, after = ([*x.terms().values(), *map(x.spelled, codes)] for x in (old, new))
    return _changed(before, after)


def in_table(table: pd.DataFrame, renamed: dict[str, dict[Any, Any]]) -> pd.DataFrame:
    changed = {}
    for column, names in renamed.items():
        if names and column in table:
            new = {x: names.get(x, x) for x in table[column].unique()}
            if column == "given":  # Such as "sex=F, arm=b".
                new = {x: ", ".join(names.get(part, part) for part in x.split(", ")) for x in new}
            changed[column] = table[column].map(new)
    return table.assign(**changed) if changed else table
