"""The rival tests' input, checked as `compare` checks it."""

from typing import Any

import pandas as pd

from strand_r._checks import check_positive, one_or_several
from strand_r.api import compare
from strand_r.baselines.measures import TESTS
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.forms import as_diagram
from strand_r.errors import InputError
from strand_r.inference.cohorts import sample_name
from strand_r.inference.options import Options, check_options


def shared_options(**given: Any) -> Options:
    """The options that the rival tests share with `compare`, beside its other defaults."""
    options = check_options(**{**(compare.__kwdefaults__ or {}), **given})
    if options.essential == "censor":
        raise InputError(
            'distances and kernels have no notion of censoring. Use essential="cap" or "drop".'
        )
    if options.n_permutations == 0:
        raise InputError("the rival tests are permutation tests, so n_permutations cannot be 0.")
    return options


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


def diagrams_of(frame: pd.DataFrame, options: Options) -> list[Diagram]:
    return [
        as_diagram(value, max_filtration=options.max_filtration, name=sample_name(frame, row))
        for row, value in enumerate(frame["diagram"])
    ]


def dims_of(diagrams: list[Diagram], options: Options) -> tuple[int, ...]:
    dims = options.dims or tuple(sorted({dim for diagram in diagrams for dim in diagram.dims}))
    if not dims:
        raise InputError("every diagram is empty, so there is nothing to compare.")
    return dims
