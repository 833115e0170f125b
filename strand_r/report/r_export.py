"""Hands a result to R: a folder in which plain `Rscript` checks it, and R's own objects."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r._files import StrPath, write_text
from strand_r._spreadsheet import write_csv
from strand_r.errors import RError, StrandWarning
from strand_r.inference.options import significance
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults
from strand_r.rbridge import scripts_folder
from strand_r.readers.writers import write_cohorts
from strand_r.report import export_folder
from strand_r.report.r_script import Code, ScriptTable, render, source

_OBJECTS = "objects.rds"
_SHARED_CHECKS = ("reading", "study", "cox", "permutations", "tests", "variation", "aspects")
_SETTINGS = ("essential", "max_filtration", "weighting", "time", "ties", "n_permutations", "seed")


@dataclass(frozen=True)
class Scripts:
    """What a question's R needs to know of one result.

    `analysis` fills its analysis.R.jinja, and `checks` joins the `settings` of its checks.R.
    `rerun` holds the settings of its function in r_scripts/, which `rerun_with` calls.
    """

    table: ScriptTable
    formula: str
    analysis: dict[str, Any]
    checks: dict[str, Any]
    rerun: dict[str, Any]
    rerun_with: str


@dataclass(frozen=True)
class Export:
    """What one `question` hands to R. Its templates are in the folder of that name.

    `objects` gives the R function that fits R's own objects, and its arguments. `tables` makes
    those that are exported in another form than the result's own. `checks` names its files of R.
    """

    question: str
    scripts: Callable[[Any], Scripts]
    objects: Callable[[Any], tuple[str, rbridge.Arguments]]
    tables: dict[str, Callable[[Any], pd.DataFrame]] = field(default_factory=dict)
    checks: tuple[str, ...] = ("checks",)


def exported(kind: type[BaseResults]) -> tuple[str, ...]:
    """The files and folders that an export of this kind of result writes."""
    tables = [x.name for x in fields(kind) if x.type is pd.DataFrame]
    return (
        *("analysis.R", "checks.R", "r_scripts", _OBJECTS, export_folder.MANIFEST),
        *(f"{name}.csv" for name in (*tables, "design", "labels", "texts")),
    )


def script(result: BaseResults, how: Export) -> str:
    return _analysis(result, how, how.scripts(result))


def _analysis(result: BaseResults, how: Export, own: Scripts) -> str:
    versions = result.provenance["versions"]
    heading = (
        f"# Written by strand_r {versions['strand_r']} (export format "
        f"{export_folder.EXPORT_VERSION}), with R {versions['R']} and survival "
        f"{versions['survival']}. Run: Rscript analysis.R"
    )
    return render(
        f"questions/{how.question}/analysis.R.jinja",
        heading=heading,
        table=own.table,
        settings=result.provenance["settings"],
        **own.analysis,
    )


def _checks(result: BaseResults, how: Export, own: Scripts) -> str:
    provenance, table = result.provenance, own.table
    asked, stored = provenance["settings"], provenance.get("stored", {})
    settings = {
        "columns": list(table.names.values()),
        "formula": Code(own.formula),
        **{name: getattr(table, name) for name in ("strata", "cluster", "numbers", "flags")},
        **{name: getattr(table, name) for name in ("dates", "levels", "coded", "named")},
        "dims": list(provenance["time_scales"]),
        "scales": list(provenance["time_scales"].values()),
        **{name: asked[name] for name in _SETTINGS},
        "alpha": significance(asked["confidence_level"]),
        "rebuilt": bool(stored),
        **own.checks,
    }
    rerun = {
        "files": list(_r_scripts()),
        "check": own.rerun_with,
        "question": f"{how.question}_study",
        "settings": own.rerun,
        "changed": stored.get("changed"),
    }
    paths = [f"report/checks/{name}.R" for name in _SHARED_CHECKS]
    paths += [f"questions/{how.question}/{name}.R" for name in how.checks]
    return render(
        "report/templates/checks.R.jinja",
        parts=[source(path) for path in paths],
        question=how.question,
        has_texts=bool(table.texts),
        settings=settings,
        rerun=rerun,
    )


def _r_scripts() -> dict[str, Path]:
    folder = scripts_folder()
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.R"))}


def export(result: BaseResults, how: Export, folder: StrPath) -> Path:
    target = export_folder.check_folder(folder, how.question, exported(type(result)))
    own = how.scripts(result)
    subjects = ["; ".join(map(str, x)) for x in result.checks["subjects"]]
    tables = result.tables | {
        "checks": result.checks.assign(subjects=subjects),
        "design": result.design.table,
        "labels": label_table(result),
        "texts": pd.DataFrame({"text": own.table.texts}),
        **{name: make(result) for name, make in how.tables.items()},
    }
    code = {"analysis.R": _analysis(result, how, own), "checks.R": _checks(result, how, own)}
    code |= {f"r_scripts/{x}": path.read_text(encoding="utf-8") for x, path in _r_scripts().items()}
    paths = [*code, *(f"{name}.csv" for name in tables), "cohorts.csv", _OBJECTS]
    with export_folder.writing(target, how.question, paths):
        for name, text in code.items():
            write_text(target / name, text)
        write_cohorts(own.table.cohorts(), target / "cohorts.csv")
        for name, table in tables.items():
            # A date that labels a group is written as it is in labels.csv.
            dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"])
            write_csv(table.astype(dict.fromkeys(dates, object)), target / f"{name}.csv")
        try:
            rbridge.save(*how.objects(result), target / _OBJECTS)
        except RError as error:  # A stored result can be exported where there is no R.
            (target / _OBJECTS).unlink(missing_ok=True)
            warnings.warn(f"The export is complete but for {_OBJECTS}. {error}", StrandWarning, 3)
    return target / "analysis.R"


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


def for_r(text: str) -> str:
    """R's strings hold neither a null character nor half of a surrogate pair."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
