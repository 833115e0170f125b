"""The primary result of an analysis that was stored before there was a choice."""

from typing import Any

import numpy as np
import pandas as pd

# As patterns of "table$column": what the rerun of an export finds, and these results lack.
_NOT_KEPT = "^primary_|^(contrasts|within_between)[$]series"
# The mean and the spreads were modelled as logarithms, and max-T joins the other aspects to them.
_CORRECTED = "^aspect_(effects|tests|maxima|within_between)[$]"
_OF_HAZARD = {"aspect": "hazard", "estimate": lambda table: table["hr"]}


def empty_table(columns: str) -> pd.DataFrame:
    return pd.DataFrame(columns=["dim", *columns.split()], dtype=float)


def with_primary(state: dict[str, Any]) -> dict[str, Any]:
    """It is the hazard. The subjects' values and influence were not kept."""
    provenance, is_comparison = state["provenance"], "pairwise" in state
    settings = provenance["settings"] | {"primary": "hazard"}
    effects = _pairs(state) if is_comparison else state["effects"].assign(n_subjects=_count(state))
    tested = effects["coefficient"].where(effects["p_adjusted"].notna())
    n_pairs = tested.groupby(effects["term"]).transform("nunique")
    p = (effects["p_adjusted"] * n_pairs).clip(upper=1).round(14)
    if is_comparison and tested.dropna().is_unique and "by" not in provenance:
        p = state["pairwise"]["p_value_adjusted"]
    tests = state["tests"]
    tables = {
        "primary_effects": effects.assign(
            **_OF_HAZARD, scale="ratio", p_adjusted=p, n_pairs=n_pairs
        ),
        "primary_tests": tests[tests["term"].isin(effects["term"])].assign(aspect="hazard"),
        "primary_values": empty_table("term coefficient diagram unit aspect value influence"),
        "primary_null": empty_table("test_id statistic"),
    }
    for name in state.keys() & {"contrasts", "within_between", "stratum_effects"}:
        tables[name] = state[name].assign(**_OF_HAZARD)
    tables |= _with_head_starts(state, 0.4, "hazard count birth")
    if is_comparison:
        tables["heterogeneity"] = state["heterogeneity"].assign(aspect="hazard")
    else:
        tables["aspect_within_between"] = tables["within_between"].iloc[:0]
        settings["terms"], log_hr = None, state["fitted"]["log_hr"]
        tables["fitted"] = state["fitted"].assign(
            aspect="hazard", estimate=np.exp(log_hr), coef=log_hr
        )
    tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
    stored = provenance.get("stored", {})
    stored = stored | {"changed": [*stored.get("changed", ()), _NOT_KEPT, _CORRECTED]}
    return state | tables | {"provenance": provenance | {"settings": settings, "stored": stored}}


def with_primary_model(state: dict[str, Any]) -> dict[str, Any]:
    """That of a prognosis is its model."""
    provenance = state["provenance"]
    return state | {
        **_with_head_starts(state, 0.8, "hazard count mean total longest birth"),
        "primary_tests": empty_table("aspect p_value p_adjusted"),
        "primary_null": empty_table("test_id statistic"),
        "provenance": provenance | {"settings": provenance["settings"] | {"primary": "model"}},
    }


def _with_head_starts(state: dict[str, Any], start: float, aspects: str) -> dict[str, Any]:
    """The aspects that max-T favoured in format 3, and by how much."""
    tables = {name: state[name] for name in ("aspect_tests", "aspect_effects")}
    return {
        name: table.assign(head_start=np.where(table["aspect"].isin(aspects.split()), start, 0.0))
        for name, table in tables.items()
    }


def _pairs(state: dict[str, Any]) -> pd.DataFrame:
    design, pairs = state["design"], state["pairwise"]
    code = {label: number for number, label in enumerate(design.levels["group"], start=1)}
    codes = [(code[x], code[y]) for x, y in zip(pairs["group"], pairs["reference"], strict=True)]
    names = [f"group{x}" if y == 1 else f"group{x}-group{y}" for x, y in codes]
    shared = pairs.filter(["dim", "group", "reference", *state["effects"].columns.drop("dim")])
    # In `pairwise`, these columns describe the paper's test.
    drawn = state["null_statistics"].groupby(["dim", "test_id"]).size()
    tests = pd.MultiIndex.from_frame(pairs.reindex(columns=["dim", "test_id"]))
    return shared.drop(columns="p_floor").assign(
        n_permutations=drawn.reindex(tests, fill_value=0).to_numpy(),
        exact=pairs["listed"],
        term=design.variables["group"],
        coefficient=list(map(design.spelled, names)),
        n_subjects=_count(state, codes),
        corrected_se=pairs["robust_se_corrected"],
    )


def _count(state: dict[str, Any], pairs: list[tuple[int, int]] | None = None) -> list[int]:
    """The subjects with features, for each row of `effects` or each pair of groups."""
    design, counts = state["design"], []
    held = state["features"].groupby("dim")["diagram"].unique()
    for row, dim in enumerate(state["pairwise" if pairs else "effects"]["dim"]):
        rows = np.asarray(held.get(dim, []), dtype=int) - 1
        if pairs:
            rows = rows[design.table["group"].iloc[rows].isin(pairs[row])]
        counts.append(design.subjects.iloc[rows].nunique())
    return counts
