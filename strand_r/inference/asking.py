"""What every question does: check its options, hand its cohorts to R, and keep what comes back."""

import platform
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strand_r import rbridge
from strand_r._checks import check_choice, one_or_several
from strand_r._progress import progress
from strand_r._version import __version__
from strand_r._wording import dimension
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError
from strand_r.inference.cohorts import (
    Cases,
    as_cohorts,
    column_names,
    complete_cases,
    diagrams_of,
    find_column,
)
from strand_r.inference.crossing import Crossing, Describer, r_label, restore_labels, typed
from strand_r.inference.design import Design
from strand_r.inference.file_checks import file_notes
from strand_r.inference.notes import Note, checks_table, warn_of
from strand_r.inference.results import FORMAT_VERSION
from strand_r.inference.sets import check_one_set, set_notes

# The options that R never sees.
_OF_PYTHON = ("progress", "by", "n_jobs", "anchor", "regions", "names")
# The tables that keep R's codes.
_IN_CODES = ("absent", "region_values")
_NAMING_COLUMNS = ("strata", "adjust", "cluster")
_NAMING_LABELS = ("group", "reference", "cause", "censored")
_SEVERAL = ("dims", "margin", "terms", "times", "topology")


@dataclass(frozen=True)
class Options:
    """A question's options, which R has checked.

    `settings` are those that a result records, and `for_r` the arguments of R's function.
    `variables` are the columns of the model, and `unwrapped` those that a formula has outside
    factor(). `n_steps` is the number of permutations that the progress bar counts.
    """

    question: str
    settings: dict[str, Any]
    for_r: dict[str, Any]
    n_steps: int
    variables: tuple[str, ...]
    unwrapped: tuple[str, ...]
    outcome_columns: tuple[Hashable, ...]

    @property
    def takes_by(self) -> bool:
        """Whether a message may advise `by=`."""
        return self.question not in ("summaries", "predict", "validate")

    @property
    def columns(self) -> list[Hashable]:
        """All that each analysed diagram must have."""
        strata, cluster = self.settings.get("strata", ()), self.settings["cluster"]
        return [*self.outcome_columns, *self.variables, *strata, cluster]


def check_options(question: str, given: Mapping[str, Any]) -> Options:
    """Each option in its one form, or an error that says what is wrong with it."""
    check_choice("progress", given.get("progress"), (None, False, True))
    settings = {name: value for name, value in given.items() if name not in ("by", "n_jobs")}
    settings |= {name: column_names(name, given[name]) for name in _NAMING_COLUMNS if name in given}
    for_r = {name: _for_r(name, x) for name, x in settings.items() if name not in _OF_PYTHON}
    reply = rbridge.call("checked_options", question=question, options=for_r)
    checked = reply["settings"]
    for name in settings.keys() & checked.keys() - {*_NAMING_COLUMNS, *_NAMING_LABELS}:
        values = None if checked[name] is None else checked[name].tolist()
        if name == "horizon" and isinstance(given[name], Mapping):
            settings[name] = dict(zip(map(int, given[name]), values or (), strict=True))
        elif name == "times" or given[name] is not None:
            settings[name] = tuple(values or ()) if name in _SEVERAL else values and values[0]
    if settings.get("censored") is not None:
        settings["censored"] = tuple(one_or_several(settings["censored"]))
    if "formula" in settings:
        settings["reference"] = dict(settings["reference"] or {})
    cluster, *nested = settings["cluster"] or (None,)
    settings |= {"cluster": cluster, "nested": tuple(nested), "people": [None, *nested][-1]}
    columns = {role: tuple(names) for role, names in reply["columns"].items()}
    return Options(question, settings, for_r, reply["first_look"].item(), **columns)


def _for_r(option: str, value: Any) -> Any:
    if option in _NAMING_COLUMNS:
        return list(map(str, value))
    if option == "reference" and isinstance(value, Mapping):
        return {name: _for_r(option, level) for name, level in value.items()}
    if option == "censored" and value is not None:
        return list(map(r_label, one_or_several(value)))
    if option in _NAMING_LABELS and isinstance(value, Hashable):
        return str(value) if option == "group" else r_label(value)
    if option == "formula" and not isinstance(value, str):
        raise InputError(
            f'formula must be text, such as "age + sex", not a {type(value).__name__}.'
        )
    is_several = option in _SEVERAL and option != "margin" and value is not None
    return one_or_several(value) if is_several else value


