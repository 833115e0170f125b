"""What any Cox model of lifetimes hands to R."""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.crossing import r_result
from strand_r.inference.results import ModelResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts, head_starts
from strand_r.report.r_script import Code, ScriptTable, earliest_cut_off, rounded

# The columns that a script adds to the user's, and the variables that it uses beside them.
_TAKEN = r"start|time|event|weight|z|largest|aspect_value"
# Before survival 3.5-7, a clustered fit takes time quadratic in the number of features.
_MOST_TO_CLUSTER = 100_000


def model_export(question: str, scripts: Callable[[Any], Scripts], **changes: Any) -> Export:
    usual = Export(question, scripts, _objects, "report/templates/model.R.jinja")
    return replace(usual, tables={"features": _features}, **changes)


def model_scripts(result: ModelResults) -> Scripts:
    """The flags say which passages this design needs. A question adds its own to them."""
    table, scales = ScriptTable(result, _TAKEN), result.provenance["time_scales"]
    design, starts = result.design, head_starts(result)
    rows = _hypotheses(result)
    run = rows[rows["n_permutations"] > 0]
    of_hazard, of_aspects = (rows[rows["aspect"].eq("hazard") == x] for x in (True, False))
    dims = sorted(set(of_hazard["dim"].tolist()))
    diagrams = result.diagrams[result.diagrams["dim"].isin(dims)]
    several_terms = len(design.term_labels) > 1
    varying = design.table.groupby("unit").nunique().to_numpy().max() > 1
    # R quotes a name such as `log(n_points)`, and a comparison's tables do not.
    terms = {term.replace("`", "") for term in rows["term"]}
    labels = (design.spelled(x).replace("`", "") for x in design.term_labels)
    tested = [n for n, label in enumerate(labels, 1) if label in terms]
    numbers = ("n_permutations", "n_beside_aspects", "coef", "p_value", "p_adjusted")
    schemes = sorted(set(run["exchange"].dropna()))
    if starts and len(run):  # The aspects' tables do not say how each was rearranged.
        schemes = ["between", "signs", "within"] if table.cluster else ["between"]
    is_holm = "holm" in set(result.corrections["method"])
    analysis = {
        "ours": {x: rounded(rows[x]) for x in numbers if x in rows},
        "formula": table.formula(),
        "terms": tested if len(tested) < len(design.term_labels) else None,
        "pairs": len(design.levels.get("group", ())) > 2 and starts is None,
        "n_pairs": rows["n_pairs"].astype(int).tolist(),
        "holm": (np.flatnonzero(rows["n_pairs"] > 1) + 1).tolist() if is_holm else None,
        "starts": starts,
        "group": None,
        "survdiff": False,
        "dims": dims,
        "scales": [scales[dim] for dim in dims] if set(scales.values()) != {1} else None,
        "shortest": _shortest(result, dims) if diagrams["n_too_short"].any() else None,
        "empty": (diagrams["n_features"] == 0).any(),
        "large": diagrams.groupby("dim")["n_features"].sum().max() > _MOST_TO_CLUSTER,
        "covariates": several_terms,
        "adjusted": several_terms or rows["coefficient"].isna().any(),
        "hidden": several_terms and varying and result.question != "compare",
        "schemes": schemes,
        "balanced": bool(starts) or run["balanced"].any(),
        "unbalanced": bool(starts) or not run["balanced"].all(),
        "several": run["coefficient"].isna().any(),
        "measured": result.effects["measured"].any(),
        "floored": _could_be_floored(run[run["aspect"] == "hazard"]),
        "listed": run["exact"].any(),
        "drawn": not run["exact"].all(),
        "untested": len(run) < len(rows),
        "split": bool(starts)
        or (run.groupby(["term", "coefficient"], dropna=False)["series"].nunique() > 1).any(),
    }
    return Scripts(table, run, analysis | _aspects(result, of_aspects))


def _aspects(result: ModelResults, rows: pd.DataFrame) -> dict[str, Any]:
    settings, names = result.provenance["settings"], list(rows["aspect"].unique())
    horizons = settings.get("horizon")
    differences = set(rows["aspect"][rows["scale"] == "difference"])
    return {
        "aspects": names,
        "aspects_in": {dim: list(own.unique()) for dim, own in rows.groupby("dim")["aspect"]},
        "differences": [name for name in names if name in differences],
        "repeated": names and result.design.table["unit"].duplicated().any(),
        "earliest": earliest_cut_off(result) if names else None,
        "horizons": dict.fromkeys(settings["dims"], horizons)
        if isinstance(horizons, float)
        else horizons,
    }


