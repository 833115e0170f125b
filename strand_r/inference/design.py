"""The study's design as codes for R, with the labels that stay in Python."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strand_r.inference.r_names import r_level, r_name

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

    def spelled(self, text: str) -> str:
        """A term or coefficient as R would name it, had it seen the user's columns and labels."""

        def spell(match: re.Match[str]) -> str:
            name, code = match["numeric"] or match["factor"], match["code"]
            if name not in self.table:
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
