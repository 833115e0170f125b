"""The folder in which plain `Rscript` reproduces and checks a result."""

from collections.abc import Sequence
from dataclasses import fields
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from strand_r._files import StrPath, write_text
from strand_r._spreadsheet import write_csv
from strand_r.errors import InputError
from strand_r.inference.analysis import r_settings
from strand_r.inference.results import Results
from strand_r.rbridge import scripts_folder

EXPORT_VERSION = 1
_MARK = "# Written by strand_r"
_TABLES = [field.name for field in fields(Results) if field.type is pd.DataFrame]
EXPORTED = ("analysis.R", "r_scripts", *(f"{name}.csv" for name in (*_TABLES, "design", "labels")))


def check_folder(folder: StrPath, also: Sequence[str] = ()) -> Path:
    """Only an earlier export may be replaced: a file such as groups.csv could be the user's."""
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, but the export needs a folder.")
    path = target / "analysis.R"
    is_export = path.is_file() and path.read_text(errors="replace").startswith(_MARK)
    taken = [name for name in (*EXPORTED, *also) if (target / name).exists()]
    if taken and not is_export:
        raise InputError(
            f"{target} already holds {', '.join(taken)}, which no export wrote. "
            "Choose another folder."
        )
    return target


def export(result: Results, folder: StrPath) -> Path:
    target = check_folder(folder)
    path = target / "analysis.R"
    tables = result.tables | {
        "features": _features(result),
        "design": result.design.table,
        "labels": _labels(result),
    }
    write_text(path, script(result))
    for source in scripts_folder().glob("*.R"):
        write_text(target / "r_scripts" / source.name, source.read_text(encoding="utf-8"))
    for name, table in tables.items():
        write_csv(table, target / f"{name}.csv")
    return path


def script(result: Results) -> str:
    """`analysis.R`. It holds numbers and generated names, and none of the user's text."""
    settings, design = result.provenance["settings"], result.design
    scales = result.provenance["time_scales"]
    template = resources.files(__package__).joinpath("analysis.R.jinja").read_text("utf-8")
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["r"] = _literal
    compared = result.pairwise.dropna(subset="hr")["dim"].unique().tolist()
    return environment.from_string(template).render(
        mark=_MARK,
        export_version=EXPORT_VERSION,
        versions=result.provenance["versions"],
        settings=r_settings(settings, scales),
        dims=compared,
        scales=[scales[dim] for dim in compared],
        scaled=any(scales[dim] != 1 for dim in compared),
        truncated=settings["time"] == "death",
        stratified=len(design.levels["stratum"]) > 1,
        covariates=design.covariates,
        factors={name: len(design.levels[name]) for name in design.covariates if name[0] == "f"},
        survdiff=(result.logrank["test"] == "log-rank").all(),
        large=result.groups.groupby("dim")["n_features"].sum().max() > 100_000,
    )


def _literal(value: Any) -> str:
    if isinstance(value, tuple | list):
        items = ", ".join(map(_literal, value))
        return items if len(value) == 1 else f"c({items})"
    if isinstance(value, bool):
        return str(value).upper()
    return f'"{value}"' if isinstance(value, str) else repr(value)


def _features(result: Results) -> pd.DataFrame:
    codes = result.design.table.iloc[result.features["diagram"] - 1].reset_index(drop=True)
    return pd.concat([result.features, codes], axis="columns")


def _labels(result: Results) -> pd.DataFrame:
    design = result.design
    rows: list[tuple[Any, ...]] = []
    for name, column in design.variables.items():
        if name not in design.levels:
            rows.append((name, "", column, ""))
        elif len(design.levels[name]) > 1:
            rows += [(name, i, column, x) for i, x in enumerate(design.levels[name], start=1)]
    return pd.DataFrame(rows, columns=["name", "code", "column", "label"], dtype=object)
