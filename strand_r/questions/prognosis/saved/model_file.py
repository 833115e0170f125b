"""A saved model: what it holds of a result, and its JSON file."""

import hashlib
import json
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._files import StrPath, write_text
from strand_r._wording import listing
from strand_r.errors import InputError, StrandWarning
from strand_r.inference.aspects import cut_offs
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.fitting import r_settings
from strand_r.questions.prognosis.options import USUAL_TOPOLOGY
from strand_r.questions.prognosis.patients import check_survival
from strand_r.questions.prognosis.results import CLINICAL, WITH_TOPOLOGY, PrognosisResults
from strand_r.readers.content import Reading, as_path, read_bytes

FORMAT, VERSION = "strand_r_model", 2
# In format 1 the baseline steps at every event. That is still how a fit predicts in memory.
STEPWISE = 1
_FEWEST_IN_A_LEVEL = 5
_ABOUT_THE_WHOLE_STUDY = (
    "few_events",
    "few_permutations",
    "folds",
    "nothing_to_test",
    "proportional_hazards",
    "small_strata",
    "unstable_coefficients",
)
_DIGEST = "sha256"
_OF_THE_OUTCOME = ("entry", "time", "event", "y")
_OF_LIFETIMES = ("dims", "essential", "max_filtration", "weighting", "cluster", "strata")


def shared_contents(result: PrognosisResults, times: Sequence[float] = ()) -> dict[str, Any]:
    """For a file. With `times`, it predicts at those alone."""
    check_survival(times, result.outcome.family)
    contents = contents_of(result, times, shared=True)
    if close := approximated(contents, contents["times"]):
        _warn(
            f"The file does not hold the baseline hazard at {listing(map(r_level, close), 9)} in "
            "every stratum: too few events lie since the time before, or follow-up has ended. "
            "Predictions there are interpolated or NaN. Choose times that lie further apart."
        )
    elif times:
        for model in contents["models"].values():
            baseline = pd.DataFrame(model["baseline"])
            model["baseline"] = _plain(baseline[baseline["time"].isin(times)])
    saved = [x for model in contents["models"].values() for x in model["coefficients"]["coef"]]
    if not np.allclose(saved, result.effects["coef"].fillna(0)):
        _warn(
            "The knots that ns() chose are subjects' own values, so the file holds a fit with "
            "round ones, whose predictions differ a little. To keep the two alike, give ns() its "
            "knots and Boundary.knots."
        )
    return contents


def contents_of(
    result: PrognosisResults, times: Sequence[float] = (), shared: bool = False
) -> dict[str, Any]:
    """Unless they are `shared`, these give the patients away, and must not be written."""
    settings, design, outcome = result.provenance["settings"], result.design, result.outcome
    fitted = result.effects["coefficient"][result.effects["dim"].notna()].tolist()
    tables = rbridge.call(
        "shared_model" if shared else "prognostic_model",
        subjects=design.table.join(result.subjects.filter(_OF_THE_OUTCOME)),
        scores=design.table[["unit"]].join(result.scores[fitted]),
        settings=r_settings(settings | {"times": times or settings["times"]}, design, outcome),
    )
    warned = result.checks[result.checks["severity"] == "warning"]
    if shared:
        _check_shareable(result, tables["isolated"]["unit"])
        ranges = tables["ranges"]
    else:
        ranges = design.table.join(result.scores[fitted]).apply(rounded_range)
    chosen = settings["topology"] or USUAL_TOPOLOGY
    horizons = result.aspect_values.groupby("dim")["horizon"].first()
    variables = [
        {"levels": design.levels[x]} if x in design.levels else {"range": ranges[x]}
        for x in design.covariates
    ]
    contents = {
        FORMAT: VERSION if shared else STEPWISE,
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
            "chosen": chosen,
            "columns": fitted,
            "ranges": ranges[fitted],
            "means": result.scores[fitted].mean().to_dict(),
            "loadings": result.loadings[["dim", "score", "time", "centre", "loading"]],
            "standards": result.standards,
            "horizons": horizons if "mean" in chosen else [],
        },
        "models": {
            name: _one_model(result, tables, name, number)
            for number, name in enumerate((CLINICAL, WITH_TOPOLOGY), start=1)
        },
        "warnings": list(dict.fromkeys(_shared_warnings(warned))) if shared else warned["message"],
    }
    return _plain(contents)


def _none(columns: str) -> pd.DataFrame:
    return pd.DataFrame(columns=columns.split())


def _one_model(
    result: PrognosisResults, tables: dict[str, pd.DataFrame], name: str, number: int
) -> dict[str, Any]:
    def own(table: str) -> pd.DataFrame:
        return tables[table][tables[table]["model"] == name].drop(columns="model")

    coefficients = own("coefficients")
    names = result.effects["coefficient"][result.effects["model"] == name]
    coefficients.insert(0, "name", names.to_numpy())
    baseline = _none("stratum time cumhaz variance")
    if result.outcome.family == "survival":
        baseline = own(f"baseline{number}")
        # These only give the intervals, and would make most of the file.
        for column in baseline.columns[3:]:
            baseline[column] = [float(f"{value:.8g}") for value in baseline[column]]
    return {
        "coefficients": coefficients,
        "covariance": own("covariance")["value"].tolist(),
        "df": own("residual")["df"].item(),
        "baseline": baseline,
    }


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


def _shared_warnings(checks: pd.DataFrame) -> Iterator[str]:
    """Any other message may name a subject, or quote a value or a small count."""
    for check, message in checks[["check", "message"]].to_numpy():
        if check in _ABOUT_THE_WHOLE_STUDY:
            yield message
        else:
            yield f'There was a warning, "{check}". Its words are in the report of the fit.'


def _check_shareable(result: PrognosisResults, isolated: pd.Series) -> None:
    design = result.design
    if len(isolated):
        names = result.subjects["subject"][isolated - 1]
        raise InputError(
            f"the model would give away subject {listing(names, 3)}, who alone fixes a "
            "coefficient, as the only one with a level does, or one with an extreme value. Merge "
            "rare levels or strata, or leave such subjects out, and fit again."
        )
    has_intercepts = result.outcome.family != "survival"
    for name in [*design.covariates, *(["stratum"] if has_intercepts else [])]:
        sizes = design.table[name].value_counts()
        if (name in design.levels or len(sizes) == 2) and sizes.min() < _FEWEST_IN_A_LEVEL:
            _warn(
                f"Only {sizes.min()} subjects have one of the values of {design.variables[name]}, "
                "and the file tells their average outcome. Merge it before you share the file."
            )


def _warn(message: str) -> None:
    warnings.warn(message, StrandWarning, stacklevel=5)


def approximated(contents: dict[str, Any], times: Sequence[float]) -> list[float]:
    """Those of the `times` at which a coarse baseline has no row, in some stratum."""
    if contents[FORMAT] == STEPWISE:
        return []
    baseline = pd.DataFrame(contents["models"][WITH_TOPOLOGY]["baseline"])
    held = [set(rows) for _, rows in baseline.groupby("stratum")["time"]] or [set()]
    return [time for time in times if not all(time in rows for rows in held)]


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
    if version not in (STEPWISE, VERSION):
        raise InputError(
            f"{file} is a model of version {version}, and this release reads 1 to {VERSION}. "
            "Upgrade strand_r."
        )
    if contents.pop(_DIGEST, None) != _digest(contents):
        raise InputError(
            f"{file} has changed since it was saved, so its predictions would not be the fit's. "
            "Use the original, or save the model again."
        )
    return contents
