"""Hands a result to R: a folder in which plain `Rscript` checks it, and R's own objects."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r._files import write_text
from strand_r._spreadsheet import write_csv
from strand_r.errors import RError, StrandWarning
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults
from strand_r.rbridge import scripts_folder
from strand_r.report.export_folder import EXPORT_VERSION, SCRIPT
from strand_r.report.r_script import ScriptTable, for_r, render

_OBJECTS = "objects.rds"


@dataclass(frozen=True)
class Scripts:
    """What a question's R needs to know of one result.

    `analysis` fills its template of analysis.R. `rerun` holds the settings of its function in
    r_scripts/, which `rerun_with` calls.
    """

    table: ScriptTable
    analysis: dict[str, Any]
    rerun: dict[str, Any]
    rerun_with: str


@dataclass(frozen=True)
class Export:
    """What one `question` hands to R. `template` is the path of its analysis.R in the package.

    `objects` gives the R function that fits R's own objects, and its arguments. `tables` makes
    those that are exported in another form than the result's own.
    """

    question: str
    template: str
    scripts: Callable[[Any], Scripts]
    objects: Callable[[Any], tuple[str, rbridge.Arguments]]
    tables: dict[str, Callable[[Any], pd.DataFrame]] = field(default_factory=dict)
    cohorts: Callable[[Any, pd.DataFrame], pd.DataFrame] = lambda result, long: long


def exported(kind: type[BaseResults]) -> tuple[str, ...]:
    """The files and folders that an export of this kind of result writes."""
    tables = [x.name for x in fields(kind) if x.type is pd.DataFrame]
    return (
        *(SCRIPT, "checks.R", "r_scripts", _OBJECTS),
        *(f"{name}.csv" for name in (*tables, "design", "labels")),
    )


def heading(result: BaseResults) -> str:
    versions = result.provenance["versions"]
    return (
        f"# Written by strand_r {versions['strand_r']} (export format {EXPORT_VERSION}), with R "
        f"{versions['R']} and survival {versions['survival']}."
    )


def script(result: BaseResults, how: Export, by: bool = False) -> str:
    """The script of a level of `by` also hands on its tests."""
    own = how.scripts(result)
    settings = result.provenance["settings"]
    splines = "ns(" in result.design.formula
    shared = {"heading": heading(result), "table": own.table, "splines": splines, "by": by}
    return render(how.template, settings=settings, **shared, **own.analysis)


def _checks(result: BaseResults, how: Export, own: Scripts) -> str:
    rerun = {
        "files": list(_r_scripts()),
        "check": own.rerun_with,
        "question": f"{how.question}_study",
        "settings": own.rerun,
        "changed": result.provenance.get("stored", {}).get("changed"),
    }
    return render("report/templates/checks.R.jinja", rerun=rerun)


def _r_scripts() -> dict[str, Path]:
    folder = scripts_folder()
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.R"))}


def write(result: BaseResults, how: Export, target: Path, by: bool = False) -> None:
    """Fills an empty folder."""
    own = how.scripts(result)
    subjects = ["; ".join(map(str, x)) for x in result.checks["subjects"]]
    tables = result.tables | {
        "checks": result.checks.assign(subjects=subjects),
        "design": result.design.table,
        "labels": label_table(result),
        **{name: make(result) for name, make in how.tables.items()},
    }
    code = {SCRIPT: script(result, how, by), "checks.R": _checks(result, how, own)}
    code |= {f"r_scripts/{x}": path.read_text(encoding="utf-8") for x, path in _r_scripts().items()}
    for name, text in code.items():
        write_text(target / name, text)
    write_csv(how.cohorts(result, own.table.long()), target / "cohorts.csv", quote_text=True)
    for name, table in tables.items():
        # A date that labels a group is written as it is in labels.csv.
        dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"])
        write_csv(table.astype(dict.fromkeys(dates, object)), target / f"{name}.csv")
    try:
        rbridge.save(*how.objects(result), target / _OBJECTS)
    except RError as error:  # A stored result can be exported where there is no R.
        (target / _OBJECTS).unlink(missing_ok=True)
        warnings.warn(f"The export is complete but for {_OBJECTS}. {error}", StrandWarning, 4)


def label_table(result: BaseResults) -> pd.DataFrame:
    """What each name and code stands for, and how R would spell it."""
    design = result.design
    rows: list[tuple[Any, ...]] = []
    for name, column in design.variables.items():
        spelled = design.spelled(name)
        if name not in design.levels:
            rows.append((name, "", column, "", spelled, ""))
        for code, label in enumerate(design.levels.get(name, ()), start=1):
            rows.append((name, code, column, label, spelled, r_level(label)))
    header = ["name", "code", "column", "label", "spelled", "level"]
    return pd.DataFrame(rows, columns=header, dtype=object)


def labels_for_r(result: BaseResults, subjects: Iterable[Any]) -> pd.DataFrame:
    """The `labels` of r_scripts/R/export_objects.R, in which a name without levels has the code 0.

    `subjects` are the labels of the units, in the order of their codes.
    """
    table = label_table(result)
    wanted = result.provenance["settings"]["cluster"]
    unit = "subject" if wanted is None else str(wanted)
    # The subjects must not take the place of a column of the model.
    while unit in set(table["column"]):
        unit += "_id"
    rows = table[["name", "code", "column", "level"]].to_numpy().tolist()
    rows += [["unit", code, unit, r_level(x)] for code, x in enumerate(subjects, start=1)]
    return pd.DataFrame(
        [(name, code or 0, for_r(column), for_r(level)) for name, code, column, level in rows],
        columns=["name", "code", "column", "level"],
    )
