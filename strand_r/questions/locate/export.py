"""What a localisation hands to R."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from strand_r._remarks import collecting
from strand_r.questions.locate.atlas import Atlas
from strand_r.questions.locate.results import RegionResults, is_moderated
from strand_r.questions.model_export import cox_objects, cox_scripts, cox_tables
from strand_r.report.r_export import Export, Scripts
from strand_r.report.r_script import analysed

# A script compares so many regions one by one, and the rest through their mean.
_MOST_SHOWN = 10
_CARRIER = r"^region\d"


def _scripts(result: RegionResults) -> Scripts:
    (table, values), settings = cox_scripts(result), result.provenance["settings"]
    effects = result.effects[result.effects["dim"] == result.effects["dim"].iloc[0]]
    column = "coefficient" if (effects["coefficient"] == settings["term"]).any() else "term"
    tested = (np.flatnonzero(effects[column] == settings["term"]) + 2).tolist()
    rows, test = result.regions.dropna(subset="p_value"), result.family.iloc[0]
    rows = rows.assign(chisq=rows["statistic"] ** 2).reset_index(drop=True)
    if settings["aspect"] == "hazard" and not is_moderated(result):
        rows["estimate"] = np.nan  # Peto's one-step ratios are no longer computed.
    numbers = rows[["estimate", "chisq", "p_value", "p_adjusted"]]
    shown = numbers.sort_values("chisq", ascending=False, kind="stable").head(_MOST_SHOWN)
    fitted = set(result.effects.dropna(subset="coef")["dim"])
    values |= {
        "shown": (shown.index + 1).tolist(),
        "ours": pd.concat([shown, numbers.mean(skipna=False).to_frame().T]),
        "by_max": True,
        "regions": list(map(str, result.design.levels["region"])),
        "moderated": is_moderated(result),
        "tested": tested,
        "adjusted": len(tested) < len(effects),
        "fitted": sorted(fitted),
        "tested_dims": sorted(set(rows["dim"])),
        "dims": sorted({*fitted, *rows["dim"]}),
        "schemes": [test["exchange"]] if len(rows) else [],
        "listed": test["exact"],
        "drawn": not test["exact"],
        "n_permutations": test["n_permutations"],
        "width": result.features.filter(regex=_CARRIER).shape[1],
        "tables": [name for name in result.tables if name != "members"],
    }
    return Scripts(table, shown, values)


def _with_regions(result: RegionResults, long: pd.DataFrame) -> pd.DataFrame:
    """Adds the codes of each feature's regions and, in a diagram's first row, of those it lacks."""
    owner = pd.Series(pd.factorize(long.get("diagram_id", long["subject"]))[0])
    is_analysed = owner.isin(analysed(result).index)
    if all(diagram.has_locations for diagram in analysed(result)["diagram"]):
        carriers = list(_carriers(result))
    else:  # A result of format 2 kept them with its lifetimes alone.
        codes = result.features.sort_values("diagram", kind="stable").filter(regex=_CARRIER)
        carriers = [(_joined(row), "") for row in codes.to_numpy()]
    absent = result.absent.groupby("diagram")["region"].agg(_joined)
    first = long.index[is_analysed & ~owner.duplicated()]
    features = long.index[is_analysed & long["birth"].notna()]
    long = long.join(pd.DataFrame(carriers, features, ["strand_carriers", "strand_origin"]))
    return long.assign(strand_absent=absent.set_axis(first[absent.index.astype(int) - 1]))


def _carriers(result: RegionResults) -> Iterator[tuple[str, str]]:
    """Each feature's regions and, for a component, the one that it has if it is cut off alive."""
    settings, diagrams = result.provenance["settings"], list(analysed(result)["diagram"])
    region_of = dict(zip(result.members["member"], result.members["region"], strict=True))
    with collecting():  # The result has these remarks among its notes.
        atlas = Atlas(diagrams, settings["dims"], settings["anchor"], region_of.__getitem__)
    for row, diagram in enumerate(diagrams):
        for dim in diagram.dims:
            for *codes, _, origin in zip(*atlas.carriers(row, diagram, dim).values(), strict=True):
                yield _joined(codes), _joined([origin])


def _joined(codes: Iterable[int]) -> str:
    return " ".join(str(code) for code in codes if code)


EXPORT = Export(
    "locate",
    _scripts,
    cox_objects,
    analysis="questions/locate/analysis.R.jinja",
    checks="questions/locate/checks.R.jinja",
    tables=cox_tables,
    cohorts=_with_regions,
)
