"""`strand-r prognosis`, and `predict` and `validate`, which apply the model that it saves."""

import argparse
import sys
from pathlib import Path
from typing import Any

from strand_r.cli import _questions
from strand_r.cli._flags import add_command
from strand_r.cli._inputs import add_input_arguments, load_cohorts, replaceable
from strand_r.errors import InputError


def register(commands: Any) -> None:
    text = "test what topology adds to a clinical model of each subject's outcome"
    example = '"Surv(days, died) ~ age + stage"'
    flags, rarer = _questions.add_question(commands, "prognosis", run, text, example)
    text = "aspects, or curves, that enter (default: count curves)"
    flags.add("--topology", "NAME", text, nargs="+")
    flags.add("--times", "TIME", "when to measure the AUC and Brier score", nargs="+")
    flags.add("--cause", "VALUE", "the status of interest, among competing events")
    flags.add("--censored", "VALUE", "with --cause, the statuses that are no event", nargs="*")
    flags.add("--modifier", "COLUMN", "a treatment whose effect topology may change")
    text = "write the model as JSON"
    flags.group.add_argument("--save-model", type=Path, metavar="FILE", help=text)
    text = "principal components for each dimension (default: auto)"
    rarer.add("--n-components", "N", text, type=_questions.number_or_auto)
    rarer.add("--penalty", "THETA", "a ridge on topology: auto, or a number", type=theta)
    rarer.add("--n-folds", "N", "folds of the cross-validation (default: 5)")
    rarer.add("--n-repeats", "N", "its repeats, or 0 for none (default: 10)")
    rarer.add("--n-groups", "N", "risk groups from held-out predictions (default: 2)")

    parser = _add_model_command(commands, predict, "predict new subjects from a saved model")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a CSV file (default: print it)")
    add_input_arguments(parser)
    parser = _add_model_command(commands, validate, "measure a saved model in another cohort")
    _questions.add_out_argument(parser, default=None)
    add_input_arguments(parser)


def theta(text: str) -> float | str:
    return text if text == "auto" else float(text)


def _add_model_command(commands: Any, run: Any, text: str) -> Any:
    parser = add_command(commands, run.__name__, run, text, "MODEL MANIFEST")
    parser.add_argument("model", type=Path, metavar="MODEL", help="the file of --save-model")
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
