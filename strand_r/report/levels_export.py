"""The export of a result by levels: one export for each, and the check of their correction."""

from pathlib import Path
from typing import Any

import pandas as pd

from strand_r._files import StrPath, write_text
from strand_r._spreadsheet import write_csv
from strand_r.report import export_folder
from strand_r.report.r_script import render, source


def script(result: Any) -> str:
    first = next(iter(result.apart.values()))
    return render("report/templates/levels.R.jinja", first=first.r_code.splitlines()[0])


def export(result: Any, folder: StrPath) -> Path:
    question = result._question.export.question + export_folder.BY_LEVELS
    folders = [f"level_{number}" for number in range(1, len(result.apart) + 1)]
    adjusted = [name for name, table in result.tables.items() if "p_adjusted" in table]
    tables = {name: getattr(result, name) for name in adjusted}
    tables |= dict(zip(("adjusted_tests", "adjusted_sets"), result.adjustment, strict=True))
    tables["levels"] = pd.DataFrame({"folder": folders, "by": list(result.apart)})
    code = {"analysis.R": script(result), "checks.R": source("report/checks/levels.R")}
    paths = [*code, *(f"{name}.csv" for name in tables)]
    target = export_folder.check_folder(folder, question, [*paths, export_folder.MANIFEST])
    for name, own in zip(folders, result.apart.values(), strict=True):
        own.export_r(target / name)
    with export_folder.writing(target, question, paths):
        for name, text in code.items():
            write_text(target / name, text)
        for name, table in tables.items():
            write_csv(table, target / f"{name}.csv")
    return target / "analysis.R"
