"""The rival tests' input, checked as `compare` checks it."""

from typing import Any

from strand_r._checks import check_positive, one_or_several
from strand_r.baselines.measures import TESTS
from strand_r.errors import InputError
from strand_r.inference.asking import Options, Study, check_options
from strand_r.inference.cohorts import Cases, as_cohorts, diagrams_of
from strand_r.questions.compare.call import compare


def shared_options(**given: Any) -> Options:
    """The options that the rival tests share with `compare`, beside its other defaults."""
    options = check_options("compare", (compare.__kwdefaults__ or {}) | given)
    if options.settings["essential"] == "censor":
        raise InputError(
            'distances and kernels have no notion of censoring. Use essential="cap" or "drop".'
        )
    if options.settings["n_permutations"] == "auto":
        raise InputError('the rival tests take a number of permutations, not "auto".')
    if options.settings["n_permutations"] == 0:
        raise InputError("the rival tests are permutation tests, so n_permutations cannot be 0.")
    return options


def read_study(cohorts: Any, options: Options) -> Study:
    """Its diagrams are already cut off at `max_filtration`."""
    settings = options.settings
    frame = as_cohorts(cohorts, settings["group"], settings["strata"])
    diagrams = diagrams_of(frame, settings["max_filtration"])
    return Study(options, Cases(frame, frame, "", ()), diagrams)


def check_tests(tests: Any) -> tuple[str, ...]:
    names = one_or_several(tests)
    if not names or not all(isinstance(name, str) and name in TESTS for name in names):
        raise InputError(
            f"tests must name one or more of {', '.join(map(repr, TESTS))}, not {tests!r}."
        )
    return tuple(dict.fromkeys(names))


def check_bandwidth(name: str, value: Any) -> None:
    if value is not None:
        check_positive(name, value)
