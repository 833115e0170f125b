"""`strand-r compare`, `regress` and `demo`, which model the features' lifetimes."""

import argparse
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._flags import add_command

_TRUE_HR = 1.5


def register(commands: Any) -> None:
    text = "compare the groups of a manifest"
    flags, rarer = _questions.add_question(commands, "compare", run, text, most_features=5_000_000)
    flags.add("--group", "COLUMN", "the column of group labels (default: group)")
    text = "the group to compare with (default: the first category, or sorted label)"
    flags.add("--reference", "LABEL", text)
    flags.add("--adjust", "COLUMN", "a covariate; may be repeated", action="append")
    rarer.add("--horizon", "TIME", "restrict means to this lifetime")
    rarer.add("--n-bootstrap", "N", "bootstrap samples (default: 1000)")
    rarer.add("--p-adjust", "METHOD", "bonferroni (default) or holm, for pairs of groups")
    rarer.add("--margin", "HR", "effects within this ratio are negligible (default: 1.05)")
    rarer.add_switch("--omnibus", "also test lifetimes, counts and births together")

    text, example = (
        "fit a formula to the lifetimes of a manifest's diagrams",
        '"age * sex + motion"',
    )
    flags, _ = _questions.add_question(commands, "regress", run_regress, text, example, 16_000_000)
    text = "a term of interest, which the others only adjust; may be repeated (default: all)"
    flags.add("--terms", "TERM", text, action="append")

    text = "compare the groups of a simulated multi-site study"
    _questions.add_out_argument(add_command(commands, "demo", run_demo, text, ""), "strand-demo")


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.compare.call import Comparison, compare

    _questions.run(arguments, compare, Comparison)


def run_regress(arguments: argparse.Namespace) -> None:
    from strand_r.questions.regress.call import Regression, regress

    formula = _questions.formula_given(arguments)
    _questions.run(arguments, regress, Regression, formula=formula)


def run_demo(arguments: argparse.Namespace) -> None:
    from strand_r.questions.compare.call import Comparison, compare
    from strand_r.simulate import multisite

    _questions.check_ready(arguments, Comparison)
    cohorts = multisite(hr=_TRUE_HR)
    cohorts.attrs["simulated"] = f"a true hazard ratio of {_TRUE_HR}"
    print(
        f"Simulated {len(cohorts)} subjects at {cohorts['site'].nunique()} sites, "
        f"with a true hazard ratio of {_TRUE_HR}.\n",
        flush=True,
    )
    _questions.report(compare(cohorts, strata="site"), arguments, cohorts)
