"""`strand-r locate`: from a manifest of samples to the regions that carry an effect."""

import argparse
from pathlib import Path
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import keep_locations, reading_of


def register(commands: Any) -> None:
    text, example = "say which regions carry an effect", '"group + motion" (default: group)'
    flags, rarer = _questions.add_question(commands, "locate", run, text, example)
    flags.add("--term", "NAME", "the term or coefficient to locate (default: the first term)")
    flags.add("--aspect", "WHAT", "hazard (default), total or count")
    text = "a table with the columns region and network, or for images an image of labels"
    flags.group.add_argument("--regions", type=Path, metavar="FILE", help=text)
    text = "a table with a column name, for the regions"
    flags.group.add_argument("--names", type=Path, metavar="FILE", help=text)
    rarer.add("--anchor", "WHERE", "edge (default), or cycle to share a loop along its cycle")
    rarer.add_switch("--relative", "ask which regions differ beyond each subject's own shift")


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
