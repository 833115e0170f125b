"""What a validation hands to R."""

from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r.questions.prognosis.export import NO_VALUES, censored_values, outcome_table
from strand_r.questions.prognosis.results import APPENDED_MEASURES
from strand_r.questions.prognosis.saved.model_file import FORMAT
from strand_r.report.r_export import Export, Scripts
from strand_r.report.r_script import analysed

_MEASURED = ["accuracy", "calibration", "decision_curves", "follow_up", "subjects"]


def _scripts(result: Any) -> Scripts:
    settings, outcome, model = (
        result.provenance["settings"],
        result.outcome,
        result.provenance["model"],
    )
    predictions = _predictions(result)
    has_cause = outcome.competing or settings.get("cause") is not None
    table, text = outcome_table(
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
        options["censored"] = censored_values(outcome)
    if FORMAT in model and model["outcome"]["censored"] == []:
        model = model | {"outcome": model["outcome"] | {"censored": NO_VALUES}}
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


EXPORT = Export(
    "validate",
    _scripts,
    objects=None,
    analysis="questions/prognosis/saved/analysis.R.jinja",
    checks="questions/prognosis/saved/checks.R.jinja",
    tables=lambda x: {"subjects": x.subjects.assign(stratum=x.design.table["stratum"])},
)
