"""What a prognosis hands to R: the script that checks it, and R's own objects."""

import numpy as np
import pandas as pd

from strand_r.inference import formula
from strand_r.inference.formula import Condition, Node, Response
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.results import TOPOLOGY, PrognosisResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, for_r, labels_for_r
from strand_r.report.r_script import ScriptTable, literal, symbol

_OUTCOME_COLUMNS = ("time", "event", "y")


def _scripts(result: PrognosisResults) -> Scripts:
    settings = result.provenance["settings"]
    text = result.provenance.get("stored", {}).get("formula", settings["formula"])
    response = formula.parse_with_response(text)[0]
    table = ScriptTable(
        result, f"z|largest|{TOPOLOGY.pattern}", [x.name for x in response.columns()]
    )
    outcome, dims = _outcome(response, table), list(settings["dims"])
    rerun = r_settings(settings, result.design, result.outcome)
    analysis = {
        "outcome": outcome,
        "formula": table.formula(),
        "family": result.outcome.family,
        "dims": dims,
        "components": [sum(x.startswith(f"h{dim}_score") for x in result.scores) for dim in dims],
        "permuted": len(result.null_statistics) > 0,
    }
    checks = {name: rerun[name] for name in ("family", "n_components", "n_repeats")}
    model = f"{outcome} ~ {table.formula()}"
    return Scripts(table, model, analysis, checks, rerun, "rerun_prognosis")


def _outcome(response: Response, table: ScriptTable) -> str:
    """The left-hand side in the script's names, for R to read by its own rules."""

    def written(node: Node | Condition) -> str:
        if not isinstance(node, Condition):
            return formula.written(node, lambda column: symbol(table.name(column.name)))
        name, value = table.name(node.column.name), node.value
        if name in table.factors:
            labels = table.labels(node.column.name)
            same = (x for x in labels if x == value or r_level(x) == r_level(value))
            shown = table.text(next(same, value))
        else:
            shown = table.text(value) if isinstance(value, str) else literal(value)
        return f"{symbol(name)} {'==' if node.equal else '!='} {shown}"

    parts = [written(part) for part in (response.time, response.value) if part is not None]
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


OUTCOMES = Export("prognosis", _scripts, _objects)
