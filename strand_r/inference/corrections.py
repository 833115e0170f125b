"""The corrections for multiple tests that an analysis made, read from the record in its tables."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

# Each family's table, and the columns whose values tell one of its families from another.
_BY_MIN_P = {
    "primary": ("primary_effects", ["coefficient"]),
    "hazard": ("effects", ["coefficient"]),
    "contrasts": ("contrasts", ["family"]),
}


def corrections(result: Any) -> pd.DataFrame:
    rows = list(_rows(result.tables, result.provenance))
    return pd.DataFrame(rows, columns=["family", "over", "method"])


def _rows(tables: dict[str, pd.DataFrame], record: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    primary = record["settings"].get("primary")
    tested = {
        x: own.dropna(subset="p_adjusted") for x, own in tables.items() if "p_adjusted" in own
    }
    tested = {name: table for name, table in tested.items() if len(table)}
    for family, (name, keys) in _BY_MIN_P.items():
        if name not in tested or family == primary or (family, primary) == ("primary", "diagram"):
            continue
        over = "contrasts and dimensions" if family == "contrasts" else "dimensions"
        table = tested[name].assign(series=tested[name].get("series", 1)).fillna({"series": 1})
        if table.duplicated([*keys, "series"]).any():
            yield family, over, "min-p"
        if (table.groupby(keys)["series"].nunique() > 1).any():
            yield family, over, "bonferroni"
        if family != "contrasts":
            yield from _over_levels(family, name, "min-p", record)
    if "held_out" in tables:
        yield from _of_prognosis(tested, record)
    if "aspect_tests" in tested:
        family = "primary" if primary == "diagram" else "diagram"
        yield family, "aspects and dimensions", "max-T"
        if max(tables.get("aspect_maxima", {}).get("series", ()), default=1) > 1:
            yield family, "aspects and dimensions", "bonferroni"
        yield from _over_levels(family, "aspect_tests", "max-T", record)
    if "regions" in tested:
        yield "primary", "regions and dimensions", "max-T"
        yield from _over_levels("primary", "regions", "max-T", record)
    effects = tested.get("primary_effects")
    if effects is not None and "n_pairs" in effects and effects["n_pairs"].max() > 1:
        alone = effects["coefficient"].is_unique and "by" not in record
        method = record["settings"].get("p_adjust") if alone else None
        yield "primary", "pairs", method or "bonferroni"


def _of_prognosis(tested: dict[str, Any], record: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    """The model's one test of all dimensions needs no correction over them."""
    if len(tested.get("primary_tests", ())) > 1:
        yield "primary", "dimensions", "min-p"
    if "primary_tests" in tested:
        yield from _over_levels("primary", "primary_tests", "min-p", record)
    if "tests" in tested:
        if len(tested["tests"]) > 2:
            yield "model", "dimensions", "min-p"
        family = "primary" if record["settings"]["primary"] == "model" else "model"
        yield from _over_levels(family, "tests", "min-p", record)


def _over_levels(
    family: str, table: str, method: str, record: dict[str, Any]
) -> Iterator[tuple[str, ...]]:
    if (joint := record.get("over_levels")) is not None:
        own = joint[joint["table"] == table]
        if own["shared"].any():
            yield family, "levels", method
        if own["joined"].any():
            yield family, "levels", "bonferroni"
    elif "by" in record:  # An earlier release did not keep which.
        yield family, "levels", f"{method} or bonferroni"
