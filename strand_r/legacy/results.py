"""Results that earlier releases pickled, brought to today's format without calling R."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.design import Design
from strand_r.inference.notes import Note, checks_table
from strand_r.inference.results import FORMAT_VERSION
from strand_r.legacy import prognosis
from strand_r.legacy.cohorts import rebuilt_cohorts
from strand_r.legacy.primary import empty_table, with_primary, with_primary_model

# The columns of the tables that earlier formats lack.
TEST_COLUMNS = (
    "p_value p_value_se p_adjusted statistic n_permutations exact settled settled_adjusted "
    "p_floor exchange balanced n_permuted test_id series"
)
STRATUM_TABLES = {
    "stratum_effects": "stratum group reference n_subjects coef hr conf_low conf_high se "
    "robust_se df_subject",
    "heterogeneity": f"n_strata df {TEST_COLUMNS}",
}
_RATIO = (
    "hr conf_low conf_high p_value p_adjusted coef coef_low coef_high se robust_se df_subject span "
    "measured p_value_se statistic n_permutations exact settled settled_adjusted p_floor exchange "
    "balanced n_permuted"
)
CONTRAST_TABLES = {
    "contrasts": f"family variable contrast at contrast_id {_RATIO}",
    "within_between": f"term coefficient part {_RATIO}",
}
_ASPECT_TEST = "p_value p_adjusted statistic n_permutations exact settled n_diagrams family"
_ASPECT_TABLES = {
    "aspect_tests": f"term aspect df {_ASPECT_TEST}",
    "aspect_effects": "term coefficient aspect estimate conf_low conf_high scale standardised "
    f"standardised_low standardised_high {_ASPECT_TEST}",
    "aspect_maxima": "family series n_diagrams statistic",
    "aspect_values": "diagram count mean total longest five_longest spread birth weighted_birth "
    "birth_spread correlation last_deaths",
}

_NOTE = (
    "This result was stored in format 1. Its conf_low and conf_high are the bootstrap interval, "
    "which can disagree with the test, and covariates have no subject-level test. Run compare "
    "again for those."
)
_UNTESTED = dict.fromkeys(TEST_COLUMNS.split(), np.nan) | {
    "n_permutations": 0,
    "exact": False,
    "settled": True,
    "settled_adjusted": True,
    "balanced": False,
    "n_permuted": 0,
}


# As patterns of "table$column": what the rerun of an export would not find as it was stored.
_TESTED = "(conf_|coef_(low|high)|p_value|p_adjusted|p_floor|settled|n_permutations)"
_CHANGED_SINCE_1 = (
    "^(effects|tests|null_statistics|stratum_effects|heterogeneity)[$]|^(summary|pairwise)[$]"
    "(conf_|p_value|p_adjusted|settled|stat|exchange|bal|test_id|series|listed|n_permuted)"
)
_CHANGED_FOR_SEVERAL = "^logrank[$](p_permutation|statistic)$|^(permutations|omnibus)[$]"
# The rebuilt cohorts lack what was left out, and have one column for several of strata.
_NOT_REBUILT = "[$](n_essential|n_after_cut_off|n_too_short|birth|tied|stratum|subject)$"
_CHANGED_UNDER_AUTO = (
    f"[$]{_TESTED}|[$](p_permutation|p_count|p_curves|q_value|threshold)|^fitted[$](low|upp)er"
    "|^(null_statistics|permutations|maxima|omnibus)[$]"
)
_CHANGED_IN_REGIONS = (
    "^regions[$](statistic|p_|q_|settled|estimate|conf_)|^maxima[$]"
    "|^family[$](threshold|n_permutations|p_floor|weaker_half|widespread)"
)


def migrated(state: dict[str, Any], question: str) -> dict[str, Any]:
    """`provenance["stored"]` tells the report and the export how the result differs."""
    if state["provenance"]["format_version"] < 3:
        state = _to_version_3(state, question)
    state["provenance"] = state["provenance"] | {"format_version": FORMAT_VERSION}
    if question == "locate":
        return _unmoderated(state)
    if question == "prognosis":
        state = prognosis.with_corrections(prognosis.with_decision_curves(state))
    if "aspect_tests" not in state:  # A validation.
        return state
    return with_primary_model(state) if question == "prognosis" else with_primary(state)


def _to_version_3(state: dict[str, Any], question: str) -> dict[str, Any]:
    version = state["provenance"]["format_version"]
    if version == 1:
        state = _from_version_1(state)
    else:
        auto = state["provenance"]["settings"]["n_permutations"] == "auto"
        stored = {"changed": [_CHANGED_UNDER_AUTO] * auto}
        state = state | {"provenance": state["provenance"] | {"stored": stored}}
    state["provenance"]["stored"]["format_version"] = version
    state["provenance"]["stored"]["changed"].append(_NOT_REBUILT)
    state = state | {"cohorts": rebuilt_cohorts(state)}
    gained = {"compare": without_aspects, "regress": _regression, "locate": _localisation}
    return gained.get(question, prognosis.migrated)(state)


def without_aspects(state: dict[str, Any]) -> dict[str, Any]:
    state["provenance"]["settings"]["aspects"] = False
    return state | {name: empty_table(columns) for name, columns in _ASPECT_TABLES.items()}


def _regression(state: dict[str, Any]) -> dict[str, Any]:
    state["provenance"]["stored"]["changed"].append("^(fitted[$]common|contrast|within_between)")
    codes = ["family", "asked", "variable", "from", "to", *state["design"].covariates]
    return without_aspects(state) | {
        "fitted": state["fitted"].assign(common=np.nan, common_lower=np.nan, common_upper=np.nan),
        "contrast_codes": pd.DataFrame(columns=codes, dtype=float),
        **{name: empty_table(columns) for name, columns in CONTRAST_TABLES.items()},
    }


def _localisation(state: dict[str, Any]) -> dict[str, Any]:
    provenance, regions = state["provenance"], state["regions"]
    provenance["settings"] |= {"anchor": "edge", "aspect": "hazard", "names": False}
    effects = dict.fromkeys(("estimate", "conf_low", "conf_high"), np.nan)
    return state | {
        "regions": regions.assign(settled_q=regions["settled"], **effects),
        "family": state["family"].assign(weaker_half=np.nan),
        "region_values": empty_table("diagram region value"),
    }


def _unmoderated(state: dict[str, Any]) -> dict[str, Any]:
    """Until format 4, each region had its own variance, and a one-step hazard ratio."""
    provenance, family = state["provenance"], state["family"]
    stored = provenance.get("stored", {})
    stored = stored | {
        "moderated": False,
        "changed": [*stored.get("changed", ()), _CHANGED_IN_REGIONS],
    }
    widespread = (family["weaker_half"] > 1.96) & (not provenance["settings"]["relative"])
    return state | {
        "family": family.assign(widespread=widespread),
        "provenance": provenance | {"stored": stored},
    }


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Every stored number stays, and the new tables are filled from the nearest stored ones."""
    design = state["design"]
    terms = ("group", *design.covariates)
    design = replace(design, formula=" + ".join(terms), term_labels=terms)
    summary, pairwise = _with_tests(state["summary"]), _with_tests(state["pairwise"])
    pairwise = pairwise.assign(
        p_value_adjusted=pairwise["p_permutation_adjusted"],
        conf_low_adjusted=pairwise["hr_low"],
        conf_high_adjusted=pairwise["hr_high"],
        p_value_floor=pairwise["p_floor_adjusted"],
        listed=pairwise["exact"],
    )
    notes = (*state["notes"], _NOTE)
    stored = {
        "changed": [_CHANGED_SINCE_1] + [_CHANGED_FOR_SEVERAL] * (len(design.levels["group"]) > 2),
        "intervals": "are percentile intervals from the bootstrap",
        "pairs": "The p-values of pairs have {}; intervals have none.",
    }
    provenance = state["provenance"] | {"stored_as": 1, "stored": stored}
    provenance["settings"] = provenance["settings"] | {"missing": "error", "horizon": None}
    return (
        state
        | {name: empty_table(columns) for name, columns in STRATUM_TABLES.items()}
        | {
            "design": design,
            "summary": summary,
            "pairwise": pairwise,
            "effects": _effects(state["cox"], summary, design),
            "tests": _tests(state["logrank"], design),
            "null_statistics": state["permutations"].assign(test_id=1)[
                ["dim", "test_id", "statistic"]
            ],
            "checks": checks_table(Note(text, check="stored") for text in notes),
            "notes": notes,
            "provenance": provenance,
        }
    )


