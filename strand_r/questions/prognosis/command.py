"""`strand-r prognosis`: from a manifest and an outcome to a summary and a folder of results."""

import argparse
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import add_input_arguments


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "prognosis",
        help="test what topology adds to a clinical model of each subject's outcome",
        description="Fit the outcome with and without topology, and print the summary.",
    )
    add_input_arguments(parser)
    _questions.add_formula_arguments(parser, '"Surv(days, died) ~ age + stage"')
    _questions.add_out_argument(parser, default=None)
    group = parser.add_argument_group("the model")
    flags = _questions.add_shared_flags(group, most_features=12_000_000, time=False)
    flags.add(
        "--n-components",
        "N",
        "principal components for each dimension (default: auto)",
        type=_questions.number_or_auto,
    )
    flags.add("--n-folds", "N", "folds of the cross-validation (default: 5)", type=int)
    flags.add("--n-repeats", "N", "its repeats, or 0 for none (default: 10)", type=int)
    flags.add("--n-groups", "N", "risk groups from held-out predictions (default: 2)", type=int)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from strand_r.inference.formula import parse_with_response
    from strand_r.questions.prognosis.call import Prognosis, prognosis
    from strand_r.questions.prognosis.options import check_outcome_options

    formula = _questions.formula_given(arguments, parse_with_response)
    _questions.run(arguments, prognosis, check_outcome_options, Prognosis, formula=formula)
