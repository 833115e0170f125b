"""Forest plots: hazard ratios with their intervals, beside the numbers themselves."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from strand_r.errors import InputError
from strand_r.inference.effect_notes import is_infinite
from strand_r.inference.results import ModelResults, Results
from strand_r.report import labels
from strand_r.report.figures import lettering, selection
from strand_r.report.figures.canvas import Canvas, guide_style, line_style
from strand_r.report.figures.lettering import GAP, NORMAL, n_lines, width_of
from strand_r.report.figures.selection import Dims, rows_of
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p, p_equals
from strand_r.report.tables import Row, hazard_ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from strand_r.report.figures.canvas import Plot

# A heading, and under it each row's label and numbers.
Section = tuple[str, list[tuple[str, Row]]]

_WIDTH = 4.5
_WIDEST_LABEL, _WIDEST_TITLE = 100, 150
_LINE, _PADDING = 10, 3
_FURTHEST = 100
_FEWEST_DF = 2.5
# Ticks, in order of preference.
_ROUND_RATIOS = (10, 0.1, 100, 0.01, 2, 0.5, 5, 0.2, 3, 1.5, 1.2, 0.8, 0.7)
_RATIOS_NEAR_ONE = (1.1, 0.9, 1.05, 0.95, 1.02, 0.98, 1.01, 0.99)
_SCENARIO = ("scenario", "dim", "group", "reference", "n_subjects", "hr", "se")
_PAPERS = {"hr_low": "conf_low", "hr_high": "conf_high", "p_permutation": "p_value"}
_READING = "Above 1, features die sooner than in the group compared with."


def plot_forest(
    result: Results, dims: Dims = None, *, all_pairs: bool = False, ax: "Plot | None" = None
) -> "Plot":
    """The hazard ratio of each group against the reference, or of all pairs, in each dimension."""
    chosen, names = selection.choose_dims(result, dims), labels.group_labels(result)
    pairs = labels.corrected_pairs(result)
    sections: list[Section] = []
    if len(names) == 2:
        rows = [rows_of(pairs, dim=dim).to_dict("records")[0] for dim in chosen]
        sections.append(
            (labels.versus(rows[0]), [(labels.dimension(row["dim"]), row) for row in rows])
        )
    else:
        for dim in chosen:
            for reference in names[:-1] if all_pairs else names[:1]:
                rows = rows_of(pairs, dim=dim, reference=reference).to_dict("records")
                title = f"{labels.dimension(dim)}, against {plain(reference)}"
                sections.append((title, [(plain(row["group"]), row) for row in rows]))
    canvas = Canvas(1, ax, width=_WIDTH)
    header = labels.with_level(result, "HR", pairs["conf_low"])
    height = _draw(canvas.axes[0], sections, header)
    corrected = f"They have {labels.correction(result)} over all pairs." * (len(names) > 2)
    caption = [_READING, _units(pairs), corrected * bool(pairs["p_value"].notna().any())]
    return canvas.finish(caption, height)


def plot_effects(result: ModelResults, dims: Dims = None, *, ax: "Plot | None" = None) -> "Plot":
    """The hazard ratio of each coefficient, in each dimension."""
    sections: list[Section] = []
    for dim in selection.choose_dims(result, dims):
        rows = rows_of(result.effects, dim=dim).to_dict("records")
        sections.append((labels.dimension(dim), [(plain(row["coefficient"]), row) for row in rows]))
    canvas = Canvas(1, ax, width=_WIDTH)
    header = labels.with_level(result, "HR", result.effects["conf_low"])
    height = _draw(canvas.axes[0], sections, header)
    reading = "For one unit, or against the reference level. Above 1, features die sooner."
    return canvas.finish([reading, _units(result.effects)], height)


def plot_stratum_forest(result: Results, dims: Dims = None, *, ax: "Plot | None" = None) -> "Plot":
    """Each stratum's own hazard ratio, over that of all, with the test that they differ."""
    if not labels.is_stratified(result):
        raise InputError("this result has no strata. Pass strata= to compare.")
    sections: list[Section] = []
    for pair in selection.choose_pairs(result, dims, None):
        rows = rows_of(result.stratum_effects, dim=pair["dim"], group=pair["group"])
        entries = [
            (f"{plain(row['stratum'])} ({row['n_subjects']:,})", row)
            for row in rows.to_dict("records")
        ]
        title = f"{labels.dimension(pair['dim'])}: {labels.versus(pair)}"
        sections.append((title, [*entries, ("All strata", pair)]))
    canvas = Canvas(1, ax, width=_WIDTH)
    header = labels.with_level(result, "HR", result.summary["conf_low"])
    height = _draw(canvas.axes[0], sections, header)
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
    canvas = Canvas(len(parts), ax, columns, _WIDTH)
    height = 0.0
    for part, panel in zip(parts, canvas.axes, strict=True):
        records = part.to_dict("records")
        title = f"{labels.dimension(records[0]['dim'])}: {labels.versus(records[0])}"
        entries = [(f"{plain(row['scenario'])} ({row['n_subjects']:,})", row) for row in records]
        header = "HR (CI)" if part["conf_low"].notna().any() else "HR"
        height = max(height, _draw(panel, [(title, entries)], header))
        for whole in rows_of(part, scenario="all")["hr"].dropna():
            top = _LINE * n_lines(lettering.wrap(title, _WIDEST_TITLE, NORMAL)) + _PADDING
            panel.plot([whole, whole], [top, panel.get_ylim()[0]], gid="all", **guide_style(":"))
    caption = [
        "Numbers of subjects are in brackets.",
        "Dotted: the estimate from all." * bool((table["scenario"] == "all").any()),
        _READING,
        _units(table),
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


def _units(table: pd.DataFrame) -> str:
    known = [("intervals", "conf_low"), ("permutation p-values", "p_value")]
    shown = " and ".join(name for name, column in known if table[column].notna().any())
    return f"The {shown} are subject-level." if shown else "There are no subject-level numbers."


def _draw(ax: "Axes", sections: list[Section], header: str) -> float:
    """The y axis counts points from the top. Returns the height in inches that the rows need."""
    rows = [row for _, entries in sections for _, row in entries]
    names = [name for _, entries in sections for name, _ in entries]
    left = min(max(width_of(name, NORMAL) for name in names), _WIDEST_LABEL) + GAP
    ratio_end = GAP + max(width_of(text, NORMAL) for text in [header, *map(hazard_ratio, rows)])
    p_end = ratio_end + GAP + width_of("<0.001", NORMAL)
    limits = _ratio_axis(ax, rows)

    def put(text: str, side: int, x: float, y: float, **style: Any) -> None:
        place, align = ("axes fraction", "data"), "right" if side else "left"
        for i, line in enumerate(text.split("\n")):
            offset = (x, -2.8 - _LINE * (i - (n_lines(text) - 1) / 2))
            lettering.write(
                ax, line, (side, y), offset, size=NORMAL, xycoords=place, ha=align, **style
            )

    y = 0.0
    put(header, 1, ratio_end, _LINE / 2, style="italic")
    put("p", 1, p_end, _LINE / 2, style="italic")
    for title, entries in sections:
        title = lettering.wrap(title, _WIDEST_TITLE * (1 if y == 0 else 1.5), NORMAL)
        put(title, 0, -left, y + _LINE * n_lines(title) / 2, weight="bold", gid="title")
        y += _LINE * n_lines(title) + _PADDING
        top = y
        for name, row in entries:
            name = lettering.wrap(name, _WIDEST_LABEL, NORMAL)
            middle = y + _LINE * n_lines(name) / 2
            put(name, 0, -left, middle, gid="label")
            put(hazard_ratio(row), 1, ratio_end, middle, gid="ratio")
            put(format_p(row["p_value"]) if "p_value" in row else "", 1, p_end, middle, gid="p")
            _marker(ax, row, middle, limits)
            y += _LINE * n_lines(name) + _PADDING
        ax.plot([1, 1], [top - 1, y + _PADDING], **guide_style())
        y += _PADDING
    ax.set(ylim=(y, 0), yticks=[])
    ax.spines["left"].set_visible(False)
    lettering.name_axes(ax, "Hazard ratio")
    return y / 72


def _marker(ax: "Axes", row: Row, y: float, limits: tuple[float, float]) -> None:
    if math.isnan(row["hr"]):
        return
    style = line_style(0)
    ends = [row["conf_low"], row["conf_high"]]
    ax.plot(np.clip(ends, *limits), [y, y], solid_capstyle="butt", gid="interval", **style)
    if limits[0] <= row["hr"] <= limits[1]:
        ax.plot(row["hr"], y, marker="s", markersize=3.5, gid="estimate", **style)
    for limit, arrow, sign in zip(limits, "<>", (-1, 1), strict=True):
        if any(sign * (value - limit) > 0 for value in [row["hr"], *ends]):
            ax.plot(limit, y, marker=arrow, markersize=3.5, clip_on=False, gid="beyond", **style)


def _ratio_axis(ax: "Axes", rows: list[Row]) -> tuple[float, float]:
    """A logarithmic axis that holds 1, with a few round ticks."""
    best = max((row.get("df_subject", 0) for row in rows if not math.isnan(row["hr"])), default=0)
    values = [
        row[name]
        for row in rows
        for name in ("hr", "conf_low", "conf_high")
        if not is_infinite(row)
        and 0 < row[name] < math.inf
        # An interval from two or three subjects would flatten all the others.
        and (name == "hr" or not (row.get("df_subject", 0) < _FEWEST_DF < best))
    ]
    logs = np.log(np.clip([0.99, 1.01, *(values or [0.5, 2])], 1 / _FURTHEST, _FURTHEST))
    margin = 0.08 * (np.nanmax(logs) - np.nanmin(logs))
    low, high = math.exp(np.nanmin(logs) - margin), math.exp(np.nanmax(logs) + margin)
    ticks = [1.0]
    for tick in (*_ROUND_RATIOS, *_RATIOS_NEAR_ONE):
        apart = min(abs(math.log(tick / other)) for other in ticks) > math.log(high / low) / 5.5
        if low <= tick <= high and apart:
            ticks.append(tick)
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
    ax.set_xlim(low, high)
    return low, high