def _hypotheses(result: ModelResults) -> pd.DataFrame:
    """The rows that the script finds. For each outcome and dimension those are its coefficients,
    each term that has several, and any further pairs of groups.
    """
    primary = result.provenance["settings"].get("primary", "hazard")
    effects, tests = result.effects, result.tests
    if primary == "diagram":
        rows = _of_whole_diagram(result)
    elif "primary_effects" not in result.tables:
        rows = _in_order(effects, tests)
    else:
        own = result.tables["primary_effects"]
        if primary == "hazard":  # A comparison's covariates are found too.
            effects = effects[~effects["term"].isin(own["term"])]
        else:
            effects, tests = own.iloc[:0], result.tables["primary_tests"]
        is_further = np.zeros(len(own), dtype=bool)
        if "reference" in own:
            is_further = own["reference"].ne(own["reference"].iloc[0]).to_numpy()
        rows = _in_order(pd.concat([own[~is_further], effects]), tests, own[is_further])
    rows = rows.reindex(columns=rows.columns.union(["aspect", "scale", "n_pairs"], sort=False))
    # The tests of a result of format 1 were of another kind, and have no `exchange`.
    run = rows["p_value"].notna() & (rows["exchange"].notna() | (primary == "diagram"))
    return rows.assign(
        aspect=rows["aspect"].astype(object).fillna("hazard"),
        n_pairs=rows["n_pairs"].fillna(1).clip(lower=1),
        n_permutations=_drawn(rows).where(run, 0),
        coef=rows["coef"].where(np.isfinite(rows["coef"])),
        p_value=rows["p_value"].where(run),
        p_adjusted=rows["p_adjusted"].where(run),
    )


def _drawn(rows: pd.DataFrame) -> pd.Series:
    return rows["n_permutations"].mask(rows["exact"].eq(True), np.inf)


def _in_order(effects: pd.DataFrame, tests: pd.DataFrame, *more: pd.DataFrame) -> pd.DataFrame:
    """Without the dimensions in which nothing is known."""
    several = effects["term"][effects.duplicated(["dim", "term"])]
    rows = pd.concat([effects, tests[tests["term"].isin(several)], *more], ignore_index=True)
    dims = rows["dim"][rows["coef"].notna() | rows["p_value"].notna()]
    return rows[rows["dim"].isin(dims)].sort_values("dim", kind="stable", ignore_index=True)


def _of_whole_diagram(result: ModelResults) -> pd.DataFrame:
    """The hazard's rows, with the p-values of max-T, and then each aspect's."""
    effects, tests = result.tables["primary_effects"], result.tables["primary_tests"]
    hazard = _in_order(result.effects[result.effects["term"].isin(tests["term"])], result.tests)
    if tests.empty:
        return hazard
    with np.errstate(divide="ignore", invalid="ignore"):
        coef = np.log(effects["estimate"]).where(effects["scale"] == "ratio", effects["estimate"])
    own = pd.concat([effects.assign(coef=coef), tests.assign(coefficient=np.nan)])
    keys = ["dim", "aspect", "term", "coefficient"]
    hazard = hazard.assign(aspect="hazard").astype({"coefficient": object})
    own = own.astype({"coefficient": object})
    joint = hazard[keys].merge(own, "left")
    hazard = hazard.assign(
        p_adjusted=joint["p_adjusted"], n_pairs=joint["n_pairs"], n_beside_aspects=_drawn(joint)
    )
    named = result.effects[result.effects["term"].isin(tests["term"])].assign(coef=0.0)
    every = _in_order(named, result.tests)[["dim", "term", "coefficient"]]
    outcomes = tests.query("aspect != 'hazard'")[["dim", "aspect"]].drop_duplicates()
    grid = outcomes.merge(every, "left", on="dim").astype({"coefficient": object})
    return pd.concat([hazard, grid.merge(own, "left")], ignore_index=True)


def _shortest(result: ModelResults, dims: list[int]) -> list[Code]:
    """A little less than the shortest lifetime that was long enough for the death axis."""
    features = result.features
    shortest = (features["time"] - features["start"]).groupby(features["dim"]).min()
    return rounded(shortest[dims] * (1 - 1e-6))


def _could_be_floored(run: pd.DataFrame) -> bool:
    """A measurement's statistic is never less than (Wald's t / Student's 5% point) squared."""
    wald = (run["coef"] / run["robust_se"]).where(run["measured"].eq(True)) ** 2
    wald = wald.fillna(wald.groupby([run["dim"], run["term"]]).transform("max"))
    return bool((wald / NormalDist().inv_cdf(0.975) ** 2 >= run["statistic"]).any())


def _features(result: ModelResults) -> pd.DataFrame:
    codes = result.design.table.iloc[result.features["diagram"] - 1].reset_index(drop=True)
    return pd.concat([result.features, codes], axis="columns")


def _objects(result: ModelResults) -> tuple[str, Arguments]:
    return "strand_survival", {"fit": r_result(result, "effects", "diagrams", "features")}
