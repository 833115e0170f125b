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
from strand_r.report.r_export import Export, Scripts
from strand_r.report.r_script import Code, ScriptTable, rounded

# The columns that a script adds to the user's, and the variables that it uses beside them.
_TAKEN = r"start|time|event|weight|z|largest"
# Before survival 3.5-7, a clustered fit takes time quadratic in the number of features.
_MOST_TO_CLUSTER = 100_000


def model_export(question: str, scripts: Callable[[Any], Scripts], **changes: Any) -> Export:
    usual = Export(question, scripts, _objects, "report/templates/model.R.jinja")
    return replace(usual, tables={"features": _features}, **changes)


def model_scripts(result: ModelResults) -> Scripts:
    """The flags say which passages this design needs. A question adds its own to them."""
    table, scales = ScriptTable(result, _TAKEN), result.provenance["time_scales"]
    known = pd.concat([result.effects.dropna(subset="hr"), result.tests.dropna(subset="p_value")])
    dims = sorted(set(known["dim"].tolist()))
    rows = _hypotheses(result, dims)
    run = rows[rows["n_permutations"] > 0]
    diagrams = result.diagrams[result.diagrams["dim"].isin(dims)]
    several_terms = len(result.design.term_labels) > 1
    varying = result.design.table.groupby("unit").nunique().to_numpy().max() > 1
    analysis = {
        "ours": {x: rounded(rows[x]) for x in ("n_permutations", "coef", "p_value", "p_adjusted")},
        "formula": table.formula(),
        "group": None,
        "survdiff": False,
        "dims": dims,
        "scales": [scales[dim] for dim in dims] if set(scales.values()) != {1} else None,
        "shortest": _shortest(result, dims) if diagrams["n_too_short"].any() else None,
        "empty": (diagrams["n_features"] == 0).any(),
        "large": diagrams.groupby("dim")["n_features"].sum().max() > _MOST_TO_CLUSTER,
        "covariates": several_terms,
        "adjusted": len(rows) > len(dims),
        "hidden": several_terms and varying,
        "schemes": sorted(set(run["exchange"])),
        "balanced": run["balanced"].any(),
        "unbalanced": not run["balanced"].all(),
        "several": run["coefficient"].isna().any(),
        "measured": result.effects["measured"].any(),
        "floored": _could_be_floored(run),
        "listed": run["exact"].any(),
        "drawn": not run["exact"].all(),
        "untested": len(run) < len(rows),
        "split": (run.groupby(["term", "coefficient"], dropna=False)["series"].nunique() > 1).any(),
    }
    return Scripts(table, run, analysis)


def _hypotheses(result: ModelResults, dims: list[int]) -> pd.DataFrame:
    """In each dimension, a row for each coefficient and then for each term that has several."""
    effects, tests = result.effects, result.tests
    several = effects["term"][effects.duplicated(["dim", "term"])]
    rows = pd.concat([effects, tests[tests["term"].isin(several)]], ignore_index=True)
    rows = rows[rows["dim"].isin(dims)].sort_values("dim", kind="stable")
    # The tests of a result of format 1 were of another kind, and have no `exchange`.
    run = rows["exchange"].notna() & rows["p_value"].notna()
    return rows.assign(
        n_permutations=rows["n_permutations"].mask(rows["exact"], np.inf).where(run, 0),
        p_value=rows["p_value"].where(run),
    )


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
