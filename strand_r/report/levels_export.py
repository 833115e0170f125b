"""The export of a result by levels: one for each level, and the correction over them."""

from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._files import write_text
from strand_r._spreadsheet import write_csv
from strand_r.report import r_export
from strand_r.report.export_folder import SCRIPT
from strand_r.report.r_script import render, rounded


def script(result: Any) -> str:
    export = next(iter(result.levels.values()))._question.export
    primary = pd.concat(export.scripts(own).analysis["primary"] for own in result.levels.values())
    return render(
        "report/templates/levels.R.jinja",
        heading=r_export.heading(result),
        labels=list(map(str, result.levels)),
        p_adjusted=rounded(primary["p_adjusted"]),
        by_max="region" in primary,
        settings=result.provenance["settings"],
        splines=False,
        by=False,
    )


def write(result: Any, target: Path) -> None:
    folders = [f"level_{number}" for number in range(1, len(result.apart) + 1)]
    adjusted = [name for name, table in result.tables.items() if "p_adjusted" in table]
    tables = {name: getattr(result, name) for name in adjusted}
    tables["levels"] = pd.DataFrame({"folder": folders, "by": list(result.apart)})
    for name, own in zip(folders, result.apart.values(), strict=True):
        r_export.write(own, own._question.export, target / name, by=True)
    write_text(target / SCRIPT, script(result))
    for name, table in tables.items():
        write_csv(table, target / f"{name}.csv")
