"""Results that earlier releases pickled, brought to today's format without calling R.

Every stored number stays. Each step adds what a later format gained, and returns patterns of
"table$column" for what the rerun of an export would not find as it was stored.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.notes import Note, checks_table
from strand_r.inference.results import FORMAT_VERSION
from strand_r.legacy.cohorts import rebuilt_cohorts
from strand_r.questions.prognosis.results import GAIN

State = dict[str, Any]

# The columns of the tables that earlier formats lack.
_TEST = (
    "p_value p_value_se p_adjusted statistic n_permutations exact settled settled_adjusted "
    "p_floor exchange balanced n_permuted test_id series"
)
_RATIO = (
    "hr conf_low conf_high p_value p_adjusted coef coef_low coef_high se robust_se df_subject span "
    "measured p_value_se statistic n_permutations exact settled settled_adjusted p_floor exchange "
    "balanced n_permuted"
)
_ASPECT_TEST = "p_value p_adjusted statistic n_permutations exact settled n_diagrams family"
_ASPECT_EFFECT = (
    "aspect estimate conf_low conf_high scale standardised standardised_low standardised_high "
    + _ASPECT_TEST
)
_ASPECTS = (
    "count mean total longest five_longest spread birth weighted_birth birth_spread correlation "
    "last_deaths"
)
_UNTESTED = dict.fromkeys(_TEST.split(), np.nan) | {
    "n_permutations": 0,
    "exact": False,
    "settled": True,
    "settled_adjusted": True,
    "balanced": False,
    "n_permuted": 0,
}


def migrated(state: State, question: str) -> State:
    """`provenance["stored"]` tells the report and the export how the result differs."""
    before = state["provenance"]  # The levels of a result can share it.
    version, stored = before["format_version"], dict(before.get("stored", {}))
    record = {"format_version": FORMAT_VERSION, "settings": dict(before["settings"])}
    state = state | {"provenance": before | record | {"stored": stored}}
    to_3, to_4 = _STEPS[question]
    steps = [to_4]
    if version < 3:
        stored["format_version"] = version
        steps = [_from_1 if version == 1 else _from_2, _with_cohorts, to_3, to_4]
    changed = [pattern for step in steps for pattern in step(state)]
    stored["changed"] = [*stored.get("changed", ()), *changed]
    return state


def _add_empty(state: State, **tables: str) -> None:
    state |= {x: pd.DataFrame(columns=own.split(), dtype=float) for x, own in tables.items()}


def _from_1(state: State) -> list[str]:
    """A comparison's new tables are filled from the nearest stored ones."""
    terms = ("group", *state["design"].covariates)
    state["design"] = design = replace(
        state["design"], formula=" + ".join(terms), term_labels=terms
    )
    for name in ("summary", "pairwise"):
        pairs = state[name]
        state[name] = pairs.assign(
            conf_low=pairs["hr_low"], conf_high=pairs["hr_high"], **_p(pairs)
        )
    state["pairwise"] = state["pairwise"].assign(
        p_value_adjusted=pairs["p_permutation_adjusted"],
        conf_low_adjusted=pairs["hr_low"],
        conf_high_adjusted=pairs["hr_high"],
        p_value_floor=pairs["p_floor_adjusted"],
        listed=pairs["exact"],
    )
    logrank = state["logrank"]
    kept = {x: logrank[x] for x in ("statistic", "n_permutations", "exact", "n_permuted")}
    state["tests"] = logrank[["dim"]].assign(
        term=design.variables["group"],
        df=logrank["df"],
        **_UNTESTED | _p(logrank) | kept | {"test_id": 1},
    )
    state["effects"] = _effects_of_1(state)
    null = state["permutations"].assign(test_id=1)
    state["null_statistics"] = null[["dim", "test_id", "statistic"]]
    _add_empty(
        state,
        stratum_effects="dim stratum group reference n_subjects coef hr conf_low conf_high se "
        "robust_se df_subject",
        heterogeneity=f"dim n_strata df {_TEST}",
    )
    state["notes"] += (
        "This result was stored in format 1. Its conf_low and conf_high are the bootstrap "
        "interval, which can disagree with the test, and covariates have no subject-level test. "
        "Run compare again for those.",
    )
    state["checks"] = checks_table(Note(text, check="stored") for text in state["notes"])
    state["provenance"]["stored_as"] = 1
    state["provenance"]["settings"] |= {"missing": "error", "horizon": None}
    state["provenance"]["stored"] |= {
        "intervals": "are percentile intervals from the bootstrap",
        "pairs": "The p-values of pairs have {}; intervals have none.",
    }
    changed = [
        "^(effects|tests|null_statistics|stratum_effects|heterogeneity)[$]|^(summary|pairwise)[$]"
        "(conf_|p_value|p_adjusted|settled|stat|exchange|bal|test_id|series|listed|n_permuted)"
    ]
    if len(design.levels["group"]) > 2:
        changed.append("^logrank[$](p_permutation|statistic)$|^(permutations|omnibus)[$]")
    return changed


