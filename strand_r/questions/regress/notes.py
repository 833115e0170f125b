"""Notes on contrasts, and on effects that differ within and between subjects."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from strand_r._wording import dimension
from strand_r.inference.design import Design
from strand_r.inference.effect_notes import coefficient_notes, floor_notes, unsettled_notes
from strand_r.inference.notes import Note, records
from strand_r.inference.options import SharedOptions, significance
from strand_r.report.tables import hazard_ratio

Row = dict[str, Any]
# Every study with visits gets this test, so it must seldom warn by chance.
_CLEARLY = 0.02


def differing(within_between: pd.DataFrame) -> Iterator[tuple[Row, Row, Row, bool]]:
    """The three rows of each coefficient whose effects differ, and whether they clearly do."""
    rows = records(within_between.dropna(subset="conf_low"))
    parts = {(row["dim"], row["coefficient"], row["part"]): row for row in rows}
    for (dim, coefficient, part), row in parts.items():
        within, between = (parts.get((dim, coefficient, x)) for x in ("within", "between"))
        if part == "difference" and within and between:
            yield within, between, row, row["p_adjusted"] <= _CLEARLY


def within_between_notes(table: pd.DataFrame, options: SharedOptions) -> Iterator[Note]:
    for within, between, _, is_clear in differing(table):
        yield Note(
            f"{dimension(within['dim'])}, {within['coefficient']}: the effect "
            f"{'differs' if is_clear else 'may differ'} within and between levels of "
            f"{options.cluster!r}. The hazard ratio is {hazard_ratio(within)} within and "
            f"{hazard_ratio(between)} between, and the one in effects is a blend of the two. Only "
            "the first shows change in a subject: report both, from within_between.",
            warn=is_clear,
            check="within_between",
        )


def contrast_notes(
    table: pd.DataFrame, design: Design, options: SharedOptions, asked: bool
) -> Iterator[Note]:
    """A contrast that nobody `asked` for gets notes only if it is a finding."""
    if not asked:
        table = table[table["p_adjusted"] <= significance(options.confidence_level)]
    for row in records(table):
        at = f" at {row['at']}" * bool(row["at"])
        where = f"{dimension(row['dim'])}, {row['variable']} {row['contrast']}{at}"
        for note in (
            *coefficient_notes(where, row, design, options),
            *unsettled_notes(where, row, options),
            *floor_notes(where, row["p_floor"], row["exact"], options),
        ):
            yield note._replace(check="contrast")