@dataclass(frozen=True, eq=False)
class Study:
    """The `cases` that are analysed, and their `diagrams`."""

    options: Options
    cases: Cases
    diagrams: list[Diagram]

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimensions asked for, or else all that the diagrams hold."""
        held = {dim for diagram in self.diagrams for dim in diagram.dims}
        if not (dims := self.options.settings["dims"] or tuple(sorted(held))):
            raise InputError("every diagram is empty, so there is nothing to compare.")
        return dims

    def crossing(self, rows: pd.DataFrame | None = None) -> Crossing:
        """Of the cases, or of other `rows` of the cohorts."""
        rows = (self.cases.frame if rows is None else rows).copy()
        for name in rows.columns.drop("diagram").intersection(self.options.outcome_columns):
            rows[name] = typed(rows[name])
        return Crossing(rows)


def read_study(cohorts: Any, options: Options) -> Study:
    settings = options.settings
    whole = as_cohorts(
        cohorts, settings.get("group", "group"), [*options.columns, *settings["nested"]]
    )
    cases = complete_cases(whole, options.columns, settings["missing"])
    check_one_set(cases, options.takes_by)
    return Study(options, cases, diagrams_of(cases.frame))


def ask_r(
    study: Study,
    notes: Iterable[Note] = (),
    describe: Describer | None = None,
    regions: list[Any] | None = None,
    **more: Any,
) -> dict[str, Any]:
    """The fields of a result. `notes` join R's findings, and the warnings among them are issued.

    Located features are given columns by `describe`, with codes into `regions`. The cohorts that R
    gets also have the parts in `more`.
    """
    options, crossing = study.options, study.crossing()
    if regions is not None:
        more["regions"] = list(map(str, regions))
    n_steps = options.n_steps + options.settings.get("n_bootstrap", 0) * len(study.dims)
    shown = options.settings["progress"]
    with progress(total=n_steps, description="Resampling", enabled=shown) as bar:
        found = rbridge.call(
            f"strand_{options.question}",
            data=crossing.cohorts(study.diagrams, describe, **more),
            **options.for_r,
            tick=bar.update,
            quiet=True,
        )
    design = crossing.design(found.pop("design"), regions)
    from_r = crossing.notes(found.pop("checks"))
    of_files = file_notes(study.cases, study.diagrams, design, options.settings["max_filtration"])
    checks = checks_table([*of_files, *set_notes(study.cases, options.takes_by), *from_r, *notes])
    warn_of(checks)
    scales = dict(zip(study.dims, found.pop("time_scales").tolist(), strict=True))
    used, printed = found.pop("settings"), found.pop("output")
    tables = {
        name: restore_labels(table, design)
        if isinstance(table, pd.DataFrame) and name not in _IN_CODES
        else table
        for name, table in found.items()
    }
    for name in tables.keys() & {"diagrams", "primary_values"}:
        _name_subjects(tables[name], study)
    settings = {name: x for name, x in options.settings.items() if name != "progress"}
    record = provenance(settings | {"dims": study.dims}, scales, study.cases)
    if settings.get("terms"):
        record["settings"]["terms"] = tuple(map(design.spelled, used["terms"].tolist()))
    if "withheld" in used:
        record["withheld"] = used["withheld"].to_dict("list")
    if "tested" in used:
        record["r_settings"] = {"tested": used["tested"].item()}
        record["settings"]["term"] = design.spelled(used["tested"].item())
    return tables | {
        "checks": checks,
        "notes": tuple(checks["message"]),
        "provenance": record,
        "cohorts": study.cases.stored(study.diagrams, located=regions is not None),
        "r_output": r_output(printed, design),
        "design": design,
    }


def _name_subjects(diagrams: pd.DataFrame, study: Study) -> None:
    frame, cluster = study.cases.frame, study.options.settings["cluster"]
    names = frame.get(find_column(frame, "subject" if cluster is None else cluster), frame.index)
    diagrams["subject"] = names.to_numpy()[diagrams["diagram"] - 1]


def r_output(printed: pd.DataFrame, design: Design) -> str:
    """What R printed, under a heading for each dimension or, in a prognosis, each model."""
    parts, by_dim = [], "dim" in printed
    if by_dim:
        parts += ["R's own p-values and intervals below count features as independent.", ""]
    if codes := [f"  {code} is {name}" for code, name in design.terms().items() if code != name]:
        parts += ["R sees codes in place of labels:", *codes]
    headings = printed["dim"].map(dimension) if by_dim else printed["model"]
    for heading, lines in printed["line"].groupby(headings, sort=False):
        parts += [f"\n== {heading} ==\n", *lines]
    return "\n".join(parts)


def provenance(settings: dict[str, Any], scales: dict[int, float], cases: Cases) -> dict[str, Any]:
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
        "time_scales": scales,
        "incomplete_rows": tuple(cases.left_out.tolist()),
    }
