"""`strand-r locate`: from a manifest of samples to the regions that carry an effect."""

import argparse
from pathlib import Path
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import add_input_arguments, keep_locations, reading_of


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "locate",
        help="say which regions carry an effect",
        description="Test each region for one term of a formula, and print the summary.",
    )
    add_input_arguments(parser)
    _questions.add_formula_arguments(parser, '"group + motion" (default: group)')
    _questions.add_out_argument(parser, default=None)
    group = parser.add_argument_group("the model")
    flags = _questions.add_shared_flags(group, most_features=12_000_000)
    flags.add("--term", "NAME", "the term or coefficient to locate (default: the first term)")
    group.add_argument(
        "--regions",
        type=Path,
        metavar="FILE",
        help="a table with the columns region and network, or for images an image of labels",
    )
    group.add_argument(
        "--names", type=Path, metavar="FILE", help="a table with a column name, for the regions"
    )
    flags.add("--anchor", "WHERE", "edge (default), or cycle to share a loop along its cycle")
    flags.add("--aspect", "WHAT", "hazard (default), total or count")
    _questions.add_reference_flag(flags)
    flags.add_switch("--relative", "ask which regions differ beyond each subject's own shift")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.locate.call import Localisation, locate
    from strand_r.readers.atlases import read_names, read_regions

    formula = _questions.formula_given(arguments, default="group")
    tables = {
        name: path and read(path, reading_of(arguments))
        for name, read in (("regions", read_regions), ("names", read_names))
        for path in [getattr(arguments, name)]
    }
    keep_locations(arguments, cycles=arguments.question_anchor == "cycle")
    _questions.run(arguments, locate, Localisation, formula=formula, **tables)
