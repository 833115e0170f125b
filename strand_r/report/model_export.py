"""What any Cox model of lifetimes hands to R."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference import aspects
from strand_r.inference.analysis import r_settings
from strand_r.inference.results import ModelResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, labels_for_r
from strand_r.report.r_script import ScriptTable

# The columns that the script adds to the user's.
_TAKEN = r"start|time|event|weight|others|largest"
_LARGE = 100_000


def model_export(question: str, scripts: Callable[[Any], Scripts]) -> Export:
    return Export(question, scripts, _objects, {"features": _features})


def model_scripts(result: ModelResults) -> Scripts:
    """A question adds its own values to these."""
    table, scales = ScriptTable(result, _TAKEN), result.provenance["time_scales"]
    dims = result.effects.dropna(subset="hr")["dim"].unique().tolist()
    analysis = {
        "formula": table.formula(),
        "dims": dims,
        "scales": [scales[dim] for dim in dims] * any(scales[dim] != 1 for dim in dims),
        "shortest": _shortest(result, dims),
        "schemes": sorted(set(result.effects.dropna(subset=["p_value", "exchange"])["exchange"])),
        "large": result.diagrams.groupby("dim")["n_features"].sum().max() > _LARGE,
    }
    checks = {"fitted": dims, "head_start": aspects.HEAD_START, "leading": aspects.LEADING}
    rerun = r_settings(result.provenance["settings"], scales, result.design)
    rerun |= result.provenance.get("r_settings", {})
    return Scripts(table, f"~ {table.formula()}", analysis, checks, rerun, "rerun_model")


def _shortest(result: ModelResults, dims: list[int]) -> list[float]:
    """If features were too short for the death axis, a little less than the shortest one kept."""
    if not result.diagrams["n_too_short"].any():
        return []
    features = result.features
    shortest = (features["time"] - features["start"]).groupby(features["dim"]).min()
    return [float(f"{0.99 * shortest[dim]:.3g}") for dim in dims]


def _features(result: ModelResults) -> pd.DataFrame:
    codes = result.design.table.iloc[result.features["diagram"] - 1].reset_index(drop=True)
    return pd.concat([result.features, codes], axis="columns")


def _objects(result: ModelResults) -> tuple[str, Arguments]:
    scales = result.provenance["time_scales"]
    counts = result.effects.groupby("dim")[["coef", "robust_se"]].count().reindex(scales)
    settings = r_settings(result.provenance["settings"], scales, result.design) | {
        "fitted": counts["coef"] > 0,
        "replicated": counts["robust_se"] > 0,
        "wrapped": np.array(result.design.wrapped, dtype=str),
    }
    return "lifetime_objects", {
        "features": result.features,
        "diagrams": result.design.table,
        "labels": labels_for_r(result, result.diagrams.drop_duplicates("unit")["subject"]),
        "settings": settings,
    }
