"""What every question does: cohorts to codes, codes to R, and R's tables back to labels."""

import platform
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._progress import progress
from strand_r._version import __version__
from strand_r._wording import dimension
from strand_r.errors import StrandWarning
from strand_r.inference import aspects
from strand_r.inference.cohorts import Cases, find_column
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.notes import Note, checks_table
from strand_r.inference.options import FEWEST_PERMUTATIONS, SharedOptions, horizons
from strand_r.inference.results import FORMAT_VERSION, empty_table
from strand_r.inference.sets import set_notes

# Columns of R's tables that hold terms or coefficients in generated names, or may be blank.
_SPELLED = ("term", "coefficient", "variable")
_OPTIONAL_TEXT = ("regime", "exchange")


def ask_r(
    function: str,
    frame: pd.DataFrame,
    design: Design,
    features: Features,
    options: SharedOptions,
    optional: dict[str, str],
    own_settings: dict[str, Any] | None = None,
    **own_tables: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """R's tables, still in codes, with `diagrams` and those of `optional` that R left out.

    A question that has the option `aspects` also gets the tables of `AspectResults`.
    """
    settings = asdict(options)
    if "aspects" in settings:
        optional = optional | aspects.TABLES
        own_tables["aspect_values"] = (
            aspects.aspect_values(features, options)
            if settings["aspects"]
            else empty_table(aspects.VALUE_COLUMNS)
        )
    tables = resample_in_r(
        function,
        options,
        {name: f"dim {columns}" for name, columns in (optional | {"output": "line"}).items()},
        n_bootstrap=settings.get("n_bootstrap", 0) * len(features.scales),
        features=features.table,
        diagrams=design.table,
        settings=r_settings(settings, features.scales, design) | (own_settings or {}),
        **own_tables,
    )
    tables["diagrams"] = _diagram_table(frame, design, features, options)
    if "aspects" in settings:
        tables["aspect_values"] = own_tables["aspect_values"]
        if "dim" not in tables["aspect_maxima"]:  # Programs rely on every table having one.
            tables["aspect_maxima"].insert(0, "dim", float("nan"))
    return tables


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


def restore_labels(table: pd.DataFrame, design: Design, spell: Any) -> None:
    """Puts labels in place of codes. `spell` turns a generated name into the user's."""
    for column in ("group", "reference", "stratum", "region"):
        if column in table:
            levels = column.replace("reference", "group")
            labels = pd.Index(design.levels[levels], tupleize_cols=False)
            table[column] = labels.take(table[column].to_numpy(dtype=np.intp) - 1)
    for column in set(_SPELLED) & set(table):
        codes, names = pd.factorize(table[column])
        own = design.spelled if column == "coefficient" else spell
        table[column] = pd.Index([own(name) for name in names], dtype=str).take(codes)
    for column in set(_OPTIONAL_TEXT) & set(table):
        table[column] = table[column].where(table[column] != "")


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


def _diagram_table(
    frame: pd.DataFrame, design: Design, features: Features, options: SharedOptions
) -> pd.DataFrame:
    rows = features.counts["diagram"].to_numpy() - 1
    subject = find_column(frame, "subject" if options.cluster is None else options.cluster)
    table = features.counts.copy()
    named = frame.get(subject, frame.index)
    table.insert(2, "subject", named.to_numpy()[rows])
    codes = [name for name in ("unit", "group", "stratum") if name in design.table]
    for position, name in enumerate(codes, start=3):
        table.insert(position, name, design.table[name].to_numpy()[rows])
    return table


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
