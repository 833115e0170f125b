"""What a prognosis hands to R: the script that checks it, and R's own objects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.results import TOPOLOGY, PrognosisResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, for_r, labels_for_r
from strand_r.report.r_script import render, script_formula, script_names

_OUTCOME_COLUMNS = ("time", "event", "y")


def script(result: PrognosisResults) -> str:
    settings, design = result.provenance["settings"], result.design
    # A user's column that has the name of one of the script's keeps its generated name there.
    free = {
        name: name if own in _OUTCOME_COLUMNS or TOPOLOGY.fullmatch(own) else own
        for name, own in design.variables.items()
    }
    columns = script_names(replace(design, variables=free), None)
    del columns["unit"]
    return render(
        "prognosis.R.jinja",
        question="prognosis",
        settings=r_settings(settings, design, result.outcome),
        n_events=result.n_events,
        columns=columns,
        factors=design.levels,
        stratum=columns.get("stratum"),
        formula=script_formula(design, columns),
        permuted=len(result.null_statistics) > 0,
    )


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


OUTCOMES = Export(script, {}, _objects)
