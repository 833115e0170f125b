"""`strand-r regress`: from a manifest and a formula to a summary and a folder of results."""

import argparse
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import add_input_arguments


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "regress",
        help="fit a formula to the lifetimes of a manifest's diagrams",
        description="Fit a Cox model from a formula, and print the summary.",
    )
    add_input_arguments(parser)
    _questions.add_formula_arguments(parser, '"age * sex + motion"')
    _questions.add_out_argument(parser, default=None)
    group = parser.add_argument_group("the model")
    flags = _questions.add_shared_flags(group, most_features=16_000_000)
    _questions.add_primary_flag(flags)
    text = "a term of interest, which the others only adjust; may be repeated (default: all)"
    flags.add("--terms", "TERM", text, action="append")
    _questions.add_reference_flag(flags)
    flags.add_switch("--no-aspects", "leave out the test of the whole diagram", "aspects", False)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.regress.call import Regression, regress

    formula = _questions.formula_given(arguments)
    _questions.run(arguments, regress, Regression, formula=formula)
