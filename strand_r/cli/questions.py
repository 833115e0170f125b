"""The commands that ask a question or apply a saved model, and the folder that they write."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import strand_r
from strand_r._extras import require
from strand_r._files import shell_command
from strand_r._wording import listing
from strand_r.cli import _inputs
from strand_r.cli._flags import Keywords, add_command, keywords_given, number_or_word
from strand_r.cli._inputs import add_input_arguments, load_cohorts, replaceable
from strand_r.errors import InputError

_PREFIX = "question_"  # Marks the flags that go to the function, which holds their defaults.
_REPORT, _WORD = "report.html", "report.docx"
_TRUE_HR = 1.5
# The tables in which no row is a subject's, a diagram's or a feature's.
_OF_ESTIMATES = (
    *("effects", "tests", "summary", "pairwise", "contrasts", "aspect_effects", "aspect_tests"),
    *("regions", "accuracy"),
)


def register(commands: Any) -> None:
    text = "compare the groups of a manifest"
    flags, rarer = _add_question(commands, compare, text, most_features=5_000_000)
    flags.add("--group", "COLUMN", "the column of group labels (default: group)")
    text = "the group to compare with (default: the first category, or sorted label)"
    flags.add("--reference", "LABEL", text)
    flags.add("--adjust", "COLUMN", "a covariate; may be repeated", action="append")
    rarer.add("--horizon", "TIME", "restrict means to this lifetime")
    rarer.add("--n-bootstrap", "N", "bootstrap samples (default: 1000)")
    rarer.add("--p-adjust", "METHOD", "bonferroni (default) or holm, for pairs of groups")
    rarer.add("--margin", "HR", "effects within this ratio are negligible (default: 1.05)")
    rarer.add_switch("--omnibus", "also test lifetimes, counts and births together")

    text = "fit a formula to the lifetimes of a manifest's diagrams"
    flags, _ = _add_question(commands, regress, text, '"age * sex + motion"', 16_000_000)
    text = "a term of interest, which the others only adjust; may be repeated (default: all)"
    flags.add("--terms", "TERM", text, action="append")

    text = "compare the groups of a simulated multi-site study"
    _add_out_arguments(add_command(commands, demo, text, ""), "strand-demo")

    text = "say which regions carry an effect"
    flags, rarer = _add_question(commands, locate, text, '"group + motion" (default: group)')
    flags.add("--term", "NAME", "the term or coefficient to locate (default: the first term)")
    flags.add("--aspect", "WHAT", "hazard (default), total or count")
    text = "a table with the columns region and network, or for images an image of labels"
    flags.group.add_argument("--regions", metavar="FILE", help=text)
    flags.group.add_argument("--names", metavar="FILE", help="a table with a column name")
    text = "edge (default), or cycle to share a loop along its cycle"
    rarer.add("--anchor", "WHERE", text, choices=("edge", "cycle"))
    rarer.add_switch("--relative", "ask which regions differ beyond each subject's own shift")

    text = "test what topology adds to a clinical model of each subject's outcome"
    flags, rarer = _add_question(commands, prognosis, text, '"Surv(days, died) ~ age + stage"')
    text = "aspects, or curves, that enter (default: count curves)"
    flags.add("--topology", "NAME", text, nargs="+")
    flags.add("--times", "TIME", "when to measure the AUC and Brier score", nargs="+")
    flags.add("--cause", "VALUE", "the status of interest, among competing events")
    flags.add("--censored", "VALUE", "with --cause, the statuses that are no event", nargs="*")
    flags.add("--modifier", "COLUMN", "a treatment whose effect topology may change")
    text = "write the model as JSON"
    flags.group.add_argument("--save-model", type=Path, metavar="FILE", help=text)
    text = "principal components for each dimension (default: auto)"
    rarer.add("--n-components", "N", text, type=number_or_word)
    text = "a ridge on topology: auto, or a number"
    rarer.add("--penalty", "THETA", text, type=partial(number_or_word, kind=float))
    rarer.add("--n-folds", "N", "folds of the cross-validation (default: 5)")
    rarer.add("--n-repeats", "N", "its repeats, or 0 for none (default: 10)")
    rarer.add("--n-groups", "N", "risk groups from held-out predictions (default: 2)")

    parser = _add_model_command(commands, predict, "predict new subjects from a saved model")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a CSV file (default: print it)")
    add_input_arguments(parser)
    parser = _add_model_command(commands, validate, "measure a saved model in another cohort")
    _add_out_arguments(parser)
    add_input_arguments(parser)


def _add_question(
    commands: Any, run: Any, summary: str, formula: str = "", most_features: int = 12_000_000
) -> tuple[Keywords, Keywords]:
    """A command with the flags that the questions share. `formula` is an example of one, if it
    takes one. Returns the groups for its own flags: the common ones, and the rarer.
    """
    usage = "MANIFEST FORMULA" if formula else "MANIFEST"
    parser = add_command(commands, run, summary, usage, "It prints a summary of the result.")
    flags = Keywords(parser, "the question", _PREFIX)
    _add_out_arguments(parser)
    rarer = Keywords(parser, "further options of the analysis", _PREFIX)
    add_input_arguments(parser)
    if formula:
        argument = parser.add_argument("formula", metavar="FORMULA", help=f"as in R: {formula}")
        # With nargs="?", the argparse of Python 3.11 would refuse a formula that follows a flag.
        argument.required = False
        text = "the formula, in place of the argument"
        flags.group.add_argument("--formula", dest="named_formula", metavar="FORMULA", help=text)
        text = "the level of a factor that the others are compared with; may be repeated"
        flags.add("--reference", "COLUMN=LEVEL", text, action=_References)
    if run is not locate:
        default = "model" if run is prognosis else "hazard"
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
    if run is not prognosis:
        rarer.add("--time", "AXIS", "persistence (default) or death")
    rarer.add("--ties", "RULE", "efron (default) or breslow")
    rarer.add("--n-permutations", "N", "permutations (default: auto)", type=number_or_word)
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


def _add_model_command(commands: Any, run: Any, summary: str) -> argparse.ArgumentParser:
    parser = add_command(commands, run, summary, "MODEL MANIFEST")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of --save-model")
    parser.add_argument("--times", metavar="TIME", type=float, nargs="+", help="for survival")
    parser.add_argument("--missing", default="error", metavar="WHAT", help="error (default), drop")
    return parser


def _add_out_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    flags = Keywords(parser, "what to write")
    text = "write every table as CSV, analysis.R and report.html here"
    text += f" (default: {default})" if default else ""
    flags.add("--out", "FOLDER", text, type=Path, default=default)
    flags.add_switch("--word", "also write report.docx")
    text = "also write each figure as a pdf, svg or png file"
    flags.add("--figures", "FORMAT", text, choices=("pdf", "svg", "png"))
    text = "write only the report and tables of estimates: no subject's rows, and so no analysis.R"
    flags.add_switch("--no-subject-files", text)
    flags.add("--describe", "COLUMN", "add this to Table 1; may be repeated", action="append")


def compare(arguments: argparse.Namespace) -> None:
    _ask(arguments, strand_r.compare, strand_r.Comparison)


def regress(arguments: argparse.Namespace) -> None:
    _ask(arguments, strand_r.regress, strand_r.Regression, formula=_formula(arguments))


def demo(arguments: argparse.Namespace) -> None:
    _check_ready(arguments, strand_r.Comparison)
    cohorts = strand_r.simulate.multisite(hr=_TRUE_HR)
    cohorts.attrs["simulated"] = truth = f"a true hazard ratio of {_TRUE_HR}"
    n_sites = cohorts["site"].nunique()
    print(f"Simulated {len(cohorts)} subjects at {n_sites} sites, with {truth}.\n", flush=True)
    _report(strand_r.compare(cohorts, strata="site"), arguments, cohorts)


def locate(arguments: argparse.Namespace) -> None:
    from strand_r.readers.atlases import read_names, read_regions
    from strand_r.readers.content import Reading

    formula = _formula(arguments, default="group")
    given = keywords_given(arguments, _inputs.PREFIX)
    # --variable is left out, since it names a part of other files.
    reading = Reading(**{x: given[x] for x in ("max_file_mb", "encoding", "decimal") if x in given})
    regions = read_regions(arguments.regions, reading) if arguments.regions else None
    names = read_names(arguments.names, reading) if arguments.names else None
    # Stored diagrams bring their own locations.
    if given.get("kind", "diagram") != "diagram" or keywords_given(arguments, _inputs.OF_CELLS):
        by_cycle = arguments.question_anchor == "cycle"
        arguments.input_locations = "cycles" if by_cycle else given.get("locations", True)
    options: dict[str, Any] = {"formula": formula, "regions": regions, "names": names}
    _ask(arguments, strand_r.locate, strand_r.Localisation, **options)


def prognosis(arguments: argparse.Namespace) -> None:
    formula, path = _formula(arguments), arguments.save_model
    if path and arguments.question_by:
        raise InputError("with --by each level has its own model. Save one without --by.")
    further = [replaceable(path, '"strand_r_model":', n_lines=2)] if path else []
    result = _ask(arguments, strand_r.prognosis, strand_r.Prognosis, further, formula=formula)
    if path:
        times = result.provenance["settings"]["times"]
        print(f"Wrote the model to {result.save_model(path, times=times)}.")


def predict(arguments: argparse.Namespace) -> None:
    from strand_r._spreadsheet import write_csv

    model = _load_model(arguments)
    outputs = [replaceable(arguments.out, "linear_predictor")] if arguments.out else []
    times = arguments.times or model.contents["times"]
    table = model.predict(load_cohorts(arguments, outputs), times=times, missing=arguments.missing)
    if arguments.out:
        write_csv(table, arguments.out)
    else:
        print(table.to_string(index=False))


def validate(arguments: argparse.Namespace) -> None:
    model = _load_model(arguments)
    cohorts = load_cohorts(arguments, _check_ready(arguments, strand_r.Validation))
    result = model.validate(cohorts, times=arguments.times, missing=arguments.missing)
    _report(result, arguments, cohorts)


def _load_model(arguments: argparse.Namespace) -> Any:
    """The saved model, if it can take these options."""
    model = strand_r.load_model(arguments.model)
    model._options(times=arguments.times, missing=arguments.missing)
    return model


def _formula(arguments: argparse.Namespace, default: str | None = None) -> str:
    given = [x for x in (arguments.formula, arguments.named_formula) if x is not None]
    if len(given) > 1:
        raise InputError("give one formula, either after the manifest or as --formula.")
    formula = given[0] if given else default
    if formula is None:
        raise InputError("give a formula after the manifest, in quotes. --help shows one.")
    return formula


def _ask(
    arguments: argparse.Namespace, ask: Any, kind: Any, further: Sequence[Path] = (), **more: Any
) -> Any:
    """`kind` is the class of the question's result. The command writes the `further` files too.

    What can be refused without the diagrams is refused before they are computed.
    """
    from strand_r.inference.asking import check_options

    options = keywords_given(arguments, _PREFIX) | more
    options |= {"max_filtration": arguments.input_max_filtration, "n_jobs": arguments.input_n_jobs}
    check_options(kind.question, ask.__kwdefaults__ | options)
    cohorts = load_cohorts(arguments, [*_check_ready(arguments, kind, "by" in options), *further])
    _columns_to_describe(arguments, cohorts)
    result = ask(cohorts, **options)
    _report(result, arguments, cohorts)
    return result


def _check_ready(arguments: argparse.Namespace, kind: Any, by_levels: bool = False) -> list[Path]:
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


def _columns_to_describe(arguments: argparse.Namespace, cohorts: Any) -> Any:
    from strand_r.inference.cohorts import find_column

    columns = list(dict.fromkeys(find_column(cohorts, x) for x in arguments.describe or ()))
    for name in (name for name in columns if name not in cohorts):
        raise InputError(f"--describe {name} is not one of the columns ({listing(cohorts, 20)}).")
    return cohorts[columns] if columns else None


def _report(result: Any, arguments: argparse.Namespace, cohorts: Any) -> None:
    from strand_r._spreadsheet import write_csv
    from strand_r.report.export_folder import SCRIPT, writing

    print(result, flush=True)
    if (out := arguments.out) is None:
        return
    describe = _columns_to_describe(arguments, cohorts)
    with writing(out, result._export.question) as draft:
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