def _test_columns(table: pd.DataFrame) -> dict[str, Any]:
    p = table["p_permutation"]
    error = np.sqrt(p * (1 - p) / table["n_permutations"].clip(lower=1)) * ~table["exact"]
    return {"p_value": p, "p_value_se": error, "p_adjusted": np.nan, "settled": True}


def _with_tests(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(
        conf_low=pairs["hr_low"], conf_high=pairs["hr_high"], **_test_columns(pairs)
    )


def _effects(cox: pd.DataFrame, summary: pd.DataFrame, design: Design) -> pd.DataFrame:
    names = [
        (name, f"{name}{code}")
        for name in ["group", *design.covariates]
        for code in (range(2, len(design.levels[name]) + 1) if name in design.levels else [""])
    ] * cox["dim"].nunique()
    effects = cox[["dim", "coef", "hr", "se", "robust_se"]].assign(
        conf_low=np.nan, conf_high=np.nan, df_subject=np.nan, span=1.0, measured=False, **_UNTESTED
    )
    effects.insert(1, "term", [design.variables[name] for name, _ in names])
    effects.insert(2, "coefficient", [design.spelled(coefficient) for _, coefficient in names])
    of_groups = np.array([name == "group" for name, _ in names])
    effects["measured"] = [name not in design.levels for name, _ in names]
    for column in set(effects) & set(summary):
        effects.loc[of_groups, column] = summary[column].to_numpy()
    with np.errstate(divide="ignore"):
        return effects.assign(
            coef_low=np.log(effects["conf_low"]), coef_high=np.log(effects["conf_high"])
        )


def _tests(logrank: pd.DataFrame, design: Design) -> pd.DataFrame:
    tests = logrank[["dim"]].assign(term=design.variables["group"], df=logrank["df"], **_UNTESTED)
    kept = ["statistic", "n_permutations", "exact", "n_permuted"]
    return tests.assign(**_test_columns(logrank), **{x: logrank[x] for x in kept}, test_id=1)
