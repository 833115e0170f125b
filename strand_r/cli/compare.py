"""`strand-r compare`: from a manifest to a printed summary and a folder of results."""

import argparse
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import add_input_arguments


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="compare the groups of a manifest",
        description="Compare the groups of a manifest, and print the summary.",
    )
    add_input_arguments(parser)
    _questions.add_out_argument(parser, default=None)
    group = parser.add_argument_group("the comparison")
    flags = _questions.add_shared_flags(group, most_features=5_000_000)
    _questions.add_primary_flag(flags)
    flags.add("--group", "COLUMN", "the column of group labels (default: group)")
    flags.add(
        "--reference",
        "LABEL",
        "the group to compare with (default: the first category, or sorted label)",
    )
    flags.add("--adjust", "COLUMN", "a covariate; may be repeated", action="append")
    flags.add("--horizon", "TIME", "restrict means to this lifetime", type=float)
    flags.add("--n-bootstrap", "N", "bootstrap samples (default: 1000)", type=int)
    flags.add("--p-adjust", "METHOD", "bonferroni (default) or holm, for pairs of groups")
    flags.add(
        "--margin", "HR", "effects within this ratio are negligible (default: 1.05)", type=float
    )
    flags.add_switch("--omnibus", "also test lifetimes, counts and births together")
    flags.add_switch("--no-aspects", "leave out the test of the whole diagram", "aspects", False)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.compare.call import Comparison, compare

    _questions.run(arguments, compare, Comparison)
