"""A result under the names that its readers know: "Tumour stage 2 vs 1" for factor(stage)2."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from itertools import product
from typing import Any

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.design import Design
from strand_r.report.subjects import AnyResults, Described

_NAMING = ("term", "coefficient", "variable")

# As in r_scripts/R/input_design.R, no model has more coefficients than this.
_MOST_SPLINE_COLUMNS = 60


def relabelled(result: AnyResults, labels: Mapping[Any, str] | None) -> AnyResults:
    """For display only: `labels` maps a column to its label, such as "Age (years)"."""
    if labels is None:
        return result
    old, settings = result.design, result.provenance["settings"]
    further = old.further.columns if isinstance(old, Described) else ()
    _check(labels, [*result.cohorts.columns.drop("diagram"), *further])
    by_name = {str(name).lower(): text for name, text in labels.items()}

    def label(column: Any) -> Any:
        return labels.get(column, by_name.get(str(column).lower(), column))

    variables = {name: str(label(column)) for name, column in old.variables.items()}
    variables["stratum"] = " / ".join(str(label(name)) for name in settings["strata"])
    new = replace(old, variables=variables, readable=True)
    if isinstance(new, Described):
        new = replace(new, further=new.further.rename(columns=label))
    names = _names(old, new)

    settings = settings | {
        **{x: tuple(map(label, settings[x])) for x in ("strata", "adjust") if x in settings},
        **{x: label(settings[x]) for x in ("cluster", "people", "group") if settings.get(x)},
        **{x: names.get(settings[x], settings[x]) for x in ("term",) if x in settings},
    }
    messages = _in_messages(result.checks["message"], names)
    changes: dict[str, Any] = {
        **{name: _in_table(table, names) for name, table in result.tables.items()},
        "design": new,
        "provenance": result.provenance | {"settings": settings},
        "checks": result.checks.assign(message=messages),
        "notes": tuple(messages),
    }
    # A question's own values, such as an outcome, may know how to take labels too.
    own = {
        name: x.labelled(label) for name, x in vars(result).items() if hasattr(type(x), "labelled")
    }
    return replace(result, **changes, **own)


def _check(labels: Any, columns: list[Any]) -> None:
    """One dict may serve several analyses, so a name is refused only if it looks mistaken."""
    if not isinstance(labels, Mapping) or not all(
        isinstance(text, str) and text.strip() for text in labels.values()
    ):
        raise InputError('labels takes a dict from column to text, such as {"age": "Age (years)"}.')
    known, given = ([str(name).lower() for name in own] for own in (columns, labels))
    unlabelled = [name for name in known if name not in given]
    for name, folded in zip(labels, given, strict=True):
        if folded not in known and (
            not set(given) & set(known) or get_close_matches(folded, unlabelled, cutoff=0.85)
        ):
            raise InputError(
                f"labels names {name!r}, which is not a column of this report "
                f"({listing(map(repr, columns), 20)})."
            )


def _names(old: Design, new: Design) -> dict[str, str]:
    """From each name that a table can hold to its new one."""
    terms = [new.spelled(term) for term in new.term_labels]
    if twice := [term for term in terms if terms.count(term) > 1]:
        raise InputError(f"two terms would both be called {twice[0]!r}. Label them apart.")
    names = dict(zip(old.terms().values(), new.terms().values(), strict=True))
    for name in (*old.covariates, *old.term_labels, *_coefficients(old)):
        names[old.spelled(name)] = new.spelled(name)
    return names


def _coefficients(design: Design) -> Iterator[str]:
    """Every name that R could give one."""

    def columns(part: str) -> list[str]:
        n = (
            _MOST_SPLINE_COLUMNS
            if part.startswith(("ns(", "poly("))
            else len(design.levels.get(part, ()))
        )
        return [part, *(f"{part}{number}" for number in range(1, n + 1))]

    for term in design.term_labels:
        yield from map(":".join, product(*map(columns, term.split(":"))))


def _in_table(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    changed = {x: table[x].map(lambda name: names.get(name, name)) for x in _NAMING if x in table}
    if "given" in table:
        changed["given"] = _replaced(table["given"], names, r"(?:^|(?<=, ))({})(?==|, |$)")
    return table.assign(**changed) if changed else table


def _in_messages(messages: pd.Series, names: dict[str, str]) -> list[str]:
    """Only where a note says what it is about. Its advice must keep the user's own names."""
    return list(_replaced(messages, names, r"(?:(?<=, )|(?<=^To test )|(?<=term ))({})(?=[,:] )"))


def _replaced(texts: pd.Series, names: dict[str, str], pattern: str) -> pd.Series:
    whole = "\n".join(map(str, texts.unique()))
    present = sorted((name for name in names if name in whole), key=len, reverse=True)
    found = re.compile(pattern.format("|".join(map(re.escape, present))))
    return texts.map(lambda text: found.sub(lambda m: names[m[1]], text)) if present else texts
