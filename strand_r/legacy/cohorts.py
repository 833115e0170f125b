"""Results of formats 1 and 2 did not keep the cohorts. These give the same analysis."""

from typing import Any

import numpy as np
import pandas as pd

from strand_r.diagrams.diagram import Diagram
from strand_r.inference.cohorts import find_column
from strand_r.readers.studies.long_table import with_diagrams


def rebuilt_cohorts(state: dict[str, Any]) -> pd.DataFrame:
    """From the codes and the lifetimes. A row that was left out comes back blank."""
    design, settings = state["design"], state["provenance"]["settings"]
    first = state["diagrams"].drop_duplicates("diagram").reset_index(drop=True)
    rows = first["unit"] - 1 if "outcome" in state else first.index
    table = pd.DataFrame({"subject": first["subject"].tolist()})
    if settings["cluster"] is not None:
        table[find_column(table, settings["cluster"])] = first["subject"].tolist()
    for column, values in _strata(design.levels["stratum"], settings["strata"]).items():
        table[column] = values[design.table["stratum"].to_numpy()[rows] - 1]
    for name in sorted(design.table.columns.drop(["unit", "stratum"])):  # Numbers come last.
        values = design.table[name].to_numpy()[rows]
        if name in design.levels:
            labels = pd.Index(design.levels[name], tupleize_cols=False)
            values = pd.Categorical.from_codes(values - 1, labels)
        table[find_column(table, design.variables[name])] = values
    if "outcome" in state:
        own = [name for name in ("time", "event", "y") if name in state["subjects"]]
        names = [f"outcome_{name}" for name in own]
        table[names] = state["subjects"][own].to_numpy()[rows]
        left = names[0] if own == ["y"] else f"Surv({', '.join(names)})"
        state["provenance"]["stored"]["formula"] = f"{left} ~ 1"
    table = with_diagrams(table, _diagrams(state, first["max_filtration"]))
    left_out = state["provenance"].get("incomplete_rows", ())
    everyone = pd.RangeIndex(len(table) + len(left_out))
    table = table.astype(dict.fromkeys(table.select_dtypes(["integer", "bool"]), object))
    table = table.set_axis(everyone.difference(left_out)).reindex(everyone)
    return with_diagrams(
        table, (x if isinstance(x, Diagram) else Diagram() for x in table["diagram"])
    )


def _strata(labels: list[Any], columns: tuple[Any, ...]) -> dict[Any, pd.Categorical]:
    """The labels of several columns were joined, and the first column takes them whole."""
    whole = pd.Categorical.from_codes(range(len(labels)), pd.Index(labels, tupleize_cols=False))
    return {x: pd.Categorical(["all"] * len(labels)) if i else whole for i, x in enumerate(columns)}


def _diagrams(state: dict[str, Any], cut_offs: pd.Series) -> list[Diagram]:
    features = state["features"]
    time, cut = features["time"], cut_offs.to_numpy()[features["diagram"] - 1]
    birth = features.get("birth", np.where(np.isnan(cut), 0, cut - time))
    if "birth" not in features:  # Without a cut-off, a feature of no length was capped.
        longest = time.groupby(features["diagram"]).transform("max")
        birth = np.where(np.isnan(cut) & (time == 0), longest, birth)
    death = np.fmin(time if "start" in features else birth + time, cut)
    death = np.where((features["event"] == 1) & (death > birth), death, np.inf)
    pairs: list[dict[int, Any]] = [{} for _ in cut_offs]
    both = np.column_stack([birth, death])
    for (diagram, dim), rows in features.groupby(["diagram", "dim"]).indices.items():
        pairs[diagram - 1][dim] = both[rows]
    ends = (None if np.isnan(cut) else cut for cut in cut_offs)
    return [Diagram(own, end) for own, end in zip(pairs, ends, strict=True)]
