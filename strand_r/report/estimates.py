"""The estimates of any outcome in one form, and what each outcome is called."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r.inference.results import AspectResults
from strand_r.report.figures.selection import rows_of
from strand_r.report.labels import capital, plain
from strand_r.report.terms import has_curve

Row = dict[Any, Any]
# A standard error this large, across a column's span, marks an infinite hazard ratio, as R's
# `infinite_se` does.
INFINITE_SE = 50


class Aspect(NamedTuple):
    """Its name, its scale, and the words for more and for less of it."""

    name: str
    scale: str = "ratio"
    ways: tuple[str, str] = ("greater", "smaller")


_IN_TIME = ("difference", ("later", "earlier"))
ASPECTS = {
    "hazard": Aspect("hazard"),
    "count": Aspect("count"),
    "mean": Aspect("mean lifetime"),
    "total": Aspect("total lifetime"),
    "longest": Aspect("longest lifetime"),
    "five_longest": Aspect("sum of five longest lifetimes"),
    "spread": Aspect("spread of lifetimes"),
    "birth": Aspect("mean birth", *_IN_TIME),
    "weighted_birth": Aspect("weighted birth", *_IN_TIME),
    "birth_spread": Aspect("spread of births"),
    "correlation": Aspect("birth-lifetime correlation", "difference", ("higher", "lower")),
    "last_deaths": Aspect("mean of five last deaths", *_IN_TIME),
}
NAMES = {key: capital(aspect.name) for key, aspect in ASPECTS.items()}


def records(table: pd.DataFrame, **values: Any) -> list[Row]:
    """The rows that have these values."""
    return rows_of(table, **values).to_dict("records")


def as_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """With `aspect`, `scale` and `estimate`. An infinite ratio is not R's last iterate."""
    rows = table.assign(
        aspect=table.get("aspect", "hazard"), estimate=table.get("estimate", table.get("hr"))
    )
    if "scale" not in rows:
        rows["scale"] = rows["aspect"].map({key: x.scale for key, x in ASPECTS.items()})
    if "se" in rows:
        span = rows["span"].fillna(1) if "span" in rows else 1
        endless = (rows["se"] * span >= INFINITE_SE) & (rows["aspect"] == "hazard")
        rows["estimate"] = rows["estimate"].mask(endless, np.where(rows["estimate"] > 1, np.inf, 0))
    return rows


def primary_of(result: Any) -> str:
    return str(result.provenance["settings"].get("primary", "model"))


def primary_rows(result: AspectResults) -> pd.DataFrame:
    """What the verdict decides on, each row with a `label`: the rows of `tidy()`, but for a spline,
    whose coefficients mean nothing one by one, the test of its term.
    """
    effects, tests = result.primary_effects, result.primary_tests
    curves = [x for x in tests["term"].unique() if has_curve(result.design, x)]
    rows = effects[~effects["term"].isin(curves)]
    if curves:
        whole = tests[tests["term"].isin(curves)].assign(coefficient=lambda x: x["term"])
        rows = pd.concat([rows, whole]) if len(rows) else whole.reindex(columns=rows.columns)
        rows = rows.sort_values("dim", kind="stable").drop(columns="scale")
    return labelled(rows.reset_index(drop=True))


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """As estimates with a `label`: the pair of groups, or else the coefficient."""
    name = versus if "reference" in rows else lambda row: plain(row["coefficient"])
    return as_estimates(rows).assign(label=[name(row) for row in records(rows)])


def versus(row: Row) -> str:
    return f"{plain(row['group'])} vs {plain(row['reference'])}"


def measure(aspect: str) -> str:
    return "HR" if aspect == "hazard" else ASPECTS[aspect].scale


def fate(aspect: str, is_more: bool) -> str:
    """ "features die sooner", or "the total lifetime is smaller"."""
    if aspect == "hazard":
        return "features die sooner" if is_more else "features last longer"
    return f"the {ASPECTS[aspect].name} is {ASPECTS[aspect].ways[not is_more]}"


def reading(rows: pd.DataFrame) -> str:
    """How to read the estimates, for a footnote or a caption."""
    if rows["aspect"].nunique() != 1:
        return "Counts, lifetimes and spreads have ratios. A higher hazard means shorter lifetimes."
    aspect = rows["aspect"].iloc[0]
    lead = "HR, hazard ratio: above" if aspect == "hazard" else "Above"
    return f"{lead} {int(ASPECTS[aspect].scale == 'ratio')}, {fate(aspect, True)}."
