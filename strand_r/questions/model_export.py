"""What a comparison and a regression hand to R, and what a localisation shares with them."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from strand_r.inference.crossing import r_result
from strand_r.inference.results import AspectResults, ModelResults
from strand_r.rbridge import Arguments
from strand_r.report.r_export import Export, Scripts
from strand_r.report.r_script import ScriptTable, quoted

# Before survival 3.5-7, a clustered fit takes time quadratic in the number of features.
_MOST_TO_CLUSTER = 100_000
_KEYS = ["dim", "aspect", "term", "coefficient"]
# The tables of the whole diagram lack some of these columns, and the others the rest.
_OPTIONAL = [
    "scale",
    "estimate",
    "coef",
    "n_pairs",
    "exchange",
    "balanced",
    "head_start",
    "n_joint",
]
_PLACE = ["term", "columns", "variables", "against", "measured"]


def cox_scripts(result: ModelResults) -> tuple[ScriptTable, dict[str, Any]]:
    """What the passages of cox.R.jinja need. Their flags say which of them this design needs."""
    table, design, features = ScriptTable(result), result.design, result.features
    scales, covariates = result.provenance["time_scales"], len(design.term_labels) > 1
    varying = design.table.groupby("unit").nunique().to_numpy().max() > 1
    shortest = None
    if result.diagrams["n_too_short"].any():  # A little less than what was long enough.
        least = (features["time"] - features["start"]).groupby(features["dim"]).min()
        shortest = (least.reindex(list(scales), fill_value=0) * (1 - 1e-6)).to_dict()
    return table, {
        "formula": table.formula(),
        "group": table.coded.get("group"),
        "survdiff": "log-rank" in list(result.tables.get("logrank", {}).get("test", ())),
        "scales": scales if set(scales.values()) != {1} else None,
        "shortest": shortest,
        "large": features["dim"].value_counts().max() > _MOST_TO_CLUSTER,
        "floored": False,
        "coded": True,
        "covariates": covariates,
        "varying": varying,
        "hidden": covariates and varying and "group" not in table.coded,
    }


def _scripts(result: AspectResults) -> Scripts:
    (table, values), settings = cox_scripts(result), result.provenance["settings"]
    rows, is_whole = _hypotheses(result), settings["primary"] == "diagram"
    run, of_aspects = rows[rows["n"] > 0], rows[rows["aspect"] != "hazard"]
    schemes = sorted(set(run["exchange"].dropna()))
    if is_whole and len(run):  # The aspects' tables do not say how each was rearranged.
        schemes = ["between", "signs", "within"] if values["varying"] else ["between"]
    is_holm, horizon = "holm" in set(result.corrections["method"]), settings.get("horizon")
    diagrams = result.diagrams[result.diagrams["dim"].isin(rows["dim"])]
    values |= {
        "asked": _asked(result, rows, table),
        "ours": rows[["coef", "p_value", "p_adjusted"]].replace([np.inf, -np.inf], np.nan),
        "hazard": rows.empty or len(of_aspects) < len(rows),
        "aspects": list(of_aspects["aspect"].unique()),
        "several_outcomes": len(rows.drop_duplicates(["dim", "aspect"])) > 1,
        "differences": list(of_aspects["aspect"][of_aspects["scale"] == "difference"].unique()),
        "horizons": dict.fromkeys(settings["dims"], horizon) if np.isscalar(horizon) else horizon,
        "by_max": is_whole,
        "n_pairs": rows["n_pairs"].tolist() if rows["n_pairs"].max() > 1 and not is_holm else None,
        "holm": (np.flatnonzero(rows["n_pairs"] > 1) + 1).tolist() if is_holm else None,
        "repeated": result.design.table["unit"].duplicated().any(),
        "empty": (diagrams["n_features"] == 0).any(),
        "adjusted": values["covariates"] or len(set(result.effects["coefficient"])) > 1,
        "schemes": schemes,
        "balanced": is_whole or run["balanced"].any(),
        "unbalanced": is_whole or not run["balanced"].all(),
        "several": run["coefficient"].isna().any(),
        "floored": _could_be_floored(result, run["term"][run["aspect"] == "hazard"]),
        "listed": np.isinf(run["n"]).any(),
        "drawn": np.isfinite(run["n"]).any(),
        "untested": len(run) < len(rows),
        "added": any(result.tables.get("contrast_codes", {}).get("asked", ())),
    }
    return Scripts(table, run, values)


def _hypotheses(result: AspectResults) -> pd.DataFrame:
    """The rows that the script finds: the primary ones and, if those are of the hazard, a
    comparison's covariates too.
    """
    primary = result.provenance["settings"]["primary"]
    rows = _rows(result.primary_effects, result.primary_tests)
    hazard = _rows(result.effects, result.tests).assign(aspect="hazard")
    if primary == "hazard":
        rows = pd.concat([rows, hazard[~hazard["term"].isin(rows["term"])]], ignore_index=True)
    rows = rows.reindex(columns=rows.columns.union(_OPTIONAL, sort=False))
    if primary == "diagram":  # The hazard keeps its own p-value, and is drawn again for max-T.
        n = rows[_KEYS].merge(hazard, "left", on=_KEYS)["n"].fillna(rows["n"])
        with np.errstate(divide="ignore", invalid="ignore"):
            coef = rows["estimate"].mask(rows["scale"] == "ratio", np.log(rows["estimate"]))
        rows = rows.assign(coef=coef, n=n, n_joint=rows["n"])
    else:  # The tests of a result of format 1 were of another kind.
        rows.loc[rows["exchange"].isna(), ["n", "p_value", "p_adjusted"]] = 0, np.nan, np.nan
    rows["n_pairs"] = rows["n_pairs"].fillna(1).clip(lower=1)
    rows = rows[rows["coef"].notna() | rows["p_value"].notna()]
    return rows.sort_values("dim", kind="stable", ignore_index=True)


def _asked(result: ModelResults, rows: pd.DataFrame, table: ScriptTable) -> pd.DataFrame:
    """How the script finds each row in its model. A column that says nothing is left out."""
    design, groups = result.design, result.design.levels.get("group", [])
    # R quotes a name such as `log(n_points)`, and a comparison's tables do not.
    terms = {name.replace("`", ""): codes for name, codes in design.term_columns().items()}
    found = []
    for row in rows.to_dict("records"):
        term = row["term"].replace("`", "")
        own = result.effects[result.effects["term"] == row["term"]]
        names = list(own["coefficient"].unique())
        if pd.isna(row["coefficient"]):
            columns, against = list(range(1, len(names) + 1)), 1
        elif row["coefficient"] in names:
            columns, against = [names.index(row["coefficient"]) + 1], 1
        else:  # A pair of groups without the first.
            columns, against = [groups.index(row["group"])], groups.index(row["reference"]) + 1
        variables = quoted(table.coded[code] for code in terms[term])
        place = list(terms).index(term) + 1
        found.append((place, columns, variables, against, bool(own["measured"].any())))
    asked = rows[["dim", "aspect"]].assign(name=rows["coefficient"].fillna(rows["term"]))
    asked[_PLACE] = pd.DataFrame(found, columns=_PLACE)
    asked = asked.join(rows[["n", "n_joint", "head_start"]])
    idle = {
        "aspect": (asked["aspect"] == "hazard").all(),
        "against": (asked["against"] == 1).all(),
        "measured": not asked["measured"].any(),
        "n_joint": asked["n_joint"].fillna(asked["n"]).equals(asked["n"]),
        "head_start": asked["head_start"].isna().all(),
    }
    return asked.drop(columns=[name for name in idle if idle[name]])


def _rows(effects: pd.DataFrame, tests: pd.DataFrame) -> pd.DataFrame:
    """Each coefficient, and each term that has several. `n` counts the arrangements of its test,
    and is infinite if those are all that there are.
    """
    several = effects.groupby("term")["coefficient"].nunique().loc[lambda n: n > 1].index
    rows = pd.concat([effects, tests[tests["term"].isin(several)]], ignore_index=True)
    n = rows["n_permutations"].astype(float).mask(rows["exact"].eq(True), np.inf)
    return rows.astype({"coefficient": object}).assign(n=n.where(rows["p_value"].notna(), 0))


def _could_be_floored(result: ModelResults, terms: pd.Series) -> bool:
    """A measurement's statistic is never less than (Wald's t / Student's 5% point) squared."""
    rows = _rows(result.effects[result.effects["term"].isin(terms)], result.tests)
    wald = (rows["coef"] / rows["robust_se"]).where(rows["measured"].eq(True)) ** 2
    wald = wald.fillna(wald.groupby([rows["dim"], rows["term"]]).transform("max"))
    return bool((wald / NormalDist().inv_cdf(0.975) ** 2 >= rows["statistic"]).any())


def cox_tables(result: ModelResults) -> dict[str, pd.DataFrame]:
    codes = result.design.table.iloc[result.features["diagram"] - 1].reset_index(drop=True)
    return {"features": pd.concat([result.features, codes], axis="columns")}


def cox_objects(result: ModelResults) -> tuple[str, Arguments]:
    return "strand_survival", {"fit": r_result(result, "effects", "diagrams", "features")}


COMPARE = Export(
    "compare", _scripts, cox_objects, "report/templates/model.R.jinja", tables=cox_tables
)
REGRESS = replace(COMPARE, question="regress", checks="questions/regress/checks.R.jinja")
