"""What a prognosis has gained since format 2."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.results import empty_table
from strand_r.questions.prognosis.aspects import VALUE_COLUMNS
from strand_r.questions.prognosis.results import GAIN, OPTIONAL_TABLES

_MEASURES = {"AUC": "auc", "R2": "r_squared"}
_CHANGED = "^(accuracy|calibration|follow_up)[$]|^risk_curves[$](low|upp)er|rests_on|_permuted"
_STUDENTISED = "^tests[$](p_value|p_adjusted|p_count|p_curves|settled|n_perm)|^null_statistics"


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    provenance, tests = state["provenance"], state["tests"]
    provenance["stored"]["changed"] += [_CHANGED] + [_STUDENTISED] * (
        state["outcome"].family == "numeric"
    )
    provenance["studentised"] = False
    provenance["settings"] |= dict.fromkeys(("topology", "cause", "censored", "modifier"))
    provenance["settings"] |= {"times": (), "aspects": False}
    tables = {
        x: pd.DataFrame(columns=own.split(), dtype=float) for x, own in OPTIONAL_TABLES.items()
    }
    return (tables | state) | {
        "tests": tests.assign(statistic_permuted=tests["statistic"], rests_on=0),
        "accuracy": _accuracy(state["performance"])
        if len(state["performance"])
        else tables["accuracy"],
        "risk_curves": state["risk_curves"].assign(lower=np.nan, upper=np.nan),
        "aspect_values": empty_table(VALUE_COLUMNS),
    }


def _accuracy(performance: pd.DataFrame) -> pd.DataFrame:
    """The one measure that was kept, which had no interval."""
    measure = performance["measure"].iloc[0]
    return pd.DataFrame(
        {
            "model": [*performance["model"], GAIN],
            "measure": _MEASURES.get(measure, measure),
            "time": np.nan,
            "estimate": [*performance["estimate"], performance["gain"].iloc[1]],
            "conf_low": np.nan,
            "conf_high": np.nan,
        }
    )
