"""What a prognosis hands to R: the script that checks it, and R's own objects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from strand_r.inference.cohorts import find_column
from strand_r.inference.formula import Column
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis import aspects, response_formula
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.response import Outcome, with_surv_column
from strand_r.questions.prognosis.response_formula import Constant, Response
from strand_r.questions.prognosis.response_values import as_flag, typed
from strand_r.questions.prognosis.results import TOPOLOGY, PrognosisResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, for_r, labels_for_r
from strand_r.report.r_script import Code, ScriptTable, literal, symbol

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
        f"z|largest|fg(start|stop|status|wt)|{TOPOLOGY.pattern}",
        names,
    )
    outcome, dims = (
        _outcome(response, result.outcome, settings["cause"], table),
        list(settings["dims"]),
    )
    rerun = r_settings(settings, result.design, result.outcome)
    analysis = {
        "outcome": outcome,
        "formula": table.formula(),
        "family": result.outcome.family,
        "competing": result.outcome.competing,
        "dims": dims,
        "chosen": rerun["topology"],
        "links": aspects.LINKS,
        "components": [sum(x.startswith(f"h{dim}_score") for x in result.scores) for dim in dims],
        "permuted": len(result.null_statistics) > 0,
    }
    own = (
        "family",
        "competing",
        "topology",
        "n_components",
        "n_repeats",
        "n_groups",
        "test_aspects",
    )
    checks = {name: rerun[name] for name in (*own, "leading", "head_start")} | {
        "times": list(settings["times"]),
        "modifier": Code(f"quote({table.formula(name)})") if (name := rerun["modifier"]) else None,
        "studentised": provenance["studentised"],
    }
    rerun["times"] = checks["times"] or Code("numeric()")
    model = f"{outcome} ~ {table.formula()}"
    return Scripts(table, model, analysis, checks, rerun, "rerun_prognosis")


def _outcome(response: Response, outcome: Outcome, cause: object, table: ScriptTable) -> str:
    """The left-hand side in the script's names, for R to read by its own rules."""

    def name_of(column: Column) -> str:
        return symbol(table.name(column.name))

    def constant_of(column: Column, value: Constant) -> str:
        if (name := table.name(column.name)) in table.factors:
            same = (
                x for x in table.labels(column.name) if x == value or r_level(x) == r_level(value)
            )
            return table.text(next(same, value))
        value = as_flag(value) if name in table.flags else value
        return table.text(value) if isinstance(value, str) else literal(value)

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


OUTCOMES = Export("prognosis", _scripts, _objects, checks=("checks", "tests", "measures"))
