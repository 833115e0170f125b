"""What a prognosis hands to R: the script that checks it, and R's own objects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from strand_r.diagrams.lifetimes import is_uncut
from strand_r.inference.cohorts import find_column
from strand_r.inference.formula import Column
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis import response_formula
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.response import Outcome, with_surv_column
from strand_r.questions.prognosis.response_formula import Constant, Response
from strand_r.questions.prognosis.response_values import as_flag, typed
from strand_r.questions.prognosis.results import TOPOLOGY, PrognosisResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, labels_for_r
from strand_r.report.r_script import Code, ScriptTable, for_r, literal, rounded, symbol

_OUTCOME_COLUMNS = ("entry", "time", "event", "y")


def _scripts(result: PrognosisResults) -> Scripts:
    settings, provenance = result.provenance["settings"], result.provenance
    text = provenance.get("stored", {}).get("formula", settings["formula"])
    response = with_surv_column(response_formula.parse(text)[0], result.cohorts)
    names = [find_column(result.cohorts, column.name) for column in response.columns()]
    analysed = result.cohorts.drop(index=list(provenance.get("incomplete_rows", ())))
    as_read = result.cohorts.copy()
    for name in names:
        as_read[name] = typed(analysed[name]).astype(object)
    table = ScriptTable(
        replace(result, cohorts=as_read),
        f"stratum_|largest|weight|fg(start|stop|status|wt)|{TOPOLOGY.pattern}",
        names,
    )
    outcome, dims = (
        _outcome(response, result.outcome, settings["cause"], table),
        list(settings["dims"]),
    )
    rerun = r_settings(settings, result.design, result.outcome)
    tests = result.tests
    fitted = result.effects[result.effects["dim"].notna()]
    cuts = result.diagrams["max_filtration"]
    whole = all(is_uncut(diagram, "drop") for diagram in analysed["diagram"])
    analysis = {
        "ours": {x: rounded(tests[x]) for x in ("df", "p_value", "p_adjusted")},
        "coef": rounded(fitted["coef"].mask(fitted["unstable"])),
        "n_permutations": int(tests["n_permutations"].max()),
        "outcome": outcome,
        "formula": table.formula(),
        "family": result.outcome.family,
        "competing": result.outcome.competing,
        "studentised": provenance["studentised"],
        "outlier": (tests["rests_on"] > 0).any(),
        "dims": dims,
        "chosen": rerun["topology"],
        "earliest": settings["max_filtration"] if whole or cuts.isna().all() else cuts.min(),
        "scales": None,
        "shortest": None,
    }
    rerun["times"] = list(settings["times"]) or Code("numeric()")
    return Scripts(table, analysis, rerun, "rerun_prognosis")


def _outcome(response: Response, outcome: Outcome, cause: object, table: ScriptTable) -> str:
    """The left-hand side in the script's names, for R to read by its own rules."""

    def name_of(column: Column) -> str:
        return symbol(table.name(column.name))

    def constant_of(column: Column, value: Constant) -> str:
        if (name := table.name(column.name)) in table.factors:
            same = (
                x for x in table.labels(column.name) if x == value or r_level(x) == r_level(value)
            )
            return literal(table.text(next(same, value)))
        value = as_flag(value) if name in table.flags else value
        return literal(table.text(value) if isinstance(value, str) else value)

    parts = [response_formula.written(part, name_of, constant_of) for part in response.parts]
    if cause is not None and isinstance(column := response.value, Column):
        having = [
            response_formula.written(response_formula.Match(column, values), name_of, constant_of)
            for event in (1, 2)
            if (values := tuple(x.value for x in outcome.counts if x.event == event))
        ]
        parts[-1] = having[0]
        if outcome.competing:
            parts[-1] = f"factor(({having[0]}) + 2 * ({having[1]}), 0:2)"
    return parts[0] if response.time is None else f"Surv({', '.join(parts)})"


def _objects(result: PrognosisResults) -> tuple[str, Arguments]:
    design, own = result.design, result.subjects
    labels = labels_for_r(result, own["subject"])
    outcome = [name for name in _OUTCOME_COLUMNS if name in own]
    for name in outcome:
        column = for_r(dict(result.outcome.columns).get(name, name))
        while column in set(labels["column"]):
            column += "_outcome"
        labels.loc[len(labels)] = (name, 0, column, "")
    fitted = result.effects["coefficient"][result.effects["dim"].notna()]
    groups = result.risks.groupby("model", sort=False)["risk_group"]
    risks = {f"model{i}": x.to_numpy() for i, (_, x) in enumerate(groups)} or {"model0": []}
    settings = r_settings(result.provenance["settings"], design, result.outcome)
    return "outcome_objects", {
        "subjects": design.table.join(own[outcome]),
        "scores": design.table[["unit"]].join(result.scores[fitted]),
        "risks": pd.DataFrame(risks),
        "labels": labels,
        "settings": settings | {"wrapped": np.array(design.wrapped, dtype=str)},
    }


OUTCOMES = Export("prognosis", "questions/prognosis/analysis.R.jinja", _scripts, _objects)
