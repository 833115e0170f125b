"""Forest plots of groups, of strata and of scenarios."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from strand_r.errors import InputError
from strand_r.questions.compare.pairs import corrected_pairs, correction, group_labels, versus
from strand_r.questions.compare.plots.selection import choose_pairs
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import labels
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Canvas, guide_style
from strand_r.report.figures.forest import (
    LINE,
    PADDING,
    WIDEST_TITLE,
    WIDTH,
    Section,
    draw_rows,
    units_of_inference,
)
from strand_r.report.figures.lettering import NORMAL, n_lines
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import p_equals

if TYPE_CHECKING:
    from strand_r.report.figures.canvas import Plot


_SCENARIO = ("scenario", "dim", "group", "reference", "n_subjects", "hr", "se")


_PAPERS = {"hr_low": "conf_low", "hr_high": "conf_high", "p_permutation": "p_value"}


_READING = "Above 1, features die sooner than in the group compared with."


def plot_forest(
    result: ComparisonResults,
    dims: Dims = None,
    *,
    all_pairs: bool = False,
    ax: "Plot | None" = None,
) -> "Plot":
    """The hazard ratio of each group against the reference, or of all pairs, in each dimension."""
    chosen, names = selection.choose_dims(result, dims), group_labels(result)
    pairs = corrected_pairs(result)
    sections: list[Section] = []
    if len(names) == 2:
        rows = [rows_of(pairs, dim=dim).to_dict("records")[0] for dim in chosen]
        sections.append((versus(rows[0]), [(labels.dimension(row["dim"]), row) for row in rows]))
    else:
        for dim in chosen:
            for reference in names[:-1] if all_pairs else names[:1]:
                rows = rows_of(pairs, dim=dim, reference=reference).to_dict("records")
                title = f"{labels.dimension(dim)}, against {plain(reference)}"
                sections.append((title, [(plain(row["group"]), row) for row in rows]))
    canvas = Canvas(1, ax, width=WIDTH)
    header = labels.with_level(result, "HR", pairs["conf_low"])
    height = draw_rows(canvas.axes[0], sections, header)
    corrected = f"They have {correction(result)} over all pairs." * (len(names) > 2)
    caption = [
        _READING,
        units_of_inference(pairs),
        corrected * bool(pairs["p_value"].notna().any()),
    ]
    return canvas.finish(caption, height)


def plot_stratum_forest(
    result: ComparisonResults, dims: Dims = None, *, ax: "Plot | None" = None
) -> "Plot":
    """Each stratum's own hazard ratio, over that of all, with the test that they differ."""
    if not labels.is_stratified(result):
        raise InputError("this result has no strata. Pass strata= to compare.")
    sections: list[Section] = []
    for pair in choose_pairs(result, dims, None):
        rows = rows_of(result.stratum_effects, dim=pair["dim"], group=pair["group"])
        entries = [
            (f"{plain(row['stratum'])} ({row['n_subjects']:,})", row)
            for row in rows.to_dict("records")
        ]
        title = f"{labels.dimension(pair['dim'])}: {versus(pair)}"
        sections.append((title, [*entries, ("All strata", pair)]))
    canvas = Canvas(1, ax, width=WIDTH)
    header = labels.with_level(result, "HR", result.summary["conf_low"])
    height = draw_rows(canvas.axes[0], sections, header)
    tested = result.heterogeneity[
        result.heterogeneity["dim"].isin(selection.choose_dims(result, dims))
    ]
    tests = [
        f"{p_equals(row['p_value'])} {labels.for_dimension(row['dim'])}"
        for row in tested.to_dict("records")
    ]
    caption = [
        f"Levels of {labels.strata_name(result)}, with their numbers of subjects.",
        _READING,
        "Intervals are subject-level, and need two subjects in each group.",
        f"Heterogeneity: {labels.listed(tests)}." if tests else "",
    ]
    return canvas.finish(caption, height)


def plot_sensitivity(
    table: pd.DataFrame,
    dims: Dims = None,
    *,
    groups: Any = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """A forest plot of the table from `sensitivity`, a panel for each dimension and group."""
    table = _scenarios(table)
    parts = [
        rows
        for group in selection.choose("groups", groups, table["group"].drop_duplicates().tolist())
        for dim in selection.choose("dims", dims, table["dim"].drop_duplicates().tolist())
        if (rows := rows_of(table, dim=dim, group=group)).size
    ]
    if not parts:
        raise InputError(f"the table has no rows for dims={dims!r} and groups={groups!r}.")
    canvas = Canvas(len(parts), ax, columns, WIDTH)
    height = 0.0
    for part, panel in zip(parts, canvas.axes, strict=True):
        records = part.to_dict("records")
        title = f"{labels.dimension(records[0]['dim'])}: {versus(records[0])}"
        entries = [(f"{plain(row['scenario'])} ({row['n_subjects']:,})", row) for row in records]
        header = "HR (CI)" if part["conf_low"].notna().any() else "HR"
        height = max(height, draw_rows(panel, [(title, entries)], header))
        for whole in rows_of(part, scenario="all")["hr"].dropna():
            top = LINE * n_lines(lettering.wrap(title, WIDEST_TITLE, NORMAL)) + PADDING
            panel.plot([whole, whole], [top, panel.get_ylim()[0]], gid="all", **guide_style(":"))
    caption = [
        "Numbers of subjects are in brackets.",
        "Dotted: the estimate from all." * bool((table["scenario"] == "all").any()),
        _READING,
        units_of_inference(table),
        "NA: see the table's reason column." * any(part["hr"].isna().any() for part in parts),
    ]
    return canvas.finish(caption, height)


def _scenarios(table: Any) -> pd.DataFrame:
    """Tables stored by version 0.1 have only the paper's interval and test, which then serve."""
    if isinstance(table, pd.DataFrame) and "p_value" not in table:
        table = table.drop(columns=list(_PAPERS.values()), errors="ignore").rename(columns=_PAPERS)
    needed = [*_SCENARIO, *_PAPERS.values()]
    if not isinstance(table, pd.DataFrame) or table.empty or not set(needed) <= set(table):
        raise InputError(
            f"plot_sensitivity needs rows from sensitivity, with the columns {', '.join(needed)}."
        )
    return table
