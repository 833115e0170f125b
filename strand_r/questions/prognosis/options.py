"""The options of `prognosis`, checked."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from strand_r._checks import check_choice, check_positive, check_whole, one_or_several
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.aspects import LINKS
from strand_r.inference.options import FormulaOptions, check_formula_options

# The grid of r_scripts/R/prognosis_subject_curves.R has this many points.
_MOST_COMPONENTS = 25
USUAL_TOPOLOGY = ("count", "curves")


@dataclass(frozen=True)
class OutcomeOptions(FormulaOptions):
    """`topology` is None unless the user chose it."""

    topology: tuple[str, ...] | None
    times: tuple[float, ...]
    cause: Hashable
    censored: tuple[Hashable, ...] | None
    modifier: str | None
    aspects: bool
    n_components: int | str
    n_folds: int
    n_repeats: int
    n_groups: int


def check_outcome_options(**given: Any) -> OutcomeOptions:
    own = {name: given.pop(name) for name in OutcomeOptions.__annotations__}
    if not isinstance(own["n_components"], str):
        own["n_components"] = check_whole("n_components", own["n_components"], 1, _MOST_COMPONENTS)
    elif own["n_components"] != "auto":
        raise InputError(
            f'n_components must be "auto" or a whole number, not {own["n_components"]!r}.'
        )
    check_choice("aspects", own["aspects"], (False, True))
    if not isinstance(own["modifier"], str | None):
        raise InputError(f"modifier takes the name of one column, not {own['modifier']!r}.")
    if isinstance(own["cause"], tuple) or not isinstance(own["cause"], Hashable):
        raise InputError(f"cause takes one value of the status, not {own['cause']!r}.")
    if own["censored"] is not None and own["cause"] is None:
        raise InputError("censored= goes with cause=. Otherwise, all but the event is censored.")
    own |= {
        "topology": _topology(own["topology"]),
        "times": check_times(own["times"]),
        "censored": None if own["censored"] is None else tuple(one_or_several(own["censored"])),
        "aspects": bool(own["aspects"]),
        "n_folds": check_whole("n_folds", own["n_folds"], 2, 100),
        "n_repeats": check_whole("n_repeats", own["n_repeats"], 0, 1000),
        "n_groups": check_whole("n_groups", own["n_groups"], 2, 5),
    }
    if own["times"] and not own["n_repeats"]:
        raise InputError("accuracy at times= needs held-out predictions, so n_repeats cannot be 0.")
    return OutcomeOptions(**vars(check_formula_options(time="persistence", **given)), **own)


def check_times(times: Any) -> tuple[float, ...]:
    given = [] if times is None else one_or_several(times)
    return tuple(dict.fromkeys(check_positive("times", time) for time in given))


def _topology(value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    known, given = [*LINKS, "curves"], one_or_several(value)
    if "hazard" in given:
        raise InputError(
            'the aspect "hazard" ranks a subject against the rest of the study, so a model could '
            'not predict a new one from it. "mean" and "curves" hold the same information.'
        )
    if not given or not all(isinstance(name, str) and name in known for name in given):
        raise InputError(
            f"topology takes one or more of {listing(map(repr, known), 20)}, not {value!r}."
        )
    return tuple(name for name in known if name in given)


def lifetime_options(**given: Any) -> FormulaOptions:
    """For a question that reads lifetimes, and neither fits nor tests."""
    unused: dict[str, Any] = {"formula": "", "strata": None, "ties": "efron", "missing": "error"}
    unused |= {"seed": 0, "n_permutations": 0, "confidence_level": 0.95, "progress": False}
    return check_formula_options(time="persistence", **unused | given)
