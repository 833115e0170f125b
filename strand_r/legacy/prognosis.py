"""What a prognosis has gained since format 2."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r.questions.prognosis.results import GAIN

_TEST = "p_value p_adjusted statistic n_permutations exact settled n_diagrams family"
_NEW_TABLES = {
    "aspect_tests": f"dim aspect df {_TEST}",
    "aspect_effects": "dim aspect estimate conf_low conf_high scale standardised standardised_low "
    f"standardised_high {_TEST} sd",
    "aspect_maxima": "family series n_diagrams statistic",
    "aspect_values": "dim unit hazard count mean total longest five_longest spread birth "
    "weighted_birth birth_spread correlation last_deaths horizon",
    "accuracy": "model measure time estimate conf_low conf_high",
    "calibration": "model time group n_subjects predicted observed conf_low conf_high",
    "follow_up": "median q1 q3",
    "modifier_tests": "dim df statistic p_value p_adjusted n_permutations settled",
    "modifier_effects": "column coefficient at coef se estimate conf_low conf_high p_value",
    "standards": "dim aspect centre spread",
}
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
    tables = {x: pd.DataFrame(columns=own.split(), dtype=float) for x, own in _NEW_TABLES.items()}
    return (tables | state) | {
        "tests": tests.assign(statistic_permuted=tests["statistic"], rests_on=0),
        "accuracy": _accuracy(state["performance"])
        if len(state["performance"])
        else tables["accuracy"],
        "risk_curves": state["risk_curves"].assign(lower=np.nan, upper=np.nan),
    }


def with_decision_curves(state: dict[str, Any]) -> dict[str, Any]:
    """Format 3 had none, and a validation had no risk groups. Its `accuracy` has fewer rows."""
    added = {"decision_curves": "model time threshold treated net_benefit"}
    if "predictions" in state:
        added |= {
            "characteristics": "cohort part variable level n median q1 q3",
            "risks": "model subject unit risk_group expected",
            "risk_groups": "model risk_group n_subjects",
            "risk_curves": "model risk_group time n_risk n_event n_censor survival lower upper",
        }
    changed = [f"^({'|'.join(added)})[$]"]
    stored = state["provenance"].get("stored", {})
    stored = stored | {"changed": [*stored.get("changed", ()), *changed]}
    tables = {x: pd.DataFrame(columns=own.split(), dtype=float) for x, own in added.items()}
    return state | tables | {"provenance": state["provenance"] | {"stored": stored}}


def with_corrections(state: dict[str, Any]) -> dict[str, Any]:
    """The stored numbers stay, but a rerun would no longer find these."""
    changed = ["^aspect_effects[$](conf|standardised)_", "^modifier_"]
    if state["outcome"].family == "numeric":
        changed.append("^accuracy[$]conf_")
    state["provenance"]["stored"]["changed"] += changed
    return state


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
