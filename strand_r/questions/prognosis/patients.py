"""Cohorts as patients with an outcome, for a fit or for a saved model's validation."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted
from strand_r.errors import InputError
from strand_r.inference.cohorts import Cases, as_cohorts, complete_cases, find_column
from strand_r.inference.features import Features
from strand_r.inference.notes import Note, incomplete_notes
from strand_r.inference.options import SharedOptions
from strand_r.inference.sets import check_one_set
from strand_r.questions.prognosis.response import Outcome, read_outcome, with_surv_column
from strand_r.questions.prognosis.response_formula import Response
from strand_r.questions.prognosis.response_notes import dropped_notes, response_notes
from strand_r.questions.prognosis.subjects import Subjects, find_subjects

# With fewer events before a time, or subjects left after it, accuracy there is mostly noise.
_FEWEST_AT_A_TIME = 10


@dataclass(frozen=True, eq=False)
class Patients:
    """`rows` and `values` have a row for each subject: the user's columns, and those for R."""

    cases: Cases
    subjects: Subjects
    rows: pd.DataFrame
    response: Response
    outcome: Outcome
    values: pd.DataFrame
    has_cause: bool

    def name_subjects(self, table: pd.DataFrame) -> None:
        names = self.subjects.names.array.take(table["unit"].to_numpy(dtype=np.intp) - 1)
        table.insert(list(table).index("unit"), "subject", names)

    def tables(self, features: Features, *further: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The result's `subjects`, with any `further` columns, and its `diagrams`."""
        unit = pd.Series(np.arange(1, len(self.values) + 1), name="unit")
        subjects = pd.concat([unit, self.values, *further], axis="columns")
        diagrams = features.counts.copy()
        diagrams.insert(2, "unit", self.subjects.unit[diagrams["diagram"] - 1])
        for table in (subjects, diagrams):
            self.name_subjects(table)
        return {"subjects": subjects, "diagrams": diagrams}

    def notes(self, times: Sequence[float]) -> Iterator[Note]:
        """On how the outcome was read, and on who was left out."""
        names, reading = self.subjects.names.tolist(), (self.response, self.outcome)
        yield from response_notes(self.rows, names, *reading, self.has_cause)
        yield from incomplete_notes(self.cases)
        yield from dropped_notes(self.cases, self.subjects.cluster, *reading)
        for time in times:
            events, left = _around(self.values, time)
            if min(events, left) < _FEWEST_AT_A_TIME:
                yield Note(
                    f"There are {counted(events, 'event')} up to the time {time:g}, and "
                    f"{counted(left, 'subject')} at risk after it. Accuracy there is unreliable, "
                    "and its intervals may be too narrow.",
                    True,
                    "few_at_time",
                )


def read_patients(
    cohorts: Any,
    response: Response,
    covariates: list[str],
    options: SharedOptions,
    cause: Hashable,
    censored: Sequence[Hashable] | None,
) -> Patients:
    named = [*(column.name for column in response.columns()), *covariates, *options.strata]
    whole = as_cohorts(cohorts, "group", [*named, options.cluster])
    response = with_surv_column(response, whole)
    left = [column.name for column in response.columns()]
    _check_roles(whole, left, [*covariates, *options.strata, options.cluster])
    roles: dict[Hashable, str] = dict.fromkeys([*left, *covariates], "formula")
    roles |= dict.fromkeys(options.strata, "strata")
    cases = check_one_set(complete_cases(whole, [*roles, options.cluster], options.missing))
    subjects = find_subjects(cases.frame, options.cluster)
    rows = subjects.rows(roles)
    outcome, values = read_outcome(rows, response, cause, censored)
    values.insert(0, "n_diagrams", subjects.n_diagrams)
    return Patients(cases, subjects, rows, response, outcome, values, cause is not None)


def _check_roles(frame: pd.DataFrame, left: list[str], others: list[Hashable]) -> None:
    used = {find_column(frame, name) for name in others}
    if both := [name for name in left if find_column(frame, name) in used]:
        raise InputError(
            f"column {both[0]!r} is part of the outcome, so it cannot also be a covariate, the "
            "strata or the cluster. For a change from baseline, put the later value on the left."
        )


def check_survival(times: Sequence[float], family: str) -> None:
    if times and family != "survival":
        raise InputError(f"times applies to a survival outcome, and this one is {family}.")


def check_horizons(times: Sequence[float], patients: Patients) -> None:
    """Accuracy at a time compares those who had the event by then with those still at risk."""
    check_survival(times, patients.outcome.family)
    values = patients.values
    for time in times:
        if 0 in _around(values, time):
            raise InputError(
                f"accuracy at the time {time:g} needs an event by then, and a subject at risk "
                f"after it. The first event is at {values['time'][values['event'] == 1].min():g} "
                f"and follow-up ends at {values['time'].max():g}, in the units of "
                f"{patients.outcome.time}."
            )


def _around(values: pd.DataFrame, time: float) -> tuple[int, int]:
    """How many had the event by then, and how many are at risk just after."""
    later = values["time"] > time
    entered = values.get("entry", -np.inf) <= time
    return int((~later & (values["event"] == 1)).sum()), int((later & entered).sum())
