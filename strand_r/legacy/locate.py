"""What a localisation has gained since format 2."""

from typing import Any


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    state["provenance"]["stored"]["changed"].append("^regions[$]settled_q")
    return state | {"regions": state["regions"].assign(settled_q=state["regions"]["settled"])}
