"""The options of `prognosis`, checked."""

from dataclasses import dataclass
from typing import Any

from strand_r._checks import check_whole
from strand_r.errors import InputError
from strand_r.inference.options import FormulaOptions, check_formula_options

# The grid of r_scripts/outcomes/subject_curves.R has this many points.
_MOST_COMPONENTS = 25


@dataclass(frozen=True)
class OutcomeOptions(FormulaOptions):
    n_components: int | str
    n_folds: int
    n_repeats: int
    n_groups: int


def check_outcome_options(
    *, n_components: Any, n_folds: Any, n_repeats: Any, n_groups: Any, **shared: Any
) -> OutcomeOptions:
    if not isinstance(n_components, str):
        n_components = check_whole("n_components", n_components, 1, _MOST_COMPONENTS)
    elif n_components != "auto":
        raise InputError(f'n_components must be "auto" or a whole number, not {n_components!r}.')
    return OutcomeOptions(
        **vars(check_formula_options(time="persistence", **shared)),
        n_components=n_components,
        n_folds=check_whole("n_folds", n_folds, 2, 100),
        n_repeats=check_whole("n_repeats", n_repeats, 0, 1000),
        n_groups=check_whole("n_groups", n_groups, 2, 5),
    )


def lifetime_options(**given: Any) -> FormulaOptions:
    """For a question that reads lifetimes, and neither fits nor tests."""
    unused: dict[str, Any] = {"formula": "", "strata": None, "ties": "efron", "missing": "error"}
    unused |= {"seed": 0, "n_permutations": 0, "confidence_level": 0.95, "progress": False}
    return check_formula_options(time="persistence", **unused, **given)
