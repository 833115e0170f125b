"""Each subject's aspects, as `subject_summaries` gives them and `prognosis` tests them."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r.inference import aspects
from strand_r.inference.features import Features
from strand_r.inference.options import SharedOptions
from strand_r.questions.prognosis.subjects import Subjects

LINKS = {"hazard": "identity", **aspects.LINKS}
# Events are scarcer than features, so the six plainest aspects get most of the level.
LEADING = ("hazard", "count", "mean", "total", "longest", "birth")
HEAD_START = 0.8
R_SETTINGS: dict[str, Any] = {
    "aspects": tuple(LINKS),
    "links": tuple(LINKS.values()),
    "leading": LEADING,
    "head_start": HEAD_START,
}
VALUE_COLUMNS = f"unit {' '.join(LINKS)} horizon"
TABLES = {
    "aspect_tests": aspects.TABLES["aspect_tests"].removeprefix("term "),
    "aspect_effects": aspects.TABLES["aspect_effects"].replace("term coefficient ", "") + " sd",
    "aspect_maxima": aspects.TABLES["aspect_maxima"],
}


def pooled_summaries(
    subjects: Subjects, features: Features, horizons: tuple[float, ...] | None = None
) -> pd.DataFrame:
    """R's numbers from each subject's pooled curve. A horizon of NaN is the longest lifetime."""
    dims = tuple(features.scales)
    settings = {"dims": dims, "n_subjects": len(subjects.n_diagrams)}
    settings["horizons"] = horizons or (np.nan,) * len(dims)
    return rbridge.call(
        "summarise_subjects", features=subjects.lifetimes(features), settings=settings
    )["summaries"]


def subject_aspects(
    subjects: Subjects, features: Features, options: SharedOptions, pooled: pd.DataFrame
) -> pd.DataFrame:
    """A row for each dim and unit. The hazard and the mean come from the `pooled_summaries`. Any
    other aspect is the average over those of the subject's diagrams that have it.
    """
    values = aspects.aspect_values(features, options)
    unit = pd.Series(subjects.unit[values["diagram"] - 1], name="unit")
    table = values.groupby(["dim", unit])[list(aspects.LINKS)].mean().reset_index()
    table["hazard"] = pooled["score"].where(pooled["n_features"] > 0)
    table["mean"] = pooled["mean"].where(pooled["mean"] > 0)
    return table.assign(horizon=pooled["horizon"])[["dim", *VALUE_COLUMNS.split()]]
