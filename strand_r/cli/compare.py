"""`strand-r compare`: from a manifest to a printed summary and a folder of results."""

import argparse
from pathlib import Path
from typing import Any

from strand_r.cli._flags import Keywords, keywords_given
from strand_r.cli._inputs import add_input_arguments, load_cohorts

_PREFIX = "compare_"  # Marks the flags that go to `compare`, which holds their defaults.
_REPORT = "report.html"


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="compare the groups of a manifest",
        description="Compare the groups of a manifest, and print the summary.",
    )
    add_input_arguments(parser)
    add_out_argument(parser, default=None)
    group = parser.add_argument_group("the comparison")
    flags = Keywords(group, _PREFIX)
    flags.add("--group", "COLUMN", "the column of group labels (default: group)")
    flags.add(
        "--reference", "LABEL", "the group to compare with (default: the first in sorted order)"
    )
    flags.add("--strata", "COLUMN", "compare within its levels; may be repeated", action="append")
    flags.add("--adjust", "COLUMN", "a covariate; may be repeated", action="append")
    flags.add("--cluster", "COLUMN", "the independent unit, if it holds several diagrams")
    flags.add("--dims", "N", "homology dimensions (default: all)", type=int, nargs="+")
    flags.add("--essential", "WHAT", "drop (default), censor or cap the features that never died")
    flags.add("--weighting", "WHAT", "give each feature (default) or each diagram the same weight")
    flags.add("--time", "AXIS", "persistence (default) or death")
    flags.add("--ties", "RULE", "efron (default) or breslow")
    flags.add("--n-bootstrap", "N", "bootstrap samples (default: 1000)", type=int)
    flags.add("--n-permutations", "N", "permutations (default: 1000)", type=int)
    flags.add("--confidence-level", "P", "of intervals and bands (default: 0.95)", type=float)
    flags.add("--seed", "N", "seeds the resampling (default: 0)", type=int)
    flags.add("--p-adjust", "METHOD", "bonferroni (default) or holm, for pairs of groups")
    flags.add(
        "--margin", "HR", "effects within this ratio are negligible (default: 1.05)", type=float
    )
    flags.add("--max-features", "N", "refuse a larger study (default: 5000000)", type=int)
    flags.add_switch("--omnibus", "also test lifetimes, counts and births together")
    parser.set_defaults(run=run)


def add_out_argument(parser: argparse.ArgumentParser, default: str | None) -> None:
    text = "write every table as CSV, analysis.R and report.html here"
    parser.add_argument(
        "--out",
        type=Path,
        default=default,
        metavar="FOLDER",
        help=f"{text} (default: {default})" if default else text,
    )


def run(arguments: argparse.Namespace) -> None:
    from strand_r.report.r_export import EXPORTED

    options = keywords_given(arguments, _PREFIX)
    check_ready(arguments.out)
    names = () if arguments.out is None else (*EXPORTED, _REPORT)
    cohorts = load_cohorts(arguments, [arguments.out.expanduser() / name for name in names])
    report(cohorts, arguments.out, max_filtration=arguments.max_filtration, **options)


def check_ready(out: Path | None) -> None:
    """Fail before the diagrams are computed, not after."""
    from strand_r.rbridge.locate import find_r
    from strand_r.report.r_export import check_folder

    find_r()
    if out is not None:
        check_folder(out, also=[_REPORT])


def report(cohorts: Any, out: Path | None, **options: Any) -> None:
    from strand_r.api import compare

    result = compare(cohorts, **options)
    print(result, flush=True)
    if out is not None:
        script = result.export_r(out)
        result.to_html(script.with_name(_REPORT))
        print(f"\nWrote the tables and report.html to {out}. To check them: Rscript {script}")
