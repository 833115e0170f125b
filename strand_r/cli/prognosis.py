"""`strand-r prognosis`, and `predict` and `validate`, which apply the model that it saves."""

import argparse
import sys
from pathlib import Path
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._inputs import add_input_arguments, load_cohorts, replaceable
from strand_r.errors import InputError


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
    _questions.add_primary_flag(flags, "model")
    _questions.add_reference_flag(flags)
    flags.add(
        "--topology", "NAME", "aspects, or curves, that enter (default: count curves)", nargs="+"
    )
    flags.add("--times", "TIME", "when to measure the AUC and Brier score", type=float, nargs="+")
    flags.add("--cause", "VALUE", "the status of interest, among competing events")
    flags.add("--censored", "VALUE", "with --cause, the statuses that are no event", nargs="*")
    flags.add("--modifier", "COLUMN", "a treatment whose effect topology may change")
    flags.add_switch("--no-aspects", "leave out the test of the whole diagram", "aspects", False)
    flags.add(
        "--n-components",
        "N",
        "principal components for each dimension (default: auto)",
        type=_questions.number_or_auto,
    )
    flags.add("--penalty", "THETA", "a ridge on topology: auto, or a number", type=theta)
    flags.add("--n-folds", "N", "folds of the cross-validation (default: 5)", type=int)
    flags.add("--n-repeats", "N", "its repeats, or 0 for none (default: 10)", type=int)
    flags.add("--n-groups", "N", "risk groups from held-out predictions (default: 2)", type=int)
    parser.add_argument("--save-model", type=Path, metavar="FILE", help="write the model as JSON")
    parser.set_defaults(run=run)

    parser = _add_model_command(commands, "predict", "predict new subjects from a saved model")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a CSV file (default: print it)")
    parser.set_defaults(run=predict)
    parser = _add_model_command(commands, "validate", "measure a saved model in another cohort")
    _questions.add_out_argument(parser, default=None)
    parser.set_defaults(run=validate)


def theta(text: str) -> float | str:
    return text if text == "auto" else float(text)


def _add_model_command(commands: Any, name: str, text: str) -> Any:
    parser = commands.add_parser(name, help=text, description=f"{text.capitalize()}.")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of --save-model")
    add_input_arguments(parser)
    parser.add_argument("--times", metavar="TIME", type=float, nargs="+", help="for survival")
    parser.add_argument("--missing", default="error", metavar="WHAT", help="error (default), drop")
    return parser


def run(arguments: argparse.Namespace) -> None:
    from strand_r.questions.prognosis.call import Prognosis, prognosis

    formula, path = _questions.formula_given(arguments), arguments.save_model
    if path and arguments.question_by:
        raise InputError("with --by each level has its own model. Save one without --by.")
    further = [replaceable(path, '"strand_r_model":', n_lines=2)] if path else []
    result = _questions.run(arguments, prognosis, Prognosis, further, formula=formula)
    if path:
        times = result.provenance["settings"]["times"]
        print(f"Wrote the model to {result.save_model(path, times=times)}.")


def predict(arguments: argparse.Namespace) -> None:
    from strand_r._spreadsheet import write_csv
    from strand_r.questions.prognosis.saved.model import load_model

    model = load_model(arguments.model)
    outputs = [replaceable(arguments.out, "linear_predictor")] if arguments.out else []
    times = arguments.times or model.contents["times"]
    table = model.predict(load_cohorts(arguments, outputs), times=times, missing=arguments.missing)
    if arguments.out:
        write_csv(table, arguments.out)
    else:
        table.to_string(sys.stdout, index=False)
        print()


def validate(arguments: argparse.Namespace) -> None:
    from strand_r.questions.prognosis.saved.model import load_model
    from strand_r.questions.prognosis.saved.validating import Validation

    model = load_model(arguments.model)
    cohorts = load_cohorts(arguments, _questions.check_ready(arguments, Validation))
    result = model.validate(cohorts, times=arguments.times, missing=arguments.missing)
    _questions.report(result, arguments, cohorts)
