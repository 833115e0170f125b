"""What a localisation has gained since format 2."""

from typing import Any

import numpy as np

from strand_r.inference.results import empty_table
from strand_r.questions.locate.values import COLUMNS


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    provenance, regions = state["provenance"], state["regions"]
    provenance["stored"]["changed"].append("^regions[$](settled_q|estimate|conf_)|weaker_half")
    provenance["settings"] |= {"anchor": "edge", "aspect": "hazard", "names": False}
    provenance["r_settings"]["aspect"] = "hazard"
    effects = dict.fromkeys(("estimate", "conf_low", "conf_high"), np.nan)
    return state | {
        "regions": regions.assign(settled_q=regions["settled"], **effects),
        "family": state["family"].assign(weaker_half=np.nan),
        "region_values": empty_table(COLUMNS),
    }
