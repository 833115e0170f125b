"""What a regression has gained since format 2."""

from typing import Any

import numpy as np

from strand_r.inference.results import empty_table
from strand_r.legacy.results import without_aspects
from strand_r.questions.regress.contrast_codes import named_contrasts, no_contrasts
from strand_r.questions.regress.results import CONTRAST_TABLES


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    state["provenance"]["stored"]["changed"].append("^fitted[$]common")
    state["provenance"]["r_settings"] = {"look_within": False}
    design = state["design"]
    codes = no_contrasts(design)
    tables = {name: empty_table(columns) for name, columns in CONTRAST_TABLES.items()}
    return without_aspects(state) | {
        "fitted": state["fitted"].assign(common=np.nan, common_lower=np.nan, common_upper=np.nan),
        "contrasts": named_contrasts(tables["contrasts"], codes, design),
        "contrast_codes": codes,
        "within_between": tables["within_between"],
    }
