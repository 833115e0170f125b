"""What the commands that ask a question share: their flags, and writing the answer."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strand_r._extras import require
from strand_r._files import shell_command
from strand_r._wording import listing
from strand_r.cli._flags import Keywords, add_command, keywords_given
from strand_r.cli._inputs import add_input_arguments, load_cohorts
from strand_r.errors import InputError

if TYPE_CHECKING:
    from strand_r.report.reported import Reported

_PREFIX = "question_"  # Marks the flags that go to the function, which holds their defaults.
_REPORT, _WORD = "report.html", "report.docx"
# The tables in which no row is a subject's, a diagram's or a feature's.
_OF_ESTIMATES = (
    *("effects", "tests", "summary", "pairwise", "contrasts", "aspect_effects", "aspect_tests"),
    *("regions", "accuracy"),
)


def add_question(
    commands: Any,
    name: str,
    run: Any,
    summary: str,
    formula: str = "",
    most_features: int = 12_000_000,
) -> tuple[Keywords, Keywords]:
    """A command with the flags that the questions share. `formula` is an example of one, if it
    takes one. Returns the groups for its own flags: the common ones, and the rarer.
    """
    usage = "MANIFEST FORMULA" if formula else "MANIFEST"
    parser = add_command(commands, name, run, summary, usage, "It prints a summary of the result.")
    flags = Keywords(parser, "the question", _PREFIX)
    add_out_argument(parser, default=None)
    rarer = Keywords(parser, "further options of the analysis", _PREFIX)
    add_input_arguments(parser)
    if formula:
        # With nargs="?", the argparse of Python 3.11 would refuse a formula that follows a flag.
        parser.add_argument(
            "formula", metavar="FORMULA", help=f"as in R: {formula}"
        ).required = False
        text = "the formula, in place of the argument"
        flags.group.add_argument("--formula", dest="named_formula", metavar="FORMULA", help=text)
        text = "the level of a factor that the others are compared with; may be repeated"
        flags.add("--reference", "COLUMN=LEVEL", text, action=_References)
    if name != "locate":
        default = "model" if name == "prognosis" else "hazard"
        text = f"the result that leads: {default} (default), an aspect such as total, or diagram"
        flags.add("--primary", "OUTCOME", text)
        rarer.add_switch("--no-aspects", "leave out the whole-diagram test", "aspects", False)
    flags.add("--strata", "COLUMN", "compare within its levels; may be repeated", action="append")
    text = "the independent unit, if it holds several diagrams; repeat it for family, then person"
    flags.add("--cluster", "COLUMN", text, action="append")
    flags.add("--by", "COLUMN", "analyse its levels apart, under one correction")
    flags.add("--dims", "N", "homology dimensions (default: all)", nargs="+")
    flags.add("--missing", "WHAT", "error (default), or drop the diagrams that lack a value")
    rarer.add("--essential", "WHAT", "drop (default), censor or cap the features that never died")
    rarer.add("--weighting", "WHAT", "give each feature (default) or each diagram the same weight")
    if name != "prognosis":
        rarer.add("--time", "AXIS", "persistence (default) or death")
    rarer.add("--ties", "RULE", "efron (default) or breslow")
    rarer.add("--n-permutations", "N", "permutations (default: auto)", type=number_or_auto)
    rarer.add("--confidence-level", "P", "of intervals and bands (default: 0.95)")
    rarer.add("--seed", "N", "seeds the resampling (default: 0)")
    rarer.add("--max-features", "N", f"refuse a larger study (default: {most_features})")
    return flags, rarer


class _References(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        column, _, level = text.partition("=")
        known = getattr(namespace, self.dest) or {}
        if not column or not level or column in known:
            parser.error(f"{flag} takes COLUMN=LEVEL, such as sex=F, once for each column")
        setattr(namespace, self.dest, known | {column: level})


def formula_given(arguments: argparse.Namespace, default: str | None = None) -> str:
    given = [x for x in (arguments.formula, arguments.named_formula) if x is not None]
    if len(given) > 1:
        raise InputError("give one formula, either after the manifest or as --formula.")
    formula = given[0] if given else default
    if formula is None:
        raise InputError("give a formula after the manifest, in quotes. --help shows one.")
    return formula


def number_or_auto(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} is neither auto nor a whole number") from None


def add_out_argument(parser: argparse.ArgumentParser, default: str | None) -> None:
    group = parser.add_argument_group("what to write")
    text = "write every table as CSV, analysis.R and report.html here"
    text += f" (default: {default})" if default else ""
    group.add_argument("--out", type=Path, default=default, metavar="FOLDER", help=text)
    group.add_argument("--word", action="store_true", help="also write report.docx")
    text = "also write each figure as a pdf, svg or png file"
    group.add_argument("--figures", choices=("pdf", "svg", "png"), metavar="FORMAT", help=text)
    text = "write only the report and tables of estimates: no subject's rows, and so no analysis.R"
    group.add_argument("--no-subject-files", action="store_true", help=text)
    text = "add this column to Table 1; may be repeated"
    group.add_argument("--describe", action="append", metavar="COLUMN", help=text)


def run(
    arguments: argparse.Namespace,
    ask: Callable[..., "Reported"],
    kind: type["Reported"],
    further: Sequence[Path] = (),
    **more: Any,
) -> Any:
    """`ask` is the question, and `kind` the class of its result.
    The command will write the `further` files too.

    What can be refused without the diagrams is refused before they are computed.
    """
    from strand_r.inference.asking import check_options

    options = keywords_given(arguments, _PREFIX) | more
    options |= {"max_filtration": arguments.max_filtration, "n_jobs": arguments.input_n_jobs}
    given = (ask.__kwdefaults__ or {}) | options
    check_options(kind.question, given)
    cohorts = load_cohorts(arguments, [*check_ready(arguments, kind, "by" in options), *further])
    columns_to_describe(arguments, cohorts)
    result = ask(cohorts, **options)
    report(result, arguments, cohorts)
    return result


def check_ready(
    arguments: argparse.Namespace, kind: type["Reported"], by_levels: bool = False
) -> list[Path]:
    """Check that there is an R, and that the folder may be used. Returns what will be written."""
    from strand_r.rbridge.locate import find_r
    from strand_r.report.export_folder import BY_LEVELS, MANIFEST, check_folder
    from strand_r.report.r_export import exported

    find_r()
    if (out := arguments.out) is None:
        if arguments.word or arguments.figures or arguments.describe or arguments.no_subject_files:
            raise InputError("--word, --figures, --describe and --no-subject-files need --out.")
        return []
    if arguments.word:
        require("docx", "--word")
    if arguments.describe and by_levels:
        raise InputError("--describe cannot go with --by, whose levels each have a Table 1.")
    names = (*exported(kind), _REPORT, *([_WORD] if arguments.word else ()))
    folder = check_folder(
        out, kind._question.export.question + (BY_LEVELS if by_levels else ""), names
    )
    return [folder / name for name in (*names, MANIFEST) if name != "r_scripts"]


def columns_to_describe(arguments: argparse.Namespace, cohorts: Any) -> Any:
    from strand_r.inference.cohorts import find_column

    columns = list(dict.fromkeys(find_column(cohorts, x) for x in arguments.describe or ()))
    for name in (name for name in columns if name not in cohorts):
        raise InputError(f"--describe {name} is not one of the columns ({listing(cohorts, 20)}).")
    return cohorts[columns] if columns else None


def report(result: "Reported", arguments: argparse.Namespace, cohorts: Any) -> None:
    from strand_r._spreadsheet import write_csv
    from strand_r.report.export_folder import SCRIPT, writing

    print(result, flush=True)
    if (out := arguments.out) is None:
        return
    describe = columns_to_describe(arguments, cohorts)
    with writing(out, result._question.export.question) as draft:
        if arguments.no_subject_files:
            for name in result.tables.keys() & _OF_ESTIMATES:
                write_csv(result.tables[name], draft / f"{name}.csv")
            write_csv(result.tidy(), draft / "tidy.csv")
        else:
            result._write_export(draft)
        result.to_html(draft / _REPORT, describe=describe)
        if arguments.word:
            result.to_docx(draft / _WORD, describe=describe)
        if arguments.figures:
            result.save_figures(draft / "figures", format=arguments.figures)
    advice = f"To check them: {shell_command('Rscript', out.expanduser() / SCRIPT)}"
    if arguments.no_subject_files:
        advice = "The report still draws subjects as points, and its notes can name them."
    print(f"\nWrote the tables and {_REPORT} to {out}. {advice}")
