"""A saved model: what it holds of a result, and its JSON file."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._files import StrPath, write_text
from strand_r.errors import InputError
from strand_r.inference.aspects import cut_offs
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.options import USUAL_TOPOLOGY
from strand_r.questions.prognosis.patients import check_survival
from strand_r.questions.prognosis.results import CLINICAL, WITH_TOPOLOGY, PrognosisResults
from strand_r.readers.content import Reading, as_path, read_bytes

FORMAT, VERSION = "strand_r_model", 1
_DIGEST = "sha256"
_OF_THE_OUTCOME = ("entry", "time", "event", "y")
_OF_LIFETIMES = ("dims", "essential", "max_filtration", "weighting", "cluster", "strata")


def contents_of(result: PrognosisResults, times: Sequence[float] = ()) -> dict[str, Any]:
    """With `times`, the baseline hazards are kept at those alone."""
    settings, design, outcome = result.provenance["settings"], result.design, result.outcome
    check_survival(times, outcome.family)
    fitted = result.effects["coefficient"][result.effects["dim"].notna()].tolist()
    tables = rbridge.call(
        "prognostic_model",
        subjects=design.table.join(result.subjects.filter(_OF_THE_OUTCOME)),
        scores=design.table[["unit"]].join(result.scores[fitted]),
        settings=r_settings(settings, design, outcome),
    )
    variables = [
        {"levels": design.levels[x]}
        if x in design.levels
        else {"range": rounded_range(design.table[x])}
        for x in design.covariates
    ]
    contents = {
        FORMAT: VERSION,
        "versions": result.provenance["versions"],
        "formula": f"{outcome.text} ~ {design.spelled(design.formula)}",
        "study": {"n_subjects": len(design.table), "n_events": outcome.n_events},
        "outcome": {
            **{name: getattr(outcome, name) for name in ("family", "event", "competing")},
            **{name: settings[name] for name in ("cause", "censored", "ties")},
        },
        "confidence_level": settings["confidence_level"],
        "times": times or settings["times"],
        "only_at_times": bool(times),
        "variables": [
            {"column": design.variables[name], **own}
            for name, own in zip(design.covariates, variables, strict=True)
        ],
        "constants": tables.get("constants", _none("variable argument value")),
        "strata": {
            "levels": design.levels["stratum"],
            "shares": design.table["stratum"].value_counts(normalize=True).sort_index().tolist(),
        },
        "diagrams": {name: settings[name] for name in _OF_LIFETIMES} | _how_made(result),
        "topology": {
            "chosen": settings["topology"] or USUAL_TOPOLOGY,
            "columns": fitted,
            "ranges": {name: rounded_range(result.scores[name]) for name in fitted},
            "loadings": result.loadings[["dim", "score", "time", "centre", "loading"]],
            "standards": result.standards,
            "horizons": result.aspect_values.groupby("dim")["horizon"].first().tolist(),
        },
        "models": {
            name: _one_model(result, tables, name, number, times)
            for number, name in enumerate((CLINICAL, WITH_TOPOLOGY), start=1)
        },
        "warnings": list(_warnings(result)),
    }
    return _plain(contents)


def _none(columns: str) -> pd.DataFrame:
    return pd.DataFrame(columns=columns.split())


def _one_model(
    result: PrognosisResults,
    tables: dict[str, pd.DataFrame],
    name: str,
    number: int,
    times: Sequence[float],
) -> dict[str, Any]:
    def own(table: str) -> pd.DataFrame:
        return tables[table][tables[table]["model"] == name].drop(columns="model")

    coefficients = own("coefficients")
    names = result.effects["coefficient"][result.effects["model"] == name]
    coefficients.insert(0, "name", names.to_numpy())
    baseline = _none("stratum time cumhaz variance")
    if result.outcome.family == "survival":
        baseline = _only_at(own(f"baseline{number}"), times) if times else own(f"baseline{number}")
        # These only give the intervals, and would make most of the file.
        for column in baseline.columns[3:]:
            baseline[column] = [float(f"{value:.8g}") for value in baseline[column]]
    return {
        "coefficients": coefficients,
        "covariance": own("covariance")["value"].tolist(),
        "df": own("residual")["df"].item(),
        "baseline": baseline,
    }


def _only_at(baseline: pd.DataFrame, times: Sequence[float]) -> pd.DataFrame:
    """A time after a stratum's follow-up has no row."""
    parts = []
    for stratum, own in baseline.groupby("stratum"):
        kept = sorted(time for time in times if time <= own["time"].max())
        at = own.set_index("time").reindex(kept, method="ffill").fillna(0)
        parts.append(at.reset_index().assign(stratum=stratum)[baseline.columns])
    return pd.concat(parts, ignore_index=True)


