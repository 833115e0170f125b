"""The table of `sensitivity`, as a table and a forest plot."""

from functools import partial
from typing import Any

import pandas as pd

from strand_r._docstrings import documented
from strand_r.errors import InputError
from strand_r.report import labels
from strand_r.report.estimates import NAMES, as_estimates, labelled, reading
from strand_r.report.figures import selection
from strand_r.report.figures.canvas import Canvas, Plot, guide_style
from strand_r.report.figures.forest import WIDTH, draw_rows
from strand_r.report.figures.selection import Dims
from strand_r.report.labels import plain
from strand_r.report.outline import Report
from strand_r.report.relabelled import in_table
from strand_r.report.sections import Figures, Panel, Section
from strand_r.report.tables import measure_of

_NEEDED = ("scenario", "dim", "n_subjects", "conf_low", "conf_high", "p_value")
# Tables stored by version 0.1 have only the paper's interval and test, which then serve.
_PAPERS = {"hr_low": "conf_low", "hr_high": "conf_high", "p_permutation": "p_value"}
# Beyond this, a report has the table alone.
_MOST_PANELS = 6


def _rows(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame) and "p_value" not in table:
        table = table.drop(columns=list(_PAPERS.values()), errors="ignore").rename(columns=_PAPERS)
    if not isinstance(table, pd.DataFrame) or table.empty or not set(_NEEDED) <= set(table):
        raise InputError(
            f"this needs rows from sensitivity, with the columns {', '.join(_NEEDED)}."
        )
    rows = labelled(as_estimates(table[~table["idle"]] if "idle" in table else table))
    # A scenario that failed has the whole study's scale.
    rows["scale"] = rows.groupby("aspect")["scale"].transform("first")
    keys = [x for x in ("scenario", "by", "dim", "term", "aspect") if x in rows]
    # A p-value that leaves out a term's other pairs is not the one that the verdict decides on.
    if "p_adjusted" not in rows or ("n_pairs" not in rows and rows.duplicated(keys).any()):
        rows["p_adjusted"] = float("nan")
    if "measure" in rows:  # A prognosis names its own estimates.
        names = rows["aspect"].map(NAMES).str.lower()
        rows["label"] = (names + ", for each SD").where(names.notna(), rows["coefficient"])
    elif rows["aspect"].nunique() > 1:
        rows["label"] += ", " + rows["aspect"].map(NAMES).str.lower()
    if "by" in rows:
        rows["label"] = rows["by"].map(plain) + ", " + rows["label"]
    return rows


def _reading(rows: pd.DataFrame) -> str:
    return "Each is given the clinical terms." if "measure" in rows else reading(rows)


@documented
def plot_sensitivity(
    table: pd.DataFrame,
    dims: Dims = None,
    *,
    groups: Any = None,
    columns: int | None = None,
    ax: "Plot | None" = None,
) -> "Plot":
    """Draw the table of `sensitivity` as a forest plot, with a panel for each estimate.

    Parameters
    ----------
    table : DataFrame
        The table, or some of its rows.
    groups : label or list of labels
        The groups, or with a formula the coefficients, to draw.

    >>> table = strand_r.sensitivity(cohorts, "site", formula="age", dims=1, n_permutations=19)
    >>> figure = strand_r.report.plot_sensitivity(table)
    """
    rows = _rows(table)
    key = "group" if "group" in rows else "coefficient"
    rows = rows[
        rows[key].isin(selection.choose("groups", groups, rows[key].drop_duplicates().tolist()))
        & rows["dim"].isin(selection.choose("dims", dims, rows["dim"].drop_duplicates().tolist()))
    ]
    if rows.empty:
        raise InputError(f"the table has no rows for dims={dims!r} and groups={groups!r}.")
    parts = rows.groupby(["label", "dim"], sort=False)
    canvas, height = Canvas(parts, ax, columns, WIDTH), 0.0
    for ((label, dim), part), panel in canvas:
        names = [
            f"{plain(x)} ({n:,})" for x, n in zip(part["scenario"], part["n_subjects"], strict=True)
        ]
        part = part.assign(title=f"{labels.dimension(dim)}: {label}", label=names)
        height = max(height, draw_rows(panel, part, "", measure_of(part)))
        for whole in part["estimate"][part["scenario"] == "all"].dropna():
            panel.axvline(whole, ymax=1 - 1 / (len(part) + 1), gid="all", **guide_style(":"))
    caption = [
        "Numbers of subjects are in brackets.",
        "Dotted: the estimate from all." if (rows["scenario"] == "all").any() else "",
        _reading(rows),
        "NA: see the table's reason column." if rows["estimate"].isna().any() else "",
    ]
    return canvas.finish(caption, height)


def sections(report: Report, table: Any) -> list[Section]:
    _rows(table)
    table = in_table(table, report.renamed).reset_index(drop=True)
    rows = _rows(table)
    footnote = f"{_reading(rows)} Each scenario repeats the analysis. All are secondary."
    if idle := dict.fromkeys(table["scenario"].drop(rows.index)):
        footnote += f" Not shown, as those strata bear on no estimate: {labels.listed(idle)}."
    names = {"Effect of": "label", "Scenario": "scenario"}
    numbers = {"Adjusted p": "p_adjusted"} if rows["p_adjusted"].count() else {}
    numbers["Subjects"] = "n_subjects"
    parts = [own for _, own in rows.groupby(["dim", "label"], sort=False)]
    panels = [Panel("Scenarios", partial(plot_sensitivity, table.loc[x.index])) for x in parts]
    return [
        report.estimate_table("Sensitivity analyses", pd.concat(parts), footnote, names, numbers),
        Figures("Sensitivity analyses", panels if len(panels) <= _MOST_PANELS else []),
    ]
