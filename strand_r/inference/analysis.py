"""What every question does: cohorts to codes, codes to R, and R's tables back to labels."""

import platform
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._progress import progress
from strand_r._version import __version__
from strand_r._wording import dimension
from strand_r.errors import StrandWarning
from strand_r.inference import aspects
from strand_r.inference.cohorts import Cases
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.notes import Note, checks_table
from strand_r.inference.options import FEWEST_PERMUTATIONS, SharedOptions, horizons
from strand_r.inference.results import FORMAT_VERSION
from strand_r.inference.sets import set_notes

# Columns of R's tables that hold terms or coefficients in generated names, or may be blank.
_SPELLED = ("term", "coefficient", "variable")
_OPTIONAL_TEXT = ("regime", "exchange")


def resample_in_r(
    function: str,
    options: SharedOptions,
    optional: dict[str, str],
    n_bootstrap: int = 0,
    **arguments: Any,
) -> dict[str, pd.DataFrame]:
    """Calls R behind a progress bar. `optional` has the columns of tables that R may leave out."""
    drawn = FEWEST_PERMUTATIONS if options.n_permutations == "auto" else options.n_permutations
    total = n_bootstrap + int(drawn)
    with progress(total=total, description="Resampling", enabled=options.progress) as bar:
        tables = rbridge.call(function, tick=bar.update, **arguments)
    for name, columns in optional.items():
        tables.setdefault(name, pd.DataFrame(columns=columns.split(), dtype=float))
    return tables


def r_settings(
    settings: dict[str, Any], scales: dict[int, float], design: Design
) -> dict[str, Any]:
    """The `settings` argument of the questions in `r_scripts/`."""
    shared = ("ties", "n_bootstrap", "n_permutations", "seed", "p_adjust", "margin", "omnibus")
    return {
        "formula": design.formula,
        "dims": tuple(scales),
        "scales": tuple(scales.values()),
        "horizons": horizons(settings.get("horizon"), scales),
        "weighted": settings["weighting"] == "diagram",
        "level": settings["confidence_level"],
        **{name: settings[name] for name in shared if name in settings},
        **(aspects.R_SETTINGS if settings.get("aspects") else {}),
    }


def r_warnings(table: pd.DataFrame, design: Design, warn: bool = True) -> Iterator[Note]:
    for row in table.to_dict("records"):
        where = f"{dimension(row['dim'])}: " if "dim" in row else ""
        said = design.spelled(" ".join(row["message"].split()), only_generated=True)
        yield Note(f"{where}R warned: {said}", warn, "r_warning")


def shared_fields(
    tables: dict[str, pd.DataFrame],
    design: Design,
    features: Features,
    settings: dict[str, Any],
    notes: Iterable[Note],
    cases: Cases,
) -> dict[str, Any]:
    """The fields of a result. Notes that could change a conclusion are issued as warnings."""
    checks = checks_table([*notes, *set_notes(cases)])
    for message in checks["message"][checks["severity"] == "warning"]:
        warnings.warn(message, StrandWarning, stacklevel=4)
    r_output = _r_output(tables.pop("output"), design)
    del settings["progress"], tables["warnings"]
    provenance = _provenance(settings | {"dims": tuple(features.scales)}, features)
    return tables | {
        "features": features.table,
        "checks": checks,
        "notes": tuple(checks["message"]),
        "provenance": provenance | {"incomplete_rows": tuple(cases.left_out.tolist())},
        "cohorts": cases.stored(features.diagrams, located="region1" in features.table),
        "r_output": r_output,
        "design": design,
    }


def _r_output(printed: pd.DataFrame, design: Design) -> str:
    """What R printed, under a heading for each dimension or, in a prognosis, each model."""
    by_dim = "dim" in printed
    caveat = ["R's own p-values and intervals below count features as independent.", ""]
    codes = [f"  {code} is {name}" for code, name in design.terms().items() if code != name]
    parts = [*caveat * by_dim, *["R sees codes in place of labels:"] * bool(codes), *codes]
    headings = printed["dim"].map(dimension) if by_dim else printed["model"]
    for heading, lines in printed["line"].groupby(headings, sort=False):
        parts += [f"\n== {heading} ==\n", *lines]
    return "\n".join(parts)


def _provenance(settings: dict[str, Any], features: Features) -> dict[str, Any]:
    route = rbridge.describe_route()
    return {
        "format_version": FORMAT_VERSION,
        "route": route["route"],
        "versions": {
            "strand_r": __version__,
            "Python": platform.python_version(),
            "R": route["r"],
            "survival": route["survival"],
            "rpy2": route["rpy2"],
            "numpy": np.__version__,
            "pandas": pd.__version__,
        },
        "settings": settings,
        "time_scales": features.scales,
    }
