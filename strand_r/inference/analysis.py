"""Runs a comparison: cohorts to codes, codes to R, and R's tables back to labels."""

import platform
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._progress import progress
from strand_r._version import __version__
from strand_r.errors import StrandWarning
from strand_r.inference.cohorts import as_cohorts, find_column
from strand_r.inference.design import Design, build_design
from strand_r.inference.features import Features, build_features
from strand_r.inference.notes import data_notes, result_notes
from strand_r.inference.options import Options
from strand_r.inference.results import FORMAT_VERSION, Results

# The columns of the tables that R leaves out when it has no rows for them.
_OPTIONAL_TABLES = {
    "ph": "term chisq df p",
    "curves": "group time n_risk n_event n_censor survival std_err lower upper cumhaz",
    "bands": "group reference start stop n_event hr hr_low hr_high",
    "difference": "group reference time difference lower upper",
    "standardised": "group time survival lower upper",
    "curve_bands": "group time survival std_err lower upper",
    "stratum_curves": "stratum group time survival",
    "diagram_curves": "group diagram time survival",
    "moments": "group order moment",
    "schoenfeld": "term time transformed_time residual",
    "omnibus": "part statistic p p_adjusted driver",
}


def analyse(cohorts: Any, options: Options) -> Results:
    frame = as_cohorts(cohorts, options.group, [*options.strata, *options.adjust, options.cluster])
    design = build_design(frame, options)
    features = build_features(frame, options)
    total = options.n_bootstrap * len(features.scales)
    with progress(total=total, description="Resampling") as bar:
        tables = rbridge.call(
            "compare_study",
            features=features.table,
            diagrams=design.table,
            settings=r_settings(asdict(options), features.scales),
            tick=bar.update,
        )
    printed, r_warnings = tables.pop("output"), tables.pop("warnings")
    tables.pop("scores", None)
    for name, columns in _OPTIONAL_TABLES.items():
        if name not in tables:
            tables[name] = pd.DataFrame(columns=["dim", *columns.split()], dtype=float)
    tables["diagrams"] = _diagram_table(frame, design, features, options)
    _count_essential(tables["groups"], tables["diagrams"])
    for table in tables.values():
        _restore_labels(table, design)

    notes = [
        *data_notes(frame, design, features, options),
        *result_notes(tables, r_warnings, design, options),
    ]
    for note in notes:
        if note.warn:
            warnings.warn(note.text, StrandWarning, stacklevel=3)
    settings = asdict(options) | {"reference": design.levels["group"][0]}
    return Results(
        **tables,
        features=features.table,
        notes=tuple(note.text for note in notes),
        provenance=_provenance(settings | {"dims": tuple(features.scales)}, features),
        r_output=_r_output(printed, design),
        design=design,
    )


def r_settings(settings: dict[str, Any], scales: dict[int, float]) -> dict[str, Any]:
    """The `settings` argument of `compare_study` in `r_scripts/compare.R`."""
    shared = ("ties", "n_bootstrap", "n_permutations", "seed", "p_adjust", "margin", "omnibus")
    return {
        "dims": tuple(scales),
        "scales": tuple(scales.values()),
        "weighted": settings["weighting"] == "diagram",
        "level": settings["confidence_level"],
        **{name: settings[name] for name in shared},
    }


def _diagram_table(
    frame: pd.DataFrame, design: Design, features: Features, options: Options
) -> pd.DataFrame:
    rows = features.counts["diagram"].to_numpy() - 1
    subject = find_column(frame, "subject" if options.cluster is None else options.cluster)
    table = features.counts.copy()
    table.insert(2, "subject", frame[subject].to_numpy()[rows] if subject in frame else rows)
    for position, name in enumerate(("unit", "group", "stratum"), start=3):
        table.insert(position, name, design.table[name].to_numpy()[rows])
    return table


def _count_essential(groups: pd.DataFrame, diagrams: pd.DataFrame) -> None:
    counts = diagrams["n_essential"].groupby([diagrams["dim"], diagrams["group"]]).sum()
    groups.insert(list(groups).index("n_features") + 1, "n_essential", counts.to_numpy())


def _restore_labels(table: pd.DataFrame, design: Design) -> None:
    for column, levels in (("group", "group"), ("reference", "group"), ("stratum", "stratum")):
        if column in table:
            labels = pd.Index(design.levels[levels], tupleize_cols=False)
            table[column] = labels.take(table[column].to_numpy(dtype=np.intp) - 1)
    if "term" in table:
        codes, terms = pd.factorize(table["term"])
        names = design.terms()
        table["term"] = pd.Index([names.get(term, term) for term in terms]).take(codes)
    if "regime" in table:
        table["regime"] = table["regime"].where(table["regime"] != "")


def _r_output(printed: pd.DataFrame, design: Design) -> str:
    parts = ["R sees codes in place of labels:"]
    parts += [f"  {code} is {name}" for code, name in design.terms().items() if code != name]
    dims = printed["dim"].to_numpy()
    for dim in np.unique(dims):
        parts += [f"\n== H{dim} ==\n", *printed["line"].to_numpy()[dims == dim]]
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
