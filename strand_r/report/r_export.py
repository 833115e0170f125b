"""Hands a result to R: a folder in which plain `Rscript` checks it, and R's own objects."""

import shutil
import warnings
from collections.abc import Callable, Mapping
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
from strand_r.report.export_folder import EXPORT_VERSION, SCRIPT
from strand_r.report.r_script import ScriptTable, render

CHECKS = "checks.R"
_OBJECTS = "objects.rds"
_PACKAGE = ("DESCRIPTION", "NAMESPACE", "LICENSE", "R/[!.]*.R")
# The settings of a result that are no options of R's functions.
_OF_PYTHON = ("by", "nested", "people", "anchor", "regions", "names", "progress", "n_jobs")
_LEADING_OPTIONS = ("group", "primary", "term", "terms", "strata", "cluster", "adjust", "reference")


@dataclass(frozen=True)
class Scripts:
    """What the templates of `analysis.R` and `checks.R` need to know of one result.

    `primary` has the rows whose p-values analysis.R finds, in its order.
    """

    table: ScriptTable
    primary: pd.DataFrame
    analysis: dict[str, Any]
    checks: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    """What one `question` hands to R. `analysis` and `checks` are the paths of its templates.

    `objects` gives the R function that fits R's own objects, and its arguments. `tables` makes
    those that are exported in another form than the result's own. `cohorts` may add columns to the
    long table.
    """

    question: str
    scripts: Callable[[Any], Scripts]
    objects: Callable[[Any], tuple[str, rbridge.Arguments]] | None
    analysis: str
    checks: str = "report/templates/checks.R.jinja"
    tables: Mapping[str, Callable[[Any], pd.DataFrame]] = field(default_factory=dict)
    cohorts: Callable[[Any, pd.DataFrame], pd.DataFrame] = lambda result, long: long


def exported(kind: type[BaseResults]) -> tuple[str, ...]:
    """The files and folders that an export of this kind of result writes."""
    tables = [x.name for x in fields(kind) if x.type is pd.DataFrame]
    return (
        *(SCRIPT, CHECKS, "r_scripts", _OBJECTS),
        *(f"{name}.csv" for name in (*tables, "design", "labels")),
    )


def heading(result: BaseResults) -> str:
    versions = result.provenance["versions"]
    return (
        f"# Written by strand_r {versions['strand_r']} (export format {EXPORT_VERSION}), with R "
        f"{versions['R']} and survival {versions['survival']}."
    )


def head_starts(result: Any) -> dict[str, float] | None:
    """Those of the aspects in max-T, if the whole diagram is the primary result."""
    if result.provenance["settings"].get("primary") != "diagram":
        return None
    return dict(zip(result.aspect_tests["aspect"], result.aspect_tests["head_start"], strict=True))


def script(result: BaseResults, how: Export, by: bool = False) -> str:
    """The script of a level of `by` hands its tests on to that of all levels."""
    scripts = how.scripts(result)
    shared = {"heading": heading(result), "table": scripts.table, "by": by}
    shared |= {"settings": result.provenance["settings"], "splines": "ns(" in result.design.formula}
    return render(how.analysis, **shared | scripts.analysis)


def _checks(result: BaseResults, how: Export, scripts: Scripts, by: bool) -> str:
    skipped = list(result.provenance.get("stored", {}).get("changed", ()))
    if result.provenance["settings"]["cluster"] is None:  # Rows may stand in for subjects.
        skipped.append("[$]subject$")
    shared = {"heading": heading(result), "question": how.question, "by": by, "skipped": skipped}
    options = r_options(result)
    if scripts.table.person:
        options["cluster"] = (options["cluster"], scripts.table.person)
    shared |= {"columns": scripts.table.types(), "options": options}
    tables = [name for name, table in result.tables.items() if table.shape[1]]
    shared |= {"tables": tables, "coded": "features" in how.tables}
    return render(how.checks, **shared | scripts.checks)


def r_options(result: BaseResults) -> dict[str, Any]:
    """The arguments of R's function. Those that name columns come first."""
    settings = dict.fromkeys(_LEADING_OPTIONS) | result.provenance["settings"]
    if isinstance(reference := settings["reference"], Mapping):
        settings["reference"] = {column: r_level(level) for column, level in reference.items()}
    elif reference is not None:
        settings["reference"] = r_level(reference)
    for name in ("group", "cluster"):
        settings[name] = None if settings[name] is None else str(settings[name])
    for name in ("strata", "adjust"):
        settings[name] = tuple(map(str, settings[name] or ()))
    if "outcome" in vars(result):  # Its lifetimes have one axis.
        del settings["time"]
    given = (name for name, value in settings.items() if value not in (None, (), {}))
    return {name: settings[name] for name in given if name not in _OF_PYTHON}


def write(result: BaseResults, how: Export, target: Path, by: bool = False) -> None:
    """Fills an empty folder. The levels of `by` share one copy of the package."""
    scripts = how.scripts(result)
    write_text(target / SCRIPT, script(result, how, by))
    write_text(target / CHECKS, _checks(result, how, scripts, by))
    write_csv(how.cohorts(result, scripts.table.long()), target / "cohorts.csv", quote_text=True)
    subjects = ["; ".join(map(str, x)) for x in result.checks["subjects"]]
    tables = result.tables | {
        "checks": result.checks.assign(subjects=subjects),
        "design": result.design.table,
        "labels": _label_table(result),
        **{name: make(result) for name, make in how.tables.items()},
    }
    write_tables(tables, target)
    if not by:
        copy_package(target)
    try:
        if how.objects is not None:
            rbridge.save(*how.objects(result), target / _OBJECTS)
    except RError as error:  # A stored result can be exported where there is no R.
        (target / _OBJECTS).unlink(missing_ok=True)
        warnings.warn(f"The export is complete but for {_OBJECTS}. {error}", StrandWarning, 4)


def write_tables(tables: Mapping[str, pd.DataFrame], target: Path) -> None:
    for name, table in tables.items():
        # A date that labels a group is written as it is in cohorts.csv.
        dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"])
        write_csv(table.astype(dict.fromkeys(dates, object)), target / f"{name}.csv")


def copy_package(target: Path) -> None:
    folder = rbridge.scripts_folder()
    (target / "r_scripts" / "R").mkdir(parents=True)
    for path in (path for pattern in _PACKAGE for path in folder.glob(pattern)):
        shutil.copyfile(path, target / "r_scripts" / path.relative_to(folder))


def _label_table(result: BaseResults) -> pd.DataFrame:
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
