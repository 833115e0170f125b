"""Signs that the left-hand side does not say what was meant."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from strand_r._missing import suspected_codes, suspected_labels, unknown_labels
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.inference.checks import code_notes
from strand_r.inference.cohorts import Cases, complete_cases, find_column
from strand_r.inference.formula import Column
from strand_r.inference.notes import RARELY, Note
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.response import CENSORING, Count, Outcome
from strand_r.questions.prognosis.response_formula import Response, Value, columns, matches
from strand_r.questions.prognosis.response_values import is_value, values_of

_NO_EVENT = re.compile(r"cens|cnsr|alive|living|survived|survivor|event.?free", re.IGNORECASE)
_FOLLOW_UP = re.compile(r"surviv|follow.?up|time.?to|futime|^(os|pfs|dfs|rfs)($|[\W_])", re.I)
_DURATION = re.compile(r"(^|[\W_])(time|days|weeks|months|years)($|[\W_])", re.IGNORECASE)
_STATUS = re.compile(r"^(status|event)$|died|dead|death|vital|cens|cnsr", re.IGNORECASE)
_NEGATIVE = re.compile(
    r"(n|no|not|neg|negative|absent|false|benign|control|healthy|alive|living)(\b|_)|0\b|non|.*-$",
    re.IGNORECASE,
)


def response_notes(
    rows: pd.DataFrame, names: list[Any], response: Response, outcome: Outcome, has_cause: bool
) -> Iterator[Note]:
    """`rows` has a row for each subject, and `names` their names."""
    unknown = []
    for name in dict.fromkeys(find_column(rows, column.name) for column in response.columns()):
        values = rows[name]
        labels = unknown_labels(values.unique())
        codes = [*suspected_codes(values), *suspected_labels(values, usual=True), *labels]
        yield from (note._replace(warn=True) for note in code_notes(values, codes, names))
        unknown += codes
    yield from _unmatched(rows, response.value, outcome)
    if outcome.family == "survival":
        yield from _inverted(response.value, outcome, has_cause)
        if not has_cause:
            yield from _other_statuses(
                [x for x in outcome.counts if x.value not in unknown], outcome
            )
    elif outcome.family == "binary":
        yield from _order_of_labels(rows, response.value, outcome)
    elif any(_is_follow_up(column.name, rows) for column in response.columns()):
        yield Note(
            f"The outcome {outcome.text} looks like a follow-up time, and was analysed as a plain "
            "number, which ignores censoring. Write Surv(time, event).",
            True,
            "ignored_censoring",
        )


def _is_follow_up(name: str, rows: pd.DataFrame) -> bool:
    """Any length of time may be one, if the table also has a status."""
    has_status = any(_STATUS.search(str(column)) for column in rows)
    return bool(_FOLLOW_UP.search(name) or (has_status and _DURATION.search(name)))


def with_counts(counts: list[Count]) -> str:
    return listing((f"{r_level(x.value)} ({x.n_subjects:,})" for x in counts), 12)


def _unmatched(rows: pd.DataFrame, value: Value | None, outcome: Outcome) -> Iterator[Note]:
    for match in matches(value):
        if absent := [x for x in match.values if not is_value(rows, match.column, x).any()]:
            yield Note(
                f"{match.column.name!r} is never {listing(map(r_level, absent))}, and "
                f"{outcome.n_events:,} of {counted(len(rows), 'subject')} count as events. Check "
                "how that column is coded.",
                True,
                "event_coding",
            )


def _inverted(value: Value | None, outcome: Outcome, has_cause: bool) -> Iterator[Note]:
    lead = f"The {counted(outcome.n_events, 'event')} are the subjects for whom {outcome.event}"
    labels = [x for x in outcome.counts if x.event == 1 and isinstance(x.value, str)]
    if isinstance(value, Column) and _NO_EVENT.search(value.name) and not has_cause:
        choices = " or ".join(f"{outcome.status} == {r_level(x.value)}" for x in outcome.counts)
        yield Note(
            f"{lead}, though that name suggests that they had none. If so, every result is wrong. "
            f"In Surv(), write whichever marks the event: {choices}.",
            True,
            "event_coding",
        )
    elif survivors := [x for x in labels if CENSORING.search(x.value)]:
        yield Note(
            f"{lead}. That includes {with_counts(survivors)}, which suggests that they had no "
            "event. If so, every result is wrong.",
            True,
            "event_coding",
        )


def _other_statuses(counts: list[Count], outcome: Outcome) -> Iterator[Note]:
    rest = [count for count in counts if count.event == 0]
    if len(rest) > 1 and not all(CENSORING.search(r_level(x.value)) for x in rest):
        yield Note(
            f"Several values of {outcome.status} count as censored: {with_counts(rest)}. If one is "
            f"another name for the event, list both, as in {outcome.status} %in% c(...). If one is "
            "a competing event, the hazard ratios are cause-specific, and one minus the predicted "
            f"survival overstates the risk. For that risk, give Surv() {outcome.status} itself, "
            "and name the event with cause=. To censor them all, add censored= with these values.",
            True,
            "competing_events",
        )


def _order_of_labels(rows: pd.DataFrame, value: Value | None, outcome: Outcome) -> Iterator[Note]:
    """Quiet where the user gave the order, or the first label plainly denies the second."""
    if not isinstance(value, Column):
        return
    values = values_of(rows, value)
    if values.dtype.kind in "biuf" or isinstance(values.dtype, pd.CategoricalDtype):
        return
    first, second = (str(count.value) for count in outcome.counts)
    if not _NEGATIVE.match(first) or _NEGATIVE.match(second):
        yield Note(
            f"{second} was taken as the event, and not {first}, only because it sorts last. R may "
            "sort them otherwise. Write whichever is the event: "
            f'{outcome.status} == "{first}" or {outcome.status} == "{second}".',
            True,
            "event_coding",
        )


def dropped_notes(
    cases: Cases, cluster: Any, response: Response, outcome: Outcome
) -> Iterator[Note]:
    """Whether the subjects that missing="drop" left out differ plainly in their outcome."""
    if response.value is None or not len(cases.left_out):
        return
    whole = cases.whole
    if cluster is not None:  # A subject who lost only some diagrams is still there.
        kept_first = pd.concat([cases.frame, whole.loc[cases.left_out]])
        whole = kept_first[kept_first[cluster].isna() | ~kept_first.duplicated(cluster)]
    with suppress(InputError):  # Rows that were left out need not be sound.
        rows = complete_cases(whole, [x.name for x in columns(response.value)], "drop").frame
        values, lost = values_of(rows, response.value), rows.index.isin(cases.left_out)
        if lost.any() and (said := _difference(values, lost, outcome)):
            yield Note(
                f"Those left out for a missing value differ in their outcome: {said}. The rest "
                "are then no fair sample, and every result may be biased. Fill in what is missing: "
                "a subject without the event still needs the time of their last follow-up.",
                True,
                "informative_missing",
            )


def _difference(values: pd.Series, lost: Any, outcome: Outcome) -> str:
    from scipy import stats  # It is slow to load, and seldom needed.

    if outcome.family == "numeric":
        if not stats.mannwhitneyu(values[lost], values[~lost]).pvalue < 5 * RARELY:
            return ""
        return f"its median is {values[lost].median():.3g}, against {values[~lost].median():.3g}"
    events = [x.value for x in outcome.counts if x.event == 1]
    is_counted = values.name is not None and str(values.name).lower() in outcome.status.lower()
    had = values.isin(events).to_numpy() if is_counted else _as_events(values)
    table = [[np.sum(had[side]), np.sum(~had[side])] for side in (lost, ~lost)]
    # To lose everyone without the event is plain however few they are.
    if stats.fisher_exact(table).pvalue >= 5 * RARELY and (table[1][1] > 0 or table[0][1] == 0):
        return ""
    return (
        f"{table[0][0]:,} of {lost.sum():,} had the event, against {table[1][0]:,} of the "
        f"{np.sum(~lost):,} who were kept"
    )


def _as_events(values: pd.Series) -> Any:
    return (values == max(values.max(), 1)).to_numpy()
