"""What a prognosis and a validation hand to R: the scripts that check them, and R's own objects."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r.inference.cohorts import find_column
from strand_r.inference.crossing import typed
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.fitting import r_prognosis
from strand_r.questions.prognosis.response import COLUMN, CONSTANT, Outcome, column_in
from strand_r.questions.prognosis.results import (
    APPENDED_MEASURES,
    TOPOLOGY,
    OutcomeResults,
    PrognosisResults,
)
from strand_r.questions.prognosis.saved.model_file import FORMAT
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, r_options
from strand_r.report.r_script import Code, ScriptTable, analysed, literal, symbol

# The columns that the script adds to the user's, and the variables that it uses beside them.
_TAKEN = f"stratum_|largest|weight|aspect|births|own|fg(start|stop|status|wt)|{TOPOLOGY.pattern}"
_MEASURED = ["accuracy", "calibration", "decision_curves", "follow_up", "subjects"]
_NO_VALUES = Code("list()")


def _outcome_table(
    result: OutcomeResults, has_cause: bool, numbers: Iterable[str] = ()
) -> tuple[ScriptTable, str]:
    """With the outcome's columns typed and any further `numbers`, and the outcome as R code."""
    text = _left_side(result)
    names = [find_column(result.cohorts, column_in(found)) for found in COLUMN.finditer(text)]
    as_read = result.cohorts.copy()
    for name in names:
        as_read[name] = typed(analysed(result)[name]).astype(object)
    table = ScriptTable(replace(result, cohorts=as_read), _TAKEN, [*names, *numbers])
    return table, _outcome(text, result.outcome, has_cause, table)


def _left_side(result: OutcomeResults) -> str:
    """A result of format 2 has columns of its own making for the outcome."""
    stored = result.provenance.get("stored", {})
    return str(stored.get("formula", result.outcome.text)).removesuffix(" ~ 1")


def _scripts(result: PrognosisResults) -> Scripts:
    settings, provenance = result.provenance["settings"], result.provenance
    table, outcome = _outcome_table(result, settings["cause"] is not None)
    tests = result.tests
    fitted = result.effects[result.effects["dim"].notna()]
    coef = fitted["coef"].mask(fitted["unstable"])
    chosen = result._topology
    # Where aspects lead, the script adds each of them alone, and leaves the model to checks.R.
    if alone := settings["primary"] != "model" and len(result.tidy()) > 0:
        tests = result._primary_rows().assign(df=1, rests_on=0)
        is_numeric = result.outcome.family == "numeric"
        coef = tests["estimate" if is_numeric else "standardised"]
        chosen = tuple(sorted(set(tests["aspect"]), key=list(result.aspect_values).index))
    values = {
        "alone": alone,
        "by_max": settings["primary"] == "diagram",
        "starts": dict(result.aspect_tests[["aspect", "head_start"]].to_numpy()),
        "ours": tests[["df", "p_value", "p_adjusted"]],
        "coef": coef.tolist(),
        "n_permutations": int(tests["n_permutations"].max()),
        "outcome": outcome,
        "formula": table.formula(),
        "family": result.outcome.family,
        "competing": result.outcome.competing,
        "studentised": alone or provenance["studentised"],
        "outlier": (tests["rests_on"] > 0).any(),
        "chosen": chosen,
        "theta": provenance.get("theta"),
        "options": r_options(result),
        **dict.fromkeys(["scales", "n_pairs"]),
    }
    if settings["censored"] is not None:
        values["options"]["censored"] = _censored_values(result.outcome)
    if "stored" in provenance:
        right = settings["formula"].rpartition("~")[2]
        values["options"]["formula"] = f"{_left_side(result)} ~{right}"
    return Scripts(table, tests.dropna(subset="p_value"), values)


def _censored_values(outcome: Outcome) -> Any:
    """`censored=` for R, to which an empty vector would be NULL, and so the default."""
    return [count.value for count in outcome.counts if count.event == 0] or _NO_VALUES


