"""Hands a result to R: a folder in which plain `Rscript` checks it, and R's own objects."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from strand_r import rbridge
from strand_r._files import write_text
from strand_r._spreadsheet import write_csv
from strand_r.diagrams.lifetimes import is_uncut
from strand_r.errors import RError, warn_user
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults
from strand_r.report.export_folder import EXPORT_VERSION, SCRIPT
from strand_r.report.r_script import ScriptTable, analysed, literal, render

CHECKS = "checks.R"
_OBJECTS = "objects.rds"
_PACKAGE = ("DESCRIPTION", "NAMESPACE", "LICENSE", "R/[!.]*.R")
# The settings of a result that are no options of R's functions.
_OF_PYTHON = ("by", "nested", "people", "anchor", "regions", "names", "progress", "n_jobs")
_LEADING_OPTIONS = ("group", "primary", "term", "terms", "strata", "cluster", "adjust", "reference")


class Scripts(NamedTuple):
    """The `values` of one result's templates, and the rows that analysis.R has `tested`."""

    table: ScriptTable
    tested: pd.DataFrame
    values: dict[str, Any]


@dataclass(frozen=True)
class Export:
    """What one `question` hands to R. `analysis` and `checks` are the paths of its templates.

    `objects` gives the R function that fits R's own objects, and its arguments. `tables` gives
    those that are exported in another form than the result's own. `cohorts` may add columns to the
    long table.
    """

    question: str
    scripts: Callable[[Any], Scripts]
    objects: Callable[[Any], tuple[str, rbridge.Arguments]] | None
    analysis: str
    checks: str = "report/templates/checks.R.jinja"
    tables: Callable[[Any], dict[str, pd.DataFrame]] = lambda result: {}
    cohorts: Callable[[Any, pd.DataFrame], pd.DataFrame] = lambda result, long: long


def exported(kind: type[BaseResults]) -> tuple[str, ...]:
    """The files and folders that an export of this kind of result writes."""
    tables = [*(x.name for x in fields(kind) if x.type is pd.DataFrame), "design", "labels"]
    return (SCRIPT, CHECKS, "r_scripts", _OBJECTS, *(f"{name}.csv" for name in tables))


def script(result: BaseResults, how: Export) -> str:
    return render(how.analysis, **template_values(result, how))


def template_values(result: BaseResults, how: Export, by: bool = False) -> dict[str, Any]:
    """With `by`, the scripts are a level's, and hand their results on to those of all levels."""
    table, _, own = how.scripts(result)
    values, options = _shared_values(result), r_options(result)
    if table.person:
        options["cluster"] = (options["cluster"], table.person)
    if "cluster" not in options:  # Rows may stand in for subjects.
        values["skipped"].append("[$]subject$")
    # Aspects cut all the diagrams off at the earliest end, unless all were swept to their ends.
    cut, diagrams = options.get("max_filtration"), analysed(result)["diagram"]
    is_swept = all(is_uncut(diagram, "drop") for diagram in diagrams)
    ends = [] if is_swept else [diagram.max_filtration for diagram in diagrams]
    earliest = min((x for x in (cut, *ends) if x is not None), default=None)
    values |= {
        "question": how.question,
        "table": table,
        "by": by,
        "options": options,
        "tables": [name for name, table in result.tables.items() if table.shape[1]],
        "cut": None if cut is None else literal(cut),
        "earliest": None if earliest is None else literal(earliest),
    }
    return values | own


def _shared_values(result: BaseResults) -> dict[str, Any]:
    versions = result.provenance["versions"]
    return {
        "heading": f"# Written by strand_r {versions['strand_r']} (export format {EXPORT_VERSION}),"
        f" with R {versions['R']} and survival {versions['survival']}.",
        "settings": result.provenance["settings"],
        "skipped": list(result.provenance.get("stored", {}).get("changed", ())),
    }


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
    values = template_values(result, how, by)
    write_text(target / SCRIPT, render(how.analysis, **values))
    write_text(target / CHECKS, render(how.checks, **values))
    write_csv(how.cohorts(result, values["table"].long()), target / "cohorts.csv", quote_text=True)
    subjects = ["; ".join(map(str, x)) for x in result.checks["subjects"]]
    tables = result.tables | {
        "checks": result.checks.assign(subjects=subjects),
        "design": result.design.table,
        "labels": _label_table(result),
    }
    _write_tables(tables | how.tables(result), target)
    if not by:
        _copy_package(target)
    try:
        if how.objects is not None:
            rbridge.save(*how.objects(result), target / _OBJECTS)
    except RError as error:  # A stored result can be exported where there is no R.
        warn_user(f"The export is complete but for {_OBJECTS}. {error}")


def script_of_levels(result: Any) -> str:
    """That of a result by levels runs each level's own, and corrects over them."""
    scripts = [own._question.export.scripts(own) for own in result.levels.values()]
    tested = pd.concat(x.tested for x in scripts)
    n_pairs = list(tested.get("n_pairs", []))
    values = {
        "ours": tested[["p_adjusted"]],
        "by_max": scripts[0].values["by_max"],
        "n_pairs": n_pairs if max(n_pairs, default=1) > 1 else None,
    }
    return _render_levels("levels.R.jinja", result, **values)


def write_levels(result: Any, target: Path) -> None:
    folders = [f"level_{number}" for number in range(1, len(result.apart) + 1)]
    for name, level in zip(folders, result.apart.values(), strict=True):
        write(level, level._question.export, target / name, by=True)
    # The `family` of a map has the threshold over all levels.
    tables = {x: own for x, own in result.tables.items() if "p_adjusted" in own or x == "family"}
    write_text(target / SCRIPT, script_of_levels(result))
    write_text(target / CHECKS, _render_levels("level_checks.R.jinja", result, tables=list(tables)))
    tables["levels"] = pd.DataFrame({"folder": folders, "by": list(result.apart)})
    _write_tables(tables, target)
    _copy_package(target)


def _render_levels(template: str, result: Any, **values: Any) -> str:
    values |= _shared_values(result) | {"labels": list(map(str, result.levels)), "by": False}
    return render(f"report/templates/{template}", **values)


def _write_tables(tables: Mapping[str, pd.DataFrame], target: Path) -> None:
    for name, table in tables.items():
        # A date that labels a group is written as it is in cohorts.csv.
        dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"])
        write_csv(table.astype(dict.fromkeys(dates, object)), target / f"{name}.csv")


def _copy_package(target: Path) -> None:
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