def _p(table: pd.DataFrame) -> dict[str, Any]:
    """The columns of a test, from the permutation test of format 1."""
    p = table["p_permutation"]
    error = np.sqrt(p * (1 - p) / table["n_permutations"].clip(lower=1)) * ~table["exact"]
    return {"p_value": p, "p_value_se": error, "p_adjusted": np.nan, "settled": True}


def _effects_of_1(state: State) -> pd.DataFrame:
    design, cox, summary = state["design"], state["cox"], state["summary"]
    names = [
        (name, f"{name}{code}")
        for name in design.term_labels
        for code in (range(2, len(design.levels[name]) + 1) if name in design.levels else [""])
    ] * cox["dim"].nunique()
    effects = cox[["dim", "coef", "hr", "se", "robust_se"]].assign(
        conf_low=np.nan, conf_high=np.nan, df_subject=np.nan, span=1.0, measured=False, **_UNTESTED
    )
    effects.insert(1, "term", [design.variables[name] for name, _ in names])
    effects.insert(2, "coefficient", [design.spelled(coefficient) for _, coefficient in names])
    effects["measured"] = [name not in design.levels for name, _ in names]
    for column in set(effects) & set(summary):
        effects.loc[[name == "group" for name, _ in names], column] = summary[column].to_numpy()
    with np.errstate(divide="ignore"):
        effects[["coef_low", "coef_high"]] = np.log(effects[["conf_low", "conf_high"]])
    return effects


def _from_2(state: State) -> list[str]:
    if state["provenance"]["settings"]["n_permutations"] != "auto":
        return []
    return [
        "[$](conf_|coef_(low|high)|p_value|p_adjusted|p_floor|settled|n_permutations)",
        "[$](p_permutation|p_count|p_curves|q_value|threshold)|^fitted[$](low|upp)er",
        "^(null_statistics|permutations|maxima|omnibus)[$]",
    ]


def _with_cohorts(state: State) -> list[str]:
    """They lack what was left out, and have one column for several of strata."""
    state["cohorts"] = rebuilt_cohorts(state)
    return ["[$](n_essential|n_after_cut_off|n_too_short|birth|tied|stratum|subject)$"]


def _comparison_to_3(state: State) -> list[str]:
    state["provenance"]["settings"]["aspects"] = False
    _add_empty(
        state,
        aspect_tests=f"dim term aspect df {_ASPECT_TEST}",
        aspect_effects=f"dim term coefficient {_ASPECT_EFFECT}",
        aspect_maxima="dim family series n_diagrams statistic",
        aspect_values=f"dim diagram {_ASPECTS}",
    )
    return []


def _regression_to_3(state: State) -> list[str]:
    state["fitted"] = state["fitted"].assign(
        common=np.nan, common_lower=np.nan, common_upper=np.nan
    )
    _add_empty(
        state,
        contrast_codes=f"family asked variable from to {' '.join(state['design'].covariates)}",
        contrasts=f"dim family variable contrast at contrast_id {_RATIO}",
        within_between=f"dim term coefficient part {_RATIO}",
    )
    return [*_comparison_to_3(state), "^(fitted[$]common|contrast|within_between)"]


