"""Contrasts as the codes of `r_scripts/R/contrasts_contrasts.R`, and in words."""

import math
import warnings
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from strand_r._checks import one_or_several
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference.design import Design
from strand_r.inference.r_names import r_level

_MOST_CONTRASTS, _MOST_SIMPLE_EFFECTS = 200, 12
_PAIRS: dict[str, Any] = {
    "reference": lambda levels: [(levels[0], other) for other in levels[1:]],
    "sequential": pairwise,
    "pairwise": lambda levels: combinations(levels, 2),
}


def no_contrasts(design: Design) -> pd.DataFrame:
    columns = ["family", "asked", "variable", "from", "to", *design.covariates]
    return pd.DataFrame(columns=columns, dtype=float)


def asked_contrasts(design: Design, variable: Any, at: Any, values: Any) -> pd.DataFrame:
    """One family, from the arguments of `Regression.contrast`."""
    name, *others = names_of(design, variable)
    if others:
        raise InputError(f"{variable!r} is both a number and a factor in the formula. Keep one.")
    at = {} if at is None else at
    if not isinstance(at, Mapping):
        raise InputError('at must be a dict from column to values, such as {"age": [10, 15]}.')
    pairs = _pairs(design, name, values)
    if variable in at and not math.isnan(pairs[0][0]):
        raise InputError(f"{variable!r} is what is compared. Give its levels as values=, not at=.")
    chosen = [one_or_several(own) for own in at.values()]
    if not 0 < (n := len(pairs) * math.prod(map(len, chosen))) <= _MOST_CONTRASTS:
        raise InputError(f"there must be from 1 to {_MOST_CONTRASTS} contrasts, not {n:,}.")
    held = [
        [{x: coded(design, x, value) for x in names_of(design, column)} for value in own]
        for column, own in zip(at, chosen, strict=True)
    ]
    points = [{x: code for own in point for x, code in own.items()} for point in product(*held)]
    return _codes(design, name, pairs, points).assign(asked=1.0)


def _pairs(design: Design, name: str, values: Any) -> list[tuple[float, float]]:
    """Each contrast's `from` and `to`, which are NaN for a slope."""
    if name in design.levels and isinstance(values, str | None):
        if (values or "reference") in _PAIRS:
            return list(_PAIRS[values or "reference"](range(1, len(design.levels[name]) + 1)))
    elif values is None:
        return [(math.nan, math.nan)]
    elif len(given := one_or_several(values)) == 2:
        first, second = (coded(design, name, value) for value in given)
        if first != second:
            return [(first, second)]
    named = f", or one of {listing(map(repr, _PAIRS))}" * (name in design.levels)
    raise InputError(
        f"values takes two different values of {design.variables[name]!r}, the reference "
        f"first{named}, not {values!r}."
    )


def _codes(
    design: Design, name: str, pairs: list[tuple[float, float]], points: list[dict[str, float]]
) -> pd.DataFrame:
    shared = {"family": 1, "asked": 0, "variable": design.covariates.index(name) + 1}
    rows = [shared | {"from": a, "to": b} | point for a, b in pairs for point in points]
    table = pd.DataFrame(rows, columns=no_contrasts(design).columns, dtype=float)
    return table.drop_duplicates(ignore_index=True)


def simple_effects(design: Design) -> pd.DataFrame:
    """A family for each pair of variables that interact: one's effect at values of the other.

    A factor is compared at values of a number. Otherwise the first is, at those of the second.
    """
    families: list[pd.DataFrame] = []
    for pair in interacting(design):
        name, partner = sorted(pair, key=lambda x: design.table[x].nunique() > 2 and x[0] == "x")
        points = [{partner: value} for value in _typical_values(design, partner)]
        codes = _codes(design, name, _pairs(design, name, None), points)
        if len(codes) <= _MOST_SIMPLE_EFFECTS:
            families.append(codes.assign(family=len(families) + 1.0))
    return pd.concat(families, ignore_index=True) if families else no_contrasts(design)


def interacting(design: Design) -> Iterator[list[str]]:
    """The pairs of variables that make up a term, each once."""
    columns = [design.variables[name] for name in design.covariates]
    seen = set()
    for term, own in zip(design.term_labels, design.term_columns().values(), strict=True):
        alone = all(columns.count(design.variables[name]) == 1 for name in own)
        if ":" in term and len(own) == 2 and alone and frozenset(own) not in seen:
            seen.add(frozenset(own))
            yield own


def _typical_values(design: Design, name: str) -> list[float]:
    """Every level, or the 10th, 50th and 90th percentiles, rounded to suit their spread."""
    values = design.table[name]
    if name in design.levels or values.nunique() <= 3:
        return sorted(values.unique())
    typical = np.quantile(values, [0.1, 0.5, 0.9], method="inverted_cdf")
    decimals = 1 - math.floor(math.log10(np.ptp(typical) or np.ptp(values)))
    return sorted({round(float(x), decimals) or float(x) for x in typical})


def named_contrasts(table: pd.DataFrame, codes: pd.DataFrame, design: Design) -> pd.DataFrame:
    """R's table, with each row's `family`, and its `variable`, `contrast` and `at` in words."""
    rows = []
    for code in codes.to_dict("records"):
        name = design.covariates[int(code["variable"]) - 1]
        contrast = "slope"
        if not math.isnan(code["to"]):
            contrast = " vs ".join(_shown(design, name, code[end]) for end in ("to", "from"))
        held = (x for x in design.covariates if not math.isnan(code[x]))
        at = dict.fromkeys(f"{design.variables[x]} = {_shown(design, x, code[x])}" for x in held)
        rows.append((int(code["family"]), design.variables[name], contrast, ", ".join(at)))
    words = pd.DataFrame(rows, columns=["family", "variable", "contrast", "at"])
    words = words.iloc[table["contrast_id"].astype(int) - 1].set_axis(table.index)
    numbers = table.drop(columns=["dim", *words], errors="ignore")
    return pd.concat([table["dim"], words, numbers], axis="columns")


def value_of(design: Design, name: str, code: float) -> Any:
    return design.levels[name][int(code) - 1] if name in design.levels else code


def _shown(design: Design, name: str, code: float) -> str:
    value = value_of(design, name, code)
    return f"{value:.6g}" if name not in design.levels else r_level(value)


def names_of(design: Design, column: Any) -> list[str]:
    """R's names for a column: two, if the formula has it both as a number and as a factor."""
    names = [name for name in design.covariates if design.variables[name] == column]
    if not names:
        known = listing(dict.fromkeys(repr(design.variables[name]) for name in design.covariates))
        raise InputError(f"{column!r} is not a column of the formula ({known}).")
    return names


def coded(design: Design, name: str, value: Any) -> float:
    code = design.code_of(name, value)
    low, high = design.table[name].agg(["min", "max"])
    if not low <= code <= high:
        warnings.warn(
            f"{design.variables[name]} = {code:g} lies outside the study, which runs from {low:g} "
            f"to {high:g}. This is an extrapolation.",
            StrandWarning,
            stacklevel=5,
        )
    return code
