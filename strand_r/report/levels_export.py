"""The export of a result by levels: one for each level, and the correction over them."""

from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._files import write_text
from strand_r.report import r_export
from strand_r.report.export_folder import SCRIPT
from strand_r.report.r_script import render, rounded


def script(result: Any) -> str:
    levels = result.levels.values()
    primary = pd.concat(level._question.export.scripts(level).primary for level in levels)
    values: dict[str, Any] = {"p_adjusted": rounded(primary["p_adjusted"])}
    values["by_max"] = "region" in primary
    values["starts"] = r_export.head_starts(result)
    values["n_pairs"] = primary["n_pairs"].astype(int).tolist() if "n_pairs" in primary else None
    return _render(result, "levels.R.jinja", splines=False, **values)


def write(result: Any, target: Path) -> None:
    folders = [f"level_{number}" for number in range(1, len(result.apart) + 1)]
    for name, level in zip(folders, result.apart.values(), strict=True):
        r_export.write(level, level._question.export, target / name, by=True)
    # The `family` of a map has the threshold over all levels.
    tables = {x: own for x, own in result.tables.items() if "p_adjusted" in own or x == "family"}
    write_text(target / SCRIPT, script(result))
    skipped = result.provenance.get("stored", {}).get("changed", ())
    values = {"tables": list(tables), "skipped": skipped, "coded": False}
    checks = _render(result, "level_checks.R.jinja", **values)
    write_text(target / r_export.CHECKS, checks)
    tables["levels"] = pd.DataFrame({"folder": folders, "by": list(result.apart)})
    r_export.write_tables(tables, target)
    r_export.copy_package(target)


def _render(result: Any, template: str, **values: Any) -> str:
    values |= {"heading": r_export.heading(result), "labels": list(map(str, result.levels))}
    settings = result.provenance["settings"]
    return render(f"report/templates/{template}", settings=settings, by=False, **values)
