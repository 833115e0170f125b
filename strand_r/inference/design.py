"""The study's design as codes for R, with the labels that stay in Python."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.cohorts import code_labels, column_of, complete_cases, sample_name
from strand_r.inference.options import SharedOptions
from strand_r.inference.r_names import r_level, r_name

MOST_GROUPS = 20
_GENERATED = re.compile(r"\b(?:(?P<numeric>x\d+)|(?P<factor>group|f\d+_)(?P<code>\d*))\b")

_ARGUMENT = r"\(((?:[^(),]|\([^()]*\))+)(?:[^()]|\([^()]*\))*\)"
_IN_WORDS = {
    rf"\bns{_ARGUMENT}(\d+)": r"\1, spline \2",
    rf"\bns{_ARGUMENT}": r"spline of \1",
    rf"\bpoly{_ARGUMENT}(\d+)": r"\1, degree \2",
    rf"\bpoly{_ARGUMENT}": r"polynomial of \1",
    r"\bscale\((x\d+)\)": r"standardised \1",
    r"\bI\(": "(",
    ":": " \N{MULTIPLICATION SIGN} ",
}


@dataclass(frozen=True, eq=False)
class Design:
    """`table` has a row for each diagram: `unit`, any `group`, `stratum` and the covariates.

    Codes count from 1, and group 1 is the reference. `variables` maps each name that R sees to
    the user's column, and `levels` maps it to the labels of its codes. `formula` and its
    `term_labels` are in R's names, and `wrapped` lists those that the user put inside factor().
    `people` numbers each diagram's person, where a unit can hold several.
    A design that is `readable` has labels for its `variables`, and spells terms for a reader.
    """

    table: pd.DataFrame
    variables: dict[str, str]
    levels: dict[str, list[Any]]
    formula: str = ""
    term_labels: tuple[str, ...] = ()
    wrapped: tuple[str, ...] = ()
    people: tuple[int, ...] | None = None
    readable: bool = False

    @property
    def subjects(self) -> pd.Series:
        """The code of each diagram's person."""
        units = self.table["unit"]
        return units if self.people is None else pd.Series(self.people, units.index)

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.table if name not in ("unit", "group", "stratum")]

    @property
    def stratified(self) -> bool:
        return len(self.levels["stratum"]) > 1

    def code_of(self, name: str, value: Any) -> float:
        """What R sees for a new value of one of its variables."""
        column = self.variables[name]
        if name in self.levels:
            if (position := find_level(self.levels[name], value)) is None:
                levels = listing(map(repr, self.levels[name]))
                raise InputError(f"{value!r} is not a level of {column!r} in the fit ({levels}).")
            return position + 1
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"{column!r} takes finite numbers, not {value!r}.")
        return float(value)

    def terms(self) -> dict[str, str]:
        """The readable name of each variable that R sees, and of each of its levels."""
        names = {}
        for name in self.table.columns.drop(["unit", "stratum"]):
            names[name] = self.variables[name]
            for code, label in enumerate(self.levels.get(name, ()), start=1):
                names[f"{name}{code}"] = f"{self.variables[name]}={label}"
        return names

    def term_columns(self) -> dict[str, list[str]]:
        """For each term as the user knows it, the columns of `table` that it is made of."""
        return {
            self.spelled(term): list(dict.fromkeys(m[0] for m in _GENERATED.finditer(term)))
            for term in self.term_labels
        }

    def spelled(self, text: str, only_generated: bool = False) -> str:
        """A term or coefficient as R would name it, had it seen the user's columns and labels.

        `only_generated` leaves the bare word "group" alone, for use on R's messages.
        """

        def spell(match: re.Match[str]) -> str:
            name, code = match["numeric"] or match["factor"], match["code"]
            if name not in self.table or (only_generated and match[0] == "group"):
                return match[0]
            if self.readable:
                levels = self.levels[name] if code else []
                against = f" vs {r_level(levels[0])}" if int(code or 1) > 1 else ""
                level = f" {r_level(levels[int(code) - 1])}{against}" if code else ""
                return self.variables[name] + level
            column = r_name(self.variables[name])
            column = f"factor({column})" if name in self.wrapped else column
            return column + (r_level(self.levels[name][int(code) - 1]) if code else "")

        for pattern, words in _IN_WORDS.items() if self.readable else ():
            text = re.sub(pattern, words, text)
        return _GENERATED.sub(spell, text)


