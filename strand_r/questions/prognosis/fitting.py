"""Patients' cohorts on their way to R, and its tables on their way back."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import compress
from typing import Any

import pandas as pd

from strand_r import rbridge
from strand_r.diagrams.lifetimes import unstated_cut_off
from strand_r.errors import InputError, warn_user
from strand_r.inference.asking import Options, Study, ask_r, check_options, read_study
from strand_r.inference.cohorts import as_cohorts, find_column, subject_names
from strand_r.inference.crossing import Crossing, r_result
from strand_r.inference.file_checks import code_notes, incomplete_notes
from strand_r.inference.notes import Note
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.response import Count, Outcome
from strand_r.questions.prognosis.results import PrognosisResults
from strand_r.rbridge.values import WithAttributes

_SURV_PARTS = ("start", "stop", "time", "status")


def read_patients(cohorts: Any, options: Options) -> Study:
    """R's Surv column `os` is read from a file as os.time and os.status, and so on."""
    frame = as_cohorts(cohorts, "group", options.columns)
    names = [find_column(frame, name) for name in options.outcome_columns]
    if len(names) == 1 and names[0] not in frame:
        names = [find_column(frame, f"{names[0]}.{part}") for part in _SURV_PARTS]
    study = read_study(frame, replace(options, outcome_columns=tuple(names)))
    cases, cluster = study.cases, find_column(frame, options.settings["cluster"])
    if cluster in frame and find_column(frame, "subject") not in frame:  # Notes name rows by it.
        cases = replace(cases, frame=cases.frame.assign(subject=frame[cluster]))
    return replace(study, cases=cases)


def ask_of_patients(study: Study, *notes: Note) -> dict[str, Any]:
    """The fields that a prognosis and a validation share."""
    cases, left_out = study.cases, None
    if len(cases.left_out):
        with suppress(InputError):  # Rows that were left out need not be sound.
            columns = {*cases.used, find_column(cases.whole, "subject"), "diagram"}
            rows = cases.whole.loc[cases.left_out, cases.whole.columns.isin(columns)]
            left_out = study.crossing(rows).table()
    fields = ask_r(study, [*notes, *_missing_codes(study)], left_out=left_out)
    diagrams, settings = fields["diagrams"], fields["provenance"]["settings"]
    names = diagrams.drop_duplicates("unit")["subject"].array
    for table in (fields[x] for x in ("subjects", "held_out", "risks") if x in fields):
        table["subject"] = names.take(table["unit"].to_numpy(dtype=int) - 1)
    if settings["cluster"] is not None or len(names) < len(study.diagrams):
        settings["cluster"] = find_column(cases.whole, settings["cluster"] or "subject")
    settings["time"] = "persistence"
    return fields | {"outcome": _outcome(fields["outcome"], study.crossing())}


def _missing_codes(study: Study) -> Iterator[Note]:
    frame, cluster = study.cases.frame, study.options.settings["cluster"]
    names = frame.get(find_column(frame, cluster), pd.Series(subject_names(frame), frame.index))
    rows = frame[~names.duplicated()]
    for values in (rows[name] for name in study.options.outcome_columns if name in rows):
        notes = code_notes(values, values.unique(), names[rows.index].tolist())
        yield from (note._replace(warn=True) for note in notes)


def _outcome(read: dict[str, Any], crossing: Crossing) -> Outcome:
    texts = ("family", "text", "time", "event", "n_events", "entry", "status")
    counts = []
    if "counts" in read:
        table, column = read["counts"], read.get("column")
        values = table["value"].tolist()
        values = values if column is None else crossing.labels(column.item(), values)
        counts = list(map(Count, values, *(table[x].tolist() for x in Count._fields[1:])))
    return Outcome(
        **{name: read[name].item() for name in texts if name in read},
        columns=tuple((name, x.item()) for name, x in dict(read["columns"]).items()),
        counts=tuple(counts),
    )


def fit_prognosis(cohorts: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Prognosis`."""
    fields = ask_of_patients(read_patients(cohorts, check_options("prognosis", given)))
    del fields["cut_offs"]
    for name in ("effects", "single_effects"):
        fields[name]["dim"] = fields[name]["dim"].astype("Int64")
    for tests in (fields["tests"], fields["modifier_tests"]):
        tests["dim"] = pd.Series([x if x == "all" else int(x) for x in tests["dim"]], dtype=object)
    fields["scores"] = pd.DataFrame(fields["scores"]).reindex(fields["subjects"].index)
    outcome = fields["outcome"]
    fields["provenance"]["theta"] = float(fields.pop("theta").item())
    fields["provenance"]["studentised"] = outcome.competing or outcome.family == "numeric"
    return fields


def censored_in(cohorts: Any, given: Mapping[str, Any], *, required: bool = False) -> Any:
    """`censored=` for a part of a cohort, which may lack some of the values that it names. In the
    whole cohort each is `required`.
    """
    if given.get("censored") is None:
        return None
    options = check_options("prognosis", {"cluster": None, "reference": None, **given})
    table = Crossing(as_cohorts(cohorts, "group", options.columns)).table()
    occurs = rbridge.call("censored_in", data=table, required=required, **options.for_r)
    return list(compress(options.settings["censored"], occurs))


def r_prognosis(result: PrognosisResults) -> WithAttributes:
    """What R needs of a result, to make its model or its own objects, or to pool it."""
    tables = ("subjects", "diagrams", "effects", "scores", "loadings", "standards", "risks")
    fit = r_result(result, *tables, "aspect_values", "accuracy", "checks")
    settings, outcome = result.provenance["settings"], result.outcome
    fit.value["settings"] |= {name: settings[name] for name in ("times", "censored", "cause")}
    fit.value["settings"]["topology"] = result._topology
    fit.value["outcome"] = asdict(outcome) | {
        "competing": outcome.competing,
        "columns": dict(outcome.columns),
        "counts": {"value": [r_level(x.value) for x in outcome.counts]},
    }
    return fit


def _hashable(frame: pd.DataFrame) -> pd.DataFrame:
    """With text for lists and arrays, so that any column's values can be compared."""
    frame = frame.copy()
    for name, values in frame.items():
        if name != "diagram" and not all(isinstance(value, Hashable) for value in values):
            frame[name] = values.map(lambda value: repr(pd.Series(value, dtype=object).tolist()))
    return frame


def summarise(cohorts: Any, given: Mapping[str, Any]) -> pd.DataFrame:
    """The table of `subject_summaries`."""
    options = check_options("summaries", given)
    study = read_study(cohorts, options)
    frame = study.cases.frame
    crossing = Crossing(_hashable(frame))
    found = rbridge.call("summary_parts", data=crossing.cohorts(study.diagrams), **options.for_r)
    notes = [x for x in crossing.notes(found["checks"]) if x.warn or x.check == "varying_columns"]
    notes += incomplete_notes(study.cases)
    if given["max_filtration"] is None and (text := unstated_cut_off(study.diagrams)):
        notes.append(Note(text, warn=True))
    for note in (x for x in notes if x.warn or x.check == "incomplete_cases"):
        warn_user(note.text)
    kept = frame[[name for name in frame if str(name) in found["columns"]]].iloc[found["rows"] - 1]
    table = kept.join(found["table"].iloc[:, len(found["columns"]) :].set_axis(kept.index))
    table = study.cases.with_own_index(table, cohorts)
    table.attrs = {
        "notes": tuple(note.text for note in notes),
        "horizons": dict(zip(study.dims, found["horizons"].tolist(), strict=True)),
    }
    return table
