"""A model's contents, which R makes, and their JSON file."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import one_or_several
from strand_r._files import StrPath, write_text
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.lifetimes import is_uncut
from strand_r.errors import InputError
from strand_r.questions.prognosis.fitting import r_prognosis
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.readers.content import Reading, as_path, read_bytes

FORMAT, VERSION = "strand_r_model", 2
# In format 1 the baseline steps at every event. That is still how a fit predicts in memory.
STEPWISE = 1
_DIGEST = "sha256"
_FEWEST_SHARED = 5  # As in prognosis_sharing.R: what fewer subjects have could single one out.
# R makes no difference between one value and a list of one. These keys hold one value.
_SINGLE = (
    *(FORMAT, "formula", "n_subjects", "n_events", "family", "event", "competing", "cause", "ties"),
    *("confidence_level", "only_at_times", "column", "essential", "max_filtration", "weighting"),
    *("cluster", "df", "usual_time", "theta", "status"),
)


def contents_of(result: PrognosisResults, times: Any = None, *, shared: bool) -> dict[str, Any]:
    """Unless they are `shared`, these give the patients away, and must not be written."""
    provenance, fit = result.provenance, r_prognosis(result)
    diagrams = result.cohorts["diagram"].drop(index=list(provenance.get("incomplete_rows", ())))
    cuts = [provenance["settings"]["max_filtration"]]
    if not all(is_uncut(diagram, "drop") for diagram in diagrams):
        cuts = result.diagrams["max_filtration"].tolist()
    fit.value["cut_offs"] = pd.Series(cuts, dtype=float).fillna(np.inf).agg(["min", "max"])
    times = None if times is None else one_or_several(times)
    model = _plain(rbridge.call("strand_model", fit=fit, times=times, shared=shared))
    model["diagrams"]["recipes"] = sorted({diagram.recipe for diagram in diagrams} - {None})
    units = result.diagrams.drop_duplicates("diagram")["unit"].to_numpy()
    for key, values in pd.DataFrame(map(origin_of, diagrams), dtype=object).items():
        sizes = pd.Series(units).groupby(values).nunique()
        model["diagrams"][key] = sizes.index[sizes >= _FEWEST_SHARED].tolist()
    return {FORMAT: model[FORMAT], "versions": provenance["versions"], **model}


def origin_of(diagram: Diagram) -> dict[str, str | None]:
    """What a diagram is of, in words; None where it does not say."""
    n_regions = sum(diagram.sizes.get(size, 0) for size in ("n_regions", "n_regions_lost"))
    part = diagram.part
    if part and "n_first" in diagram.sizes:  # Either order of a pair gives the same diagram.
        part = " with ".join(sorted(part.split(" with ")))
    return {
        "parts": part or (diagram.recipe and "whole samples"),
        "atlases": f"{n_regions} regions" if n_regions else None,
        "units": diagram.length_unit and f"distances in {diagram.length_unit}",
    }


def _plain(value: Any, key: str = "") -> Any:
    """As JSON holds it. A table is a dict of its columns, and a number that is not finite null."""
    if isinstance(value, pd.DataFrame | dict):
        return {name: _plain(part, str(name)) for name, part in value.items()}
    if isinstance(value, list):
        return [_plain(part) for part in value]
    if value is None:
        return None
    items = [None if isinstance(x, float) and not math.isfinite(x) else x for x in value.tolist()]
    return items[0] if key in _SINGLE else items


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