class Coder:
    """Collects a design, column by column."""

    def __init__(self, frame: pd.DataFrame, options: SharedOptions) -> None:
        self._frame, self._strata = frame, options.strata
        self._wrapped: list[str] = []
        self._n_variables = 0
        self._variables: dict[str, str] = {}
        self._levels: dict[str, list[Any]] = {}
        self._codes: dict[str, Any] = {"unit": np.arange(1, len(frame) + 1)}
        if options.cluster is not None:
            self._codes["unit"] = pd.factorize(column_of(frame, options.cluster, "cluster"))[0] + 1
        self._people = _people(frame, self._codes["unit"], options) if options.nested else None

    def add_factor(self, name: str, column: str, codes: Any, labels: list[Any]) -> None:
        self._variables[name], self._codes[name], self._levels[name] = column, codes, labels

    def add_strata(self) -> None:
        coded = _strata(self._frame, self._strata)
        self.add_factor("stratum", " / ".join(map(str, self._strata)), *coded)

    def add_variable(
        self, column: Hashable, values: pd.Series, as_factor: bool = False, reference: Any = None
    ) -> str:
        """Returns the name that R will see. A factor's first level is its `reference`."""
        self._n_variables += 1
        numbers = None if as_factor else _as_numbers(self._frame, values)
        if numbers is not None:
            name = f"x{self._n_variables}"
            self._variables[name], self._codes[name] = str(column), numbers
            return name
        name, (codes, labels) = f"f{self._n_variables}_", code_labels(values)
        if len(labels) > max(len(values) / 2, MOST_GROUPS):
            raise InputError(
                f"covariate {str(column)!r} has {len(labels)} levels for {len(values)} diagrams. "
                "If it names the subject, pass it as cluster=."
            )
        if reference is not None:
            if (first := find_level(labels, reference)) is None:
                raise InputError(
                    f"the reference {reference!r} is not a level of {str(column)!r} "
                    f"({listing(map(repr, labels), MOST_GROUPS)})."
                )
            codes, labels = with_first(codes, labels, first)
        self.add_factor(name, str(column), codes, labels)
        self._wrapped += [name] * as_factor
        return name

    def design(self, formula: str, terms: tuple[str, ...] = ()) -> Design:
        table, wrapped = pd.DataFrame(self._codes), tuple(self._wrapped)
        return Design(table, self._variables, self._levels, formula, terms, wrapped, self._people)


def _people(frame: pd.DataFrame, unit: Any, options: SharedOptions) -> tuple[int, ...]:
    """A person is known by all the columns of `cluster`, so each family may number its own."""
    if len(unnamed := complete_cases(frame, options.nested, "drop").left_out):
        raise InputError(
            f"{sample_name(frame.loc[unnamed], 0)} has no value of {listing(options.nested)}, by "
            f"which people are counted. Fill it in, or pass cluster={options.cluster!r} alone."
        )
    codes = [unit, *(pd.factorize(column_of(frame, x, "cluster"))[0] for x in options.nested)]
    people = pd.factorize(pd.MultiIndex.from_arrays(codes))[0] + 1
    if people.max() == unit.max() > codes[-1].max() + 1 >= 4:
        raise InputError(
            f"each {options.cluster!r} lies within one {options.people!r}, so cluster has them in "
            "the wrong order. The independent unit, such as the family, comes first."
        )
    return tuple(people.tolist())


def find_level(labels: list[Any], wanted: Any) -> int | None:
    """A label's position. It may be given as text, as on a command line."""
    matches = [i for i, label in enumerate(labels) if label == wanted]
    matches += [i for i, x in enumerate(labels) if str(wanted) in (str(x), r_level(x))]
    return matches[0] if matches else None


def with_first(
    codes: NDArray[np.int64], labels: list[Any], first: int
) -> tuple[NDArray[np.int64], list[Any]]:
    """As R's relevel."""
    order = [first, *(i for i in range(len(labels)) if i != first)]
    return np.argsort(order)[codes - 1] + 1, [labels[i] for i in order]


def first_aliased(columns: NDArray[np.float64], stratum: NDArray[np.int64]) -> int | None:
    """The first column that adds nothing to the strata and the columns before it."""
    columns = (columns - columns[0]) / np.where(np.ptp(columns, axis=0), np.ptp(columns, axis=0), 1)
    means = pd.DataFrame(columns).groupby(stratum).transform("mean").to_numpy()
    for last in range(columns.shape[1]):
        if np.linalg.matrix_rank((columns - means)[:, : last + 1], tol=1e-7) <= last:
            return last
    return None


def _strata(
    frame: pd.DataFrame, names: tuple[Hashable, ...]
) -> tuple[NDArray[np.int64], list[Any]]:
    coded = [code_labels(column_of(frame, name, "strata")) for name in names]
    if len(coded) < 2:
        return coded[0] if coded else (np.ones(len(frame), dtype=np.int64), ["all"])
    cells, codes = np.unique(np.column_stack([c for c, _ in coded]), axis=0, return_inverse=True)
    labels = [
        " / ".join(str(own[code - 1]) for code, (_, own) in zip(cell, coded, strict=True))
        for cell in cells
    ]
    return codes.ravel() + 1, labels


def _as_numbers(frame: pd.DataFrame, values: pd.Series) -> NDArray[np.float64] | None:
    """A numeric covariate's values; None for a categorical one."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return None
    values = values.infer_objects()
    if values.dtype.kind in "mMc":
        raise InputError(
            f"covariate {values.name!r} must be real numbers, such as days, or labels."
        )
    if pd.api.types.is_bool_dtype(values):
        return None
    if not pd.api.types.is_numeric_dtype(values):
        numeric = pd.to_numeric(values, errors="coerce").notna().to_numpy()
        if numeric.mean() > 0.5 and values.nunique() > 5:
            row = int(np.argmin(numeric))
            raise InputError(
                f"covariate {values.name!r} looks numeric but holds text, such as "
                f"{values.iloc[row]!r} for {sample_name(frame, row)}. Convert it with "
                'pandas.to_numeric, or with astype("category") if its values are labels.'
            )
        return None
    numbers = values.to_numpy(dtype=np.float64)
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers)))
        raise InputError(f"{sample_name(frame, row)}: covariate {values.name!r} is infinite.")
    return numbers
