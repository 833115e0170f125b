"""`analysis.R`: the script that checks an export.

Labels reach it as data. A column's name is written into it only if it is made of harmless
characters, and then between backticks where R needs them.
"""

import math
import re
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from strand_r.inference.analysis import r_settings
from strand_r.inference.design import Design
from strand_r.inference.r_names import r_name
from strand_r.inference.results import ModelResults
from strand_r.questions.compare.pairs import pooled_test
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.locate.results import RegionResults
from strand_r.rbridge import Arguments, scripts_folder
from strand_r.report import labels
from strand_r.report.r_export import Export, labels_for_r

_HARMLESS = re.compile(r"(?!\.\.)\w[\w .%/()+-]{0,59}|\.[A-Za-z]\w{0,58}")
_GENERATED = re.compile(r"\b(?:group|stratum|unit|x\d+|f\d+_)\b")
_FEATURE_COLUMN = re.compile(r"dim|diagram|start|time|event|weight|region\d+")
_COUNTS = ("n_essential", "n_after_cut_off", "n_too_short", "max_filtration")
_LARGE = 100_000


def render(template: str, **values: Any) -> str:
    """The filter `r` writes a number, flag or generated name, or a list of them, as R code."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strand_r.report"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["r"] = _literal
    files = sorted(
        path.relative_to(scripts_folder()).as_posix() for path in scripts_folder().rglob("*.R")
    )
    return environment.get_template(template).render(files=files, **values)


def script(result: ModelResults) -> str:
    settings, design = result.provenance["settings"], result.design
    scales = result.provenance["time_scales"]
    columns = script_names(design, settings["cluster"])
    inverted = "stored_as" not in result.provenance
    large = bool(result.diagrams.groupby("dim")["n_features"].sum().max() > _LARGE)
    estimated = result.pairwise if isinstance(result, ComparisonResults) else result.effects
    dims = estimated.dropna(subset="hr")["dim"].unique().tolist()
    terms = list(design.term_columns().values())
    tested = pd.concat([result.effects, result.tests, estimated]).dropna(subset="p_value")
    return render(
        "analysis.R.jinja",
        question=_question(result),
        settings=r_settings(settings, scales, design) | result.provenance.get("r_settings", {}),
        alpha=labels.alpha_of(result),
        dims=dims,
        scales=[scales[dim] for dim in dims] if any(scales[dim] != 1 for dim in dims) else None,
        truncated=settings["time"] == "death",
        feature_columns=[x for x in result.features if _FEATURE_COLUMN.fullmatch(x)],
        columns=columns,
        factors=design.levels,
        formula=script_formula(design, columns),
        named=all(
            columns[x] == r_name(design.variables[x]) and columns[x].isascii()
            for term in terms
            for x in term
        ),
        unit=columns["unit"],
        stratum=columns.get("stratum"),
        group=columns.get("group"),
        several=len(design.levels.get("group", ())) > 2,
        survdiff=isinstance(result, ComparisonResults) and pooled_test(result) == "log-rank",
        cells=[_cells(design, columns, term) for term in terms],
        measured=[any(_is_measured(design, name) for name in term) for term in terms],
        schemes=sorted(set(tested["exchange"])) if inverted else [],
        balanced=tested["balanced"].tolist(),
        inverted=inverted,
        large=large,
        checked=_checked(result, inverted, large),
        **(_regions(result) if isinstance(result, RegionResults) else {}),
        totals=[float(result.diagrams[name].sum()) for name in _COUNTS],
    )


def _question(result: ModelResults) -> str:
    if isinstance(result, ComparisonResults):
        return "compare"
    return "locate" if isinstance(result, RegionResults) else "regress"


def _regions(result: RegionResults) -> dict[str, Any]:
    effects = result.effects[result.effects["dim"] == result.effects["dim"].iloc[0]]
    name = result.provenance["settings"]["term"]
    column = "coefficient" if (effects["coefficient"] == name).any() else "term"
    return {
        "tested": (np.flatnonzero(effects[column] == name) + 1).tolist(),
        "carriers": [x for x in result.features if x.startswith("region")],
        "scheme": next(iter(result.family["exchange"].dropna()), None),
    }


def script_names(design: Design, cluster: Any) -> dict[str, str]:
    """The name in the script of each column of the design: the user's own, where it can be."""
    wanted = design.variables | {"unit": "subject" if cluster is None else str(cluster)}
    order = [*design.table.columns.drop(["unit", "stratum"]), "stratum", "unit"]
    names: dict[str, str] = {}
    for name in order:
        if name == "stratum" and len(design.levels[name]) == 1:
            continue
        own = wanted[name]
        spelled = r_name(own) if own.isascii() else f"`{own}`"
        taken = (
            _FEATURE_COLUMN.fullmatch(own) or spelled in names.values() or own in {*order} - {name}
        )
        names[name] = spelled if _HARMLESS.fullmatch(own) and not taken else name
    return names


def script_formula(design: Design, columns: dict[str, str]) -> str:
    """The design's formula, in the names of `script_names`."""

    def name(match: re.Match[str]) -> str:
        return f"factor({columns[match[0]]})" if match[0] in design.wrapped else columns[match[0]]

    return _GENERATED.sub(name, design.formula)


def _is_measured(design: Design, name: str) -> bool:
    return name not in design.levels and design.table[name].nunique() > 2


def _cells(design: Design, columns: dict[str, str], term: list[str]) -> str:
    parts = [
        columns[name] if name in design.levels else f"{columns[name]} > mean({columns[name]})"
        for name in term
    ]
    return parts[0] if len(parts) == 1 else f"interaction({', '.join(parts)})"


def _checked(result: ModelResults, inverted: bool, large: bool) -> list[str]:
    checked = ["hazard ratios", "model errors"]
    checked.append(
        "robust errors (only with survival 3.5-7 or later)" if large else "robust errors"
    )
    checked += ["pooled tests"] * isinstance(result, ComparisonResults)
    if inverted and result.effects["p_value"].notna().any():
        checked += ["subject-level statistics", "p-values", "ends of their intervals"]
    if isinstance(result, RegionResults):
        tested = result.regions["p_value"].notna().any()
        checked.append("the regions' scores" + ", statistics and p-values" * bool(tested))
    return checked if result.effects["hr"].notna().any() else ["nothing, as there is no fit"]


def _literal(value: Any) -> str:
    if isinstance(value, tuple | list):
        items = ", ".join(map(_literal, value))
        return items if len(value) == 1 else f"c({items})"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and not math.isfinite(value):
        return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    return f'"{value}"' if isinstance(value, str) else repr(value)


def _features(result: ModelResults) -> pd.DataFrame:
    codes = result.design.table.iloc[result.features["diagram"] - 1].reset_index(drop=True)
    return pd.concat([result.features, codes], axis="columns")


def _objects(result: ModelResults) -> tuple[str, Arguments]:
    scales = result.provenance["time_scales"]
    counts = result.effects.groupby("dim")[["coef", "robust_se"]].count().reindex(scales)
    settings = r_settings(result.provenance["settings"], scales, result.design) | {
        "fitted": counts["coef"] > 0,
        "replicated": counts["robust_se"] > 0,
        "wrapped": np.array(result.design.wrapped, dtype=str),
    }
    return "lifetime_objects", {
        "features": result.features,
        "diagrams": result.design.table,
        "labels": labels_for_r(result, result.diagrams.drop_duplicates("unit")["subject"]),
        "settings": settings,
    }


LIFETIMES = Export(script, {"features": _features}, _objects)