def rounded_range(values: pd.Series) -> list[float]:
    """Rounded outwards, since the very ends are two subjects' own values."""
    step = 10.0 ** (math.floor(math.log10(np.ptp(values.to_numpy()) or 1)) - 1)
    ends = math.floor(values.min() / step), math.ceil(values.max() / step)
    return [float(f"{end * step:.12g}") for end in ends]


def _how_made(result: PrognosisResults) -> dict[str, Any]:
    diagrams = result.cohorts["diagram"].drop(
        index=list(result.provenance.get("incomplete_rows", ()))
    )
    cuts = cut_offs(diagrams.tolist(), result.provenance["settings"]["max_filtration"])
    sizes = result.diagrams.groupby("dim")["n_features"].min()
    return {
        "recipes": sorted({diagram.recipe for diagram in diagrams} - {None}),
        "cut_offs": [min(cuts), max(cuts)],
        "never_empty": sizes.index[sizes > 0].tolist(),
    }


def _warnings(result: PrognosisResults) -> Iterator[str]:
    """Without the brackets in which they name subjects."""
    for row in result.checks[result.checks["severity"] == "warning"].to_dict("records"):
        message = row["message"]
        if row["subjects"]:
            names = "|".join(re.escape(str(name)) for name in row["subjects"])
            message = re.sub(
                rf" \((?:{names})(?:(?:, | and )(?:[^()]|\([^()]*\))*)?\)", "", message
            )
        yield message


def _plain(value: Any) -> Any:
    """As JSON holds it. A table is a dict of its columns, and a number that is not finite null."""
    if isinstance(value, pd.DataFrame | dict):
        return {str(name): _plain(own) for name, own in value.items()}
    if isinstance(value, list | tuple | pd.Series):
        return [_plain(own) for own in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def _digest(contents: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()


def write(contents: dict[str, Any], path: StrPath) -> Path:
    """A line for each part."""
    target, parts = as_path(path), contents | {_DIGEST: _digest(contents)}
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name the file to write in it.")
    lines = (f'"{name}": {json.dumps(own, separators=(",", ":"))}' for name, own in parts.items())
    write_text(target, "{\n" + ",\n".join(lines) + "\n}\n")
    return target


def read(path: StrPath) -> dict[str, Any]:
    file = as_path(path)
    content = read_bytes(file, Reading())
    try:
        contents = json.loads(content)
        version = contents[FORMAT]
    except (ValueError, KeyError, TypeError, RecursionError):
        is_cut = FORMAT.encode() in content[:100]
        what = (
            "is damaged: it is no longer JSON" if is_cut else "is not a file that save_model wrote"
        )
        raise InputError(f"{file} {what}.") from None
    if version != VERSION:
        raise InputError(
            f"{file} is a model of version {version}, and this release reads {VERSION}. Upgrade "
            "strand_r."
        )
    if contents.pop(_DIGEST, None) != _digest(contents):
        raise InputError(
            f"{file} has changed since it was saved, so its predictions would not be the fit's. "
            "Use the original, or save the model again."
        )
    return contents
