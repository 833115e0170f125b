"""Hands a result to R: a folder in which plain `Rscript` checks it, and R's own objects."""

import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r._files import StrPath, write_text
from strand_r._spreadsheet import write_csv
from strand_r.errors import InputError, RError, StrandWarning
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults
from strand_r.rbridge import scripts_folder

EXPORT_VERSION = 2
MARK = "# Written by strand_r"
_OBJECTS = "objects.rds"
_HOLDS = "# This export holds: "
# Format 1 did not list its tables.
_TABLES_OF_FORMAT_1 = (
    "summary logrank groups cox ph curves pairwise bands difference standardised curve_bands "
    "stratum_curves diagram_curves moments schoenfeld permutations omnibus strata diagrams "
    "features design labels"
)


@dataclass(frozen=True)
class Export:
    """What one kind of result hands to R.

    `script` is the body of analysis.R. `inputs` makes the tables that it reads, by name, where they
    are not the result's own. Every export also holds `design` and `labels`. `objects` gives the
    R function that fits R's own objects, and its arguments.
    """

    script: Callable[[Any], str]
    inputs: dict[str, Callable[[Any], pd.DataFrame]]
    objects: Callable[[Any], tuple[str, rbridge.Arguments]]


def exported(kind: type[BaseResults], inputs: Sequence[str] = ()) -> tuple[str, ...]:
    """The files and folders that an export of this kind of result writes."""
    tables = [field.name for field in fields(kind) if field.type is pd.DataFrame]
    names = dict.fromkeys((*tables, *inputs, "design", "labels"))
    return ("analysis.R", "r_scripts", _OBJECTS, *(f"{name}.csv" for name in names))


def script(result: BaseResults, how: Export) -> str:
    """Its first line marks an export, and its last lines tell the next one what it may replace."""
    versions = result.provenance["versions"]
    names = " ".join(exported(type(result), [*how.inputs]))
    return (
        f"{MARK} {versions['strand_r']} (export format {EXPORT_VERSION}), with R {versions['R']} "
        f"and survival {versions['survival']}.\n"
        "# Run it from any directory: Rscript analysis.R. It stops if a number differs from the "
        f"saved tables.\n\n{how.script(result)}\n"
        f"{textwrap.fill(names, 100, initial_indent=_HOLDS, subsequent_indent='# ')}\n"
    )


def check_folder(folder: StrPath, names: Sequence[str]) -> Path:
    """Only an earlier export may be replaced: a file such as groups.csv could be the user's."""
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, but the export needs a folder.")
    path = target / "analysis.R"
    earlier = path.read_text(errors="replace") if path.is_file() else ""
    theirs = _written_by(earlier) if earlier.startswith(MARK) else set()
    if taken := [name for name in names if (target / name).exists() and name not in theirs]:
        raise InputError(
            f"{target} already holds {', '.join(taken)}, which no export wrote. "
            "Choose another folder."
        )
    if theirs - {*names, "report.html"}:
        raise InputError(
            f"{target} holds the export of another kind of result, and their tables would be "
            "mixed. Choose another folder."
        )
    return target


def _written_by(earlier_script: str) -> set[str]:
    """What an earlier export, and the command that made it, wrote."""
    if "(export format 1)" in earlier_script:
        names = {"r_scripts", *(f"{name}.csv" for name in _TABLES_OF_FORMAT_1.split())}
    else:
        names = set(re.findall(r"[\w.]+", earlier_script.partition(_HOLDS)[2]))
    return names | {"analysis.R", "report.html"}


def export(result: BaseResults, how: Export, folder: StrPath) -> Path:
    target = check_folder(folder, exported(type(result), [*how.inputs]))
    path = target / "analysis.R"
    tables = result.tables | {
        "checks": result.checks.assign(
            subjects=["; ".join(map(str, x)) for x in result.checks["subjects"]]
        ),
        "design": result.design.table,
        "labels": label_table(result),
        **{name: make(result) for name, make in how.inputs.items()},
    }
    write_text(path, script(result, how))
    for source in scripts_folder().rglob("*.R"):
        write_text(
            target / "r_scripts" / source.relative_to(scripts_folder()),
            source.read_text(encoding="utf-8"),
        )
    for name, table in tables.items():
        # A date that labels a group is written as it is in labels.csv.
        dates = table.select_dtypes(["datetime", "datetimetz", "timedelta"])
        write_csv(table.astype(dict.fromkeys(dates, object)), target / f"{name}.csv")
    try:
        rbridge.save(*how.objects(result), target / _OBJECTS)
    except RError as error:  # A stored result can be exported where there is no R.
        (target / _OBJECTS).unlink(missing_ok=True)
        warnings.warn(f"The export is complete but for {_OBJECTS}. {error}", StrandWarning, 3)
    return path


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
    """The `labels` of r_scripts/objects.R, in which a name without levels has the code 0.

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