def _comparison_to_4(state: State) -> list[str]:
    design, pairs = state["design"], state["pairwise"]
    codes = [
        [design.levels["group"].index(label) + 1 for label in pair]
        for pair in zip(pairs["group"], pairs["reference"], strict=True)
    ]
    names = [f"group{x}" if y == 1 else f"group{x}-group{y}" for x, y in codes]
    groups = [design.table["group"].isin(pair) for pair in codes]
    shared = pairs.filter(["dim", "group", "reference", *state["effects"].columns.drop("dim")])
    drawn = state["null_statistics"].groupby(["dim", "test_id"]).size()
    tests = pd.MultiIndex.from_frame(pairs.reindex(columns=["dim", "test_id"]))
    # In `pairwise`, p_floor and the next two columns describe the paper's test.
    effects = shared.drop(columns="p_floor").assign(
        n_permutations=drawn.reindex(tests, fill_value=0).to_numpy(),
        exact=pairs["listed"],
        term=design.variables["group"],
        coefficient=list(map(design.spelled, names)),
        n_subjects=[_n_subjects(state, *own) for own in zip(pairs["dim"], groups, strict=True)],
        corrected_se=pairs["robust_se_corrected"],
    )
    changed = _with_primary_hazard(state, effects)
    tested = effects["coefficient"][effects["p_adjusted"].notna()]
    if tested.is_unique and "by" not in state["provenance"]:
        state["primary_effects"]["p_adjusted"] = pairs["p_value_adjusted"]
    state["heterogeneity"] = state["heterogeneity"].assign(aspect="hazard")
    return changed


def _regression_to_4(state: State) -> list[str]:
    counts = [_n_subjects(state, dim) for dim in state["effects"]["dim"]]
    changed = _with_primary_hazard(state, state["effects"].assign(n_subjects=counts))
    state["aspect_within_between"] = state["within_between"].iloc[:0]
    log_hr = state["fitted"]["log_hr"]
    state["fitted"] = state["fitted"].assign(aspect="hazard", estimate=np.exp(log_hr), coef=log_hr)
    state["provenance"]["settings"]["terms"] = None
    return changed


def _n_subjects(state: State, dim: int, among: Any = True) -> int:
    """Of those with features, `among` some diagrams."""
    subjects, features = state["design"].subjects, state["features"]
    held = subjects.index.isin(features["diagram"][features["dim"] == dim] - 1)
    return int(subjects[held & among].nunique())


def _with_primary_hazard(state: State, effects: pd.DataFrame) -> list[str]:
    """There was no choice of a primary result. The subjects' values and influence were not kept."""
    state["provenance"]["settings"]["primary"] = "hazard"
    tested = effects["coefficient"].where(effects["p_adjusted"].notna())
    n_pairs = tested.groupby(effects["term"]).transform("nunique")
    state["primary_effects"] = effects.assign(
        aspect="hazard",
        estimate=effects["hr"],
        scale="ratio",
        p_adjusted=(effects["p_adjusted"] * n_pairs).clip(upper=1).round(14),
        n_pairs=n_pairs,
    )
    tests = state["tests"][state["tests"]["term"].isin(effects["term"])]
    state["primary_tests"] = tests.assign(aspect="hazard").reset_index(drop=True)
    for name in state.keys() & {"contrasts", "within_between", "stratum_effects"}:
        state[name] = state[name].assign(aspect="hazard", estimate=state[name]["hr"])
    _add_empty(
        state,
        primary_values="dim term coefficient diagram unit aspect value influence",
        primary_null="dim test_id statistic",
    )
    _add_head_starts(state, 0.4, "hazard count birth")
    # The mean and the spreads were modelled as logarithms, and max-T joins the rest to them.
    corrected = "^aspect_(effects|tests|maxima|within_between)[$]"
    return ["^primary_|^(contrasts|within_between)[$]series", corrected]


def _add_head_starts(state: State, start: float, aspects: str) -> None:
    """The aspects that max-T favoured in format 3, and by how much."""
    for name in ("aspect_tests", "aspect_effects"):
        is_favoured = state[name]["aspect"].isin(aspects.split())
        state[name] = state[name].assign(head_start=np.where(is_favoured, start, 0.0))