def _outcome(text: str, outcome: Outcome, has_cause: bool, table: ScriptTable) -> str:
    """The left-hand side in the script's names, for R to read by its own rules."""

    def constant(column: str, value: str) -> str:
        """`value` is as R prints it."""
        if table.kind(column) == "label":
            same = (x for x in table.labels(column) if r_level(x) == value)
            return literal(table.text(next(same, value)))
        flags = {"t": "TRUE", "f": "FALSE"}
        return flags.get(value[:1].lower()) or f"{float(value):.17g}"

    def among(column: str, values: Iterable[str], negated: bool = False) -> str:
        name, constants = symbol(table.name(column)), [constant(column, x) for x in values]
        if len(constants) == 1:
            return f"{name} {'!=' if negated else '=='} {constants[0]}"
        return f"{name} %in% c({', '.join(constants)})"

    def renamed(found: re.Match[str]) -> str:
        if not found["sign"]:
            return symbol(table.name(column_in(found)))
        values = re.findall(CONSTANT, found["values"].removeprefix("c("))
        bare = (x[1:-1] if x[0] in "\"'" else x for x in values)
        return among(column_in(found), bare, found["sign"] == "!=")

    if not has_cause:
        return COLUMN.sub(renamed, text)
    *_, status = COLUMN.finditer(text)
    having = [
        among(column_in(status), values)
        for event in (1, 2)
        if (values := [r_level(x.value) for x in outcome.counts if x.event == event])
    ]
    event = f"factor(({having[0]}) + 2 * ({having[1]}), 0:2)" if outcome.competing else having[0]
    return f"{COLUMN.sub(renamed, text[: status.start()])}{event})"


def _objects(result: PrognosisResults) -> tuple[str, Arguments]:
    return "strand_survival", {"fit": r_prognosis(result)}


def _validation_scripts(result: Any) -> Scripts:
    settings, model = result.provenance["settings"], result.provenance["model"]
    outcome, predictions = result.outcome, _predictions(result)
    has_cause = outcome.competing or settings.get("cause") is not None
    table, text = _outcome_table(
        replace(result, cohorts=result.cohorts.join(predictions)), has_cause, list(predictions)
    )
    rows = result.accuracy[result.accuracy["model"].isin(result.predictions["model"])]
    # The script goes model by model and time by time, in the order in which they were given.
    order = rows[["model", "time"]].apply(lambda column: pd.factorize(column)[0])
    rows = rows.loc[order.sort_values(["model", "time"]).index]
    values = {
        "ours": rows[["estimate"]],
        "appended": rows["measure"].isin(APPENDED_MEASURES).any(),
        "predicted": [x.removeprefix("clinical_") for x in predictions if x.startswith("clinical")],
        "outcome": text,
        "family": outcome.family,
        "competing": outcome.competing,
        "delayed": bool(outcome.entry),
    }
    asked = ("strata", "cluster", "dims", "times", "ties", "missing", "confidence_level")
    options = {"formula": f"{outcome.text} ~ 1"} | {x: settings[x] for x in asked if settings[x]}
    if has_cause:
        options["cause"] = next(count.value for count in outcome.counts if count.event == 1)
        options["censored"] = _censored_values(outcome)
    if FORMAT in model and model["outcome"]["censored"] == []:
        model = model | {"outcome": model["outcome"] | {"censored": _NO_VALUES}}
    values |= {"model": model} if FORMAT in model else {"model": None, "tables": _MEASURED}
    return Scripts(table, rows, values | {"options": options})


def _predictions(result: Any) -> pd.DataFrame:
    """For each diagram, its subject's linear predictors and risks at the times."""
    columns = {}
    for model, rows in result.predictions.groupby("model", sort=False):
        name = model.replace(" ", "_")
        columns[f"{name}_predictor"] = rows["linear_predictor"].to_numpy()
        at_times = rows.filter(regex=r"^(survival|incidence)_.*\d$")
        for number, (column, values) in enumerate(at_times.items(), start=1):
            risk = 1 - values if column.startswith("survival") else values
            columns[f"{name}_risk{number}"] = risk.to_numpy()
    units = result.diagrams.drop_duplicates("diagram")["unit"]
    return pd.DataFrame(columns).iloc[units - 1].set_axis(analysed(result).index)


EXPORT = Export("prognosis", _scripts, _objects, "questions/prognosis/analysis.R.jinja")
VALIDATION = Export(
    "validate",
    _validation_scripts,
    objects=None,
    analysis="questions/prognosis/saved/analysis.R.jinja",
    checks="questions/prognosis/saved/checks.R.jinja",
    tables=lambda x: {"subjects": x.subjects.assign(stratum=x.design.table["stratum"])},
)
