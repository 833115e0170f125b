"""Cohorts and a formula as a study of lifetimes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strand_r.inference import formula
from strand_r.inference.analysis import r_warnings
from strand_r.inference.checks import study_checks
from strand_r.inference.cohorts import Cases, as_cohorts, complete_cases
from strand_r.inference.design import Design
from strand_r.inference.effect_notes import effect_notes
from strand_r.inference.features import Features
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.knots import knot_notes
from strand_r.inference.notes import Note, data_notes, incomplete_notes
from strand_r.inference.options import FormulaOptions
from strand_r.inference.sets import check_one_set

# A fit's memory grows as features x (coefficients + this).
_OTHER_COLUMNS = 5
_FREE_COEFFICIENTS = 3


@dataclass(frozen=True, eq=False)
class FormulaStudy:
    """`coefficients` has a row for each of R's columns, with its `term`."""

    cases: Cases
    design: Design
    coefficients: pd.DataFrame

    @property
    def room(self) -> float:
        """The share of `max_features` that a model this wide has room for."""
        width = max(len(self.coefficients), _FREE_COEFFICIENTS) + _OTHER_COLUMNS
        return (_FREE_COEFFICIENTS + _OTHER_COLUMNS) / width

    @property
    def frame(self) -> pd.DataFrame:
        return self.cases.frame

    def notes(
        self,
        features: Features,
        tables: dict[str, pd.DataFrame],
        options: FormulaOptions,
    ) -> Iterator[Note]:
        design = self.design
        yield from study_checks(self.frame, design, features, options)
        yield from knot_notes(formula.parse(options.formula), design, features)
        yield from incomplete_notes(self.cases)
        yield from data_notes(self.frame, design, features, options)
        yield from effect_notes(tables["effects"], tables["tests"], design, options)
        yield from r_warnings(tables["warnings"], design)


def formula_study(cohorts: Any, options: FormulaOptions) -> FormulaStudy:
    node = formula.parse(options.formula)
    named = [*(column.name for column in formula.columns(node)), *options.strata, options.cluster]
    whole = as_cohorts(cohorts, "group", [*named, *options.nested])
    cases = check_one_set(complete_cases(whole, named, options.missing))
    return FormulaStudy(cases, *build_formula_design(cases.frame, node, options))