def _localisation_to_3(state: State) -> list[str]:
    state["provenance"]["settings"] |= {"anchor": "edge", "aspect": "hazard", "names": False}
    effects = dict.fromkeys(("estimate", "conf_low", "conf_high"), np.nan)
    state["regions"] = state["regions"].assign(settled_q=state["regions"]["settled"], **effects)
    state["family"] = state["family"].assign(weaker_half=np.nan)
    _add_empty(state, region_values="dim diagram region value")
    return []


def _localisation_to_4(state: State) -> list[str]:
    """Each region had its own variance, and a one-step hazard ratio."""
    provenance, family = state["provenance"], state["family"]
    provenance["stored"]["moderated"] = False
    widespread = (family["weaker_half"] > 1.96) & (not provenance["settings"]["relative"])
    state["family"] = family.assign(widespread=widespread)
    return [
        "^regions[$](statistic|p_|q_|settled|estimate|conf_)|^maxima[$]",
        "^family[$](threshold|n_permutations|p_floor|weaker_half|widespread)",
    ]


def _prognosis_to_3(state: State) -> list[str]:
    provenance, performance = state["provenance"], state["performance"]
    provenance["studentised"] = False
    provenance["settings"] |= dict.fromkeys(("topology", "cause", "censored", "modifier"))
    provenance["settings"] |= {"times": (), "aspects": False}
    _add_empty(
        state,
        aspect_tests=f"dim aspect df {_ASPECT_TEST}",
        aspect_effects=f"dim {_ASPECT_EFFECT} sd",
        aspect_maxima="family series n_diagrams statistic",
        aspect_values=f"dim unit hazard {_ASPECTS} horizon",
        accuracy="model measure time estimate conf_low conf_high",
        calibration="model time group n_subjects predicted observed conf_low conf_high",
        follow_up="median q1 q3",
        modifier_tests="dim df statistic p_value p_adjusted n_permutations settled",
        modifier_effects="column coefficient at coef se estimate conf_low conf_high p_value",
        standards="dim aspect centre spread",
    )
    if len(performance):  # The one measure that was kept had no interval.
        measure = performance["measure"].iloc[0]
        kept = {
            "model": [*performance["model"], GAIN],
            "measure": {"AUC": "auc", "R2": "r_squared"}.get(measure, measure),
            "estimate": [*performance["estimate"], performance["gain"].iloc[1]],
        }
        state["accuracy"] = pd.DataFrame(kept).reindex(columns=state["accuracy"].columns)
    state["tests"] = state["tests"].assign(
        statistic_permuted=state["tests"]["statistic"], rests_on=0
    )
    state["risk_curves"] = state["risk_curves"].assign(lower=np.nan, upper=np.nan)
    changed = ["^(accuracy|calibration|follow_up)[$]|^risk_curves[$](low|upp)er|rests_on|_permuted"]
    if state["outcome"].family == "numeric":  # Its test was not studentised.
        changed += ["^tests[$](p_value|p_adjusted|p_count|p_curves|settled|n_perm)", "^null_stat"]
    return changed


def _prognosis_to_4(state: State) -> list[str]:
    """Or a validation, which had no risk groups. The `accuracy` of either has fewer rows."""
    added = {"decision_curves": "model time threshold treated net_benefit"}
    if "predictions" in state:
        added |= {
            "characteristics": "cohort part variable level n median q1 q3",
            "risks": "model subject unit risk_group expected",
            "risk_groups": "model risk_group n_subjects",
            "risk_curves": "model risk_group time n_risk n_event n_censor survival lower upper",
        }
    else:
        state["provenance"]["settings"]["primary"] = "model"
        _add_head_starts(state, 0.8, "hazard count mean total longest birth")
        _add_empty(
            state,
            primary_tests="dim aspect p_value p_adjusted",
            primary_null="dim test_id statistic",
        )
    _add_empty(state, **added)
    changed = [f"^({'|'.join(added)})[$]", "^aspect_effects[$](conf|standardised)_", "^modifier_"]
    return [*changed, "^accuracy[$]conf_"] if state["outcome"].family == "numeric" else changed


_STEPS: dict[str, tuple[Callable[[State], list[str]], ...]] = {
    "compare": (_comparison_to_3, _comparison_to_4),
    "regress": (_regression_to_3, _regression_to_4),
    "locate": (_localisation_to_3, _localisation_to_4),
    "prognosis": (_prognosis_to_3, _prognosis_to_4),
}
