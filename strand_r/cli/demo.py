"""`strand-r demo`: the main job, on a simulated multi-site study."""

import argparse
from typing import Any

from strand_r.cli._questions import add_out_argument, check_ready, report

_TRUE_HR = 1.5


def register(commands: Any) -> None:
    text = "compare the groups of a simulated multi-site study"
    parser = commands.add_parser("demo", help=text, description=f"{text.capitalize()}.")
    add_out_argument(parser, default="strand-demo")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.compare.call import Comparison, compare
    from strand_r.simulate import multisite

    check_ready(arguments, Comparison)
    cohorts = multisite(hr=_TRUE_HR)
    cohorts.attrs["simulated"] = f"a true hazard ratio of {_TRUE_HR}"
    print(
        f"Simulated {len(cohorts)} subjects at {cohorts['site'].nunique()} sites, "
        f"with a true hazard ratio of {_TRUE_HR}.\n",
        flush=True,
    )
    report(compare(cohorts, strata="site"), arguments, cohorts)
